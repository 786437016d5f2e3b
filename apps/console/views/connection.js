// Staying connected: through a server that starts, stalls or restarts, and a token that is missing or wrong.

import { actAs } from "../city/commands.js";
import { byId, patch } from "../widgets/page.js";
import { chip } from "../widgets/parts.js";
import { Sib, request } from "../sib/client.js";
import { askForToken, exchangeCode, needsToken } from "../sib/token.js";

const CHECK_MS = 1000;
const SILENCE_MS = 10_000;
const TROUBLES = {
  starting: "The city is starting…",
  stalled: "The simulator has stopped responding.",
  unavailable: "The broker is not answering queries.",
};

/** Never returns. Each time the server admits this page, `onAdmitted` gets what the token allows, and the streets. */
export async function stayConnected(city, onAdmitted) {
  let admitted = false;
  for (;;) {
    try {
      const status = await health();
      if (status === "starting") admitted = false;
      else {
        if (!admitted || !city.sib.isConnected) {
          await exchangeCode(request);
          const pairing = await (await request("pairing")).json();
          actAs(pairing.user);
          onAdmitted(pairing, await (await request("streets.geojson")).json());
          city.start();
          city.setAccess(pairing.may_write ? "write" : pairing.user ? "own" : "read");
          admitted = true;
        }
        Sib.reconnect();
      }
      show(city, TROUBLES[status]);
    } catch (error) {
      admitted = false;
      Sib.disconnect();
      city.setAccess(null);
      if (needsToken(error)) {
        show(city, "Waiting for a token.");
        await askForToken(error);
        continue;
      }
      show(city, `No connection: ${error.message}. Trying again…`);
    }
    await new Promise((resolve) => setTimeout(resolve, CHECK_MS));
  }
}

async function health() {
  try {
    return (await (await request("health", { signal: AbortSignal.timeout(SILENCE_MS) })).json()).status;
  } catch (error) {
    if (error.body?.status) return error.body.status;
    throw error;
  }
}

function show(city, trouble) {
  const label = trouble ? "Not live" : city.mayWrite ? "Live" : city.mayDrive ? "Live, as a driver" : "Live, view only";
  byId("trouble").hidden = !trouble;
  patch(byId("trouble"), trouble);
  patch(byId("link"), [...chip(trouble ? "var(--warn)" : "var(--accent)", label).childNodes]);
  byId("link").classList.toggle("live", label === "Live");
}
