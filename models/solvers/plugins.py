"""This module runs any solver that Pyomo knows, through its current or its legacy interface."""

import logging
import math
import sys
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from instances.errors import UnsupportedError
from models.solvers import executables, scip
from models.solvers.dialects import INTERFACES, LEGACY_DEFAULTS, LEGACY_OPTIONS, without_presolve
from models.solvers.log import shows_solver_log, stdout_to_stderr
from models.solvers.request import Limits, Outcome, SolverError

_ENDINGS = pyo.TerminationCondition
_LEGACY_LIMITS = (
    _ENDINGS.feasible,
    _ENDINGS.maxTimeLimit,
    _ENDINGS.maxIterations,
    _ENDINGS.maxEvaluations,
    _ENDINGS.intermediateNonInteger,
    _ENDINGS.userInterrupt,
)
_NO_SOLUTION = (_ENDINGS.infeasible, _ENDINGS.unbounded, _ENDINGS.intermediateNonInteger)
_INFINITE = 1e19  # Solvers report a bound that they lack as a number past this.


def find(name: str) -> tuple[str, Any] | None:
    """Return the name of Pyomo's interface to a solver and the solver, or None if it cannot run."""
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        for interface in INTERFACES.get(name, (name,)):
            if interface in SolverFactory:
                solver = SolverFactory(interface)
                is_available = solver.available()
            else:
                solver = pyo.SolverFactory(interface)
                is_available = solver.available(exception_flag=False)
            if is_available:
                return interface, solver
    return None


def solve(model: pyo.Block, name: str, options: Mapping[str, Any], limits: Limits) -> Outcome:
    """Solve, and load the solution only after checking that there is one."""
    found = find(name)
    assert found is not None
    interface, solver = found
    settings = {**options, **({} if limits.presolve else without_presolve(interface))}
    run = _solve_current if interface in SolverFactory else _solve_legacy
    try:
        # Pyomo leaves its files behind if a solver is killed.
        with LoggingIntercept(module="pyomo", level=logging.WARNING), TempfileManager:
            return run(model, interface, solver, settings, limits)
    except Exception as error:  # Each solver has its own errors for a bad option or model.
        if isinstance(error, UnsupportedError) and not isinstance(error, SolverError):
            raise
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise SolverError(f"{name} could not solve this model: {reason}") from error


def _solve_current(
    model: pyo.Block, name: str, solver: Any, options: dict[str, Any], limits: Limits
) -> Outcome:
    if name in ("scip_direct", "scip_persistent"):
        options = scip.prepare(solver) | options
    settings: dict[str, Any] = {"solver_options": options}
    if shows_solver_log():
        settings["tee"] = [sys.stderr]
    if limits.seconds < math.inf:
        settings["time_limit"] = limits.seconds
    if limits.gap is not None:
        if "rel_gap" not in solver.config:
            raise UnsupportedError(f"{name} takes no gap, and so cannot solve this model")
        settings["rel_gap"] = limits.gap
    results = solver.solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **settings
    )
    if "NNodes" in results.extra_info:  # SCIP's count
        limits.count_nodes(int(results.extra_info["NNodes"]))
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


def _solve_legacy(
    model: pyo.Block, name: str, solver: Any, options: dict[str, Any], limits: Limits
) -> Outcome:
    options = _limit_options(name, limits) | options
    if name == "appsi_highs":  # It passes over options that HiGHS does not accept.
        from models.solvers import highs

        highs.configured(options)
    supervisor = executables.Supervisor(name, solver, limits) if name in executables.NAMES else None
    try:
        with stdout_to_stderr():
            results = solver.solve(
                model, load_solutions=False, options=options, tee=shows_solver_log()
            )
    except SolverError:
        if supervisor and supervisor.ran_out:
            return Outcome("limit")
        raise
    ending = results.solver.termination_condition
    objective = None
    if ending not in _NO_SOLUTION and len(results.solution) and len(results.solution(0).variable):
        results.solver.status = pyo.SolverStatus.ok  # Pyomo loads nothing after some limits.
        model.solutions.load_from(results)
        objective = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    bound = _finite(results.problem.lower_bound)
    if supervisor and (supervisor.met_gap or ending != _ENDINGS.optimal):
        bound = supervisor.bound()
    if supervisor and not supervisor.is_attached and limits.gap:
        bound = None  # Only the log tells a stop on the gap from a proof.
    if ending == _ENDINGS.optimal or (supervisor and supervisor.met_gap):
        return Outcome("optimal", objective, bound)
    if ending in _LEGACY_LIMITS or (supervisor and supervisor.ran_out):
        return Outcome("limit", objective, bound)
    if ending == _ENDINGS.infeasible or (supervisor and supervisor.found_infeasible):
        return Outcome("infeasible")
    return Outcome("failed", objective)


def _limit_options(name: str, limits: Limits) -> dict[str, Any]:
    """Return the time limit and the gap as a legacy interface's options, with its defaults."""
    options: dict[str, Any] = dict(LEGACY_DEFAULTS.get(name, {}))
    if (names := LEGACY_OPTIONS.get(name)) is not None:
        if limits.seconds < math.inf:
            options[names.time] = math.ceil(limits.seconds) if name == "glpk" else limits.seconds
        if limits.gap is not None:
            options[names.gap] = limits.gap
    elif limits.seconds < math.inf or limits.gap:
        raise UnsupportedError(
            f"frndp does not know how {name} names its time limit and gap; pass "
            "--time-limit inf --gap 0, and set the solver's own with --solver-option"
        )
    return options


def _finite(bound: Any) -> float | None:
    """Return a bound as a float, or None if it is missing or stands for infinity."""
    return float(bound) if isinstance(bound, int | float) and abs(bound) < _INFINITE else None
