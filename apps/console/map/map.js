// The live map: streets below, and one canvas above them for all that moves or changes.

import { MOST_CARS_ON_MAP } from "../city/cars.js";
import { Handle } from "./handle.js";
import { followView } from "./area.js";
import { Glide } from "./motion.js";
import * as L from "../leaflet.js";
import { Legend } from "./legend.js";
import { byId, eachFrame, el } from "../widgets/page.js";
import { stateColour } from "../widgets/palette.js";
import { carLink, stationLink } from "../widgets/parts.js";
import { project, streetLayer } from "./streets.js";
import * as symbols from "./symbols.js";
import { percent } from "../widgets/formatting.js";

const REACH_PX = matchMedia("(pointer: coarse)").matches ? 22 : 12;
const RINGS_FROM_ZOOM = 16.5;
const CLOSE_ZOOM = 15;
const LEAST_MOVE_PX = 0.3;
const M_PER_DEGREE = 111_195;

export class CityMap {
  #city;
  #legend;
  #map = L.map("map", { center: [0, 0], zoom: 2, maxZoom: 19, zoomSnap: 0.25, fadeAnimation: false });
  #canvas = el("canvas", {});
  // Leaflet's SVG overlay takes any element, and scales it while the map zooms.
  #overlay = L.svgOverlay(this.#canvas, [[0, 0], [0, 0]]).addTo(this.#map);
  #tooltip = L.tooltip({ direction: "top", offset: [0, -10] });
  #glide = new Glide();
  #isStale = true;
  #nextFrame = eachFrame(() => this.#onFrame());
  #redraw = () => {
    this.#isStale = true;
    this.#nextFrame();
  };
  #handle = new Handle(this.#map, this.#redraw);
  #streets = null;
  #bounds = null;
  #isZooming = false;
  #chosen = {};
  #onPick = null;
  /** Whether the map keeps the chosen car in view. Dragging the map ends that. */
  follows = false;

  constructor(city) {
    this.#city = city;
    this.#legend = new Legend(city, this.#redraw);
    this.#map.attributionControl.setPrefix(false);
    this.#map.on({
      move: this.#redraw,
      resize: this.#redraw,
      zoomstart: () => (this.#isZooming = true),
      zoomend: () => (this.#isZooming = false),
      dragstart: () => (this.follows = false),
      click: (event) => this.#onClick(event),
      mousemove: (event) => this.#onHover(this.#onPick ? null : this.#thingAt(event.latlng)),
      mouseout: () => this.#onHover(null),
    });
    new ResizeObserver(() => this.#map.invalidateSize({ animate: false })).observe(byId("map"));
    followView(this.#map, city);
    city.on(["cars"], () => this.#glide.aim(city.cars, performance.now()));
    city.on(["cars", "stations"], this.#redraw);
    byId("stop-picking").onclick = () => this.pick(null);
    addEventListener("keydown", ({ key }) => key === "Escape" && this.pick(null));
  }

  /** The view stays as it is if these are the streets of the same city. */
  setStreets(streets) {
    this.#streets?.remove();
    const [west, south, east, north] = streets.bbox;
    const bounds = L.latLngBounds([south, west], [north, east]);
    if (!this.#bounds?.equals(bounds)) {
      this.#bounds = bounds;
      // The view beside the map may have changed its size just now.
      this.#map.invalidateSize({ animate: false }).setMinZoom(0).fitBounds(bounds, { animate: false });
      this.#map.setMinZoom(this.#map.getZoom() - 2);
    }
    this.#streets = streetLayer(streets).addTo(this.#map);
  }

  /**
   * Marks a `station` by its id, or a `car` with its `id`, `lat`, `lon`, `state` and `route`, or nothing.
   * With `onDrop`, that car can be dragged.
   */
  choose(chosen) {
    this.#chosen = chosen;
    this.#handle.show(chosen.car, chosen.onDrop);
    if (chosen.car && this.follows && !this.#handle.heldAt) this.bringIntoView(chosen.car);
    this.#redraw();
  }

  bringIntoView({ lat, lon }) {
    if (!this.#isZooming && !this.#map.getBounds().pad(-0.12).contains([lat, lon])) this.#map.panTo([lat, lon], { animate: false });
  }

  zoomTo({ lat, lon }) {
    this.#map.setView([lat, lon], Math.max(CLOSE_ZOOM, this.#map.getZoom()));
  }

  /** Gives the next click's `lat` and `lon` to `onPick`, in place of choosing something. Null calls that off. */
  pick(onPick, prompt = "") {
    byId("picking-prompt").textContent = prompt;
    this.#onPick = onPick;
    byId("picking").hidden = !onPick;
    byId("map").classList.toggle("picking", Boolean(onPick));
  }

  #onClick({ latlng }) {
    const [onPick, thing] = [this.#onPick, this.#thingAt(latlng)];
    this.pick(null);
    this.#onHover(null);
    if (onPick) onPick({ lat: latlng.lat, lon: latlng.wrap().lng });
    else if (thing) location.hash = thing.link;
  }

  #onHover(thing) {
    byId("map").classList.toggle("pointing", Boolean(thing));
    // Leaflet would read a string as HTML.
    if (thing) this.#tooltip.setContent(el("span", {}, thing.text)).setLatLng(thing.at).openOn(this.#map);
    else this.#tooltip.close();
  }

  /** The nearest station or car within reach. A station wins over the cars that stand at it. */
  #thingAt({ lat, lng }) {
    const [pointer, zoom] = [project(lat, lng), this.#map.getZoom()];
    let [nearest, leastPx] = [null, REACH_PX];
    const consider = (thing, { x, y }, radiusPx) => {
      const distancePx = Math.hypot(x - pointer.x, y - pointer.y) * 2 ** zoom - radiusPx;
      if (distancePx < leastPx) [nearest, leastPx] = [{ ...thing, at: this.#map.unproject([x, y], 0) }, distancePx];
    };
    for (const sprite of this.#glide.sprites.values()) consider(sprite.car, sprite, 0);
    for (const station of this.#city.stations.values()) {
      consider(station, project(station.lat, station.lon), symbols.stationRadiusPx(zoom));
    }
    if (!nearest) return null;
    const { id, at, state, soc, plugs, name, inService, free, queue } = nearest;
    if (!plugs) return { at, link: carLink(id), text: `${id} · ${state} · ${percent(soc)}` };
    const status = inService ? `${free} of ${plugs} free · ${queue} waiting` : "out of service";
    return { at, link: stationLink(id), text: `${name} · ${status}` };
  }

  /** Seen from afar, a whole fleet is in view but crawls, so most frames need no drawing. */
  #onFrame() {
    const nowMs = performance.now();
    const hasMoved = this.#glide.wayDue(nowMs) * 2 ** this.#map.getZoom() >= LEAST_MOVE_PX;
    if (!this.#isZooming && (this.#isStale || hasMoved)) {
      this.#isStale = false;
      this.#glide.advance(nowMs);
      this.#draw();
    }
    if (this.#isStale || this.#glide.isUnderWay) this.#nextFrame();
  }

  #draw() {
    const [view, zoom, pen] = [this.#map.getPixelBounds(), this.#map.getZoom(), this.#clearCanvas()];
    const [scale, size] = [2 ** zoom, view.getSize()];
    const inPixels = ({ x, y }) => ({ x: x * scale - view.min.x, y: y * scale - view.min.y });
    const isVisible = ({ x, y }) => x > -20 && y > -20 && x < size.x + 20 && y < size.y + 20;
    const { car: chosenCar, station: chosenStation } = this.#chosen;

    for (const { lat, lon, radiusM } of this.#city.faults.filter(({ kind }) => kind === "DeadSpot")) {
      const [at, rim] = [lat, lat + radiusM / M_PER_DEGREE].map((latitude) => inPixels(project(latitude, lon)));
      symbols.drawDeadSpot(pen, at.x, at.y, Math.abs(at.y - rim.y));
    }
    const radiusPx = symbols.carRadiusPx(zoom);
    // Parked cars line the streets of a large city, and must not hide the others.
    const [isLarge, isParked] = [this.#city.fleet.cars > MOST_CARS_ON_MAP, ({ car }) => car.state === "Parked"];
    const sprites = [...this.#glide.sprites.values()];
    for (const sprite of [...sprites.filter(isParked), ...sprites.filter((one) => !isParked(one))]) {
      const [at, isFaint] = [inPixels(sprite), isLarge && isParked(sprite)];
      if (!isVisible(at) || sprite.car.id === chosenCar?.id) continue;
      symbols.disc(pen, at.x, at.y, isFaint ? Math.max(2, radiusPx / 2) : radiusPx, this.#legend.colourOf(sprite.car));
      if (zoom >= RINGS_FROM_ZOOM && !isFaint) symbols.drawChargeRing(pen, at.x, at.y, radiusPx, sprite.car.soc);
    }
    for (const station of this.#city.stations.values()) {
      const at = inPixels(project(station.lat, station.lon));
      if (isVisible(at)) symbols.drawStation(pen, at.x, at.y, symbols.stationRadiusPx(zoom), station, station.id === chosenStation);
    }
    if (chosenCar) {
      // The route begins at a point that the car has passed.
      const points = this.#handle.heldAt ? [this.#handle.heldAt] : [chosenCar, ...chosenCar.route.slice(1)];
      const line = points.map(({ lat, lon }) => inPixels(project(lat, lon)));
      if (line.length > 1) symbols.drawRoute(pen, line);
      symbols.drawChosenCar(pen, line[0].x, line[0].y, stateColour(chosenCar.state));
    }
  }

  #clearCanvas() {
    const [size, bounds, canvas] = [this.#map.getSize(), this.#map.getBounds(), this.#canvas];
    const [width, height] = [size.x, size.y].map((px) => Math.round(px * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    if (!this.#overlay.getBounds().equals(bounds)) this.#overlay.setBounds(bounds);
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, size.x, size.y);
    return pen;
  }
}
