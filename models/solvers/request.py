"""This module defines what is asked of a solver, and what comes back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from instances.errors import OptionError, UnsupportedError


class SolverError(UnsupportedError):
    """A solver crashed, or raised an error of its own, on a model."""


class RefusedOptionError(OptionError, UnsupportedError):
    """A solver does not accept one of its options."""


@dataclass(frozen=True)
class Solver:
    """A solver is named here, with options in its own words.

    Parameters
    ----------
    name : str, default "highs"
        One of the names of :func:`available_solvers`, or any other that Pyomo knows.
    options : mapping of str to bool, int, float or str, optional
        The solver's own options, which reach it unchanged. The time limit and the gap are
        arguments of :func:`solve_model` instead.

    Examples
    --------
    >>> from models.solvers import Solver
    >>> Solver("highs", {"presolve": "off"})
    Solver(name='highs', options={'presolve': 'off'})
    """

    name: str = "highs"
    options: Mapping[str, bool | int | float | str] = field(default_factory=dict)


class Limits(NamedTuple):
    """Limits say when a solver must stop, whether it may presolve, and who counts its nodes."""

    seconds: float  # infinite for no limit
    gap: float | None  # relative; None keeps the solver's own
    stop: Callable[[], bool]  # polled, and true after Ctrl-C
    presolve: bool = True
    count_nodes: Callable[[int], None] = lambda _: None  # called if the solver tells its nodes


class Outcome(NamedTuple):
    """An outcome says how a solve ended.

    Attributes
    ----------
    status : {"optimal", "limit", "interrupted", "infeasible", "failed"}
        ``optimal`` means that the solver met its own criterion, which for Ipopt is a local one.
    objective : float or None
        The value of the best solution, which the model then holds. It is None if none was found.
    bound : float or None
        A lower bound on the objective. It is None unless the solver proved one.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> from models.solvers import solve_model
    >>> model = pyo.ConcreteModel()
    >>> model.flow = pyo.Var(bounds=(2, 5))
    >>> model.cost = pyo.Objective(expr=3 * model.flow)
    >>> solve_model(model)
    Outcome(status='optimal', objective=6.0, bound=6.0)
    """

    status: Literal["optimal", "limit", "interrupted", "infeasible", "failed"]
    objective: float | None = None
    bound: float | None = None
