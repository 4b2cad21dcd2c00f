"""This module names what the leader has that the shipped model has not."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from instances.types import Floats
from models.compiler.choices import budget_rows
from models.compiler.compiled import CompiledProblem
from models.compiler.parts import Rows
from models.compiler.registry import is_stock, is_stock_row, is_stock_variable

_SAME_LIMIT = 1e-8  # relative; a limit that was read from a row has a little slack
_SAME_ROW = 1e-9  # relative


def users_variables(model: pyo.ConcreteModel) -> list[Any]:
    """List the variables that the shipped models do not declare."""
    stock = [block.flow for block in model.inner.values()]
    stock += [model.component("worst")] if model.problem.objective == "worst" else []
    for block in model.responders.values() if model.problem.is_in_traffic else ():
        stock += [block.time_in, block.time_back]
    return [
        variable
        for component in model.component_objects(pyo.Var, active=True)
        if not any(component is shipped for shipped in stock)
        and not is_stock_variable(component.name)
        for variable in component.values()
    ]


def leaders_edits(compiled: CompiledProblem, rows: list[Any], pending: set[str]) -> list[str]:
    """Say in words how the leader differs from the shipped one."""
    declared = compiled.declared
    rules = declared.rules
    components = {
        id(component): component for component in (row.parent_component() for row in rows)
    }
    added = [family.name for family in components.values() if not is_stock_row(family.name)]
    variables = [variable for variable, _ in compiled.edited.user_variables]
    names = dict.fromkeys(variable.parent_component().name for variable in variables)
    choices = compiled.choices
    is_budget = [str(name).startswith("outer.budget") for name in choices.rows.names]
    budgets = choices.rows.pick(np.array(is_budget, dtype=bool))
    roads = slice(compiled.network.n_roads)
    limits = compiled.responders.first.limits
    has_all_clearances = len(compiled.evacuees.clearances) == len(declared.scenarios)
    changes = {
        "the objective": not compiled.goal.is_shipped,
        "the roads that may be reserved": (choices.movable[roads] != declared.movable).any()
        or (choices.required[roads] != declared.required).any(),
        "the budgets": not _same_rows(budgets, budget_rows(declared)),
        "the rule of one side": not _has_stock_sides(compiled),
        "where responders may drive": not _drive_as_shipped(compiled),
        "the response limits": not added
        and not np.allclose(limits, declared.response_limits, rtol=_SAME_LIMIT),
        "the further routes": len(declared.forests) > 1 and "further forests" not in pending,
        "the rule on backups": rules.backup and "backup" not in pending,
        "the limit on clearance": rules.max_clearance is not None
        and not (has_all_clearances and is_stock("clearance")),
        "the rule on spare roads": rules.no_spare and "no spare" not in pending,
        "the evacuees' way out": declared.closable.any() and not is_stock("escape"),
    }
    return [what for what, changed in changes.items() if changed] + added + list(names)


def _has_stock_sides(compiled: CompiledProblem) -> bool:
    """Tell whether the rows that give a road a lane on one side only are the shipped ones."""
    rows = compiled.choices.rows
    is_side = [str(name).startswith("outer.one_side") for name in rows.names]
    read = rows.pick(np.array(is_side, dtype=bool))
    matrix = read.matrix.sorted_indices()
    if not np.array_equal(matrix.indices, compiled.declared.sides.ravel()):
        return False
    return bool((matrix.data > 0).all()) and np.array_equal(matrix.data, read.upper.repeat(2))


def _drive_as_shipped(compiled: CompiledProblem) -> bool:
    """Tell whether the first routes have the targets, links and bounds of the shipped model."""
    read = compiled.responders.first
    shipped = compiled.declared.routing
    leader = compiled.edited.leader
    if not np.array_equal(read.targets, shipped.targets):
        return False
    return not len(leader.targets) or bool(
        np.array_equal(read.graph.out_links, shipped.graph.out_links)
        and np.array_equal(read.shared, shipped.shared)
        and not leader.lower[leader.routes].any()
        and (leader.by_target(leader.upper)[:, shipped.graph.out_links] > 0).all()
    )


def _same_rows(read: Rows, stock: Rows) -> bool:
    """Tell whether two sets of rows are the same, up to a factor for each row."""

    def normalised(rows: Rows) -> Floats:
        table = np.column_stack([rows.matrix[:, : stock.matrix.shape[1]].toarray(), rows.upper])
        return table / np.abs(table).max(axis=1, keepdims=True, initial=1e-300)

    if len(read.upper) != len(stock.upper):
        return False
    return np.allclose(normalised(read), normalised(stock), rtol=_SAME_ROW, atol=0)
