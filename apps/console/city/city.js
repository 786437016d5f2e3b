// A live copy of what the City SIB says about the clock, the weather, the stations, the faults and the households,
// and of the cars that the map shows.

import { CarStream, NO_FLEET } from "./cars.js";
import { FAULTS } from "./faults.js";
import { Sib } from "../sib/client.js";
import { PREFIXES } from "../sib/terms.js";

const CLOCK = `SELECT * { maz:clock maz:timeMillisec ?nowMs ; maz:lagSeconds ?lagS ; maz:speedFactor ?speed ; maz:isPaused ?paused ; maz:isHeld ?held }`;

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
  /** Only those on the map, by id. */
  cars = new Map();
  /** How many cars there are in the map's area. */
  carsInArea = 0;
  /** The counts of the whole city, as the server has them. */
  fleet = NO_FLEET;
  stations = new Map();
  faults = [];
  #access = null;
  #started = false;
  #carStream = new CarStream((news) => {
    ({ cars: this.cars, matching: this.carsInArea, fleet: this.fleet } = news);
    this.#tell("cars");
  });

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
    this.#carStream.setConnected(access !== null);
    this.#tell("access");
  }

  /** From now on, `cars` has only those within `south`, `west`, `north` and `east`. Null is the whole city. */
  setArea(area) {
    this.#carStream.setArea(area);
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
