"""The test vehicle of `examples`, as a process, changes what a simulated driver chooses.

The city stands still while the vehicle thinks, so the machine's load changes nothing.
"""

import queue
import re
import subprocess
import sys
import threading
from contextlib import closing, contextmanager

from kps.runtime.stepped_kp import SteppedKP
from kps.v2x.gateway import V2xGateway
from kps.v2x.link import UdpLink
from maz.serve.gateways import gateway_settings
from ontology import Intention
from tests.commands import ROOT, WAIT_S, eventually
from tests.town import City, site

ROUND_S = 4
TOWN = (
    f"stations.sites=[{site(300, -3, name='Market')}, {site(300, 603, name='Harbour')}]",
    "fleet.initial_soc=[0.15, 0.15]",
    "charging.strategy=v2x-cont-ext",
    "charging.update_s=1",
    "v2x.interval_s=1",
)


@contextmanager
def vehicle_at(station):
    """Gives the process, and a function that reads on to a line, calling `step` meanwhile."""
    lines = queue.SimpleQueue()

    def says(pattern, step):
        def said():
            step()
            return not lines.empty() and re.match(pattern, lines.get())

        return eventually(said)[1]

    options = "--port=0", "--broadcasts=1", "--at", str(station.lat), str(station.lon)
    command = [sys.executable, "-u", ROOT / "examples" / "v2x_vehicle.py", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        threading.Thread(target=lambda: list(map(lines.put, process.stdout)), daemon=True).start()
        try:
            yield process, says
        finally:
            process.kill()


def goal_after_a_round(city):
    city.run(ROUND_S)
    return city.world.stations.sites[city.car.station_goal.station]


def test_the_driver_avoids_the_station_that_the_test_vehicle_means_to_use(town):
    with City(town, TOWN) as city:
        [usual] = {goal_after_a_round(city).name for _ in range(3)}
    [other] = {"Market", "Harbour"} - {usual}

    with City(town, TOWN) as city, vehicle_at(goal_after_a_round(city)) as (process, says):
        port = says(r"Listening on UDP .*:(\d+)", lambda: None)
        settings = gateway_settings("v2x", "0", [f"to={port}", f"interval_s={ROUND_S}"])
        with closing(UdpLink(settings.listen)) as link:
            gateway = V2xGateway(SteppedKP(city.sib), link, settings)

            def step():
                gateway.step(city.world.clock.now_ms, 1)

            assert says(r"Shared the intention to charge at (\w+)", step) == usual
            assert goal_after_a_round(city).name == other
            assert says(r"Shared the intention to charge at (\w+)", step) == other
            assert goal_after_a_round(city).name == usual
            assert says(r"Withdrew from (\w+)", step) == other
        assert (process.wait(WAIT_S), gateway.dropped) == (0, 0)
        assert [one.vehicle for one in city.kp.read(Intention)] == [city.car.iri]
