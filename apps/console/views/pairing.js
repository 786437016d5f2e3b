// The dialog that pairs phones: a QR code, and for the city's owner the list of personal tokens.

import { request } from "../sib/client.js";
import { attempt, byId, el, patch } from "../widgets/page.js";
import { remark } from "../widgets/parts.js";

const CHECK_MS = 1000;
// A phone needs some time from the scan to the exchange.
const RENEW_AT_SHARE = 0.5;
const RIGHTS = { own: "One driver", read: "View only", write: "Full control" };
const OPENERS = { app: "In the MAZ app", browser: "In a browser" };
const EFFECTS = {
  own: "It works once, and then a new code appears. The phone can drive and reserve only as a user of its own.",
  read: "Whoever has it can watch the city.",
  write: "Whoever has it can control the city, and act as any user.",
};

let opening = 0;

/** The dialog never opens on the link with full control, so a screen that others can see does not give the city away. */
export function offerPairing({ links, may_write: isOwner, user }) {
  byId("pair").hidden = Boolean(user);
  byId("pair-phones").disabled = !isOwner;
  byId("pair").onclick = byId("pair-phones").onclick = () => open(links, isOwner);
}

async function open(links, isOwner) {
  const [dialog, mine] = [byId("pairing-dialog"), ++opening];
  const rights = Object.keys(RIGHTS).filter((right) => (right === "own" ? links.write : links[right]));
  const chosen = { right: rights[0], opener: "app" };
  let [code, tokens, fault] = [null, [], null];

  const choice = (name, values, labels) =>
    el("div", { class: "segments" }, values.map((value) =>
      el("label", {}, el("input", { type: "radio", name, checked: value === chosen[name], onclick: () => choose(name, value) }), labels[value])));
  const choose = (name, value) => {
    chosen[name] = value;
    draw();
  };
  const revoke = async ({ id }) => {
    await request(`tokens/${id}`, { method: "DELETE" });
    tokens = tokens.filter((token) => token.id !== id);
    draw();
  };
  const draw = () => {
    const { right, opener } = chosen;
    const link = right === "own" ? code?.links[opener] : links[right];
    patch(byId("pairing"), !right ? howToOpen() : [
      rights.length > 1 && choice("right", rights, RIGHTS),
      right === "own" && choice("opener", Object.keys(OPENERS), OPENERS),
      link && el("img", { src: link.qr, alt: `QR code: ${RIGHTS[right]}` }),
      link && el("code", {}, link.url),
      remark(`Scan it with a phone on the same network. ${EFFECTS[right]}`),
    ]);
    patch(byId("paired"), fault && el("p", { class: "bad" }, fault), tokens.length > 0 && [el("h2", {}, "Personal tokens"), ...tokens.map((token) => row(token, revoke))]);
  };

  byId("pairing").replaceChildren();
  draw();
  dialog.showModal();
  while (isOwner && dialog.open && mine === opening) {
    try {
      tokens = (await (await request("tokens")).json()).reverse();
      const isUsed = tokens.some(({ id }) => id === code?.token_id);
      if (links.write && (!code || isUsed || Date.now() > code.renewAtMs)) {
        code = await (await request("pairing/codes", { method: "POST" })).json();
        code.renewAtMs = Date.now() + code.expires_s * 1000 * RENEW_AT_SHARE;
      }
      fault = null;
    } catch (error) {
      // A server that has restarted no longer knows the code.
      [code, fault] = [null, `No connection: ${error.message}.`];
    }
    if (mine === opening) draw();
    await new Promise((resolve) => setTimeout(resolve, CHECK_MS));
  }
}

function row(token, revoke) {
  const name = token.name || "Without a name";
  const since = new Date(token.created).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
  return el("div", { class: "row" },
    el("div", {}, name, el("small", {}, since), el("small", {}, token.user)),
    el("button", { type: "button", class: "danger", "aria-label": `Revoke ${name}`, onclick: attempt(() => revoke(token)) }, "Revoke"));
}

const howToOpen = () => [
  remark("Only this computer can reach the server. To open it to your network, start it with:"),
  el("pre", {}, "maz serve --host 0.0.0.0"),
  remark("A QR code then appears here. The computer must be on a network."),
];
