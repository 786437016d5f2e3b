// SPARQL results as CSV that a spreadsheet can open safely.

import { save } from "../widgets/page.js";
import { isNumber, textOf } from "../sib/terms.js";

/** Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers never do. */
export function downloadCsv(names, rows) {
  const lines = [names, ...rows.map((row) => names.map((name) => cell(row[name])))].map((cells) => `${cells.join(",") || '""'}\r\n`);
  save(new Blob(lines, { type: "text/csv" }), "results.csv");
}

function cell(term) {
  if (!term || isNumber(term)) return textOf(term);
  // Always in quotes, because some spreadsheets also split at semicolons and tabs.
  return `"${textOf(term).replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
}
