// One car, live from its Dash SIB: its dashboard, its decisions, and the controls of whoever takes it over.

import { openArranging } from "./arrange_car.js";
import { openReserveForm } from "./reserve_form.js";
import { hasCar } from "../city/cars.js";
import { stateName } from "../city/city.js";
import { ME, driveTo, release, stopCharging, takeControl } from "../city/commands.js";
import { attempt, byId, eachFrame, el, inTurn, notify, patch } from "../widgets/page.js";
import { chargeColour, stateColour } from "../widgets/palette.js";
import { cell, chip, figures, inSteadyOrder, meter, remark, title } from "../widgets/parts.js";
import { Sib } from "../sib/client.js";
import { distance, energy, percent, power, timeOfDay, whole } from "../widgets/formatting.js";

const DASHBOARD = `SELECT * {
  ?vehicle a ioe:Vehicle ; ioe:hasModel ?model ; maz:state ?state ; maz:speedMps ?speedMps ; maz:rangeMetres ?rangeM ;
    maz:odometerMetres ?odometerM ; maz:remainingMetres ?remainingM ; maz:chargedKwh ?chargedKwh ;
    ioe:hasGPSData [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ] ;
    ioe:hasBatteryData [ maz:stateOfCharge ?soc ; maz:capacityKwh ?capacityKwh ; maz:powerKw ?powerKw ] .
  OPTIONAL { ?vehicle maz:controlledBy ?user } }`;
const ROUTE = "SELECT ?line { ?vehicle maz:routeAhead ?line }";
const DECISIONS = "SELECT * { [] maz:decisionNumber ?number ; maz:decidedAtMillisec ?timeMs ; maz:action ?action ; maz:reason ?reason }";

export function openCar({ city, map }, signal, id) {
  const dash = new Sib(id);
  let [car, route, isMissing] = [null, [], false];
  const drawReserveForm = openReserveForm(city, () => car, signal);
  const arranging = openArranging({ city, map }, id);
  const drawNow = () => {
    if (signal.aborted) return;
    const waiting = remark(isMissing ? "This city has no such car." : "Waiting for the car's Dash SIB…");
    patch(byId("car-summary"), car ? summary(id, car) : [title("#cars", id), waiting]);
    patch(byId("car-actions"), car && actions(city, map, car, draw));
    drawReserveForm();
    arranging.draw(car);
    map.choose({ car: car && { ...car, id, route }, onDrop: city.mayWrite && arranging.move });
  };
  const draw = eachFrame(drawNow);
  const onDashboard = ([row]) => {
    if (row && !car) map.bringIntoView(row);
    if (car?.user === ME && row?.user !== ME) notify(`You no longer control ${id}.`);
    car = row && { ...row, state: stateName(row.state) };
    draw();
  };
  let endTriples = () => {};
  const ends = [
    dash.watch(DASHBOARD, onDashboard),
    dash.watch(ROUTE, ([row]) => {
      route = readLine(row?.line ?? "");
      draw();
    }),
    dash.watch(DECISIONS, showDecisions),
    () => endTriples(),
  ];
  byId("dash").open = false;
  byId("dash").ontoggle = () => {
    endTriples();
    if (byId("dash").open) endTriples = showTriples(dash);
  };
  const lookUp = inTurn(async () => {
    isMissing = !car && !(await hasCar(id).catch(() => true));
    draw();
  });
  city.on(["cars"], lookUp, signal);
  city.on(["access", "stations"], draw, signal);
  lookUp();
  signal.addEventListener("abort", () => {
    for (const end of ends) end();
    map.follows = false;
    map.pick(null);
  });
  patch(byId("decisions"));
  patch(byId("dash-triples"));
  drawNow();
}

function summary(id, car) {
  const { state, soc, powerKw } = car;
  const values = {
    Range: distance(car.rangeM),
    Speed: `${whole(car.speedMps * 3.6)} km/h`,
    [powerKw < 0 ? "Power in" : "Power out"]: power(Math.abs(powerKw)),
    Battery: energy(car.capacityKwh),
    Odometer: distance(car.odometerM),
    ...(state === "Charging" ? { Charged: energy(car.chargedKwh) } : { "To go": distance(car.remainingM) }),
  };
  return [
    title("#cars", [id, " ", el("small", {}, car.model)], chip(stateColour(state), state)),
    el("div", { class: "battery" }, el("b", {}, percent(soc)), meter(soc, chargeColour(soc))),
    el("dl", { class: "figures" }, figures(values)),
  ];
}

function actions({ sib, mayDrive }, map, car, draw) {
  const { vehicle, user, state } = car;
  const command = (text, action, style) => el("button", { class: style, disabled: !mayDrive, onclick: attempt(action) }, text);
  const toggleFollow = () => {
    map.follows = !map.follows;
    if (map.follows) map.zoomTo(car);
    draw();
  };
  const follow = el("button", { "aria-pressed": String(map.follows), onclick: toggleFollow }, "Follow");
  if (!user) return [follow, command("Take over", () => takeControl(sib, vehicle), "primary")];
  if (user !== ME) return [follow, el("span", { class: "quiet" }, "Another user controls this car.")];
  return [
    follow,
    state === "Charging"
      ? command("Stop charging", () => stopCharging(sib, vehicle))
      : command("Drive to…", () => map.pick(attempt(({ lat, lon }) => driveTo(sib, vehicle, lat, lon)), "Choose a destination on the map")),
    command("Release", () => release(sib, vehicle)),
  ];
}

function showDecisions(decisions) {
  const rows = decisions
    .sort((one, other) => other.number - one.number)
    .map(({ timeMs, action, reason }) =>
      el("li", { class: "row" }, el("time", {}, timeOfDay(timeMs)), el("div", {}, action, el("small", {}, reason))));
  patch(byId("decisions"), rows.length ? rows : el("li", { class: "quiet" }, "The driver has decided nothing about charging yet."));
}

function showTriples(dash) {
  const names = ["subject", "predicate", "object"];
  let rows;
  const draw = eachFrame(() => patch(byId("dash-triples"), bySubject(inSteadyOrder(names, rows))));
  return dash.subscribe("SELECT * { ?subject ?predicate ?object }", (current) => {
    rows = current;
    draw();
  });
}

const bySubject = (triples) =>
  triples.flatMap(({ subject, predicate, object }, index) => [
    subject.value !== triples[index - 1]?.subject.value && el("h3", {}, cell(subject)),
    el("div", {}, cell(predicate), cell(object)),
  ]);

/** The points of a WKT `LINESTRING Z`. */
const readLine = (wkt) => [...wkt.matchAll(/(-?[\d.]+) (-?[\d.]+) -?[\d.]+/g)].map(([, lon, lat]) => ({ lat: Number(lat), lon: Number(lon) }));
