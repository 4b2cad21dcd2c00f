"""This module derives, from what was read of a model, the facts that proofs rely on."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from instances.types import Floats, Ints, Mask
from models.compiler.choices import DesignSpace
from models.compiler.compiled import CompiledProblem
from models.compiler.follower import FollowerReader
from models.compiler.functions import Functions
from models.compiler.goal import Goal
from models.compiler.objective import ObjectiveReader
from models.compiler.parts import Follower, Leader
from models.compiler.program import minimise, of_rows, without_routes
from models.compiler.stock import stock_goal
from models.solvers.request import SolverError

_ROUNDING = 1e-9  # by which a state may break a row, relative to the row's limit
_SAME_WEIGHT = 1e-13  # relative


def possible_states(space: DesignSpace, functions: Functions) -> Mask:
    """Mark, by state and link, the settings of a link's binaries that a design could have.

    A state must keep the choices' bounds, and each row on them with all other choices at their most
    favourable.
    """
    choices = functions.choices
    is_on = functions.is_on[:, None, :]
    lower = np.append(space.required, False)[choices]  # The padding, -1, gets False.
    upper = np.append(space.allowed, False)[choices]
    possible = ((is_on >= lower) & (is_on <= upper)).all(axis=2)
    matrix, limits, _ = space.rows
    if choices.shape[1] > 1 and len(limits):
        rising, falling = space.rows_by_sign
        lowest = rising @ space.required + falling @ space.allowed
        columns = matrix.tocsc()
        for link in np.flatnonzero((choices >= 0).sum(axis=1) > 1).tolist():
            own = choices[link][choices[link] >= 0]
            touched, sizes = _entries_of(columns, own)
            least = space.allowed[own] @ sizes.clip(max=0) + space.required[own] @ sizes.clip(0)
            activity = lowest[touched] - least + functions.is_on[:, : len(own)] @ sizes
            most = limits[touched] + _ROUNDING * (1 + np.abs(limits[touched]))
            possible[:, link] &= (activity <= most).all(axis=1)
    return possible


def _entries_of(matrix: csc_array, columns: Ints) -> tuple[Ints, Floats]:
    """Return the rows that some columns touch, and each column's coefficients in those rows."""
    spans = [slice(matrix.indptr[column], matrix.indptr[column + 1]) for column in columns]
    touched = np.unique(np.concatenate([matrix.indices[span] for span in spans]))
    sizes = np.zeros((len(columns), len(touched)))
    for number, span in enumerate(spans):
        sizes[number, np.searchsorted(touched, matrix.indices[span])] = matrix.data[span]
    return touched, sizes


def closable_links(space: DesignSpace, followers: list[Follower]) -> Mask:
    """Mark the links that reserving closes.

    If a choice can also open a link, which spoils the proofs that use these, mark none.
    """
    road_of = space.declared.network.road_of
    closable = np.zeros(space.declared.network.n_links, dtype=bool)
    for follower in followers:
        if (curves := follower.times) is None:
            closable |= (follower.instance.lanes == 1) & follower.instance.evacuee_links
            continue
        for bit in curves.bits.tolist():
            off = np.flatnonzero(~np.arange(len(curves.is_open)) & bit)
            if (curves.is_open[off + bit] & ~curves.is_open[off]).any():
                return np.zeros_like(closable)
        reserved = (curves.choices == road_of[:, None]) @ curves.bits
        closable |= curves.is_open[0] & ~curves.is_open[reserved, curves.links]
    return closable & space.allowed[road_of]


def goal_with_facts(
    compiled: CompiledProblem, readers: list[FollowerReader], objective: ObjectiveReader
) -> Goal:
    """Return the goal with what is known of its least value, and whether it is the shipped one."""
    least_trips = compiled.goal.least_cost_of_trips(compiled.least_trip_times)
    goal = replace(
        compiled.goal,
        why_no_bound=_why_no_bound(compiled, readers, objective),
        least_rest=_least_rest(compiled, compiled.edited.leader) + least_trips,
        least_trips=least_trips,
        is_shipped=_is_shipped(compiled),
    )
    floor = goal.least_besides_time(compiled.choices.required, compiled.choices.allowed)
    return replace(goal, floor=-np.inf if goal.why_no_bound else floor)


def _is_shipped(compiled: CompiledProblem) -> bool:
    goal = compiled.goal
    stock = stock_goal(compiled.declared)
    leader = compiled.edited.leader
    return (
        np.allclose(_all_weights(goal), _all_weights(stock), rtol=_SAME_WEIGHT, atol=0)
        and (goal.constant, goal.sign) == (0, 1)
        and all(costs is None for costs in goal.link_costs)
        and not (leader.cost.any() or leader.nonlinear_costs)
    )


def _all_weights(goal: Goal) -> Floats:
    parts = (goal.weights, goal.worst, goal.trip_costs, goal.worst_trip_costs)
    return np.concatenate([np.ravel(part) for part in parts])


def _why_no_bound(
    compiled: CompiledProblem, readers: list[FollowerReader], objective: ObjectiveReader
) -> str | None:
    """Give the first reason for which no lower bound holds, or None if there is none."""
    reasons = [
        f"{reader.unproven} could not be proven to rise" for reader in readers if reader.unproven
    ]
    followers = compiled.evacuees.followers
    if not all(follower.conserves for follower in followers):
        reasons.append("the evacuees' conservation rows are not those of a flow to the exits")
    for follower in followers:
        if follower.may_circle and (compiled.sees_flows or follower.times is not None):
            reasons.append("the evacuees' own constraints leave no known limit on a link's flow")
    if objective.unproven:
        reasons.append(f"{objective.unproven} could not be proven convex")
    if objective.nonlinear:
        reasons.append(
            f"{objective.declared.name} has a term that is neither linear nor on one link"
        )
    return next(iter(reasons), None)


def _least_rest(compiled: CompiledProblem, leader: Leader) -> float:
    """Bound the objective, less times and choices, by an LP without routes and by link costs."""
    rows, least = without_routes(leader, compiled.responders.first)
    cost = leader.cost.copy()
    cost[: leader.given.start] = cost[leader.routes] = 0.0
    if cost.any():
        program = of_rows(rows, leader.lower, leader.upper, np.zeros_like(leader.integer))
        upper = leader.upper.copy()
        upper[leader.routes] = leader.lower[leader.routes]
        lower = leader.lower.copy()
        watched = [
            compiled.least_trip_times[s][way, k] for s, way, k in compiled.responders.watched
        ]
        lower[leader.given.stop - len(watched) : leader.given.stop] = np.nan_to_num(
            watched, posinf=0
        )
        try:
            values = minimise(program, cost, lower, upper)
        except SolverError:
            values = None
        least += -np.inf if values is None else float(cost @ values)
    for curves in filter(None, compiled.goal.link_costs):
        zero = np.zeros(len(curves.links))
        most = [
            curves.conjugate(curves.links * 0 + state, zero) for state in range(len(curves.is_open))
        ]
        least -= float(np.where(curves.possible, most, -np.inf).max(axis=0).clip(-1e300).sum())
    return compiled.goal.constant + least
