"""Couples pandapower to a live city in lock-step: all stations hang on one cable, which must not be overloaded.

pip install pandapower
maz serve --speed 10
python examples/pandapower_feeder.py
"""

import argparse
import itertools
import os
from typing import Any

import pandapower

from kps.client import KP, lock_step
from ontology import Iri, StationDemand

PERIOD_S = 10
OTHER_LOAD_KW = 100
RELEASE = "DELETE WHERE { ?station maz:allowedPowerKw ?kw }"


def village() -> Any:
    """200 m of low-voltage cable, good for 270 A, with houses and the stations at its end."""
    net = pandapower.create_empty_network()
    start, end = pandapower.create_buses(net, 2, vn_kv=0.4)
    pandapower.create_ext_grid(net, start)
    pandapower.create_line(net, start, end, length_km=0.2, std_type="NAYY 4x150 SE")
    pandapower.create_load(net, end, p_mw=OTHER_LOAD_KW / 1000)
    pandapower.create_load(net, end, p_mw=0)
    return net


def loading(net: Any, charging_kw: float) -> float:
    net.load.at[1, "p_mw"] = charging_kw / 1000
    pandapower.runpp(net, numba=False)
    return float(net.res_line.loading_percent[0]) / 100


def room_kw(net: Any) -> float:
    """The charging power that fills the cable."""
    power_kw = 0.0
    for _ in range(5):
        power_kw = (power_kw + OTHER_LOAD_KW) / loading(net, power_kw) - OTHER_LOAD_KW
    return power_kw - 0.5


def allow(kp: KP, station: Iri, power_kw: float) -> None:
    kp.update(
        "DELETE WHERE { $station maz:allowedPowerKw ?old }; INSERT DATA { $station maz:allowedPowerKw $kw }",
        station=station,
        kw=power_kw,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sib", default=os.environ.get("MAZ_SIB", "http://127.0.0.1:8000"))
    parser.add_argument("--turns", type=int, default=30)
    options, net = parser.parse_args(), village()
    budget_kw = room_kw(net)
    with KP(options.sib, os.environ.get("MAZ_TOKEN")) as kp:
        try:
            for clock in itertools.islice(lock_step(kp, PERIOD_S), options.turns):
                [drawn] = kp.query(
                    "SELECT (SUM(?kw) AS ?sum) { [] a ioe:GridConnectionPoint; maz:demandKw ?any; maz:powerKw ?kw }"
                )
                stations = kp.read(StationDemand)
                demand_kw = sum(station.demand_kw for station in stations)
                print(
                    f"{clock.sim_s:7.1f} s: {drawn['sum']:5.1f} of {demand_kw:5.1f} kW drawn, "
                    f"cable at {loading(net, float(drawn['sum'])):.1%}"
                )
                # A station without a car gets nothing until the next turn, so no newcomer can overload the cable.
                for station in stations:
                    allow(kp, station.id, station.demand_kw * budget_kw / max(demand_kw, 1))
        finally:
            kp.update(RELEASE)


if __name__ == "__main__":
    main()
