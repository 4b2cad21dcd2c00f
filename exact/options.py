"""The options of the methods that call a solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from instances.errors import UnsupportedError
from models.solvers.gateway import LOCAL_SOLVERS, require
from models.solvers.request import Solver


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    solver: str = "highs"
    solver_options: Mapping[str, Any] = field(default_factory=dict)

    def choice(self) -> Solver:
        """The solver, once it is known to be there."""
        require(solver := Solver(self.solver, dict(self.solver_options)))
        return solver

    def linear_choice(self) -> Solver:
        """The same, for a method whose bounds rest on linear programs."""
        if self.solver in LOCAL_SOLVERS:
            raise UnsupportedError(
                f"{self.solver} proves no bound, so branch-and-bound cannot use it; "
                f"try --method kkt --solver {self.solver}, or --inner {self.solver}"
            )
        solver = self.choice()
        if solver.name == "highs" and solver.options:
            from models.solvers import highs

            highs.configured(solver.options)
        return solver
