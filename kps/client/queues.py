"""Keeps working the programs that began as a copy of `examples/v2x_vehicle.py` of release 0.1.0."""

from kps.strategies import Arrival, Notice

__all__ = ["Arrival", "Notice"]
