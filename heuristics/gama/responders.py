"""The paper's outer walk: one responder's path changes at a time, by unit Graver steps."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from heuristics.construction import feasible_design
from heuristics.graver.elements import Elements, link_basis
from heuristics.paths.source import PathSource
from heuristics.paths.yen import Path
from instances.errors import UnsupportedError
from instances.types import Floats, Mask
from models.compiled import kernel
from models.feasibility import admits
from models.graph import path_from
from models.paths import responder_system
from models.run import Run

MAX_LINKS = 5000
_SEED_DRAWS = 20


class Inner(Protocol):
    """An approximate solver of the inner model: total time and flows, from earlier flows."""

    def __call__(
        self, design: Mask, start: Floats | None, rng: np.random.Generator
    ) -> tuple[float, Floats]: ...


class End(NamedTuple):
    """Where a walk stopped, valued by its own inner solver."""

    design: Mask
    value: float
    flows: Floats


def check_published_scope(run: Run, method: str) -> None:
    """Refuse what the paper's inner solvers cannot follow."""
    problem = run.problem
    for beyond, what in (
        (problem.has_edited_times, "the edited travel time"),
        (run.evaluator.inner != "compiled", f"--inner {run.evaluator.inner}"),
        (len(problem.scenarios) > 1, "several scenarios"),
        (problem.network.n_links > MAX_LINKS, f"a network of more than {MAX_LINKS:,} links"),
    ):
        if beyond:
            raise UnsupportedError(f"{method} cannot honour {what}; use --method auto")


@contextmanager
def timed(run: Run, phase: str) -> Iterator[None]:
    """Add the time that a phase takes to the result's details."""
    run.phase(phase)
    started, seconds = run.clock.elapsed, run.details.setdefault("phase_seconds", {})
    yield
    seconds[phase] = seconds.get(phase, 0.0) + run.clock.elapsed - started


class OuterWalks:
    """The seeds and the per-target bases, and the walks over them."""

    def __init__(self, run: Run, source: PathSource) -> None:
        self._run, problem = run, run.problem
        self._paths: dict[int, list[Path]] | None = {}
        self._bases: list[Elements] = []
        if len(problem.targets):
            system = partial(responder_system, problem)
            with timed(run, "paths"):
                self._paths = source.paths("seed", problem.graph, system, problem.targets)
                groups = source.paths("basis", problem.graph, system, problem.targets) or {}
            with timed(run, "basis"):
                block = system()
                self._bases = [link_basis(block, [one], run.out_of_time) for one in groups.values()]
        run.details["outer_basis_size"] = sum(len(basis.start) - 1 for basis in self._bases)

    def run(self, seeds: int, inner: Inner, finish: Callable[[End], dict[str, Any]]) -> None:
        """Walk from each seed. ``finish`` gives what to report of it beside its exact value."""
        run = self._run
        reports = run.details["seed_results"] = []
        if self._paths is None:
            return

        def task(number: int) -> Any:
            if run.out_of_time() or (end := self._walk(number, inner)) is None:
                return None
            exact = run.evaluator(end.design)
            return exact, {"seed": number, **finish(end), "exact": exact.value}

        with timed(run, "walk"), ThreadPoolExecutor(run.workers) as threads:
            for first in range(0, seeds, 1000):
                for exact, report in filter(None, threads.map(task, range(seeds)[first:][:1000])):
                    run.offer(exact)
                    reports.append(report)
                    run.phase(f"walked from seed {len(reports)} of {seeds}")
                if run.out_of_time():
                    break

    def _design(self, routes: Mask) -> Mask:
        problem = self._run.problem
        design = problem.required.copy()
        design[problem.network.road_of[routes.any(axis=0)]] = True
        return design & problem.allowed

    def _seed(self, number: int, rng: np.random.Generator) -> tuple[Mask, Mask] | None:
        """A random path for each target, and any further roads that the rules call for."""
        run, problem = self._run, self._run.problem
        routes = np.zeros((len(problem.targets), problem.network.n_links), dtype=bool)
        built = run.start if number == 0 else None
        for _ in range(_SEED_DRAWS if built is None else 0):
            routes[:] = False
            for route, paths in zip(routes, (self._paths or {}).values(), strict=True):
                route[list(paths[rng.integers(len(paths))])] = True
            design = self._design(routes)
            if admits(problem, design) and not run.evaluator.stranded(design).any():
                return routes, np.zeros_like(design)
        if built is None:
            built = feasible_design(run, rng.exponential(size=problem.network.n_roads), rng)
        if built is None:
            return None
        tree, routes[:] = problem.route_tree(built), False
        for route, target in zip(routes, problem.targets.tolist(), strict=True):
            route[path_from(problem.graph, tree, target)] = True
        return routes, built & ~self._design(routes)

    def _walk(self, number: int, inner: Inner) -> End | None:
        run, rng = self._run, np.random.default_rng([self._run.seed, 1, number])
        if (seed := self._seed(number, rng)) is None:
            return None
        routes, extra = seed
        design = self._design(routes) | extra
        end = End(design, *inner(design, None, rng))
        visited, improved = {design.tobytes()}, True
        while improved:
            improved = False
            for route, basis in zip(routes, self._bases, strict=False):
                move = -1
                while (move := _next_move(basis, route, move + 1)) >= 0 and not run.out_of_time():
                    links = basis.links[basis.start[move // 2] : basis.start[move // 2 + 1]]
                    route[links] ^= True
                    design = self._design(routes) | extra
                    if design.tobytes() not in visited and admits(run.problem, design):
                        value, flows = inner(design, end.flows, rng)
                        if value < end.value:
                            end, improved = End(design, value, flows), True
                            visited.add(design.tobytes())
                            continue
                    route[links] ^= True
        return end


@kernel
def _next_move(basis: Elements, route: Mask, first: int) -> int:
    """The next of the moves 2k (+g_k) and 2k + 1 (-g_k) that keeps the route binary, or -1."""
    start, links, signs = basis
    for move in range(first, 2 * (len(start) - 1)):
        direction = 1 - 2 * (move % 2)
        for slot in range(start[move // 2], start[move // 2 + 1]):
            if route[links[slot]] == (signs[slot] == direction):
                break
        else:
            return move
    return -1
