"""This module ranks designs for responders, and keeps the best of those that cost the same."""

import math
from typing import NamedTuple

import numpy as np

from instances.types import Floats, Mask
from models.compiler.compiled import CompiledProblem
from models.kernels.graph import path_from
from models.routing.forest import SLACK, Forest
from models.runtime.evaluation import Evaluation
from models.runtime.run import ROUNDING, Run
from models.runtime.variables import declared_routes

# The trials are capped in work, so that a run with no time limit ends soon, and repeats exactly.
_LINK_TRIALS = 4_000_000  # the most trials, times the links of all scenarios
_FEW_TRIALS = 32  # on the largest networks, and where a trial may call a MILP solver or Ipopt


class Rank(NamedTuple):
    """A rank holds the responders' total time on the lanes, and the number of reserved roads."""

    time: float
    roads: int

    def beats(self, other: "Rank") -> bool:
        """Tell whether responders are faster, or are as fast on fewer roads."""
        if self.time * SLACK < other.time:
            return True
        return self.time <= other.time * SLACK and self.roads < other.roads


class Choice:
    """A choice holds the best design for responders among those that tie with a run's best.

    Attributes
    ----------
    design, best, rank
        These are that design, its evaluation and its rank.
    rounding
        Values that differ by no more than this tie.
    ceiling
        No design of a higher value is taken. It never rises, so roundings do not add up.
    movable
        This marks the roads, and the gates on responders' links, that may be set either way.
    is_late
        This tells whether the time limit's grace is over.
    """

    def __init__(self, run: Run, problem: CompiledProblem, *, may_improve: bool) -> None:
        assert run.best is not None
        self.run = run
        self.problem = problem
        self.design = run.best.design
        self.best = run.best
        self.rounding = ROUNDING * run.best.size
        self.ceiling = min(run.best.value + self.rounding, _most_within_gap(run))
        is_road = np.arange(problem.choices.count) < problem.network.n_roads
        self.movable: Mask = problem.choices.movable & (is_road | problem.responders.is_gate)
        self._floor = -math.inf if may_improve else run.best.value - self.rounding
        self.is_late = run.scheduler.grace_for_ties()
        self._weights = [_weights(one, problem.responders.forests) for one in self.forests]
        self._tried = {np.packbits(run.best.design).tobytes()}
        self._trials_left = _FEW_TRIALS
        if run.evaluator.is_thread_safe:
            links = problem.network.n_links * len(problem.evacuees.followers)
            self._trials_left = max(_FEW_TRIALS, _LINK_TRIALS // links)
        self.rank = self._rank_as_driven(self.design, self.best)

    @property
    def forests(self) -> list[Forest]:
        """Return the forests whose routes are timed."""
        return self.problem.responders.forests

    def is_over(self) -> bool:
        """Tell whether the trials or the time limit's grace are used up."""
        if self.is_late():
            self.run.scheduler.note_cut("the choice among equal plans")
            return True
        return self._trials_left <= 0

    def count_roads(self, design: Mask) -> int:
        """Count a design's reserved roads."""
        return int(np.count_nonzero(design[: self.problem.network.n_roads]))

    def time_of(self, design: Mask) -> float:
        """Sum the weighted times of a design's fastest routes, or return infinity if one fails.

        Only an edited model can let a target do without a route, which then counts for nothing.
        """
        total = 0.0
        for forest, weights in zip(self.forests, self._weights, strict=True):
            times = forest.tree(design).distance[forest.targets]
            is_served = (times < np.inf) & (times <= forest.limits[forest.targets])
            if not is_served.all() and forest in self.problem.responders.required_forests:
                return math.inf
            total += float(weights[forest.targets] @ np.where(times < np.inf, times, 0.0))
        return total

    def consider(self, design: Mask) -> bool:
        """Take a design if it ranks higher, keeps every rule and costs no more. Tell if it did."""
        key = np.packbits(design).tobytes()
        if key in self._tried or self.is_over():
            return False
        self._tried.add(key)
        self._trials_left -= 1
        rank = Rank(self.time_of(design), self.count_roads(design))
        found = self.evaluate(design) if rank.beats(self.rank) else None
        if found is None:
            return False
        # An equilibrium that was stopped early is too rough to show a tie.
        is_exact = found.is_usable and (found.gap <= self.best.gap or not self.is_late())
        if not (is_exact and self._floor <= found.value <= self.ceiling):
            return False
        rank = self._rank_as_driven(design, found)
        if not rank.beats(self.rank):
            return False
        self.design = design
        self.best = found
        self.rank = rank
        self.ceiling = min(self.ceiling, found.value + self.rounding)
        return True

    def evaluate(self, design: Mask) -> Evaluation | None:
        """Value a design, or return None if it breaks a rule."""
        evaluator = self.run.evaluator
        return evaluator(design, self.best, stop=self.is_late) if evaluator.admits(design) else None

    def _rank_as_driven(self, design: Mask, found: Evaluation) -> Rank:
        """Rank a design by the routes that its result would give, which an edit may lengthen."""
        roads = self.count_roads(design)
        if found.columns is None:
            return Rank(self.time_of(design), roads)
        columns = self.problem.model.with_fastest_routes(found.columns, self.is_late)
        found = found._replace(columns=columns)
        total = 0.0
        for number, forest in enumerate(self.forests):
            tree = forest.tree(design)
            reached = forest.targets[tree.distance[forest.targets] < np.inf].tolist()
            fastest = {target: path_from(forest.graph, tree, target) for target in reached}
            for target, path in declared_routes(self.problem, found, number, fastest).items():
                total += float(self._weights[number][target] * forest.time[path].sum())
        return Rank(total, roads)


def _weights(forest: Forest, forests: list[Forest]) -> Floats:
    """Weigh each node's route by its priority, and by how often a result's routes drive it.

    That is once in each of the forest's scenarios, or twice if the way in also leads back.
    """
    has_partner = any(one is not forest and one.scenarios == forest.scenarios for one in forests)
    ways = 2 if forest.network.routes == "both" and not has_partner else 1
    return forest.network.priority * ways * len(forest.scenarios)


def _most_within_gap(run: Run) -> float:
    """Return the highest value that the run's bound still proves, if it proves the best design."""
    bound = run.bound
    gap = max(run.gap, 2 * ROUNDING)
    if bound is None or run.upper - bound > gap * abs(run.upper):
        return math.inf
    return max(run.upper, bound + gap * min(abs(bound), abs(run.upper)))
