// The city at a glance: its totals, and charts of the load and of the fleet's states.

import { drawChart, loadPlotly } from "../widgets/charts.js";
import { openGrid } from "./grid.js";
import { byId, el, patch } from "../widgets/page.js";
import { STATES } from "../widgets/palette.js";
import { figures } from "../widgets/parts.js";
import { bulk, percent, power, whole } from "../widgets/formatting.js";

const CHART_PERIOD_MS = 2000;
const SETTLED_MS = 200;
const SHORTEST_SPAN_MS = 30_000;

export function openCity({ city, history }, signal) {
  openGrid({ city }, signal);
  const drawTotals = () => {
    const sum = (things, valueOf) => [...things.values()].reduce((total, thing) => total + valueOf(thing), 0);
    const { fleet, stations } = city;
    const inService = sum(stations, (station) => station.inService === true);
    const totals = {
      "Electric cars": whole(fleet.cars),
      "Mean charge": percent(fleet.meanSoc),
      Load: power(city.loadKw),
      "Stations open": `${inService} of ${stations.size}`,
      "Plugs free": `${sum(stations, (station) => station.free)} of ${sum(stations, (station) => station.plugs)}`,
      "Cars waiting": whole(sum(stations, (station) => station.queue)),
    };
    patch(byId("totals"), figures(totals));
    patch(byId("households"), city.homes && homeFigures(city.homes));
  };
  city.on(["cars", "stations", "homes"], drawTotals, signal);
  drawTotals();

  let drawnMs = -Infinity;
  const drawCharts = async () => {
    const width = byId("load-chart").clientWidth;
    if (!width || !byId("city-view").parentElement.clientHeight || document.hidden) return;
    drawnMs = performance.now();
    const Plotly = await loadPlotly();
    if (Plotly && !signal.aborted && history.samples.length) plot(Plotly, history.samples);
  };
  // The last picture of a city that stands still must be drawn, but not each one on the way of a step.
  let timer;
  const drawSoon = () => {
    clearTimeout(timer);
    if (performance.now() - drawnMs > CHART_PERIOD_MS) drawCharts();
    else if (city.clock?.paused) timer = setTimeout(drawCharts, SETTLED_MS);
  };
  city.on(["reset", "clock", "cars", "stations"], drawSoon, signal);
  addEventListener("resize", drawCharts, { signal });
  drawCharts();
}

function homeFigures({ plugged, kw, otherKw, upKwh, downKwh }) {
  const values = {
    "Plugged in": whole(plugged),
    Wallboxes: power(kw),
    "Other load": power(otherKw),
    "Could give": bulk(upKwh),
    "Could take": bulk(downKwh),
  };
  return [el("h2", {}, "Households"), el("dl", { class: "figures" }, figures(values))];
}

function plot(Plotly, samples) {
  const written = (ms) => new Date(ms).toISOString().slice(0, -1);
  const x = samples.map(({ timeMs }) => written(timeMs));
  const range = [x[0], written(Math.max(samples.at(-1).timeMs, samples[0].timeMs + SHORTEST_SPAN_MS))];
  // A line or an area of one sample, as in a city that has been paused since the page was opened, would not show.
  const dots = (color, isShown = true) => samples.length === 1 && isShown && { mode: "markers", marker: { color }, cliponaxis: false };
  const area = (name, colour, y) => ({ name, x, y, mode: "none", stackgroup: "all", fillcolor: `${colour}b0`, ...dots(colour, y[0] > 0) });
  const draw = (id, traces, layout) =>
    drawChart(Plotly, byId(id), traces, { xaxis: { range, nticks: 5, tickformat: "%H:%M:%S" }, uirevision: "kept", ...layout });
  const load = [area("Stations", STATES.get("Charging"), samples.map(({ loadKw }) => Math.round(loadKw)))];
  if (samples.at(-1).homes) {
    const line = (name, color, of) => ({ name, x, y: samples.map(({ homes }) => homes && Math.round(of(homes))), mode: "lines", line: { color, width: 1.5 }, ...dots(color) });
    load.push(line("Wallboxes", "#7dbcff", (homes) => homes.kw), line("With homes", "#ffb02e", (homes) => homes.kw + homes.otherKw));
  }
  draw("load-chart", load, { yaxis: { rangemode: load.length > 1 ? "tozero" : "nonnegative" } });
  // The rare states lie at the bottom, where they are easiest to read.
  const states = [...STATES].reverse().map(([state, colour]) => area(state, colour, samples.map(({ states }) => states.get(state))));
  draw("states-chart", states, { margin: { l: 48, r: 14, t: 6, b: 90 }, legend: { orientation: "h", x: 0, y: -0.14 } });
}
