"""This module draws figures for papers.

It does not use pyplot, so no window opens and no state is shared.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from frndp.reports.corridors import corridors
from frndp.reports.fonts import fit_fonts
from frndp.reports.layout import flat
from frndp.reports.lettering import Lettering, plain_text
from frndp.reports.map_layers import MapLayers
from frndp.reports.roads import COLOURS, RoadView, is_in_traffic
from frndp.reports.tradeoffs import Chart
from frndp.reports.words import amount, count
from instances import OptionError
from instances.formats.files import replacing
from models.runtime.result import Result

_MOST_ARROWED_CORRIDORS = 120


def new_axes(width: float = 7.0, height: float = 4.2) -> Any:
    """Return the axes of a new figure, whose size is in inches."""
    ax = Figure((width, height), layout="constrained").subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def save_figure(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    """Give a figure the fonts that its names need, save it if there is a path, and return it."""
    fit_fonts(figure)
    return write_figure(figure, path)


def write_figure(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    """Return the figure, after saving it in the format of the path's suffix if there is a path."""
    if path is not None:
        if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise OptionError(f"{path}: a figure's name must end in .png, .svg or .pdf")
        with replacing(path) as temporary:
            figure.savefig(temporary, dpi=160, bbox_inches="tight")
    return figure


def plan_figure(result: Result, ax: Any = None, scenario: int = 0) -> Figure:
    """Draw a map of the reserved corridors, the sites and the evacuee load.

    The map's own texts get their fonts here, since the rest of the figure may be the caller's.
    """
    view = RoadView(result)
    picture = flat(view.network)
    east, north = np.vstack([picture.points, *picture.lines]).max(axis=0)
    if ax is None:  # Its place is fixed, since labels are fitted to the size that it has now.
        height = 0.9 + 6.3 * float(np.clip(north / (east or 1), 0.45, 1.1))
        ax = Figure((9, height)).add_axes((0.01, 0.35 / height, 0.7, 1 - 0.9 / height))
    ax.set(xlim=(-0.03, east + 0.03), ylim=(-0.03, north + 0.03), aspect="equal")
    ax.set_axis_off()
    layers = MapLayers(ax, view, picture)
    layers.lanes()
    layers.guesses()
    layers.ground()
    layers.load(scenario)
    layers.closures(view.closed(scenario))
    layers.sites(result.instances[scenario].is_hospital)
    found = corridors(view)
    lettering = Lettering(ax, view, picture, size=6.5)
    if len(found) <= _MOST_ARROWED_CORRIDORS:
        lettering.arrows(found)
    lettering.target_names()
    lettering.place_names()
    lettering.lane_names(found)
    lettering.street_names()
    lettering.margin()
    note = "" if view.network.has_coordinates else f"\n{picture.note}"
    ax.set_title(plain_text(_title(result, scenario) + note), loc="left")
    legend = ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    for handle in legend.get_lines():
        handle.set_linewidth(min(handle.get_linewidth() / layers.scale * 1.2, 6))
    fit_fonts(ax)
    return ax.figure


def _title(result: Result, scenario: int) -> str:
    figures = result.scenarios[scenario]
    title = f"{result.instances[scenario].name}: {count(len(result.reserved), 'road')} reserved"
    title += f", total evacuation time {amount(figures['total'])}"
    if is_in_traffic(result):
        title += f", mean round trip {amount(figures['mean_round_trip'])}"
    return title


def tradeoff_figure(chart: Chart) -> Figure:
    """Plot the plans of a chart, with a line through those that no other beats."""
    ax = new_axes()
    frontier = sorted((point.x, point.y) for point in chart.points if not point.is_beaten)
    ax.step(*np.reshape(frontier, (-1, 2)).T, "o-", where="post", color=COLOURS["reserved"])
    for point in chart.points:
        if point.is_beaten:
            ax.plot(point.x, point.y, "o", color=COLOURS["reserved"], markerfacecolor="white")
        text = plain_text(point.text)
        place = (point.x, point.y)
        ax.annotate(text, place, xytext=(4, 5), textcoords="offset points", fontsize="small")
    ax.set(xlabel=plain_text(chart.x_title), ylabel=plain_text(chart.y_title))
    return ax.figure
