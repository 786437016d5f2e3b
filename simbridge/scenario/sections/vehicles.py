"""Vehicle types, and those that are built in."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ontology.plug_types import PlugType
from simbridge.scenario.sections.section import (
    FromList,
    Limit,
    LimitOrZero,
    NotNegative,
    Positive,
    PositiveShare,
    Section,
    Share,
    require,
)

Curve = list[Annotated[tuple[Share, PositiveShare], FromList]]

# What a car without a rating is taken to use.
_KWH_PER_KG_KM = 0.15e-3


class VehicleType(Section):
    mass_kg: Positive
    capacity_kwh: Positive
    length_m: Annotated[float, Field(ge=1, le=20)] = 4.5
    frontal_area_m2: Positive = 2.2
    drag_coefficient: NotNegative | None = None
    rolling_coefficient: NotNegative | None = None
    efficiency: PositiveShare | None = None
    recuperation: Share | None = None
    max_recuperation_kw: LimitOrZero | None = None
    auxiliary_kw: NotNegative | None = None
    heat_pump: bool = False
    rated_kwh_per_km: Positive | None = None
    max_charge_kw: Limit = 50
    max_ac_kw: Limit | None = None
    max_discharge_kw: LimitOrZero | None = None
    plug_types: list[Literal[PlugType, "local-ac", "local-dc"]] = []
    voltage_v: Positive = 400
    price_eur: NotNegative | None = None
    charging_curve: Curve = Field(default=[(0, 1), (0.8, 1), (1, 0.2)], min_length=1)
    curve_of: Literal["supply", "peak"] = "supply"

    @property
    def kwh_per_km(self) -> float:
        return self.rated_kwh_per_km or _KWH_PER_KG_KM * self.mass_kg

    @property
    def range_km(self) -> float:
        return self.capacity_kwh / self.kwh_per_km

    @model_validator(mode="after")
    def _check(self) -> Self:
        rising = all(low[0] < high[0] for low, high in pairwise(self.charging_curve))
        require(rising, "charging_curve must be [state of charge, share of power] pairs in rising order")
        return self


# The shapes of measured curves in Chargeprice's Open EV Data of 2021 (MIT), simplified.
_MEB: Curve = [(0.3, 1), (0.7, 0.52), (0.8, 0.52), (1, 0.18)]
_E_GMP: Curve = [(0.22, 1), (0.47, 0.75), (0.7, 0.56), (0.8, 0.43), (1, 0.05)]
_KONA: Curve = [(0.4, 1), (0.71, 0.75), (0.78, 0.32), (0.88, 0.32), (1, 0.1)]
_E_208: Curve = [(0.16, 1), (0.46, 0.8), (0.68, 0.54), (0.83, 0.28), (1, 0.11)]
_EQA: Curve = [(0.35, 1), (0.65, 0.71), (0.85, 0.36), (1, 0.05)]
_POLESTAR: Curve = [(0.18, 1), (0.4, 0.87), (0.57, 0.47), (0.79, 0.47), (1, 0.07)]
_MODEL_3: Curve = [(0.4, 1), (0.6, 0.56), (1, 0.06)]
_MODEL_Y: Curve = [(0.35, 1), (0.75, 0.4), (1, 0.07)]
# Our estimate, for a model that has no measured curve.
_TYPICAL: Curve = [(0.4, 1), (0.8, 0.45), (1, 0.1)]

# From the OpenEV Data dataset of 2025 (CDLA-Permissive-2.0): kerb mass in kg, usable kWh, length, width and
# height in m, AC and DC limits in kW, and WLTP range in km.
_MODELS = {
    "audi-q4": (2160, 73, 4.59, 1.87, 1.63, 11, 125, 502, _MEB),
    "bmw-i4": (1955, 67.1, 4.78, 1.85, 1.45, 11, 180, 492, _TYPICAL),
    "byd-dolphin": (1520, 60, 4.29, 1.77, 1.55, 11, 88, 427, _TYPICAL),
    "cupra-born": (1830, 58, 4.32, 1.81, 1.54, 11, 135, 430, _MEB),
    "dacia-spring": (950, 26.8, 3.73, 1.58, 1.52, 7.4, 30, 230, _TYPICAL),
    "fiat-500e": (1365, 37.3, 3.63, 1.68, 1.53, 11, 85, 320, _TYPICAL),
    "ford-mach-e": (2108, 70, 4.74, 1.93, 1.61, 11, 150, 513, _TYPICAL),
    "hyundai-ioniq-5": (2110, 72.6, 4.64, 1.89, 1.61, 11, 220, 480, _E_GMP),
    "hyundai-kona": (1820, 58, 4.18, 1.8, 1.57, 7.2, 100, 484, _KONA),
    "mercedes-eqa": (2040, 60, 4.46, 1.83, 1.62, 11, 100, 395, _EQA),
    "mg4": (1685, 49, 4.29, 1.84, 1.52, 11, 135, 350, _TYPICAL),
    "nissan-leaf": (1580, 40, 4.49, 1.79, 1.54, 6.6, 50, 270, _TYPICAL),
    "peugeot-e-208": (1455, 46, 4.06, 1.75, 1.43, 11, 100, 362, _E_208),
    "polestar-2": (1940, 67, 4.61, 1.99, 1.48, 11, 150, 440, _POLESTAR),
    "renault-5": (1500, 50, 3.92, 1.77, 1.5, 11, 100, 400, _TYPICAL),
    "renault-megane": (1642, 57, 4.21, 1.79, 1.51, 22, 130, 470, _TYPICAL),
    "tesla-model-3": (1765, 57, 4.72, 1.93, 1.44, 11, 170, 554, _MODEL_3),
    "tesla-model-y": (1900, 75, 4.75, 2.13, 1.62, 11, 170, 600, _MODEL_Y),
    "volvo-ex30": (1830, 49, 4.23, 1.84, 1.56, 11, 153, 344, _TYPICAL),
    "vw-id3": (1830, 58, 4.26, 1.81, 1.55, 11, 135, 428, _MEB),
    "vw-id4": (2250, 77, 4.58, 1.85, 1.64, 11, 135, 480, _MEB),
}
CURRENT_MODELS = tuple(_MODELS)
# Our round estimates of list prices in Europe, in thousands of euros.
_PRICES = {
    "dacia-spring": 18,
    "renault-5": 29,
    "fiat-500e": 30,
    "mg4": 32,
    "byd-dolphin": 33,
    "nissan-leaf": 34,
    "peugeot-e-208": 35,
    "volvo-ex30": 38,
    "vw-id3": 39,
    "cupra-born": 40,
    "hyundai-kona": 41,
    "renault-megane": 42,
    "tesla-model-3": 43,
    "vw-id4": 48,
    "hyundai-ioniq-5": 51,
    "polestar-2": 51,
    "mercedes-eqa": 52,
    "tesla-model-y": 53,
    "ford-mach-e": 55,
    "audi-q4": 56,
    "bmw-i4": 60,
}
# The drag coefficient, the rolling coefficient, the motors' kW, the driven axles, and whether there is a heat pump.
# docs/vehicles.md gives the source of each. None of them is fitted to a rating.
_DRIVING = {
    "audi-q4": (0.28, 0.008, 220, 2, True),
    "bmw-i4": (0.24, 0.008, 210, 1, True),
    "byd-dolphin": (0.3, 0.008, 150, 1, False),
    "cupra-born": (0.27, 0.008, 150, 1, False),
    "dacia-spring": (0.35, 0.008, 33, 1, False),
    "fiat-500e": (0.31, 0.008, 87, 1, False),
    "ford-mach-e": (0.29, 0.008, 198, 1, True),
    "hyundai-ioniq-5": (0.288, 0.0105, 239, 2, False),
    "hyundai-kona": (0.29, 0.008, 150, 1, False),
    "mercedes-eqa": (0.28, 0.008, 215, 2, False),
    "mg4": (0.28, 0.008, 125, 1, False),
    "nissan-leaf": (0.28, 0.008, 110, 1, False),
    "peugeot-e-208": (0.3, 0.01175, 100, 1, False),
    "polestar-2": (0.278, 0.008, 170, 1, True),
    "renault-5": (0.32, 0.008, 90, 1, True),
    "renault-megane": (0.29, 0.008, 160, 1, True),
    "tesla-model-3": (0.219, 0.007, 208, 1, True),
    "tesla-model-y": (0.23, 0.008, 208, 1, True),
    "volvo-ex30": (0.28, 0.008, 200, 1, False),
    "vw-id3": (0.26, 0.007, 150, 1, False),
    "vw-id4": (0.28, 0.0075, 220, 2, False),
}
# The share of width times height that a car's front fills.
_FRONT_SHARE = 0.84

# Capacity and range are from Cao et al., IEEE TSMC, 2016, whose cars take any power. The masses are our estimates.
_CAO = {"coda": (1670, 33.8, 193), "wheego-whip": (1210, 30, 161), "hyundai-blueon": (1100, 16.4, 140)}
# fmt: off
_MANUFACTURERS = {
    name.lower(): name
    for name in (
        "Audi", "BMW", "BYD", "Coda", "Cupra", "Dacia", "Fiat", "Ford", "Hyundai", "Mercedes", "MG", "Nissan",
        "Peugeot", "Polestar", "Renault", "Tesla", "Volvo", "VW", "Wheego",
    )
}
# fmt: on


def manufacturer_of(type_name: str) -> str:
    """The maker with which the name of a vehicle type begins, or "unknown"."""
    return _MANUFACTURERS.get(re.split("[^a-z]", type_name.lower())[0], "unknown")


def current_car(
    drag_coefficient: float, rolling_coefficient: float, motor_kw: float, axles: int, heat_pump: bool
) -> dict[str, Any]:
    """The keys of a vehicle type that decide how a car of today uses energy."""
    # FASTSim's usual motor at part load, its gear and its battery: 0.90 x 0.98 x 0.985. The rest is our estimate.
    efficiency = 0.87 if axles == 1 else 0.85
    return {
        "drag_coefficient": drag_coefficient,
        "rolling_coefficient": rolling_coefficient,
        "efficiency": efficiency,
        # The friction brakes take a tenth.
        "recuperation": round(0.9 * efficiency, 2),
        "max_recuperation_kw": motor_kw / 2,
        "heat_pump": heat_pump,
    }


BUILT_IN_TYPES = {
    # Mass, length and capacity are from Bedogni et al., IEEE TVT 65(8), 2016. The areas are ours.
    "small": VehicleType(mass_kg=890, length_m=2.7, capacity_kwh=17, frontal_area_m2=2.0),
    "medium": VehicleType(mass_kg=1540, length_m=4.6, capacity_kwh=22, frontal_area_m2=2.2),
    "large": VehicleType(mass_kg=2580, length_m=5.0, capacity_kwh=40, frontal_area_m2=2.6),
    **{
        name: VehicleType(
            mass_kg=mass_kg,
            capacity_kwh=kwh,
            rated_kwh_per_km=kwh / range_km,
            max_charge_kw=350,
            charging_curve=[(0, 1)],
        )
        for name, (mass_kg, kwh, range_km) in _CAO.items()
    },
    **{
        name: VehicleType(
            mass_kg=mass_kg,
            capacity_kwh=kwh,
            length_m=length_m,
            frontal_area_m2=round(_FRONT_SHARE * width_m * height_m, 2),
            rated_kwh_per_km=kwh / range_km,
            max_ac_kw=ac_kw,
            max_charge_kw=dc_kw,
            plug_types=["local-ac", "chademo" if name == "nissan-leaf" else "local-dc"],
            voltage_v=800 if name == "hyundai-ioniq-5" else 400,
            price_eur=1000 * _PRICES[name],
            charging_curve=curve,
            curve_of="peak",
            **current_car(*_DRIVING[name]),
        )
        for name, (
            mass_kg,
            kwh,
            length_m,
            width_m,
            height_m,
            ac_kw,
            dc_kw,
            range_km,
            curve,
        ) in _MODELS.items()
    },
}
