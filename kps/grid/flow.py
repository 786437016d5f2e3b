"""The power flow of a network, by power-grid-model."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from power_grid_model import PowerGridModel, TapChangingStrategy, initialize_array
from power_grid_model.errors import PowerGridError

from kps.grid.power_network import GridError, PowerNetwork, Tables, first_lines, names_of

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_REGULATOR = "transformer_tap_regulator"
_THREE_WINDING = "three_winding_transformer"
_TRANSFORMERS = "transformer", _THREE_WINDING
_BRANCHES = *_TRANSFORMERS, "line", "asym_line", "generic_branch"
_LOADS = "sym_load", "asym_load"


class Solution(NamedTuple):
    """By node, then by branch. A node that is cut off has NaN, and so has the loading of a branch without a rating.

    Powers and currents are those at a branch's from-end.
    """

    min_pu: Floats
    max_pu: Floats
    angle_rad: Floats
    loading: Floats
    current_a: Floats
    flow_kw: Floats
    flow_kvar: Floats


class PowerFlow:
    """Nodes and branches are numbered from 0. Stations draw balanced power, with a power factor of 1.

    A rated switch is one more branch, with the ends and the flows of the branch that it switches.
    """

    def __init__(self, network: PowerNetwork) -> None:
        tables, self.unbalanced = network.tables, network.unbalanced
        node_ids = tables["node"]["id"].tolist()
        numbers = {id: number for number, id in enumerate(node_ids)}
        self.nodes = names_of(network, (("node", id) for id in node_ids))
        self.rated_kv: Floats = tables["node"]["u_rated"] / 1000
        self.positions = {numbers[id]: at for id, at in network.positions.items() if id in numbers}
        self.sources = [numbers[id] for id in tables["source"]["node"].tolist()]

        self._kinds = [kind for kind in _BRANCHES if kind in tables]
        rows = [(kind, row) for kind in self._kinds for row in tables[kind]]
        self._branch_of = {int(row["id"]): (number, kind) for number, (kind, row) in enumerate(rows)}
        parts = [(kind, int(row["id"])) for kind, row in rows] + [("switch", id) for id in network.switches]
        switched = [self._branch_of[switch.branch_id][0] for switch in network.switches.values()]
        self._carriers: Indices = np.array([*range(len(rows)), *switched], np.intp)
        ratings = network.ratings | {id: switch.rating for id, switch in network.switches.items()}
        self._rated = [number for number, (_, id) in enumerate(parts) if id in ratings]
        self._rated_a = np.array([(*ratings[id], np.inf)[:3] for _, id in parts if id in ratings])
        ends = [
            row[["node_1", "node_2"] if kind == _THREE_WINDING else ["from_node", "to_node"]]
            for kind, row in rows
        ]
        ends += [ends[branch] for branch in switched]
        self.branches = names_of(network, parts)
        self.ends: Indices = np.array([[numbers[id] for id in pair] for pair in ends], np.intp).reshape(-1, 2)
        self.is_transformer = np.array([kind in _TRANSFORMERS for kind, _ in parts], bool)
        self.is_switch = np.arange(len(parts)) >= len(rows)
        self.taps: Floats = np.full(len(parts), np.nan)
        self.taps[self.is_transformer] = [row["tap_pos"] for kind, row in rows if kind in _TRANSFORMERS]
        self.loads = sum(len(tables[kind]) for kind in _LOADS if kind in tables)

        self.loaded_nodes = sorted(
            {numbers[id] for kind in _LOADS if kind in tables for id in tables[kind]["node"]}
        )
        self.uncontrolled_kw: Floats = np.zeros(len(node_ids))
        """By node, the charging that no control holds back. Every solution includes it."""

        self._tables = tables
        # Any node can get a station, so each has a load for them.
        ids = _unused_ids(tables, len(node_ids))
        own = _table(
            "input", "sym_load", id=ids, node=node_ids, status=1, type=0, p_specified=0, q_specified=0
        )
        self._stations = _table("update", "sym_load", id=ids, p_specified=0)
        self._solved: tuple[bytes, Solution | None] | None = None
        loads = np.concatenate([tables.get("sym_load", own[:0]), own], dtype=own.dtype)
        try:
            self._model = PowerGridModel(tables | {"sym_load": loads})
            self.set_loads(np.zeros(self.loads))
            self.idle = self._solution(self._calculate())
        except PowerGridError as error:
            raise GridError(f"it has no power flow even without any load: {first_lines(error)}") from None
        self.set_loads(np.ones(self.loads))

    def set_loads(self, factors: Floats) -> None:
        """Scales each of the network's own loads from its stated power."""
        update, start = {}, 0
        for kind in (kind for kind in _LOADS if kind in self._tables):
            stated = self._tables[kind]
            mine, start = factors[start : start + len(stated)], start + len(stated)
            powers = {name: (stated[name].T * mine).T for name in ("p_specified", "q_specified")}
            update[kind] = _table("update", kind, id=stated["id"], **powers)
        if update:
            self._update(update)

    def by_node(self, nodes: Indices, power_kw: Floats) -> Floats:
        return np.asarray(np.bincount(nodes, power_kw, len(self.nodes)), float)

    def solve(self, station_kw: Floats) -> Solution | None:
        """With this much more charging at each node. None if the calculation does not converge."""
        station_kw = station_kw + self.uncontrolled_kw
        key = station_kw.tobytes()
        if not self._solved or self._solved[0] != key:
            self._stations["p_specified"] = station_kw * 1000
            self._update({"sym_load": self._stations})
            try:
                self._solved = key, self._solution(self._calculate())
            except PowerGridError:
                self._solved = key, None
        return self._solved[1]

    def regulate(self, station_kw: Floats) -> None:
        """Moves each regulated tap until its voltage is in its band. The taps stay if that cannot be done."""
        if _REGULATOR not in self._tables:
            return
        self.solve(station_kw)
        try:
            found = self._calculate([_REGULATOR], TapChangingStrategy.any_valid_tap)[_REGULATOR]
        except PowerGridError:
            return
        for id, result in zip(self._tables[_REGULATOR]["regulated_object"].tolist(), found, strict=True):
            branch, kind = self._branch_of[id]
            if result["energized"] and result["tap_pos"] != self.taps[branch]:
                self.taps[branch] = result["tap_pos"]
                self._update({kind: _table("update", kind, id=[id], tap_pos=result["tap_pos"])})

    def _update(self, tables: Tables) -> None:
        self._model.update(update_data=tables)
        self._solved = None

    def _calculate(
        self, kinds: Any = None, taps: TapChangingStrategy = TapChangingStrategy.disabled
    ) -> Tables:
        return self._model.calculate_power_flow(  # type: ignore[no-any-return, call-overload, unused-ignore]
            symmetric=not self.unbalanced,
            output_component_types=kinds or ["node", *self._kinds],
            tap_changing_strategy=taps,
        )

    def _solution(self, found: Tables) -> Solution:
        nodes, no_branch = found["node"], np.zeros((0, 3) if self.unbalanced else 0)

        def over_phases(combine: np.ufunc, column: Floats) -> Floats:
            combined: Floats = combine.reduce(column, axis=1) if self.unbalanced else column
            return combined

        def of_branches(name: str, end: int = 0) -> Floats:
            """A branch with two ends gives its second again as its third."""
            usual = "to" if end else "from"
            parts = [
                found[kind][f"{name}_{end + 1 if kind == _THREE_WINDING else usual}"] for kind in self._kinds
            ]
            return np.concatenate(parts or [no_branch])[self._carriers]

        loading = np.concatenate([found[kind]["loading"] for kind in self._kinds] or [np.zeros(0)])
        loading = loading[self._carriers]
        if self._rated:
            ends_a = np.column_stack(
                [over_phases(np.maximum, of_branches("i", end)[self._rated]) for end in range(3)]
            )
            loading[self._rated] = (ends_a / self._rated_a).max(axis=1)
        voltage_pu = np.where(nodes["energized"], nodes["u_pu"].T, np.nan).T
        return Solution(
            over_phases(np.minimum, voltage_pu),
            over_phases(np.maximum, voltage_pu),
            nodes["u_angle"][:, 0] if self.unbalanced else nodes["u_angle"],
            loading,
            over_phases(np.maximum, of_branches("i")),
            over_phases(np.add, of_branches("p")) / 1000,
            over_phases(np.add, of_branches("q")) / 1000,
        )


def _table(dataset: Any, kind: Any, **columns: Any) -> Any:
    table = initialize_array(dataset, kind, len(columns["id"]))
    for name, column in columns.items():
        table[name] = column
    return table


def _unused_ids(tables: Tables, count: int) -> Indices:
    used = np.concatenate([table["id"] for table in tables.values()])
    return np.setdiff1d(np.arange(len(used) + count), used)[:count]
