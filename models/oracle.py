"""Asking the declared outer model itself which designs are feasible."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from instances.errors import UnsupportedError, some
from instances.types import Floats, Mask
from models import outer
from models.graph import path_from, shortest_tree
from models.log import muting_solvers
from models.matrices import Matrices, extract
from models.solvers import highs
from models.solvers.request import Limits, SolverError
from models.stock import models_are_stock

if TYPE_CHECKING:
    from models.problem import Problem
    from models.run import Run

MAX_ROUTE_VARIABLES = 300_000
_TOLERANCE = 1e-7
_SECONDS_PER_ROUTE_VARIABLE = 6e-5  # to build and extract


def route_variables(problem: Problem) -> int:
    return len(problem.graph.out_links) * len(problem.targets)


def check_model_size(problem: Problem) -> None:
    """Refuse at once to build the per-target model for a large network."""
    if (size := route_variables(problem)) > MAX_ROUTE_VARIABLES:
        edited = problem.customize is not None or not models_are_stock()
        advice = "the built-in rules work" if edited else "--method auto works"
        raise UnsupportedError(
            f"this needs the whole outer model, with {size:,} route variables, and the limit is "
            f"{MAX_ROUTE_VARIABLES:,}; {advice} at any size"
        )


def outer_rows(model: pyo.Block) -> list[Any]:
    """The leader's constraints in a bilevel model, wherever the user put them."""
    inner = {id(block) for block in model.inner.values()} if hasattr(model, "inner") else set()
    return [
        row
        for row in model.component_data_objects(pyo.Constraint, active=True)
        if id(row.parent_block()) not in inner
        and row.parent_component() is not model.component("no_better_than")
    ]


class Oracle:
    """Tries a design's fastest routes as a witness, and solves a MILP only if they fail."""

    def __init__(self, problem: Problem, model: pyo.Block) -> None:
        self._problem = problem
        block = model.outer if hasattr(model, "outer") else model
        roads, routes = list(block.reserved.values()), list(block.route.values())
        self.matrices = matrices = extract(outer_rows(model), roads + routes).balanced()
        for column in matrices.columns[len(roads) + len(routes) :]:
            if column.name.startswith("inner[") or column is model.component("worst"):
                column_of = matrices.matrix[:, matrices.positions([column])].tocoo()
                raise UnsupportedError(
                    f"no method can honour {matrices.rows[column_of.row[0]].name}: it constrains "
                    f"{column.name}, which evacuees choose"
                )
        self._roads = len(roads)
        self._links = np.array(list(block.links), dtype=np.int64)
        self._routes = np.arange(len(routes)).reshape(len(self._links), len(problem.targets))
        self._routes += self._roads
        self._on_design = np.diff(matrices.matrix[:, self._roads :].indptr) == 0
        self._solution = lru_cache(maxsize=64)(self._search)

    def faults(self, design: Mask) -> list[str]:
        """A sentence that names the broken constraints, unless the design is feasible."""
        if self.witness(design) is not None:
            return []
        rows, columns = self._broken(self._fastest(design))
        rows = rows & self._on_design if (rows & self._on_design).any() else rows
        names = [self.matrices.rows[k].name for k in np.flatnonzero(rows)]
        names += [f"the bounds of {self.matrices.columns[k].name}" for k in np.flatnonzero(columns)]
        return [f"the edited model rules the design out: it breaks {some(names, 5)}"]

    def witness(self, design: Mask) -> Floats | None:
        """Values for all outer variables under a design, if there are any."""
        values = self._fastest(design)
        rows, columns = self._broken(values)
        if not rows.any() and not columns.any():
            return values
        if (rows & self._on_design).any() or columns[: self._roads].any():
            return None
        return self._solution(design.tobytes())

    def routes(self, design: Mask) -> list[list[int]]:
        """The links of each target's route, in a witness of a feasible design."""
        problem, values = self._problem, self.witness(design)
        assert values is not None
        paths = []
        for number, target in enumerate(problem.targets.tolist()):
            used = self._links[values[self._routes[:, number]] > 0.5]
            cost = np.full(problem.network.n_links, np.inf)
            cost[used] = problem.network.free_flow_time[used]
            paths.append(path_from(problem.graph, shortest_tree(problem.graph, cost), target))
        return paths

    def push(self, design: Mask) -> Floats:
        """How road prices should move for the design to come nearer to feasibility."""
        matrices, values = self.matrices, self._fastest(design)
        excess = matrices.excess(values)
        pull = matrices.matrix.T @ (np.sign(excess) * (np.abs(excess) > _TOLERANCE))
        pull += np.sign(values - values.clip(matrices.lower, matrices.upper))
        push = pull[: self._roads].copy()
        np.add.at(push, self._problem.network.road_of[self._links], pull[self._routes].sum(axis=1))
        return push / np.abs(push[push != 0]).mean() if push.any() else push

    def _fastest(self, design: Mask) -> Floats:
        problem, matrices = self._problem, self.matrices
        values = np.zeros(len(matrices.columns)).clip(matrices.lower, matrices.upper)
        values[: self._roads], values[self._routes] = design, 0.0
        tree = problem.route_tree(design)
        for number, target in enumerate(problem.targets.tolist()):
            path = np.searchsorted(self._links, path_from(problem.graph, tree, target))
            values[self._routes[path, number]] = 1.0
        return values

    def _broken(self, values: Floats) -> tuple[Mask, Mask]:
        outside = values != values.clip(self.matrices.lower, self.matrices.upper)
        return np.abs(self.matrices.excess(values)) > _TOLERANCE, outside

    def _search(self, packed: bytes) -> Floats | None:
        """The fastest routes that the model allows over a design."""
        problem, matrices, design = self._problem, self.matrices, np.frombuffer(packed, dtype=bool)
        lower, upper = matrices.lower.copy(), matrices.upper.copy()
        lower[: self._roads] = upper[: self._roads] = design
        closed = ~(problem.shared | design[problem.network.road_of])[self._links]
        upper[self._routes[closed]] = 0.0
        if (lower > upper).any():
            return None
        cost = np.zeros(len(lower))
        cost[self._routes] = problem.network.free_flow_time[self._links, None]
        free = np.flatnonzero(lower < upper)
        values = np.where(lower < upper, 0.0, lower)
        rest, shift = matrices.matrix[:, free], matrices.matrix @ values
        live = np.diff(rest.indptr) > 0
        if (np.abs(matrices.excess(values))[~live] > _TOLERANCE).any():
            return None
        reduced = replace(
            matrices,
            matrix=rest[live],
            row_lower=(matrices.row_lower - shift)[live],
            row_upper=(matrices.row_upper - shift)[live],
            lower=lower[free],
            upper=upper[free],
            integer=matrices.integer[free],
        )
        if len(free):
            if (found := _minimise(reduced, cost[free])) is None:
                return None
            values[free] = found
        return values


def _minimise(matrices: Matrices, cost: Floats) -> Floats | None:
    """None if the rows cannot be met. A failure of the solver must not pass for that."""
    for presolve in (True, False):
        solver = highs.load(matrices, cost / (np.abs(cost).max() or 1.0), {})
        with muting_solvers():
            outcome, values = highs.run(solver, Limits(math.inf, 1e-6, lambda: False, presolve))
        if outcome.status != "failed":
            return values
    raise SolverError("HiGHS could not tell whether a design fits the edited model")


def cheapest_design(run: Run, prices: Floats) -> None:
    """Offer the run a design that is cheap at these prices, or prove that there is none."""
    problem, size = run.problem, route_variables(run.problem)
    if problem.edits is not None:
        matrices = problem.edits.oracle.matrices
    elif size <= min(MAX_ROUTE_VARIABLES, run.clock.remaining / _SECONDS_PER_ROUTE_VARIABLE):
        matrices = Oracle(problem, outer.build_outer(problem)).matrices
    else:
        return
    cost = np.zeros(len(matrices.columns))
    cost[: len(prices)] = prices + 1e-4 * (prices.mean() or 1.0)
    solver, roads = highs.load(matrices, cost / np.abs(cost).max(), {}), len(prices)
    presolve = True
    while not run.out_of_time():
        limits = Limits(run.clock.remaining, 0.5, run.out_of_time, presolve)
        outcome, values = highs.run(solver, limits)
        if outcome.status in ("infeasible", "failed") and presolve:  # No design can test this.
            presolve = False
            solver.clearSolver()
            continue
        if outcome.status == "infeasible":
            run.prove(math.inf, "HiGHS on the outer model")
        if values is None or run.consider(design := values[:roads] > 0.5, late=True):
            return
        # The rules have the last word over a design that meets the rows within a tolerance.
        solver.addRow(1.0 - design.sum(), math.inf, roads, np.arange(roads), 1.0 - 2 * design)
