// Starts the console, and opens the view that the address names: #city, #cars/ev-1, #stations, #sandbox, #homes, #sparql.

import { openCar } from "./views/car.js";
import { City } from "./city/city.js";
import { openCity } from "./views/overview.js";
import { showClock } from "./views/clock.js";
import { stayConnected } from "./views/connection.js";
import { History } from "./city/history.js";
import { openCars, openStations } from "./views/lists.js";
import { CityMap } from "./map/map.js";
import { offerPairing } from "./views/pairing.js";
import { openPopulation } from "./views/population.js";
import { openSandbox } from "./views/sandbox.js";
import { openSparql } from "./sparql/view.js";
import { openStation } from "./views/station.js";
import { takeTokenFromLink } from "./sib/token.js";

// Each view is given a signal, and ends all that it has started when that is aborted.
const VIEWS = { city: openCity, cars: openCars, car: openCar, stations: openStations, station: openStation, sandbox: openSandbox, homes: openPopulation, sparql: openSparql };
const isPhone = matchMedia("(max-width: 760px)");

takeTokenFromLink();
const city = new City();
const shared = { city, map: new CityMap(city), history: new History(city) };
let shown = null;

function showView() {
  const [, tab = isPhone.matches ? "map" : "city", key] = /^#(city|cars|stations|sandbox|homes|sparql)(?:\/(.+))?$/.exec(location.hash) ?? [];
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
