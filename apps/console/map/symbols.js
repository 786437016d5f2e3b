// How cars, stations and routes are drawn on the map's canvas. Positions are in its pixels.

import { STATES, chargeColour, stationColour } from "../widgets/palette.js";

const [GROUND, BRIGHT] = ["#0c1118", "#ffffff"];
const TURN = 2 * Math.PI;

export const carRadiusPx = (zoom) => Math.max(2, Math.min(6, Math.round(zoom) - 11.5));
export const stationRadiusPx = (zoom) => Math.max(5, Math.min(11, 2 * Math.round(zoom) - 20));

export function disc(pen, x, y, radiusPx, colour) {
  pen.beginPath();
  pen.arc(x, y, radiusPx, 0, TURN);
  pen.fillStyle = colour;
  pen.fill();
}

export function drawChargeRing(pen, x, y, radiusPx, soc) {
  pen.beginPath();
  pen.arc(x, y, radiusPx + 2.5, -TURN / 4, TURN * (soc - 0.25));
  stroke(pen, chargeColour(soc), 2);
}

export function drawChosenCar(pen, x, y, colour) {
  disc(pen, x, y, 16, "#ffffff30");
  disc(pen, x, y, 9, BRIGHT);
  disc(pen, x, y, 6.5, colour);
}

export function drawRoute(pen, points) {
  pen.beginPath();
  for (const { x, y } of points) pen.lineTo(x, y);
  pen.lineCap = pen.lineJoin = "round";
  stroke(pen, "#ffffffb0", 3);
  disc(pen, points.at(-1).x, points.at(-1).y, 6, BRIGHT);
  disc(pen, points.at(-1).x, points.at(-1).y, 3, GROUND);
}

export function drawDeadSpot(pen, x, y, radiusPx) {
  disc(pen, x, y, radiusPx, `${STATES.get("Stranded")}18`);
  stroke(pen, `${STATES.get("Stranded")}80`, 1);
}

export function drawStation(pen, x, y, radiusPx, station, isChosen) {
  const { inService, plugs, free, queue, faults } = station;
  const [colour, sidePx] = [stationColour(station), 2 * radiusPx];
  if (isChosen) disc(pen, x, y, radiusPx + 12, "#ffffff40");
  pen.beginPath();
  pen.roundRect(x - radiusPx, y - radiusPx, sidePx, sidePx, 3);
  pen.fillStyle = GROUND;
  pen.fill();
  stroke(pen, isChosen ? BRIGHT : colour, 1.5);
  const busyPx = inService ? (sidePx * (plugs - free)) / plugs : 0;
  pen.fillStyle = `${colour}80`;
  pen.fillRect(x - radiusPx, y + radiusPx - busyPx, sidePx, busyPx);
  if (radiusPx > 5 || !inService) label(pen, x, y, inService ? free : "×", radiusPx + 2, inService ? BRIGHT : colour);
  if (faults && inService) {
    disc(pen, x - radiusPx - 1, y - radiusPx - 1, 6, STATES.get("Stranded"));
    label(pen, x - radiusPx - 1, y - radiusPx - 1, "!", 10, GROUND);
  }
  if (queue) {
    disc(pen, x + radiusPx + 1, y - radiusPx - 1, 7, STATES.get("Queued"));
    label(pen, x + radiusPx + 1, y - radiusPx - 1, queue, 10, GROUND);
  }
}

function stroke(pen, colour, widthPx) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: widthPx });
  pen.stroke();
}

function label(pen, x, y, text, sizePx, colour) {
  Object.assign(pen, { font: `bold ${sizePx}px sans-serif`, textAlign: "center", textBaseline: "middle", fillStyle: colour });
  pen.fillText(text, x, y + 0.5);
}
