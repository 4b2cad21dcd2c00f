"""The KKT model with binary complementarity: a MINLP as derived, or a MILP that relaxes it."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from exact.kkt.limits import Limits, derive_limits
from instances.instance import Instance
from instances.types import Floats
from models import kkt, relaxation
from models.evaluation import Evaluator
from models.relaxation import Units, constant_time, queueing_weight

Breakpoints = list[list[Floats]]  # by scenario: arrays with a ratio of flow to capacity per link
_TRUSTED_BIG_M = 1e7  # in units of a hundredth of the mean evacuation time
_TANGENTS = 24


class Mixed(NamedTuple):
    """A model, the total time in a unit of its objective, and if its numbers bear a proof."""

    model: pyo.ConcreteModel
    unit: float
    trusted: bool


def build_minlp(evaluator: Evaluator, ceilings: list[float], typical: float) -> Mixed:
    """The exact single-level problem, for a global solver."""
    problem = evaluator.problem
    model, trusted = kkt.build_kkt(problem), True
    for block, solver, ceiling in zip(
        model.inner.values(), evaluator.compiled, ceilings, strict=True
    ):
        limits = derive_limits(problem, solver, block, ceiling)
        _declare_complementarity(block, solver.instance, limits, 1.0)
        trusted &= limits.potential.max() <= _TRUSTED_BIG_M * _time_unit(evaluator, typical)
    model.duality = pyo.ConstraintList()
    for block, total in zip(
        model.inner.values(), kkt.use_dual_objective(model, problem), strict=True
    ):
        if len(block.links):  # Implied, but it gives the solver's relaxation a convex floor.
            model.duality.add(block.total_time <= total)
    return Mixed(model, 1.0, trusted)


def build_milp(
    evaluator: Evaluator, ceilings: list[float], typical: float, breakpoints: Breakpoints
) -> Mixed:
    """Times lie between the chords and tangents of their pieces, so every true equilibrium fits."""
    problem, time_unit = evaluator.problem, _time_unit(evaluator, typical)
    vehicles = _vehicles(evaluator) or 1.0
    model, trusted = kkt.build_kkt(problem), True
    model.tree = pyo.Block()
    relaxation.declare_tree(model.tree, model.outer, problem)
    totals = kkt.use_dual_objective(model, problem, vehicles)
    for number, block in model.inner.items():
        solver = evaluator.compiled[number]
        instance, limits = solver.instance, derive_limits(problem, solver, block, ceilings[number])
        trusted &= limits.potential.max() <= _TRUSTED_BIG_M * time_unit
        _declare_complementarity(block, instance, limits, time_unit)
        _declare_pieces(block, instance, limits, breakpoints[number], time_unit)
        _declare_floor(block, instance, limits, Units(1.0, time_unit * vehicles), totals[number])
    return Mixed(model, time_unit * vehicles, trusted)


def _vehicles(evaluator: Evaluator) -> float:
    return max(float(solver.network.demand.sum()) for solver in evaluator.compiled)


def _time_unit(evaluator: Evaluator, typical: float) -> float:
    return typical / _vehicles(evaluator) / 100 if typical > 0 else 1.0


def _declare_complementarity(block: Any, instance: Instance, limits: Limits, unit: float) -> None:
    """Multipliers are times, so measuring them in ``unit`` leaves the derived rows' form alone."""
    conditions, reserved = block.conditions, block.model().outer.reserved
    kkt.drop_complementarity(block)
    most = limits.flow.max(axis=0).tolist()
    block.used = pyo.Var(block.links, domain=pyo.Binary)
    for node, potential in conditions.potential.items():
        potential.bounds = (0, float(limits.potential[instance.node_index[node]] / unit))
    for link, flow in block.flow.items():
        flow.setub(most[link])

    @block.Constraint(block.links)
    def flow_if_used(block: pyo.Block, link: int) -> Any:
        return block.flow[link] <= most[link] * block.used[link]

    @block.Constraint(block.links)
    def slack_if_unused(block: pyo.Block, link: int) -> Any:
        return conditions.slack[link] <= float(limits.slack[link] / unit) * (1 - block.used[link])

    @block.Constraint(list(conditions.closure))
    def toll_if_closed(block: pyo.Block, link: int) -> Any:
        toll = float(limits.potential[instance.tail[link]] / unit)
        return conditions.closure[link] <= toll * reserved[instance.road_of[link]]


def _declare_pieces(
    block: Any, instance: Instance, limits: Limits, ratios: list[Floats], unit: float
) -> None:
    """A used link is in one piece of one state, free or reserved, and its delay fits that piece."""
    reserved, weight = block.model().outer.reserved, queueing_weight(instance) / unit
    block.chosen = pyo.VarList(domain=pyo.Binary)
    block.part, block.delay = (pyo.VarList(domain=pyo.NonNegativeReals) for _ in range(2))
    block.pieces = rows = pyo.ConstraintList()
    for link, stationarity in block.conditions.stationarity.items():
        choice, power = reserved[instance.road_of[link]], float(instance.power[link])
        pieces = []
        for state in (0, 1):
            capacity = instance.capacity[link] * (1 - state / instance.lanes[link])
            if not (capacity and limits.flow[state, link] and weight[link]):
                continue
            top = limits.flow[state, link] / capacity
            inner = {float(f"{r[link]:.6g}") for r in ratios if 1e-3 * top < r[link] < 0.999 * top}
            knots, own = [0.0, *sorted(inner), top], []
            for low, high in pairwise(knots):
                piece = block.chosen.add(), block.part.add(), block.delay.add()
                ratio = piece[1] / float(capacity)
                _fit(rows, piece[0], ratio, piece[2], low, high, float(weight[link]), power)
                own.append(piece)
            rows.add(sum(piece[0] for piece in own) <= (choice if state else 1 - choice))
            pieces += own
        if weight[link]:
            rows.add(block.used[link] == sum(piece[0] for piece in pieces))
            rows.add(block.flow[link] == sum(piece[1] for piece in pieces))
        time = float(constant_time(instance)[link] / unit) + sum(piece[2] for piece in pieces)
        rows.add(time + _multiplier_terms(stationarity, block) == 0)
        stationarity.deactivate()


def _fit(
    rows: Any,
    chosen: Any,
    ratio: Any,
    delay: Any,
    low: float,
    high: float,
    weight: float,
    power: float,
) -> None:
    """Hold ``delay`` between the chord and some tangents of ``weight * ratio ** power``."""
    rows.add(ratio >= low * chosen)
    rows.add(ratio <= high * chosen)
    side = 1.0 if power >= 1 else -1.0  # Below power 1 the function is concave.
    slope = weight * (high**power - low**power) / (high - low)
    rows.add(side * (delay - weight * low**power * chosen - slope * (ratio - low * chosen)) <= 0)
    for at in np.linspace(low, high, 5).tolist():
        if at > 0 and (slope := weight * power * at ** (power - 1)) > 1e-6:
            rows.add(
                side * (delay - weight * at**power * chosen - slope * (ratio - at * chosen)) >= 0
            )


def _multiplier_terms(stationarity: Any, block: Any) -> Any:
    """The derived row less its link time: the part that is linear in the multipliers."""
    terms = generate_standard_repn(stationarity.body, quadratic=False)
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return sum(c * variable for c, variable in pairs if variable.parent_block() is block.kkt)


def _declare_floor(
    block: Any, instance: Instance, limits: Limits, units: Units, total: Any
) -> None:
    """Σ d π is the total time, and so no less than the system-optimal relaxation makes it."""
    if not len(block.links):
        return
    block.queueing = pyo.Var(block.links, domain=pyo.NonNegativeReals)
    left = instance.capacity * np.maximum(1 - 1 / instance.lanes, 1 / instance.lanes)
    top = np.maximum(
        limits.flow[0] / np.maximum(instance.capacity, 1e-100),
        limits.flow[1] / np.maximum(left, 1e-100),
    )
    ratios = np.outer(np.linspace(0, 1, _TANGENTS + 1)[1:], top)
    relaxation.declare_tangents(block, instance, block.model().outer.reserved, ratios, units)
    time = (constant_time(instance) / units.cost).tolist()
    floor = sum(time[link] * block.flow[link] + block.queueing[link] for link in block.links)
    block.floor = pyo.Constraint(expr=total >= floor)
