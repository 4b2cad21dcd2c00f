"""The benchmarks of whole solves. Each returns its table."""

from statistics import mean, median

from benchmarks.harness import Bench, Record, above, peak_memory, run_frndp, seconds_to, table

ISTANBUL = ["istanbul-1", "istanbul-2", "istanbul-3"]
FAMILIES = [f"{n}_{p}_" for n in (10, 20, 30) for p in (0.5, 0.75)]
SEEDS = (0, 1, 2)
PAPER = "--method gaga --preset paper"


def _groups(bench: Bench) -> dict[str, list[str]]:
    return {"Istanbul": ISTANBUL} | {
        "n={} p={}".format(*f.split("_")): bench.names(f) for f in FAMILIES
    }


def _gaga_runs(bench: Bench, names: list[str]) -> dict[str, list[Record]]:
    runs = bench.solve(
        f"{name} --method gaga --time-limit 10 --seed {seed}" for name in names for seed in SEEDS
    )
    return {name: runs[k * len(SEEDS) :][: len(SEEDS)] for k, name in enumerate(names)}


def gaga(bench: Bench) -> str:
    rows = []
    runs = _gaga_runs(bench, bench.names("istanbul", *FAMILIES))
    for group, names in _groups(bench).items():
        records = [one for name in names for one in runs[name]]
        ratios = [one["objective"] / bench.known(name) for name in names for one in runs[name]]
        spread = (above(f(ratios), 1) for f in (min, mean, max))
        rows.append(
            [group, *spread, f"{max(one['seconds'] for one in records):.1f}", peak_memory(records)]
        )
    return table(["instances", "best", "mean", "worst", "longest (s)", "peak MB"], rows)


def bb(bench: Bench) -> str:
    runs = bench.solve(f"{name} --method bb --time-limit 120" for name in ISTANBUL)
    rows = [
        [
            name,
            f"{one['objective']:,.0f}",
            f"{one['lower_bound']:,.0f}",
            f"{one['gap']:.3%}",
            f"{one['seconds']:.0f}",
            peak_memory([one]),
        ]
        for name, one in zip(ISTANBUL, runs, strict=True)
    ]
    return table(["instance", "objective", "bound", "gap", "seconds", "peak MB"], rows)


def _auto_runs(bench: Bench, names: list[str]) -> dict[str, Record]:
    return dict(zip(names, bench.solve(f"{name} --time-limit 60" for name in names), strict=True))


def auto(bench: Bench) -> str:
    groups = _groups(bench) | {"all 60 random": bench.names(*FAMILIES)}
    runs, rows = _auto_runs(bench, bench.names("istanbul", *FAMILIES)), []
    for group, names in groups.items():
        records = [runs[name] for name in names]
        rows.append(
            [
                group,
                f"{sum(one['status'] == 'optimal' for one in records)} of {len(names)}",
                f"{mean(one['gap'] for one in records):.2%}",
                f"{1 - mean(bench.known(k, 'lower_bound') / bench.known(k) for k in names):.2%}",
                above(
                    min(
                        runs[name]["lower_bound"] / bench.known(name, "lower_bound")
                        for name in names
                    ),
                    1,
                ),
                peak_memory(records),
            ]
        )
    header = [
        "instances",
        "proven to 0.1%",
        "mean gap",
        "reference's gap",
        "weakest bound against reference",
        "peak MB",
    ]
    return table(header, rows)


def kkt(bench: Bench) -> str:
    names, rows = bench.names("10_0.5_"), []
    for solver in ("highs", "ipopt"):
        runs = bench.solve(
            f"{name} --method kkt --solver {solver} --time-limit 60" for name in names
        )
        ratios = [
            one["objective"] / bench.known(name) for name, one in zip(names, runs, strict=True)
        ]
        proven = f"{sum(one['status'] == 'optimal' for one in runs)} of {len(runs)}"
        seconds = f"{median(one['seconds'] for one in runs):.0f}"
        rows.append(
            [
                solver,
                above(mean(ratios), 1),
                above(max(ratios), 1),
                proven,
                seconds,
                peak_memory(runs),
            ]
        )
    return table(["solver", "mean", "worst", "proven to 0.1%", "median (s)", "peak MB"], rows)


def scip(bench: Bench) -> str:
    names = ["10_0.5_0", "10_0.75_0", "20_0.5_0", "istanbul-1"]
    theirs = bench.solve(f"{name} --method kkt --solver scip --time-limit 60" for name in names)
    rows = [
        [
            name,
            label,
            above(one["objective"], bench.known(name)),
            "none" if one["gap"] is None else f"{one['gap']:.2%}",
            f"{one['seconds']:.0f}",
        ]
        for (name, ours), other in zip(_auto_runs(bench, names).items(), theirs, strict=True)
        for label, one in (("auto", ours), ("SCIP on KKT", other))
    ]
    return table(["instance", "method", "against best known", "gap", "seconds"], rows)


def _paper_commands(names: list[str], istanbul_seconds: int, seconds: int) -> list[str]:
    limits = {name: istanbul_seconds if name in ISTANBUL else seconds for name in names}
    return [f"{name} {PAPER} --seeds 100 --time-limit {limit}" for name, limit in limits.items()]


def paper(bench: Bench) -> str:
    names = ["istanbul-1", *(bench.names(family)[0] for family in FAMILIES)]
    runs = bench.solve(_paper_commands(names, 600, 60))
    rows, ratios = [], []
    for name, one in zip(names, runs, strict=True):
        details, published = one["details"], bench.known(name, "paper_gaga")
        ratios.append(details["gaga_leblanc"] / published)
        values = (published, details["gaga_only"], details["gaga_leblanc"], one["objective"])
        rows.append(
            [
                name,
                *(f"{v:.3g}" for v in values),
                f"{ratios[-1] - 1:+.1%}",
                len(details["seed_results"]),
                f"{one['seconds']:.0f}",
                peak_memory([one]),
            ]
        )
    rows.append(
        ["mean of the random ones", "", "", "", "", f"{mean(ratios[1:]) - 1:+.1%}", "", "", ""]
    )
    header = [
        "instance",
        "published",
        "GAGA-only",
        "GAGA-LeBlanc",
        "exact",
        "LeBlanc against published",
        "seeds",
        "seconds",
        "peak MB",
    ]
    return table(header, rows)


def ingredients(bench: Bench) -> str:
    """From the paper's method to the default, one ingredient at a time."""
    steps = {
        "moves for all responders on a segment, exact inner solves": "basis_moves",
        "+ screening": "screening",
        "+ warm starts": "warm_starts",
        "+ priced moves": "priced_moves",
        "+ spare moves": "spare_moves",
        "+ restarts from good plans": "restarts",
        "+ priced seeds (the default)": "priced_seeds",
    }
    names, rows = ["istanbul-1", "30_0.75_6"], []
    commands = {"paper preset": _paper_commands(names, 600, 60)}
    for k, label in enumerate(steps):
        later = ",".join(list(steps.values())[k + 1 :])
        flags = "--method gaga --time-limit 10 --seed 0" + (f" --without {later}" if later else "")
        commands[label] = [f"{name} {flags}" for name in names]
    runs = iter(bench.solve(command for row in commands.values() for command in row))
    for label in commands:
        cells = [label]
        for name, one in zip(names, runs, strict=False):
            reached = seconds_to(one, 1.002 * bench.known(name))
            cells += [
                above(one["objective"], bench.known(name)),
                "-" if reached is None else f"{reached:.1f}",
            ]
        rows.append(cells)
    return table(["method", *(title for name in names for title in (name, "s to 0.2%"))], rows)


def rules(bench: Bench) -> str:
    cases = {
        "Istanbul 1, response time at most 60": ("istanbul-1 --max-response-time 60", 1_191_758),
        "Istanbul 1, response time at most 45": ("istanbul-1 --max-response-time 45", 1_310_296),
        "one plan for Istanbul 1, 2 and 3": (" ".join(ISTANBUL), 34_105_106),
    }
    runs = bench.solve(f"{command} --time-limit 60" for command, _ in cases.values())
    rows = [
        [
            label,
            f"{one['objective']:,.0f}",
            f"{known:,}",
            above(one["objective"], known),
            f"{one['gap']:.2%}",
        ]
        for (label, (_, known)), one in zip(cases.items(), runs, strict=True)
    ]
    return table(["problem", "objective", "best known", "difference", "gap"], rows)


def cities(bench: Bench) -> str:
    limits = {"chicago": 30, "berlin": 120}
    runs = bench.solve(f"{name} --time-limit {limit}" for name, limit in limits.items())
    rows = [
        [
            name,
            f"{one['objective']:,.0f}",
            above(one["objective"], bench.known(name)),
            f"{one['gap']:.2%}",
            f"{one['seconds']:.0f}",
            peak_memory([one]),
        ]
        for name, one in zip(limits, runs, strict=True)
    ]
    return table(["city", "objective", "against best known", "gap", "seconds", "peak MB"], rows)


def jams(bench: Bench) -> str:
    cases = {
        "Winnipeg, 30 times its trips, 5 s": (
            "tntp/Winnipeg --demand-scale 30 --exits 226,398,973,721 "
            "--targets 908,432,609,610,315,737,196,174,882,701 --time-limit 5"
        ),
        "Berlin, 5 times its demand, 4 exits, 40 s": (
            "berlin --demand-scale 5 --exits 2000,4000,6000,8000 --time-limit 40"
        ),
    }
    rows = [
        [
            label,
            above(one["objective"], one["shortest_paths"]),
            f"{one['gap']:.2%}",
            f"{one['equilibrium_gap']:.0e}",
            f"{one['seconds']:.1f}",
        ]
        for label, one in zip(cases, bench.solve(cases.values()), strict=True)
    ]
    return table(["problem", "against shortest paths", "gap", "equilibrium gap", "seconds"], rows)


def towns(bench: Bench) -> str:
    sizes = (1_000, 10_000, 100_000)
    for size in sizes:
        if not bench.path(f"town-{size}").exists():
            run_frndp("generate", "town", "--nodes", size, "--out", bench.path(f"town-{size}"))
    runs = bench.solve(f"town-{size} --gap 0.1 --time-limit 300" for size in sizes)
    rows = [
        [
            f"{size:,}",
            f"{seconds_to(one, float('inf')):.1f}",
            f"{one['seconds']:.1f}",
            f"{one['gap']:.1%}",
            peak_memory([one]),
        ]
        for size, one in zip(sizes, runs, strict=True)
    ]
    return table(["nodes", "first plan (s)", "whole run (s)", "gap", "peak MB"], rows)


def published(bench: Bench) -> str:
    names, rows = bench.names("istanbul", *FAMILIES), []
    gagas, autos = _gaga_runs(bench, names), _auto_runs(bench, names)
    walks = bench.solve(_paper_commands(names, 120, 10))
    trees = bench.solve(f"{name} --method bb --preset paper --time-limit 3" for name in names)
    for name, walk, tree in zip(names, walks, trees, strict=True):
        theirs = [bench.known(name, column) for column in ("paper_gaga", "paper_bb")]
        # Published values have three digits, so one is reached when ours rounds to it or less.
        goal = min(theirs) + 0.5 * 10 ** (len(str(int(min(theirs)))) - 3)
        times = [seconds_to(one, goal) for one in gagas[name]]
        values = [one["objective"] for one in gagas[name]]
        rows.append(
            [
                name,
                f"{theirs[0]:.3g} ({bench.known(name, 'paper_gaga_seconds'):,.0f})",
                f"{theirs[1]:.3g} ({bench.known(name, 'paper_bb_seconds'):,.0f})",
                "-" if "fallback" in walk["details"] else f"{walk['objective']:.3g}",
                f"{tree['objective']:.3g}",
                *(
                    f"{value:,.0f}"
                    for value in (min(values), max(values), autos[name]["lower_bound"])
                ),
                f"{autos[name]['gap']:.2%}",
                "not reached" if None in times else f"{max(t or 0.0 for t in times):.1f}",
            ]
        )
    header = ["instance", "published GAGA (s)", "published BB (s)", "paper GAGA", "paper BB"]
    return table([*header, "GAGA best", "GAGA worst", "bound", "gap", "s to published"], rows)
