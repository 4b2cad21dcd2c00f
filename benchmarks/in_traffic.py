"""This module benchmarks plans and bounds with responders in traffic."""

import json
import tempfile
from pathlib import Path

from benchmarks.extracts import generated_map
from benchmarks.harness import Bench, measure, peak_memory, table


def in_traffic(bench: Bench) -> str:
    """Tabulate what the plans buy in the static model, and their gaps, time and memory."""
    istanbul = [bench.path("istanbul-1")]
    streets = [*generated_map(bench, 100_000, 1.5, None), "--find-targets", "hospital,school"]
    cases: list[tuple[str, list[object], int]] = [
        ("istanbul-1", istanbul, 5),
        ("istanbul-1", istanbul, 60),
        ("istanbul-1 `--lanes one-side`", [*istanbul, "--lanes", "one-side"], 20),
        ("demo", ["demo"], 20),
        *((name, [bench.path(name)], 112) for name in bench.present(["berlin"])),
        ("nearly all of 100,000 ways", streets, 112),
    ]
    rows = []
    for label, arguments, seconds in cases:
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder, "plan.json")
            flags = ["--responders", "in-traffic", "--time-limit", seconds, "--quiet", "--out", out]
            run = measure("solve", *arguments, *flags)
            plan = json.loads(out.read_text())
        rows.append(
            [
                label,
                f"{len(plan['reserved']):,}",
                f"{plan['objective_before']:,.0f}",
                f"{plan['objective']:,.0f}",
                f"{plan['mean_round_trip_before']:.1f} to {plan['mean_round_trip']:.1f}",
                f"{plan['evacuation_time'] / plan['nothing_reserved'] - 1:+.1%}",
                "-" if plan["gap"] is None else f"{plan['gap']:.2%}",
                f"{run['seconds']:.1f}",
                peak_memory([run]),
            ]
        )
    header = ["instance", "lanes", "nothing reserved", "objective", "mean round trip", "evacuees"]
    return table([*header, "gap", "seconds", "peak MB"], rows)
