"""The fuzzy priority of Section 4.1 in Ciabattoni et al., Energies 14(6), 2021: a Takagi-Sugeno system of order zero.

The sets are those of its Table 2. It does not give its rules, so these are ours.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Trapezoids, in per cent.
_REQUISITE = (-100, -100, -20, 0), (-20, 0, 0, 10), (0, 10, 20, 30), (10, 30, 100, 100)
_AVAILABILITY = (0, 0, 30, 45), (30, 45, 60, 75), (60, 75, 100, 100)
_SOC = (0, 0, 30, 40), (30, 40, 60, 70), (60, 70, 100, 100)

_NULL, _LOW, _MEDIUM, _HIGH, _ABSOLUTE = 0, 0.4, 0.6, 0.8, 1
# A line for each set of the requisite. In it, a triple for each set of the availability, with a value for each of SOC.
_RULES = np.array(
    [
        [(_LOW, _NULL, _NULL), (_LOW, _NULL, _NULL), (_LOW, _NULL, _NULL)],
        [(_MEDIUM, _MEDIUM, _LOW), (_MEDIUM, _LOW, _LOW), (_LOW, _LOW, _LOW)],
        [(_ABSOLUTE, _HIGH, _HIGH), (_HIGH, _HIGH, _MEDIUM), (_HIGH, _MEDIUM, _MEDIUM)],
        [(_ABSOLUTE, _ABSOLUTE, _ABSOLUTE), (_ABSOLUTE, _ABSOLUTE, _HIGH), (_HIGH, _HIGH, _HIGH)],
    ]
)


def priority(requisite: Floats, availability: Floats, soc: Floats) -> Floats:
    """From 0 to 1, for the inputs of Equations 3 to 5 as shares. A rule's strength is the product of its degrees."""
    degrees = _degrees(requisite, _REQUISITE), _degrees(availability, _AVAILABILITY), _degrees(soc, _SOC)
    weighted: Floats = (np.tensordot(_RULES, degrees[2], 1) * degrees[1] * degrees[0][:, None]).sum(
        axis=(0, 1)
    )
    return weighted


def _degrees(shares: Floats, sets: tuple[tuple[int, int, int, int], ...]) -> Floats:
    """Scaled to sum to 1, which makes the sum over the rules their weighted average."""
    degrees = np.array([np.interp(100 * shares, (a, b, c, d), (a == b, 1, 1, c == d)) for a, b, c, d in sets])
    scaled: Floats = degrees / degrees.sum(axis=0)
    return scaled
