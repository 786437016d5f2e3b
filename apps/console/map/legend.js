// The map's legend, which also chooses whether colours mean state or charge.

import { census } from "../city/city.js";
import { byId, el, patch } from "../widgets/page.js";
import { CHARGES, STATES, chargeBand, chargeColour, stateColour } from "../widgets/palette.js";
import { dot } from "../widgets/parts.js";
import { whole } from "../widgets/formatting.js";

export class Legend {
  #byCharge = false;

  constructor(city, onChange) {
    const draw = () => {
      const colours = this.#byCharge ? CHARGES : STATES;
      const counts = census(city.cars, colours.keys(), (car) => (this.#byCharge ? chargeBand(car.soc) : car.state));
      patch(byId("legend-cars"), [...counts].map(([kind, cars]) => el("li", {}, dot(colours.get(kind)), kind, el("b", {}, whole(cars)))));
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
