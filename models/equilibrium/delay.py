"""Link times in the form ``base + scale * (flow / capacity) ** power``."""

from typing import NamedTuple

import numpy as np

from instances.types import Floats
from models.compiled import inlined, kernel


class Delay(NamedTuple):
    """Per-link parameters. A closed link has an infinite base and no scale."""

    base: Floats
    scale: Floats
    inverse_capacity: Floats
    power: Floats


@kernel
def make_delay(free_flow_time: Floats, alpha: Floats, power: Floats, capacity: Floats) -> Delay:
    """BPR times. Power 0 gives the constant ``free_flow_time * (1 + alpha)``."""
    m = len(capacity)
    base, scale, inverse = np.full(m, np.inf), np.zeros(m), np.zeros(m)
    for link in range(m):
        if capacity[link] > 0.0:
            base[link], inverse[link] = free_flow_time[link], 1.0 / capacity[link]
            if power[link] == 0.0:
                base[link] *= 1.0 + alpha[link]
            else:
                scale[link] = free_flow_time[link] * alpha[link]
    return Delay(base, scale, inverse, power.copy())


@inlined
def congestion(scale: float, ratio: float, power: float) -> float:
    """The time that a link takes beyond its base, at this ratio of flow to capacity."""
    if scale == 0.0 or ratio <= 0.0:
        return 0.0
    if power == 4.0:
        return scale * (ratio * ratio) * (ratio * ratio)
    return scale * ratio**power


@inlined
def ratio_at(scale: float, extra: float, power: float) -> float:
    """The inverse of :func:`congestion`."""
    return np.sqrt(np.sqrt(extra / scale)) if power == 4.0 else (extra / scale) ** (1.0 / power)


@kernel
def link_times(delay: Delay, flow: Floats) -> Floats:
    """The time of every link."""
    base, scale, inverse, power = delay
    times = base.copy()
    for link in range(len(flow)):
        if flow[link] > 0.0:
            times[link] += congestion(scale[link], flow[link] * inverse[link], power[link])
    return times


@kernel
def best_step(
    delay: Delay, flow: Floats, links: np.ndarray, move: Floats, limit: float, leak: float
) -> float:
    """The step in [0, limit] along ``move`` (on ``links``) that minimises the Beckmann function.

    Newton's method on the slope, kept inside a shrinking bracket. ``leak`` is the part of the slope
    that comes from rounding in a move that should conserve flow.
    """
    base, scale, inverse, power = delay
    low, high, step = 0.0, limit, min(1.0, limit)
    bracketed = False
    for _ in range(60):
        slope, curvature, size = -leak, 0.0, 0.0
        for k in range(len(links)):
            link = links[k]
            moved = flow[link] + step * move[k]
            extra = congestion(scale[link], moved * inverse[link], power[link])
            slope += (base[link] + extra) * move[k]
            size += (base[link] + extra) * abs(move[k])
            if extra > 0.0:
                curvature += power[link] * extra / moved * move[k] * move[k]
        if abs(slope) <= 1e-15 * size or (slope < 0.0 and step == limit):
            return step
        if slope < 0.0:
            low = step
        else:
            high, bracketed = step, True
        guess = step - slope / curvature if curvature > 0.0 else np.inf
        if abs(guess - step) <= 1e-2 * step:
            return min(max(guess, low), high)
        if not low < guess < high:
            guess = (0.5 * (low + high) if low > 0.0 else 0.2 * high) if bracketed else limit
        step = guess
    return low
