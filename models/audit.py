"""Reading an edited model: what changed, and whether the methods can honour it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from instances.errors import FrndpError, InputError, UnsupportedError
from models import bilevel
from models.oracle import Oracle, check_model_size
from models.stock import models_are_stock

if TYPE_CHECKING:
    from models.problem import Problem

_QUADRATURE_POINTS = 16
_RATIOS = (0.0, 0.13, 0.57, 1.0, 1.9, 4.3, 17.0)  # of flow to capacity, at which times are compared


@dataclass(frozen=True)
class Edits:
    """The edited bilevel model, a judge of its outer constraints, and if link times changed."""

    model: pyo.ConcreteModel
    oracle: Oracle
    travel_time: bool


def audit(problem: Problem) -> Edits:
    """Build the declared model, and refuse by name any change that no method can follow."""
    model, travel_time = build_checked(problem)
    return Edits(model, Oracle(problem, model), travel_time)


def build_checked(problem: Problem) -> tuple[pyo.ConcreteModel, bool]:
    """A fresh bilevel model whose integrals match its times, and whether those were edited."""
    check_model_size(problem)
    try:
        model = bilevel.build_bilevel(problem)
    except FrndpError:
        raise
    except Exception as error:  # The user's own code may raise anything.
        where = error.__traceback__
        hook = getattr(getattr(problem.customize, "__code__", None), "co_filename", None)
        place = "the edited model"
        while where is not None:
            if (file := where.tb_frame.f_code.co_filename) == hook or file.endswith(
                ("models/outer.py", "models/inner.py", "models/bilevel.py")
            ):
                place = f"{file}, line {where.tb_lineno}"
            where = where.tb_next
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error
    if problem.customize is None and models_are_stock():
        return model, False
    _check_routes(problem, model.outer)
    changed = [_check_inner(problem, model, number) for number in model.scenarios]
    _check_objective(problem, model)
    for block in model.inner.values():
        for flow in block.flow.values():
            flow.value = None
    for reserved in model.outer.reserved.values():
        reserved.value = reserved.value if reserved.fixed else None
    return model, any(changed)


def _refuse(what: str) -> UnsupportedError:
    return UnsupportedError(
        f"no method can honour the change to {what}; you can add linear constraints on the design "
        "and route variables, and change the travel time"
    )


def _expect(
    row: Any, terms: Iterable[tuple[Any, float]], lower: float | None, upper: float
) -> None:
    """Refuse unless a row says ``lower <= terms <= upper``."""
    low, body, high = row.to_bounded_expression(evaluate_bounds=True)
    rest = generate_standard_repn(body - sum(c * v for v, c in terms), quadratic=False)
    limits = [None if limit is None else limit - rest.constant for limit in (low, high)]
    if not (
        row.active
        and rest.is_constant()
        and np.allclose(
            np.array(limits, float), np.array([lower, upper], float), rtol=1e-12, equal_nan=True
        )
    ):
        raise _refuse(row.name)


def _row(block: pyo.Block, name: str, index: Any) -> Any:
    rows = block.component(name)
    if rows is None or index not in rows:
        raise _refuse(f"{block.name}.{name}")
    return rows[index]


def _balance(block: pyo.Block, variable: Any, node: Any, *rest: Any) -> list[tuple[Any, float]]:
    out = [(variable[link, *rest], 1.0) for link in block.leaving[node]]
    return out + [(variable[link, *rest], -1.0) for link in block.entering[node]]


def _check_routes(problem: Problem, block: pyo.Block) -> None:
    """Moves and bounds all assume that each target has a route over reserved roads."""
    road_of = problem.network.road_of
    if not block.active or set(block.links) != set(problem.graph.out_links.tolist()):
        raise _refuse("outer.links")
    for road, reserved in block.reserved.items():
        least, most = (reserved.value,) * 2 if reserved.fixed else reserved.bounds
        if not reserved.is_integer() or least is None or most is None:
            raise _refuse(reserved.name)
        if least < problem.required[road] or most > problem.allowed[road]:
            raise _refuse(f"{reserved.name}, which the road's class or the options settle")
    for target in problem.network.ids(problem.targets):
        for node in block.nodes:
            row, supply = _row(block, "conservation", (node, target)), float(node == target)
            _expect(row, _balance(block, block.route, node, target), supply, supply)
        for link in block.links:
            if not problem.shared[link]:
                terms = [(block.route[link, target], 1.0), (block.reserved[road_of[link]], -1.0)]
                _expect(_row(block, "linking", (link, target)), terms, None, 0.0)


def _check_inner(problem: Problem, model: pyo.ConcreteModel, number: int) -> bool:
    """Check a scenario's constraints, and return whether its times differ from BPR."""
    block, instance, reserved = model.inner[number], problem.scenarios[number], model.outer.reserved
    if not block.active or set(block.links) != set(np.flatnonzero(instance.evacuee_links).tolist()):
        raise _refuse(f"{block.name}.links")
    for row in block.component_data_objects(pyo.Constraint, active=True):
        if row.parent_component().local_name not in ("conservation", "closure"):
            raise _refuse(f"the inner model's constraints ({row.name})")
    for node in block.nodes:
        demand = instance.demand[instance.node_index[node]]
        _expect(
            _row(block, "conservation", node), _balance(block, block.flow, node), demand, demand
        )
    changed, vehicles = False, instance.demand.sum()
    for link, flow in block.flow.items():
        choice = reserved[instance.road_of[link]]
        if flow.fixed or flow.bounds != (0, None) or not flow.is_continuous():
            raise _refuse(flow.name)
        if instance.lanes[link] == 1:
            _expect(_row(block, "closure", link), [(flow, 1.0), (choice, vehicles)], None, vehicles)
        changed |= _check_time(block, link, choice, instance)
    integrals = sum(pyo.value(integral) for integral in block.integral.values())
    goal = block.beckmann
    if not (goal.active and goal.is_minimizing() and np.isclose(pyo.value(goal), integrals)):
        raise _refuse(goal.name)
    return changed


def _check_time(block: pyo.Block, link: int, choice: Any, instance: Any) -> bool:
    """Compare a link's time with BPR at sample flows, and mend its integral if it lags behind."""
    flow, time, integral = block.flow[link], block.time[link], block.integral[link]
    if any(v is not flow and v is not choice for v in identify_variables(time, False)):
        raise _refuse(f"{time.name}, which depends on more than its own flow and road")
    t0, alpha, power = instance.free_flow_time[link], instance.alpha[link], instance.power[link]
    same_time = same_integral = True
    flows = [ratio * instance.capacity[link] for ratio in _RATIOS] + [instance.demand.sum()]
    for taken in [choice.value] if choice.fixed else (0, 1):
        choice.set_value(taken, skip_validation=True)
        lanes = instance.lanes[link]
        capacity, previous = instance.capacity[link] * (1 - taken * (lanes > 1) / lanes), 0.0
        for x in sorted(flows):
            flow.value = float(x)
            try:
                declared, area = float(pyo.value(time)), float(pyo.value(integral))
            except (ArithmeticError, ValueError, TypeError):
                raise _refuse(f"{time.name}, which has no value at a flow of {x:g}") from None
            if declared < previous * (1 - 1e-12):
                raise _refuse(f"{time.name}, which is negative or falls as flow grows")
            previous, queueing = declared, t0 * alpha * (x / capacity) ** power
            same_time &= abs(declared - t0 - queueing) <= 1e-11 * declared
            same_integral &= abs(area - x * (t0 + queueing / (power + 1))) <= 1e-11 * area
    flow.value = float(instance.capacity[link] * (0.5 + link % 7 / 5))
    if same_time and not same_integral:
        raise _refuse(f"{integral.name} alone; change the travel time, and its integral follows")
    if not same_time and (same_integral or not _is_derivative(time, integral, flow)):
        points, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
        heights = (
            weight / 2 * replace_expressions(time.expr, {id(flow): (point + 1) / 2 * flow})
            for point, weight in zip(points.tolist(), weights.tolist(), strict=True)
        )
        integral.set_value(flow * sum(heights))
    return not same_time


def _is_derivative(time: Any, integral: Any, flow: Any) -> bool:
    x, areas = flow.value, []
    for shifted in (x * (1 - 1e-5), x * (1 + 1e-5), x):
        flow.value = shifted
        areas.append(pyo.value(integral))
    return bool(np.isclose((areas[1] - areas[0]) / (2e-5 * x), pyo.value(time), rtol=1e-7))


def _check_objective(problem: Problem, model: pyo.ConcreteModel) -> None:
    """At the sample flows, and with every road reserved, it must be the stated total time."""
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    goal = model.component("evacuation_time")
    if goal is None or len(goals) != len(model.scenarios) + 1 or not goal.active:
        raise _refuse("the objective")
    for reserved in model.outer.reserved.values():
        reserved.value = reserved.value if reserved.fixed else 1
    totals = [
        sum(block.flow[link].value * pyo.value(block.time[link]) for link in block.links)
        for block in model.inner.values()
    ]
    declared = [pyo.value(block.total_time, exception=False) for block in model.inner.values()]
    if problem.objective == "worst":
        model.worst.value = max(totals)
    declared.append(pyo.value(goal, exception=False))
    wanted = [*totals, problem.combine(totals)]
    if not (goal.is_minimizing() and np.allclose(np.array(declared, float), wanted, rtol=1e-13)):
        raise _refuse("the objective")
