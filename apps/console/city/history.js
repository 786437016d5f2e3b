// The load and the fleet's states over the simulated time that this page has seen since the last reset.

const MOST_SAMPLES = 400;

export class History {
  /** Oldest first: `timeMs`, `loadKw`, `homes` if the city has any, and `states` with the number of cars in each. */
  samples = [];
  #spacingMs = 0;

  constructor(city) {
    city.on(["reset"], () => ([this.samples, this.#spacingMs] = [[], 0]));
    city.on(["reset", "clock", "cars", "stations", "homes"], () => this.#sample(city));
  }

  #sample({ clock, fleet, stations, loadKw, homes }) {
    if (!clock || !fleet.cars || !stations.size) return;
    // The parts of one moment come one by one.
    if (clock.nowMs === this.samples.at(-1)?.timeMs) this.samples.pop();
    const [before, last] = this.samples.slice(-2);
    if (last && last.timeMs - before.timeMs <= this.#spacingMs) this.samples.pop();
    this.samples.push({ timeMs: clock.nowMs, loadKw, homes, states: fleet.byState });
    if (this.samples.length > MOST_SAMPLES) {
      this.samples = this.samples.filter((_, index) => index % 2 === 0);
      this.#spacingMs = (clock.nowMs - this.samples[0].timeMs) / this.samples.length;
    }
  }
}
