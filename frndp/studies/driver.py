"""Running a study, resuming it, and gathering its table."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from frndp.arguments import check_number, cores
from frndp.reports.roads import clearance_of
from frndp.result import File, Result
from frndp.studies.plan import FORMAT_VERSION, Study
from frndp.studies.runners import on_dask, on_processes
from frndp.studies.workers import exit_if_worker
from instances import InputError, OptionError
from instances.formats.files import check_writable, read_text, write_csv, write_text
from models.runtime.interrupts import aborting_on_signals

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = (
    "status",
    "objective",
    "evacuation_time",
    "lower_bound",
    "gap",
    "nothing_reserved",
    "shortest_paths",
    "seconds",
)


def default_folder(file: File) -> Path:
    return Path(file).with_name(f"{Path(file).stem}-results")


@aborting_on_signals()
def run_study(
    file: File,
    out: File | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    log: Callable[[str], None] = lambda line: None,
) -> pd.DataFrame:
    """Run what ``out`` does not hold yet, and return the table of all the study's runs.

    ``jobs`` local processes do the work, or the Dask ``scheduler`` at that address.
    Local processes import the calling script, so it needs an ``if __name__ == "__main__":`` guard.
    """
    exit_if_worker()

    import pandas as pd

    from frndp.studies.plots import write_plots

    if jobs is not None and scheduler is not None:
        raise OptionError("--jobs is for local runs; a scheduler has its own workers")
    check_number("jobs", count := cores() if jobs is None else jobs, 1, whole=True)
    runs = (folder := Path(out or default_folder(file))) / "runs"
    study = Study(Path(file), {path.name.partition(".")[0] for path in runs.glob("*.json")})
    check_writable(runs, folder=True)
    for name in study.kept:
        log(
            f"{name} is read as it was for the saved runs, without the corrections since; "
            "for today's reading, name a new --out"
        )
    labels = {job.key: job.labels for job in study.jobs()}
    figures = {key: _stored(runs, key, log) for key in labels}
    left = {
        key
        for key, row in figures.items()
        if not row or (retry_failed and row["status"] == "failed")
    }
    log(f"{len(labels)} runs, of which {len(labels) - len(left)} are saved already")
    waiting = (job for job in study.jobs() if job.key in left)
    if left:
        with closing(
            on_dask(waiting, scheduler) if scheduler else on_processes(waiting, count)
        ) as finished:  # type: ignore[type-var]
            for done, (job, outcome) in enumerate(finished, len(labels) - len(left) + 1):
                figures[job.key] = row = _store(runs, job.key, outcome)
                what = f"{job.instance.name}, {job.labels['method']}, seed {job.labels['seed']}"
                log(f"[{done}/{len(labels)}] {what}: {row['status']} {row['message']}".rstrip())
    rows = [{"run": key} | labels[key] | figures[key] for key in labels]
    names = dict.fromkeys(["run", *(name for row in labels.values() for name in row), *_row(None)])
    columns = {name: [row.get(name) for row in rows] for name in names}
    write_csv(folder / "results.csv", columns)
    table = pd.DataFrame(columns)
    write_plots(table, folder)
    return table


def _row(outcome: Result | str | None) -> dict[str, Any]:
    result = outcome if isinstance(outcome, Result) else None
    times = result.response_times if result else []
    none: dict[str, Any] = {"unreachable": [], "stranded_vehicles": 0.0}
    closures = none | result.scenarios[0] if result and result.scenarios else {}
    return {name: getattr(result, name, None) for name in _FIGURES} | {
        "status": result.status if result else "failed",
        "roads": len(result.reserved) if result and result.objective is not None else None,
        "mean_response": sum(times) / len(times) if times else None,
        "worst_response": max(times, default=None),
        "unreachable_targets": len(closures["unreachable"]) if closures else None,
        "stranded_vehicles": closures["stranded_vehicles"] if closures else None,
        "least_clearance": clearance_of(result, 0)["least_clearance"]
        if result and closures
        else None,
        "message": result.message if result else outcome,
    }


def _store(runs: Path, key: str, outcome: Result | str) -> dict[str, Any]:
    failure = runs / f"{key}.failed.json"
    if isinstance(outcome, Result):
        outcome.save(runs / f"{key}.json")
        failure.unlink(missing_ok=True)
    else:
        write_text(failure, json.dumps({"format_version": FORMAT_VERSION, "error": outcome}))
    return _row(outcome)


def _stored(runs: Path, key: str, log: Callable[[str], None]) -> dict[str, Any]:
    """A saved run's figures; empty if it is still to do. A damaged file is put aside, not lost."""
    for path in (runs / f"{key}.json", runs / f"{key}.failed.json"):
        if not path.exists():
            continue
        try:
            stored = json.loads(read_text(path))
        except (InputError, json.JSONDecodeError):
            log(f"{path} is damaged, and will be run again")
            path.replace(path.with_suffix(".damaged"))
            continue
        failed = isinstance(stored, dict) and "error" in stored
        return _row(str(stored["error"]) if failed else Result.load(path))
    return {}
