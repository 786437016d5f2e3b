// The area for whose cars the city is asked: the view with a margin, or everywhere if the map can show all cars.

import { MOST_CARS_ON_MAP } from "../city/cars.js";

// A share of the view on each side, so that a short pan, or following a car, needs no new request.
const MARGIN = 0.15;
const SETTLED_MS = 120;

export function followView(map, city) {
  let [asked, askedZoom, timer] = [null, null, null];
  const review = () => {
    const isSmall = city.fleet.cars <= MOST_CARS_ON_MAP;
    if (isSmall ? !asked : asked?.contains(map.getBounds()) && map.getZoom() === askedZoom) return;
    [asked, askedZoom] = [isSmall ? null : map.getBounds().pad(MARGIN), map.getZoom()];
    city.setArea(asked && edgesOf(asked));
  };
  city.on(["cars"], review);
  map.on("moveend", () => {
    clearTimeout(timer);
    timer = setTimeout(review, SETTLED_MS);
  });
}

function edgesOf(bounds) {
  const within = (degrees, most) => Math.max(-most, Math.min(most, degrees));
  return { south: within(bounds.getSouth(), 90), west: within(bounds.getWest(), 180), north: within(bounds.getNorth(), 90), east: within(bounds.getEast(), 180) };
}
