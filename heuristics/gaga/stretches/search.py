"""This search walks downhill from a few first designs, and then from shaken copies of good ones."""

from collections.abc import Callable

import numpy as np

from heuristics.gaga.stretches.estimate import Estimate, Fleet
from heuristics.gaga.stretches.moves import stretches_to_add, within_rows
from heuristics.gaga.stretches.walk import Memory, Walk
from heuristics.parameters import SearchParameters
from instances.types import Floats, Mask
from models.kernels.graph import path_from
from models.routing.trips import BACK, IN
from models.runtime.evaluation import Evaluation
from models.runtime.feasibility import shortest_path_design
from models.runtime.run import Run

_SHAKE_SHARES = (0.45, 0.25, 0.15, 0.15)  # of the kinds of seed, in the order of ``_shaken``
_MOST_PRESSURE = 1e9
_MOST_KNOWN = 1_000_000  # designs, past which all are forgotten


class StretchSearch:
    """A stretch search is an iterated local search that can be paused and resumed.

    Attributes
    ----------
    seeds
        So many designs have been drawn to walk from.
    stale_seeds
        So many of them were drawn since the best design last improved.
    steps
        The walks have made so many steps.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._parameters = run.tuning[SearchParameters]
        self._rng = np.random.default_rng(run.seed)
        self._memory = Memory(run, self._rng)
        self._walk: Walk | None = None
        self._parent: Evaluation | None = None  # The next seed is a shaken copy of this.
        self._parents_estimate: Estimate | None = None
        self._last_best: Evaluation | None = None  # A walk has already stood at this design.
        self._value = run.upper  # the best design's, when it last gained much
        direct = shortest_path_design(run.problem)
        self._first_designs = [run.problem.choices.required, direct]
        if run.start is not None:
            self._first_designs.insert(0, run.start)
        if (best := run.best) is not None:  # The first walk starts there.
            self._first_designs = [one for one in self._first_designs if (one != best.design).any()]
        # All lanes together are charged less than the gap that the user accepts.
        self._charge_share = run.gap / max(self._parameters.stretch_charged_lanes, 2 * direct.sum())
        self.seeds = 0
        self.stale_seeds = 0
        self.steps = 0

    @property
    def evaluations(self) -> int:
        """Return the number of designs that the search has tried."""
        return len(self._memory.known)

    def advance(self, enough: Callable[[], bool], max_seeds: float = np.inf) -> None:
        """Search until ``enough()``, the end of the run, or the last of ``max_seeds`` walks."""
        run = self._run
        while not (run.done() or enough()) and (self._walk or self.seeds < max_seeds):
            run.phase("walking")
            if self._walk is None:
                self._start_walk()
            else:
                self._walk.step()
                if self._walk.is_over:
                    self._end_walk(self._walk.current)
            self.steps += 1
            self._last_best = run.best
        run.details |= {"seeds": self.seeds, "evaluations": self.evaluations}

    def _start_walk(self) -> None:
        """Draw the next seed and, if a walk can stand there, start one."""
        run = self._run
        memory = self._memory
        self.seeds += 1
        self.stale_seeds += 1
        held = None
        if run.best is not self._last_best:  # Something else has found it.
            found = run.best
        elif self._first_designs:
            found = self._evaluate(self._first_designs.pop(0), np.zeros(run.problem.choices.count))
        elif self._parent is None:
            found = self._any_design()
        else:
            found = self._shaken(self._parent)
            held = None if found is None else found.design != self._parent.design
        if found is not None:
            memory.lane_charge = self._charge_share * min(found.size, abs(run.upper))
            self._walk = Walk(memory, found, held)

    def _end_walk(self, found: Evaluation) -> None:
        """Take a walk's end as the parent of the next seeds, unless it is much worse."""
        run = self._run
        memory = self._memory
        parameters = self._parameters
        self._walk = None
        if found.penalty:
            raised = memory.pressure * parameters.stretch_pressure_growth
            memory.pressure = min(raised, _MOST_PRESSURE)
        else:
            memory.pressure = max(memory.pressure / parameters.stretch_pressure_relief, 1.0)
        if run.upper < self._value - parameters.significant_gain * found.size:
            self._value = run.upper
            self.stale_seeds = 0
        leeway = parameters.stretch_leeway * found.size * self._rng.exponential()
        if self._parent is None or memory.score(found) <= memory.score(self._parent) + leeway:
            self._take_parent(found)
        if run.best is not None and self.stale_seeds % parameters.stretch_return_seeds == 0:
            self._take_parent(min(self._parent or found, run.best, key=memory.score))
        if len(memory.known) > _MOST_KNOWN:
            memory.known.clear()

    def _take_parent(self, found: Evaluation) -> None:
        if self._parent is None or (found.design != self._parent.design).any():
            self._parents_estimate = None
        self._parent = found

    def _evaluate(self, design: Mask, gains: Floats, held: Mask | None = None) -> Evaluation | None:
        """Mend a design's rows by the flips with the best ``gains``, and value it."""
        problem = self._run.problem
        movable = problem.choices.movable
        mended = within_rows(problem, design, gains, movable if held is None else movable & ~held)
        if mended is None:
            return None
        return self._memory.evaluate(mended, self._parent or self._run.best)

    def _any_design(self) -> Evaluation | None:
        """Look for a first design: by the outer model once, and then at random."""
        run = self._run
        choices = run.problem.choices
        is_small = run.problem.network.n_links <= self._parameters.large_network_links
        if self.seeds == self._parameters.stretch_random_seeds and is_small:
            from heuristics.gaga.last_resort import cheapest_design

            run.phase("solving the outer model")
            cheapest_design(run, np.zeros(choices.count))
            return run.best
        is_drawn = self._rng.random(choices.count) < self._rng.random()
        design = choices.required | (choices.movable & is_drawn)
        return self._evaluate(design, self._rng.random(choices.count))

    def _shaken(self, parent: Evaluation) -> Evaluation | None:
        """Change a design in one place, and value the result unless it has been tried."""
        rng = self._rng
        memory = self._memory
        movable = self._run.problem.choices.movable
        if self._parents_estimate is None:
            self._parents_estimate = Estimate(self._run.evaluator, parent, memory.pressure)
        estimate = self._parents_estimate
        shakes = (self._drop_dear_lanes, self._add_stretch, self._drop_way, self._toggle)
        flipped = shakes[rng.choice(len(shakes), p=_SHAKE_SHARES)](estimate) & movable
        if not flipped.any():
            return None
        self._forget_errors_near(flipped)
        design = parent.design ^ flipped
        design &= ~(estimate.abandoned(design) & movable & (estimate.prices >= 0))
        if memory.known_score(design) is not None and rng.random() < self._parameters.stretch_skip:
            return None
        return self._evaluate(design, -rng.exponential(size=len(design)), flipped)

    def _any_fleet(self, estimate: Estimate) -> Fleet:
        """Draw a fleet, mostly one on its way back, since that is where the evacuees are."""
        way = IN if self._rng.random() < self._parameters.stretch_way_in_share else BACK
        scenario = self._rng.integers(len(estimate.fleets) // 2)
        return estimate.fleets[2 * scenario + way]

    def _add_stretch(self, estimate: Estimate) -> Mask:
        """Mark a stretch that would pay if lanes were cheaper, at blurred prices."""
        rng = self._rng
        flipped = np.zeros(len(estimate.design), dtype=bool)
        fleet = self._any_fleet(estimate)
        noise = rng.lognormal(0.0, self._parameters.stretch_noise, len(flipped))
        prices = (np.abs(estimate.prices) + self._memory.lane_charge) * noise * rng.random() ** 2
        prices[~self._run.problem.choices.movable] = np.inf
        level = fleet.weights.max()
        most = self._parameters.stretch_least_moves
        moves = list(stretches_to_add(fleet, estimate.design, prices, level, most)) if level else []
        if moves:
            flipped[list(moves[rng.integers(len(moves))].choices)] = True
        return flipped

    def _drop_dear_lanes(self, estimate: Estimate) -> Mask:
        """Mark a few lanes, each with a chance that goes by its price."""
        rng = self._rng
        chances = estimate.design * estimate.prices.clip(0)
        flipped = np.zeros(len(chances), dtype=bool)
        if chances.any():
            count = rng.integers(1, self._parameters.most_toggles + 1)
            flipped[rng.choice(len(chances), count, p=chances / chances.sum())] = True
        return flipped

    def _drop_way(self, estimate: Estimate) -> Mask:
        """Mark some lanes that follow each other on one target's way."""
        rng = self._rng
        flipped = np.zeros(len(estimate.design) + 1, dtype=bool)  # The last stands for no lane.
        fleet = self._any_fleet(estimate)
        if len(targets := np.flatnonzero(fleet.weights)):
            gates = fleet.way.arcs.gate[path_from(fleet.way.graph, fleet.tree, rng.choice(targets))]
            lanes = gates[gates >= 0]
            first, last = np.sort(rng.integers(max(len(lanes), 1), size=2))
            flipped[lanes[first : last + 1]] = True
        return flipped[:-1]

    def _toggle(self, estimate: Estimate) -> Mask:
        """Mark a few choices at random, mostly among those that have a price."""
        rng = self._rng
        movable = self._run.problem.choices.movable
        chances = movable * (1.0 + self._parameters.stretch_priced_odds * (estimate.prices != 0))
        flipped = np.zeros(len(movable), dtype=bool)
        if movable.any():
            count = rng.integers(1, self._parameters.most_toggles + 1)
            flipped[rng.choice(len(movable), count, p=chances / chances.sum())] = True
        return flipped

    def _forget_errors_near(self, flipped: Mask) -> None:
        """Forget the errors of moves that meet some roads, and a few others at random."""
        network = self._run.problem.network
        links = flipped[network.road_of]
        nodes = np.zeros(network.n_nodes, dtype=bool)
        nodes[network.tail[links]] = True
        nodes[network.head[links]] = True
        near = set(network.road_of[nodes[network.tail] | nodes[network.head]].tolist())
        errors = self._memory.errors
        is_kept = self._rng.random(len(errors)) > self._parameters.stretch_forgetting
        self._memory.errors = {
            key: error
            for (key, error), kept in zip(errors.items(), is_kept.tolist(), strict=True)
            if kept and near.isdisjoint(key[0])
        }
