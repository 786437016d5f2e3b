"""The bundled KPs, inside a city's process or as processes of their own."""

import logging
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from kps.aggregator.controllers import CONTROLLERS
from kps.aggregator.service import RELEASE, Aggregator
from kps.city_service.policy import CityKnowledge, ServicePolicy
from kps.city_service.service import CityService
from kps.client import KP
from kps.client.transport.http import HttpTransport
from kps.runtime.main_loop import clearing, keep_stepping
from kps.runtime.stepped_kp import SteppedKP
from kps.store.base import Store
from kps.store.sib import SibStore
from kps.streets.served import ServedWays
from maz.errors import UsageError
from maz.extras import require_extra
from ontology import MAZ, Iri
from ontology.city import VehicleBattery
from simbridge.charging.siting import PlacedSite
from simbridge.iris import is_simulated_driver, station_iri
from simbridge.maps.ways import RoadWays
from simbridge.scenario.schema import Scenario, ServiceSection
from simbridge.scenario.sections.households import HouseholdsSection
from simbridge.world import World

if TYPE_CHECKING:
    from kps.grid.operator import GridOperator
    from maz.wiring.grid import GridPlan

_log = logging.getLogger("maz")


def embedded_service(
    world: World, store: Store, battery_of: Callable[[Iri], VehicleBattery | None]
) -> CityService | None:
    keys, equipment = world.scenario.service, world.stations.equipment
    # A request asks about each station in turn.
    car_of = lru_cache(1)(world.cars.driven_by)

    def can_use(user: Iri, station: Iri) -> bool:
        if station in equipment.numbers and (car := car_of(user)):
            return not equipment.is_avoided(car.number, equipment.numbers[station])
        return _can_use(user, station)

    knowledge = CityKnowledge(
        RoadWays(world.roads), battery_of, can_use, lambda user: not is_simulated_driver(user)
    )
    return CityService(store, _policy(keys), knowledge) if keys.embedded else None


def embedded_grid(scenario: Scenario, store: Store, sites: Sequence[PlacedSite]) -> "GridOperator | None":
    if not scenario.grid.enabled:
        return None
    plan = grid_plan(scenario)
    plan.attach(sites)
    return plan.operator(store)


def embedded_aggregator(keys: HouseholdsSection, store: Store) -> Aggregator | None:
    return None if keys.cap_kw is None else Aggregator(store, CONTROLLERS[keys.controller], keys.cap_kw)


def grid_plan(scenario: Scenario) -> "GridPlan":
    require_extra("grid", "the power grid")
    from maz.wiring.grid import GridPlan

    return GridPlan(scenario)


def run_city_service(url: str, token: str | None, keys: ServiceSection) -> None:
    """Serves until interrupted."""
    with KP(url, token) as clock_kp, SteppedKP(url, token) as kp:
        knowledge = CityKnowledge(
            ways=ServedWays(lambda: HttpTransport(url, token).get("streets.geojson")),
            battery_of=lambda vehicle: next(iter(clock_kp.read(VehicleBattery, id=vehicle)), None),
            can_use=_can_use,
        )
        keep_stepping(
            clock_kp,
            CityService(SibStore(kp), _policy(keys), knowledge).step,
            lambda: _log.info("The City Service is working for %s. Ctrl-C stops it.", url),
        )


def run_aggregator(url: str, token: str | None, keys: HouseholdsSection) -> None:
    """Serves until interrupted. It begins and ends by deleting every set-point."""
    if keys.cap_kw is None:
        raise UsageError(
            "the aggregator needs --set households.controller=NAME and --set households.cap_kw=KW"
        )
    with KP(url, token) as clock_kp, SteppedKP(url, token) as kp:
        if not clock_kp.ask("ASK { [] a $kind }", kind=MAZ.Households):
            raise UsageError(
                f"the city at {url} has no households: serve it with --set demand.kind=households"
            )
        with clearing(clock_kp, RELEASE):
            aggregator = Aggregator(SibStore(kp), CONTROLLERS[keys.controller], keys.cap_kw)
            keep_stepping(
                clock_kp,
                lambda now_ms, speed: aggregator.step(),
                lambda: _log.info("The aggregator is controlling the wallboxes of %s. Ctrl-C stops it.", url),
            )


def _can_use(user: Iri, station: Iri) -> bool:
    """A simulated driver cannot plug in at a real charger."""
    return station.startswith(station_iri("")) or not is_simulated_driver(user)


def _policy(keys: ServiceSection) -> ServicePolicy:
    return ServicePolicy(**keys.model_dump(exclude={"embedded"}))
