// The power grid, if the city has one: its voltages, and the loading of its feeders and transformers.

import { byId, eachFrame, el, patch } from "../widgets/page.js";
import { STATES } from "../widgets/palette.js";
import { byName, figures, meter } from "../widgets/parts.js";
import { count, percent, power, whole } from "../widgets/formatting.js";

const BRANCHES_SHOWN = 8;
const NEARLY_FULL = 0.9;
// As in a run's results: a controller leaves a feeder a hair above its rating half the time.
const OVERLOAD = 1.001;

// The type of a branch keeps the broker from reading the names of all cars.
const QUERIES = {
  state: "SELECT * { ?grid maz:hasConverged ?converged }",
  voltages: `SELECT (MIN(?low) AS ?lowest) (MAX(?high) AS ?highest) {
    ?node maz:minVoltagePu ?low ; maz:maxVoltagePu ?high FILTER(isNumeric(?low) && isNumeric(?high)) }`,
  branches: `SELECT * { ?id a maz:GridBranch ; maz:isMonitored true ; ioe:hasName ?name ;
    maz:loading ?loading ; maz:currentAmperes ?amperes ; maz:flowKw ?kw }
    ORDER BY DESC(?loading) ?id LIMIT ${BRANCHES_SHOWN}`,
};

export function openGrid({ city }, signal) {
  const known = { state: [], voltages: [], branches: [] };
  const draw = eachFrame(() => signal.aborted || drawNow());

  function drawNow() {
    const [[state], [{ lowest, highest } = {}]] = [known.state, known.voltages];
    if (!state) return patch(byId("grid"));
    const heading = el("h2", {}, "Power grid");
    if (!state.converged) {
      return patch(byId("grid"), heading, el("p", { class: "bad" }, "The power flow does not converge, so there are no figures."));
    }
    const throttled = [...city.stations.values()].filter(({ limitedBy }) => limitedBy?.endsWith("#GridCongestion"));
    const values = { "Lowest voltage": perUnit(lowest), "Highest voltage": perUnit(highest), "Held back": count(throttled.length, "station") };
    const branches = known.branches.toSorted((one, other) => byName(one.name, other.name));
    patch(byId("grid"), heading, el("dl", { class: "figures" }, figures(values)), el("div", { class: "list" }, branches.map(branchRow)));
  }

  let ends;
  const watch = () => {
    ends ??= Object.entries(QUERIES).map(([name, query]) => city.sib.watch(query, (rows) => draw((known[name] = rows))));
    draw();
  };
  city.on(["stations"], watch, signal);
  if (city.clock) watch();
  signal.addEventListener("abort", () => ends?.forEach((end) => end()));
}

const perUnit = (voltage) => (Number.isFinite(voltage) ? `${voltage.toFixed(3)} pu` : "…");

function branchRow({ name, loading, amperes, kw }) {
  const colour = STATES.get(loading > OVERLOAD ? "Stranded" : loading > NEARLY_FULL ? "Discharged" : "Charging");
  return el("div", { class: "row" },
    el("div", {}, String(name), el("small", {}, `${whole(amperes)} A, ${power(kw)}`)),
    meter(Math.min(1, loading), colour),
    el("span", { class: loading > OVERLOAD && "bad" }, percent(loading)));
}
