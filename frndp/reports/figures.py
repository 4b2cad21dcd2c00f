"""This module draws figures for papers.

It does not use pyplot, so no window opens and no state is shared.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal, Stroke

from frndp.reports.corridors import corridors
from frndp.reports.layout import flat, outline
from frndp.reports.lettering import letter, plain_text
from frndp.reports.roads import (
    COLOURS,
    LOAD_CLASSES,
    RoadView,
    is_in_traffic,
    load_class,
    own_entries,
)
from frndp.reports.tradeoffs import Chart
from frndp.reports.words import amount, count
from instances import OptionError
from instances.formats.files import replacing
from models.runtime.result import Result


def new_axes(width: float = 7.0, height: float = 4.2) -> Any:
    """Return the axes of a new figure, whose size is in inches."""
    ax = Figure((width, height), layout="constrained").subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def save_figure(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    """Return the figure, after saving it in the format of the path's suffix if there is a path."""
    if path is not None:
        if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise OptionError(f"{path}: a figure's name must end in .png, .svg or .pdf")
        with replacing(path) as temporary:
            figure.savefig(temporary, dpi=160, bbox_inches="tight")
    return figure


def plan_figure(
    result: Result, ax: Any = None, scenario: int = 0, *, for_crew: bool = False
) -> Figure:
    """Draw a map of the reserved corridors, the sites and the evacuee load.

    The map ``for_crew`` numbers the corridors, and leaves out the load, the cut and the weakest
    road.
    """
    view = RoadView(result)
    network = view.network
    picture = flat(view.network)
    traffic = view.traffic(scenario)
    shape = np.ptp(picture.points, axis=0)
    ax = ax or new_axes(9, 1.3 + 6.3 * float(np.clip(shape[1] / (shape[0] or 1), 0.45, 1.1)))
    line_scale = float(np.clip(22 / np.sqrt(network.n_roads), 0.3, 1.5))

    def draw(roads: Any, label: str, colour: str, width: float, **style: Any) -> None:
        if roads.any():
            lines = [picture.lines[road] for road in np.flatnonzero(roads)]
            style = {"capstyle": "round", "label": label} | style
            ax.add_collection(
                LineCollection(lines, colors=colour, linewidths=width * line_scale, **style)
            )

    classes = load_class(traffic.load[view.busier(traffic)])
    lane_width = max(4.0, 1.6 / line_scale)
    is_crowded = view.is_target.sum() + network.is_exit.sum() > 150
    draw(
        view.reserved & ~view.spare & ~view.backup,
        "Reserved lane",
        COLOURS["reserved"],
        lane_width,
        zorder=2,
    )
    draw(view.backup, "Reserved, backup", COLOURS["backup"], lane_width, zorder=2)
    draw(view.spare, "Reserved, spare", COLOURS["spare"], lane_width, zorder=2)
    draw(view.closing(), "Reserved, closes a direction", COLOURS["closing"], lane_width, zorder=2)
    guessed = view.reserved & view.guessed
    if guessed.any():
        dots = {"linestyle": (0, (0.1, 3)), "zorder": 2.5}
        draw(guessed, "", COLOURS["guessed"], lane_width / 2.5, **dots)
        on_blue = [
            Stroke(
                linewidth=5,
                foreground=COLOURS["reserved"],
                dashes={"dash_offset": 0, "dash_list": None},
            ),
            Normal(),
        ]
        ax.plot(  # This empty line is only for the legend.
            [],
            [],
            ":",
            color=COLOURS["guessed"],
            lw=1.5 * line_scale,
            label="Lanes guessed",
            path_effects=on_blue,
        )
    for number, ring in enumerate(outline(network, picture)):
        ax.plot(
            *ring.T,
            "--",
            color="#56626a",
            lw=0.7,
            label="" if number else "Area",
            scalex=False,
            scaley=False,
        )
    draw(view.in_traffic, "Responders in traffic", "#9ed3f2", 4.6, zorder=1.5)
    if not for_crew:
        draw(
            view.weakest,
            "Weakest road",
            COLOURS["weakest"],
            lane_width + 7 / line_scale,
            zorder=1.4,
        )
    draw(view.closed(scenario), "Closed", "black", 1.6, zorder=3, linestyle=(0, (0.5, 2)))
    if for_crew:
        draw(~view.reserved, "", "#b4b9bd", 0.8, zorder=1.7)
    else:
        border = lane_width + (0.7 if is_crowded else 2.2) / line_scale
        for number, (_, label, colour, width) in enumerate(LOAD_CLASSES):
            draw((classes == number) & ~view.reserved, label, colour, width, zorder=1.7)
            if number > 1:  # A load of half the capacity or more borders the reserved lane.
                draw((classes == number) & view.reserved, "", colour, border, zorder=1.9)
    cut = np.flatnonzero(view.cut(scenario))
    if len(cut) and not for_crew:
        middles = [
            line[(len(line) - 1) // 2 : len(line) // 2 + 1].mean(axis=0)
            for line in (picture.lines[road] for road in cut)
        ]
        mark = {"marker": "X", "c": COLOURS["cut"], "edgecolors": "white", "linewidths": 0.6}
        ax.scatter(
            *np.transpose(middles),
            s=70 if len(cut) <= 12 else 25,
            label="Sets the clearance",
            zorder=1.8 if is_crowded else 5,
            **mark,
        )
    for nodes, label, marker, colour in (
        (network.is_exit, "Exit", "s", COLOURS["exit"]),
        (own_entries(network), "Responder entry", "D", COLOURS["reserved"]),
        (result.instances[scenario].is_hospital, "Hospital", "P", COLOURS["hospital"]),
        (view.is_target, "Target", "o", "white"),
    ):
        if nodes.any():
            style = {
                "marker": marker,
                "c": colour,
                "edgecolors": "black",
                "linewidths": 0.4 + 0.5 * line_scale,
            }
            size = {"o": 32, "s": 44, "D": 20, "P": 100}[marker] * (
                0.25 if is_crowded else max(line_scale, 0.45)
            )
            ax.scatter(
                *picture.points[nodes].T,
                s=size,
                label=label,
                zorder=1.8 if is_crowded else 4,
                **style,
            )
    letter(ax, view, picture, corridors(view), numbers=for_crew)
    title = f"{result.instances[scenario].name}: {count(len(result.reserved), 'road')} reserved"
    total = amount(result.scenarios[scenario]["total"])
    note = "" if network.has_coordinates else f"\n{picture.note}"
    heading = "" if for_crew else f"{title}, total evacuation time {total}"
    if is_in_traffic(result) and not for_crew:
        heading += f", mean round trip {amount(result.scenarios[scenario]['mean_round_trip'])}"
    ax.set_title(plain_text(heading + note), loc="left")
    ax.set_aspect("equal")
    east, north = np.vstack([picture.points, *picture.lines]).max(axis=0)
    ax.set(xlim=(-0.03, east + 0.03), ylim=(-0.06, north + 0.03))
    ax.set_axis_off()
    legend = ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    for handle in legend.get_lines():
        handle.set_linewidth(min(handle.get_linewidth() / line_scale * 1.2, 6))
    return ax.figure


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
