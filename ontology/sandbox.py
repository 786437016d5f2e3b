"""Commands with which a test arranges a city, breaks its parts, advances its clock and returns to a moment."""

from dataclasses import dataclass
from typing import ClassVar

from ontology.commands import Command
from ontology.message import MalformedMessage, at, fields_of
from ontology.reservation import check_position
from ontology.terms import IOE, MAZ, Iri

RANGES = {
    "soc": (0, 1),
    "loss": (0, 1),
    "temperature_c": (-60, 60),
    "price_per_kwh": (0, 1e6),
    "power_kw": (0.1, 1e5),
    "limit_kw": (0.1, 1e9),
    "connectors": (1, 1000),
    "count": (0, 10_000),
    "radius_m": (0, 1e6),
    "delay_s": (0, 30),
    "duration_s": (0, 1e12),
    "seconds": (0, 1e8),
    "max_seconds": (0, 1e8),
    "every_s": (0.001, 1e8),
}
_LONGEST_NAME = 200


@dataclass(frozen=True, kw_only=True)
class SandboxCommand(Command):
    """Of the fields in `ONE_OF`, a command has exactly one."""

    ONE_OF: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        values = {name: value for name in fields_of(type(self)) if (value := getattr(self, name)) is not None}
        for name in RANGES.keys() & values.keys():
            if not RANGES[name][0] <= values[name] <= RANGES[name][1]:
                raise MalformedMessage(
                    "{} must be from {:g} to {:g}, not {}".format(name, *RANGES[name], values[name])
                )
        for lat, lon in ("lat", "lon"), ("goal_lat", "goal_lon"):
            if (lat in values) != (lon in values):
                raise MalformedMessage(f"{lat} and {lon} go together")
            check_position(values.get(lat, 0), values.get(lon, 0))
        if not 0 < len(values.get("name", "-")) <= _LONGEST_NAME:
            raise MalformedMessage(f"a name must have 1 to {_LONGEST_NAME} characters")
        if self.ONE_OF and sum(name in values for name in self.ONE_OF) != 1:
            raise MalformedMessage(f"give either {' or '.join(self.ONE_OF)}")


@dataclass(frozen=True, kw_only=True)
class ArrangeCar(SandboxCommand):
    """Sets a car's charge, model, place or destination, at once. It is placed at a point, or `near` a station."""

    TYPE = MAZ.ArrangeCar
    vehicle: Iri = at(IOE.hasRequestingVehicle)
    soc: float | None = at(MAZ.newStateOfCharge, default=None)
    model: str | None = at(MAZ.newModel, default=None)
    lat: float | None = at(IOE.hasGPSLatitude, default=None)
    lon: float | None = at(IOE.hasGPSLongitude, default=None)
    near: Iri | None = at(IOE.hasGridConnectionPoint, default=None)
    goal_lat: float | None = at(MAZ.goalLatitude, default=None)
    goal_lon: float | None = at(MAZ.goalLongitude, default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.near and self.lat is not None:
            raise MalformedMessage("give either near, or lat and lon")


@dataclass(frozen=True, kw_only=True)
class ArrangeStation(SandboxCommand):
    """`power_kw` is that of each plug. Unless `limit_kw` is given, the station's limit changes in proportion."""

    TYPE = MAZ.ArrangeStation
    station: Iri = at(IOE.hasGridConnectionPoint)
    price_per_kwh: float | None = at(MAZ.newPricePerKwh, default=None)
    power_kw: float | None = at(MAZ.newPowerKw, default=None)
    limit_kw: float | None = at(MAZ.newLimitKw, default=None)


@dataclass(frozen=True, kw_only=True)
class ArrangeWeather(SandboxCommand):
    """Holds the air at one temperature from now on. Without one, the scenario's weather returns."""

    TYPE = MAZ.ArrangeWeather
    temperature_c: float | None = at(MAZ.newTemperatureCelsius, default=None)


@dataclass(frozen=True, kw_only=True)
class FillStation(SandboxCommand):
    """Brings `count` simulated cars to a station, nearly empty. By default there is one for each free plug."""

    TYPE = MAZ.FillStation
    station: Iri = at(IOE.hasGridConnectionPoint)
    count: int | None = at(MAZ.carCount, default=None)


@dataclass(frozen=True, kw_only=True)
class AddStation(SandboxCommand):
    """A value that is left out comes from the scenario. The city sets `station` when it is done."""

    TYPE = MAZ.AddStation
    lat: float = at(IOE.hasGPSLatitude)
    lon: float = at(IOE.hasGPSLongitude)
    name: str | None = at(MAZ.newName, default=None)
    connectors: int | None = at(MAZ.connectorCount, default=None)
    power_kw: float | None = at(MAZ.newPowerKw, default=None)
    limit_kw: float | None = at(MAZ.newLimitKw, default=None)
    price_per_kwh: float | None = at(MAZ.newPricePerKwh, default=None)
    station: Iri | None = at(IOE.hasGridConnectionPoint, default=None)


@dataclass(frozen=True, kw_only=True)
class RemoveStation(SandboxCommand):
    TYPE = MAZ.RemoveStation
    station: Iri = at(IOE.hasGridConnectionPoint)


@dataclass(frozen=True, kw_only=True)
class Fault(SandboxCommand):
    """It is in force while its status is `maz:Accepted`: until it is deleted, or for `duration_s` simulated seconds."""

    duration_s: float | None = at(MAZ.durationSeconds, default=None)


@dataclass(frozen=True, kw_only=True)
class PlugFault(Fault):
    evse: Iri = at(MAZ.evse)


@dataclass(frozen=True, kw_only=True)
class FailPlug(PlugFault):
    """Ends the charge and the reservations at a plug, which takes no more."""

    TYPE = MAZ.FailPlug


@dataclass(frozen=True, kw_only=True)
class SlowPlug(PlugFault):
    """The plug gives no more than `power_kw`, but still claims its usual power."""

    TYPE = MAZ.SlowPlug
    power_kw: float = at(MAZ.newPowerKw)


@dataclass(frozen=True, kw_only=True)
class BlockPlug(PlugFault):
    """A car overstays at the plug. The City Service learns of it only when a driver finds it there."""

    TYPE = MAZ.BlockPlug


@dataclass(frozen=True, kw_only=True)
class FailStation(Fault):
    TYPE = MAZ.FailStation
    station: Iri = at(IOE.hasGridConnectionPoint)


@dataclass(frozen=True, kw_only=True)
class CutStationLink(Fault):
    """Cuts a station off from its OCPP back end. The station goes on charging cars."""

    TYPE = MAZ.CutStationLink
    station: Iri = at(IOE.hasGridConnectionPoint)


@dataclass(frozen=True, kw_only=True)
class CloseStreet(Fault):
    """Closes all of the street with this name, or the stretch between two junctions that is nearest to a point."""

    TYPE = MAZ.CloseStreet
    ONE_OF = "street", "lat"
    street: str | None = at(MAZ.streetName, default=None)
    lat: float | None = at(IOE.hasGPSLatitude, default=None)
    lon: float | None = at(IOE.hasGPSLongitude, default=None)


@dataclass(frozen=True, kw_only=True)
class SilenceService(Fault):
    """The City Service answers nothing. Afterwards it answers what is still waiting."""

    TYPE = MAZ.SilenceService


@dataclass(frozen=True, kw_only=True)
class LinkFault(Fault):
    vehicle: Iri = at(IOE.hasRequestingVehicle)


@dataclass(frozen=True, kw_only=True)
class DisturbLink(LinkFault):
    """Delays what passes a car's link by `delay_s` real seconds each way, and loses a share of its HTTP exchanges."""

    TYPE = MAZ.DisturbLink
    delay_s: float = at(MAZ.delaySeconds, default=0.0)
    loss: float = at(MAZ.lossShare, default=0.0)


@dataclass(frozen=True, kw_only=True)
class CutLink(LinkFault):
    """Drops the connections on a car's link, and every new one."""

    TYPE = MAZ.CutLink


@dataclass(frozen=True, kw_only=True)
class DeadSpot(Fault):
    """The link of any car is cut while that car is within the circle."""

    TYPE = MAZ.DeadSpot
    lat: float = at(IOE.hasGPSLatitude)
    lon: float = at(IOE.hasGPSLongitude)
    radius_m: float = at(IOE.hasRadius)


@dataclass(frozen=True, kw_only=True)
class Advance(SandboxCommand):
    """Runs unpaced and then pauses: for `seconds`, or `until` an ASK query is true, for at most `max_seconds`.

    After each `every_s` of simulated time, subscribers are sent the result and may react, and the query is tried.
    """

    TYPE = MAZ.Advance
    ONE_OF = "seconds", "until"
    seconds: float | None = at(MAZ.durationSeconds, default=None)
    until: str | None = at(MAZ.untilQuery, default=None)
    max_seconds: float = at(MAZ.maxSeconds, default=3600.0)
    every_s: float = at(MAZ.everySeconds, default=1.0)


@dataclass(frozen=True, kw_only=True)
class Snapshot(SandboxCommand):
    """Marks this moment, in place of an earlier one of the same name."""

    TYPE = MAZ.Snapshot
    name: str = at(MAZ.snapshotName)


@dataclass(frozen=True, kw_only=True)
class ForgetSnapshot(SandboxCommand):
    TYPE = MAZ.ForgetSnapshot
    name: str = at(MAZ.snapshotName)


@dataclass(frozen=True, kw_only=True)
class Reset(SandboxCommand):
    """Returns to a snapshot, or to second 0. A paused city stays paused."""

    TYPE = MAZ.Reset
    snapshot: str | None = at(MAZ.snapshotName, default=None)


FAULTS: dict[str, type[Fault]] = {
    "fail_plug": FailPlug,
    "slow_plug": SlowPlug,
    "block_plug": BlockPlug,
    "fail_station": FailStation,
    "close_street": CloseStreet,
    "silence_service": SilenceService,
    "disturb_link": DisturbLink,
    "cut_link": CutLink,
    "dead_spot": DeadSpot,
    "cut_station_link": CutStationLink,
}
"""By the names that scenarios and the JSON API use."""

TIME_COMMANDS = Advance, Snapshot, ForgetSnapshot, Reset
"""These decide when a city steps and from where, and are no inputs to it."""

SANDBOX_COMMANDS = (
    ArrangeCar,
    ArrangeStation,
    ArrangeWeather,
    FillStation,
    AddStation,
    RemoveStation,
    *FAULTS.values(),
    *TIME_COMMANDS,
)
