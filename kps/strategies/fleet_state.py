"""What an aggregator knows of the cars at home."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class FleetState:
    """The outputs of Section 3.2 in Ciabattoni et al., Energies 14(6), 2021, and a few more.

    Each array has a value for each car. Powers are on the grid's side of the wallbox, and a positive one charges.
    For a car that is away, `plug_out_s`, `min_soc`, the two limits and the two flexibilities are 0.
    """

    time_ms: int
    step_s: float
    """How long the next set-points will hold."""
    power_kw: Floats
    """What flowed in the step before."""
    soc: Floats
    plug_out_s: Floats
    """The time until the car is unplugged."""
    min_soc: Floats
    """What it must have by then."""
    capacity_kwh: Floats
    wallbox_kw: Floats
    max_charge_kw: Floats
    """The most that it can take throughout the next step."""
    max_discharge_kw: Floats
    flexibility_up_kwh: Floats
    """What its battery could give without falling below `min_soc`."""
    flexibility_down_kwh: Floats
    """What its battery could still take."""
    is_plugged: NDArray[np.bool_]
    other_load_kw: float
    """What all the homes draw besides their wallboxes."""
    charge_efficiency: float
    discharge_efficiency: float
