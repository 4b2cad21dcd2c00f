"""This module gives the linear bound, with which a tree does branch-and-cut."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from exact.bounds.interface import Advice, Bound, NodeBound, ReducedCosts, Subproblem, room
from exact.bounds.linear.relaxed import RelaxedProblem
from exact.parameters import BoundParameters, TreeParameters
from heuristics.construction import connect
from instances.types import Floats, Mask
from models.compiler.compiled import CompiledProblem
from models.runtime.run import Run
from models.solvers.request import Solver

# Rounding connects the targets at these prices.
_FIXED_PRICE = -1.0
_UNUSED_PRICE = 1.001  # less the road's value in the LP, so that no road is free of charge
_BARRED_PRICE = 1e6


class LpBound(Bound):
    """The linear bound solves the relaxation, and cuts it, at every node.

    An integral solution does not close a node, since evacuees may do worse than it assumes.
    ``rescale`` multiplies the relaxation's unit of cost, for a solver that has failed.
    """

    def __init__(self, run: Run, solver: Solver | None = None, rescale: float = 1.0) -> None:
        super().__init__(run)
        solver = solver or Solver()
        relaxation = "relaxation" if rescale == 1 else "rescaled relaxation"
        self.name = f"{solver.name} on the {relaxation}"
        self._parameters = run.tuning[BoundParameters]
        self._branching = run.tuning[TreeParameters]
        self._relaxed = RelaxedProblem(run, solver, self.name, rescale)
        self._is_cutting_root = True
        self.plunging = self._branching.lp_plunging

    @staticmethod
    def suits(problem: CompiledProblem) -> bool:
        """Tell whether the objective allows a bound, and has no round trips, which the LP lacks."""
        return not (problem.goal.why_no_bound or problem.responders.trips)

    def evaluate(self, node: Subproblem) -> NodeBound:
        """Solve and cut a node's LP, for more rounds at the root than elsewhere."""
        parameters = self._parameters
        relaxed = self._relaxed
        lower = node.lower | relaxed.lower
        upper = node.upper & relaxed.upper
        if self._is_cutting_root:
            rounds = parameters.lp_root_rounds
            patience = parameters.lp_root_patience
        else:
            rounds = parameters.lp_node_rounds
            patience = parameters.lp_node_patience
        self.work += parameters.lp_node_work
        with self._counting_work():
            value, point, costs, _ = relaxed.solve(lower, upper, rounds, patience)
        return NodeBound(
            value,
            reduced_costs=None if costs is None else ReducedCosts(value, costs),
            advise=partial(self._advise, value, point),
            designs=() if point is None else self._round(point, lower, upper, node),
            narrowed=(lower, upper),
        )

    def copy_for(self, run: Run) -> Bound | None:
        """Return a copy for a twin, unless the solver goes through Pyomo, which threads cannot."""
        if not self._relaxed.is_warm:
            return None
        other = copy.copy(self)
        other.run = run
        other.work = 0.0
        other._relaxed = self._relaxed.copy_for(run)
        return other

    @contextmanager
    def _counting_work(self) -> Iterator[None]:
        before = self._relaxed.work
        try:
            yield
        finally:
            self.work += self._relaxed.work - before

    def _advise(self, value: float, point: Floats | None, node: Subproblem) -> Advice:
        """Name the fractional roads, or ask for the root again while its cuts gain much."""
        notable = self._parameters.lp_root_gain * room(value, self.run.cutoff)
        self._is_cutting_root &= value - node.known > notable
        self.mutes_solvers = not self._is_cutting_root
        change = np.zeros((2, len(node.lower))) if point is None else np.array([point, 1 - point])
        return Advice(
            change.min(axis=0) > self._branching.lp_least_fraction,
            change.clip(self._branching.lp_least_change),
            self._probe,
            is_unfinished=self._is_cutting_root,  # Other trees have their turns meanwhile.
        )

    def _probe(self, lower: Mask, upper: Mask) -> float:
        with self._counting_work():
            return self._relaxed.probe(lower, upper).value

    def _round(self, point: Floats, lower: Mask, upper: Mask, node: Subproblem) -> Iterator[Mask]:
        """Yield the design nearest to a relaxed solution, and at times one that connects it."""
        yield point > 0.5
        if node.is_every(self._branching.lp_nodes_per_design) or self.run.best is None:
            prices = np.where(upper, _UNUSED_PRICE - point, _BARRED_PRICE)
            yield connect(self.run, np.where(lower, _FIXED_PRICE, prices), node.rng)
