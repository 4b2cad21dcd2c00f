"""This module runs or resumes a study, and gathers its table."""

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
    """Return the folder for a study's results: ``study-results`` beside ``study.toml``."""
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
    r"""Solve each combination of a study's instances, scenarios, methods, settings and seeds.

    Each run is saved as soon as it ends, so a second call resumes the study. A run that fails is
    recorded, and the others go on. docs/studies.md describes the file and the output.

    Local processes import the calling script, so it needs an ``if __name__ == "__main__":`` guard.

    Parameters
    ----------
    file : str or path-like
        The study's TOML file. Paths in it are relative to it.
    out : str or path-like, optional
        The folder for ``results.csv``, the plots and the saved runs. For ``study.toml``, the
        default is ``study-results`` beside it.
    jobs : int, optional
        The number of local processes, by default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler that does the runs in place of local processes. It needs the
        extra ``frndp[cluster]``, and cannot be combined with ``jobs``.
    retry_failed : bool, default False
        If true, the runs that are saved as failures run again.
    log : callable, optional
        A function that receives each line of progress. By default nothing is shown.

    Returns
    -------
    pandas.DataFrame
        The table of ``results.csv``, with a row for each run, whether new or saved earlier. A run
        that failed has the ``status`` "failed", and the reason as its ``message``.

    Raises
    ------
    InputError
        If the study file, or a file that it names, is faulty. No run starts then.
    OptionError
        If ``jobs`` is invalid or comes with ``scheduler``, or if ``out`` cannot be written.
    UnsupportedError
        If a local process cannot start, or if Dask is missing or its cluster fails.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import frndp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = pathlib.Path(folder, "study.toml")
    ...     _ = study.write_text('instances = ["four-node"]\nseeds = [0, 1]')
    ...     table = frndp.run_study(study, jobs=1)
    >>> table["status"].tolist()
    ['optimal', 'optimal']
    """
    exit_if_worker()

    import pandas as pd

    from frndp.studies.plots import write_plots

    if jobs is not None and scheduler is not None:
        raise OptionError("--jobs is for local runs; a scheduler has its own workers")
    processes = cores() if jobs is None else jobs
    check_number("jobs", processes, 1, whole=True)
    folder = Path(out or default_folder(file))
    runs = folder / "runs"
    study = Study(Path(file), {path.name.partition(".")[0] for path in runs.glob("*.json")})
    check_writable(runs, folder=True)
    for name in study.read_as_before:
        log(
            f"{name} is read as it was for the saved runs, without the corrections and the new "
            "columns since; for today's reading, name a new --out"
        )
    labels = {job.key: job.labels for job in study.jobs()}
    figures = {key: _stored(runs, key, log) for key in labels}
    to_do = {
        key
        for key, row in figures.items()
        if not row or (retry_failed and row["status"] == "failed")
    }
    log(f"{len(labels)} runs, of which {len(labels) - len(to_do)} are saved already")
    waiting = (job for job in study.jobs() if job.key in to_do)
    if to_do:
        outcomes = on_dask(waiting, scheduler) if scheduler else on_processes(waiting, processes)
        with closing(outcomes) as finished:
            for done, (job, outcome) in enumerate(finished, len(labels) - len(to_do) + 1):
                row = _store(runs, job.key, outcome)
                figures[job.key] = row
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
    """Return a run's figures, from its result or the reason why it failed.

    An outcome of None gives a row that only serves to list the columns.
    """
    result = outcome if isinstance(outcome, Result) else None
    times = result.response_times if result else []
    no_closures: dict[str, Any] = {"unreachable": [], "stranded_vehicles": 0.0}
    scenario: dict[str, Any] = {}
    if result and result.scenarios:
        scenario = {**no_closures, **result.scenarios[0]}
    return {name: getattr(result, name, None) for name in _FIGURES} | {
        "status": result.status if result else "failed",
        "roads": len(result.reserved) if result and result.objective is not None else None,
        "mean_response": sum(times) / len(times) if times else None,
        "worst_response": max(times, default=None),
        "unreachable_targets": len(scenario["unreachable"]) if scenario else None,
        "stranded_vehicles": scenario["stranded_vehicles"] if scenario else None,
        "least_clearance": clearance_of(result, 0)["least_clearance"]
        if result and scenario
        else None,
        "message": result.message if result else outcome,
    }


def _store(runs: Path, key: str, outcome: Result | str) -> dict[str, Any]:
    """Save a run's result, or the reason why it failed, and return its figures."""
    failure = runs / f"{key}.failed.json"
    if isinstance(outcome, Result):
        outcome.save(runs / f"{key}.json")
        failure.unlink(missing_ok=True)
    else:
        write_text(failure, json.dumps({"format_version": FORMAT_VERSION, "error": outcome}))
    return _row(outcome)


def _stored(runs: Path, key: str, log: Callable[[str], None]) -> dict[str, Any]:
    """Return a saved run's figures, or an empty dict if the run is still to do.

    A damaged file is renamed, not deleted.
    """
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
