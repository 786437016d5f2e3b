// The form of a population: its fields for each group of households, and all of it as scenario keys.

import { byId, el } from "../widgets/page.js";
import { whole } from "../widgets/formatting.js";

const WEIGHTS = {
  commute_km: ["Commute, weights", ([low, high]) => `${low}–${high} km`],
  budget_eur: ["Budget, weights", ([low, high]) => `€${whole(low / 1000)}–${whole(high / 1000)}k`],
  wallbox_kw: ["Wallbox, weights", ([kw]) => `${kw} kW`],
};
const TIMES = { morning_h: "Morning", lunch_h: "Lunch", evening_h: "Evening" };
const NUMBERS = {
  share: ["Weight of the group"],
  traffic_km: ["Traffic noise, km", 100],
  lunch_share: ["Chance of lunch at home", 1],
  public_share: ["Chance of a public charge", 1],
};

const field = (label, name, value, max) =>
  el("label", {}, label, el("input", { name, type: "number", min: 0, max, step: "any", required: true, value }));
const row = (heading, fields) => [el("h3", {}, heading), el("div", { class: "fields four" }, fields)];

/** Adds the fields of a group, with these values. */
export function addGroup(group) {
  const remove = el("button", { type: "button", class: "danger", onclick: () => fields.remove() }, "Remove the group");
  const times = Object.entries(TIMES).flatMap(([key, name]) => [field(name, key, group[key][0], 24), field("Deviation", key, group[key][1], 6)]);
  const fields = el("details", { class: "group", open: byId("groups").children.length > 0 },
    el("summary", {}, "Group "),
    Object.entries(WEIGHTS).flatMap(([key, [heading, label]]) => row(heading, group[key].map((entry) => field(label(entry), key, entry.at(-1))))),
    row("Leaving and coming home, hour of the day", times),
    row("Others", Object.entries(NUMBERS).map(([key, [label, max]]) => field(label, key, group[key], max))),
    remove);
  // A browser cannot point at a faulty field that is folded away.
  fields.addEventListener("invalid", () => (fields.open = true), true);
  byId("groups").append(fields);
}

/** The form as overrides in TOML. `group` has the bands that the weights belong to. */
export function overridesOf(form, group) {
  const { cars, days, sample, day, zone, seed, controller, cap } = form.elements;
  const keys = {
    "fleet.evs": cars.valueAsNumber,
    seed: seed.valueAsNumber,
    "households.days": days.valueAsNumber,
    "households.sample_min": sample.valueAsNumber,
    "households.time_zone": zone.value.trim(),
    "households.controller": controller.value,
    ...(cap.disabled ? {} : { "households.cap_kw": cap.valueAsNumber }),
  };
  [...byId("groups").children].forEach((fields, index) => {
    const values = (key) => [...fields.querySelectorAll(`[name=${key}]`)].map((input) => input.valueAsNumber);
    const set = (key, value) => (keys[`households.groups.${index + 1}.${key}`] = value);
    for (const key in WEIGHTS) set(key, values(key).map((weight, entry) => group[key][entry].with(-1, weight)));
    for (const key in TIMES) set(key, values(key));
    for (const key in NUMBERS) set(key, values(key)[0]);
  });
  return [`start=${noon(day.value, keys["households.time_zone"])}`, ...Object.entries(keys).map(([key, value]) => `${key}=${JSON.stringify(value)}`)];
}

/** A time on this day in this zone. If the zone is unknown, the server will say so. */
function noon(day, timeZone) {
  try {
    const named = new Date(`${day}T12:00Z`).toLocaleString("en", { timeZone, timeZoneName: "longOffset" });
    return `${day}T12:00:00${/[+-]\d\d:\d\d/.exec(named)?.[0] ?? "Z"}`;
  } catch {
    return `${day}T12:00:00Z`;
  }
}
