"""Running jobs on local processes or on Dask. Each gives a Result, or the reason why not."""

import itertools
import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from frndp.api import solve
from frndp.result import Result
from frndp.studies.plan import Job
from instances import UnsupportedError

Finished = tuple[Job, Result | str]
_ATTEMPTS = 3  # of a run whose process dies
_CONNECT_SECONDS = 15
_QUEUED = 500  # jobs that a scheduler holds at a time


def run_job(job: Job) -> Result | str:
    """Solve, on whichever machine this is."""
    options = dict(job.options)
    try:
        with tempfile.TemporaryDirectory() as folder:
            if "customize" in options:
                (hook := Path(folder, "customize.py")).write_text(
                    options["customize"], encoding="utf-8"
                )
                options["customize"] = hook
            return solve(job.instance, **options)
    except Exception as error:  # One run's failure must not end the study.
        return f"{type(error).__name__}: {error}"


def _follow_driver() -> None:
    """Leave Ctrl-C to the driver, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if driver := multiprocessing.parent_process():
            driver.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_processes(jobs: Iterator[Job], count: int) -> Iterator[Finished]:
    """Each process has a pool of its own, so that one that dies takes only its own run with it."""
    running: dict[Future[Result | str], tuple[Job, ProcessPoolExecutor, int]] = {}
    others = set(multiprocessing.active_children())

    def submit(job: Job, pool: ProcessPoolExecutor | None, attempt: int) -> None:
        pool = pool or ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_driver)
        try:
            running[pool.submit(run_job, job)] = job, pool, attempt
        except BrokenProcessPool:  # It died while idle.
            submit(job, None, attempt)

    try:
        for job in itertools.islice(jobs, count):
            submit(job, None, 1)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool, attempt = running.pop(future)
                outcome = None if future.exception() else future.result()
                if outcome is None or (isinstance(outcome, Result) and outcome.interrupted):
                    if attempt < _ATTEMPTS:
                        submit(job, pool, attempt + 1)
                        continue
                    outcome = f"its process died {_ATTEMPTS} times; it may have run out of memory"
                yield job, outcome
                if (following := next(jobs, None)) is not None:
                    submit(following, pool, 1)
                else:
                    pool.shutdown()
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()


def on_dask(jobs: Iterator[Job], address: str) -> Iterator[Finished]:
    """The scheduler reruns the jobs of a worker that dies."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise UnsupportedError("--scheduler needs Dask: install frndp[cluster]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UnsupportedError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        running: dict[Any, Job] = {}
        finished = as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in itertools.islice(jobs, count):
                future = client.submit(_Sealed(job), key=f"frndp-{job.key}")
                running[future] = job
                finished.add(future)

        submit(_QUEUED)
        for future in finished:
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = (
                    "every worker that tried it died or stopped answering; their logs say whether "
                    "it crashed, ran out of memory or outlasted distributed.scheduler.worker-ttl"
                )
            except Exception as error:  # The cluster's fault, not the run's: nothing is recorded.
                raise UnsupportedError(
                    f"the cluster failed ({error!r}); finished runs are saved, so check that the "
                    "scheduler is up and has the same frndp, then run the study again"
                ) from error
            yield running.pop(future), outcome
            future.release()
            submit(1)


class _Sealed:
    """A job as one callable, so that Dask does not search its tuples and dicts for tasks."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def __call__(self) -> Result | str:
        return run_job(self._job)
