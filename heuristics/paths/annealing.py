"""Paths as samples of the QUBO of the flow-conservation constraints."""

from collections.abc import Callable

import numpy as np

from heuristics.paths.samplers import QuboSampler
from heuristics.paths.yen import Path
from instances.types import Floats
from models.graph import Graph, path_from, shortest_tree
from models.paths import PathSystem
from models.qubo import binary_encoding, build_qubo


class PathAnnealer:
    """Samples paths. A ``bias`` times each link's relative cost steers reads away from loops."""

    def __init__(
        self, system: PathSystem, graph: Graph, cost: Floats, sampler: QuboSampler, bias: float
    ) -> None:
        self._system, self._graph, self._cost, self._sampler = system, graph, cost, sampler
        columns = system.matrix.shape[1]
        self._encoding = binary_encoding(np.zeros(columns), np.ones(columns))
        self._bias = bias * cost[system.links] / (cost[system.links].mean() or 1.0)

    def paths(
        self,
        source: int,
        count: int,
        rng: np.random.Generator,
        stop: Callable[[], bool],
        hurry: Callable[[], bool] = lambda: False,
    ) -> list[Path]:
        """The ``count`` cheapest distinct paths among the feasible reads, cycles removed.

        Sampling ends early on ``stop()``, or on ``hurry()`` once there is a path.
        """
        system, rhs = self._system, self._system.rhs(source)
        qubo = build_qubo(system.matrix, rhs, self._encoding)
        guide = qubo.copy()
        guide.add_linear_from_array(self._bias)
        found: set[Path] = set()
        for samples in self._sampler.batches(
            qubo, rng, lambda: stop() or (bool(found) and hurry()), guide
        ):
            reads = self._encoding.decode(samples)
            for read in reads[(rhs == (system.matrix @ reads.T).T).all(axis=1)]:
                links = system.links[read[: len(system.links)] > 0]
                cost = np.full(len(self._cost), np.inf)
                cost[links] = self._cost[links]
                found.add(tuple(path_from(self._graph, shortest_tree(self._graph, cost), source)))
        return sorted(found, key=lambda path: (self._cost[list(path)].sum(), path))[:count]
