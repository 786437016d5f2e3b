"""The bundled KPs, inside a city's process or as processes of their own."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from kps.aggregator.controllers import CONTROLLERS
from kps.aggregator.service import RELEASE, Aggregator
from kps.city_service.service import CityService, ServicePolicy
from kps.client import KP
from kps.client.transport.base import Transport
from kps.runtime.main_loop import clearing, keep_stepping
from kps.runtime.stepped_kp import SteppedKP
from maz.errors import UsageError
from maz.extras import require_extra
from ontology import MAZ, Iri
from simbridge.charging.siting import PlacedSite
from simbridge.iris import driver_iri, station_iri
from simbridge.maps.roads import Roads
from simbridge.scenario.schema import Scenario, ServiceSection
from simbridge.scenario.sections.households import HouseholdsSection

if TYPE_CHECKING:
    from kps.grid.operator import GridOperator
    from maz.wiring.grid import GridPlan

_log = logging.getLogger("maz")


def embedded_service(keys: ServiceSection, sib: Transport, roads: Roads) -> CityService | None:
    return CityService(SteppedKP(sib), _policy(keys), roads.street_m, _can_use) if keys.embedded else None


def embedded_grid(scenario: Scenario, sib: Transport, sites: Sequence[PlacedSite]) -> "GridOperator | None":
    if not scenario.grid.enabled:
        return None
    plan = grid_plan(scenario)
    plan.attach(sites)
    return plan.operator(SteppedKP(sib))


def embedded_aggregator(keys: HouseholdsSection, sib: Transport) -> Aggregator | None:
    return (
        None if keys.cap_kw is None else Aggregator(SteppedKP(sib), CONTROLLERS[keys.controller], keys.cap_kw)
    )


def grid_plan(scenario: Scenario) -> "GridPlan":
    require_extra("grid", "the power grid")
    from maz.wiring.grid import GridPlan

    return GridPlan(scenario)


def run_city_service(url: str, token: str | None, keys: ServiceSection) -> None:
    """Serves until interrupted."""
    with KP(url, token) as clock_kp, SteppedKP(url, token) as kp:
        keep_stepping(
            clock_kp,
            CityService(kp, _policy(keys), can_use=_can_use).step,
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
            aggregator = Aggregator(kp, CONTROLLERS[keys.controller], keys.cap_kw)
            keep_stepping(
                clock_kp,
                lambda now_ms, speed: aggregator.step(),
                lambda: _log.info("The aggregator is controlling the wallboxes of %s. Ctrl-C stops it.", url),
            )


def _can_use(user: Iri, station: Iri) -> bool:
    """A simulated driver cannot plug in at a real charger."""
    return station.startswith(station_iri("")) or not user.startswith(driver_iri(""))


def _policy(keys: ServiceSection) -> ServicePolicy:
    return ServicePolicy(keys.look_ahead_s, keys.dialogue_s, keys.no_show_s)
