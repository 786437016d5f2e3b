// A live copy of what the City SIB says about the clock, the weather, the cars, the stations, the faults and the households.

import { FAULTS } from "./faults.js";
import { Sib } from "../sib/client.js";
import { PREFIXES } from "../sib/terms.js";

const CLOCK = `SELECT * { maz:clock maz:timeMillisec ?nowMs ; maz:lagSeconds ?lagS ; maz:speedFactor ?speed ; maz:isPaused ?paused ; maz:isHeld ?held }`;

// The fleet comes as one literal with a line for each car. As rows of terms, it would be several times the size.
const FLEET = `SELECT (GROUP_CONCAT(?line; separator="\\n") AS ?lines) {
  ?ev ioe:hasVehicleIdentifier ?id ; maz:state ?state ; ioe:hasBatteryData/maz:stateOfCharge ?soc ;
      ioe:hasGPSData [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ] .
  BIND(CONCAT(ENCODE_FOR_URI(STR(?id)), " ", STRAFTER(STR(?state), "#"), " ", STR(?soc), " ", STR(?lat), " ", STR(?lon)) AS ?line)
  FILTER BOUND(?line) }`;

// The type inside OPTIONAL keeps the broker from reading the names of all cars.
const STATIONS = `SELECT ?id ?name ?lat ?lon ?inService ?limitKw (COUNT(?evse) AS ?plugs) {
  ?id a ioe:GridConnectionPoint ; ioe:hasEVSE ?evse ; ioe:hasGPSData [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ] .
  OPTIONAL { ?id a ioe:GridConnectionPoint ; ioe:hasName ?name }
  OPTIONAL { ?id maz:isInService ?inService } OPTIONAL { ?id maz:powerLimitKw ?limitKw }
  FILTER isIRI(?id) } GROUP BY ?id ?name ?lat ?lon ?inService ?limitKw`;

const USAGE = `SELECT * { ?id a ioe:GridConnectionPoint ; maz:freeEvses ?free ; maz:queueLength ?queue ; maz:powerKw ?powerKw .
  OPTIONAL { ?id maz:limitedBy ?limitedBy FILTER isIRI(?limitedBy) } }`;

const HOMES = `SELECT * { <urn:maz:households> maz:pluggedInCars ?plugged ; maz:wallboxesKw ?kw ; maz:otherLoadKw ?otherKw ;
  maz:flexibilityUpKwh ?upKwh ; maz:flexibilityDownKwh ?downKwh }`;

const WEATHER = `SELECT * { maz:weather a maz:Weather ; maz:temperatureCelsius ?celsius }`;

export const stateName = (state) => String(state).replace(PREFIXES.maz, "");

/** Its events are "clock", "weather", "cars", "stations", "faults", "homes", "access" and "reset". */
export class City extends EventTarget {
  sib = new Sib();
  clock = null;
  temperatureC = null;
  homes = null;
  cars = new Map();
  stations = new Map();
  faults = [];
  #access = null;
  #started = false;

  get mayWrite() {
    return this.#access === "write";
  }

  /** Whether this page may take over a car and reserve for it. */
  get mayDrive() {
    return this.mayWrite || this.#access === "own";
  }

  get loadKw() {
    return [...this.stations.values()].reduce((sum, station) => sum + station.powerKw, 0);
  }

  /** "read", "own" for a personal token, "write", or null while there is no connection. */
  setAccess(access) {
    this.#access = access;
    this.#tell("access");
  }

  /** The clock shows a reset only if it goes back, so whoever makes one says so. */
  tellOfReset() {
    this.#tell("reset");
  }

  /** Calls the listener after each of these events, until the signal, if one is given, is aborted. */
  on(events, listener, signal) {
    for (const event of events) this.addEventListener(event, listener, { signal });
  }

  /** Subscribes, unless it has before. */
  start() {
    if (this.#started) return;
    this.#started = true;
    this.#follow(CLOCK, "clock", ([clock]) => {
      const hasGoneBack = clock?.nowMs < this.clock?.nowMs;
      this.clock = clock ?? null;
      if (hasGoneBack) this.tellOfReset();
    });
    this.#follow(WEATHER, "weather", ([weather]) => (this.temperatureC = weather?.celsius ?? null));
    this.#follow(HOMES, "homes", ([homes]) => (this.homes = homes ?? null));
    this.#follow(FLEET, "cars", ([fleet]) => (this.cars = readFleet(fleet?.lines ?? "")));
    let [sites, usage] = [[], new Map()];
    const join = () => {
      const station = (site) => ({
        free: site.plugs, queue: 0, powerKw: 0, inService: true, ...site, ...usage.get(site.id), name: String(site.name ?? site.id),
        faults: this.faults.filter((fault) => fault.station === site.id).length,
      });
      this.stations = new Map(sites.map((site) => [site.id, station(site)]));
    };
    this.#follow(STATIONS, "stations", (rows) => {
      sites = rows.filter(isOnEarth);
      join();
    });
    this.#follow(FAULTS, "faults", (rows) => {
      this.faults = rows;
      join();
      this.#tell("stations");
    });
    this.#follow(USAGE, "stations", (rows) => {
      usage = new Map(rows.filter((row) => Number.isFinite(row.free + row.queue + row.powerKw)).map((row) => [row.id, row]));
      join();
    });
  }

  #follow(query, event, onRows) {
    this.sib.watch(query, (rows) => {
      onRows(rows);
      this.#tell(event);
    });
  }

  #tell(event) {
    this.dispatchEvent(new Event(event));
  }
}

const isOnEarth = ({ lat, lon }) => Math.abs(lat) <= 90 && Math.abs(lon) <= 180;

function readFleet(lines) {
  const cars = new Map();
  for (const line of lines.split("\n")) {
    const [id, state, soc, lat, lon] = line.split(" ");
    const car = { id, state, soc: Number(soc), lat: Number(lat), lon: Number(lon) };
    if (!isOnEarth(car) || !Number.isFinite(car.soc)) continue;
    try {
      car.id = decodeURIComponent(id);
      cars.set(car.id, car);
    } catch {
      // Anyone can add a car, with line breaks in its values. It must not hide the others.
    }
  }
  return cars;
}

/** How many cars there are of each kind, for all these kinds and in their order. */
export function census(cars, kinds, kindOf) {
  const counts = new Map([...kinds].map((kind) => [kind, 0]));
  for (const car of cars.values()) if (counts.has(kindOf(car))) counts.set(kindOf(car), counts.get(kindOf(car)) + 1);
  return counts;
}
