// The grip by which the chosen car is dragged. Other cars have none, so that they never get in the way of panning.

import * as L from "../leaflet.js";

const SIZE_PX = 40;

export class Handle {
  #map;
  #marker = L.marker([0, 0], {
    icon: L.divIcon({ className: "handle", iconSize: [SIZE_PX, SIZE_PX] }),
    title: "Drag to move the car",
    draggable: true,
    autoPan: true,
    keyboard: false,
    bubblingMouseEvents: true,
  });
  #car = null;
  #onDrop = null;
  /** The `lat` and `lon` where the user holds the car, until the city has answered the drop. Otherwise null. */
  heldAt = null;

  constructor(map, onMove) {
    this.#map = map;
    const hold = () => {
      const { lat, lng } = this.#marker.getLatLng().wrap();
      this.heldAt = { lat, lon: lng };
      onMove();
    };
    const drop = async () => {
      await this.#onDrop?.(this.heldAt);
      this.heldAt = null;
      this.show(this.#car, this.#onDrop);
      onMove();
    };
    this.#marker.on({ dragstart: hold, drag: hold, dragend: drop });
  }

  /** There is no grip without both. `onDrop` gets a `lat` and `lon`, and must not fail. */
  show(car, onDrop) {
    [this.#car, this.#onDrop] = [car, onDrop];
    if (!car || !onDrop) this.#marker.remove();
    else if (!this.heldAt) this.#marker.setLatLng([car.lat, car.lon]).addTo(this.#map);
  }
}
