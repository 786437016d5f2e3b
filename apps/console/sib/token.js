// The access token. One from a link or from the user lasts as long as the tab. A personal one from a pairing code
// stays in the browser, because it is this phone's only way to its car and its reservations.

import { byId } from "../widgets/page.js";

const KEY = "maz.token";
const CODE_KEY = "maz.code";
const FAULTS = {
  token_revoked: "The city's owner has revoked this token. Scan a new pairing code.",
  bad_pairing_code: "This pairing code has been used or has expired. Scan a new one.",
};

const token = () => sessionStorage[KEY] || localStorage[KEY];
const bearing = (token) => (token ? { authorization: `Bearer ${token}` } : {});

export const authorization = () => bearing(token());

/** Takes the token or the pairing code out of the address, so that it is neither on the screen nor in a bookmark. */
export function takeTokenFromLink() {
  const values = new URLSearchParams(location.hash.slice(1));
  // Anything but printable ASCII would make the browser refuse the header, and the server never be asked.
  if (values.has("token")) sessionStorage[KEY] = values.get("token").replace(/[^!-~]/g, "?");
  else if (values.has("code")) sessionStorage[CODE_KEY] = values.get("code");
  else return false;
  history.replaceState(null, "", location.pathname);
  return true;
}

/** Exchanges the link's pairing code, if there was one, for a personal token. `request` sends it. */
export async function exchangeCode(request) {
  if (!(CODE_KEY in sessionStorage)) return;
  sessionStorage.removeItem(KEY);
  const device = /iPhone|iPad|Android|Windows|Mac|Linux/.exec(navigator.userAgent.replace("Linux; Android", "Android"));
  const body = JSON.stringify({ code: sessionStorage[CODE_KEY], name: device ? `A browser on ${device}` : "A browser" });
  try {
    localStorage[KEY] = (await (await request("pairing/token", { method: "POST", body })).json()).token;
  } catch (error) {
    // If the server was not reached, the code is still good.
    if (error.status) sessionStorage.removeItem(CODE_KEY);
    throw error;
  }
  sessionStorage.removeItem(CODE_KEY);
}

/** Whether an error means that only another token can help. */
export const needsToken = (error) => error.status === 401 || error.body?.error in FAULTS;

/** Says why the server has refused this page, and resolves when the user has given a token. */
export function askForToken(error) {
  const dialog = byId("token-dialog");
  const fault = FAULTS[error.body?.error] ?? (token() ? "The server does not accept that token." : "");
  if (error.status === 401 && !sessionStorage[KEY]) localStorage.removeItem(KEY);
  byId("token-fault").textContent = fault;
  byId("token-fault").hidden = !fault;
  byId("token-form").reset();
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = resolve;
    byId("token-form").onsubmit = (event) => {
      event.preventDefault();
      sessionStorage[KEY] = byId("token").value.trim();
      dialog.close();
    };
  });
}
