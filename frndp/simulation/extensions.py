"""This module adds lanes to a design along stretches of road, within the plan's rules."""

from collections.abc import Iterable

import numpy as np

from frndp.simulation.setting import Case
from frndp.simulation.stretches import Stretch
from instances.types import Mask
from models.runtime.evaluation import Evaluation, Evaluator


class Extender:
    """An extender adds lanes for one scenario's responders. Its evaluator has all of the rules."""

    def __init__(self, evaluator: Evaluator, number: int) -> None:
        self._evaluator = evaluator
        self._problem = evaluator.problem
        self._instance = evaluator.problem.declared.instances[number]

    def extended(self, start: Evaluation, stretches: Iterable[Stretch]) -> Evaluation:
        """Return a design with as much of each stretch, in turn, as the rules allow."""
        current = start
        for stretch in stretches:
            choices = [roads for link in stretch.links if (roads := self._choices(current, link))]
            if whole := self._with(current, [roads[0] for roads in choices]):
                current = whole
                continue
            for roads in choices:
                options = (self._with(current, [road]) for road in roads)
                current = next(filter(None, options), current)
        return current

    def without_unused(self, current: Evaluation, case: Case, kept: Mask) -> Evaluation:
        """Drop the lanes that no responder of a case drives, apart from those in ``kept``."""
        ways = [way or [] for trip in case.trips.values() for way in (trip.way_in, trip.way_back)]
        design = kept.copy()
        for link in {step.link for way in ways for step in way}:
            roads = self._problem.network.road_of[self._sides(link)]
            design[roads] = current.design[roads]
        if np.array_equal(design, current.design):
            return current
        return self._valued(design, current) or current

    def _sides(self, link: int) -> list[int]:
        """List the links whose lane a responder could use along a link, the opposite one first."""
        opposite = self._problem.declared.opposite
        return [link] if opposite is None or opposite[link] < 0 else [int(opposite[link]), link]

    def _choices(self, current: Evaluation, link: int) -> list[int]:
        """List the roads that could give a link a lane, first the one that evacuees miss least."""
        instance = self._instance
        road_of = self._problem.network.road_of
        sides = self._sides(link)
        if current.design[road_of[sides]].any():
            return []

        def load_without_a_lane(side: int) -> float:
            flow = max(float(found.flows[side]) for found in current.equilibria)
            left = float(instance.capacity[side] * (1 - 1 / instance.lanes[side]))
            if not flow:
                return 0.0
            return flow / left if left else np.inf

        return [
            int(road_of[side])
            for side in sorted(sides, key=load_without_a_lane)
            if self._problem.choices.allowed[road_of[side]] and not instance.closed[side]
        ]

    def _with(self, current: Evaluation, roads: list[int]) -> Evaluation | None:
        if not roads:
            return current
        design = current.design.copy()
        design[roads] = True
        return self._valued(design, current)

    def _valued(self, design: Mask, near: Evaluation) -> Evaluation | None:
        """Return a design's evaluation, or None if it breaks a rule or strands evacuees."""
        evaluator = self._evaluator
        if evaluator.stranded(design).any() or not evaluator.admits(design):
            return None
        found = evaluator(design, near)
        return found if found.value < np.inf else None
