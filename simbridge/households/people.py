"""Who the households are: their group, commute, car and wallbox."""

import logging
from collections.abc import Sequence

import numpy as np

from simbridge.arrays import Floats, Indices
from simbridge.errors import ScenarioError
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sections.households import GroupSection
from simbridge.scenario.sections.vehicles import VehicleType
from simbridge.shares import apportion

_log = logging.getLogger("maz")

MOST_DEVIATIONS = 3
"""No time and no traffic is further from its mean."""


class People:
    """A column for each trait, with a row for each household. The first ones are the same however many follow.

    `budget_eur` is the top of the household's band. A household that is not `within_reach` can afford no car that makes
    its commute and back on one charge, and has the one that goes farthest.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        groups, types = scenario.households.groups, scenario.vehicle_types
        self.count = count
        self.groups = np.array(apportion({name: one.share for name, one in groups.items()}, count), object)
        self.members: list[tuple[GroupSection, Indices]] = []
        self.commute_km, self.budget_eur, self.wallbox_kw = np.zeros((3, count))
        self.has_v2g, self.within_reach = np.zeros((2, count), bool)
        self.models = np.empty(count, object)
        draws = np.random.default_rng(scenario.random("households").getrandbits(64)).random((count, 6))
        for name, group in groups.items():
            rows = np.flatnonzero(self.groups == name)
            self.members.append((group, rows))
            band, within, budget, model, wallbox, v2g = draws[rows].T
            low_km, high_km = _pick(group.commute_km, band)
            self.commute_km[rows] = low_km + (high_km - low_km) * within
            least_eur, self.budget_eur[rows] = _pick(group.budget_eur, budget)
            (self.wallbox_kw[rows],) = _pick(group.wallbox_kw, wallbox)
            self.has_v2g[rows] = v2g < group.v2g_share
            self._match_cars(rows, group, _on_sale(name, group, types), least_eur, model)
        self.types: list[VehicleType] = [types[model] for model in self.models]

    def warn_of_reach(self) -> None:
        if len(rows := np.flatnonzero(~self.within_reach)):
            _log.warning(
                "Commutes that no affordable car can make: %d, such as the %.0f km of ev-%d",
                *(len(rows), self.commute_km[rows[0]], rows[0] + 1),
            )

    def _match_cars(
        self,
        rows: Indices,
        group: GroupSection,
        on_sale: dict[str, VehicleType],
        least_eur: Floats,
        draw: Floats,
    ) -> None:
        """Any car in the band that makes the commute, else the dearest cheaper one that does."""
        price_eur = np.array([one.price_eur or 0 for one in on_sale.values()])
        range_km = np.array([one.range_km for one in on_sale.values()])
        affordable = price_eur <= self.budget_eur[rows, None]
        able = affordable & (range_km >= needed_km(group, self.commute_km[rows])[:, None])
        fitting = (able & (price_eur >= least_eur[:, None])).cumsum(axis=1, dtype=np.int32)
        self.within_reach[rows] = able.any(axis=1)
        choice = np.select(
            [fitting[:, -1] > 0, self.within_reach[rows]],
            [(fitting > (draw * fitting[:, -1])[:, None]).argmax(axis=1), _best(price_eur, able)],
            _best(range_km, affordable),
        )
        self.models[rows] = np.array(list(on_sale), object)[choice]


def needed_km(group: GroupSection, one_way_km: Floats) -> Floats:
    """There and back with the buffer, which covers the worst traffic."""
    worst_km = MOST_DEVIATIONS * group.traffic_km * (group.traffic in ("mixed", "adverse"))
    return 2 * (one_way_km + np.maximum(one_way_km * group.buffer, worst_km))


def _pick(entries: Sequence[Sequence[float]], draw: Floats) -> Floats:
    """The columns of the entries that these draws choose, by the weights in their last column."""
    table = np.array(entries, float)
    weights = table[:, -1].cumsum()
    picked: Floats = table[np.searchsorted(weights / weights[-1], draw, "right"), :-1].T
    return picked


def _best(values: Floats, among: np.ndarray) -> Indices:
    best: Indices = np.where(among, values, -1).argmax(axis=1)
    return best


def _on_sale(name: str, group: GroupSection, types: dict[str, VehicleType]) -> dict[str, VehicleType]:
    models = group.models or [model for model, one in types.items() if one.price_eur is not None]
    if not models:
        raise ScenarioError(f"households.groups.{name} needs models, as no vehicle type has a price_eur")
    price_eur, cheapest = min((types[model].price_eur or 0, model) for model in models)
    if (budget_eur := min(high for _, high, weight in group.budget_eur if weight)) < price_eur:
        raise ScenarioError(
            f"households.groups.{name}.budget_eur has a band that ends at {budget_eur:,.0f}, "
            f"but the cheapest car, {cheapest}, costs {price_eur:,.0f}"
        )
    return {model: types[model] for model in models}
