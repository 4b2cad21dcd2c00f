"""This module finds the frontier for responders in traffic, by varying the response weight.

At a weight w, a plan costs ``base + w * load``. So each plan is a point, and a solve finds a corner
of the points' lower convex hull. At the weight where two neighbouring corners cost the same, a
solve either finds a plan between them, or shows that the hull has none.
"""

import itertools
import math
from typing import Any, NamedTuple

from frndp.api import solve
from frndp.evaluating import evaluate
from frndp.reports.tradeoffs import is_as_good, round_trip_and_total
from frndp.result import Result
from models.problem import Problem
from models.runtime.clock import Clock
from models.runtime.interrupts import catching_signals

# At the frontier's fast end, the direct round trips count so many times the evacuation time.
_OVERRIDING = 1e5
_SAME_WEIGHT = 1e-6  # relative


class _Point(NamedTuple):
    """A point is a plan that costs ``base + w * load`` at a response weight of w.

    The load is the vehicles times the mean round trip, and the base is the rest of the objective.
    For the worst of several scenarios, that cost is only an upper estimate.
    """

    load: float
    base: float
    plan: Result


def frontier_in_traffic(
    problem: Problem, points: int, clock: Clock, options: dict[str, Any]
) -> list[Result]:
    """List up to ``points`` plans, from the required roads alone to the fastest round trips.

    ``options`` are keywords of ``solve``. If there is no design, list the result that says so.
    """
    bare = evaluate(
        problem.restated(response_weight=0), problem.required, inner=options.get("inner")
    )
    sweep = _Sweep(problem, clock, options)
    solves = points - sweep.add(bare)
    largest = problem.arguments["response_weight"]
    with catching_signals(clock.interrupt):
        if not sweep.points:
            first = sweep.solve(0.0, solves)
            if first.objective is None:
                return [first]
        if largest is None:
            largest = _overriding_weight(problem, sweep.points[0])
        weight: float | None = float(largest)
        if sweep.solved and not (largest and clock.remaining):
            weight = None
        while weight is not None:
            sweep.solve(weight, solves - len(sweep.solved))
            goes_on = len(sweep.solved) < solves and clock.remaining
            weight = sweep.next_weight(float(largest)) if goes_on else None
    plans = _unbeaten([point.plan for point in sweep.points])
    if bare.objective is None:
        return plans
    others = [plan for plan in plans if not _is_as_good(bare, plan)]
    # If no lane pays, the solve at the largest weight has the proof, and says why.
    proofs = [plan for plan in sweep.solved if plan.objective is not None and _is_same(bare, plan)]
    return [proofs[0] if proofs and not others else bare, *others]


class _Sweep:
    """A sweep solves one problem at several weights, and keeps the plans as points."""

    def __init__(self, problem: Problem, clock: Clock, options: dict[str, Any]) -> None:
        self._problem = problem
        self._clock = clock
        self._options = dict(options)
        self._start = self._options.pop("start", None)
        self.points: list[_Point] = []
        self.solved: list[Result] = []

    def add(self, plan: Result) -> bool:
        """Keep a result as a point, and tell whether it has the design that this needs."""
        if plan.objective is None:
            return False
        scenarios = zip(self._problem.scenarios, plan.scenarios, strict=True)
        loads = [own.demand.sum() * (row["mean_round_trip"] or 0.0) for own, row in scenarios]
        base = sum(part for name, part in plan.objective_parts.items() if name != "round trips")
        self.points.append(_Point(self._problem.combine(loads), base, plan))
        return True

    def solve(self, weight: float, solves_left: int) -> Result:
        """Solve at a weight, in an equal share of the time left, from the best plan known."""
        start = self._start
        if self.points and (self.solved or start is None):
            start = min(self.points, key=lambda point: point.base + weight * point.load).plan
        found = solve(
            self._problem.restated(response_weight=weight),
            time_limit=self._clock.remaining / solves_left,
            start=start,
            **self._options,
        )
        self._clock.interrupted |= found.interrupted
        self.solved.append(found)
        self.add(found)
        return found

    def next_weight(self, largest: float) -> float | None:
        """Return the untried weight that aims at the widest gap, or None if there is none.

        The nearest weights that were tried, on either side of a gap's own, leave a triangle in
        which a further corner can lie. A gap's width is the area of that triangle.
        """
        tried = [plan.settings["response_weight"] for plan in self.solved]
        hull = _lower_hull(self.points)
        # A weight of 0 looks beyond the slow end. That matters more if lanes have helped evacuees.
        first = self.points[0]
        gaps = [(abs((first.base - hull[-1].base) * (first.load - hull[-1].load)) / 2, 0.0)]
        for fast, slow in itertools.pairwise(hull):
            weight = -_slope(fast, slow)
            if weight < largest:
                below = max((other for other in tried if other < weight), default=0.0)
                above = min((other for other in tried if other > weight), default=largest)
                height = (weight - below) * (above - weight) / (above - below)
                gaps.append((height * (slow.load - fast.load) ** 2 / 2, weight))
        for _, weight in sorted(gaps, reverse=True):
            if not any(math.isclose(weight, other, rel_tol=_SAME_WEIGHT) for other in tried):
                return weight
        return None


def _overriding_weight(problem: Problem, known: _Point) -> float:
    """Choose a round weight at which evacuation time only decides between equally fast plans."""
    loads = []
    for trips in problem.trips:
        direct = trips.drive(problem.allowed).times[:, trips.targets].sum(axis=0)
        loads.append(trips.instance.demand.sum() * (trips.shares[trips.targets] @ direct))
    direct_load = problem.combine(loads)
    load = direct_load if 0 < direct_load < known.load else known.load
    if not (load and known.base):
        return 1.0
    return float(f"{_OVERRIDING * abs(known.base) / load:.1g}")


def _lower_hull(points: list[_Point]) -> list[_Point]:
    """List the points that are the cheapest at some weight, from the least load to the most."""
    unbeaten = _unbeaten([point.plan for point in points])
    hull: list[_Point] = []
    for point in sorted(points, key=lambda point: (point.load, point.base)):
        is_beaten = not any(point.plan is plan for plan in unbeaten)
        if is_beaten or (hull and point.base >= hull[-1].base):
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _slope(left: _Point, right: _Point) -> float:
    return (right.base - left.base) / (right.load - left.load)


def _unbeaten(plans: list[Result]) -> list[Result]:
    """Keep the plans that no other beats, from the slowest round trips to the fastest.

    Of plans with the same figures, the first that was proven optimal is kept, or else the first.
    """
    kept: list[Result] = []
    for plan in sorted(plans, key=lambda plan: plan.status != "optimal"):
        if not any(_is_as_good(other, plan) for other in kept):
            kept = [other for other in kept if not _is_as_good(plan, other)]
            kept.append(plan)
    return sorted(kept, key=round_trip_and_total, reverse=True)


def _is_as_good(plan: Result, other: Result) -> bool:
    return is_as_good(round_trip_and_total(plan), round_trip_and_total(other))


def _is_same(plan: Result, other: Result) -> bool:
    return [road["link"] for road in plan.reserved] == [road["link"] for road in other.reserved]
