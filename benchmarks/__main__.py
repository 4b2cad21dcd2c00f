"""Run benchmarks, and put their tables into docs/benchmarks.md."""

import argparse
import re
from pathlib import Path

from benchmarks import (
    clearance,
    damage,
    edits,
    extracts,
    in_traffic,
    pages,
    proofs,
    reading,
    round_trips,
    speed,
    startup,
    suites,
)
from benchmarks.harness import Bench, run_frndp

SUITES = {
    suite.__name__: suite
    for suite in (
        proofs.auto,
        proofs.bb,
        proofs.cities,
        proofs.gaps,
        proofs.cooperative,
        proofs.city_rules,
        suites.gaga,
        suites.kkt,
        suites.scip,
        suites.paper,
        suites.ingredients,
        suites.rules,
        suites.jams,
        suites.towns,
        edits.edits,
        edits.examples,
        edits.delays,
        edits.sources,
        damage.backups,
        damage.closures,
        damage.stress,
        clearance.clearance,
        clearance.simulations,
        in_traffic.in_traffic,
        round_trips.round_trips,
        reading.centrelines,
        extracts.extracts,
        pages.pages,
        suites.published,
        startup.startup,
        speed.speed,
        speed.peers,
    )
}
HERE = Path(__file__).parent


def _compile() -> None:
    """Compile the kernels, before anything is timed."""
    for method in ("auto", "gaga --preset paper", "gama"):
        run_frndp("solve", "demo", "--quiet", "--time-limit", 4, "--method", *method.split())
    run_frndp("solve", "demo", "--quiet", "--time-limit", 4, "--delay", "conical")
    run_frndp("solve", "demo", "--quiet", "--time-limit", 4, "--backup")
    run_frndp("solve", "demo", "--quiet", "--time-limit", 4, "--responders", "in-traffic")


def main() -> None:
    """Run the suites that the command line names, and print or record their tables."""
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)} (all)")
    parser.add_argument(
        "--data", type=Path, help="copies of the downloads, and the optional inputs"
    )
    parser.add_argument(
        "--results", type=Path, default=HERE / "results", help="finished runs are reused from here"
    )
    parser.add_argument("--jobs", type=int, default=1, help="how many one-core runs go at a time")
    parser.add_argument(
        "--record", action="store_true", help="rewrite the docs' tables, and keep better designs"
    )
    parser.add_argument(
        "--baseline", type=Path, help="a checkout of another version, whose page is measured too"
    )
    arguments = parser.parse_args()
    if arguments.baseline and not (arguments.baseline / "frndp" / "__main__.py").is_file():
        parser.error(f"{arguments.baseline} is no checkout of frndp")
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")
    bench = Bench(
        arguments.data, arguments.results, arguments.jobs, arguments.record, arguments.baseline
    )
    if arguments.suites != ["pages"]:  # That suite times no solve.
        _compile()
    for name in arguments.suites or SUITES:
        text = SUITES[name](bench)
        print(f"\n## {name}\n\n{text}", flush=True)
        if arguments.record:
            bench.best_known.save()
            file = "benchmarks-by-instance.md" if name == "published" else "benchmarks.md"
            page = HERE.parent / "docs" / file
            between = rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
            page.write_text(
                re.sub(between, text + "\n", page.read_text(encoding="utf-8"), count=1),
                encoding="utf-8",
            )


main()
