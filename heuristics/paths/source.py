"""This module gives candidate paths for many nodes, from the pool or from the chosen sampler."""

import dataclasses
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from heuristics.paths.pool import PathPool, digest
from heuristics.paths.samplers import QuboSampler
from heuristics.paths.sampling import Sampling
from heuristics.paths.yen import Path, Yen
from instances.errors import OptionError, UnsupportedError
from instances.places import name_nodes
from instances.types import Ints
from models.kernels.graph import Graph
from models.runtime.clock import Stop
from models.runtime.parameters import LARGE_NETWORK_LINKS
from models.runtime.run import Run

BIAS = 0.1
_KEPT_PATHS = 200  # A pool keeps so many annealed paths of a node, to serve a larger --paths later.
_SAMPLE_SETTINGS = (
    "samples",
    "sweeps",
    "descent",
    "chain_strength",
    "anneal_time",
    "one_outgoing",
    "bias",
)


@dataclass(frozen=True, kw_only=True)
class PathOptions(Sampling):
    """These options say where paths come from, beside the settings of the sampler.

    Attributes
    ----------
    paths
        So many of the fastest distinct paths are kept for each node.
    one_outgoing
        If true, the QUBO also says that a path leaves a node at most once.
    bias
        This times a link's relative free-flow time is added to the QUBO's diagonal.
    seed_sampler
        The paths of the seeds come from this sampler. The default is ``sampler``.
    basis_sampler
        The paths of the basis come from this sampler. The default is ``sampler``.
    pool
        Paths are reused from this file, and new ones are saved in it.
    """

    paths: int = 25
    one_outgoing: bool = False
    bias: float = BIAS
    seed_sampler: Any = None
    basis_sampler: Any = None
    pool: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.paths < 1 or not 0 <= self.bias < np.inf:
            raise OptionError("paths must be at least 1, and bias at least 0")
        quantum = any(self.sampling(role).is_quantum for role in ("seed", "basis"))
        if not quantum and (self.chain_strength, self.anneal_time) != (None, None):
            raise OptionError("chain_strength and anneal_time are for a quantum annealer only")

    def sampling(self, role: str) -> Sampling:
        """Return the sampler's settings for a role, which is ``"seed"`` or ``"basis"``."""
        own = getattr(self, f"{role}_sampler")
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(Sampling)}
        if own is not None:
            fields["sampler"] = own
        return Sampling(**fields)


class PathSource:
    """A source takes each node's paths from the pool, or else samples them.

    Each node has its own random stream, so that a pool or more workers change nothing.
    """

    def __init__(self, run: Run, options: PathOptions) -> None:
        self._run = run
        self._options = options
        self._pool = PathPool(run.problem.network, options.pool)
        self._samplers: dict[str, QuboSampler] = {}

    def paths(
        self,
        role: str,
        graph: Graph,
        system: Callable[..., Any],
        sources: Ints,
        *,
        targets: bool = False,
    ) -> dict[int, list[Path]] | None:
        """Return paths from each source, over a graph whose equations ``system`` extracts.

        With ``targets``, each has the constraints on its own route too. Under a time limit, a node
        gets fewer reads rather than none. Return None if time runs out all the same.
        """
        run = self._run
        options = self._options
        sampling = options.sampling(role)
        cost = run.problem.network.free_flow_time.copy()
        names = ("paths",) if sampling.name == "yen" else _SAMPLE_SETTINGS
        settings = " ".join(f"{name}={getattr(options, name)}" for name in names)
        key = f"{digest(graph.out_links, graph.is_root, cost)} {sampling.name} {settings}"
        keys = {
            source: key + self._rules_key(source) if targets else key for source in sources.tolist()
        }
        found = {source: self._pool.get(keys[source], graph, source) for source in keys}
        missing = [source for source, paths in found.items() if paths is None]
        run.phase(f"sampling paths ({sampling.name})")
        if missing:
            find = self._finder(sampling, graph, system, targets)
            is_thread_safe = isinstance(sampling.sampler, str) and not sampling.is_quantum
            workers = run.workers if is_thread_safe else 1
            scheduler = run.scheduler
            seconds = scheduler.share_of_rest(scheduler.shares.sampling_share)
            seconds_per_node = seconds * workers / len(missing)

            def sample(source: int) -> None:
                if run.out_of_time():
                    return
                paths = find(source, scheduler.allot_seconds("sampling paths", seconds_per_node))
                found[source] = paths
                if paths:
                    self._pool.put(keys[source], source, paths)
                    if sampling.is_quantum:
                        self._pool.save()
                elif not run.out_of_time():
                    raise UnsupportedError(
                        f"{sampling.name} found no feasible path from node "
                        f"{name_nodes(run.problem.network, [source])} in {sampling.samples} "
                        "samples; raise --samples or --sweeps, lower --bias, or choose "
                        "--sampler yen"
                    )

            try:
                with ThreadPoolExecutor(workers) as threads:
                    list(threads.map(sample, missing) if workers > 1 else map(sample, missing))
            finally:
                self._pool.save()
        run.details["nodes_sampled"] = self._pool.sampled
        if not all(found.values()):
            return None
        return {source: (paths or [])[: options.paths] for source, paths in found.items()}

    def _rules_key(self, source: int) -> str:
        """Return a hash of a target's own rules, so that paths under others are not reused."""
        problem = self._run.problem
        rules = problem.model.route_rules(problem.responders.first, source)
        if rules is None or source not in problem.responders.targets:
            return ""
        lower, upper, matrix, most = rules
        is_plain = (
            not (len(most) or lower.any()) and upper[problem.responders.graph.out_links].all()
        )
        return "" if is_plain else f" {digest(lower, upper, matrix.toarray(), most)}"

    def _finder(
        self, sampling: Sampling, graph: Graph, system: Callable[..., Any], targets: bool
    ) -> Callable[[int, Stop], list[Path]]:
        """Return the function that finds one node's paths, given the stop of its share of time."""
        run = self._run
        options = self._options
        cost = run.problem.network.free_flow_time.copy()
        if sampling.name == "yen":
            yen = Yen(graph, cost)

            def by_yen(source: int, _: Stop) -> list[Path]:
                if not (targets and self._rules_key(source)):
                    return yen.paths(source, options.paths)
                rules = run.problem.edited.route_rules(run.problem.responders.first, source)
                open_cost = np.where(rules.upper > 0, cost, np.inf)
                return Yen(graph, open_cost).paths(source, options.paths)

            return by_yen
        if len(graph.out_links) > LARGE_NETWORK_LINKS:
            raise UnsupportedError(
                f"annealing finds no paths among more than {LARGE_NETWORK_LINKS:,} links; "
                "choose --sampler yen"
            )
        from heuristics.paths.annealing import PathAnnealer
        from models.paths import plain_system, target_system

        if sampling.name not in self._samplers:
            self._samplers[sampling.name] = QuboSampler(sampling)
        shared = system(one_outgoing=options.one_outgoing)

        def equations(source: int) -> Any:
            if targets:
                return target_system(run.problem, source, shared)
            return plain_system(shared, source)

        annealer = PathAnnealer(equations, graph, cost, self._samplers[sampling.name], options.bias)
        return lambda source, hurry: annealer.paths(
            source,
            max(options.paths, _KEPT_PATHS),
            np.random.default_rng([run.seed, source]),
            run.out_of_time,
            hurry,
        )
