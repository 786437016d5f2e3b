"""The aggregator KP. It knows the wallboxes only from the City SIB, and controls them by `maz:setpointKw`."""

import numpy as np

from kps.aggregator.controllers import Controller
from kps.aggregator.priority import Floats
from kps.store.base import Store
from kps.store.value_writer import ValueWriter
from kps.strategies import FleetState
from ontology import MAZ, Households, Iri, Wallbox
from ontology.households import HOUSEHOLDS

RELEASE = "DELETE WHERE { ?wallbox maz:setpointKw ?kw }"
"""The update that returns every wallbox to full power."""


class Aggregator:
    """Acts once in each period that the households state, on their time."""

    def __init__(self, store: Store, controller: Controller, cap_kw: float) -> None:
        self._store, self._controller, self._cap_kw = store, controller, cap_kw
        self._wallboxes, self._households = store.watch(Wallbox), store.watch(Households)
        self._period: float | None = None
        self._ids: list[Iri] = []
        self._setpoints = ValueWriter(store, [], MAZ.setpointKw)
        self._is_in_doubt = False

    def step(self) -> None:
        self._store.deliver()
        if not (homes := self._households.get(HOUSEHOLDS)) or not self._wallboxes:
            return
        if (period := homes.time_ms // (1000 * homes.period_s)) == self._period:
            return
        # After a lost update, or in a new city, the SIB's set-points are unknown, so differences will not do.
        is_new_city = self._period is not None and period < self._period
        if (ids := sorted(self._wallboxes)) != self._ids or self._is_in_doubt or is_new_city:
            if self._ids:
                self._store.clear_facts(MAZ.setpointKw)
            self._ids, self._setpoints = ids, ValueWriter(self._store, ids, MAZ.setpointKw)
        self._period, self._is_in_doubt = period, True
        setpoints_kw = self._controller(_state(homes, [self._wallboxes[id] for id in ids]), self._cap_kw)
        # Towards zero, so that a cap still holds.
        self._setpoints.show(np.trunc((setpoints_kw * 1000).round(6)) / 1000)
        self._store.flush()
        self._is_in_doubt = False


def _state(homes: Households, wallboxes: list[Wallbox]) -> FleetState:
    def column(name: str) -> Floats:
        return np.array([getattr(one, name) or 0 for one in wallboxes], float)

    return FleetState(
        time_ms=homes.time_ms,
        step_s=homes.period_s,
        # No bundled controller reads it, and following it would cost a notification at every step.
        power_kw=np.full(len(wallboxes), np.nan),
        soc=column("soc"),
        plug_out_s=np.maximum(column("plug_out_ms") - homes.time_ms, 0) / 1000,
        min_soc=column("min_soc"),
        capacity_kwh=column("capacity_kwh"),
        wallbox_kw=column("rated_kw"),
        max_charge_kw=column("max_charge_kw"),
        max_discharge_kw=column("max_discharge_kw"),
        flexibility_up_kwh=column("flexibility_up_kwh"),
        flexibility_down_kwh=column("flexibility_down_kwh"),
        is_plugged=column("is_plugged") > 0,
        other_load_kw=homes.other_load_kw,
        charge_efficiency=homes.charge_efficiency,
        discharge_efficiency=homes.discharge_efficiency,
    )
