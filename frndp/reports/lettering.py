"""This module adds street names, arrows, numbers, a scale and a credit to a printed map."""

import math
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from frndp.reports.corridors import Corridor
from frndp.reports.layout import Picture, credit
from frndp.reports.roads import COLOURS, RoadView, is_one_sided
from instances.types import Floats

_HALO = [withStroke(linewidth=2.5, foreground="white")]
_MOST_NAMES = 30
_MOST_ARROWS = 120
_LETTER = 0.009  # a letter's width, as a share of the map's longer side
_CELL = 0.022  # the side of a cell that holds one label, in the same unit


def plain_text(text: object) -> str:
    """Escape a user's text, so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def letter(
    ax: Any, view: RoadView, picture: Picture, corridors: list[Corridor], numbers: bool
) -> None:
    """Label a map with the corridors' numbers, their arrows and the street names, in that order.

    Each label goes where nothing is written yet. The scale and the credit go below the map.
    """
    network = view.network
    taken = set[tuple[int, ...]]()

    def line_of(links: list[int]) -> Floats:
        roads = network.road_of[links].tolist()
        steps = np.where(network.road_link[roads] == links, 1, -1).tolist()
        return np.vstack(
            [picture.lines[road][::step] for road, step in zip(roads, steps, strict=True)]
        )

    def claim(points: Floats) -> bool:
        """Take the cells under some points if all are free, and tell whether they were."""
        cells = set(map(tuple, np.round(np.atleast_2d(points) / _CELL).astype(int).tolist()))
        free = taken.isdisjoint(cells)
        if free:
            taken.update(cells)
        return free

    lines = [line_of(corridor.stretch.links) for corridor in corridors]
    if numbers:
        box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": COLOURS["reserved"], "lw": 0.7}
        for corridor, line in zip(corridors, lines, strict=True):
            spots = _spots_for_number(corridor, line)
            spot = next(filter(claim, spots), spots[0])
            ax.text(
                *spot, str(corridor.number), size=8, ha="center", va="center", bbox=box, zorder=7
            )
    meaning = "Direction that gives up the lane" if is_one_sided(view.result) else ""
    if len(corridors) <= _MOST_ARROWS:
        for corridor, line in zip(corridors, lines, strict=True):
            spot, angle = _along(line, 0.72)
            has_direction = corridor.role.startswith("way") or corridor.direction != "each way"
            if has_direction and (claim(spot) or corridor.is_one_sided):
                style = {"ms": 8, "mfc": "#04283d", "mec": "white", "mew": 0.5, "zorder": 6}
                ax.plot(*spot, marker=_arrow(angle), ls="", label=meaning, **style)
                meaning = ""  # The legend needs it only once.
    streets = {
        corridor.stretch.street: line
        for corridor, line in sorted(
            zip(corridors, lines, strict=True), key=lambda pair: _length(pair[1])
        )
    }
    for road in np.argsort(-np.nan_to_num(network.length[network.road_link]))[:300].tolist():
        streets.setdefault(network.link_names[network.road_link[road]], picture.lines[road])
    named = set(network.link_names) - {""}
    written = 0
    for name, line in streets.items():
        spot, angle = _along(line, 0.5)
        heading = np.array([math.cos(angle), math.sin(angle)]) * (1 if math.cos(angle) >= 0 else -1)
        spot = spot + _CELL * np.array([-heading[1], heading[0]]) * 0.9
        half = len(name) * _LETTER / 2
        fits = name in named and written < _MOST_NAMES and _length(line) > half
        if fits and claim(spot + np.linspace(-half, half, 20)[:, None] * heading):
            style = {
                "rotation": math.degrees(math.atan2(heading[1], heading[0])),
                "path_effects": _HALO,
            }
            ax.text(*spot, plain_text(name), size=6.5, ha="center", va="center", zorder=6, **style)
            written += 1
    _scale_and_credit(ax, view, picture)


def _spots_for_number(corridor: Corridor, line: Floats) -> list[Floats]:
    """List places for a number: on the line, or beside it if its arrow must stay in sight."""
    places = [_along(line, share) for share in (0.5, 0.3, 0.7, 0.1, 0.9)]
    gaps = (1.1 * _CELL, -1.1 * _CELL) if corridor.is_one_sided else (0.0,)
    return [
        point + gap * np.array([math.sin(angle), -math.cos(angle)])
        for point, angle in places
        for gap in gaps
    ]


def _length(line: Floats) -> float:
    return float(np.linalg.norm(np.diff(line, axis=0), axis=1).sum())


def _along(line: Floats, share: float) -> tuple[Floats, float]:
    """Return the point at a share of a line's length, and the line's angle around that point."""
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))]
    places = share * along[-1] + np.array([-0.01, 0, 0.01])
    before, point, after = np.array([np.interp(places, along, axis) for axis in line.T]).T
    return point, math.atan2(after[1] - before[1], after[0] - before[0])


def _arrow(angle: float) -> Any:
    corners = np.array([1, -0.8 + 0.75j, -0.4, -0.8 - 0.75j, 1]) * np.exp(1j * angle)
    return np.column_stack([corners.real, corners.imag])


def _scale_and_credit(ax: Any, view: RoadView, picture: Picture) -> None:
    if picture.metres:
        power = 10 ** math.floor(math.log10(picture.metres / 5))
        metres = max(step * power for step in (1, 2, 5) if step * power <= picture.metres / 5)
        ax.plot([0, metres / picture.metres], [-0.035] * 2, "|-", color="black", lw=1.2, ms=5)
        label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        ax.text(metres / picture.metres + 0.012, -0.035, label, size=7, va="center")
    ax.text(1, 0, credit(view.network), size=6.5, ha="right", va="top", transform=ax.transAxes)
