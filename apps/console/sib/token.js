// The access token. It comes from a pairing link or from the user, and lasts as long as the tab.

import { byId } from "../widgets/page.js";

const KEY = "maz.token";

export const authorization = () => (sessionStorage[KEY] ? { authorization: `Bearer ${sessionStorage[KEY]}` } : {});

/** Takes the token out of the address, so that it is neither on the screen nor in a bookmark. */
export function takeTokenFromLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return false;
  // Anything but printable ASCII would make the browser refuse the header, and the server never be asked.
  sessionStorage[KEY] = token.replace(/[^!-~]/g, "?");
  history.replaceState(null, "", location.pathname);
  return true;
}

/** Resolves when the user has given a token. */
export function askForToken() {
  const dialog = byId("token-dialog");
  byId("token-fault").hidden = !sessionStorage[KEY];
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
