// The parts of a station's view that change it by hand: its plugs, which can be failed and repaired, and its price.

import { whatIsWrong } from "../city/faults.js";
import { endFaults, failPlug, setPrice } from "../city/sandbox.js";
import { keyOf } from "../sib/terms.js";
import { attempt, byId, el, patch } from "../widgets/page.js";
import { stateColour } from "../widgets/palette.js";
import { dot } from "../widgets/parts.js";

/** Returns a function that draws these parts, from the station and its plugs. */
export function openArranging(city, id) {
  const price = byId("price");
  let shownPrice;
  byId("price-form").onsubmit = attempt((event) => {
    event.preventDefault();
    return setPrice(id, price.valueAsNumber);
  });

  function plugRow({ evse, vehicle }, number, { inService }) {
    const faults = city.faults.filter((fault) => fault.evse === evse);
    const use = !inService ? "Out of service" : vehicle ? `In use by ${keyOf(vehicle)}` : "Free";
    const state = faults.length ? "Stranded" : inService && vehicle ? "Charging" : "Parked";
    const [text, action] = faults.length ? ["Repair", () => endFaults(faults)] : ["Fail", () => failPlug(evse)];
    return el("div", { class: "row" },
      dot(stateColour(state)),
      el("div", {}, `Plug ${number}`, el("small", { class: faults.length > 0 && "bad" }, faults.map(whatIsWrong).join(". ") || use)),
      el("button", { class: !faults.length && "danger", "aria-label": `${text} plug ${number}`, disabled: !city.mayWrite, onclick: attempt(action) }, text));
  }

  return (station, plugs) => {
    patch(byId("plugs"), plugs.map((plug, index) => plugRow(plug, index + 1, station)));
    byId("arrange-station").disabled = !city.mayWrite;
    // Only a new price replaces what the user may be typing.
    if (plugs.length && shownPrice !== plugs[0].price) price.value = shownPrice = plugs[0].price;
  };
}
