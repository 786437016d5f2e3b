// Run these with: maz exec sandbox -- node --test my_app.test.mjs

import assert from "node:assert/strict";
import { beforeEach, test } from "node:test";
import { MyApp } from "./my_app.mjs";

const url = process.env.MAZ_SIB;

async function api(method, route, body) {
  const response = await fetch(`${url}/api/${route}`, { method, body: JSON.stringify(body) });
  const reply = await response.json();
  assert.ok(response.ok, reply.error_description);
  return reply;
}

beforeEach(() => api("POST", "reset"));

test("my app reserves again when the charger fails", async () => {
  await api("PATCH", "cars/ev-1", { soc: 0.05, near: "Station 3" });
  const app = new MyApp(url, "ev-1");
  await app.reserveACharge();
  const { reservation } = await api("GET", "cars/ev-1");
  await api("POST", "faults", { kind: "fail_plug", evse: reservation.evse });
  await app.refresh();
  const until = "ASK { <urn:maz:vehicle:ev-1> maz:state maz:Charging }";
  await api("POST", "clock/advance", { until, max_seconds: 1800 });
  assert.deepEqual(app.warnings, ["Your charger is out of order"]);
});

test("my app reports a link that is cut, and works again afterwards", async () => {
  const app = new MyApp(`${url}/link/ev-1`, "ev-1");
  await api("POST", "faults", { kind: "cut_link", vehicle: "ev-1", duration_s: 60 });
  await assert.rejects(app.reserveACharge());
  await api("POST", "clock/advance", { seconds: 60 });
  await app.reserveACharge();
  assert.equal((await api("GET", "cars/ev-1")).reservation.state, "booked");
});
