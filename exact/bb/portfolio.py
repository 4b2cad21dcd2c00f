"""Two trees with different bounds; most of the effort goes to the one that leads."""

import math
from collections.abc import Callable

from exact.bb.tree import Tree
from models.runtime.run import Run
from models.solvers.request import Solver

MAX_LINKS = 5000
_SLICE = 0.25  # units of work, roughly seconds
_LAGGING_SHARE = 0.15
_HOPELESS = 2.5  # times the leader's gap
_SECONDS_TO_START, _SECONDS_PER_LINK = 1.0, 4e-4
_RESCALE = 30.0


class Portfolio:
    """The LP is strong under heavy congestion, the comparison bound where selfishness matters.

    The latter needs times of the form a + b xᵖ. An objective that allows no bound has a plain tree.
    """

    def __init__(self, run: Run, solver: Solver) -> None:
        self._run, self._solver = run, solver
        self._trees: list[Tree] = []
        self._lost_work, self._retried = 0.0, False

    @property
    def work(self) -> float:
        return self._lost_work + sum(tree.work for tree in self._trees)

    def advance(self, enough: Callable[[], bool] = lambda: False) -> None:
        """Branch until ``enough()`` or the end of the run."""
        run = self._run
        while not run.done() and not enough() and (self._trees or self._plant()):
            run.phase("branching")
            tree = self._next()
            until = tree.work + _SLICE
            tree.advance(lambda: tree.work > until)  # noqa: B023 - used before the next turn
            run.details["nodes"] = sum(tree.nodes for tree in self._trees)
            run.log(f"{tree.source}: {tree.nodes:,} nodes, bound {tree.bound:,.9g}")
            for failed in [one for one in self._trees if one.failed]:
                self._replace(failed)
            if (tree.exhausted and not tree.failed) or not self._trees:
                break

    def _replace(self, failed: Tree) -> None:
        """A solver gets one more chance, in other units. The other tree goes on regardless."""
        from exact.bb.lp_tree import LpTree

        self._trees.remove(failed)
        self._lost_work += failed.work
        if isinstance(failed, LpTree) and not self._retried and self._has_time_to_build():
            self._retried = True
            self._trees.append(LpTree(self._run, self._solver, _RESCALE))

    def _has_time_to_build(self) -> bool:
        clock, problem = self._run.clock, self._run.problem
        size = problem.network.n_links * len(problem.scenarios)
        return clock.remaining > min(_SECONDS_TO_START, clock.limit / 10) + _SECONDS_PER_LINK * size

    def _plant(self) -> bool:
        run, problem = self._run, self._run.problem
        if problem.unbounded:
            self._trees = [Tree(run)]
        elif not self._lost_work and self._has_time_to_build():
            from exact.bb.lp_tree import LpTree
            from exact.bb.potential_tree import PotentialTree

            run.phase("building the relaxation")
            self._trees = [LpTree(run, self._solver)]
            is_bpr = all(follower.is_bpr for follower in problem.followers)
            self._trees.append(
                PotentialTree(run) if is_bpr and problem.floor > -math.inf else Tree(run)
            )
        return bool(self._trees)

    def _next(self) -> Tree:
        leader, *others = sorted(self._trees, key=lambda tree: -tree.bound)
        upper = self._run.upper
        for tree in [tree for tree in self._trees if not tree.nodes] + others:
            close = upper - tree.bound < _HOPELESS * (upper - leader.bound)
            if not tree.nodes or (close and tree.work < _LAGGING_SHARE * leader.work):
                return tree
        return leader
