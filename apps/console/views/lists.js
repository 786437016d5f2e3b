// The searchable lists of cars and of stations.

import { findCars } from "../city/cars.js";
import { keyOf } from "../sib/terms.js";
import { byId, el, inTurn, patch } from "../widgets/page.js";
import { chargeColour, stateColour, stationColour } from "../widgets/palette.js";
import { byName, carLink, dot, meter, remark, stationLink } from "../widgets/parts.js";
import { count, percent, power, whole } from "../widgets/formatting.js";

const ROWS_SHOWN = 150;

export function openCars({ city }, signal) {
  const row = ({ id, state, soc, model }) =>
    el("a", { class: "row", href: carLink(id) },
      dot(stateColour(state)), el("div", {}, id, el("small", {}, state, model && ` · ${model}`)), meter(soc, chargeColour(soc)), el("span", {}, percent(soc)));
  const draw = inTurn(async () => {
    // The page tells of a lost connection, and the list keeps what it had.
    const found = await findCars({ search: byId("car-search").value, max_cars: ROWS_SHOWN }).catch(() => null);
    if (found) drawRows("car", [...found.cars.values()].map(row), found.matching);
  });
  keepDrawn("car", city, signal, draw);
}

export function openStations({ city }, signal) {
  const row = (station) => {
    const { id, name, inService, free, plugs, queue, powerKw, faults } = station;
    const status = inService ? `${free} of ${plugs} free${queue ? `, ${queue} waiting` : ""}` : "Out of service";
    return el("a", { class: "row", href: stationLink(id) },
      dot(stationColour(station)), el("div", {}, name, el("small", {}, status, faults > 0 && el("span", { class: "bad" }, ` · ${count(faults, "fault")}`))), el("span", {}, power(powerKw)));
  };
  const draw = () => {
    const words = byId("station-search").value.toLowerCase().split(/\s+/);
    const found = [...city.stations.values()]
      .map((station) => ({ station, text: `${station.name} ${keyOf(station.id)}`.toLowerCase() }))
      .filter(({ text }) => words.every((word) => text.includes(word)))
      .sort((one, other) => byName(one.text, other.text));
    drawRows("station", found.slice(0, ROWS_SHOWN).map(({ station }) => row(station)), found.length);
  };
  keepDrawn("station", city, signal, draw);
}

function keepDrawn(kind, city, signal, draw) {
  byId(`${kind}-search`).oninput = draw;
  city.on([`${kind}s`], draw, signal);
  draw();
}

function drawRows(kind, rows, matching) {
  patch(
    byId(`${kind}-list`),
    rows,
    !matching && remark(`No ${kind} matches.`),
    matching > rows.length && remark(`${whole(matching - rows.length)} more. Search to narrow the list.`),
  );
}
