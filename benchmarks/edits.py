"""This module benchmarks edited models."""

import subprocess
import sys
from functools import partial
from statistics import median

import instances
from benchmarks.harness import (
    ROOT,
    Bench,
    above,
    gap_time_memory,
    seconds_to,
    table,
)
from benchmarks.speed import median_seconds
from models.problem import Problem
from models.runtime.evaluation import Evaluator

_ISTANBUL = "istanbul-1 --time-limit 28"
_IN_TRAFFIC = "--responders in-traffic"
_READ = """
import runpy, sys, time
import instances
from models.compiler import compile_problem
from models.problem import Problem
instance = instances.read(sys.argv[1])
Problem(instance).direct_times  # loads the compiled kernels, as any solve must
started = time.perf_counter()
hook = runpy.run_path(sys.argv[2])["customize"]
compile_problem(Problem(instance, customize=hook, responders=sys.argv[3]))
print(time.perf_counter() - started)
"""


def _needs_traffic(example: str) -> bool:
    """Tell whether an example says that it is for responders in traffic."""
    return _IN_TRAFFIC in (ROOT / "examples" / f"{example}.py").read_text(encoding="utf-8")


def _with_example(command: str, example: str) -> str:
    command = f"{command} --customize examples/{example}.py"
    return f"{command} {_IN_TRAFFIC}" if _needs_traffic(example) else command


def edits(bench: Bench) -> str:
    """Tabulate how each of several edits to the model affects a solve of Istanbul 1."""
    hooks = f"{_ISTANBUL} --customize benchmarks/hooks"
    stock = {
        "none": _ISTANBUL,
        "a comment": f"{_ISTANBUL} | models/outer.py | return model | return model  # a",
        "an empty hook": f"{hooks}/empty.py",
    }
    cases = stock | {
        "0.5 for BPR's 0.15": f"{_ISTANBUL} | models/delays.py | (1 + link.alpha * | (1 + 0.5 *",
        "conical delay": _with_example(_ISTANBUL, "conical_delay"),
        "cost per road": _with_example(_ISTANBUL, "cost_per_road"),
        "response time at most 50, as a constraint": f"{hooks}/response_limit.py",
    }
    rows = []
    for (label, command), run in zip(cases.items(), bench.solve(cases.values()), strict=True):
        known = bench.known(_ISTANBUL if label in stock else command)
        reached = seconds_to(run, 1.002 * known)
        rows.append(
            [
                label,
                f"{run['objective']:,.0f}",
                above(run["objective"], known),
                "-" if reached is None else f"{reached:.1f}",
                *gap_time_memory(run),
            ]
        )
    header = ["edit", "objective", "against best known", "s to 0.2%", "gap", "seconds", "peak MB"]
    return table(header, rows)


def examples(bench: Bench) -> str:
    """Tabulate solves with the hooks in ``examples/``, and the time to read each edited model."""
    names = sorted(path.stem for path in ROOT.glob("examples/*.py"))
    cases = [("istanbul-1", _ISTANBUL, name) for name in names]
    for city, limit in bench.among({"winnipeg": 28, "berlin": 112}).items():
        command = f"{city} --time-limit {limit}"
        cases += [(city, command, name) for name in ("conical_delay", "cost_per_road")]
    runs = bench.solve(_with_example(command, name) for _, command, name in cases)
    rows = [
        [
            city,
            f"`{name}`",
            f"{_reading_seconds(bench, city, name):.1f}",
            f"{run['objective']:,.0f}",
            above(run["evacuation_time"], run["shortest_paths"]),
            *gap_time_memory(run),
        ]
        for (city, _, name), run in zip(cases, runs, strict=True)
    ]
    header = ["city", "example", "reading (s)", "objective", "evacuation against shortest paths"]
    return table([*header, "gap", "seconds", "peak MB"], rows)


def _reading_seconds(bench: Bench, city: str, example: str) -> float:
    """Time the reading of an edited model in a new process, so that importing Pyomo counts."""
    command = [sys.executable, "-c", _READ, str(bench.path(city)), f"examples/{example}.py"]
    command.append("in-traffic" if _needs_traffic(example) else "on-lanes")
    return median(float(subprocess.check_output(command, cwd=ROOT)) for _ in range(3))


def delays(bench: Bench) -> str:
    """Tabulate the time to evaluate a design under each delay function, relative to BPR."""
    rows = []
    for name, repeats in bench.among(
        {"istanbul-1": 200, "istanbul-3": 200, "winnipeg": 20, "berlin": 5}
    ).items():
        instance = instances.read(bench.path(name))
        seconds = []
        for delay in ("bpr", "conical", "akcelik"):
            evaluator = Evaluator(Problem(instance, delay=delay))
            solve = partial(evaluator, evaluator.problem.choices.required)
            seconds.append(median_seconds(solve, repeats))
        ratios = [f"{time / seconds[0]:.1f}" for time in seconds[1:]]
        rows.append([name, f"{1e3 * seconds[0]:,.2f}", *ratios])
    return table(["instance", "BPR (ms)", "conical, times that", "Akçelik, times that"], rows)


def sources(bench: Bench) -> str:
    """Tabulate how many of GAGA's accepted moves came from each source."""
    search = "istanbul-1 --method gaga --time-limit 10"
    longer = "istanbul-1 --method gaga --time-limit 28"
    cases = {
        "the default": f"{search} --seed 0",
        "`--without priced_moves`": f"{search} --without priced_moves",
        "`hop_limit`": _with_example(longer, "hop_limit"),
        "`sharing_limit`": _with_example(longer, "sharing_limit"),
    }
    kinds = ["single", "priced", "yen", "annealed", "milp"]
    rows = [
        [label, *(f"{run['details']['accepted_moves'].get(kind, 0):,}" for kind in kinds)]
        for label, run in zip(cases, bench.solve(cases.values()), strict=True)
    ]
    return table(["search", *(f"`{kind}`" for kind in kinds)], rows)
