"""Where the rules defeat the construction, asking the outer model itself for a design."""

import math

import numpy as np

from heuristics.construction import with_further_routes
from instances.types import Floats
from models.compiler.building import build_declared, linear_outer_rows
from models.matrices import extract
from models.problem import MAX_ROUTE_VARIABLES
from models.runtime.run import Run
from models.solvers import highs
from models.solvers.request import Limits

_SECONDS_PER_ROUTE_VARIABLE = 6e-5  # to build and extract
_TRIES_ON_FLOWS = 10  # designs, where rows that the outer model cannot see may reject them all


def reserve_everything(run: Run) -> None:
    """With every road open, routes have the most room. What they leave unused is then dropped."""
    problem, completer = run.problem, run.problem.completer
    if completer is None or not completer.has_routes:
        return
    design = problem.allowed & (
        problem.is_gate | (np.arange(problem.n_choices) < problem.network.n_roads)
    )
    design |= problem.required
    if completer.needs_flows:
        run.consider(design, thorough=True)
    elif found := completer.complete(design, None, thorough=True, stop=run.out_of_time):
        completer.hint = found.values
        used = (completer.leader.by_target(found.values) > 0.5).sum(axis=0) > 0
        bare = problem.routing.needs(used, len(design)) | problem.required
        bare = with_further_routes(problem, bare, problem.allowed)
        if not run.consider(bare, late=True):
            run.consider(design, late=True)


def cheapest_design(run: Run, prices: Floats) -> None:
    """Offer the run a design that is cheap at these prices, or prove that there is none."""
    problem, count = run.problem, len(prices)
    if problem.route_variables > min(
        MAX_ROUTE_VARIABLES, run.clock.remaining / _SECONDS_PER_ROUTE_VARIABLE
    ):
        return
    model = build_declared(problem.declared)
    rows = linear_outer_rows(model)
    matrices = extract(rows, problem.choices_in(model)).balanced()
    cost = np.zeros(len(matrices.columns))
    cost[:count] = prices + 1e-4 * (np.abs(prices).mean() or 1.0)
    solver, presolve = highs.load(matrices, cost / np.abs(cost).max(), {}), True
    tries = _TRIES_ON_FLOWS if problem.depends_on_flows else math.inf
    while tries and not run.out_of_time():
        limits = Limits(run.clock.remaining, 0.5, run.out_of_time, presolve)
        outcome, values = highs.run(solver, limits)
        if outcome.status in ("infeasible", "failed") and presolve:  # No design can test this.
            presolve = False
            solver.clearSolver()
            continue
        if outcome.status == "infeasible" and problem.is_exact:
            run.prove(math.inf, "HiGHS on the outer model")
        if values is None or run.consider(design := values[:count] > 0.5, late=True, thorough=True):
            return
        solver.addRow(1.0 - design.sum(), math.inf, count, np.arange(count), 1.0 - 2 * design)
        tries -= 1
