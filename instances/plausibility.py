"""This module finds values that are valid, but cannot be true of a road."""

import numpy as np

from instances.instance import Instance
from instances.places import name_links
from instances.units import METRES, MOST_IN_A_LANE, per_hour

_MOST_LANES = 12  # in one direction
_LEAST_KMH = 1.0
_MOST_KMH = 200.0


def implausible_values(instance: Instance) -> list[str]:
    """Return a sentence for each kind of implausible value: capacity, lanes or speed.

    Connectors are not roads, and may have any values.
    """
    is_road = instance.minor | (instance.road_class == "reserve")
    is_road &= instance.through[instance.tail] & instance.through[instance.head]
    per_lane = np.where(
        instance.guessed_lanes | (instance.alpha == 0), 0, instance.capacity / instance.lanes
    )
    hour = per_hour(instance.time_unit)
    metres = METRES.get((instance.length_unit or "").lower())
    when = "an hour" if hour else "(an hour?)"
    checks = [
        (
            per_lane,
            per_lane > MOST_IN_A_LANE,
            f"vehicles {when} in one lane",
            "the capacity is for all lanes together",
        ),
        (instance.lanes, instance.lanes > _MOST_LANES, "lanes in one direction", "these are lanes"),
    ]
    if hour and metres:
        is_timed = (instance.free_flow_time > 0) & (instance.length * metres > 10)
        time = np.where(is_timed, instance.free_flow_time, np.nan).clip(1e-99)
        speed = instance.length * metres / 1000 * hour / time
        is_odd = (speed < _LEAST_KMH) | (speed > _MOST_KMH)
        checks.append((speed, is_odd, "km/h", "the units are as read"))
    messages = []
    for values, is_odd, what, remedy in checks:
        if (links := is_odd & is_road).any():
            messages.append(
                f"{values[links][0]:,.5g} {what} cannot be true, so check that {remedy}: "
                f"{'link' if links.sum() == 1 else 'links'} {name_links(instance, links, 4)}"
            )
    return messages
