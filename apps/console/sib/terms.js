// RDF terms: how values go into SPARQL, and how they come out of its results.

export const PREFIXES = {
  ioe: "http://www.m3.com/2012/05/m3/ioe-ontology.owl#",
  maz: "urn:maz:ontology#",
  geo: "http://www.opengis.net/ont/geosparql#",
  owl: "http://www.w3.org/2002/07/owl#",
  rdf: "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
  rdfs: "http://www.w3.org/2000/01/rdf-schema#",
  xsd: "http://www.w3.org/2001/XMLSchema#",
};
export const DECLARATIONS = Object.entries(PREFIXES).map(([name, namespace]) => `PREFIX ${name}: <${namespace}>`);

const NUMERIC = new Set(["integer", "decimal", "double", "float"].map((name) => PREFIXES.xsd + name));

class Sparql extends String {}

/** A tag for templates. Each value becomes one term, unless it comes from this module and so is SPARQL already. */
export const sparql = (texts, ...values) => new Sparql(String.raw({ raw: texts }, ...values.map(spelling)));

export function iri(text) {
  if (!/^[a-z][a-z0-9+.-]*:[^<>"{}|^`\\\0- ]*$/i.test(text)) throw new Error(`${text} is not an IRI`);
  return new Sparql(`<${text}>`);
}

export const double = (number) => sparql`${String(number)}^^xsd:double`;

/** A name that nobody else has. `crypto.randomUUID` is missing on pages that come over plain HTTP. */
export const newName = (kind) => `urn:maz-console:${kind}:${crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)}`;

/** The identifier in the IRI of a simulated car, station or plug. */
export const keyOf = (id) => String(id).split(":").at(-1);

export const isNumber = (term) => NUMERIC.has(term.datatype) && /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(term.value);

/** A row of results with numbers, booleans and strings in place of terms. */
export function plain(row) {
  const value = (term) => {
    if (term.datatype === `${PREFIXES.xsd}boolean`) return term.value === "true";
    return isNumber(term) ? Number(term.value) : term.value;
  };
  return Object.fromEntries(Object.entries(row).map(([name, term]) => [name, value(term)]));
}

/** A term in full, without quotes. */
export function textOf(term) {
  if (term?.type === "triple") return `<<( ${["subject", "predicate", "object"].map((part) => textOf(term.value[part])).join(" ")} )>>`;
  return term?.type === "bnode" ? `_:${term.value}` : (term?.value ?? "");
}

export function prefixed(text) {
  const known = Object.entries(PREFIXES).find(([, namespace]) => text.startsWith(namespace));
  return known ? `${known[0]}:${text.slice(known[1].length)}` : text;
}

function spelling(value) {
  if (value instanceof Sparql || Number.isSafeInteger(value)) return String(value);
  if (typeof value !== "string") throw new Error(`${value} is not a term`);
  return JSON.stringify(value);
}
