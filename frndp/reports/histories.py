"""This module plots the objective and the bound of searches against time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from frndp.reports.lettering import plain_text
from frndp.reports.searches import Runs, is_fallback, search_figures
from frndp.reports.summary import objective_title
from models.runtime.result import Result

_PANEL_INCHES = (5.0, 3.4)
_LEAST_SPAN = 0.005  # of the objective, so that a panel does not magnify rounding
_MOST_LABELLED_RATIO = 300  # On a longer axis of time, only the powers of ten have labels.


def history_figure(instances: Mapping[str, Mapping[str, Runs]]) -> Figure:
    """Plot runs, which are given by instance and method, with a panel for each instance.

    A method has one colour in all panels. Each run has a line for its objective, with a dot where
    it found its best plan, and a dashed line for its bound.
    """
    columns = math.ceil(math.sqrt(len(instances)))
    rows = math.ceil(len(instances) / columns)
    width, height = _PANEL_INCHES
    figure = Figure((max(7.0, width * columns), height * rows + 0.8), layout="constrained")
    methods = dict.fromkeys(method for runs in instances.values() for method in runs)
    colours = {method: f"C{number}" for number, method in enumerate(methods)}
    for number, (name, by_method) in enumerate(instances.items(), 1):
        ax = figure.add_subplot(rows, columns, number)
        ax.set_title(plain_text(name), loc="left")
        for method, runs in by_method.items():
            for run in runs:
                _draw_run(ax, run, colours[method], alpha=1.0 if len(runs) == 1 else 0.7)
        _frame(ax, [run for runs in by_method.values() for run in runs])
    keys = {plain_text(method): Line2D([], [], color=colour) for method, colour in colours.items()}
    keys["best plan found"] = Line2D([], [], color="grey", marker="o", linestyle="")
    keys["bound"] = Line2D([], [], color="grey", linestyle="--")
    figure.legend(
        keys.values(), keys, loc="outside lower center", ncols=min(len(keys), 5), frameon=False
    )
    return figure


def _draw_run(ax: Any, run: Result, colour: str, alpha: float) -> None:
    if not run.history or is_fallback(run):
        return
    seconds, objective, bound = np.array(run.history, dtype=float).T
    style = {"color": colour, "alpha": alpha, "linewidth": 1.2}
    ax.step(seconds, objective, where="post", **style)
    ax.step(seconds, bound, "--", where="post", **style)
    if (found := search_figures(run)["seconds_to_best"]) is not None:
        ax.plot(found, run.objective, "o", markersize=5, **style)


def _frame(ax: Any, runs: Sequence[Result]) -> None:
    """Label a panel, and show the values around those at which its runs ended.

    First plans and bounds can be so far off that they would flatten all that follows.
    """
    ends = [value for run in runs for value in (run.objective, run.lower_bound)]
    known = [value for value in ends if value is not None]
    if not (known and ax.lines):
        ax.text(0.5, 0.5, "no plan and no bound", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel="Seconds", ylabel=objective_title(runs))
    span = max(max(known) - min(known), _LEAST_SPAN * abs(max(known))) or 1.0
    bottom, top = ax.get_ylim()
    bottom = np.clip(bottom, min(known) - span, min(known) - span / 10)
    top = np.clip(top, max(known) + span / 10, max(known) + 2 * span)
    ax.set(xscale="log", ylim=(bottom, top))
    first, last = ax.get_xlim()
    ax.set_xlim(min(first, last / 10), last)
    steps = (1.0, 2.0, 5.0) if last < _MOST_LABELLED_RATIO * first else (1.0,)
    ax.xaxis.set_major_locator(LogLocator(subs=steps))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
