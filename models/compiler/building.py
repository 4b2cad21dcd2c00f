"""This module builds the declared bilevel model, and finds the leader's components in it."""

from contextlib import nullcontext
from pathlib import Path
from traceback import walk_tb
from typing import Any

import pyomo.environ as pyo

from instances.errors import FrndpError, InputError
from models import bilevel
from models.compiler.deferral import deferring
from models.compiler.linear import read_linear
from models.compiler.parts import refuse
from models.problem import Problem

_MODEL_FILES = Path(bilevel.__file__).parent
_MISSING_INDEX = (
    ". A block has only the links that its users could take: none that is closed or leads on from "
    "an exit, for responders none that is forbidden, and for evacuees none without capacity"
)
_NO_ROUTES = ". In traffic, responders have no routes on the outer model; see model.responders[s]"
_NO_TRIPS = ". The model has round trips only under --responders in-traffic"
_OF_THE_OTHER_MODE = {
    "in-traffic": {"route": _NO_ROUTES, "targets": _NO_ROUTES},
    "on-lanes": {"responders": _NO_TRIPS, "ways": _NO_TRIPS},
}


def build_declared(problem: Problem, *, defer: bool = False) -> pyo.ConcreteModel:
    """Build the bilevel model, and turn an error in the user's code into an ``InputError``.

    With ``defer``, the shipped parts of the outer model that nothing touches are left out.
    """
    try:
        with deferring(problem) if defer else nullcontext():
            return bilevel.build_bilevel(problem)
    except FrndpError:
        raise
    except Exception as error:  # The user's own code may raise anything.
        message = f"{_place_of(error, problem)}: {type(error).__name__}: {error}"
        if isinstance(error, KeyError) and "is not valid" in str(error):
            message += _MISSING_INDEX
        if isinstance(error, AttributeError):
            message += _OF_THE_OTHER_MODE[problem.responders].get(_missing_name(error), "")
        raise InputError(message) from error


def _missing_name(error: AttributeError) -> str:
    """Return the attribute that an error misses, which Pyomo gives only in its message."""
    return str(error).rstrip("'").rpartition("'")[2]


def _place_of(error: Exception, problem: Problem) -> str:
    """Name the innermost line of the hook, or of a model file, that an error passed through."""
    hook = getattr(getattr(problem.customize, "__code__", None), "co_filename", None)
    place = "the edited model"
    for frame, line in walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        if file == hook or Path(file).parent == _MODEL_FILES:
            place = f"{file}, line {line}"
    return place


def hold_by_bounds(variables: pyo.Var) -> None:
    """Replace each fixing of a variable by equal bounds, so that rows keep their structure."""
    for variable in variables.values():
        if variable.fixed:
            variable.unfix()
            variable.bounds = variable.value, variable.value


def of_leader(model: pyo.ConcreteModel, kind: Any) -> list[Any]:
    """List the active components of a kind that are anywhere but in the followers' blocks."""
    followers = list(model.inner.values())
    if model.problem.is_in_traffic:
        followers += (model.component("ways") or {}).values()
    of_followers = {
        id(part) for block in followers for part in block.component_data_objects(kind, active=True)
    }
    return [
        part
        for part in model.component_data_objects(kind, active=True)
        if id(part) not in of_followers
    ]


def leaders_objective(model: pyo.ConcreteModel) -> Any:
    """Return the leader's active objective, and refuse a model that has none or several."""
    if len(goals := of_leader(model, pyo.Objective)) != 1:
        names = " and ".join(goal.name for goal in goals) or "none"
        raise refuse(f"the leader needs one active objective, and has {names}")
    return goals[0]


def linear_outer_rows(model: pyo.ConcreteModel) -> list[Any]:
    """List the leader's rows that are linear and hold no flow of evacuees."""
    flows = {id(flow) for block in model.inner.values() for flow in block.flow.values()}
    return [
        row
        for row in of_leader(model, pyo.Constraint)
        if (linear := read_linear(row)) and flows.isdisjoint(map(id, linear.variables))
    ]
