"""This module runs HiGHS on the matrices of a Pyomo model."""

import sys
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from instances.types import Floats
from models.matrices import Matrices, extract
from models.solvers.log import shows_solver_log
from models.solvers.request import Limits, Outcome, RefusedOptionError, SolverError

_STATUS = highspy.HighsModelStatus
_FEASIBLE = 2  # HiGHS's status of a solution that keeps all rows


def configured(options: Mapping[str, Any]) -> highspy.Highs:
    """Make a HiGHS with these options, silent unless they say otherwise. Refuse unknown ones."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if "threads" in options:
        highs.resetGlobalScheduler(True)
    for name, value in options.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if highs.setOptionValue(name, text) != highspy.HighsStatus.kOk:
            raise RefusedOptionError(f"HiGHS does not accept the option {name}={value}")
    return highs


def load(
    matrices: Matrices, cost: Floats, options: Mapping[str, Any], *, relax: bool = False
) -> highspy.Highs:
    """Make a HiGHS that holds the model, with no integer variables if ``relax`` is set."""
    highs = configured(options)
    count = len(cost)
    highs.addVars(count, matrices.lower, matrices.upper)
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), cost)
    add_rows(highs, matrices.matrix, matrices.row_lower, matrices.row_upper)
    if not relax and matrices.integer.any():
        kinds = matrices.integer.astype(np.uint8)
        highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), kinds)
    return highs


def add_rows(highs: highspy.Highs, rows: csr_array, lower: Floats, upper: Floats) -> None:
    """Append rows; a basis, if there is one, is kept."""
    start = rows.indptr[:-1].astype(np.int32)
    columns = rows.indices.astype(np.int32)
    status = highs.addRows(len(lower), lower, upper, rows.nnz, start, columns, rows.data)
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refuses the model: its coefficients are too large")


def optimise(highs: highspy.Highs) -> None:
    """Run HiGHS, with its log on stderr if that is wanted."""
    if not shows_solver_log() or highs.getOptionValue("output_flag")[1]:
        highs.run()
        return

    def show(event: Any) -> None:
        sys.stderr.write(event.message)

    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("output_flag", True)
    highs.cbLogging += show
    highs.run()
    highs.cbLogging -= show
    highs.setOptionValue("output_flag", False)


def run(highs: highspy.Highs, limits: Limits) -> tuple[Outcome, Floats | None]:
    """Solve a freshly loaded model, and return its solution if it has one."""
    highs.setOptionValue("time_limit", float(limits.seconds))
    if not limits.presolve:
        highs.setOptionValue("presolve", "off")
    if limits.gap is not None:
        highs.setOptionValue("mip_rel_gap", limits.gap)

    def poll(event: Any) -> None:
        if limits.stop():
            event.interrupt()

    highs.cbMipInterrupt += poll
    highs.cbSimplexInterrupt += poll
    optimise(highs)
    status = highs.getModelStatus()
    info = highs.getInfo()
    is_milp = info.mip_node_count >= 0
    if is_milp:
        limits.count_nodes(info.mip_node_count)
    if status == _STATUS.kInfeasible:
        return Outcome("infeasible"), None
    if status not in (
        _STATUS.kOptimal,
        _STATUS.kTimeLimit,
        _STATUS.kInterrupt,
        _STATUS.kSolutionLimit,
    ):
        return Outcome("failed"), None
    solved = status == _STATUS.kOptimal
    found = info.primal_solution_status == _FEASIBLE
    objective = info.objective_function_value if found else None
    lp_bound = objective if solved else None
    bound = info.mip_dual_bound if is_milp else lp_bound
    proven = bound if bound is not None and np.isfinite(bound) else None
    values = np.array(highs.getSolution().col_value) if found else None
    return Outcome("optimal" if solved else "limit", objective, proven), values


def solve(model: pyo.Block, goal: Any, options: Mapping[str, Any], limits: Limits) -> Outcome:
    """Minimise a linear model. Values that all integer variables already hold are a start."""
    matrices = extract(model)
    cost, constant = matrices.coefficients(goal)
    highs = load(matrices, cost, options)
    highs.changeObjectiveOffset(constant)
    integers = np.flatnonzero(matrices.integer)
    start = np.array([matrices.columns[k].value for k in integers], dtype=float)
    if len(start) and not np.isnan(start).any():
        highs.setSolution(len(start), integers.astype(np.int32), start)
    outcome, values = run(highs, limits)
    if values is not None:
        matrices.load(values)
    return outcome
