"""Charging strategies: each is a function from what a driver knows to what the driver proposes.

Only the names in `__all__` are public; the modules of this package are its inner design.
"""

from kps.client.queues import Notice
from kps.strategies.fleet_state import FleetState
from kps.strategies.view import AskAdvice, Choice, GoTo, Reserve, StationView, View

__all__ = ["AskAdvice", "Choice", "FleetState", "GoTo", "Notice", "Reserve", "StationView", "View"]
