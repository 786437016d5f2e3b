"""SUMO configurations as users bring them, written by hand or generated, and what plain SUMO makes of them."""

import gzip
import random
import subprocess
from itertools import pairwise
from xml.etree import ElementTree

from simbridge.scenario.load import load_scenario
from simbridge.sumo.install import program

COLUMNS, ROWS = "ABCD", range(3)
BLOCK_M = 200
STATION_EDGES = "C1C2", "A0B0"


def write_network(path):
    """A grid with two lanes each way. The edge A0B0 leads from junction A0 to B0."""
    options = "--grid", "--grid.x-number=4", "--grid.y-number=3", f"--grid.length={BLOCK_M}", "-L=2"
    subprocess.run([program("netgenerate"), *options, f"-o={path}"], check=True, capture_output=True)
    return path


def write_config(folder, network, routes, additional="", **options):
    """With a scenario in which every car is electric. An underscore in an option's name stands for a hyphen."""
    stations = "".join(
        f'<chargingStation id="{edge}" lane="{edge}_0" startPos="60" endPos="80" power="150000"/>'
        for edge in STATION_EDGES
    )
    (folder / "a.rou.xml").write_text(f"<routes>{routes}</routes>")
    (folder / "a.add.xml").write_text(f"<additional>{stations}{additional}</additional>")
    options = {"net-file": network, "route-files": "a.rou.xml", "additional-files": "a.add.xml"} | options
    values = "".join(f'<{name.replace("_", "-")} value="{value}"/>' for name, value in options.items())
    (folder / "a.sumocfg").write_text(f"<configuration>{values}</configuration>")
    (folder / "scenario.toml").write_text(
        """step_s = 1
        map = { file = "a.sumocfg", anchor = { lat = 48, lon = 11 } }
        fleet = { ev_share = 1, initial_soc = [0.9, 0.9], mix = { medium = 1 } }
        stations = { from_map = true, connectors = 50 }
        charging = { strategy = "nearest", target_soc = 0.22 }"""
    )
    return folder


def plain_sumo(folder, overrides=()):
    """The trips of plain SUMO by vehicle, with the options for which the scenario has keys."""
    scenario = load_scenario(str(folder), overrides)
    options = [f"--seed={scenario.seed}", f"--step-length={scenario.step_s}", "--collision.action=none"]
    options += [f"--time-to-teleport={scenario.traffic.teleport_s}", "--xml-validation=never"]
    is_meso = scenario.traffic.model == "meso"
    options += ["--mesosim", "--meso-junction-control"] if is_meso else ["--default.action-step-length=1"]
    options += ["--tripinfo-output=plain.xml", "--tripinfo-output.write-unfinished"]
    run = subprocess.run([program("sumo"), "-c", "a.sumocfg", *options], cwd=folder, capture_output=True)
    assert run.returncode == 0, run.stderr
    return {trip.get("id"): trip.attrib for trip in ElementTree.parse(folder / "plain.xml").iter("tripinfo")}


def _walk(draw, edges):
    """A route that passes no junction twice."""
    way = [(draw.randrange(4), draw.choice(ROWS))]
    for _ in range(edges):
        x, y = way[-1]
        beside = (x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)
        if free := [(x, y) for x, y in beside if 0 <= x < 4 and y in ROWS and (x, y) not in way]:
            way.append(draw.choice(free))
    return [a + b for a, b in pairwise(f"{COLUMNS[x]}{y}" for x, y in way)]


def _demand(draw, begin_s):
    """Route elements of every kind, in the order of their times."""
    for number in range(10):
        edges, at_s = _walk(draw, draw.randint(3, 6)), begin_s + 8 * number
        route, ends = f'<route edges="{" ".join(edges)}"/>', f'from="{edges[0]}" to="{edges[-1]}"'
        kind = draw.choice(["", 'type="mix"', 'type="own"'])
        places = draw.choice(["", 'departPos="120"', 'departPos="random"', 'departPos="-30" departSpeed="0"'])
        places += draw.choice(["", "", *(f' arrivalPos="{at}"' for at in (20, -50, "random", "center"))])
        one, flow = (
            f'id="v{number}" depart="{at_s}" {kind} {places}',
            f'begin="{at_s}" end="{at_s + 40}" {kind}',
        )
        yield draw.choice(
            [
                f"<vehicle {one}>{route}</vehicle>",
                f'<vehicle {one} departEdge="1" arrivalEdge="2">{route}</vehicle>',
                f'<vehicle {one}>{route}<stop edge="{edges[1]}" endPos="90" duration="15"/></vehicle>',
                f"<trip {one} {ends}/>",
                f'<trip {one} {ends} via="{edges[1]}"/>',
                f'<flow id="ev-{number}" {flow} {places} number="4" {ends}/>',
                f'<flow id="p{number}" {flow} probability="0.1">{route}</flow>',
                f'<flow id="x{number}" {flow} period="exp(0.1)" route="either"/>',
                f'<flow id="burst{number}" begin="{at_s}" end="{at_s + 1}" number="6">{route}</flow>',
                f'<vehicle id="t{number}" depart="triggered">{route}</vehicle>'
                f'<person id="rider{number}" depart="{at_s}"><ride {ends} lines="t{number}"/></person>',
            ]
        )


def _interventions(draw, begin_s):
    for number in range(draw.randint(1, 3)):
        sign, closed, *_ = _walk(draw, 2)
        from_s = begin_s + draw.choice([0, 30])
        during = f'begin="{from_s}" end="{from_s + draw.choice([60, 200])}"'
        change = draw.choice(
            [
                f'<closingReroute id="{closed}"/>',
                f'<closingReroute id="{closed}" disallow="passenger"/>',
                f'<closingLaneReroute id="{closed}_{draw.randrange(2)}"/>',
                f'<destProbReroute id="{_walk(draw, 1)[0]}"/>',
                '<destProbReroute id="terminateRoute"/>',
                None,
            ]
        )
        if change:
            yield f'<rerouter id="r{number}" edges="{sign}"><interval {during}>{change}</interval></rerouter>'
        else:
            yield f'<calibrator id="c{number}" edge="{sign}" pos="50"><flow {during} vehsPerHour="0"/></calibrator>'


def generate(folder, network, seed):
    """A configuration that combines features at random. Returns the overrides of its scenario."""
    draw = random.Random(seed)
    begin_s = draw.choice([0, 61_200])
    types = """<vTypeDistribution id="mix"><vType id="car" probability="2"/><vType id="lorry" vClass="truck"/>
        </vTypeDistribution><vType id="own"><param key="has.battery.device" value="true"/>
        <param key="device.battery.capacity" value="9000"/></vType><vType id="ev-4.6"/>
        <route id="A0B0" edges="A0B0 B0B1 B1C1"/><route id="D2C2" edges="D2C2 C2C1"/>
        <routeDistribution id="either" routes="A0B0 D2C2"/>"""
    (folder / "parts").mkdir()
    (folder / "parts" / "all.xml").write_text('<routes><include href="../parts/cars.xml.gz"/></routes>')
    cars = f"<routes>{types}{''.join(_demand(draw, begin_s))}</routes>"
    (folder / "parts" / "cars.xml.gz").write_bytes(gzip.compress(cars.encode()))
    (folder / "parts" / "signs.xml").write_text(
        f"<additional>{''.join(_interventions(draw, begin_s))}</additional>"
    )
    choices = [
        {"scale": draw.choice([0.5, 0.7, 1.5])},
        {"max-depart-delay": 2},
        {"max-num-vehicles": 12},
        {"random-depart-offset": 10},
        {"route-steps": 10},
        {"end": begin_s + 70},
        {"time-to-teleport.remove": True},
        {"device.rerouting.probability": 1, "device.rerouting.period": 10},
    ]
    # Without this, plain SUMO stops at the first car that finds its street closed.
    options = {"begin": begin_s, "ignore-route-errors": True}
    for choice in draw.sample(choices, draw.randint(1, 3)):
        options |= choice
    write_config(
        folder, network, '<include href="parts/all.xml"/>', '<include href="parts/signs.xml"/>', **options
    )
    return [f"seed={seed}", f"step_s={draw.choice([1, 1, 0.5])}", "traffic.teleport_s=40"]
