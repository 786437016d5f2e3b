"""Household fleets without traffic.

It may use `output`.

Only the names in `__all__` are public; the modules of this package are its inner design.
"""

from maz.population.fleet import Fleet

__all__ = ["Fleet"]
