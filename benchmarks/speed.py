"""The benchmarks of single steps. Run them on a quiet machine."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

import instances
from benchmarks.harness import Bench, run_frndp, table
from benchmarks.peers import aequilibrae_solver, ipopt_solver, relative_gap
from models.equilibrium import EquilibriumSolver

_EQUAL_GAP = 1e-6


def median_seconds(task: Callable[[], Any], repeats: int) -> float:
    """The median, after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        task()
        times.append(time.perf_counter() - started)
    return median(times[1:])


def speed(bench: Bench) -> str:
    istanbul, berlin = (
        EquilibriumSolver(instances.read(bench.path(name))) for name in ("istanbul-1", "berlin")
    )
    design = instances.read_design(
        istanbul.instance, bench.data / "designs/istanbul_1_shortest_paths.csv"
    )
    flows, road_of = istanbul.solve(design).flows, istanbul.instance.road_of
    neighbours = [
        design ^ (np.arange(len(design)) == road) for road in np.unique(road_of[flows > 0])
    ]
    warm = median_seconds(
        lambda: [istanbul.solve(one, start=flows) for one in neighbours], 20
    ) / len(neighbours)
    rows = [
        [
            "Istanbul 1 equilibrium to 1e-10, cold",
            f"{1e3 * median_seconds(istanbul.solve, 200):.2f} ms",
        ],
        ["the same, warm, after changing one used road", f"{1 / warm:,.0f} a second"],
        [
            "Berlin equilibrium to 1e-8, cold",
            f"{median_seconds(lambda: berlin.solve(tolerance=1e-8), 5):.2f} s",
        ],
        [
            "reading Berlin",
            f"{median_seconds(lambda: instances.read(bench.path('berlin')), 5):.2f} s",
        ],
        ["`frndp --help`", f"{median_seconds(lambda: run_frndp('--help'), 9):.2f} s"],
        [
            "`frndp evaluate` of Istanbul 1",
            f"{median_seconds(lambda: run_frndp('evaluate', bench.path('istanbul-1')), 5):.2f} s",
        ],
    ]
    return table(["step", "median"], rows)


def peers(bench: Bench) -> str:
    rows = []
    for name in ("istanbul-1", "istanbul-2", "istanbul-3"):
        solver = EquilibriumSolver(instances.read(bench.path(name)))
        cells, seconds = [], []
        for task, repeats in (
            (lambda solver=solver: solver.solve(tolerance=_EQUAL_GAP).flows, 200),
            (ipopt_solver(solver, _EQUAL_GAP), 10),
            (aequilibrae_solver(solver.instance, _EQUAL_GAP), 0),
        ):
            started = time.perf_counter()
            flows = task()
            seconds.append(
                median_seconds(task, repeats) if repeats else time.perf_counter() - started
            )
            cells.append(f"{1e3 * seconds[-1]:,.1f} ({relative_gap(solver, flows):.0e})")
        rows.append([name, *cells, f"{min(seconds[1:]) / seconds[0]:.0f}"])
    return table(
        ["instance", "frndp, ms (gap)", "Ipopt", "AequilibraE", "times the faster peer"], rows
    )
