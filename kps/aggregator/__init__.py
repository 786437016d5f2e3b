"""Controllers of home charging: each is a function from a `FleetState` and a cap to a set-point for each car.

It may use `strategies`, `runtime` and the client.

Only the names in `__all__` are public; the modules of this package are its inner design.
"""

from kps.aggregator.controllers import fuzzy, least_laxity, peak_shaving, uncontrolled

__all__ = ["fuzzy", "least_laxity", "peak_shaving", "uncontrolled"]
