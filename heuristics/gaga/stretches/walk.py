"""A walk tries the moves that an estimate favours, several at once while that works."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from heuristics.gaga.stretches.estimate import Estimate
from heuristics.gaga.stretches.moves import (
    Move,
    single_moves,
    stretches_to_add,
    stretches_to_drop,
    within_rows,
)
from heuristics.gaga.walk import TOLERANCE
from heuristics.parameters import SearchParameters
from instances.types import Floats, Mask
from models.runtime.evaluation import Evaluation
from models.runtime.run import Run

_NOISE = 1e-9  # A change of the merit by this share is no change.


@dataclass
class Memory:
    """A memory holds what the walks of one search share.

    Attributes
    ----------
    lane_charge
        The search charges this for each lane, so that none is taken for next to nothing.
    pressure
        This multiplies the penalty for breaking a limit.
    errors
        By move, the true gain was this much above the estimate when the move last failed.
    known
        These are the merit and the penalty of each design that has been tried.
    """

    run: Run
    rng: np.random.Generator
    lane_charge: float = 0.0
    pressure: float = 1.0
    errors: dict[tuple[tuple[int, ...], bool], float] = field(default_factory=dict)
    known: dict[int, tuple[float, float]] = field(default_factory=dict)

    def score(self, found: Evaluation) -> float:
        """Return what the search minimises."""
        return self._score(found.design, found.merit, found.penalty)

    def _score(self, design: Mask, merit: float, penalty: float) -> float:
        return merit + (self.pressure - 1) * penalty + self.lane_charge * np.count_nonzero(design)

    def known_score(self, design: Mask) -> float | None:
        """Return the score of a design that has been tried, and None for any other."""
        figures = self.known.get(_key(design))
        return None if figures is None else self._score(design, *figures)

    def evaluate(self, design: Mask, near: Evaluation | None) -> Evaluation | None:
        """Value a design and offer it to the run. Return None if no walk could stand there."""
        run = self.run
        self.known[_key(design)] = (np.inf, 0.0)
        if not run.evaluator.admits(design):
            return None
        found = run.evaluator(design, near, TOLERANCE, run.out_of_time)
        self.known[_key(design)] = (found.merit, found.penalty)
        run.offer(found)
        return found if found.merit < np.inf else None


def _key(design: Mask) -> int:
    return hash(np.packbits(design).tobytes())


class Walk:
    """A walk stands at one design. While it has ``held`` choices, it leaves them as they are.

    Attributes
    ----------
    current
        This is the evaluation of its design.
    is_over
        This is true once no move is left to try.
    """

    def __init__(self, memory: Memory, start: Evaluation, held: Mask | None = None) -> None:
        self._memory = memory
        self._run = memory.run
        self._parameters = memory.run.tuning[SearchParameters]
        self._movable = memory.run.problem.choices.movable
        self._free = self._movable if held is None else self._movable & ~held
        # One move at a time ends in better designs, but a city has time for only a few steps.
        is_large = self._run.problem.network.n_links > self._parameters.large_network_links
        self._batch = int(self._movable.sum()) if is_large and held is None else 1
        self.is_over = False
        self._stand_at(start)

    def _stand_at(self, found: Evaluation) -> None:
        self.current = found
        self._estimate = Estimate(self._run.evaluator, found, self._memory.pressure)
        self._moves: list[Move] | None = None

    def step(self) -> None:
        """Try one batch of moves. A success makes the next batch larger, and a failure smaller."""
        if self._moves is None:
            self._moves = self._promising_moves()
        if not self._moves:
            self.is_over = self._free is self._movable
            self._free = self._movable
            self._moves = None
            return
        memory = self._memory
        batch = self._next_batch(self._moves)
        gain = self._try(batch)
        if gain > _NOISE * self.current.size:
            self._batch = 2 * len(batch)
        elif len(batch) > 1:
            self._batch = len(batch) // 2
        else:
            move = self._moves.pop(0)
            memory.errors[move.key] = gain - move.gain - self._margin(move)

    def _margin(self, move: Move) -> float:
        """Return by how much a move's true gain may well exceed its estimate."""
        return self._parameters.stretch_margin * move.size

    def _promising_moves(self) -> list[Move]:
        """List the moves that may gain, the best first. Earlier errors correct the estimates."""
        errors = self._memory.errors
        unique = {move.key: move for move in self._all_moves()}
        hopes = {
            key: move.gain + self._margin(move) + errors.get(key, 0.0)
            for key, move in unique.items()
        }
        least = _NOISE * self.current.size
        moves = [unique[key] for key, hope in hopes.items() if hope > least]
        return sorted(moves, key=lambda move: self._margin(move) - hopes[move.key])

    def _all_moves(self) -> Iterator[Move]:
        estimate = self._estimate
        design = estimate.design
        rng = self._memory.rng
        prices = estimate.prices + self._memory.lane_charge
        savings = estimate.savings()
        self._gains = np.where(design, prices - savings, savings - prices)
        margins = self._parameters.stretch_margin * (np.abs(prices) + savings)
        with np.errstate(invalid="ignore"):
            among = np.flatnonzero(self._free & (self._gains + margins > 0))
        yield from single_moves(design, prices, savings, among)
        yield from stretches_to_drop(estimate, self._gains, self._free & design)
        prices = np.where(self._free, prices + self._room_prices(), np.inf)
        most = max(self._parameters.stretch_least_moves, self._batch)
        for fleet in estimate.fleets:
            if len(loads := fleet.loads[fleet.loads > 0]):
                level = float(loads.min() * (loads.max() / loads.min()) ** rng.random() ** 2)
                yield from stretches_to_add(fleet, design, prices, level, most)

    def _room_prices(self) -> Floats | float:
        """Price each choice's use of the budgets that are spent, by what freeing as much loses."""
        design = self._estimate.design
        prices: Floats | float = 0.0
        for uses, limit in self._run.problem.declared.budgets.values():
            uses = np.append(uses, np.zeros(len(design) - len(uses)))
            used = self._free & design & (uses > 0) & (self._gains > -np.inf)
            if used.any() and uses @ design + uses[used].mean() > limit:
                prices = prices + max((-self._gains[used] / uses[used]).min(), 0.0) * uses
        return prices

    def _next_batch(self, moves: list[Move]) -> list[Move]:
        """Take the best move, and the next best ones that surely gain and touch other choices."""
        batch = [moves[0]]
        touched = set(moves[0].choices)
        for move in moves[1:]:
            if len(batch) >= self._batch:
                break
            is_sure = move.gain + self._memory.errors.get(move.key, 0.0) > 0
            if is_sure and touched.isdisjoint(move.choices):
                batch.append(move)
                touched.update(move.choices)
        return batch

    def _try(self, batch: list[Move]) -> float:
        """Make some moves, and stay if that gains. Return the gain, which may be negative."""
        memory = self._memory
        design = self._with_moves(batch)
        if design is None:
            return -np.inf
        score = memory.score(self.current)
        least = _NOISE * self.current.size
        known = memory.known_score(design)
        if known is not None and score - known <= least:
            return score - known
        found = memory.evaluate(design, self.current)
        if found is None:
            return -np.inf
        gain = score - memory.score(found)
        if gain > least:
            self._stand_at(found)
        return gain

    def _with_moves(self, batch: list[Move]) -> Mask | None:
        """Make some moves, give back the lanes that they leave empty, and mend the rows."""
        estimate = self._estimate
        design = estimate.design.copy()
        others = self._free.copy()
        for move in batch:
            design[list(move.choices)] = move.reserves
            others[list(move.choices)] = False
        design &= ~(estimate.abandoned(design) & others & (estimate.prices >= 0))
        return within_rows(
            self._run.problem, design, self._gains, others & (design == estimate.design)
        )
