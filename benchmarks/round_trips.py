"""This module benchmarks plans for responders in traffic against nothing reserved, in SUMO."""

import json
import tempfile
from pathlib import Path

from benchmarks.harness import Bench, Record, measure, run_frndp, table

_FIGURES = ("mean_time", "mean_way_back", "worst_way_back")


def round_trips(bench: Bench) -> str:
    """Tabulate what four cities' plans buy responders and cost evacuees, as planned and refined."""
    cases: dict[str, list[object]] = {
        "demo": ["demo"],
        "Istanbul 1": [bench.path("istanbul-1"), "--time-unit", "min"],
    }
    people = {"monaco": 38_000, "krems": 25_000}
    for name in bench.present(people):
        sites = ["--area", "all", "--population", people[name], "--find-targets", "hospital,school"]
        cases[f"{name.capitalize()}, one side"] = [bench.path(name), *sites, "--lanes", "one-side"]
    rows = [row for label, arguments in cases.items() for row in _city(label, arguments)]
    header = ["city", "plan", "lanes", "evacuees' mean (min)", "way back, mean (min)"]
    return table([*header, "way back, worst (min)", "seconds"], rows)


def _city(label: str, arguments: list[object]) -> list[list[object]]:
    """Plan for 15 s, then simulate and refine, and return a row for each design."""
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.json")
        out = Path(folder, "simulation.json")
        flags = ["--responders", "in-traffic", "--time-limit", 15, "--quiet", "--out", plan]
        run_frndp("solve", *arguments, *flags)
        flags = ["--refine", Path(folder, "refined.json"), "--workers", 2, "--quiet", "--out", out]
        cost = measure("simulate", plan, *flags)
        lanes = len(json.loads(plan.read_text())["reserved"])
        simulation = json.loads(out.read_text())
    runs = simulation["runs"]
    nothing = runs["nothing_reserved"]
    added = len(simulation["refinement"]["added"])
    refined = _cells(runs.get("refined", runs["plan"]), nothing)
    return [
        [label, "nothing reserved", 0, *_cells(nothing, None), ""],
        ["", "as planned", lanes, *_cells(runs["plan"], nothing), ""],
        ["", "refined", lanes + added, *refined, f"{cost['seconds']:.0f}"],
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
