// The small parts that several views show.

import { el } from "./page.js";
import { isNumber, prefixed, textOf } from "../sib/terms.js";

const ROWS_SHOWN = 500;

export const carLink = (id) => `#cars/${encodeURIComponent(id)}`;
export const stationLink = (id) => `#stations/${encodeURIComponent(id)}`;

export const dot = (colour) => el("i", { class: "dot", style: `background: ${colour}` });
export const chip = (colour, text) => el("span", { class: "chip" }, dot(colour), text);
export const remark = (text) => el("p", { class: "quiet" }, text);
export const meter = (share, colour) =>
  el("span", { class: "meter" }, el("i", { style: `width: ${(share * 100).toFixed(1)}%; background: ${colour}` }));
export const figures = (values) =>
  Object.entries(values).map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value)));
export const title = (back, name, status) =>
  el("div", { class: "title" }, el("a", { href: back, "aria-label": "Back to the list" }, "‹"), el("h1", {}, name), status);

/** SPARQL results. Only a simulated car or station becomes a link, and that stays within this page. */
export function resultsTable(names, rows) {
  const head = el("tr", {}, names.map((name) => el("th", {}, name)));
  const body = rows.slice(0, ROWS_SHOWN).map((row) => el("tr", {}, names.map((name) => el("td", {}, cell(row[name])))));
  return [
    el("table", {}, el("thead", {}, head), el("tbody", {}, body)),
    rows.length > ROWS_SHOWN && remark(`These are the first ${ROWS_SHOWN} rows. The download has them all.`),
  ];
}

/** Rows in an order that depends on their text alone, since a subscription gives them in none. */
export function inSteadyOrder(names, rows) {
  const keyed = rows.map((row) => [names.map((name) => textOf(row[name])).join(" "), row]);
  return keyed.sort(([one], [other]) => byName(one, other)).map(([, row]) => row);
}

export const byName = new Intl.Collator("en", { numeric: true }).compare;

export function cell(term) {
  const text = textOf(term);
  if (term?.type !== "uri") {
    const isLong = term && isNumber(term) && /\.\d{7}/.test(text);
    return el("span", { title: isLong && text }, isLong ? Number(Number(text).toPrecision(8)) : text);
  }
  const [, kind, key] = /^urn:maz:(vehicle|station):((?:ev-)?\d+)$/.exec(text) ?? [];
  return kind ? el("a", { href: kind === "vehicle" ? carLink(key) : stationLink(text) }, text) : el("span", {}, prefixed(text));
}
