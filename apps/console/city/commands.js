// Commands to the city. Each resolves once it is accepted or done, and fails with the city's reason.

import { PREFIXES, double, iri, newName, sparql } from "../sib/terms.js";

/** The user that this browser is. It keeps its cars and reservations when the page is loaded again. */
export let ME;

/** A personal token has a user. With another token, the browser makes one up. */
export function actAs(user) {
  ME = user ?? (localStorage["maz.user"] ??= newName("user"));
}

const about = (vehicle) => sparql`ioe:hasRequestingUser ${iri(ME)} ; ioe:hasRequestingVehicle ${iri(vehicle)}`;

export const takeControl = (sib, vehicle) => send(sib, sparql`maz:TakeControl ; ${about(vehicle)}`);
export const release = (sib, vehicle) => sib.update(sparql`DELETE DATA { ${iri(vehicle)} maz:controlledBy ${iri(ME)} }`);
export const stopCharging = (sib, vehicle) => send(sib, sparql`maz:StopCharging ; ${about(vehicle)}`);
export const driveTo = (sib, vehicle, lat, lon) =>
  send(sib, sparql`maz:DriveTo ; ${about(vehicle)} ; ioe:hasGPSLatitude ${double(lat)} ; ioe:hasGPSLongitude ${double(lon)}`);

export const setPaused = (sib, paused) => send(sib, paused ? sparql`maz:Pause` : sparql`maz:Resume`);
export const setSpeed = (sib, speed) => send(sib, sparql`maz:SetSpeed ; maz:speedFactor ${double(speed)}`);

export function setInService(sib, station, inService) {
  const kind = inService ? sparql`maz:ReturnToService` : sparql`maz:TakeOutOfService`;
  return send(sib, sparql`${kind} ; ioe:hasGridConnectionPoint ${iri(station)}`);
}

async function send(sib, description) {
  const id = iri(newName("command"));
  await sib.update(sparql`INSERT DATA { ${id} a ${description} }`);
  const [{ status, reason }] = await sib.answer(
    sparql`SELECT * { ${id} maz:status ?status OPTIONAL { ${id} maz:reason ?reason } }`,
    "the city",
  );
  if (status !== `${PREFIXES.maz}Accepted` && status !== `${PREFIXES.maz}Done`) throw new Error(reason);
}
