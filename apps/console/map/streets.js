// The streets as a layer of map tiles, drawn in the browser from the server's GeoJSON.

import { CRS, GridLayer, latLng } from "../leaflet.js";

const CREDIT = '© <a href="https://www.openstreetmap.org/copyright" target="_blank" rel="noreferrer">OpenStreetMap</a> contributors';
const TILE_PX = 512;
// True at 50° of latitude, and near enough elsewhere for the width of a line.
export const M_PER_PX_AT_ZOOM_0 = 100_000;
// Names are drawn along streets, so one that starts outside a tile can reach into it.
const MARGIN_PX = 20;
const NAMES_FROM_ZOOM = 16;
// The server's lines stop where a junction begins. Drawn this much further, they meet.
const INTO_JUNCTION_M = 7;
const KINDS = [
  { belowMps: 13, colour: "#2b394d", widthM: 6, leastPx: 1 },
  { belowMps: 15, colour: "#36475f", widthM: 8, leastPx: 1.3 },
  { belowMps: Infinity, colour: "#435673", widthM: 11, leastPx: 2 },
];

/** A position in the pixels of zoom 0. Multiplied by 2 to the power of the zoom, it is in that zoom's pixels. */
export const project = (lat, lon) => CRS.EPSG3857.latLngToPoint(latLng(lat, lon), 0);

export function streetLayer({ features }) {
  const streets = features.map(({ properties, geometry }) => {
    const line = geometry.coordinates.map(([lon, lat]) => project(lat, lon));
    const points = [beyond(line[0], line[1]), ...line.slice(1, -1), beyond(line.at(-1), line.at(-2))];
    const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
    const box = { west: Math.min(...xs), east: Math.max(...xs), north: Math.min(...ys), south: Math.max(...ys) };
    return { name: properties.name, kind: KINDS.find((kind) => properties.speed_mps < kind.belowMps), points, ...box };
  });
  const labels = longestStretches(streets);
  const layer = new GridLayer({ tileSize: TILE_PX, attribution: CREDIT, updateWhenIdle: false, updateWhenZooming: false });
  layer.createTile = (tile) => drawTile(streets, labels, tile);
  return layer;
}

function beyond(end, before) {
  const lengthM = end.distanceTo(before) * M_PER_PX_AT_ZOOM_0;
  return lengthM ? end.add(end.subtract(before).multiplyBy(INTO_JUNCTION_M / lengthM)) : end;
}

function drawTile(streets, labels, { x, y, z }) {
  const canvas = document.createElement("canvas");
  // Between two zooms, Leaflet enlarges a tile by up to 1.42.
  canvas.width = canvas.height = Math.round(TILE_PX * Math.max(1.5, Math.min(2, devicePixelRatio)));
  const pen = canvas.getContext("2d");
  pen.scale(canvas.width / TILE_PX, canvas.width / TILE_PX);
  const [scale, left, top] = [2 ** z, x * TILE_PX, y * TILE_PX];
  const reaches = ({ west, east, north, south }) =>
    east * scale > left - MARGIN_PX && west * scale < left + TILE_PX + MARGIN_PX &&
    south * scale > top - MARGIN_PX && north * scale < top + TILE_PX + MARGIN_PX;
  const near = streets.filter(reaches);
  const pxPerM = scale / M_PER_PX_AT_ZOOM_0;
  pen.lineCap = pen.lineJoin = "round";
  for (const kind of KINDS) {
    pen.beginPath();
    for (const { points } of near.filter((street) => street.kind === kind)) {
      points.forEach((point, index) => pen[index ? "lineTo" : "moveTo"](point.x * scale - left, point.y * scale - top));
    }
    Object.assign(pen, { strokeStyle: kind.colour, lineWidth: Math.max(kind.leastPx, kind.widthM * pxPerM) });
    pen.stroke();
  }
  if (z < NAMES_FROM_ZOOM) return canvas;
  Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", fillStyle: "#93a1b5" });
  for (const { name, from, to } of labels.filter(({ street }) => reaches(street))) {
    if (pen.measureText(name).width > from.distanceTo(to) * scale) continue;
    pen.save();
    pen.translate(((from.x + to.x) / 2) * scale - left, ((from.y + to.y) / 2) * scale - top);
    pen.rotate(Math.atan((to.y - from.y) / (to.x - from.x)));
    pen.fillText(name, 0, 0);
    pen.restore();
  }
  return canvas;
}

/** For each name, the longest straight stretch that can carry it. */
function longestStretches(streets) {
  const best = new Map();
  for (const street of streets.filter(({ name }) => name)) {
    street.points.slice(1).forEach((to, index) => {
      const [from, name] = [street.points[index], street.name];
      const length = from.distanceTo(to);
      if (length > (best.get(name)?.length ?? 0)) best.set(name, { name, street, from, to, length });
    });
  }
  return [...best.values()];
}
