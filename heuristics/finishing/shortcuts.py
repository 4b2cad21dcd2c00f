"""This module opens quiet minor roads to responders, where that is faster at the same cost.

The search knows only the minor roads that are open already. Here each quiet one becomes a choice
like any other road, whose mark in a design means that it is opened, and takes no lane.
"""

from dataclasses import replace

import numpy as np

from heuristics.finishing.choice import Choice
from heuristics.finishing.rerouting import take_free_roads
from instances.reach import way_links
from instances.types import Mask
from models.compiler.compiled import CompiledProblem
from models.compiler.registry import is_stock
from models.routing.forest import Forest
from models.runtime.conclusion import Baselines
from models.runtime.evaluation import Evaluation
from models.runtime.feasibility import keeps_rules, shortest_path_design
from models.runtime.run import ROUNDING, Run


def open_shortcuts(run: Run, baselines: Baselines) -> Baselines:
    """Open the quiet minor roads that help responders, and return the baselines on those roads.

    Only a plan of the same cost is taken, since the run's bound says nothing of a cheaper one. An
    edited model is left alone, because its rules on routes were not written for the new roads.
    """
    assert run.best is not None
    problem = run.problem
    quiet = _quiet_minor_roads(problem, run.best)
    if not quiet.any() or problem.declared.customize is not None or not is_stock():
        return baselines
    choice = _ChoiceOfShortcuts(run, quiet)
    take_free_roads(choice)
    if not (opened := choice.design & quiet).any():
        return baselines
    widened = _with_minor_roads(problem, opened)
    if not keeps_rules(widened, choice.best.design, clearance=False):
        return baselines
    direct = baselines.direct
    design = shortest_path_design(widened)
    if direct is not None and (design != direct.design).any():
        direct = run.evaluator.traffic(design, direct, stop=choice.is_late)
        is_cheaper = direct.value < choice.best.value - choice.rounding
        if direct.doubt or (is_cheaper and keeps_rules(widened, design)):
            return baselines
    run.problem = run.evaluator.problem = widened
    run.settle(choice.best)
    return baselines._replace(direct=direct if direct and direct.value < np.inf else None)


class _ChoiceOfShortcuts(Choice):
    """The designs of this choice also mark the ``quiet`` minor roads that they open."""

    def __init__(self, run: Run, quiet: Mask) -> None:
        problem = run.problem
        self._quiet = quiet
        forests = [_with_roads(forest, quiet) for forest in problem.responders.forests]
        super().__init__(run, _with_forests(problem, forests), may_improve=False)
        self.movable |= quiet
        self._prices = run.evaluator.prices(self.best)

    def count_roads(self, design: Mask) -> int:
        """Count the reserved roads, which the opened ones are not."""
        return super().count_roads(design & ~self._quiet)

    def evaluate(self, design: Mask) -> Evaluation | None:
        """Value a design's lanes, unless they break a rule or are plainly no tie."""
        lanes = design & ~self._quiet
        if np.abs(self._prices[lanes != self.best.design]).max(initial=0.0) > self.rounding:
            return None
        opened = (design & self._quiet)[self.problem.network.road_of]
        forests = [replace(forest, shared=forest.shared | opened) for forest in self.forests]
        if not keeps_rules(_with_forests(self.problem, forests), lanes):
            return None
        return self.run.evaluator(lanes, self.best, stop=self.is_late)


def _quiet_minor_roads(problem: CompiledProblem, best: Evaluation) -> Mask:
    """Mark the minor roads that are shut to responders, and on which evacuees delay nobody."""
    network = problem.network
    is_quiet = network.minor & (network.road_class == "never")
    for scenario, found in zip(problem.declared.scenarios, best.equilibria, strict=True):
        is_free = (found.flows == 0) | (found.times <= scenario.free_flow_time * (1 + ROUNDING))
        is_quiet &= is_free & ((scenario.capacity > 0) | scenario.closed)
    roads = np.ones(problem.choices.count, dtype=bool)
    roads[network.road_of[~is_quiet]] = False
    roads[network.n_roads :] = False
    roads[: network.n_roads] &= ~problem.declared.forbidden
    return roads


def _with_roads(forest: Forest, roads: Mask) -> Forest:
    """Return a forest whose routes may also take some further roads, if a design marks them."""
    network = forest.network
    links = roads[forest.road_of] & way_links(network, forest.way) & ~network.closed
    return replace(forest, graph=forest.over(forest.links | links), allowed=forest.allowed | roads)


def _with_forests(problem: CompiledProblem, forests: list[Forest]) -> CompiledProblem:
    """Return the problem with other forests, and with their backups if it has any."""
    backups = [forest.as_backup() for forest in forests if problem.responders.backups]
    responders = replace(
        problem.responders,
        forests=forests,
        stock_forests=forests,
        backups=backups,
        required_forests=[*forests, *backups],
    )
    return replace(problem, responders=responders)


def _with_minor_roads(problem: CompiledProblem, roads: Mask) -> CompiledProblem:
    """Return the problem with some more minor roads open to responders."""
    declared = problem.declared.with_minor_roads(roads[problem.network.road_of])
    if problem.responders.first.way == "out":
        declared = declared.outward()
    return _with_forests(replace(problem, declared=declared), declared.forests)
