"""Putting off the large parts of the outer model until something touches them.

There is a variable for each link and target, which most edits never use. While the compiler builds
a model, a stock function marked ``deferrable`` runs only once one of its components is asked for.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np
import pyomo.environ as pyo

from models.blocks.stock import is_stock
from models.problem import Problem

_Declare = TypeVar("_Declare", bound=Callable[..., None])
_building: ContextVar[Problem | None] = ContextVar("building", default=None)
_PENDING = "_pending_parts"


@contextmanager
def deferring(problem: Problem) -> Iterator[None]:
    token = _building.set(problem)
    try:
        yield
    finally:
        _building.reset(token)


def deferrable(*names: str, size: str | None = "first") -> Callable[[_Declare], _Declare]:
    """Mark ``function(block, problem)``, which declares the components with these names.

    It grows with the links and targets of the ``first`` forest, or of the ``whole`` model, or not.
    """

    def decorate(function: _Declare) -> _Declare:
        def run(block: pyo.Block, problem: Problem, *targets: Any) -> None:
            if size and _building.get() is problem:
                problem.check_model_size(whole=size == "whole")
            function(block, problem, *targets)

        @wraps(function)
        def declare(block: pyo.Block, problem: Problem, *args: Any, **keywords: Any) -> None:
            targets = (*args, *keywords.values())
            if not (
                _building.get() is problem
                and type(block) in (pyo.ConcreteModel, _Deferring)
                and all(np.array_equal(given, problem.targets) for given in targets)
                and is_stock(function.__name__)
            ):
                return run(block, problem, *targets)
            pending = block.__dict__.setdefault(_PENDING, {})
            pending[function.__name__] = names, partial(run, block, problem, *targets)
            return object.__setattr__(block, "__class__", _Deferring)

        return cast(_Declare, declare)

    return decorate


def pending_parts(block: pyo.Block) -> set[str]:
    """The names of the functions that have not run. From now on, nothing makes them."""
    if type(block) is _Deferring:
        object.__setattr__(block, "__class__", pyo.ConcreteModel)
    return set(block.__dict__.get(_PENDING, ()))


def declare_pending(block: pyo.Block, name: Any = None) -> None:
    """Run the function that declares a component, or all that have been put off."""
    pending = block.__dict__.get(_PENDING, {})
    while due := [part for part, (names, _) in pending.items() if name is None or name in names]:
        pending.pop(due[0])[1]()


class _Deferring(pyo.ConcreteModel):
    """Every way to reach a component first declares what has been put off."""

    def __getattr__(self, name: str) -> Any:
        declare_pending(self, name)
        return self.__dict__[name] if name in self.__dict__ else super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        declare_pending(self, name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        declare_pending(self, name)
        super().__delattr__(name)

    def component(self, name: Any) -> Any:
        if isinstance(name, str):
            declare_pending(self, name)
        return super().component(name)

    def component_map(self, ctype: Any = None, *args: Any, **keywords: Any) -> Any:
        self._before_listing(ctype)
        return super().component_map(ctype, *args, **keywords)

    def _component_data_itervalues(self, ctype: Any, *args: Any) -> Any:
        self._before_listing(ctype)
        return super()._component_data_itervalues(ctype, *args)

    def _component_data_iteritems(self, ctype: Any, *args: Any) -> Any:
        self._before_listing(ctype)
        return super()._component_data_iteritems(ctype, *args)

    def _before_listing(self, ctype: Any) -> None:
        kinds = [ctype] if isinstance(ctype, type) else ctype
        if kinds is None or any(kind in (pyo.Var, pyo.Constraint) for kind in kinds):
            declare_pending(self)
