// The SPARQL view: an editor with examples, and results that can be downloaded or kept live.

import { findCars } from "../city/cars.js";
import { downloadCsv } from "./csv.js";
import { EXAMPLES } from "./examples.js";
import { byId, el, patch } from "../widgets/page.js";
import { inSteadyOrder, remark, resultsTable } from "../widgets/parts.js";
import { Sib } from "../sib/client.js";
import { explain } from "./syntax_error.js";
import { DECLARATIONS, PREFIXES } from "../sib/terms.js";
import { count } from "../widgets/formatting.js";

const IS_UPDATE = /^(?:\s|#.*\n|PREFIX\s*[^\s:]*:\s*<[^>]*>|BASE\s*<[^>]*>)*(?:INSERT|DELETE|WITH|CLEAR|DROP|CREATE|ADD|COPY|MOVE|LOAD)\b/i;
const LIVE_PERIOD_MS = 200;
const MOST_CARS_READ_UNASKED = 20_000;
const [editor, examples, live] = ["sparql", "example", "live"].map(byId);
let running = new AbortController();

export function openSparql(_, signal) {
  if (!examples.length) setUp();
  else if (live.checked && !IS_UPDATE.test(editor.value)) run();
  signal.addEventListener("abort", () => running.abort());
}

function setUp() {
  patch(examples, el("option", { hidden: true }, "Your own"), EXAMPLES.map(({ name }) => el("option", {}, name)));
  patch(byId("prefix-names"), `Declared for you: ${Object.keys(PREFIXES).map((name) => `${name}:`).join(" ")}`);
  patch(byId("prefixes"), DECLARATIONS.join("\n"));
  examples.onchange = () => openExample(EXAMPLES[examples.selectedIndex - 1]);
  editor.oninput = () => (examples.selectedIndex = 0);
  editor.onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && run();
  byId("sib").onkeydown = (event) => event.key !== "Enter" || void run();
  byId("run").onclick = run;
  live.onchange = () => {
    if (live.checked && !IS_UPDATE.test(editor.value)) return run();
    running.abort();
    patch(byId("outcome"), byId("outcome").textContent.replace(/, live.*/, ""));
  };
  examples.selectedIndex = 1;
  examples.onchange();
}

async function openExample({ text, car = "", readsFleet }) {
  const signal = startAnew();
  [editor.value, byId("sib").value] = [text, car];
  const cars = readsFleet ? await findCars({ max_cars: 0 }).then(({ matching }) => matching, () => 0) : 0;
  if (signal.aborted) return;
  if (cars <= MOST_CARS_READ_UNASKED) return run();
  show("", remark(`This query reads all ${count(cars, "car")}. That is much work for the broker, which may refuse it. Press Run to try it.`));
}

/** Ends the query that is running or live. Returns the signal for the next. */
function startAnew() {
  running.abort();
  running = new AbortController();
  patch(byId("outcome"), "Running…");
  return running.signal;
}

async function run() {
  const signal = startAnew();
  const [text, car] = [editor.value, byId("sib").value.trim()];
  const sib = new Sib(car.toLowerCase() === "city" ? "" : car);
  const fail = (error) => signal.aborted || showFault(error, text);
  try {
    const startMs = performance.now();
    const answer = await (IS_UPDATE.test(text) ? sib.update(text) : sib.query(text));
    if (signal.aborted) return;
    const took = `${Math.round(performance.now() - startMs)} ms`;
    if (answer?.results) {
      showRows(answer.head.vars, answer.results.bindings, took);
      if (live.checked) keepLive(sib, text, answer.head.vars, signal, fail);
      return;
    }
    const outcome = `${answer === undefined ? "Updated" : "Answered"} in ${took}${live.checked ? ". Only a SELECT can be live." : ""}`;
    show(outcome, answer !== undefined && el("pre", {}, String(answer.boolean ?? answer)));
  } catch (error) {
    fail(error);
  }
}

/** Notifications have no order. So for a query that asks for one, they only say when to run it again. */
function keepLive(sib, text, names, signal, fail) {
  const isOrdered = /\bORDER\s+BY\b/i.test(text);
  let [news, changes, isShowing] = [null, -1, false];
  async function showNews() {
    isShowing = true;
    while (news && !signal.aborted) {
      const rows = news;
      news = null;
      // A query that fails here fails the subscription too, or has only lost its connection.
      const answer = isOrdered && (await sib.query(text).catch(() => null));
      if (signal.aborted) return;
      showRows(names, answer ? answer.results.bindings : inSteadyOrder(names, rows), `live, ${count(changes, "change")}`);
      await new Promise((resolve) => setTimeout(resolve, LIVE_PERIOD_MS));
    }
    isShowing = false;
  }
  const onRows = (rows) => {
    [news, changes] = [rows, changes + 1];
    if (!isShowing) showNews();
  };
  signal.addEventListener("abort", sib.subscribe(text, onRows, fail));
}

function showRows(names, rows, detail) {
  show(`${count(rows.length, "row")}, ${detail}`, resultsTable(names, rows));
  Object.assign(byId("download"), { disabled: false, onclick: () => downloadCsv(names, rows) });
}

function showFault(error, text) {
  running.abort();
  show("");
  byId("fault").hidden = false;
  const { parts, offset } = error.line ? explain(error, text) : { parts: [error.message] };
  patch(byId("fault"), parts);
  if (error.line && editor.value === text) {
    editor.setSelectionRange(offset, offset + 1);
    editor.focus();
  }
}

function show(outcome, results) {
  patch(byId("outcome"), outcome);
  patch(byId("results"), results);
  byId("fault").hidden = byId("download").disabled = true;
}
