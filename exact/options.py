"""This module holds the options of the methods that call a solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from instances.errors import UnsupportedError
from models.runtime.run import Run
from models.solvers.gateway import LOCAL_SOLVERS, check_options, require
from models.solvers.request import Solver


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """These options name a solver, and give the settings to pass on to it."""

    solver: str = "highs"
    solver_options: Mapping[str, Any] = field(default_factory=dict)

    def choice(self) -> Solver:
        """Return the solver with its settings."""
        return Solver(self.solver, dict(self.solver_options))

    def check(self, *, linear: bool = False) -> None:
        """Refuse a solver that is missing, rejects its options or, for ``linear``, is local."""
        if linear and self.solver in LOCAL_SOLVERS:
            raise UnsupportedError(
                f"{self.solver} proves no bound, so branch-and-bound cannot use it; "
                f"try --method kkt --solver {self.solver}, or --inner {self.solver}"
            )
        require(self.choice())
        check_options(self.choice())


def refuse_solver_in_traffic(run: Run) -> None:
    """Refuse a choice of solver where responders are in traffic, since no bound there calls one."""
    if run.chosen and run.problem.responders.trips:
        raise UnsupportedError(
            "with responders in traffic no solver is called; leave out --solver and its options"
        )
