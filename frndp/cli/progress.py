"""Progress on stderr: one live line on a terminal, and a line now and then in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from frndp.reports.words import amount
from models.runtime.progress import Progress

_FIRST_LINE_AFTER = 1.0  # seconds; later lines come ever more rarely


def _describe(progress: Progress) -> str:
    best, bound, parts = progress.objective, progress.lower_bound, [progress.phase]
    if best is not None:
        parts.append(f"best {amount(best)}")
    if bound is not None:
        parts.append(f"bound {amount(bound)}")
    if best and bound is not None:
        parts.append(f"gap {1 - bound / best:.2%}")
    return ", ".join(parts)


@contextmanager
def display(quiet: bool) -> Iterator[Callable[[Progress], None] | None]:
    """The progress callback for a search."""
    if quiet:
        yield None
    elif sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        text = bars.TextColumn("{task.description}", markup=False)
        columns = (bars.SpinnerColumn(), bars.TimeElapsedColumn(), text)
        live = bars.Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        with live:
            task = live.add_task("starting")
            yield lambda progress: live.update(task, description=_describe(progress))
    else:
        last = 0.0

        def log(progress: Progress) -> None:
            nonlocal last
            if not last <= progress.seconds < 1.3 * last + _FIRST_LINE_AFTER:
                print(f"{progress.seconds:6.1f} s  {_describe(progress)}", file=sys.stderr)
                last = progress.seconds

        yield log
