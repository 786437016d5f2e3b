"""The batteries of the whole fleet, stepped as vectors.

Equations 1 to 8 of Bedogni et al., IEEE TVT 65(8), 2016, with recuperation, an auxiliary load and weather added.
"""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from kps.charging.charge_time import taper_factor
from simbridge.arrays import Floats, Indices
from simbridge.energy.temperature import MILD_C, TemperatureEffects, effects_at
from simbridge.scenario.sections.fleet import BatterySection, DrivingFigures
from simbridge.scenario.sections.vehicles import VehicleType

_GRAVITY_MPS2 = 9.81
_AIR_KG_M3 = 1.21
_JOULES_PER_KWH = 3.6e6
# The mean speed of the WLTC cycle, at which a way that is not simulated is driven.
_RATED_KMH = 46.5
# How hard a car that stops on the spot is taken to have braked.
_BRAKING_MPS2 = 2.0
# How far a car's rating counts against its own record.
_PRIOR_M = 5000.0


class Batteries:
    """`stored_kwh` is the initial, charged, recovered, home and arranged energy, less that used on and off the map.

    `max_charge_kw` and `rated_kwh_per_km` are those of the types. In the present weather they become `peak_kw` and
    `expected_kwh_per_km`. `planned_kwh_per_km` is the highest consumption in the weather that is forecast.
    """

    def __init__(self, constants: BatterySection, types: Sequence[VehicleType], soc: Floats) -> None:
        self._outlook = [effects_at(MILD_C)]
        self._constants = constants
        self.types = list(types)
        self._distinct_types = list({id(type_): type_ for type_ in types}.values())
        numbers = {id(type_): number for number, type_ in enumerate(self._distinct_types)}
        self.kinds: Indices = np.fromiter(map(numbers.__getitem__, map(id, types)), np.intp)
        """Cars of the same type have the same number here."""
        self._read_types()
        self.stored_kwh: Floats = soc * self.capacity_kwh
        self.restart_accounts()

    def arrange(self, car: int, soc: float, type_: VehicleType) -> None:
        """Gives a car another charge or battery by hand."""
        if type_ is not self.types[car]:
            if type_ not in self._distinct_types:
                self._distinct_types.append(type_)
            self.types[car], self.kinds[car] = type_, self._distinct_types.index(type_)
            self._read_types()
        before_kwh, self.stored_kwh[car] = self.stored_kwh[car], soc * self.capacity_kwh[car]
        self.arranged_kwh[car] += self.stored_kwh[car] - before_kwh

    def set_temperature(self, now_c: float, *forecast_c: float) -> None:
        outlook = list(map(effects_at, (now_c, min((now_c, *forecast_c)), max((now_c, *forecast_c)))))
        if outlook != self._outlook:
            self._outlook, before_kwh_per_km = outlook, self.expected_kwh_per_km
            self._apply_weather()
            # A car's record is restated for the new weather, so that its range changes at once.
            self._restated_kwh += self._record_kwh(slice(None)) * (
                self.expected_kwh_per_km / before_kwh_per_km - 1
            )

    def _apply_weather(self) -> None:
        def cabin_kw(effects: TemperatureEffects) -> Floats:
            return np.where(self._has_heat_pump, effects.heat_pump_cabin_kw, effects.cabin_kw)

        now, figures = self._outlook[0], self._figures
        self._rolling_n = self.mass_kg * (_GRAVITY_MPS2 * figures["rolling_coefficient"] * now.rolling)
        self._drag_kg_m = (
            0.5 * _AIR_KG_M3 * figures["drag_coefficient"] * figures["frontal_area_m2"] * now.drag
        )
        self._auxiliary_kw = figures["auxiliary_kw"] + cabin_kw(now)
        self._rated_kwh_per_m = self.rated_kwh_per_km * now.rating / 1000
        self.peak_kw: Floats = self.max_charge_kw * now.charging
        kwh_per_km = [
            self.rated_kwh_per_km * one.rating + cabin_kw(one) / _RATED_KMH for one in self._outlook
        ]
        self.expected_kwh_per_km: Floats = kwh_per_km[0]
        self.planned_kwh_per_km: Floats = np.max(kwh_per_km, axis=0)

    def _read_types(self) -> None:
        is_used = np.bincount(self.kinds, minlength=len(self._distinct_types)) > 0
        types, kinds = list(compress(self._distinct_types, is_used)), (is_used.cumsum() - 1)[self.kinds]

        def column(value_of: Callable[[VehicleType], float]) -> Floats:
            values: Floats = np.array(list(map(value_of, types)), float)[kinds]
            return values

        figures = np.array(list(map(self._constants.figures_of, types)), float)
        self._figures = {name: figures[kinds, n] for n, name in enumerate(DrivingFigures._fields)}
        self._cost_of_work = 1 / self._figures["efficiency"]
        self._recuperation = self._figures["recuperation"]
        self._most_recovered_kwh_per_s = self._figures["max_recuperation_kw"] / 3600
        self._has_heat_pump = column(lambda one: one.heat_pump) > 0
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
        self._apply_weather()

        # The curves lie side by side on one axis, two units apart, so that one lookup serves all types.
        curves = sorted({tuple(type_.charging_curve) for type_ in types})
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
        self._restated_kwh: Floats = np.zeros(cars)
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
        rolling_n = self._rolling_n[cars]
        lift_j: Floats | float = 0.0
        if rise_m is not None:
            # The work against gravity comes from the height itself, so it sums to zero round any loop.
            lift_j = mass_kg * _GRAVITY_MPS2 * rise_m
            rolling_n = rolling_n * np.sqrt(1 - np.minimum(1, (rise_m / np.maximum(distance_m, 1e-9)) ** 2))
        force_n = (
            mass_kg * (speed_mps - before_mps) / step_s + rolling_n + self._drag_kg_m[cars] * speed_mps**2
        )
        work_kwh = (force_n * distance_m + lift_j) / _JOULES_PER_KWH
        wanted_kwh = self._cost_kwh(cars, work_kwh, step_s)
        if slowing_j_per_kg_m is not None:
            loss = (self._cost_of_work[cars] - self._recuperation[cars]) / _JOULES_PER_KWH
            wanted_kwh += slowing_j_per_kg_m * mass_kg * distance_m * loss
        if self._constants.preset == "rated":
            wanted_kwh = self._rated_kwh_per_m[cars] * distance_m
        self.power_kw[cars] = self._draw(cars, wanted_kwh + self._auxiliary_kw[cars] * step_s / 3600) * (
            3600 / step_s
        )
        self.odometer_m[cars] += distance_m

    def skip(self, car: int, distance_m: float) -> None:
        """Accounts for a stretch that the car was moved along, at its consumption so far."""
        self._draw(np.array([car]), self.kwh_per_m(np.array([car])) * distance_m)
        self.odometer_m[car] += distance_m

    def drive_off_map(self, cars: Indices, distance_km: Floats | float) -> Floats:
        """Spends the expected energy for a way that is not simulated, and returns what the batteries could not give."""
        wanted_kwh = self.expected_kwh_per_km[cars] * distance_km
        drawn_kwh = np.minimum(wanted_kwh, self.stored_kwh[cars])
        self.stored_kwh[cars] -= drawn_kwh
        self.off_map_kwh[cars] += drawn_kwh
        missing_kwh: Floats = wanted_kwh - drawn_kwh
        return missing_kwh

    def brake(self, car: int, speed_mps: float) -> None:
        """Accounts for a car that stops on the spot."""
        if speed_mps:
            cars = np.array([car])
            work_kwh = self.mass_kg[cars] * (speed_mps**2 / -2 / _JOULES_PER_KWH)
            self._draw(cars, self._cost_kwh(cars, work_kwh, speed_mps / _BRAKING_MPS2))

    def usable_kw(self, cars: Indices | int, offered_kw: Floats, is_dc: NDArray[np.bool_]) -> Floats:
        """The power that cars take from plugs in mild weather, while their charging curves are at the top."""
        usable_kw: Floats = np.minimum(
            offered_kw, np.where(is_dc, self.max_charge_kw[cars], self.max_ac_kw[cars])
        )
        return usable_kw

    def accepted_kw(self, cars: Indices | slice, usable_kw: Floats) -> Floats:
        soc = self.stored_kwh[cars] / self.capacity_kwh[cars]
        share = np.interp(self._curve_offset[cars] + soc, self._curve_socs, self._curve_shares)
        peak_kw = self.peak_kw[cars]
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
        type_, peak_kw = self.types[car], self.peak_kw.item(car)
        top_kw = peak_kw if type_.curve_of == "peak" else min(usable_kw, peak_kw)
        gain = energy_kwh / type_.capacity_kwh
        return taper_factor(type_.charging_curve, top_kw, usable_kw, self.soc_of(car), gain)

    def kwh_per_m(self, cars: Indices | slice) -> Floats:
        prior_kwh = self.expected_kwh_per_km[cars] / 1000 * _PRIOR_M
        return (self._record_kwh(cars) + prior_kwh) / (self.odometer_m[cars] + _PRIOR_M)

    def _record_kwh(self, cars: Indices | slice) -> Floats:
        return np.maximum(self.used_kwh[cars] - self.recovered_kwh[cars] + self._restated_kwh[cars], 0)

    def _cost_kwh(self, cars: Indices, work_kwh: Floats, duration_s: float) -> Floats:
        factor = np.where(work_kwh > 0.0, self._cost_of_work[cars], self._recuperation[cars])
        cost_kwh: Floats = np.maximum(work_kwh * factor, self._most_recovered_kwh_per_s[cars] * -duration_s)
        return cost_kwh

    def _draw(self, cars: Indices, wanted_kwh: Floats) -> Floats:
        before_kwh = self.stored_kwh[cars]
        self.stored_kwh[cars] = after_kwh = np.minimum(
            np.maximum(before_kwh - wanted_kwh, 0.0), self.capacity_kwh[cars]
        )
        drawn_kwh: Floats = before_kwh - after_kwh
        self.used_kwh[cars] += np.maximum(drawn_kwh, 0.0)
        self.recovered_kwh[cars] -= np.minimum(drawn_kwh, 0.0)
        return drawn_kwh
