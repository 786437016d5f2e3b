// Smooth motion between the City SIB's positions, which come about once a second.

import { M_PER_PX_AT_ZOOM_0, project } from "./streets.js";

const LONGEST_GLIDE_MS = 2000;
// Over a longer way, a straight line would cross the houses, so the car jumps.
const LONGEST_GLIDE_PX_AT_ZOOM_0 = 100 / M_PER_PX_AT_ZOOM_0;

export class Glide {
  /** By identifier: the `car`, and its `x` and `y` in the pixels of zoom 0 as of the last `advance`. */
  sprites = new Map();
  #startMs = 0;
  #durationMs = 1;
  #share = 1;
  #longestWay = 0;

  /** Sends each sprite from where it is to its car's new position, in the time that the last news took. */
  aim(cars, nowMs) {
    this.#durationMs = Math.max(1, Math.min(LONGEST_GLIDE_MS, nowMs - this.#startMs));
    this.#startMs = nowMs;
    [this.#share, this.#longestWay] = [0, 0];
    const before = this.sprites;
    this.sprites = new Map();
    for (const car of cars.values()) {
      const [to, last] = [project(car.lat, car.lon), before.get(car.id)];
      const way = last ? Math.hypot(to.x - last.x, to.y - last.y) : Infinity;
      const from = way < LONGEST_GLIDE_PX_AT_ZOOM_0 ? last : to;
      if (from === last) this.#longestWay = Math.max(this.#longestWay, way);
      this.sprites.set(car.id, { car, to, fromX: from.x, fromY: from.y, x: from.x, y: from.y });
    }
  }

  get isUnderWay() {
    return this.#share < 1 && this.#longestWay > 0;
  }

  /** How far the fastest sprite would move if it were advanced now, in the pixels of zoom 0. The last move is always due. */
  wayDue(nowMs) {
    return this.#shareAt(nowMs) < 1 ? (this.#shareAt(nowMs) - this.#share) * this.#longestWay : Infinity;
  }

  advance(nowMs) {
    this.#share = this.#shareAt(nowMs);
    for (const sprite of this.sprites.values()) {
      sprite.x = sprite.fromX + (sprite.to.x - sprite.fromX) * this.#share;
      sprite.y = sprite.fromY + (sprite.to.y - sprite.fromY) * this.#share;
    }
  }

  #shareAt(nowMs) {
    return Math.min(1, (nowMs - this.#startMs) / this.#durationMs);
  }
}
