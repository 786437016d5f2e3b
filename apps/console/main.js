// Starts the console, and opens the view that the address names: #city, #cars/ev-1, #stations, #homes, #sparql.

import { openCar } from "./car_view.js";
import { City } from "./city.js";
import { openCity } from "./city_view.js";
import { showClock } from "./clock.js";
import { stayConnected } from "./connection.js";
import { History } from "./history.js";
import { openCars, openStations } from "./lists.js";
import { CityMap } from "./map.js";
import { offerPairing } from "./pairing.js";
import { openPopulation } from "./population_view.js";
import { openSparql } from "./sparql_view.js";
import { openStation } from "./station_view.js";
import { takeTokenFromLink } from "./token.js";

// Each view is given a signal, and ends all that it has started when that is aborted.
const VIEWS = { city: openCity, cars: openCars, car: openCar, stations: openStations, station: openStation, homes: openPopulation, sparql: openSparql };
const isPhone = matchMedia("(max-width: 760px)");

takeTokenFromLink();
const city = new City();
const shared = { city, map: new CityMap(city), history: new History(city) };
let shown = null;

function showView() {
  const [, tab = isPhone.matches ? "map" : "city", key] = /^#(city|cars|stations|homes|sparql)(?:\/(.+))?$/.exec(location.hash) ?? [];
  const view = (key && { cars: "car", stations: "station" }[tab]) || tab;
  shown?.abort();
  shown = new AbortController();
  shared.map.choose({});
  document.body.dataset.view = view;
  for (const section of document.querySelectorAll("aside section")) section.hidden = section.id !== `${view}-view`;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.dataset.tab === tab ? "page" : null;
  document.querySelector("aside").scrollTop = 0;
  // Unlike decodeURIComponent, this takes a stray percent sign.
  VIEWS[view]?.(shared, shown.signal, new URLSearchParams(`key=${key}`).get("key"));
}

addEventListener("hashchange", () => (takeTokenFromLink() ? location.reload() : shown && showView()));
isPhone.addEventListener("change", () => shown && !location.hash && showView());
showClock(city);
stayConnected(city, (pairing, streets) => {
  offerPairing(pairing);
  if (!shown) showView();
  shared.map.setStreets(streets);
});
