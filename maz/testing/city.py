"""The city that a test works with."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from kps.client import Refused
from maz.testing.api import Api
from maz.testing.parts import Car, Fault, Plug, Point, Station
from maz.testing.process import CityProcess

T = TypeVar("T")

_POLL_S = 0.01
_DECISIONS_SHOWN = 5


class ConditionNotMet(AssertionError):
    """Its text has the state of the city, and the last decisions of the cars that the test has asked for."""


class City:
    """A live city at an address. A value that the city does not accept raises `kps.client.Refused`, with a code.

    While the city is paused, every change returns only after the subscribers have reacted to it.
    """

    def __init__(self, url: str, token: str | None = None) -> None:
        self.url, self.token = url.rstrip("/"), token
        self._api = Api(url, token)
        self._cars: dict[str, Car] = {}
        self._process: CityProcess | None = None

    @classmethod
    def start(cls, scenario: str | Path = "sandbox", keys: Mapping[str, object] | None = None) -> Self:
        """Starts a city of its own, paused at second 0. `keys` override the scenario's, as `{"fleet.evs": 3}` does."""
        process = CityProcess(scenario, keys or {})
        city = cls(process.url)
        city._process, city._api.why_gone = process, lambda: process.log
        return city

    @property
    def sim_s(self) -> float:
        return float(self._api.call("GET", "clock").sim_s)

    @property
    def time_ms(self) -> int:
        return int(self._api.call("GET", "clock").time_ms)

    @property
    def temperature_c(self) -> float | None:
        """None in a city without weather."""
        temperature_c: float | None = self._api.call("GET", "weather").temperature_c
        return temperature_c

    @property
    def stations(self) -> list[Station]:
        return [
            Station(self._api, station.id)
            for station in self._api.call("GET", "stations")
            if station.simulated
        ]

    def car(self, id: str) -> Car:
        """By its id, such as "ev-1"."""
        (car := Car(self._api, id.removeprefix("urn:maz:vehicle:"))).read()
        return self._cars.setdefault(car.id, car)

    def station(self, id_or_name: int | str) -> Station:
        return Station(self._api, self._api.call("GET", "stations", id_or_name).id)

    def plug(self, id: str) -> Plug:
        """By its id, such as "3-1" for the first plug of station 3, or by its IRI."""
        (plug := Plug(self._api, id.removeprefix("urn:maz:evse:"))).read()
        return plug

    def add_station(
        self,
        at: Point,
        *,
        name: str | None = None,
        connectors: int | None = None,
        power_kw: float | None = None,
        limit_kw: float | None = None,
        price_per_kwh: float | None = None,
    ) -> Station:
        values = {
            "connectors": connectors,
            "power_kw": power_kw,
            "limit_kw": limit_kw,
            "price_per_kwh": price_per_kwh,
        }
        return Station(
            self._api, self._api.call("POST", "stations", lat=at[0], lon=at[1], name=name, **values).id
        )

    def arrange_weather(self, temperature_c: float | None) -> None:
        """Holds the air at this temperature. None returns to the scenario's weather."""
        self._api.call("PUT", "weather", temperature_c=temperature_c)

    def close_street(self, name_or_point: str | Point, duration_s: float | None = None) -> Fault:
        if isinstance(name_or_point, str):
            return Fault(self._api, "close_street", street=name_or_point, duration_s=duration_s)
        return Fault(
            self._api, "close_street", lat=name_or_point[0], lon=name_or_point[1], duration_s=duration_s
        )

    def silence_service(self, duration_s: float | None = None) -> Fault:
        return Fault(self._api, "silence_service", duration_s=duration_s)

    def dead_spot(self, at: Point, radius_m: float, duration_s: float | None = None) -> Fault:
        return Fault(self._api, "dead_spot", lat=at[0], lon=at[1], radius_m=radius_m, duration_s=duration_s)

    def advance(self, seconds: float, *, every_s: float = 1) -> None:
        """Runs the clock, and pauses it. Subscribers get a turn after each `every_s`, and at the end."""
        self._api.call("POST", "clock", "advance", seconds=seconds, every_s=every_s)

    def advance_until(
        self, condition: str | Callable[[], object], *, max_seconds: float = 3600, every_s: float = 1
    ) -> None:
        """Until an ASK query or a function is true. It is tried at once, and after each `every_s`."""
        if isinstance(condition, str):
            try:
                self._api.call(
                    "POST", "clock", "advance", until=condition, max_seconds=max_seconds, every_s=every_s
                )
            except Refused as refusal:
                if refusal.code != "condition_not_met":
                    raise
            else:
                return
        else:
            now_s = self._api.call("POST", "clock", "advance", seconds=0).sim_s
            end_s = now_s + max_seconds
            while not (is_met := condition()) and now_s < end_s - 1e-6:
                now_s = self._api.call(
                    "POST", "clock", "advance", seconds=min(every_s, end_s - now_s), every_s=every_s
                ).sim_s
            if is_met:
                return
        raise ConditionNotMet(
            f"the condition was still false after {max_seconds:g} simulated seconds\n{self._state()}"
        )

    def wait_for(self, condition: Callable[[], T], *, max_real_s: float = 30) -> T:
        """Waits in real time, while the clock stands still, and returns the first result that is true.

        It is for what the city cannot wait for by itself: an app's own threads and timers, and its reconnecting.
        """
        end_s = time.monotonic() + max_real_s
        while not (result := condition()):
            if time.monotonic() > end_s:
                raise ConditionNotMet(
                    f"the condition was still false after {max_real_s:g} real seconds\n{self._state()}"
                )
            time.sleep(_POLL_S)
        return result

    def resume(self, speed: float | None = None) -> None:
        """Lets the city run in real time, until the next advance or `pause`."""
        self._api.call("PATCH", "clock", paused=False, speed=speed)

    def pause(self) -> None:
        self._api.call("PATCH", "clock", paused=True)

    def snapshot(self, name: str) -> None:
        self._api.call("POST", "snapshots", name=name)

    def reset(self, snapshot: str | None = None) -> None:
        """Returns to that moment, or to second 0."""
        self._api.call("POST", "reset", snapshot=snapshot)

    def start_afresh(self) -> None:
        """Ends all subscriptions, forgets all snapshots, and waits at second 0."""
        self._api.call("DELETE", "subscriptions")
        for snapshot in self._api.call("GET", "snapshots"):
            self._api.call("DELETE", "snapshots", snapshot.name)
        self._api.call("POST", "clock", "advance", seconds=0)
        self.reset()
        self._cars.clear()

    def save_recording(self, path: str | Path) -> None:
        """Writes the inputs from second 0 until now, for `maz replay`. Only a city from `start` has them."""
        from maz.recording.file import Recording

        if not self._process:
            raise ValueError("only a city from City.start is recorded; start another with maz serve --record")
        # This waits for the last inputs. A city that has died has written all that it took.
        with suppress(ConnectionError):
            self._api.call("GET", "clock")
        Recording.read(self._process.recording).write(Path(path))

    def close(self) -> None:
        """Also stops a city from `start`."""
        self._api.close()
        if self._process:
            self._process.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _state(self) -> str:
        clock, stations = self._api.call("GET", "clock"), self._api.call("GET", "stations")
        lines = [
            f"The city is at second {clock.sim_s:g}. Of {sum(one.evses for one in stations)} plugs, "
            f"{sum(one.free_evses for one in stations)} are free. "
            f"Cars in queues: {sum(one.queue_length for one in stations)}."
        ]
        for fault in self._api.call("GET", "faults"):
            lines += [
                "In force: "
                + ", ".join(f"{name} {value}" for name, value in vars(fault).items() if name != "id")
            ]
        for car in (car.read() for car in self._cars.values()):
            lines += [f"{car.id} is {car.state} at {car.lat}, {car.lon}, with {car.soc:.1%} charge."]
            lines += [f"  It is controlled by {car.controlled_by}."] * bool(car.controlled_by)
            if held := car.reservation:
                lines += [
                    f"  Its reservation is at plug {held.evse}, from second {_second(clock, held.from_ms):g}."
                ]
            for one in car.decisions[-_DECISIONS_SHOWN:]:
                lines += [f"  Second {_second(clock, one.time_ms):g}: {one.action}: {one.reason}"]
        return "\n".join(lines)


def _second(clock: Any, time_ms: int) -> float:
    return float(clock.sim_s + (time_ms - clock.time_ms) / 1000)
