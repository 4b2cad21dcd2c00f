"""One Graver walk from one seed."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heuristics.construction import link_costs
from heuristics.gaga.exchanges import exchanges
from heuristics.gaga.moves import Ground, Moves, basis_moves, priced_moves
from heuristics.graver.elements import Elements
from instances.types import Floats, Ints, Mask
from models.runtime.evaluation import Evaluation
from models.runtime.feasibility import admits, with_gates, without_spares
from models.runtime.run import Run

TOLERANCE = 1e-9
_ROAD_COST = 2e-8  # of the objective: above the solver's noise, so that idle roads are dropped
_TRUST = 0.8  # in what a move's last trial showed that its estimate had missed
_BLIND_TRIALS = 2


@dataclass(frozen=True, kw_only=True)
class Ingredients:
    """What the default preset adds to the paper's method; each can be switched off."""

    priced_seeds: bool = True
    priced_moves: bool = True
    basis_moves: bool = True
    spare_moves: bool = True
    milp_moves: bool = True
    screening: bool = True
    warm_starts: bool = True
    restarts: bool = True


class Terrain:
    """What all the walks of a search share. It changes only between their steps."""

    def __init__(self, run: Run, ingredients: Ingredients) -> None:
        problem, network = run.problem, run.problem.network
        self.run, self.ingredients = run, ingredients
        self.ground = Ground(
            problem.graph,
            problem.routing.timing,
            network.road_of.copy(),
            problem.is_target,
            problem.response_limits,
            problem.movable,
        )
        self.bases: dict[str, Elements] = {}  # by where their paths came from
        self.seen: set[int] = set()
        # A design's key is the wrapping sum of its roads' random keys.
        self.road_keys = np.random.default_rng(0).integers(-(2**63), 2**63, problem.n_choices)

    def key(self, design: Mask) -> int:
        return int(self.road_keys[design].sum())


class Move(NamedTuple):
    """The choices that a move turns over, its estimated cost, and what proposed it."""

    key: int
    estimate: float
    choices: Ints
    source: str


@dataclass
class Trial:
    """A design to evaluate, and the moves that lead to it."""

    design: Mask
    key: int
    moves: list[Move]


class Walk:
    """Evaluates the most promising moves exactly, and takes the best, until none helps.

    While estimates prove right, a trial bundles many moves, which is what makes a city feasible.
    """

    def __init__(
        self,
        terrain: Terrain,
        seed: Mask,
        near: Evaluation | None,
        errors: dict[int, float],
        rng: np.random.Generator,
    ) -> None:
        self._terrain, self._near, self._rng = terrain, near, rng
        self.current: Evaluation | None = None
        self.feasible: Evaluation | None = None  # the best that keeps the rows on flows too
        self.accepted: Counter[str] = Counter()
        self.errors = dict(errors)
        self.trials = [Trial(seed, terrain.key(seed), [])]
        self._queue: list[Move] = []
        self._bundle = 8

    @classmethod
    def at(cls, terrain: Terrain, found: Evaluation, rng: np.random.Generator) -> "Walk":
        """A walk from a design that is already evaluated."""
        walk = cls(terrain, found.design, found, {}, rng)
        walk.current, walk.trials, walk._queue = found, [], walk._ranked_moves(found)
        return walk

    def step(self, trials: list[Trial], batch: int) -> None:
        """Evaluate the trials granted to this walk, move on, and propose the next ones."""
        terrain, run, origin = self._terrain, self._terrain.run, self.current
        near = (origin or self._near) if terrain.ingredients.warm_starts else None
        taken: list[Move] = []
        for trial in trials:
            found = run.evaluator(trial.design, near, TOLERANCE, run.out_of_time)
            if origin is not None and len(trial.moves) == 1:
                ((key, estimate, *_),) = trial.moves
                self.errors[key] = _score(found) - _score(origin) - estimate
            elif origin is not None:
                helped = _score(found) < _score(origin)
                self._bundle = 2 * len(trial.moves) if helped else len(trial.moves) // 3
            if found.merit < np.inf and _score(found) + _ROAD_COST / 2 * found.size < _score(
                self.current
            ):
                self.current, taken = found, trial.moves
            if found.value < (np.inf if self.feasible is None else self.feasible.value):
                self.feasible = found
        self.accepted.update(move.source for move in taken)
        if self.current is not origin and self.current is not None:
            self._queue = self._ranked_moves(self.current)
            self._bundle = max(self._bundle, 2)
        self.trials = [] if self.current is None else self._propose(self.current.design, batch)

    def _ranked_moves(self, current: Evaluation) -> list[Move]:
        """The moves worth a trial, the most promising last."""
        terrain, design = self._terrain, current.design
        prices = terrain.run.evaluator.prices(current) + _ROAD_COST * current.size
        cost, prices = (
            link_costs(terrain.run.problem.routing, prices, design),
            self._with_gates(design, prices),
        )
        parts = self._moves(design, prices, cost)
        sizes: NDArray[np.int64] = np.concatenate(
            [[0], *(np.diff(one.start) for one in parts.values())]
        )
        start, roads = sizes.cumsum(), np.concatenate([one.roads for one in parts.values()])
        sources = [name for name, one in parts.items() for _ in range(len(one.start) - 1)]
        if not len(roads):
            return []
        sign = np.where(design[roads], -1, 1)
        keys, moves = np.unique(
            np.add.reduceat(sign * terrain.road_keys[roads], start[:-1]), return_index=True
        )
        estimates = np.add.reduceat(sign * prices[roads], start[:-1])[moves]
        errors = np.array([self.errors.get(key, np.nan) for key in keys.tolist()])
        errors[np.isinf(errors)] = current.size
        hopes = estimates + _TRUST * np.nan_to_num(errors)
        if terrain.ingredients.screening:
            order = np.argsort(hopes, kind="stable")
            doubtful = order[(hopes[order] >= 0) & np.isnan(errors[order])]
            order = np.concatenate([order[hopes[order] < 0], doubtful[:_BLIND_TRIALS]])
        else:
            order = self._rng.permutation(len(keys))
        return [
            Move(
                int(keys[k]),
                float(estimates[k]),
                roads[start[moves[k]] : start[moves[k] + 1]],
                sources[moves[k]],
            )
            for k in order[::-1]
        ]

    def _with_gates(self, design: Mask, prices: Floats) -> Floats:
        """A road comes and goes with its gates: those that are open, or else a typical one."""
        problem = self._terrain.run.problem
        if not len(problem.gate):
            return prices
        gates, roads = problem.gate[problem.gate >= 0], problem.network.road_of[problem.gate >= 0]
        shares = np.where(design[roads], design[gates], 1 / np.bincount(roads)[roads])
        return prices + np.bincount(roads, shares * prices[gates], len(prices))

    def _moves(self, design: Mask, prices: Floats, cost: Floats) -> dict[str, Moves]:
        """By source. A move that two of them propose is credited to the first."""
        terrain, problem = self._terrain, self._terrain.run.problem
        ground, ingredients, tree = terrain.ground, terrain.ingredients, problem.route_tree(design)
        single = ground.movable & design & ~problem.routing.roads_on(tree)
        if is_shared := len(problem.needs) > 1:  # Exchanges drop the roads that can go.
            single[: problem.network.n_roads] = False
        if ingredients.spare_moves:  # Where spares are barred, a road may still tie with a route.
            single |= ground.movable & ~design & (prices < 0)
        parts = {"single": Moves(np.arange(single.sum() + 1), np.flatnonzero(single))}
        if is_shared:
            parts["priced"] = exchanges(
                problem, design, prices, self._rng, ingredients.priced_moves
            )
        elif ingredients.priced_moves:
            parts["priced"] = priced_moves(ground, design, tree, prices, cost)
        for source, elements in terrain.bases.items():
            parts[source] = basis_moves(ground, design, tree, elements)
        return parts

    def _propose(self, design: Mask, batch: int) -> list[Trial]:
        trials = []
        if self._bundle > 1 and self._terrain.ingredients.screening:
            trials += self._trial(design, self._queue[: -self._bundle - 1 : -1])
            if not trials or len(trials[0].moves) < 2:
                trials, self._bundle = [], 0
        while self._queue and len(trials) < batch and not self._terrain.run.out_of_time():
            trials += self._trial(design, [self._queue.pop()])
        return trials

    def _trial(self, design: Mask, moves: list[Move]) -> list[Trial]:
        """The design after those of the moves that fit together, unless it is known."""
        terrain, problem = self._terrain, self._terrain.run.problem
        moved = design
        made: list[Move] = []
        for move in moves:
            roads = move.choices
            if (made and move.estimate >= 0) or (moved[roads] != design[roads]).any():
                continue
            candidate = moved.copy()
            candidate[roads] = ~design[roads]
            if len(problem.gate) and not problem.is_gate[roads].all():
                candidate = with_gates(problem, candidate)
            if problem.rules.no_spare:
                candidate = without_spares(problem, candidate)
            if terrain.key(candidate) not in terrain.seen and admits(problem, candidate):
                moved = candidate
                made.append(move)
        return [Trial(moved, terrain.key(moved), made)] if made else []


def _score(evaluation: Evaluation | None) -> float:
    if evaluation is None or evaluation.merit == np.inf:
        return np.inf
    return evaluation.merit + _ROAD_COST * evaluation.size * np.count_nonzero(evaluation.design)
