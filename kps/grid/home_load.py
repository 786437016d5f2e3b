"""What the households' wallboxes draw from each node, or feed into it."""

import logging

import numpy as np

from kps.grid.attachment import Attachment
from kps.grid.flow import Floats
from kps.store.base import Store
from ontology import Iri, WallboxPower
from ontology.households import WallboxPlace

_log = logging.getLogger("maz")

# Anyone can add a wallbox, and its power must not overflow the sums.
_MOST_KW = 1e9


class HomeLoad:
    def __init__(self, store: Store, attachment: Attachment, nodes: int) -> None:
        self.has_news = False
        self._attachment = attachment
        self._nodes: dict[Iri, int | None] = {}
        # Whole watts add up to the same in any order, which a seeded run needs.
        self._watts: dict[Iri, int] = {}
        self._node_watts = np.zeros(nodes, int)
        store.watch(WallboxPlace, self._on_places)
        store.watch(WallboxPower, self._on_powers)

    def node_kw(self) -> Floats:
        self.has_news = False
        return self._node_watts / 1000

    def _on_places(self, changed: list[WallboxPlace], gone: list[WallboxPlace]) -> None:
        new = [one for one in changed if one.id not in self._nodes]
        for one in new:
            self._nodes[one.id] = self._attachment.node_of_home(one.lat, one.lon)
            self._add(one.id, self._watts.get(one.id, 0))
        if left_off := sum(self._nodes[one.id] is None for one in new):
            _log.warning(
                "Homes left off the grid, as no node is within grid.max_distance_m or has a load: %d",
                left_off,
            )

    def _on_powers(self, changed: list[WallboxPower], gone: list[WallboxPower]) -> None:
        for id, power_kw in (*((one.id, one.power_kw) for one in changed), *((one.id, 0) for one in gone)):
            watts = round(1000 * min(max(power_kw, -_MOST_KW), _MOST_KW))
            self._add(id, watts - self._watts.get(id, 0))
            self._watts[id] = watts

    def _add(self, wallbox: Iri, watts: int) -> None:
        if (node := self._nodes.get(wallbox)) is not None:
            self._node_watts[node] += watts
            self.has_news = True
