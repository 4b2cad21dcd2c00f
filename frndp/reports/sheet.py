"""This module writes the sheet that a road crew takes along."""

import base64
import io
import os

import numpy as np
from matplotlib.figure import Figure

from frndp.reports.control_points import BUSY_VEHICLES, ControlPoint, control_points
from frndp.reports.corridors import Corridor, corridors
from frndp.reports.crew_maps import CrewMap, crew_maps
from frndp.reports.fonts import left_to_right
from frndp.reports.layout import credit
from frndp.reports.roads import RoadView, is_one_sided, own_entries
from frndp.reports.summary import statements
from frndp.reports.templates import render, style
from frndp.reports.words import count, distance, without_flags
from instances.formats.files import write_text
from models.runtime.result import Result

_TOPICS = ("Rules", "Reserve", "Warning")  # the parts of the summary that a crew needs
_DPI = 220


def write_sheet(result: Result, path: str | os.PathLike[str]) -> None:
    """Write an HTML page for paper or a phone, with maps, the corridors and the control points."""
    view = RoadView(result)
    network = view.network
    found = corridors(view)
    points = control_points(view, found)
    maps = crew_maps(view, found, points)
    about = [(topic, without_flags(text)) for topic, text in statements(result) if topic in _TOPICS]
    page = render(
        "sheet.html",
        title=" + ".join(instance.name for instance in result.instances),
        style=style("sheet.css"),
        work=_work(view, found, points),
        maps=[(one, _png(one.figure)) for one in maps],
        key=_key(view),
        corridors=found,
        points=points,
        first_points={number: point for point in points for number in point.starting},
        last_points={number: point for point in points for number in point.ending},
        corridor_maps=_letters(maps, "corridors"),
        point_maps=_letters(maps, "points"),
        length=lambda metres: "" if np.isnan(metres) else distance(network, metres),
        in_order=left_to_right,
        scenarios=[instance.name for instance in result.instances],
        busy=BUSY_VEHICLES,
        closes=bool((network.lanes[view.reserved_links] <= 1).any()),
        is_one_sided=is_one_sided(result),
        is_all_guessed=all(corridor.is_guessed for corridor in found),
        is_diagram=not network.has_coordinates,
        about=[(topic, text) for topic, text in about if text],
        credit=credit(network),
        result=result,
    )
    write_text(path, page)


def _work(view: RoadView, found: list[Corridor], points: list[ControlPoint]) -> str:
    """Say how much there is to do."""
    if not found:
        return "No lane needs reserving."
    length = sum(corridor.stretch.length for corridor in found)
    in_all = "" if np.isnan(length) else f" ({distance(view.network, length)})"
    text = f"{count(len(found), 'corridor')}{in_all} and {count(len(points), 'control point')}"
    if busy := sum(point.has_marshal for point in points):
        text += f", {busy:,} with a marshal"
    return f"{text}."


def _key(view: RoadView) -> list[tuple[str, str]]:
    """List the class and the meaning of each line and symbol that the maps have."""
    network = view.network
    instances = view.result.instances
    closing = view.closing()
    entries = (
        ("line reserved", "Lane to reserve", view.reserved & ~(view.spare | view.backup | closing)),
        ("line closing", "Side closed to the public", closing),
        ("line backup", "Backup lane", view.backup & ~closing),
        ("line spare", "Spare lane", view.spare & ~closing),
        ("line traffic", "Responders in traffic: no work", view.in_traffic),
        ("line closed", "Closed road", [instance.closed for instance in instances]),
        ("control", "Control point", view.reserved),
        ("target", "Target", view.is_target),
        ("hospital", "Hospital", [instance.is_hospital for instance in instances]),
        ("exit", "Exit", network.is_exit),
        ("entry", "Responder entry", own_entries(network)),
    )
    return [(symbol, meaning) for symbol, meaning, where in entries if np.any(where)]


def _letters(maps: list[CrewMap], field: str) -> dict[int, list[str]]:
    """List, for each number in a field of the maps, the letters of those that show it."""
    letters: dict[int, list[str]] = {}
    for one in maps:
        for number in getattr(one, field):
            letters.setdefault(number, []).append(one.letter)
    return letters


def _png(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI)
    return base64.b64encode(image.getvalue()).decode()
