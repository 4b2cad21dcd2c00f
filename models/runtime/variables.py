"""This module carries an edited model's own variables and objective to a result, and back."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from instances.errors import InputError, some
from instances.types import Floats, Mask
from models.compiler.compiled import CompiledProblem
from models.compiler.parts import Leader
from models.kernels.graph import path_from, shortest_tree
from models.runtime.evaluation import Evaluation, Evaluator

Paths = dict[int, list[int]]  # by target: links, from the target on


def _columns(problem: CompiledProblem, found: Evaluation) -> Floats:
    return found.design * 1.0 if found.columns is None else found.columns


def declared_fields(evaluator: Evaluator, best: Evaluation) -> dict[str, Any]:
    """Return the values of the user's variables, and the parts of an edited objective."""
    problem = evaluator.problem
    if problem.model.is_stock:
        return {"objective_parts": _time_parts(problem, best)} if best.drives else {}
    leader = problem.edited.leader
    values = _columns(problem, best)
    variables = {}
    for variable, column in problem.edited.user_variables:
        value = variable.value if column is None else float(values[column])
        variables[variable.name] = (
            round(value) if variable.is_integer() and value is not None else value
        )
    if problem.goal.is_shipped and not best.drives:
        return {"variables": variables}
    parts = defaultdict(float, _time_parts(problem, best))
    if any(problem.goal.link_costs):
        parts["link flows"] = evaluator.link_costs(best)
    for column in np.flatnonzero(leader.cost).tolist():
        name = leader.variables[column].parent_component().name
        parts[name] += float(leader.cost[column] * values[column])
    if problem.goal.constant:
        parts["constant"] = problem.goal.constant
    if leader.nonlinear_costs or not parts:
        parts["other terms"] = best.value - sum(parts.values())
    signed = {name: problem.goal.sign * value + 0.0 for name, value in parts.items()}
    return {"variables": variables, "objective_parts": signed}


def _time_parts(problem: CompiledProblem, best: Evaluation) -> dict[str, float]:
    """Return the parts of the objective that the evacuees' and the responders' times make."""
    goal = problem.goal
    parts = {}
    evacuation = goal.combine(best.totals)
    if goal.weights.any() or goal.worst:
        parts["evacuation time"] = evacuation
    if best.drives:
        times = [drives.times for drives in best.drives]
        parts["round trips"] = goal.with_trips(best.totals, times) - evacuation
    return parts


def declared_routes(
    problem: CompiledProblem, best: Evaluation, number: int, fastest: Paths
) -> Paths:
    """Return a forest's paths as the model has them, which need not be the ``fastest`` ones."""
    forest = problem.responders.forests[number]
    values = best.columns
    if values is None or not (number or problem.model.constrains_routes):
        return fastest
    leader = problem.edited.leader
    if not number:
        used = dict(zip(leader.targets.tolist(), leader.by_target(values) > 0.5, strict=True))
    else:
        used = _further_routes(problem, leader, values, number, fastest)
    paths = dict(fastest)
    for target, links in used.items():
        graph = forest.over(links)
        if (tree := shortest_tree(graph, forest.time)).distance[target] < np.inf:
            paths[target] = path_from(graph, tree, target)
    return paths


def _further_routes(
    problem: CompiledProblem, leader: Leader, values: Floats, number: int, fastest: Paths
) -> dict[int, Mask]:
    """Return the links that a completion marks for each target, unless the fastest do as well."""
    route = problem.edited.pyomo.outer.find_component(f"forest[{number}].route") or {}
    column_of = {id(one): k for k, one in leader.variables.items()}
    network = problem.network
    quick = values.copy()
    used: dict[int, Mask] = defaultdict(lambda: np.zeros(network.n_links, dtype=bool))
    for (link, name), variable in route.items():
        target = network.node_index[name]
        column = column_of.get(id(variable))
        used[target][link] = (variable.value or 0.0 if column is None else values[column]) > 0.5
        if column is not None:
            quick[column] = link in fastest.get(target, ())
    fits = (quick >= leader.lower)[leader.others].all() and (quick <= leader.upper)[
        leader.others
    ].all()
    fits &= not (
        leader.rows.broken(quick, leader.accuracy) & leader.rows.touch(leader.others)
    ).any()
    fits &= not (leader.nonlinear_rows or leader.nonlinear_costs)
    fits &= not any(variable.fixed for variable in route.values())
    return {} if fits and leader.cost @ (quick - values) <= 0 else used


def declared_capacities(problem: CompiledProblem, scenario: int, design: Mask) -> dict[str, Any]:
    """Return the links' capacities with and without the design, where they are not the usual."""
    network = problem.declared.scenarios[scenario]
    fields = {}
    if problem.declared.opposite is not None:
        left = network.capacity * (1 - design[network.road_of] / network.lanes)
        fields["capacity"] = left.tolist()
    if problem.model.is_stock or "the link times" not in problem.model.edits:
        return fields
    import pyomo.environ as pyo

    declared = problem.edited.pyomo.inner[scenario].component("capacity") or {}
    for name, chosen in (("capacity_before", design & False), ("capacity", design)):
        for column, value in enumerate(chosen.tolist()):
            problem.edited.leader.variables[column].set_value(int(value), skip_validation=True)
        usual = network.capacity * (1 - chosen[network.road_of] / network.lanes)
        left = usual.copy()
        for link, expression in declared.items():
            if (capacity := pyo.value(expression, exception=False)) is not None:
                left[link] = capacity
        if not np.allclose(left, usual, atol=0):
            fields[name] = left.tolist()
    return fields


def with_variables(
    problem: CompiledProblem, roads: Mask, stored: Mapping[str, float], given: Mapping[str, float]
) -> tuple[Mask, list[str]]:
    """Return a design with its switches set, and the stored names that this model does not have.

    The ``given`` values of other variables are only checked here; :func:`holding` applies them.
    Stored values of other variables are left out, to be found afresh.
    """
    design = np.append(roads, problem.choices.required[len(roads) :])
    known = _by_name(problem)
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"variables: the model has no {some(unknown)}")
    for name, value in (dict(stored) | dict(given)).items():
        variable, column = known.get(name, (None, None))
        if variable is None or (name not in given and (column is None or column >= len(design))):
            continue
        if isinstance(value, str) or not np.isfinite(value) or not _fits(variable, value):
            raise InputError(f"variables: {name} cannot be {value!r}")
        if column is not None and column < len(design):
            design[column] = value > 0.5
        elif column is not None and column < problem.edited.leader.others.start:
            raise InputError(f"variables: the evacuees settle {name}")
    return design, [name for name in stored if name not in known]


def holding(problem: CompiledProblem, given: Mapping[str, float]) -> CompiledProblem:
    """Return the problem with those of some variables that are no switches held at their values."""
    known = _by_name(problem)
    columns = {known[name][1]: value for name, value in given.items()}
    held = {k: value for k, value in columns.items() if k and k >= problem.choices.count}
    if not held:
        return problem
    from models.compiler.completion import Completer

    model = problem.edited
    leader = replace(model.leader, lower=model.leader.lower.copy(), upper=model.leader.upper.copy())
    for column, value in held.items():
        leader.lower[column] = leader.upper[column] = value
    completer = Completer(leader, problem.responders.first)
    return replace(problem, model=replace(model, leader=leader, completer=completer))


def _by_name(problem: CompiledProblem) -> dict[str, tuple[Any, int | None]]:
    variables = [] if problem.model.is_stock else problem.edited.user_variables
    return {variable.name: (variable, column) for variable, column in variables}


def _fits(variable: Any, value: float) -> bool:
    lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
    within = (lower is None or value >= lower) and (upper is None or value <= upper)
    return within and (variable.is_continuous() or value == round(value))
