// The same small app for Node.js. It speaks only SPARQL over HTTP, and asks for news when `refresh` is called.

import { randomUUID } from "node:crypto";

const PREFIXES = "PREFIX ioe: <http://www.m3.com/2012/05/m3/ioe-ontology.owl#> PREFIX maz: <urn:maz:ontology#>";
const WARNINGS = { plug_failed: "Your charger is out of order", out_of_service: "Your station has closed" };

export class MyApp {
  warnings = [];
  #reservation;

  constructor(url, carId) {
    this.url = url;
    this.car = `<urn:maz:vehicle:${encodeURIComponent(carId)}>`;
    this.user = `<urn:my-app:${encodeURIComponent(carId)}>`;
  }

  async reserveACharge() {
    const request = `<urn:uuid:${randomUUID()}>`;
    await this.#send("update", `INSERT DATA { ${this.car} maz:controlledBy ${this.user} }`);
    await this.#send("update", `INSERT {
      ${request} a ioe:ChargeRequest ; ioe:hasRequestingUser ${this.user} ; ioe:hasRequestingVehicle ${this.car} ;
        ioe:hasRequestedEnergy [ ioe:hasValue 5 ] ; maz:preference maz:ShortestWait ;
        ioe:hasTimeInterval [ ioe:hasFromTimeMillisec ?now ; ioe:hasToTimeMillisec ?later ] ;
        ioe:hasSpatialRange [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ]
    } WHERE {
      maz:clock maz:timeMillisec ?now BIND(?now + 14400000 AS ?later)
      ${this.car} ioe:hasGPSData [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ] }`);
    const { option } = await this.#answer(`?response ioe:hasRelatedRequest ${request}
      OPTIONAL { ?response ioe:hasChargeOption ?option . ?option maz:rank 1 }`);
    if (!option) return void this.warnings.push("No charger is free");
    await this.#send("update", `INSERT DATA { <${option.value}> ioe:confirmByUser true }`);
    const { reservation } = await this.#answer(`<${option.value}> ioe:confirmBySystem ?granted
      OPTIONAL { <${option.value}> maz:reservation ?reservation }`);
    if (!reservation) return this.reserveACharge();
    await this.#send("update", `INSERT DATA { <${option.value}> ioe:ackByUser true }`);
    this.#reservation = `<${reservation.value}>`;
  }

  async refresh() {
    const [ending] = this.#reservation ? await this.#select(`${this.#reservation} maz:code ?code`) : [];
    if (!ending) return;
    this.#reservation = undefined;
    if (ending.code.value in WARNINGS) {
      this.warnings.push(WARNINGS[ending.code.value]);
      await this.reserveACharge();
    }
  }

  async #answer(pattern) {
    for (let tries = 0; tries < 1000; tries++) {
      const [row] = await this.#select(pattern);
      if (row) return row;
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    throw new Error("The city does not answer");
  }

  async #select(pattern) {
    return (await this.#send("query", `SELECT * { ${pattern} }`)).results.bindings;
  }

  async #send(kind, sparql) {
    const headers = { "Content-Type": `application/sparql-${kind}`, Accept: "application/sparql-results+json" };
    const response = await fetch(`${this.url}/${kind}`, { method: "POST", headers, body: `${PREFIXES} ${sparql}` });
    const reply = await response.json();
    if (!response.ok) throw new Error(reply.error_description);
    return reply;
  }
}
