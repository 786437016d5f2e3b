// The part of a car's view that sets its charge and its place by hand.

import { arrangeCar } from "../city/sandbox.js";
import { attempt, byId, patch } from "../widgets/page.js";

/** `draw` takes the car's dashboard, or nothing. `move` takes a `lat` and `lon`, and tells the user of a refusal. */
export function openArranging({ city, map }, id) {
  const slider = byId("soc");
  const move = attempt(({ lat, lon }) => arrangeCar(id, { lat, lon }));
  let [shown, isSliding] = [null, false];
  const draw = (car) => {
    shown = car;
    byId("arrange-car").hidden = !car || (city.mayDrive && !city.mayWrite);
    byId("arrange-car").disabled = !city.mayWrite;
    if (car && !isSliding) slider.value = Math.round(100 * car.soc);
    patch(byId("soc-shown"), `${slider.value}%`);
  };
  slider.oninput = () => {
    isSliding = true;
    draw(shown);
  };
  slider.onchange = async () => {
    const asked = slider.value;
    await attempt(() => arrangeCar(id, { soc: asked / 100 }))();
    // The user may have gone on meanwhile.
    if (slider.value === asked) isSliding = false;
  };
  byId("move").onclick = () => map.pick(move, "Choose the car's new place on the map");
  return { draw, move };
}
