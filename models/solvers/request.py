"""What is asked of a solver, and what comes back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple


@dataclass(frozen=True)
class Solver:
    """A solver's name, and options in its own words."""

    name: str = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)


class Limits(NamedTuple):
    """Seconds (infinite for no limit), a relative gap, and a poll for Ctrl-C."""

    seconds: float
    gap: float | None
    stop: Callable[[], bool]


class Outcome(NamedTuple):
    """How a solve ended. If there is an ``objective``, the model holds its solution.

    ``optimal`` means that the solver met its own criterion: for Ipopt, a local one. ``bound`` is
    None unless the solver proved one.
    """

    status: Literal["optimal", "limit", "interrupted", "infeasible", "failed"]
    objective: float | None = None
    bound: float | None = None
