// Quantities as people read them. The city's time is shown in UTC.

const DAY = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });
const WHOLE = new Intl.NumberFormat("en-GB", { maximumFractionDigits: 0 });

export const timeOfDay = (ms) => new Date(ms).toJSON()?.slice(-13, -5) ?? "--:--:--";
export const hourAndMinute = (ms) => timeOfDay(ms).slice(0, 5);
export const span = (fromMs, toMs) => `${hourAndMinute(fromMs)}–${hourAndMinute(toMs)}`;
export const day = (ms) => DAY.format(ms);
export const whole = (number) => WHOLE.format(Math.round(number) + 0);
export const percent = (share) => `${Math.round(share * 100)}%`;
export const distance = (metres) => (metres < 1000 ? `${whole(metres)} m` : `${(metres / 1000).toFixed(metres < 1e5 ? 1 : 0)} km`);
export const power = (kw) => `${Math.abs(kw) < 100 ? Number(kw).toFixed(1) : whole(kw)} kW`;
export const energy = (kwh) => `${Number(kwh).toFixed(1)} kWh`;
export const bulk = (kwh) => (kwh < 10_000 ? `${whole(kwh)} kWh` : `${(kwh / 1000).toFixed(1)} MWh`);
/** The currency is an IRI, as `ioe:hasCurrency` has it. */
export function money(amount, currency = "#Euro") {
  const code = String(currency).split(/[:/#]/).at(-1);
  return `${code === "Euro" ? "€" : `${code}\u00a0`}${Number(amount).toFixed(2)}`;
}
export const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
