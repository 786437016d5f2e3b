// The cars, through the JSON API. The console never reads them all, since there may be a million.

import { events, request } from "../sib/client.js";

export const MOST_CARS_ON_MAP = 3000;
export const NO_FLEET = { cars: 0, meanSoc: 0, byState: new Map(), bySoc: [] };

// The server sends nothing between the city's frames, so a short period only shortens the delay.
const PERIOD_S = 0.2;
const RETRY_MS = 1000;
const LONGEST_SEARCH = 60;

/** Takes the parameters of `GET /api/cars`. Gives the `cars` by id, how many are `matching`, and the `fleet`. */
export async function findCars(parameters, signal) {
  const reply = await (await request(`api/cars?${new URLSearchParams(parameters)}`, { signal })).json();
  return { ...readCounts(reply), cars: new Map(reply.cars.map(readCar)) };
}

export const hasCar = async (id) => (await findCars({ search: id.slice(0, LONGEST_SEARCH) })).cars.has(id);

/** Calls `onNews` with what `findCars` gives for the map's area, after each change. */
export class CarStream {
  #onNews;
  #area = null;
  #isConnected = false;
  #current = new AbortController();

  constructor(onNews) {
    this.#onNews = onNews;
    document.addEventListener("visibilitychange", () => this.#follow());
  }

  setConnected(isConnected) {
    this.#isConnected = isConnected;
    this.#follow();
  }

  setArea(area) {
    this.#area = area;
    this.#follow();
  }

  async #follow() {
    this.#current.abort();
    const { signal } = (this.#current = new AbortController());
    while (this.#isConnected && !signal.aborted) {
      // The page's check of the connection tells the user of a failure.
      await (document.hidden ? this.#count(signal) : this.#listen(signal)).catch(() => {});
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }

  /** A browser has only six connections to a server, so a hidden tab holds none. Its charts still need the counts. */
  async #count(signal) {
    this.#onNews({ ...(await findCars({ max_cars: 0 }, signal)), matching: 0 });
  }

  async #listen(signal) {
    const parameters = new URLSearchParams({ cars: true, ...this.#area, parked_last: true, max_cars: MOST_CARS_ON_MAP, period_s: PERIOD_S });
    const cars = new Map();
    for await (const news of events(`api/events?${parameters}`, "cars", signal)) {
      if (signal.aborted) return;
      for (const id of news.removed) cars.delete(id);
      for (const car of news.changed) cars.set(...readCar(car));
      this.#onNews({ ...readCounts(news), cars });
    }
  }
}

const capitalised = (state) => state.charAt(0).toUpperCase() + state.slice(1);
const readCar = (car) => [car.id, { ...car, state: capitalised(car.state) }];

function readCounts({ matching, fleet }) {
  const byState = new Map(Object.entries(fleet.by_state).map(([state, cars]) => [capitalised(state), cars]));
  return { matching, fleet: { cars: fleet.cars, meanSoc: fleet.mean_soc ?? 0, byState, bySoc: fleet.by_soc } };
}
