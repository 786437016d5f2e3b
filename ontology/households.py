"""Households that charge at home. Powers are on the grid's side of a wallbox, and a positive one charges."""

from dataclasses import dataclass

from ontology.city import GPS
from ontology.message import Message, at
from ontology.terms import IOE, MAZ, Iri

HOUSEHOLDS = Iri("urn:maz:households")


@dataclass(frozen=True, kw_only=True)
class Households(Message):
    """All homes together. A city has at most one."""

    TYPE = MAZ.Households
    time_ms: int = at(MAZ.measuredAtMillisec)
    period_s: float = at(MAZ.periodSeconds)
    plugged_in: int = at(MAZ.pluggedInCars)
    wallboxes_kw: float = at(MAZ.wallboxesKw)
    other_load_kw: float = at(MAZ.otherLoadKw)
    flexibility_up_kwh: float = at(MAZ.flexibilityUpKwh)
    flexibility_down_kwh: float = at(MAZ.flexibilityDownKwh)
    charge_efficiency: float = at(MAZ.chargeEfficiency)
    discharge_efficiency: float = at(MAZ.dischargeEfficiency)


@dataclass(frozen=True, kw_only=True)
class WallboxPlace(Message):
    TYPE = MAZ.Wallbox
    lat: float = at(GPS, IOE.hasGPSLatitude)
    lon: float = at(GPS, IOE.hasGPSLongitude)


@dataclass(frozen=True, kw_only=True)
class Wallbox(WallboxPlace):
    """While its car is away, `soc` and `plug_out_ms` are None, and the minimum, limits and flexibilities 0."""

    vehicle: Iri = at(MAZ.homeOf)
    rated_kw: float = at(MAZ.ratedPowerKw)
    capacity_kwh: float = at(MAZ.batteryKwh)
    is_plugged: bool = at(MAZ.isPluggedIn)
    soc: float | None = at(MAZ.wallboxStateOfCharge, default=None)
    min_soc: float = at(MAZ.minStateOfCharge)
    plug_out_ms: int | None = at(MAZ.plugOutMillisec, default=None)
    max_charge_kw: float = at(MAZ.canChargeKw)
    max_discharge_kw: float = at(MAZ.canDischargeKw)
    flexibility_up_kwh: float = at(MAZ.flexibilityUpKwh)
    flexibility_down_kwh: float = at(MAZ.flexibilityDownKwh)


@dataclass(frozen=True, kw_only=True)
class WallboxPower(Message):
    """Apart from `Wallbox`, as it can change at every step."""

    TYPE = MAZ.Wallbox
    power_kw: float = at(MAZ.powerKw)
