"""Any solver that Pyomo knows, through its current interface or its legacy one."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from instances.errors import UnsupportedError
from models.solvers.request import Limits, Outcome

# The legacy interface has no common names for these: solver -> (time limit, relative gap).
LEGACY_OPTIONS = {
    "cbc": ("sec", "ratio"),
    "glpk": ("tmlim", "mipgap"),
    "cplex": ("timelimit", "mipgap"),
    "cplex_direct": ("timelimit", "mip_tolerances_mipgap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "xpress": ("timelimit", "miprelstop"),
    "baron": ("MaxTime", "EpsR"),
    "appsi_highs": ("time_limit", "mip_rel_gap"),
}
# SCIP keeps the GIL, so a long log would fill the pipe that Pyomo reads it from, and block.
_SCIP_DEFAULTS: dict[str, Any] = {
    "display/verblevel": 0,
    "nlpi/ipopt/optfile": str(Path(__file__).with_name("scip_ipopt.opt")),
}


def find(name: str) -> Any:
    """The solver of that name, or None if Pyomo does not know it or cannot run it."""
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        if name in SolverFactory:
            solver = SolverFactory(name)
            return solver if solver.available() else None
        solver = pyo.SolverFactory(name)
        return solver if solver.available(exception_flag=False) else None


def solve(model: pyo.Block, name: str, options: Mapping[str, Any], limits: Limits) -> Outcome:
    """Solve, and load the solution only after checking that there is one."""
    try:
        return (_current if name in SolverFactory else _legacy)(model, name, options, limits)
    except UnsupportedError:
        raise
    except Exception as error:  # Each solver has its own errors for a bad option or model.
        given = f" with the options {dict(options)}" if options else ""
        raise UnsupportedError(f"{name} could not solve this model{given}: {error}") from error


def _current(model: pyo.Block, name: str, options: Mapping[str, Any], limits: Limits) -> Outcome:
    solver, defaults = find(name), _SCIP_DEFAULTS if name.startswith("scip") else {}
    settings: dict[str, Any] = {"solver_options": defaults | dict(options)}
    if limits.seconds < math.inf:
        settings["time_limit"] = limits.seconds
    if limits.gap is not None:
        if "rel_gap" not in solver.config:
            raise UnsupportedError(f"{name} takes no gap, and so cannot solve this model")
        settings["rel_gap"] = limits.gap
    results = solver.solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **settings
    )
    ending = results.termination_condition
    if ending == TerminationCondition.provenInfeasible:
        return Outcome("infeasible")
    found = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if found:
        results.solution_loader.load_vars()
    status: Any = {
        TerminationCondition.convergenceCriteriaSatisfied: "optimal",
        TerminationCondition.interrupted: "interrupted",
        TerminationCondition.maxTimeLimit: "limit",
        TerminationCondition.iterationLimit: "limit",
        TerminationCondition.objectiveLimit: "limit",
    }.get(ending, "failed")
    bound = None if status == "failed" else _finite(results.objective_bound)
    return Outcome(status, results.incumbent_objective if found else None, bound)


def _legacy(model: pyo.Block, name: str, options: Mapping[str, Any], limits: Limits) -> Outcome:
    settings: dict[str, Any] = {}
    if name in LEGACY_OPTIONS:
        time_option, gap_option = LEGACY_OPTIONS[name]
        if limits.seconds < math.inf:
            settings[time_option] = math.ceil(limits.seconds)
        if limits.gap is not None:
            settings[gap_option] = limits.gap
    elif limits.seconds < math.inf or limits.gap:
        raise UnsupportedError(
            f"frndp does not know how {name} names its time limit and gap; pass "
            "--time-limit inf --gap 0, and set the solver's own with --solver-option"
        )
    results = find(name).solve(model, load_solutions=False, options=settings | dict(options))
    ending, endings = results.solver.termination_condition, pyo.TerminationCondition
    if ending == endings.infeasible:
        return Outcome("infeasible")
    if ending not in (endings.optimal, endings.feasible, endings.maxTimeLimit):
        return Outcome("failed")
    objective = None
    if len(results.solution) and len(results.solution(0).variable):
        with LoggingIntercept(module="pyomo", level=logging.WARNING):
            model.solutions.load_from(results)
        objective = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    status: Any = "optimal" if ending == endings.optimal else "limit"
    return Outcome(status, objective, _finite(results.problem.lower_bound))


def _finite(bound: Any) -> float | None:
    return float(bound) if isinstance(bound, int | float) and abs(bound) < 1e19 else None
