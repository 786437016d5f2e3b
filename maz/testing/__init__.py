"""A city for tests: arrange it, advance it, break it and reset it. The manual's page "Testing" describes it.

The names in `__all__` are public. All of it is a thin layer over the JSON API, so it uses no part of the simulator.
"""

from maz.testing.city import City, ConditionNotMet
from maz.testing.parts import Car, Fault, Plug, Station

__all__ = ["Car", "City", "ConditionNotMet", "Fault", "Plug", "Station"]
