"""Running the command line as a user would, and keeping what each run measured."""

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

Record = dict[str, Any]
ROOT = Path(__file__).resolve().parent.parent
_KEPT = (
    *("status", "objective", "lower_bound", "gap", "equilibrium_gap", "shortest_paths"),
    *("history", "details", "evacuation_time"),
)
# A child's peak memory is never reported under its parent's, so its parent must be small.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.check_call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Bench:
    """Measures each command once: a finished one is read back from the results folder."""

    def __init__(self, data: Path, results: Path, jobs: int) -> None:
        self.data, self.results, self._jobs = data.resolve(), results.resolve(), jobs
        results.mkdir(parents=True, exist_ok=True)
        with (data / "reference.csv").open() as file:
            self.reference = {short_name(row["instance"]): row for row in csv.DictReader(file)}

    def names(self, *prefixes: str) -> list[str]:
        return [name for name in self.reference if name.startswith(prefixes)]

    def known(self, name: str, column: str = "best_known") -> float:
        return float(self.reference[name][column])

    def path(self, name: str) -> Path:
        """Of a reference instance, a folder in the data, or one that a suite generates."""
        if name in self.reference:
            return self.data / self.reference[name]["instance"]
        return (self.data if "/" in name else self.results) / name

    def solve(self, commands: Iterable[str]) -> list[Record]:
        """Run ``frndp solve`` on one core each. A command is instance names, then flags.

        It may end in `` | file | old | new``, an edit to make in a copy of the model files.
        """
        with ThreadPoolExecutor(self._jobs) as threads:
            return list(threads.map(self._solve, commands))

    def _solve(self, command: str) -> Record:
        file = self.results / f"{hashlib.sha256(command.encode()).hexdigest()[:16]}.json"
        if not file.exists():
            words, *edit = command.split(" | ")
            names, _, flags = words.partition(" --")
            with tempfile.TemporaryDirectory() as folder:
                out = Path(folder, "result.json")
                arguments = [*map(self.path, names.split()), *f"--{flags}".split()]
                arguments += ["--workers", "1", "--quiet", "--out", out]
                record = measure(
                    "solve", *arguments, home=_edited(Path(folder), *edit) if edit else ROOT
                )
                result = json.loads(out.read_text())
            record |= {"command": command} | {key: result[key] for key in _KEPT}
            file.write_text(json.dumps(record))
            print(
                f"{command}: {result['objective']}, gap {result['gap']}, {record['seconds']:.1f} s",
                file=sys.stderr,
            )
        return dict(json.loads(file.read_text()))


def _edited(folder: Path, file: str, old: str, new: str) -> Path:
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
    """The wall-clock seconds and peak memory of a whole ``frndp`` process."""
    started = time.perf_counter()
    launcher = [sys.executable, "-S", "-c", _LAUNCHER]
    peak = int(run_frndp(*arguments, through=launcher, home=home).split()[-1])
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return {"seconds": time.perf_counter() - started, "megabytes": megabytes}


def short_name(path: str) -> str:
    """``istanbul-1``, ``10_0.5_0`` or ``berlin``."""
    name = Path(path).name.removeprefix("nodes_").removesuffix(".csv")
    return f"istanbul-{name}" if "istanbul" in path else name


def seconds_to(record: Record, value: float) -> float | None:
    """When a run first had a design worth ``value`` or less."""
    return next((t for t, best, _ in record["history"] if best is not None and best <= value), None)


def above(value: float, reference: float) -> str:
    return f"{round(100 * (value / reference - 1), 3) + 0.0:+.3f}%"


def peak_memory(records: list[Record]) -> str:
    return f"{max(record['megabytes'] for record in records):,.0f}"


def gap_time_memory(run: Record) -> list[str]:
    gap = "-" if run["gap"] is None else f"{run['gap']:.2%}"
    return [gap, f"{run['seconds']:.1f}", peak_memory([run])]


def table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    """Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
