// The map's legend, which also chooses whether colours mean state or charge.

import { byId, el, patch } from "../widgets/page.js";
import { CHARGES, STATES, chargeColour, stateColour } from "../widgets/palette.js";
import { dot } from "../widgets/parts.js";
import { whole } from "../widgets/formatting.js";

export class Legend {
  #byCharge = false;

  constructor(city, onChange) {
    const draw = () => {
      const colours = this.#byCharge ? CHARGES : STATES;
      const { fleet, cars, carsInArea } = city;
      const countOf = (kind, index) => (this.#byCharge ? fleet.bySoc[index] : fleet.byState.get(kind)) ?? 0;
      patch(byId("legend-cars"), [...colours].map(([kind, colour], index) => el("li", {}, dot(colour), kind, el("b", {}, whole(countOf(kind, index))))));
      const isCut = carsInArea > cars.size;
      byId("legend-cut").hidden = !isCut;
      patch(byId("legend-cut"), isCut && `The map shows ${whole(cars.size)} of the ${whole(carsInArea)} cars in this area, and leaves out parked cars first. Zoom in to see more.`);
    };
    city.on(["cars"], draw);
    byId("legend").onchange = ({ target }) => {
      this.#byCharge = target.value === "charge";
      draw();
      onChange();
    };
  }

  colourOf(car) {
    return this.#byCharge ? chargeColour(car.soc) : stateColour(car.state);
  }
}
