"""Branch-and-cut on the linear relaxation."""

from typing import NamedTuple

import numpy as np

from exact.bb.branching import PseudoCosts
from exact.bb.relaxed import RelaxedProblem
from exact.bb.tree import Node, Tree, child
from heuristics.construction import connect
from instances.types import Floats, Mask
from models.runtime.run import Run
from models.solvers.log import muting_solvers
from models.solvers.request import Solver, SolverError


class _Branch(NamedTuple):
    road: int
    side: int
    change: float
    parent_value: float


class LpTree(Tree):
    """An integral relaxed solution does not close a node: evacuees may do worse than it assumes."""

    plunging = 0.05

    def __init__(self, run: Run, solver: Solver, rescale: float = 1.0) -> None:
        """``rescale`` multiplies the relaxation's unit of cost, for a solver that has failed."""
        super().__init__(run, f"{solver.name} on the {'rescaled ' * (rescale != 1)}relaxation")
        self._rng = np.random.default_rng(run.seed)
        self._costs = PseudoCosts(run.problem.n_choices)
        self._tried: set[bytes] = set()
        self._crashed = False
        self._relaxed = RelaxedProblem(run, solver, self.source, rescale)

    @property
    def work(self) -> float:
        return 2e-3 * self.nodes + 1e-7 * self._relaxed.program.work

    def expand(self, node: Node) -> list[Node]:
        try:
            with muting_solvers(self.nodes > 1):
                return self._expand(node)
        except SolverError as error:
            self.run.proofs.doubt(str(error))
            self._crashed = True
            return [node]

    @property
    def failed(self) -> bool:
        return self._crashed or super().failed

    def _expand(self, node: Node) -> list[Node]:
        run, relaxed, branch = self.run, self._relaxed, node.inherited
        lower, upper = node.lower | relaxed.lower, node.upper & relaxed.upper
        rounds, patience = (300, 1e-4) if self.nodes == 1 else (8, 0.02)
        value, point, reduced, _ = relaxed.solve(lower, upper, rounds, patience)
        if branch is not None:
            gain = min(value, run.cutoff) - branch.parent_value
            self._costs.record(branch.road, branch.side, branch.change, gain)
        bound = max(node.bound, value)
        if point is not None and bound < run.cutoff:
            self._round(point, lower, upper)
        if self.close(bound):
            return []
        if reduced is not None:
            lower, upper = self._fix(lower, upper, value, reduced)
        choice = None
        if point is not None:
            choice = self._costs.choose(relaxed, lower, upper, point, value, run.cutoff)
        if choice is None or point is None:
            narrowed = self.node(bound, lower, upper)
            return super().expand(narrowed) if (upper & ~lower).any() else [narrowed]
        road, bounds = choice
        return [
            self.node(
                max(bound, bounds[side]),
                *child(lower, upper, road, side),
                _Branch(road, side, abs(side - point[road]), value),
            )
            for side in ((0, 1) if point[road] > 0.5 else (1, 0))
        ]

    def _fix(self, lower: Mask, upper: Mask, value: float, reduced: Floats) -> tuple[Mask, Mask]:
        """Fix the roads whose other value would, by its reduced cost, pass the cutoff."""
        settled = upper & ~lower & (value + np.abs(reduced) >= self.run.cutoff)
        if settled.any():
            self.close(value + np.abs(reduced[settled]).min())
        return lower | (settled & (reduced < 0)), upper & ~(settled & (reduced > 0))

    def _round(self, point: Floats, lower: Mask, upper: Mask) -> None:
        """Value the designs nearest to a relaxed solution at equilibrium."""
        run, designs = self.run, [point > 0.5]
        if self.nodes % 10 == 1 or run.best is None:
            prices = np.where(lower, -1.0, np.where(upper, 1.001 - point, 1e6))
            designs.append(connect(run.problem, prices, self._rng))
        for design in designs:
            if (key := np.packbits(design).tobytes()) not in self._tried:
                self._tried.add(key)
                run.consider(design, late=True)
