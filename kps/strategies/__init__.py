"""Charging strategies: each is a function from what a driver knows to what the driver proposes.

It may use `charging`.

Only the names in `__all__` are public; the modules of this package are its inner design.
"""

from kps.charging.station_queues import Arrival, Notice
from kps.strategies.fleet_state import FleetState
from kps.strategies.view import AskAdvice, Choice, GoTo, Reserve, StationView, View

__all__ = ["Arrival", "AskAdvice", "Choice", "FleetState", "GoTo", "Notice", "Reserve", "StationView", "View"]
