"""A result's capacities. Reports read them too, so nothing compiled is imported here."""

import numpy as np

from instances.instance import Instance
from instances.types import Floats, Mask
from models.runtime.result import Record


def capacity_left(
    instance: Instance, scenario: Record, roads: Mask, before: bool = False
) -> Floats:
    """By link: what some reserved roads leave to evacuees in a result's scenario, or none do."""
    suffix = "_before" * before
    usual = instance.capacity * (1 - (roads & (not before))[instance.road_of] / instance.lanes)
    capacity = np.array(scenario.get(f"capacity{suffix}", usual)).clip(0) * ~instance.closed
    if (times := scenario[f"time{suffix}"]) is not None:
        capacity[np.isnan(np.array(times, dtype=float))] = 0.0
    return capacity
