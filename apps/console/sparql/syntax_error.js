// A syntax error from the broker, as a person wants to see it.

import { el } from "../widgets/page.js";
import { PREFIXES } from "../sib/terms.js";

const CONTEXT_CHARACTERS = 36;
// Strings, IRIs and comments come first, so that nothing in them is taken for a name.
const PREFIXED_NAME = /"""[^]*?"""|'''[^]*?'''|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|<[^<>\s]*>|#.*|[?$]\w+|_:\w+|(PREFIX\s*)?(\p{L}[\p{L}\d_-]*):[^\s;,/|^(){}<]*/giu;

/** The error in words, the line with a mark under its position, and that position's `offset` in the text. */
export function explain(error, text) {
  const { message, line, column } = undeclaredPrefix(text, error.line) ?? error;
  const lines = text.split("\n");
  // The broker counts code points, and a text area counts UTF-16 units.
  const characters = [...(lines[line - 1] ?? "")];
  const before = characters.slice(0, column - 1);
  const offset = lines.slice(0, line - 1).reduce((sum, { length }) => sum + length + 1, before.join("").length);
  const start = Math.max(0, before.length - CONTEXT_CHARACTERS);
  const excerpt = characters.slice(start, before.length + CONTEXT_CHARACTERS).join("").replaceAll("\t", " ");
  const parts = [
    el("b", {}, `Line ${line}, column ${column}: `),
    inWords(message),
    el("pre", {}, `${excerpt}\n${" ".repeat(before.length - start)}`, el("b", { class: "bad" }, "^")),
  ];
  return { parts, offset };
}

/** The commonest mistake. The parser often reports it some characters late, and without naming it. */
function undeclaredPrefix(text, lastLine) {
  const declared = new Set(Object.keys(PREFIXES));
  for (const { 1: declaration, 2: prefix, index } of text.matchAll(PREFIXED_NAME)) {
    if (declaration) declared.add(prefix);
    if (!prefix || declared.has(prefix)) continue;
    const before = text.slice(0, index).split("\n");
    if (before.length > lastLine) break;
    return { message: `the prefix ${prefix}: is not declared`, line: before.length, column: [...before.at(-1)].length + 1 };
  }
  return null;
}

/** The parser lists all that could have followed, with character classes, and its own findings among them. */
function inWords(message) {
  const list = /^expected (?:one of )?(.*)/s.exec(message)?.[1];
  if (!list) return message;
  const items = list.match(/"(?:[^"\\]|\\.)*"|\[(?:'(?:[^'\\]|\\.)*'|[^\]'])*\]?|[^,\s][^,]*/g).filter((item) => !/^\[|\.\.\.$/.test(item));
  const findings = items.filter((item) => /^[A-Z].* [a-z]/.test(item));
  if (findings.length) return findings.join(". ");
  return `the syntax is wrong here or just before${items.some((item) => item.startsWith('"')) ? `. What can follow: ${items.join(" ")}` : ""}`;
}
