"""This module runs the command line as a user would, and keeps what each run measured."""

import csv
import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import instances
from benchmarks import winnipeg
from benchmarks.best_known import BestKnown
from instances.datasets import locate

Record = dict[str, Any]
ROOT = Path(__file__).resolve().parent.parent
_KEPT = (
    "status",
    "objective",
    "lower_bound",
    "gap",
    "equilibrium_gap",
    "shortest_paths",
    "history",
    "details",
    "evacuation_time",
    "cooperative",
)
ISTANBUL = ["istanbul-1", "istanbul-2", "istanbul-3"]
FAMILIES = [f"{n}_{p}_" for n in (10, 20, 30) for p in (0.5, 0.75)]
_OPTIONAL = {
    "chicago": "cities/chicago",
    "berlin": "cities/berlin",
    "monaco": "osm/monaco.osm.pbf",
    "krems": "osm/krems.osm.pbf",
}
# A child's peak memory is never reported under its parent's, so its parent must be small.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.check_call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Bench:
    """A bench measures each command once, and reads a finished one back from the results folder.

    ``data`` may hold copies of what is otherwise downloaded, and the inputs of optional rows.
    ``baseline`` is a checkout of another version, for the suites that compare with one.
    """

    def __init__(
        self,
        data: Path | None,
        results: Path,
        jobs: int,
        records: bool = False,
        baseline: Path | None = None,
    ) -> None:
        self.baseline = baseline
        self.results = results.resolve()
        self._jobs = jobs
        self.records = records
        self.data = (data or results / "no-data").resolve()
        results.mkdir(parents=True, exist_ok=True)
        self.best_known = BestKnown()
        with Path(__file__).with_name("published.csv").open() as file:
            self.published = {
                row.pop("instance"): {key: float(value) for key, value in row.items()}
                for row in csv.DictReader(file)
            }

    def names(self, *prefixes: str) -> list[str]:
        """Return the names of the paper's instances that start with any of the prefixes."""
        return [name for name in self.published if name.startswith(prefixes)]

    def known(self, command: str) -> float:
        """Return the best known objective of a command's problem."""
        return self.best_known.value(command)

    def present(self, names: Iterable[str]) -> list[str]:
        """Return the names, less those of optional instances that the data folder lacks."""
        return [name for name in names if name not in _OPTIONAL or self.path(name).exists()]

    def among(self, by_name: dict[str, Any]) -> dict[str, Any]:
        """Return the entries whose instances are ``present``."""
        return {name: by_name[name] for name in self.present(by_name)}

    def path(self, name: str) -> Path:
        """Return an instance's path, after fetching or building the instance if need be.

        An unknown name gets a path in the results folder, for a suite to write to.
        """
        if name in _OPTIONAL:
            return self.data / _OPTIONAL[name]
        if name in self.published:
            return self._paper_instance(name)
        if name == "Winnipeg.tntp":
            return winnipeg.published(self.data / "tntp/Winnipeg")
        path = self.results / name
        if not path.exists():
            if name == "winnipeg":
                instances.write(winnipeg.build(self.path("Winnipeg.tntp")), path)
            elif name.startswith("town-"):
                run_frndp("generate", "town", "--nodes", name.removeprefix("town-"), "--out", path)
        return path

    def _paper_instance(self, name: str) -> Path:
        kind, number = ("istanbul", name[-1]) if name in ISTANBUL else ("random", name)
        copy = self.data / "paper" / kind / f"nodes_{number}.csv"
        if copy.exists():
            return copy
        instances.fetch("paper")
        return locate(name if name in ISTANBUL else f"paper-{name.replace('_', '-')}")

    def solve(self, commands: Iterable[str]) -> list[Record]:
        """Run ``frndp solve``. A command is instance names, then flags.

        It has one core, unless it sets ``--workers``: then it has the machine to itself. It may end
        in `` | file | old | new``, an edit to make in a copy of the model files.
        """
        commands = list(commands)
        for name in {name for command in commands for name in command.partition(" --")[0].split()}:
            self.path(name)
        jobs = 1 if any("--workers" in command for command in commands) else self._jobs
        with ThreadPoolExecutor(jobs) as threads:
            records = list(threads.map(self._solve, commands))
        for record in records:
            self.best_known.note(record["command"], record["objective"], record["links"])
        return records

    def _solve(self, command: str) -> Record:
        file = self.results / f"{hashlib.sha256(command.encode()).hexdigest()[:16]}.json"
        if not file.exists():
            words, *edit = command.split(" | ")
            names, _, flags = words.partition(" --")
            with tempfile.TemporaryDirectory() as folder:
                out = Path(folder, "result.json")
                arguments = [*map(self.path, names.split()), "--workers", "1"]
                arguments += [*f"--{flags}".split(), "--quiet", "--out", out]
                record = measure(
                    "solve", *arguments, home=_edited(Path(folder), *edit) if edit else ROOT
                )
                result = json.loads(out.read_text())
            record |= {"command": command} | {key: result[key] for key in _KEPT}
            record["links"] = [road["link"] for road in result["reserved"]]
            file.write_text(json.dumps(record))
            print(
                f"{command}: {result['objective']}, gap {result['gap']}, {record['seconds']:.1f} s",
                file=sys.stderr,
            )
        return dict(json.loads(file.read_text()))


def _edited(folder: Path, file: str, old: str, new: str) -> Path:
    """Copy ``models`` into a folder, make one edit there, and return the folder."""
    shutil.copytree(ROOT / "models", folder / "models")  # with the compiled kernels
    text = (folder / file).read_text(encoding="utf-8")
    if old not in text:
        raise ValueError(f"{file} has no {old!r}")
    (folder / file).write_text(text.replace(old, new, 1), encoding="utf-8")
    return folder


def run_frndp(*arguments: object, through: Iterable[str] = (), home: Path = ROOT) -> str:
    """Run the command line in a process of its own, and return what it printed."""
    command = [*through, sys.executable, "-m", "frndp", *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, cwd=home).stdout


def measure(*arguments: object, home: Path = ROOT) -> Record:
    """Run the command line, and return the wall-clock seconds and peak memory of its process."""
    started = time.perf_counter()
    launcher = [sys.executable, "-S", "-c", _LAUNCHER]
    peak = int(run_frndp(*arguments, through=launcher, home=home).split()[-1])
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return {"seconds": time.perf_counter() - started, "megabytes": megabytes}


def groups(bench: Bench) -> dict[str, list[str]]:
    """Return the paper's instances by group: Istanbul, and each family of random networks."""
    families = {"n={} p={}".format(*prefix.split("_")): bench.names(prefix) for prefix in FAMILIES}
    return {"Istanbul": ISTANBUL} | families


def seconds_to(record: Record, value: float) -> float | None:
    """Return when a run first had a design worth ``value`` or less, or None if it never did."""
    return next((t for t, best, _ in record["history"] if best is not None and best <= value), None)


def above(value: float, reference: float) -> str:
    """Format how far a value is above a reference, as a signed percentage."""
    return f"{round(100 * (value / reference - 1), 3) + 0.0:+.3f}%"


def peak_memory(records: list[Record]) -> str:
    """Format the greatest peak memory of some runs, in megabytes."""
    return f"{max(record['megabytes'] for record in records):,.0f}"


def gap_time_memory(run: Record) -> list[str]:
    """Return the cells for a run's gap, seconds and peak memory."""
    gap = "-" if run["gap"] is None else f"{run['gap']:.2%}"
    return [gap, f"{run['seconds']:.1f}", peak_memory([run])]


def table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    """Format a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
