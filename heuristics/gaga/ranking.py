"""The moves from one design, in the order in which they are worth a trial."""

from typing import NamedTuple

import numpy as np

from heuristics.gaga.moves import Moves
from instances.types import Floats, Ints, Mask

_TRUST = 0.8  # in what a move's last trial showed that its estimate had missed
_LEAST_BELIEF = 0.05
_BLIND_TRIALS = 2


class Move(NamedTuple):
    """The choices that a move turns over, its estimated cost, and what proposed it."""

    key: int
    estimate: float
    choices: Ints
    source: str


class Lessons(NamedTuple):
    """What trials have shown of estimates."""

    errors: dict[int, float]  # by a move's key
    belief: Floats  # by choice: the share of a promised gain that came true

    def copy(self) -> "Lessons":
        return Lessons(dict(list(self.errors.items())[-5000:]), self.belief.copy())


class Ranking:
    """A move is estimated by the prices of its choices. Of equal moves, the first counts."""

    def __init__(self, parts: dict[str, Moves], design: Mask, prices: Floats, keys: Ints) -> None:
        sizes = np.concatenate([[0], *(np.diff(one.start) for one in parts.values())])
        self._start = sizes.cumsum()
        self._roads = np.concatenate([one.roads for one in parts.values()])
        self._sources = [name for name, one in parts.items() for _ in range(len(one.start) - 1)]
        self._changes = np.where(design, -prices, prices)
        turned = np.where(design, -keys, keys)[self._roads]
        self._keys, self._moves = np.unique(self._summed(turned), return_index=True)
        self._waiting: Mask = np.ones(len(self._keys), dtype=bool)
        self._estimates: Floats = np.zeros(len(self._keys))
        self._order: list[int] = []  # the most promising last

    def __len__(self) -> int:
        return len(self._order)

    def _summed(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._start[:-1]) if len(values) else values

    def _believed(self, choices: Ints, lessons: Lessons) -> Floats:
        changes = self._changes[choices]
        return np.where(changes < 0, changes * lessons.belief[choices], changes)

    def screen(self, lessons: Lessons, size: float) -> None:
        """Queue the untried moves that promise a gain, and a few of which nothing is known."""
        self._estimates = self._summed(self._believed(self._roads, lessons))[self._moves]
        errors = np.array([lessons.errors.get(key, np.nan) for key in self._keys.tolist()])
        errors[np.isinf(errors)] = size
        expected = self._estimates + _TRUST * np.nan_to_num(errors)
        order = np.argsort(expected, kind="stable")
        doubtful = order[(expected[order] >= 0) & np.isnan(errors[order])]
        order = np.concatenate([order[expected[order] < 0], doubtful[:_BLIND_TRIALS]])
        self._order = order[self._waiting[order]][::-1].tolist()

    def shuffle(self, rng: np.random.Generator) -> None:
        """Queue every move, in any order."""
        self._order = rng.permutation(len(self._keys))[::-1].tolist()

    def best(self, count: int) -> list[Move]:
        return [self._move(k) for k in self._order[: -count - 1 : -1]]

    def pop(self) -> Move:
        self._waiting[self._order[-1]] = False
        return self._move(self._order.pop())

    def _move(self, k: int) -> Move:
        number = self._moves[k]
        choices = self._roads[self._start[number] : self._start[number + 1]]
        return Move(int(self._keys[k]), float(self._estimates[k]), choices, self._sources[number])

    def disbelieve(self, move: Move, change: float, lessons: Lessons) -> None:
        """Blame a move's failure on the gains that it promised, which other moves promise too."""
        parts = self._believed(move.choices, lessons)
        if change >= 0 and (promised := parts[parts < 0].sum()) < 0:
            share = (change - parts[parts > 0].sum()) / promised
            lessons.belief[move.choices[parts < 0]] *= min(max(share, _LEAST_BELIEF), 1.0)
            lessons.errors[move.key] = change - self._believed(move.choices, lessons).sum()
