// The dialog with the QR code that opens the console on a phone.

import { byId, el, patch } from "../widgets/page.js";
import { remark } from "../widgets/parts.js";

const RIGHTS = { read: "View only", write: "Full control" };

/** The dialog always opens on the view-only link, so a screen that others can see does not give the city away. */
export function offerPairing({ links }) {
  const draw = (right) => patch(byId("pairing"), links[right] ? code(links, right, draw) : howToOpen());
  byId("pair").onclick = () => {
    byId("pairing").replaceChildren();
    draw("read");
    byId("pairing-dialog").showModal();
  };
}

function code(links, right, draw) {
  const choice = (other) =>
    el("label", {}, el("input", { type: "radio", name: "right", checked: other === right, onclick: () => draw(other) }), RIGHTS[other]);
  return [
    links.write && el("div", { class: "segments" }, Object.keys(RIGHTS).map(choice)),
    el("img", { src: links[right].qr, alt: `QR code: ${RIGHTS[right]}` }),
    el("code", {}, links[right].url),
    remark(`Scan it with a phone on the same network. Whoever has it can ${right === "read" ? "watch" : "control"} the city.`),
  ];
}

const howToOpen = () => [
  remark("Only this computer can reach the server. To open it to your network, start it with:"),
  el("pre", {}, "maz serve --host 0.0.0.0"),
  remark("A QR code then appears here. The computer must be on a network."),
];
