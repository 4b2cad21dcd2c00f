"""This module extends a plan's lanes over the queues that its responders met in SUMO.

Extensions are chosen on seeds of their own. The simulation's seeds, which had no part in the
choice, then decide whether the refined plan is kept, so that it is not fitted to one run's noise.
"""

import dataclasses
from collections import deque
from typing import Literal, NamedTuple, TypedDict

import numpy as np

from frndp.evaluating import evaluate
from frndp.result import Result
from frndp.simulation.batch import Batch, Outcome
from frndp.simulation.extensions import Extender
from frndp.simulation.setting import make_case
from frndp.simulation.stretches import Stretch, queued_stretches
from frndp.simulation.verdicts import Difference, differences, wins_every_seed
from frndp.simulation.ways import Paths
from instances import FrndpError
from instances.types import Mask
from models.runtime.evaluation import Evaluation, Evaluator
from models.runtime.result import Record
from models.runtime.routes import road_record

REFINED = "refined"  # the refined plan's name among the designs
_MOST_TRIALS = 8  # extensions that are simulated
_TRIAL_SEEDS = 2
_LEAST_JUDGING_SEEDS = 3

Ending = Literal["refined", "no_queue", "no_room", "no_gain", "unconfirmed"]


class Refinement(TypedDict):
    """This row says what refining a plan added, and what that bought.

    Attributes
    ----------
    outcome : {"refined", "no_queue", "no_room", "no_gain", "unconfirmed"}
        The plan was ``refined``, or else is as it was: responders met no long queue, the rules
        allow no lane where they did, no extension paid, or the one that did failed on other seeds.
    added : list of dict
        The ``from``, ``to`` and ``link`` of each road that was added, as in ``Result.reserved``.
    trials, rounds : int
        The number of extensions that were simulated, and of those that the refined plan has.
    trial_seeds, seeds : list of int
        The seeds that chose the extensions, and those that judged them.
    comparison : dict of str to Difference
        The refined plan against the plan, over ``seeds``. It is empty if nothing was judged.
    """

    outcome: Ending
    added: list[Record]
    trials: int
    rounds: int
    trial_seeds: list[int]
    seeds: list[int]
    comparison: dict[str, Difference]


class _Tried(NamedTuple):
    """This is a design that was simulated with the trial seeds, under its name in the batch."""

    name: str
    evaluation: Evaluation
    outcomes: list[Outcome]


class Refiner:
    """A refiner extends the design that a batch knows as ``plan``.

    ``evaluator`` has all of the plan's rules, and ``number`` is the scenario's. ``on_lanes`` holds
    the plan's routes, and ``seeds`` are those of the simulation.
    """

    def __init__(
        self, batch: Batch, evaluator: Evaluator, number: int, on_lanes: Paths, seeds: range
    ) -> None:
        self._batch = batch
        self._evaluator = evaluator
        self._number = number
        self._on_lanes = on_lanes
        self._extender = Extender(evaluator, number)
        self._seeds = range(seeds.start, seeds.start + max(len(seeds), _LEAST_JUDGING_SEEDS))
        self._trial_seeds = range(self._seeds.stop, self._seeds.stop + _TRIAL_SEEDS)
        self._tried: set[bytes] = set()  # the designs of the trials
        self._rejected: set[int] = set()  # the links of stretches that did not pay by themselves

    def refine(self, design: Mask, minutes_per_unit: float) -> Refinement:
        """Extend a design while that pays. If it does, the batch gains the design ``REFINED``."""
        start = self._simulated("plan", self._evaluator.traffic(design))
        best = start
        rounds = 0
        while better := self._improved(best, design, minutes_per_unit):
            best = better
            rounds += 1
        outcome: Ending = "no_gain"
        comparison = {}
        if rounds:
            comparison = self._judged(best)
            outcome = "refined" if comparison["objective"]["verdict"] == "gain" else "unconfirmed"
        elif not self._tried:
            outcome = "no_room" if self._stretches(start) else "no_queue"
        network = self._evaluator.problem.network
        added = np.flatnonzero(best.evaluation.design & ~design) if outcome == "refined" else []
        return {
            "outcome": outcome,
            "added": [road_record(network, road) for road in added],
            "trials": len(self._tried),
            "rounds": rounds if outcome == "refined" else 0,
            "trial_seeds": list(self._trial_seeds),
            "seeds": list(self._seeds),
            "comparison": comparison,
        }

    def _improved(self, current: _Tried, original: Mask, minutes_per_unit: float) -> _Tried | None:
        """Return the first extension that pays. A group of stretches that does not is halved."""
        if len(self._tried) >= _MOST_TRIALS:
            return None
        groups = deque(self._groups(current, minutes_per_unit))
        while groups and len(self._tried) < _MOST_TRIALS:
            group = groups.popleft()
            trial = self._trial(current, group, original)
            if trial and wins_every_seed(_objectives(trial), _objectives(current)):
                return trial
            if half := len(group) // 2:
                groups.appendleft(group[:half])
                groups.append(group[half:])
            else:
                self._rejected.update(group[0].links)
        return None

    def _stretches(self, tried: _Tried) -> list[Stretch]:
        waits = [outcome.waits for outcome in tried.outcomes]
        return queued_stretches(self._batch.cases[tried.name], waits, self._batch.roads.seconds)

    def _groups(self, current: _Tried, minutes_per_unit: float) -> list[list[Stretch]]:
        """Part the stretches into those that promise to pay and the rest, each the best first.

        A stretch promises the waiting that it saves, less its static cost to evacuees.
        """
        case = self._batch.cases[current.name]
        before = current.evaluation
        promises = []
        for stretch in self._stretches(current):
            if self._rejected.issuperset(stretch.links):
                continue
            after = self._extender.extended(before, [stretch])
            if after is not before:
                added = after.totals[self._number] - before.totals[self._number]
                cost = minutes_per_unit * added / (case.demand.sum() or 1.0)
                promises.append((case.response_weight * stretch.saving - cost, stretch))
        promises.sort(key=lambda pair: -pair[0])
        likely = [stretch for promise, stretch in promises if promise > 0]
        others = [stretch for promise, stretch in promises if promise <= 0]
        return [group for group in (likely, others) if group]

    def _trial(self, current: _Tried, group: list[Stretch], original: Mask) -> _Tried | None:
        """Simulate a design with some more stretches, unless that gives nothing new."""
        extended = self._extender.extended(current.evaluation, group)
        case = make_case(self._evaluator, self._number, extended.design, self._on_lanes)
        trimmed = self._extender.without_unused(extended, case, original)
        key = trimmed.design.tobytes()
        if key in self._tried or not (trimmed.design & ~current.evaluation.design).any():
            return None
        if trimmed is not extended:
            case = make_case(self._evaluator, self._number, trimmed.design, self._on_lanes)
        self._tried.add(key)
        name = f"trial-{len(self._tried)}"
        self._batch.add({name: case})
        return self._simulated(name, trimmed)

    def _simulated(self, name: str, evaluation: Evaluation) -> _Tried:
        return _Tried(name, evaluation, self._batch.run([name], self._trial_seeds)[name])

    def _judged(self, best: _Tried) -> dict[str, Difference]:
        """Compare an extended design with the plan, on the seeds that did not choose it."""
        self._batch.add({REFINED: self._batch.cases[best.name]})
        outcomes = self._batch.run([REFINED, "plan"], self._seeds)
        refined, plan = ([one.figures for one in own] for own in outcomes.values())
        return differences(refined, plan)


def _objectives(tried: _Tried) -> list[float | None]:
    return [outcome.figures["objective"] for outcome in tried.outcomes]


def refined_plan(plan: Result, evaluator: Evaluator, refinement: Refinement) -> Result:
    """Return the plan with the roads that were added, or the plan itself if there are none.

    The new result is only evaluated, so it has no bound.
    """
    if not refinement["added"]:
        return plan
    # As a design, a result brings the values of an edited model's own binaries with it.
    design = dataclasses.replace(plan, reserved=[*plan.reserved, *refinement["added"]])  # type: ignore[list-item]
    result = evaluate(evaluator.problem.declared, design)
    if result.objective is None:
        raise FrndpError(f"the refined plan is {result.status}: {result.message}")
    # The plan's instances have its minor roads open already, but the user's own do not.
    settings = result.settings | {"opened": plan.settings.get("opened", [])}
    details = result.details | {"added_in_simulation": refinement["added"]}
    return dataclasses.replace(result, settings=settings, details=details)
