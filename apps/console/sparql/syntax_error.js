// A syntax error from the broker, as a person wants to see it.

import { el } from "../widgets/page.js";

const CONTEXT_CHARACTERS = 36;

/** The error in words, the line with a mark under its position, and that position's `offset` in the text. */
export function explain({ message, line, column }, text) {
  const lines = text.split("\n");
  // The broker counts code points, and a text area counts UTF-16 units.
  const characters = [...(lines[line - 1] ?? "")];
  const before = characters.slice(0, column - 1);
  const offset = lines.slice(0, line - 1).reduce((sum, { length }) => sum + length + 1, before.join("").length);
  const start = Math.max(0, before.length - CONTEXT_CHARACTERS);
  const excerpt = characters.slice(start, before.length + CONTEXT_CHARACTERS).join("").replaceAll("\t", " ");
  const parts = [
    el("b", {}, `Line ${line}, column ${column}: `),
    message,
    el("pre", {}, `${excerpt}\n${" ".repeat(before.length - start)}`, el("b", { class: "bad" }, "^")),
  ];
  return { parts, offset };
}
