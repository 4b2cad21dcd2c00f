"""The paper's outer walk takes unit Graver steps, each of which moves one responder.

All targets share one constraint block, so the walk keeps only the number of responders on each
link, and an element found for one target serves whoever drives its links. Cycles are removed.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from heuristics.construction import feasible_design, with_further_routes
from heuristics.elements import NO_ELEMENTS, Elements, link_basis
from heuristics.paths.source import PathSource
from heuristics.paths.yen import Path
from instances.errors import UnsupportedError
from instances.types import Floats, Mask
from models.equilibrium.shifts import cancel_cycles
from models.kernels.graph import load_tree
from models.kernels.jit import kernel
from models.paths import responder_system
from models.runtime.evaluation import Evaluation
from models.runtime.parameters import LARGE_NETWORK_LINKS
from models.runtime.run import Run

_SEED_DRAWS = 20  # After so many infeasible draws of paths, a seed is constructed instead.
_SEEDS_PER_WORKER = 25  # The threads are handed so many seeds each at a time.


class Inner(Protocol):
    """An inner solver approximates the evacuees' equilibrium."""

    def __call__(
        self, design: Mask, start: Floats | None, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        """Return the total time and the flows of a design, from earlier flows if given."""


class WalkEnd(NamedTuple):
    """A walk stopped at this design, which its own inner solver gave this value and flows."""

    design: Mask
    value: float
    flows: Floats


def check_published_scope(run: Run, method: str) -> None:
    """Refuse what the paper's inner solvers cannot follow."""
    problem = run.problem
    follower = problem.evacuees.followers[0]
    is_large = problem.network.n_links > LARGE_NETWORK_LINKS
    for is_beyond, what in (
        (follower.times is not None, "the edited travel time"),
        (follower.is_cooperative, "cooperative evacuees"),
        (not follower.is_wardrop, "the evacuees' own constraints"),
        (not problem.goal.is_shipped, "the edited objective"),
        (problem.choices.count > problem.network.n_roads, "the model's own binaries"),
        (run.evaluator.inner != "compiled", f"--inner {run.evaluator.inner}"),
        (len(problem.evacuees.scenarios) > 1, "several scenarios"),
        (is_large, f"a network of more than {LARGE_NETWORK_LINKS:,} links"),
    ):
        if is_beyond:
            raise UnsupportedError(f"{method} cannot honour {what}; use --method auto")


@contextmanager
def timed(run: Run, phase: str) -> Iterator[None]:
    """Add the time that a phase takes to the result's details."""
    run.phase(phase)
    with run.scheduler.timing(run.details.setdefault("phase_seconds", {}), phase):
        yield


class OuterWalks:
    """This class samples the paths for the seeds and the basis, and makes the walks."""

    def __init__(self, run: Run, source: PathSource) -> None:
        self._run = run
        problem = run.problem
        self._paths: dict[int, list[Path]] | None = {}
        self._basis = NO_ELEMENTS
        if len(problem.responders.targets):
            system = partial(responder_system, problem)
            graph = problem.responders.graph
            targets = problem.responders.targets
            with timed(run, "paths"):
                self._paths = source.paths("seed", graph, system, targets, targets=True)
                groups = source.paths("basis", graph, system, targets, targets=True) or {}
            with timed(run, "basis"):
                self._basis = link_basis(system(), groups.values(), run.out_of_time)
        run.details["outer_basis_size"] = len(self._basis.start) - 1

    def run(self, seeds: int, inner: Inner, finish: Callable[[WalkEnd], dict[str, Any]]) -> None:
        """Walk from each seed. ``finish`` gives what to report of it beside its exact value."""
        run = self._run
        reports: list[dict[str, Any]] = []
        run.details["seed_results"] = reports
        if self._paths is None:
            return

        def walk_and_report(number: int) -> tuple[Evaluation, dict[str, Any]] | None:
            end = None if run.out_of_time() else self._walk(number, inner)
            if end is None:
                return None
            exact = run.evaluator(end.design)
            value = exact.value if exact.value < np.inf else None
            return exact, {"seed": number, **finish(end), "exact": value}

        batch = _SEEDS_PER_WORKER * run.workers
        with timed(run, "walk"), ThreadPoolExecutor(run.workers) as threads:
            for first in range(0, seeds, batch):
                numbers = range(first, min(first + batch, seeds))
                for exact, report in filter(None, threads.map(walk_and_report, numbers)):
                    run.offer(exact)
                    reports.append(report)
                    run.phase(f"walked from seed {len(reports)} of {seeds}")
                if run.out_of_time():
                    break

    def _design(self, responders: Floats) -> Mask:
        """Return the design that reserves the roads of these counts of responders by link."""
        problem = self._run.problem
        design = problem.choices.required.copy()
        design[problem.network.road_of[responders > 0]] = True
        return with_further_routes(
            problem, design & problem.choices.allowed, problem.choices.allowed
        )

    def _seed(self, number: int, rng: np.random.Generator) -> tuple[Floats, Mask] | None:
        """Draw a path for each target. Return the counts by link, and any further roads needed."""
        run = self._run
        problem = self._run.problem
        built = run.start if number == 0 else None
        for _ in range(_SEED_DRAWS if built is None else 0):
            responders: Floats = np.zeros(problem.network.n_links)
            for paths in (self._paths or {}).values():
                responders[list(paths[rng.integers(len(paths))])] += 1
            cancel_cycles(problem.responders.graph, responders)
            design = self._design(responders)
            if run.evaluator.admits(design) and not run.evaluator.stranded(design).any():
                return responders, np.zeros_like(design)
        if built is None:
            built = feasible_design(run, rng.exponential(size=problem.network.n_roads), rng)
        if built is None:
            return None
        tree = problem.responders.first.tree(built)
        responders = load_tree(
            problem.responders.graph, tree, 1.0 * problem.responders.first.is_target
        )
        return responders, built & ~self._design(responders)

    def _walk(self, number: int, inner: Inner) -> WalkEnd | None:
        """Take every step that helps, pass after pass. A design is turned down only once."""
        run = self._run
        basis = self._basis
        rng = np.random.default_rng([self._run.seed, 1, number])
        seed = self._seed(number, rng)
        if seed is None:
            return None
        responders, extra = seed
        design = self._design(responders) | extra
        end = WalkEnd(design, *inner(design, None, rng))
        before = None
        rejected: set[bytes] = set()
        while end is not before:
            before = end
            move = -1
            while not run.out_of_time():
                move = _next_move(basis, responders, move + 1)
                if move < 0:
                    break
                entries = slice(basis.start[move // 2], basis.start[move // 2 + 1])
                moved = responders.copy()
                moved[basis.links[entries]] += (1 - 2 * (move % 2)) * basis.signs[entries]
                cancel_cycles(run.problem.responders.graph, moved)
                design = self._design(moved) | extra
                key = np.packbits(design).tobytes()
                if key in rejected:
                    continue
                if run.evaluator.admits(design):
                    value, flows = inner(design, end.flows, rng)
                    if value < end.value:
                        end = WalkEnd(design, value, flows)
                        responders = moved
                        continue
                rejected.add(key)
        return end


@kernel
def _next_move(basis: Elements, responders: Floats, first: int) -> int:
    """Return the first move from ``first`` on that leaves no count negative, or else -1.

    Move 2k adds element k, and move 2k + 1 subtracts it.
    """
    start, links, signs = basis
    for move in range(first, 2 * (len(start) - 1)):
        direction = 1 - 2 * (move % 2)
        for slot in range(start[move // 2], start[move // 2 + 1]):
            if signs[slot] != direction and responders[links[slot]] == 0:
                break
        else:
            return move
    return -1
