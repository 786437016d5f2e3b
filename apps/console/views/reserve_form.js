// The part of a car's view that shows its reservations, and reserves one for the user who controls it.

import { ME } from "../city/commands.js";
import { attempt, byId, el, patch } from "../widgets/page.js";
import { stateColour } from "../widgets/palette.js";
import { dot, remark, stationLink } from "../widgets/parts.js";
import { Dialogue, cancel, progress, watchReservations } from "../city/reservations.js";
import { iri, sparql } from "../sib/terms.js";
import { distance, energy, money, span, whole } from "../widgets/formatting.js";

const HOUR_MS = 3_600_000;

/** `carNow` gives the car's dashboard, or nothing. Returns a function that draws this part. */
export function openReserveForm(city, carNow, signal) {
  const form = byId("wish");
  const fields = form.elements;
  let [reservations, endWatch] = [[], null];
  let [dialogue, options, fault, isWaiting] = [null, [], null, false];

  const hangUp = () => {
    dialogue?.withdraw();
    [dialogue, options, fault, isWaiting] = [null, [], null, false];
  };

  /** Takes one step of the dialogue. If the user has since started another, its outcome is dropped. */
  async function step(ask, onAnswer) {
    const own = dialogue;
    [fault, isWaiting] = [null, true];
    draw();
    const outcome = await ask().then((answer) => () => onAnswer(answer), (error) => () => (fault = error.message));
    if (dialogue !== own) return;
    isWaiting = false;
    outcome();
    draw();
  }

  form.onsubmit = (event) => {
    event.preventDefault();
    hangUp();
    dialogue = new Dialogue(city.sib);
    const fromMs = city.clock.nowMs + fields.delay.value * HOUR_MS;
    const toMs = fromMs + fields.window.value * HOUR_MS;
    const wish = { energyKwh: fields.energy.valueAsNumber, fromMs, toMs, preference: fields.preference.value };
    step(() => dialogue.request(carNow(), wish), (offered) => (options = offered));
  };

  function reserve(option) {
    const refused = (error) => {
      options = options.filter((other) => other !== option);
      throw error;
    };
    step(() => dialogue.confirm(option).catch(refused), () => ([dialogue, options] = [null, []]));
  }

  const isStillThere = ({ station, evse }) =>
    city.stations.get(station)?.inService && !city.faults.some((fault) => fault.evse === evse && fault.kind === "FailPlug");

  function optionRow(option, index) {
    const { name, fromMs, toMs, price, currency, distanceM, waitS } = option;
    const wait = waitS < 30 ? "no wait" : `${whole(waitS / 60)} min wait`;
    return el("div", { class: "row" },
      el("div", {}, name, index === 0 && el("em", {}, "Recommended"),
        el("small", {}, `${span(fromMs, toMs)} · ${money(price, currency)}`),
        el("small", {}, `${distance(distanceM)} · ${wait}`),
        distanceM > carNow().rangeM && el("small", { class: "warn" }, "Beyond the car's range")),
      el("button", { type: "button", disabled: isWaiting || !city.mayDrive, onclick: () => reserve(option) }, "Reserve"));
  }

  function reservationRow(reservation) {
    const { station, fromMs, toMs, price, cost, currency, energyKwh, chargedKwh, endedMs, user } = reservation;
    const { text, state } = progress(reservation);
    const bill = `${energy(chargedKwh ?? 0)} charged${cost === undefined ? "" : ` for ${money(cost, currency)}`}`;
    const terms = endedMs ? bill : `${span(fromMs, toMs)} · ${energy(energyKwh ?? 0)} · ${money(price, currency)}`;
    const where = station ? el("a", { href: stationLink(station) }, city.stations.get(station)?.name ?? station) : "A removed station";
    const onclick = attempt(() => cancel(city.sib, reservation));
    return el("div", { class: "row" },
      dot(stateColour(state)),
      el("div", {}, where, el("small", {}, text), el("small", {}, terms)),
      user === ME && !endedMs && el("button", { class: "danger", disabled: !city.mayDrive, onclick }, "Cancel"));
  }

  function draw() {
    if (signal.aborted) return;
    const car = carNow();
    if (car) {
      endWatch ??= watchReservations(city.sib, sparql`?id ioe:reservedByVehicle ${iri(car.vehicle)}`, (rows) => {
        reservations = rows;
        draw();
      });
    }
    const mayReserve = car?.user === ME && car.state !== "Charging" && !reservations.some(({ user, endedMs }) => user === ME && !endedMs);
    if (mayReserve && form.hidden) {
      fields.energy.max = car.capacityKwh;
      fields.energy.value = Math.max(0.1, Math.floor(car.capacityKwh * (1 - car.soc) * 10) / 10);
    }
    form.hidden = !mayReserve;
    // The reservation shows before it is acknowledged, and withdrawing then would delete it.
    if (!mayReserve && !isWaiting) hangUp();
    form.querySelector("button").disabled = isWaiting || !city.mayDrive;
    patch(byId("car-reservations"), reservations.length > 0 && [el("h2", {}, "Reservations"), ...reservations.map(reservationRow)]);
    patch(
      byId("options"),
      fault && el("p", { class: "bad", role: "alert" }, `Not reserved: ${fault}.`),
      isWaiting && !options.length && remark("Asking the City Service…"),
      mayReserve && distinct(options.filter(isStillThere)).map(optionRow),
    );
  }

  const onReset = () => {
    hangUp();
    draw();
  };
  city.on(["reset"], onReset, signal);
  signal.addEventListener("abort", () => {
    endWatch?.();
    if (!isWaiting) hangUp();
  });
  return draw;
}

/** Two plugs of a station are often free at the same time. The second shows once the first is lost. */
function distinct(options) {
  const terms = options.map(({ station, fromMs, toMs, price }) => `${station} ${fromMs} ${toMs} ${price}`);
  return options.filter((_, index) => terms.indexOf(terms[index]) === index);
}
