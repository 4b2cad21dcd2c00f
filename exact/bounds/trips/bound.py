"""This module gives the trip bound of a node, and its advice on branching."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exact.bounds.interface import Advice, Bound, NodeBound, ReducedCosts, Subproblem, room
from exact.bounds.trips.ascent import Ascent, Value
from exact.bounds.trips.relaxation import Relaxation
from exact.bounds.trips.tables import has_two_states
from exact.parameters import BoundParameters
from instances.types import Mask
from models.compiler.compiled import CompiledProblem
from models.runtime.run import Run

_LEAST_FRACTION = 0.05  # A choice is worth branching on if the relaxation takes each side so often.


class _State(NamedTuple):
    """A node hands down its ascent, and says if that is the root's and has further to go."""

    ascent: Ascent
    is_unfinished: bool


class TripBound(Bound):
    """The trip bound weighs what each lane costs evacuees against the waiting that it saves."""

    name = "the trip bound"

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._parameters = run.tuning[BoundParameters]
        self._relaxation = Relaxation(run)
        self._first = _State(Ascent(self._relaxation, self._parameters), True)
        self.state_bytes = self._first.ascent.bytes
        links = self._relaxation.links
        is_open = self._relaxation.is_open
        is_no_faster = (links.times[1, :, 0] >= links.times[0, :, 0]) & (is_open[1] <= is_open[0])
        are_plain = all(
            one.is_free and not one.is_steered for one in run.problem.evacuees.followers
        )
        self._keeps_traffic = bool(is_no_faster.all()) and are_plain

    @staticmethod
    def suits(problem: CompiledProblem) -> bool:
        """Tell whether responders are in traffic, and a link's time depends on its road alone."""
        if not problem.responders.trips or problem.goal.floor == -math.inf:
            return False
        return all(map(has_two_states, problem.evacuees.followers))

    def evaluate(self, node: Subproblem) -> NodeBound:
        """Bound a node by its own traffic if all its designs share that, and else by the ascent."""
        if not self._may_serve(node.upper):
            return NodeBound(math.inf)
        state: _State = node.state or self._first
        is_resumed = node.state is not None and state.is_unfinished
        shared = None if is_resumed else self._by_shared_traffic(node)
        return shared or self._ascend(node, state)

    def rounds_at_root(self, work: float) -> Iterator[float]:
        """Yield the bound on all designs after each round of so much work, until it stalls."""
        choices = self.run.problem.choices
        parameters = self._parameters
        ascent = self._first.ascent.copy()
        value = -math.inf
        last_value = -math.inf  # at half the age
        next_check = parameters.trip_round_steps
        while not self.run.done():
            until = self.work + work
            while self.work <= until and not self.run.out_of_time():
                value = max(value, self._step(ascent, choices.required, choices.allowed).bound)
            yield value
            if ascent.age >= next_check:
                if not self._has_gained(last_value, value):
                    return
                last_value = value
                next_check = 2 * ascent.age

    def _has_gained(self, before: float, now: float) -> bool:
        return now - before > self._parameters.trip_least_gain * room(now, self.run.upper)

    def _step(self, ascent: Ascent, lower: Mask, upper: Mask) -> Value:
        parameters = self._parameters
        found = ascent.step(lower, upper)
        self.work += parameters.trip_step_work + parameters.trip_scan_work * ascent.scans
        return found

    def _ascend(self, node: Subproblem, state: _State) -> NodeBound:
        """Take one round of steps from the node's state. The root takes rounds until it stalls."""
        parameters = self._parameters
        ascent = state.ascent.copy()
        if not state.is_unfinished:
            ascent.age = parameters.trip_node_age
        # With few free choices, trying all their designs would be quicker than many steps.
        designs = 2 ** min(int((node.upper & ~node.lower).sum()), 30)
        steps = parameters.trip_round_steps + (ascent.age // 2 if state.is_unfinished else 0)
        best = self._climb(ascent, node, min(steps, designs))
        value = best.bound
        if not math.isfinite(value):
            return NodeBound(value, node.state)
        has_gained = self._has_gained(node.known, value)
        is_unfinished = state.is_unfinished and has_gained and designs > ascent.age
        fraction = np.minimum(ascent.usage, 1 - ascent.usage)
        scores = np.where(fraction > _LEAST_FRACTION, fraction * ascent.stakes, 0.0)
        advice = Advice(scores, is_unfinished=is_unfinished)
        rounded = node.lower | (node.upper & (ascent.usage > 0.5))
        reduced = ReducedCosts(value, best.reduced_costs)
        return NodeBound(value, _State(ascent, is_unfinished), reduced, lambda _: advice, [rounded])

    def _climb(self, ascent: Ascent, node: Subproblem, steps: int) -> Value:
        """Return the best value of some steps, which end early at the cutoff."""
        best = Value(-math.inf, np.zeros(len(node.upper)))
        for _ in range(steps):
            if best.bound >= self.run.cutoff or self.run.out_of_time():
                break
            found = self._step(ascent, node.lower, node.upper)
            if found.bound > best.bound:
                best = found
        return best

    def _may_serve(self, upper: Mask) -> bool:
        """Tell whether each target has a round trip in time, on empty roads with these lanes."""
        problem = self.run.problem
        scenarios = zip(problem.responders.trips, problem.evacuees.followers, strict=True)
        return all(
            trips.are_served(trips.drive(upper, follower.least_times).times)
            for trips, follower in scenarios
        )

    def _by_shared_traffic(self, node: Subproblem) -> NodeBound | None:
        """Bound a node whose free roads no evacuee uses, or return None if it is not such.

        All its designs have the same equilibrium, and none is faster than the one with every lane.
        """
        run = self.run
        problem = run.problem
        if not self._keeps_traffic:
            return None
        found = run.evaluator.traffic(node.lower, run.best, stop=run.out_of_time)
        self.work += self._parameters.trip_traffic_work * len(self._relaxation.choice_of)
        is_free = (node.upper & ~node.lower)[problem.network.road_of]
        if any(traffic.flows[is_free].any() for traffic in found.equilibria):
            return None
        if not math.isfinite(run.proofs.floor(found)):
            return None
        used = np.zeros(len(node.upper), dtype=bool)
        times = []
        for trips, traffic in zip(problem.responders.trips, found.equilibria, strict=True):
            drives = trips.drive(node.upper, traffic.times)
            times.append(drives.times)
            if not trips.are_served(drives.times):
                return NodeBound(math.inf)
            used[trips.gates_passed(drives)] = True
        goal = problem.goal
        rest = goal.least_besides_time(node.lower, node.upper) - goal.least_trips
        value = goal.with_trips(found.totals, times) + rest
        advice = Advice(used)
        return NodeBound(value, node.state, None, lambda _: advice, [node.lower | used])
