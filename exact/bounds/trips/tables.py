"""This module puts a polygon under each link's total time, so that a kernel can scan its corners.

Where the total x t(x) is convex, the polygon is made of its tangents. Along each edge, the
polygon's time (its total over its flow) is concave. So the least of any cost that is linear in the
total, and concave and rising in the time, lies at a corner. Where t is only known to rise, steps do
the same.
"""

from typing import NamedTuple

import numpy as np

from instances.types import Floats, Mask
from models.compiler.parts import Follower
from models.equilibrium.rounding import TINY

_REACH = 4.5  # Tangents touch within a factor of e to this power of a link's usual flow.
_CROWDING = 3.0  # They lie cosh of this times closer near that flow than at the ends.
_ROUNDING = 1e-9  # This share of each time is given up, for the rounding in the corners.


class Corners(NamedTuple):
    """Corners hold a flow and a time by state, link and corner. State 1 is the reserved one.

    A link that a state closes has all its corners at no flow.
    """

    flows: Floats
    times: Floats


def has_two_states(follower: Follower) -> bool:
    """Tell whether each link's time depends on no choice but its own road."""
    if follower.times is None:
        return True
    choices = follower.times.choices
    return bool(((choices < 0) | (choices == follower.instance.road_of[:, None])).all())


def link_times(follower: Follower, state: int, flows: Floats) -> tuple[Floats, Floats, Mask]:
    """Return each link's time and its slope in one state, and mark the links that are open."""
    instance = follower.instance
    if (curves := follower.times) is not None:
        states = curves.states(np.full(instance.n_roads, state))
        is_open = curves.is_open[states, curves.links] & instance.evacuee_links
        times, slopes = curves.values(states, flows)
        return (
            np.where(is_open, times, instance.free_flow_time),
            np.where(is_open, slopes, 0.0),
            is_open,
        )
    capacity = instance.capacity * (1 - state / instance.lanes) * instance.evacuee_links
    is_open = capacity > 0
    ratio = flows / np.where(is_open, capacity, np.inf)
    waits = is_open * instance.free_flow_time * instance.alpha * ratio**instance.power
    return instance.free_flow_time + waits, instance.power * waits / flows.clip(TINY), is_open


def corners(follower: Follower, usual: Floats, count: int) -> Corners:
    """Tabulate ``count`` corners for each link, closest near its ``usual`` flow in each state."""
    most = follower.vehicles
    factors = np.exp(
        _REACH * np.sinh(_CROWDING * np.linspace(-1, 1, count - 3)) / np.sinh(_CROWDING)
    )
    is_convex = True if follower.times is None else follower.times.convex
    shape = (2, follower.instance.n_links, count)
    table = Corners(np.zeros(shape), np.zeros(shape))
    for state in range(2):
        left = np.zeros(shape[1])
        time, slope, is_open = link_times(follower, state, left)
        slope = np.zeros(
            shape[1]
        )  # The total's slope at no flow is the time, however steep that is.
        table.times[state, :, 0] = time
        for corner, factor in enumerate([*factors, np.inf], 1):
            right = np.minimum(factor * usual[state], most)
            next_time, next_slope, _ = link_times(follower, state, right)
            # Each tangent is marginal * x - fixed, and the corner is where two of them meet.
            marginal = time + left * slope
            fixed = left * left * slope
            rise = next_time + right * next_slope - marginal
            meeting = ((right * right * next_slope - fixed) / rise.clip(TINY)).clip(left, right)
            lowest = np.minimum(
                marginal - fixed / meeting.clip(TINY),
                next_time - right * next_slope * (right - meeting) / meeting.clip(TINY),
            )
            table.flows[state, :, corner] = is_open * np.where(is_convex, meeting, right)
            table.times[state, :, corner] = np.where(is_convex, np.maximum(lowest, time), time)
            left = right
            time = next_time
            slope = next_slope
        table.flows[state, :, -1] = is_open * left
        table.times[state, :, -1] = time
    table.times[:] *= 1 - _ROUNDING
    return table
