"""Choosing a solver by name."""

import math
import shutil
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

from instances.errors import OptionError, UnsupportedError
from models.solvers.log import muting_solvers
from models.solvers.request import Limits, Outcome, RefusedOptionError, Solver, SolverError

LOCAL_SOLVERS = ("ipopt", "cyipopt")
_OWN_LIMITS = {"time_limit", "mip_rel_gap", "limits/time", "limits/gap"}
# name: (the module that provides it, what it solves, how to get it)
_BUILT_IN = {
    "highs": ("highspy", "LP, MILP", "install highspy"),
    "ipopt": ("casadi", "NLP, local", "install casadi, or put an ipopt executable on PATH"),
    "cyipopt": (
        "cyipopt",
        "NLP, local",
        "install Ipopt's headers (Debian: coinor-libipopt-dev), then frndp[cyipopt]",
    ),
    "scip": ("pyscipopt", "LP, MILP, MINLP, global", "install frndp[scip]"),
}
_OTHERS = {
    "cbc": "put cbc on PATH (Debian: coinor-cbc)",
    "glpk": "put glpsol on PATH (Debian: glpk-utils)",
    "gurobi": "install gurobipy",
    "cplex": "install cplex, or put its executable on PATH",
    "xpress": "install xpress",
}


class Availability(NamedTuple):
    """A row of ``frndp solvers``."""

    name: str
    available: bool
    solves: str
    how_to_get: str


def available_solvers() -> list[Availability]:
    """The built-in solvers, and the best-known of those that Pyomo adds."""
    return [
        *(Availability(name, _has(name), *about[1:]) for name, about in _BUILT_IN.items()),
        *(Availability(name, _has(name), "LP, MILP", advice) for name, advice in _OTHERS.items()),
    ]


def _has(name: str) -> bool:
    if name in _BUILT_IN:
        return bool(find_spec(_BUILT_IN[name][0]) or (name == "ipopt" and shutil.which("ipopt")))
    from models.solvers import plugins

    return plugins.find(name) is not None


def require(solver: Solver) -> None:
    """Refuse a solver that cannot run, or options that would be overwritten."""
    if not _has(name := solver.name):
        advice = (
            _BUILT_IN[name][2] if name in _BUILT_IN else _OTHERS.get(name, "see `frndp solvers`")
        )
        raise UnsupportedError(f"the solver {name} is not available; {advice}")
    if taken := sorted(_OWN_LIMITS & set(solver.options)):
        raise OptionError(f"set {', '.join(taken)} with --time-limit and --gap instead")


def check_options(solver: Solver) -> None:
    """Try the options on a tiny model, so that a bad one is not taken for a failure later."""
    if not solver.options or solver.name in LOCAL_SOLVERS:  # Ipopt has a status for a bad one.
        return
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(0, 1))
    model.row = pyo.Constraint(expr=model.x[0] + model.x[1] >= 1)
    model.goal = pyo.Objective(expr=model.x[0] + 2 * model.x[1])
    try:
        with muting_solvers():
            solve_model(model, solver)
    except SolverError as error:
        given = ", ".join(f"{name}={value}" for name, value in solver.options.items())
        raise RefusedOptionError(
            f"{solver.name} does not accept {given}: {error.__cause__}"
        ) from error


def solve_model(
    model: Any,
    solver: Solver | str = "highs",
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    stop: Callable[[], bool] = lambda: False,
) -> Outcome:
    """Minimise a Pyomo model as it stands, and load the solution into it if one is found."""
    solver = Solver(solver) if isinstance(solver, str) else solver
    require(solver)
    return solve_within(
        model, solver, Limits(math.inf if time_limit is None else time_limit, gap, stop)
    )


def solve_within(model: Any, solver: Solver, limits: Limits) -> Outcome:
    """:func:`solve_model`, for a solver that is known to be there."""
    import pyomo.environ as pyo

    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if len(goals) != 1 or not goals[0].is_minimizing():
        raise UnsupportedError("the model needs exactly one active objective, to be minimised")
    if limits.seconds <= 0:
        return Outcome("limit")
    if solver.name == "highs":
        from models.solvers import highs

        return highs.solve(model, goals[0].expr, solver.options, limits)
    if solver.name in LOCAL_SOLVERS and limits.gap is not None:
        raise UnsupportedError(f"{solver.name} is a local solver and cannot honour a gap")
    if solver.name == "cyipopt" or (solver.name == "ipopt" and not shutil.which("ipopt")):
        from models.solvers import ipopt

        return ipopt.solve(model, solver.name, solver.options, limits)
    from models.solvers import plugins

    return plugins.solve(model, solver.name, solver.options, limits)
