// The searchable lists of cars and of stations.

import { keyOf } from "../sib/terms.js";
import { byId, el, patch } from "../widgets/page.js";
import { chargeColour, stateColour, stationColour } from "../widgets/palette.js";
import { byName, carLink, dot, meter, remark, stationLink } from "../widgets/parts.js";
import { count, percent, power, whole } from "../widgets/formatting.js";

const ROWS_SHOWN = 150;

export function openCars({ city }, signal) {
  const row = ({ id, state, soc }) =>
    el("a", { class: "row", href: carLink(id) },
      dot(stateColour(state)), el("div", {}, id, el("small", {}, state)), meter(soc, chargeColour(soc)), el("span", {}, percent(soc)));
  showList("car", city, signal, () => city.cars, ({ id, state }) => `${id} ${state}`, row);
}

export function openStations({ city }, signal) {
  const row = (station) => {
    const { id, name, inService, free, plugs, queue, powerKw, faults } = station;
    const status = inService ? `${free} of ${plugs} free${queue ? `, ${queue} waiting` : ""}` : "Out of service";
    return el("a", { class: "row", href: stationLink(id) },
      dot(stationColour(station)), el("div", {}, name, el("small", {}, status, faults > 0 && el("span", { class: "bad" }, ` · ${count(faults, "fault")}`))), el("span", {}, power(powerKw)));
  };
  showList("station", city, signal, () => city.stations, ({ name, id }) => `${name} ${keyOf(id)}`, row);
}

function showList(kind, city, signal, all, textOf, rowOf) {
  const search = byId(`${kind}-search`);
  const draw = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = [...all().values()]
      .map((thing) => ({ thing, text: textOf(thing).toLowerCase() }))
      .filter(({ text }) => words.every((word) => text.includes(word)))
      .sort((one, other) => byName(one.text, other.text));
    patch(
      byId(`${kind}-list`),
      found.slice(0, ROWS_SHOWN).map(({ thing }) => rowOf(thing)),
      !found.length && remark(`No ${kind} matches.`),
      found.length > ROWS_SHOWN && remark(`${whole(found.length - ROWS_SHOWN)} more. Search to narrow the list.`),
    );
  };
  search.oninput = draw;
  city.on([`${kind}s`], draw, signal);
  draw();
}
