"""The keys of a scenario, with their defaults and limits."""

from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

FORMAT = 1

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Count = Annotated[int, Field(ge=0, le=1_000_000)]
Connectors = Annotated[int, Field(ge=1, le=1000)]
_FromList = BeforeValidator(lambda value: tuple(value) if isinstance(value, list) else value)


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def _require(valid: bool, problem: str) -> None:
    if not valid:
        raise ValueError(problem)


class Map(_Section):
    file: str | None = None
    overpass_bbox: Annotated[tuple[Longitude, Latitude, Longitude, Latitude], _FromList] | None = None
    overpass_url: str = Field(default="https://overpass-api.de/api/interpreter", pattern="^https?://")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require(bool(self.file or self.overpass_bbox), "give map.file or map.overpass_bbox")
        if box := self.overpass_bbox:
            _require(box[0] < box[2] and box[1] < box[3], "overpass_bbox must be [west, south, east, north]")
        return self


class Traffic(_Section):
    model: Literal["micro", "meso"] = "micro"
    reaction_s: Annotated[float, Field(gt=0, le=1)] = 1
    teleport_s: Positive = 300


class VehicleType(_Section):
    mass_kg: Positive
    capacity_kwh: Positive
    length_m: Annotated[float, Field(ge=1, le=20)] = 4.5
    frontal_area_m2: Positive = 2.2
    max_charge_kw: Positive = 50
    charging_curve: list[Annotated[tuple[Share, Annotated[float, Field(gt=0, le=1)]], _FromList]] = Field(
        default=[(0, 1), (0.8, 1), (1, 0.2)], min_length=1
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        rising = all(low[0] < high[0] for low, high in pairwise(self.charging_curve))
        _require(rising, "charging_curve must be [state of charge, share of power] pairs in rising order")
        return self


# Mass, length and capacity are from Bedogni et al., IEEE TVT 65(8), 2016. The areas are ours.
_BUILT_IN_TYPES = {
    "small": VehicleType(mass_kg=890, length_m=2.7, capacity_kwh=17, frontal_area_m2=2.0),
    "medium": VehicleType(mass_kg=1540, length_m=4.6, capacity_kwh=22, frontal_area_m2=2.2),
    "large": VehicleType(mass_kg=2580, length_m=5.0, capacity_kwh=40, frontal_area_m2=2.6),
}


class Fleet(_Section):
    evs: Annotated[Count, Field(ge=1)] = 100
    background: Count = 0
    mix: dict[str, NotNegative] = {"small": 1, "medium": 1, "large": 1}
    initial_soc: Annotated[tuple[Share, Share], _FromList] = (0.3, 1.0)
    soc_min: Share = 0.2
    park_s: Annotated[tuple[NotNegative, NotNegative], _FromList] = (0, 0)
    tow_s: NotNegative = 900

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, (low, high) in (("initial_soc", self.initial_soc), ("park_s", self.park_s)):
            _require(low <= high, f"{name} must be [low, high]")
        _require(sum(self.mix.values()) > 0, "mix needs a vehicle type with a share above zero")
        return self


class Battery(_Section):
    """A value that is None comes from the preset."""

    preset: Literal["realistic", "paper"] = "realistic"
    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.8
    rolling_coefficient: NotNegative = 0.015
    drag_coefficient: NotNegative = 0.31
    recuperation: Share | None = None
    auxiliary_kw: NotNegative | None = None


class Site(_Section):
    """A value that is None comes from `Stations`."""

    name: str = ""
    lat: Latitude
    lon: Longitude
    connectors: Connectors | None = None
    power_kw: Positive | None = None
    limit_kw: Positive | None = None
    price_per_kwh: NotNegative | None = None


class Stations(_Section):
    file: str | None = None
    sites: list[Site] = []
    count: Annotated[int, Field(ge=1, le=10_000)] = 8
    connectors: Connectors = 2
    power_kw: Positive = 22
    limit_kw: Positive | None = None
    price_per_kwh: NotNegative = 0.5
    max_snap_m: Positive = 250


class Charging(_Section):
    strategy: Literal["nearest", "reservation"] = "reservation"
    preference: Literal["closest", "shortest_wait", "lowest_price"] = "shortest_wait"
    target_soc: Share = 1.0


class Service(_Section):
    embedded: bool = True
    look_ahead_s: Positive = 86_400
    dialogue_s: Positive = 120
    no_show_s: Positive = 900


class Network(_Section):
    delay_s: NotNegative = 0.15
    city_period_s: Positive = 1


class Control(_Section):
    idle_s: Positive = 600


class Scenario(_Section):
    format: Literal[1] = 1
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 1
    start: AwareDatetime = datetime(2027, 1, 15, 8, tzinfo=UTC)
    duration_s: Positive = 3600
    step_s: Annotated[float, Field(ge=0.001, le=1)] = 0.1
    map: Map
    traffic: Traffic = Traffic()
    vehicles: dict[str, VehicleType] = {}
    fleet: Fleet = Fleet()
    battery: Battery = Battery()
    stations: Stations = Stations()
    charging: Charging = Charging()
    service: Service = Service()
    network: Network = Network()
    control: Control = Control()

    @property
    def vehicle_types(self) -> dict[str, VehicleType]:
        return _BUILT_IN_TYPES | self.vehicles

    @property
    def step_ms(self) -> int:
        return round(self.step_s * 1000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.fleet.mix:
            known = ", ".join(self.vehicle_types)
            _require(
                name in self.vehicle_types, f"fleet.mix names {name!r}, but the vehicle types are {known}"
            )
        _require(
            self.fleet.soc_min < self.charging.target_soc, "fleet.soc_min must be below charging.target_soc"
        )
        _require(
            abs(self.step_ms - self.step_s * 1000) < 1e-6, "step_s must be a whole number of milliseconds"
        )
        return self
