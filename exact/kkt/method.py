"""Solving the KKT reformulation with the chosen solver."""

import math

import numpy as np
import pyomo.environ as pyo

from exact.kkt.mixed import Breakpoints, Mixed, build_milp, build_minlp
from exact.options import SolverOptions
from heuristics.construction import feasible_design
from instances.errors import UnsupportedError
from instances.types import Mask
from models.evaluation import Evaluation, Evaluator
from models.oracle import check_model_size, route_variables
from models.run import Run
from models.solvers.gateway import LOCAL_SOLVERS, solve_model
from models.solvers.request import Solver

Options = SolverOptions
GLOBAL_SOLVERS = (
    "scip",
    "scip_direct",
    "scip_persistent",
    "baron",
    "couenne",
    "gurobi_direct_minlp",
)
_SECONDS_PER_ROUTE_VARIABLE, _SECONDS_PER_LINK = 1.5e-4, 4e-3  # to build and hand over a model
_TOLERANCE = 1e-6  # of a solver's bound


def check(run: Run, options: Options) -> None:
    problem, solver = run.problem, options.choice()
    check_model_size(problem)
    if problem.has_edited_times and solver.name not in (*LOCAL_SOLVERS, *GLOBAL_SOLVERS):
        raise UnsupportedError(
            f"kkt with {solver.name} cannot honour the edited travel time, because its pieces "
            "assume BPR; use --solver ipopt or scip"
        )


def search(run: Run, options: Options) -> None:
    problem, solver = run.problem, options.choice()
    if run.best is None:  # Any design gives the big-M values a ceiling.
        design = feasible_design(run, np.ones(problem.network.n_roads), np.random.default_rng(0))
        if design is not None:
            run.consider(design)
    if solver.name not in LOCAL_SOLVERS:
        _refine(run, solver)
    elif run.clock.remaining > 2 * _building_seconds(run):
        from exact.kkt.homotopy import local_search

        local_search(run, solver, typical_total(run.evaluator, run.best))


def typical_total(evaluator: Evaluator, best: Evaluation | None) -> float:
    """The size of the objective, for choosing units."""
    return (best or evaluator(np.zeros_like(evaluator.problem.required))).value


def _building_seconds(run: Run) -> float:
    links = run.problem.network.n_links * len(run.problem.scenarios)
    return _SECONDS_PER_ROUTE_VARIABLE * route_variables(run.problem) + _SECONDS_PER_LINK * links


def _refine(run: Run, solver: Solver) -> None:
    """Solve, value the design exactly, refine the pieces at its flows, cut it off, and repeat."""
    evaluator = run.evaluator
    breakpoints: Breakpoints = [[] for _ in evaluator.compiled]
    valued: list[Mask] = []

    while not run.done() and run.clock.remaining > _building_seconds(run):
        run.details["rounds"] = len(valued) + 1
        run.phase(f"solving with {solver.name}, round {len(valued) + 1}")
        typical = typical_total(evaluator, run.best)
        if solver.name in GLOBAL_SOLVERS:
            mixed = build_minlp(evaluator, run.problem.ceilings(run.upper), typical)
        else:
            mixed = build_milp(evaluator, run.problem.ceilings(run.upper), typical, breakpoints)
        if (design := _solve(run, solver, mixed, valued)) is None:
            return
        valued.append(design)
        if found := run.consider(design):
            scenarios = zip(breakpoints, evaluator.compiled, found.equilibria, strict=True)
            for ratios, compiled, equilibrium in scenarios:
                ratios.append(equilibrium.flows / np.maximum(compiled.capacity(design), 1e-100))


def _solve(run: Run, solver: Solver, mixed: Mixed, valued: list[Mask]) -> Mask | None:
    """The best design by this model among those not yet valued; its bound goes to the run."""
    model, reserved = mixed.model, list(mixed.model.outer.reserved.values())
    model.not_again = pyo.ConstraintList()
    for design in valued:
        model.not_again.add(
            sum(1 - y if on else y for y, on in zip(reserved, design, strict=True)) >= 1
        )
    seconds = run.clock.remaining - _building_seconds(run) / 2
    if not valued and run.best is not None:  # A first, rough round tightens the big-M values.
        seconds = min(seconds, max(seconds / 4, 5.0))
    outcome = solve_model(
        model,
        solver,
        time_limit=seconds,
        gap=run.gap / 3 if run.gap > 1e-7 else 0.0,
        stop=run.out_of_time,
    )
    run.clock.interrupted |= outcome.status == "interrupted"
    if outcome.status == "failed":
        run.details["solver_failed"] = True
    if mixed.trusted and outcome.status == "infeasible":
        run.prove(math.inf)
    elif mixed.trusted and outcome.bound is not None:
        run.prove(outcome.bound * mixed.unit * (1 - _TOLERANCE))
    if outcome.objective is not None:
        return np.array([(y.lb if y.value is None else y.value) > 0.5 for y in reserved])
    return run.best.design if outcome.status == "limit" and run.best and not valued else None
