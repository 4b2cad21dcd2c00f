"""This module gives a result's capacities. Reports use it, so it imports no compiled code."""

import numpy as np

from instances.instance import Instance
from instances.types import Floats, Mask
from models.runtime.result import Row


def capacity_left(instance: Instance, scenario: Row, roads: Mask, before: bool = False) -> Floats:
    """Return each link's capacity for evacuees in a result's scenario, with some roads reserved.

    With ``before``, return the capacities with nothing reserved. Where a lane each way would not
    give them, as with lanes on one side, the scenario holds them itself.
    """
    suffix = "_before" if before else ""
    usual = instance.capacity * (1 - (roads & (not before))[instance.road_of] / instance.lanes)
    capacity = np.array(scenario.get(f"capacity{suffix}", usual)).clip(0) * ~instance.closed
    if (times := scenario[f"time{suffix}"]) is not None:
        capacity[np.isnan(np.array(times, dtype=float))] = 0.0
    return capacity
