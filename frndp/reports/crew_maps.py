"""This module draws the maps of a crew's sheet: an overview, and close-ups if that is crowded."""

import string
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from frndp.reports.control_points import ControlPoint
from frndp.reports.corridors import Corridor
from frndp.reports.fonts import fit_fonts
from frndp.reports.layout import Picture, flat
from frndp.reports.lettering import Lettering
from frndp.reports.map_layers import MapLayers
from frndp.reports.roads import COLOURS, RoadView
from instances.types import Floats, Ints

_INCHES = 5.0  # A map of this width keeps its letters legible on a phone.
_FOOT_INCHES = 0.25  # for the scale and the credit
_NAME_SIZE = 8.0
_SHAPES = (0.6, 1.1)  # the least and greatest ratio of a map's height to its width
_PADDING = 1.3
_LEAST_METRES = 350.0  # across a map
_MOST_POINTS = 14  # on one map
_LEAST_GAP = 0.06  # Control points are close within this share of a map's width.
_MOST_CLOSE_POINTS = 3
_LETTERS = string.ascii_uppercase


class CrewMap(NamedTuple):
    """A crew map is a figure, with the numbers of the corridors and control points written on it.

    ``letter`` names a close-up, and is "" for the overview.
    """

    letter: str
    figure: Figure
    corridors: set[int]
    points: set[int]


class _Window(NamedTuple):
    """A window is the part of the whole picture that one map shows."""

    corner: Floats  # in the south-west
    size: Floats


def crew_maps(
    view: RoadView, corridors: list[Corridor], points: list[ControlPoint]
) -> list[CrewMap]:
    """Return an overview of the lanes, and then as many close-ups as their control points need."""
    atlas = _Atlas(view, corridors)
    picture = atlas.picture
    lanes = [picture.lines[road] for road in np.flatnonzero(view.reserved)]
    whole = atlas.window(np.vstack(lanes or [picture.points]))
    spots = picture.points[[point.nodes[0] for point in points]]
    groups = atlas.groups(spots, whole)
    windows = [atlas.window(spots[group]) for group in groups]
    close_ups = dict(zip(_LETTERS, windows, strict=False))
    maps = [atlas.draw("", whole, [] if close_ups else points, close_ups)]
    for (letter, window), group in zip(close_ups.items(), groups, strict=True):
        own = set(group.tolist())
        own_first = sorted(points, key=lambda point: point.number - 1 not in own)
        maps.append(atlas.draw(letter, window, own_first, {}))
    fit_fonts(*(one.figure for one in maps))
    return maps


class _Atlas:
    """An atlas chooses and draws windows on the picture of one plan."""

    def __init__(self, view: RoadView, corridors: list[Corridor]) -> None:
        self._view = view
        self._corridors = corridors
        self.picture = flat(view.network)
        lines = self.picture.lines
        starts = np.cumsum([0, *map(len, lines[:-1])])
        everything = np.vstack(lines)
        self._lows = np.minimum.reduceat(everything, starts)
        self._highs = np.maximum.reduceat(everything, starts)
        metres = self.picture.metres
        self._least_width = _LEAST_METRES / metres if metres else 0.1

    def window(self, spots: Floats) -> _Window:
        """Return a window around some spots, with room for their labels."""
        width, height = _PADDING * np.ptp(spots, axis=0)
        width = max(width, height / _SHAPES[1], self._least_width)
        size = np.array([width, max(height, _SHAPES[0] * width)])
        return _Window((spots.min(axis=0) + spots.max(axis=0) - size) / 2, size)

    def groups(self, spots: Floats, whole: _Window) -> list[Ints]:
        """Split the control points' spots into a group for each close-up, if they need any."""
        if self._crowding(spots, whole) <= 1:
            return []
        groups = [np.arange(len(spots))]
        crowding = [np.inf]
        while max(crowding) > 1 and len(groups) < len(_LETTERS):
            worst = int(np.argmax(crowding))
            group = groups.pop(worst)
            crowding.pop(worst)
            for half in _halves(spots[group]):
                groups.append(group[half])
                crowding.append(self._crowding(spots[group[half]], self.window(spots[group[half]])))
        return sorted(groups, key=min)

    def _crowding(self, spots: Floats, window: _Window) -> float:
        """Measure how crowded a map of some control points is. Up to 1, it is legible."""
        if not 1 < len(spots) <= _MOST_POINTS:
            return len(spots) / _MOST_POINTS
        gaps = np.linalg.norm(spots[:, None] - spots, axis=2)
        nearest = np.sort(gaps, axis=1)[:, 1]
        n_close = (nearest < _LEAST_GAP * window.size[0]).sum()
        is_closest = window.size[0] <= self._least_width
        return 0.0 if is_closest else min(n_close / _MOST_CLOSE_POINTS, 1.01)

    def draw(
        self,
        letter: str,
        window: _Window,
        points: list[ControlPoint],
        close_ups: dict[str, _Window],
    ) -> CrewMap:
        """Draw a window with the control points that lie in it, and the frames of any close-ups."""
        view = self._view
        picture = self._cropped(window)
        shape = window.size[1] / window.size[0]
        height = _INCHES * shape + _FOOT_INCHES
        figure = Figure((_INCHES, height))
        foot = _FOOT_INCHES / height
        ax = figure.add_axes((0.005, foot, 0.99, 0.99 * (1 - foot)), xticks=[], yticks=[])
        ax.set(xlim=(0, 1), ylim=(0, shape))
        ax.spines[:].set_color(COLOURS["road"])
        instances = view.result.instances
        layers = MapLayers(ax, view, picture, least_lane=3.0)
        layers.ground()
        layers.plain_roads()
        layers.lanes()
        layers.closures(np.any([view.closed(k) for k in range(len(instances))], axis=0))
        layers.sites(np.any([one.is_hospital for one in instances], axis=0), least_scale=1.5)
        lettering = Lettering(ax, view, picture, _NAME_SIZE)
        for name, frame in close_ups.items():
            corner = (frame.corner - window.corner) / window.size[0]
            size = frame.size / window.size[0]
            ax.add_patch(Rectangle(tuple(corner), *size, fill=False, color=COLOURS["soft"], lw=0.6))
            lettering.frame_letter(name, corner, size)
        shown = self._corridors_in(window)
        lettering.arrows(shown)
        labelled = lettering.control_points(points)
        if not close_ups:  # Names fit only along their streets, while numbers can move away.
            lettering.lane_names(shown)
        numbered = lettering.corridor_numbers(shown)
        lettering.lane_names(shown)
        lettering.target_names()
        lettering.place_names()
        lettering.street_names()
        lettering.margin()
        return CrewMap(letter, figure, numbered, labelled)

    def _in_sight(self, window: _Window) -> np.ndarray:
        """Mark the roads whose boxes reach into a window."""
        is_before_end = (self._lows <= window.corner + window.size).all(axis=1)
        return np.asarray(is_before_end & (self._highs >= window.corner).all(axis=1))

    def _corridors_in(self, window: _Window) -> list[Corridor]:
        in_sight = self._in_sight(window)
        return [corridor for corridor in self._corridors if in_sight[corridor.roads].any()]

    def _cropped(self, window: _Window) -> Picture:
        """Return a picture whose unit is a window's width, with no lines for roads far from it."""
        picture = self.picture
        width = float(window.size[0])
        is_kept = self._in_sight(window)
        for corridor in self._corridors_in(window):
            is_kept[corridor.roads] = True
        lines: list[Floats] = [np.empty((0, 2))] * len(is_kept)
        for road in np.flatnonzero(is_kept).tolist():
            lines[road] = (picture.lines[road] - window.corner) / width
        step = np.array(picture.frame[2:])
        west, south = picture.frame[:2] + window.corner * step
        return picture._replace(
            points=(picture.points - window.corner) / width,
            lines=lines,
            frame=(west, south, step[0] * width, step[1] * width),
            metres=picture.metres * width,
        )


def _halves(spots: Floats) -> tuple[Ints, Ints]:
    """Split spots across their longer side, at a wide gap and preferably near the middle."""
    along = spots[:, np.ptp(spots, axis=0).argmax()]
    order = np.argsort(along, kind="stable")
    before = np.arange(1, len(spots))
    balance = np.minimum(before, len(spots) - before)
    cut = 1 + int(((np.diff(along[order]) + 1e-12) * balance).argmax())
    return order[:cut], order[cut:]
