"""This module gives the figures by which a paper compares searches, and their table as text.

A figure that does not apply to a method, or that an older file lacks, is None, and is shown blank.
"""

import dataclasses
import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Any

from frndp.reports.words import percent_up
from models.runtime.result import Result
from models.runtime.run import is_same_objective

Figures = dict[str, Any]
Runs = Sequence[Result]  # of one method on one instance

_DIGITS = 6  # of an objective or a bound
_PLAIN_SIZES = (1e-3, 1e9)  # Objectives of other sizes are written with an exponent.
_STATUSES = ("optimal", "feasible", "infeasible", "unknown")  # from the most telling to the least
_AVERAGED = (
    "bound",
    "gap_percent",
    "seconds_to_best",
    "seconds",
    "equilibria",
    "nodes",
    "seeds",
    "basis_size",
    "inner_basis_size",
)


def is_fallback(result: Result) -> bool:
    """Tell whether a method found no plan, so that its result holds the shortest-path lanes."""
    return "fallback" in result.details


def search_figures(result: Result) -> Figures:
    """Return what one run reached, and the time and work that it took.

    A method gets no credit for a plan that it did not find.
    """
    if is_fallback(result):
        result = dataclasses.replace(result, status="unknown", objective=None, gap=None, history=[])
    details = result.details
    walks = details.get("seed_results")  # The paper's methods list their seeds.
    return {
        "status": result.status,
        "objective": result.objective,
        "bound": details.get("upper_bound", result.lower_bound),
        "gap_percent": None if result.gap is None else 100 * result.gap,
        "seconds_to_best": _seconds_to_best(result),
        "seconds": result.seconds,
        "equilibria": details.get("equilibria"),
        "nodes": details.get("nodes"),
        "seeds": details.get("seeds") if walks is None else len(walks),
        "basis_size": details.get("basis_size", details.get("outer_basis_size")),
        "inner_basis_size": details.get("inner_basis_size"),
    }


def _seconds_to_best(result: Result) -> float | None:
    """Return when the search first held a plan as good as its last. An evaluation has no search."""
    if result.method == "evaluate":
        return None
    for seconds, objective, _ in result.history:
        if is_same_objective(objective, result.objective):
            return seconds
    return None


def counted_runs(runs: Runs) -> Runs:
    """Leave out a run that the user ended, which would distort a mean, unless there is no other."""
    return [run for run in runs if not run.interrupted] or runs


def best_run(runs: Runs) -> Result:
    """Return the first run with the best objective, or the first of all if none has a plan."""

    def cost(run: Result) -> float:
        if run.objective is None or is_fallback(run):
            return math.inf
        is_maximised = run.details.get("maximised") or "upper_bound" in run.details
        return -run.objective if is_maximised else run.objective

    return min(runs, key=cost)


def repeated_figures(runs: Runs) -> Figures:
    """Return the best, mean and standard deviation of some runs' objectives, and the other means.

    Each mean is over the runs that have the figure.
    """
    runs = counted_runs(runs)
    each = [search_figures(run) for run in runs]
    objectives = [one["objective"] for one in each if one["objective"] is not None]
    return {
        "status": min((one["status"] for one in each), key=_STATUSES.index),
        "runs": len(runs),
        "plans": len(objectives),
        "optimal": sum(one["status"] == "optimal" for one in each),
        "best": search_figures(best_run(runs))["objective"],
        "mean": _mean(objectives),
        "sd": statistics.stdev(objectives) if len(objectives) > 1 else None,
    } | {name: _mean(figures[name] for figures in each) for name in _AVERAGED}


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.mean(known) if known else None


def search_cells(figures: Figures, *, is_repeated: bool) -> dict[str, str]:
    """Format the figures of :func:`repeated_figures`, and return them by their headings.

    Where there is no plan, the status stands in for the objective.
    """
    best = figures["best"]
    scale = figures["bound"] if best is None else best
    cells = {"best" if is_repeated else "objective": _value(best, scale) or figures["status"]}
    if is_repeated:
        cells["mean"] = _value(figures["mean"], scale)
        cells["sd (%)"] = _spread(figures["sd"], figures["mean"])
    gap = "" if figures["gap_percent"] is None else percent_up(figures["gap_percent"] / 100)
    sizes = (_count(figures["basis_size"]), _count(figures["inner_basis_size"]))
    return cells | {
        "bound": _value(figures["bound"], scale),
        "gap (%)": gap.removesuffix("%"),
        "to best (s)": _seconds(figures["seconds_to_best"]),
        "total (s)": _seconds(figures["seconds"]),
        "equilibria": _count(figures["equilibria"]),
        "nodes": _count(figures["nodes"]),
        "seeds": _count(figures["seeds"]),
        "basis": "+".join(filter(None, sizes)),
    }


def with_units_in_cells(cells: dict[str, str]) -> dict[str, str]:
    """Move the units from the headings to the cells, which makes a narrower table."""
    moved = {}
    for heading, cell in cells.items():
        name, _, unit = heading.removesuffix(")").partition(" (")
        moved[name] = cell and cell + {"": "", "%": "%", "s": " s"}[unit]
    return moved


def _spread(deviation: float | None, mean: float | None) -> str:
    """Format a standard deviation as a percentage of the mean."""
    return "" if deviation is None or not mean else f"{100 * deviation / abs(mean):,.3f}"


def _value(value: float | None, scale: float | None) -> str:
    """Format an objective or a bound with the decimals that suit ``scale``."""
    if value is None:
        return ""
    size = abs(scale or value)
    if not size:
        return "0"
    if not _PLAIN_SIZES[0] <= size < _PLAIN_SIZES[1]:
        return f"{value:.{_DIGITS - 1}e}"
    decimals = max(_DIGITS - 1 - math.floor(math.log10(size)), 0)
    return f"{value:,.{decimals}f}"


def _seconds(seconds: float | None) -> str:
    if seconds is None:
        return ""
    decimals = 2 if seconds < 10 else 1 if seconds < 100 else 0
    return f"{seconds:,.{decimals}f}"


def _count(number: float | None) -> str:
    """Format a count, or a mean of counts. A small mean keeps a decimal, lest it read as none."""
    if number is None:
        return ""
    return f"{number:.1f}" if number < 10 and number % 1 else f"{number:,.0f}"


def search_lines(result: Result) -> list[str]:
    """Return one run's table for a terminal, as a line of headings and a line of figures."""
    cells = with_units_in_cells(search_cells(repeated_figures([result]), is_repeated=False))
    widths = [max(len(heading), len(cell)) for heading, cell in cells.items()]
    return ["  ".join(map(str.rjust, line, widths)).rstrip() for line in (cells, cells.values())]
