"""The batteries of the whole fleet, stepped as vectors.

Equations 1 to 8 of Bedogni et al., IEEE TVT 65(8), 2016, with recuperation and an auxiliary load added.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from kps.charging.charge_time import taper_factor
from simbridge.arrays import Floats, Indices
from simbridge.scenario.sections.fleet import BatterySection
from simbridge.scenario.sections.vehicles import VehicleType

_GRAVITY_MPS2 = 9.81
_AIR_KG_M3 = 1.21
_JOULES_PER_KWH = 3.6e6
_PAPER_FRONTAL_AREA_M2 = 0.16
# How far a car's rating counts against its own record.
_PRIOR_M = 5000.0


class Batteries:
    """`stored_kwh` is the initial, charged, recovered, home and arranged energy, less that used on and off the map."""

    def __init__(self, constants: BatterySection, types: Sequence[VehicleType], soc: Floats) -> None:
        self._recuperation, self._auxiliary_kw = constants.recuperation_and_auxiliary_kw
        self._constants = constants
        self.types = list(types)
        self._read_types()
        self.stored_kwh: Floats = soc * self.capacity_kwh
        self.restart_accounts()

    def arrange(self, car: int, soc: float, type_: VehicleType) -> None:
        """Gives a car another charge or battery by hand."""
        if type_ is not self.types[car]:
            self.types = [*self.types[:car], type_, *self.types[car + 1 :]]
            self._read_types()
        before_kwh, self.stored_kwh[car] = self.stored_kwh[car], soc * self.capacity_kwh[car]
        self.arranged_kwh[car] += self.stored_kwh[car] - before_kwh

    def _read_types(self) -> None:
        types, constants = self.types, self._constants
        _, firsts, kinds = np.unique(list(map(id, types)), return_index=True, return_inverse=True)

        def column(value_of: Callable[[VehicleType], float]) -> Floats:
            return np.array([value_of(types[first]) for first in firsts], float)[kinds]

        areas_m2 = column(
            lambda one: _PAPER_FRONTAL_AREA_M2 if constants.preset == "paper" else one.frontal_area_m2
        )
        self._drag_kg_m = 0.5 * _AIR_KG_M3 * constants.drag_coefficient * areas_m2
        self.mass_kg = column(lambda one: one.mass_kg)
        self.capacity_kwh = column(lambda one: one.capacity_kwh)
        self.max_charge_kw = column(lambda one: one.max_charge_kw)
        self.max_ac_kw: Floats = np.minimum(column(lambda one: one.max_ac_kw or np.inf), self.max_charge_kw)
        self.max_discharge_kw: Floats = np.minimum(
            column(lambda one: np.inf if one.max_discharge_kw is None else one.max_discharge_kw),
            self.max_ac_kw,
        )
        self.curve_is_of_peak = column(lambda one: one.curve_of == "peak") > 0
        self.rated_kwh_per_km = column(lambda one: one.kwh_per_km)
        self._rated_kwh_per_m = self.rated_kwh_per_km / 1000

        # The curves lie side by side on one axis, two units apart, so that one lookup serves all types.
        curves = sorted({tuple(types[first].charging_curve) for first in firsts})
        self._curve_offset = column(lambda one: 2 * curves.index(tuple(one.charging_curve)))
        self._curve_socs, self._curve_shares = np.array(
            [
                (2 * number + soc_, share)
                for number, curve in enumerate(curves)
                for soc_, share in ((-0.5, curve[0][1]), *curve, (1.4, curve[-1][1]))
            ]
        ).T

    def restart_accounts(self) -> None:
        cars = len(self.stored_kwh)
        self.initial_kwh, self.initial_soc = self.stored_kwh.copy(), self.soc
        self.arranged_kwh: Floats = np.zeros(cars)
        self.used_kwh: Floats = np.zeros(cars)
        self.recovered_kwh: Floats = np.zeros(cars)
        self.charged_kwh: Floats = np.zeros(cars)
        self.home_kwh: Floats = np.zeros(cars)
        self.off_map_kwh: Floats = np.zeros(cars)
        self.odometer_m: Floats = np.zeros(cars)
        self.power_kw: Floats = np.zeros(cars)

    @property
    def soc(self) -> Floats:
        return self.stored_kwh / self.capacity_kwh

    def range_m(self, cars: Indices | slice) -> Floats:
        return self.stored_kwh[cars] / self.kwh_per_m(cars)

    def soc_of(self, car: int) -> float:
        return float(self.stored_kwh[car] / self.capacity_kwh[car])

    def missing_kwh(self, car: int, soc: float) -> float:
        """The energy that takes a car up to this state of charge."""
        return max(0.0, float(soc * self.capacity_kwh[car] - self.stored_kwh[car]))

    def drive(
        self,
        cars: Indices,
        before_mps: Floats,
        speed_mps: Floats,
        rise_m: Floats | None,
        step_s: float,
        slowing_j_per_kg_m: Floats | None = None,
    ) -> None:
        """Draws, or wins back, the energy of one step. A battery stops at empty and at full.

        `slowing_j_per_kg_m` is kinetic energy that a car sheds and regains without its speed showing it.
        """
        mass_kg = self.mass_kg[cars]
        distance_m = (before_mps + speed_mps) * (step_s / 2)
        rolling_n = mass_kg * (_GRAVITY_MPS2 * self._constants.rolling_coefficient)
        lift_j: Floats | float = 0.0
        if rise_m is not None:
            # The work against gravity comes from the height itself, so it sums to zero round any loop.
            lift_j = mass_kg * _GRAVITY_MPS2 * rise_m
            rolling_n = rolling_n * np.sqrt(1 - np.minimum(1, (rise_m / np.maximum(distance_m, 1e-9)) ** 2))
        force_n = (
            mass_kg * (speed_mps - before_mps) / step_s + rolling_n + self._drag_kg_m[cars] * speed_mps**2
        )
        work_kwh = (force_n * distance_m + lift_j) / _JOULES_PER_KWH
        wanted_kwh = self._cost_kwh(work_kwh)
        if slowing_j_per_kg_m is not None:
            loss = (1 / self._constants.efficiency - self._recuperation) / _JOULES_PER_KWH
            wanted_kwh += slowing_j_per_kg_m * mass_kg * distance_m * loss
        if self._constants.preset == "rated":
            wanted_kwh = self._rated_kwh_per_m[cars] * distance_m
        self.power_kw[cars] = self._draw(cars, wanted_kwh + self._auxiliary_kw * step_s / 3600) * (
            3600 / step_s
        )
        self.odometer_m[cars] += distance_m

    def skip(self, car: int, distance_m: float) -> None:
        """Accounts for a stretch that the car was moved along, at its consumption so far."""
        self._draw(np.array([car]), self.kwh_per_m(np.array([car])) * distance_m)
        self.odometer_m[car] += distance_m

    def drive_off_map(self, cars: Indices, distance_km: Floats | float) -> Floats:
        """Spends the rated energy for a way that is not simulated, and returns what the batteries could not give."""
        wanted_kwh = self.rated_kwh_per_km[cars] * distance_km
        drawn_kwh = np.minimum(wanted_kwh, self.stored_kwh[cars])
        self.stored_kwh[cars] -= drawn_kwh
        self.off_map_kwh[cars] += drawn_kwh
        missing_kwh: Floats = wanted_kwh - drawn_kwh
        return missing_kwh

    def brake(self, car: int, speed_mps: float) -> None:
        """Accounts for a car that stops on the spot."""
        self._draw(
            np.array([car]), self._cost_kwh(self.mass_kg[[car]] * (speed_mps**2 / -2 / _JOULES_PER_KWH))
        )

    def usable_kw(self, cars: Indices | int, offered_kw: Floats, is_dc: NDArray[np.bool_]) -> Floats:
        """The power that cars take from plugs while their charging curves are at the top."""
        usable_kw: Floats = np.minimum(
            offered_kw, np.where(is_dc, self.max_charge_kw[cars], self.max_ac_kw[cars])
        )
        return usable_kw

    def accepted_kw(self, cars: Indices | slice, usable_kw: Floats) -> Floats:
        soc = self.stored_kwh[cars] / self.capacity_kwh[cars]
        share = np.interp(self._curve_offset[cars] + soc, self._curve_socs, self._curve_shares)
        peak_kw = self.max_charge_kw[cars]
        top_kw = np.where(self.curve_is_of_peak[cars], peak_kw, np.minimum(usable_kw, peak_kw))
        accepted_kw: Floats = np.minimum(usable_kw, top_kw * share)
        return accepted_kw

    def charge(self, cars: Indices, energy_kwh: Floats, step_s: float) -> None:
        self.stored_kwh[cars] = np.minimum(self.stored_kwh[cars] + energy_kwh, self.capacity_kwh[cars])
        self.charged_kwh[cars] += energy_kwh
        self.power_kw[cars] = energy_kwh * (-3600 / step_s)

    def exchange_at_home(self, is_plugged: NDArray[np.bool_], gain_kwh: Floats, step_s: float) -> None:
        """Takes a gain for every car, which is 0 unless it is plugged in."""
        np.minimum(self.stored_kwh + gain_kwh, self.capacity_kwh, out=self.stored_kwh)
        self.home_kwh += gain_kwh
        np.copyto(self.power_kw, gain_kwh * (-3600 / step_s), where=is_plugged)

    def taper_factor(self, car: int, energy_kwh: float, usable_kw: float) -> float:
        """How many times longer the next `energy_kwh` take than they would at this power throughout."""
        type_ = self.types[car]
        top_kw = type_.max_charge_kw if type_.curve_of == "peak" else min(usable_kw, type_.max_charge_kw)
        gain = energy_kwh / type_.capacity_kwh
        return taper_factor(type_.charging_curve, top_kw, usable_kw, self.soc_of(car), gain)

    def kwh_per_m(self, cars: Indices | slice) -> Floats:
        prior_kwh = self._rated_kwh_per_m[cars] * _PRIOR_M
        net_kwh = np.maximum(self.used_kwh[cars] - self.recovered_kwh[cars], 0)
        return (net_kwh + prior_kwh) / (self.odometer_m[cars] + _PRIOR_M)

    def _cost_kwh(self, work_kwh: Floats) -> Floats:
        return work_kwh * np.where(work_kwh > 0, 1 / self._constants.efficiency, self._recuperation)

    def _draw(self, cars: Indices, wanted_kwh: Floats) -> Floats:
        before_kwh = self.stored_kwh[cars]
        self.stored_kwh[cars] = after_kwh = np.minimum(
            np.maximum(before_kwh - wanted_kwh, 0), self.capacity_kwh[cars]
        )
        drawn_kwh: Floats = before_kwh - after_kwh
        self.used_kwh[cars] += np.maximum(drawn_kwh, 0)
        self.recovered_kwh[cars] -= np.minimum(drawn_kwh, 0)
        return drawn_kwh
