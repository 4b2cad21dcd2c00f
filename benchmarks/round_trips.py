"""This module benchmarks plans for responders in traffic against nothing reserved, in SUMO."""

import json
import tempfile
from pathlib import Path

from benchmarks.harness import Bench, Record, measure, run_frndp, table

_FIGURES = ("mean_time", "mean_way_back", "worst_way_back")
_HEADER = ["lanes", "evacuees' mean (min)", "way back, mean (min)", "way back, worst (min)"]


def round_trips(bench: Bench) -> str:
    """Tabulate what four cities' plans buy responders, and what they cost evacuees."""
    cases: dict[str, list[object]] = {
        "demo": ["demo"],
        "Istanbul 1": [bench.path("istanbul-1"), "--time-unit", "min"],
    }
    people = {"monaco": 38_000, "krems": 25_000}
    for name in bench.present(people):
        sites = ["--area", "all", "--population", people[name], "--find-targets", "hospital,school"]
        cases[f"{name.capitalize()}, one side"] = [bench.path(name), *sites, "--lanes", "one-side"]
    rows = []
    for label, arguments in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            rows += _rows(label, arguments, Path(folder))
    return table(["city", "plan", *_HEADER, "seconds"], rows)


def _rows(label: str, arguments: list[object], folder: Path) -> list[list[object]]:
    """Plan for 15 s and simulate, and return a row for the plan and one for nothing reserved."""
    plan = folder / "plan.json"
    out = folder / "simulation.json"
    flags = ["--responders", "in-traffic", "--time-limit", 15, "--quiet", "--out", plan]
    run_frndp("solve", *arguments, *flags)
    cost = measure("simulate", plan, "--workers", 2, "--quiet", "--out", out)
    lanes = len(json.loads(plan.read_text())["reserved"])
    runs = json.loads(out.read_text())["runs"]
    nothing = runs["nothing_reserved"]
    return [
        [label, "nothing reserved", 0, *_cells(nothing, None), ""],
        ["", "in traffic", lanes, *_cells(runs["plan"], nothing), f"{cost['seconds']:.0f}"],
    ]


def _cells(run: Record, baseline: Record | None) -> list[str]:
    """Format a design's times, each with its change from the baseline's."""
    cells = []
    for key in _FIGURES:
        if run[key] is None:
            cells.append("gridlock" if run["gridlocks"] else "-")
        elif baseline is None or not baseline[key]:
            cells.append(f"{run[key]:.1f}")
        else:
            cells.append(f"{run[key]:.1f} ({round(100 * (run[key] / baseline[key] - 1)):+d}%)")
    return cells
