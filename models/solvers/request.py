"""What is asked of a solver, and what comes back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from instances.errors import OptionError, UnsupportedError


class SolverError(UnsupportedError):
    """A solver crashed, or raised an error of its own, on a model."""


class RefusedOptionError(OptionError, UnsupportedError):
    """A solver does not accept one of its options."""


@dataclass(frozen=True)
class Solver:
    """A solver's name, and options in its own words."""

    name: str = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)


class Limits(NamedTuple):
    """Seconds (infinite for no limit), a relative gap, a poll for Ctrl-C, and if to presolve."""

    seconds: float
    gap: float | None
    stop: Callable[[], bool]
    presolve: bool = True


class Outcome(NamedTuple):
    """How a solve ended. If there is an ``objective``, the model holds its solution.

    ``optimal`` means that the solver met its own criterion: for Ipopt, a local one. ``bound`` is
    None unless the solver proved one.
    """

    status: Literal["optimal", "limit", "interrupted", "infeasible", "failed"]
    objective: float | None = None
    bound: float | None = None
