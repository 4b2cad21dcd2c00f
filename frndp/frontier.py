"""This module finds the plans that trade the responders' time against evacuation time."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Unpack

from frndp.api import solve
from frndp.arguments import check_number, make_problem
from frndp.comparison import Comparison
from frndp.keywords import MethodName, Number, ProblemSource, SearchKeywords, WholeNumber
from frndp.result import Result
from frndp.weighing import frontier_in_traffic
from models.problem import Problem
from models.runtime.clock import Clock
from models.runtime.interrupts import aborting_on_signals, catching_signals

_JUST_UNDER = 1 - 1e-5  # wider than a solver's feasibility tolerance


class _Range(NamedTuple):
    """The response limits between ``low`` and ``high`` may still give a new plan."""

    low: float
    high: float
    try_top: bool = False  # Its middle brought nothing new, so the next limit is just under high.


@aborting_on_signals()
def tradeoff(
    instance: ProblemSource,
    *,
    method: MethodName = "auto",
    points: WholeNumber = 10,
    time_limit: Number = 60.0,
    **options: Unpack[SearchKeywords],
) -> Comparison:
    """Find the plans that no other beats on both evacuation time and the responders' time.

    On lanes, the responders' time is the worst response time. A solve under limit L that gives a
    worst response time W settles every limit from W to L. Each solve aims at the widest unsettled
    range, so enough of them find the whole frontier. A plan's bound holds for the limit that it was
    solved under.

    In traffic, it is the mean round trip, and the solves differ in their response weight. Each aims
    at the widest gap, so enough of them find every corner of the frontier's convex hull. A plan's
    objective and bound hold for the weight in its settings.

    Parameters
    ----------
    instance : Instance, Source, list of them, or Problem
        The instance or scenarios, as :func:`solve` takes them.
    method : {"auto", "gaga", "gama", "bb", "kkt", "enumerate"}, default "auto"
        The method of each solve.
    points : int, default 10
        The largest number of solves to make. It is at least 2. In traffic, the valuing of the plan
        with nothing reserved counts as one.
    time_limit : float, default 60
        The seconds that all the solves share.
    **options : SearchKeywords
        Any other keyword of :func:`solve`, for each solve. On lanes, ``max_response_time`` is the
        loosest limit to try. In traffic, ``response_weight`` is the largest weight to try, and
        without it the frontier runs to the fastest round trips. ``start`` is for the first solve
        alone.

    Returns
    -------
    Comparison
        The plans as ``plan-1``, ``plan-2`` and so on. On lanes, they run from the fastest response
        to the slowest. In traffic, the first reserves nothing but the required roads, if that keeps
        the rules and even if another plan beats it, and the rest have ever faster round trips. If
        there is no design, the first solve's result is the only one.

    Raises
    ------
    InputError, OptionError, UnsupportedError
        As :func:`solve` does.

    Examples
    --------
    >>> import frndp
    >>> frontier = frndp.tradeoff("four-node", points=3)
    >>> [(max(plan.response_times), round(plan.objective)) for plan in frontier.results.values()]
    [(1.0, 511), (2.0, 247)]
    >>> in_traffic = frndp.tradeoff("four-node", method="enumerate", responders="in-traffic")
    >>> in_traffic.results["plan-1"].reserved
    []
    """
    check_number("points", points, 2, whole=True)
    check_number("time_limit", time_limit, 0)
    clock = Clock(float(time_limit), options.pop("started", None))
    problem, others = make_problem(instance, options)
    find = frontier_in_traffic if problem.is_in_traffic else _frontier_on_lanes
    plans = find(problem, int(points), clock, others | {"method": method})
    return Comparison({f"plan-{number}": plan for number, plan in enumerate(plans, 1)}, "tradeoff")


def _frontier_on_lanes(
    problem: Problem, points: int, clock: Clock, options: dict[str, Any]
) -> list[Result]:
    """Solve under several response limits, and list the plans from the fastest to the slowest."""
    others = dict(options)
    first_start = others.pop("start", None)
    results: list[Result] = []

    def solve_within(limit: float | None) -> Result:
        fitting = [
            result
            for result in results
            if result.objective is not None and _worst_response(result) <= (limit or 0)
        ]
        start = min(fitting, key=_objective, default=None) if results else first_start
        limited = problem.restated(max_response_time=limit)
        seconds = clock.remaining / (points - len(results))
        results.append(solve(limited, time_limit=seconds, start=start, **others))
        clock.interrupted |= results[-1].interrupted
        return results[-1]

    with catching_signals(clock.interrupt):
        loosest = solve_within(problem.rules.max_response_time)
        if loosest.objective is None:
            return [loosest]
        tightest = max(
            float(forest.best_times[forest.targets].max(initial=0.0))
            for forest in problem.with_minor_roads(problem.network.minor).forests
            if forest.way != "back"
        )
        unsettled: list[_Range] = []
        if tightest < _worst_response(loosest) * _JUST_UNDER and clock.remaining:
            solve_within(tightest)
            unsettled.append(_Range(tightest, _worst_response(loosest)))
        while unsettled and len(results) < points and clock.remaining:
            unsettled.sort(key=lambda limits: limits.high / (limits.low or 1e-9 * limits.high))
            low, high, try_top = unsettled.pop()
            limit = high * _JUST_UNDER if try_top or not low else math.sqrt(low * high)
            worst = _worst_response(solve_within(limit))
            if low < worst < math.inf:
                parts = [_Range(low, worst), _Range(limit, high)]
            else:
                parts = [_Range(limit, high, try_top=True)]
            unsettled += [part for part in parts if part.low < part.high * _JUST_UNDER]
    return _non_dominated(results)


def _non_dominated(results: list[Result]) -> list[Result]:
    """Keep each plan that has a better objective than all those with faster responses."""
    frontier: list[Result] = []
    for result in sorted(results, key=lambda plan: (_worst_response(plan), _objective(plan))):
        to_beat = _objective(frontier[-1]) * (1 - 1e-8) if frontier else math.inf
        if _objective(result) < to_beat:
            frontier.append(result)
    return frontier


def _worst_response(result: Result) -> float:
    return math.inf if result.objective is None else max(result.response_times, default=0.0)


def _objective(result: Result) -> float:
    return math.inf if result.objective is None else result.objective
