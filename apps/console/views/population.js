// The Homes view: runs `maz population` on the server, and shows its plots and files.

import { drawChart, loadPlotly } from "../widgets/charts.js";
import { attempt, byId, el, patch, save } from "../widgets/page.js";
import { figures } from "../widgets/parts.js";
import { addGroup, overridesOf } from "./population_form.js";
import { request } from "../sib/client.js";
import { bulk, count, power, whole } from "../widgets/formatting.js";

const COLOURS = ["#35e0a1", "#7dbcff", "#ffb02e"];
const form = byId("population");
let [offer, result] = [null, null];

export function openPopulation({ city }, signal) {
  const update = attempt(async () => {
    byId("simulate").disabled = !city.mayWrite || form.ariaBusy === "true";
    await (offer ??= setUp().catch((error) => {
      offer = null;
      throw error;
    }));
  });
  city.on(["access"], update, signal);
  addEventListener("resize", attempt(plot), { signal });
  update();
}

async function setUp() {
  const { limits, group } = await (await request("population")).json();
  const { cars, days, zone, day, controller, cap } = form.elements;
  [cars.max, days.max] = [limits.cars, limits.days];
  [zone.value, day.valueAsDate] = [Intl.DateTimeFormat().resolvedOptions().timeZone, new Date()];
  patch(byId("population-limits"), `Here, up to ${whole(limits.cars)} cars, ${limits.days} days and ${limits.groups} groups, and `,
    `${whole(limits.values)} for cars times samples. `, el("code", {}, "maz population"), " takes more, and has more keys.");
  addGroup(group);
  byId("add-group").onclick = () => addGroup(group);
  controller.onchange = () => (cap.disabled = controller.value === "uncontrolled");
  byId("population-car").onchange = attempt(plot);
  form.onsubmit = (event) => {
    event.preventDefault();
    simulate(overridesOf(form, group));
  };
}

async function simulate(overrides) {
  const [button, fault] = [byId("simulate"), byId("population-fault")];
  [button.disabled, button.textContent, form.ariaBusy, fault.hidden] = [true, "Simulating…", "true", true];
  try {
    const body = JSON.stringify({ set: overrides });
    const { summary, files } = await (await request("population", { method: "POST", body })).json();
    const [total, cars] = await Promise.all(["total.json", "cars.json"].map((name) => readTable(files[name])));
    result = { total, cars: Map.groupBy(cars, (row) => row.ev) };
    show(summary, files);
    await plot();
    byId("population-results").scrollIntoView({ behavior: "smooth" });
  } catch (error) {
    patch(fault, error.message);
    fault.hidden = false;
  } finally {
    [button.disabled, button.textContent, form.ariaBusy] = [false, "Simulate", null];
  }
}

async function readTable(path) {
  const { columns, data } = await (await request(path)).json();
  return data.map((cells) => {
    const row = {};
    columns.forEach((name, index) => (row[name] = cells[index]));
    return row;
  });
}

function show(summary, files) {
  patch(byId("population-figures"), figures({
    "Energy drawn": bulk(summary.energy_drawn_kwh),
    "Fed back": bulk(summary.energy_fed_back_kwh),
    "Left ready": summary.ready_share === null ? "n/a" : `${(100 * summary.ready_share).toFixed(1)}%`,
    "Peak of wallboxes": power(summary.peak_kw),
    "With the homes": power(summary.peak_with_homes_kw),
    Departures: whole(summary.departures),
  }));
  patch(byId("population-warning"), summary.out_of_reach > 0 &&
    `No affordable car can make the commute of ${count(summary.out_of_reach, "household")}. The report lists them.`);
  const download = (name) => attempt(async () => save(await (await request(files[name])).blob(), name));
  patch(byId("population-files"), Object.keys(files).map((name) => el("button", { onclick: download(name) }, name)));
  patch(byId("population-car"), [...result.cars.keys()].map((name) => el("option", {}, name)));
  byId("population-results").hidden = false;
}

async function plot() {
  const Plotly = result && (await loadPlotly());
  if (!Plotly) return;
  const draw = (id, rows, series) => {
    const x = rows.map((row) => row.time.slice(0, 16));
    const traces = Object.entries(series).map(([name, of], index) => ({ name, x, y: rows.map(of), mode: "lines", line: { width: 1.5, color: COLOURS[index] } }));
    drawChart(Plotly, byId(id), traces, {
      xaxis: { fixedrange: false, tickformat: "%a %e<br>%H:%M", tickangle: 0, nticks: 4 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      margin: { l: 48, r: 24, t: 6, b: 40 },
    });
  };
  const [{ total }, car] = [result, result.cars.get(byId("population-car").value)];
  draw("homes-power", total, { Wallboxes: (row) => row.power_kw, "Other load": (row) => row.other_load_kw, Together: (row) => row.power_kw + row.other_load_kw });
  draw("homes-stored", total, { SOC: (row) => row.soc_kwh, MINSOC: (row) => row.min_soc_kwh });
  draw("homes-flexibility", total, { Up: (row) => row.flexibility_up_kwh, Down: (row) => row.flexibility_down_kwh });
  draw("homes-car", car, { SOC: (row) => row.soc_kwh, "MINSOC, while plugged in": (row) => (row.plugged ? row.min_soc_kwh : null), Power: (row) => row.power_kw });
}
