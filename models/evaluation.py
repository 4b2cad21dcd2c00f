"""The objective of a design, over all scenarios."""

import warnings
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from instances.errors import OptionError, UnsupportedError
from instances.types import Floats, Mask
from models.equilibrium.solver import (
    TIGHT,
    USABLE,
    ConvergenceWarning,
    Equilibrium,
    EquilibriumSolver,
)
from models.problem import Problem

Stop = Callable[[], bool]
_SCENARIO_SHARPNESS = 30  # how fast a scenario's share of a price fades as it falls below the worst


class Evaluation(NamedTuple):
    """A design and its equilibria. The value is infinite if it strands evacuees."""

    design: Mask
    value: float
    equilibria: tuple[Equilibrium, ...]

    @property
    def gap(self) -> float:
        return max(found.gap for found in self.equilibria)

    @property
    def is_usable(self) -> bool:
        """Whether the flows are close enough to equilibrium for the value to be the design's."""
        return self.gap <= USABLE


class InnerSolver(Protocol):
    """What solves the inner model of one scenario, as closely as it can."""

    def attempt(
        self, design: Mask, start: Floats | None, tolerance: float, stop: Stop | None
    ) -> Equilibrium: ...


class Evaluator:
    """Solves the declared inner model: compiled where that provably is the same, else by Ipopt."""

    def __init__(
        self, problem: Problem, inner: str | None = None, *, declared: bool = True
    ) -> None:
        """``declared`` is false for a problem so plainly infeasible that no model can be built."""
        if inner not in (None, "compiled", "ipopt", "cyipopt"):
            raise OptionError(f"inner must be compiled, ipopt or cyipopt, not {inner!r}")
        edited = declared and problem.has_edited_times
        if inner == "compiled" and edited:
            raise UnsupportedError("--inner compiled cannot honour the edited travel time")
        self.problem = problem
        self.inner = inner or ("ipopt" if edited else "compiled")
        self.compiled = [EquilibriumSolver(scenario) for scenario in problem.scenarios]
        self._solvers: list[InnerSolver] = list(self.compiled)
        if self.inner != "compiled":
            from models.declared import DeclaredSolver

            self._solvers = [
                DeclaredSolver(problem, number, solver, self.inner)
                for number, solver in enumerate(self.compiled)
            ]

    def __call__(
        self,
        design: Mask,
        near: Evaluation | None = None,
        tolerance: float = TIGHT,
        stop: Stop | None = None,
    ) -> Evaluation:
        """Evaluate a design, warm-started from a similar one.

        Its value is infinite if ``stop`` ended the solve before the flows were usable.
        """
        starts = [None] * len(self._solvers) if near is None else [e.flows for e in near.equilibria]
        equilibria = tuple(
            solver.attempt(design, start, tolerance, stop)
            for solver, start in zip(self._solvers, starts, strict=True)
        )
        found = Evaluation(design, self.problem.combine([e.total for e in equilibria]), equilibria)
        if found.value == np.inf or found.gap <= max(tolerance, USABLE):
            return found
        if stop is not None and stop():
            return found._replace(value=np.inf)
        message = f"an equilibrium stopped at a relative gap above {USABLE:g}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return found

    def stranded(self, design: Mask) -> Mask:
        """The nodes whose evacuees a design cuts off, in any scenario."""
        return np.any([solver.stranded(solver.delay(design)) for solver in self.compiled], axis=0)

    def shares(self, totals: list[float]) -> Floats:
        """Weights for the scenarios that sum to one, and follow the objective near these totals."""
        if self.problem.objective == "mean" or not 0 < max(totals) < np.inf:
            return self.problem.weights
        shares = (np.array(totals) / max(totals)) ** _SCENARIO_SHARPNESS
        return shares / shares.sum()

    def prices(self, evaluation: Evaluation) -> Floats:
        """A first-order estimate of what reserving each road costs."""
        shares = self.shares([found.total for found in evaluation.equilibria])
        prices = np.zeros(len(evaluation.design))
        for share, solver, found in zip(shares, self.compiled, evaluation.equilibria, strict=True):
            prices += share * solver.road_prices(evaluation.design, found)
        return prices
