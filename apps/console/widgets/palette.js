// The colours of a car's state and of its charge, the same on the map, in lists and in charts.

export const STATES = new Map([
  ["Driving", "#5aa9ff"],
  ["Parked", "#8593a8"],
  ["Discharged", "#ffb02e"],
  ["Reserved", "#b98cff"],
  ["Queued", "#ff7ab8"],
  ["Charging", "#35e0a1"],
  ["Stranded", "#ff5252"],
]);

export const CHARGES = new Map([
  ["0–20%", "#ff5252"],
  ["20–40%", "#ffb02e"],
  ["40–60%", "#e9e98a"],
  ["60–80%", "#35e0a1"],
  ["80–100%", "#5aa9ff"],
]);
const BANDS = [...CHARGES.keys()];

const chargeBand = (soc) => BANDS[Math.max(0, Math.min(BANDS.length - 1, Math.floor(soc * BANDS.length)))];
export const chargeColour = (soc) => CHARGES.get(chargeBand(soc));
export const stateColour = (state) => STATES.get(state) ?? STATES.get("Parked");

export function stationColour({ inService, free }) {
  if (!inService) return STATES.get("Stranded");
  return STATES.get(free === 0 ? "Discharged" : "Charging");
}
