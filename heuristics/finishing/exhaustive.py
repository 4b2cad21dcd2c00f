"""This module tries every design of a small network that could serve responders better."""

import numpy as np

from heuristics.duality import LinearBound
from heuristics.finishing.choice import Choice, Rank
from heuristics.pricing import Pricing
from instances.types import Mask
from models.runtime.feasibility import rows_out_of_reach

MAX_ROADS = 12


def try_all_designs(choice: Choice) -> None:
    """Offer the choice every design that could beat its own, if few enough roads are free.

    A branch is cut if even all of its roads leave responders too slow, or if a linear bound shows
    that its designs cost evacuees more.
    """
    if choice.movable.sum() > MAX_ROADS or choice.is_over():
        return
    problem = choice.problem
    bound = _linear_bound(choice)
    roads = np.flatnonzero(choice.movable)
    roads = roads[np.argsort(-bound.prices[roads], kind="stable")].tolist()

    def branch(depth: int, lower: Mask, upper: Mask, time: float | None) -> None:
        """Search between two designs. ``time`` is the responders' under ``upper``, if known."""
        cheapest = lower | (upper & (bound.prices < 0))
        if bound.constant + bound.prices[cheapest].sum() > choice.ceiling or choice.is_over():
            return
        time = choice.time_of(upper) if time is None else time
        if not Rank(time, choice.count_roads(lower)).beats(choice.rank):
            return
        if rows_out_of_reach(problem, lower, upper).any():
            return
        if depth == len(roads):
            choice.consider(lower)
            return
        road = np.arange(len(lower)) == roads[depth]
        branch(depth + 1, lower, upper & ~road, None)
        branch(depth + 1, lower | road, upper, time)

    design = choice.design
    branch(0, design & ~choice.movable, design | choice.movable, None)


def _linear_bound(choice: Choice) -> LinearBound:
    """Return a bound that is close near the best design, or a void one if an edit allows none."""
    if choice.problem.goal.why_no_bound:
        return LinearBound(-np.inf, np.zeros(len(choice.movable)))
    pricing = Pricing(choice.run)
    pricing.add([choice.best.design])
    return pricing.bound
