"""This module writes numbers, arrows, names, a scale and a credit on a printed map."""

import math
import unicodedata
from itertools import compress, product
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from frndp.reports.backdrop import place_names
from frndp.reports.control_points import ControlPoint
from frndp.reports.corridors import Corridor
from frndp.reports.layout import Picture, credit
from frndp.reports.roads import COLOURS, RoadView, is_one_sided
from frndp.reports.room import Room
from instances.types import Floats

_HALO = [withStroke(linewidth=2.5, foreground="white")]
_SHARES = (0.5, 0.35, 0.65, 0.2, 0.8)  # the places along a line that are tried for a label
_MOST_STREETS = 30
_TRIED_STREETS = 150
_MOST_TARGETS = 40
_MOST_PLACES = 8
_LONGEST_NAME = 34  # letters; a target's longer name is cut short
# These distances are in points.
_ARROW_SPACING = 55.0
_NUMBER_GAPS = (4.0, 10.0, 18.0, 28.0, 40.0)
_SYMBOL_RADIUS = 4.0


def plain_text(text: object) -> str:
    """Escape a user's text, so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


class Lettering:
    """This class letters one map, whose axes already have their limits.

    Each label goes where nothing is written yet, or is left out, so the most important must be
    written first. ``size`` is that of a name, in points.
    """

    def __init__(self, ax: Any, view: RoadView, picture: Picture, size: float) -> None:
        self._ax = ax
        self._view = view
        self._picture = picture
        self._size = size
        self._room = Room(ax)
        self._named: set[str] = set()
        network = view.network
        lanes = (picture.lines[road] for road in np.flatnonzero(view.reserved).tolist())
        if spots := [self._room.along(line) for line in lanes if len(line)]:
            self._room.keep_in_sight(np.vstack(spots), 2.0)
        sites = view.is_target | network.is_exit | network.is_entry | network.is_hospital
        self._room.keep_in_sight(picture.points[sites], _SYMBOL_RADIUS)

    def arrows(self, corridors: list[Corridor]) -> None:
        """Draw arrows along each corridor that has a direction, where there is room."""
        room = self._room
        is_sided = is_one_sided(self._view.result)
        label = "Direction that gives up the lane" if is_sided else ""
        for corridor in corridors:
            if corridor.direction == "each way" and not corridor.role.startswith("way"):
                continue
            line = room.along(self._line(corridor.stretch.links))
            n_arrows = max(round(len(line) / _ARROW_SPACING), 1)
            for share in (np.arange(n_arrows) + 0.5) / n_arrows if len(line) > 8 else ():
                spot, angle = _spot_on(line, share)
                if room.claim(spot, np.array([2.0, 2.0]), over_lanes=True):
                    self._ax.plot(
                        *spot,
                        marker=_arrow(angle),
                        markersize=self._size + 2,
                        markerfacecolor="white",
                        markeredgecolor=COLOURS["ink"],
                        markeredgewidth=0.7,
                        linestyle="",
                        label=label,
                        zorder=3.5,
                    )
                    label = ""  # The legend needs it only once.

    def corridor_numbers(self, corridors: list[Corridor]) -> set[int]:
        """Write each corridor's number in a disc beside it, and return those that found room."""
        box = {"boxstyle": "circle,pad=0.25", "facecolor": COLOURS["reserved"], "linewidth": 0}
        written = set()
        for corridor in corridors:
            line = self._room.along(self._line(corridor.stretch.links))
            anchors = [_spot_on(line, share)[0] for share in _SHARES] if len(line) else []
            text = str(corridor.number)
            radius = (self._size + 1) * max(0.8, 0.35 * len(text) + 0.3)
            style = {"bbox": box, "color": "white", "weight": "bold", "gid": "corridor"}
            if self._number(text, anchors, np.array([radius, radius]), style):
                written.add(corridor.number)
        return written

    def control_points(self, points: list[ControlPoint]) -> set[int]:
        """Mark each control point and label it, and return the numbers of those that found room."""
        box = {
            "boxstyle": "square,pad=0.18",
            "facecolor": "white",
            "edgecolor": COLOURS["control"],
            "linewidth": 0.8,
        }
        spots = self._picture.points[[point.nodes[0] for point in points]]
        is_here = self._room.holds(spots)
        points = list(compress(points, is_here))
        spots = spots[is_here]
        self._ax.scatter(
            *spots.T, s=22, c=COLOURS["control"], edgecolors="white", linewidths=0.8, zorder=4.5
        )
        written = set()
        for point, spot in zip(points, spots, strict=True):
            half = _half_size(point.label, self._size + 1) + 1.5
            if self._number(point.label, [spot], half, {"bbox": box, "gid": "control-point"}):
                written.add(point.number)
        return written

    def _number(
        self, text: str, anchors: list[Floats], half: Floats, style: dict[str, Any]
    ) -> bool:
        """Write a number near one of some points, with a line to it, if there is room."""
        found = self._room.beside(anchors, half, _NUMBER_GAPS)
        if found is None:
            return False
        anchor, spot = found
        self._ax.plot(*np.transpose(found), color=COLOURS["ink"], linewidth=0.6, zorder=3.2)
        self._room.write_over(self._room.along(np.array([anchor, spot])), 0.5)
        self._write(text, spot, size=self._size + 1, zorder=7, **style)
        return True

    def frame_letter(self, letter: str, corner: Floats, size: Floats) -> None:
        """Write a letter in a corner of the frame of a close-up, or else beside that."""
        half = _half_size(letter, self._size + 4) + 1
        inset = np.minimum((half + 1) * self._room.point, size / 2)
        corners = [
            corner + np.where(is_far, size - inset, inset)
            for is_far in ((False, True), (True, True), (False, False), (True, False))
        ]
        spot = next((spot for spot in corners if self._room.claim(spot, half)), None)
        if spot is None:
            found = self._room.beside([corner + size / 2], half, _NUMBER_GAPS)
            spot = found[1] if found else corner + size / 2
        self._write(letter, spot, size=self._size + 4, weight="bold", path_effects=_HALO)

    def target_names(self) -> None:
        """Name the targets and hospitals that have names and room, the most important first."""
        network = self._view.network
        nodes = np.flatnonzero(self._view.is_target | network.is_hospital)
        nodes = nodes[self._room.holds(self._picture.points[nodes])]
        ranked = nodes[np.argsort(-network.priority[nodes], kind="stable")].tolist()
        for node in [node for node in ranked if network.node_names[node]][:_MOST_TARGETS]:
            name = _on_two_lines(network.node_names[node])
            half = _half_size(name, self._size) * (1.12, 1)  # Bold letters are wider.
            if found := self._room.beside([self._picture.points[node]], half, (5.0, 9.0)):
                self._write(name, found[1], weight="bold", path_effects=_HALO, gid="target")

    def lane_names(self, corridors: list[Corridor]) -> None:
        """Name the streets of some corridors, the longest first."""
        network = self._view.network
        for corridor in sorted(corridors, key=lambda one: -np.nan_to_num(one.stretch.length)):
            street = corridor.stretch.street
            if own := [k for k in corridor.stretch.links if network.link_names[k] == street]:
                self._street_name(street, self._line(own), has_lane=True)

    def street_names(self) -> None:
        """Name the streets of the longest roads that have no name on the map yet."""
        network = self._view.network
        first = network.road_link
        in_sight = np.flatnonzero(self._room.holds(self._picture.points[network.tail[first]]))
        longest = in_sight[np.argsort(-np.nan_to_num(network.length[first[in_sight]]))]
        for road in longest[:_TRIED_STREETS].tolist():
            if name := network.link_names[first[road]]:
                self._street_name(name, self._picture.lines[road], self._view.reserved[road])

    def _street_name(self, name: str, line: Floats, has_lane: bool) -> None:
        """Write a name along a line, if that is long enough and has room beside it."""
        if name in self._named or len(self._named) == _MOST_STREETS:
            return
        room = self._room
        text = name.partition(";")[0]  # A street map lists a street's other names after this.
        width, height = _half_size(text, self._size)
        line = room.along(line)
        if len(line) < width * (0.6 if has_lane else 1.0):
            return
        offset = height + (6 if has_lane else 1)
        for share, side in product(_SHARES, (1, -1)):
            spot, angle = _spot_on(line, share, reach=width)
            angle = (angle + math.pi / 2) % math.pi - math.pi / 2  # never upside down
            ahead = np.array([math.cos(angle), math.sin(angle)]) * room.point
            middle = spot + side * offset * np.array([-ahead[1], ahead[0]])
            letters = middle + np.linspace(-width, width, int(width) + 2)[:, None] * ahead
            if room.claim(letters, np.full(2, height - 1.5)):
                turn = math.degrees(angle)
                self._write(text, middle, rotation=turn, path_effects=_HALO, gid="street")
                self._named.add(name)
                return

    def place_names(self) -> None:
        """Name the most important districts and towns that have room."""
        written = 0
        for place, at in place_names(self._view.network, self._picture):
            size = self._size + 2.5 - 0.5 * place.rank
            spot = np.array(at)
            if written < _MOST_PLACES and self._room.claim(spot, _half_size(place.name, size) + 2):
                style = {"color": COLOURS["soft"], "path_effects": _HALO, "gid": "place"}
                self._write(place.name, spot, size=size, **style)
                written += 1

    def margin(self) -> None:
        """Put a scale, the direction of north and the map's credit below the map."""
        ax = self._ax
        west, east = ax.get_xlim()
        size = self._size
        below = {"xycoords": "axes fraction", "textcoords": "offset points", "size": size}
        below |= {"va": "center", "annotation_clip": False}
        if metres_across := self._picture.metres * (east - west):
            power = 10 ** math.floor(math.log10(metres_across / 5))
            metres = max(step * power for step in (1, 2, 5) if step * power <= metres_across / 5)
            share = metres / metres_across
            level = -size * self._room.point / np.ptp(ax.get_ylim())
            bar = {"transform": ax.transAxes, "clip_on": False, "linewidth": 1.2, "markersize": 5}
            ax.plot([0, share], [level, level], "|-", color=COLOURS["ink"], **bar)
            label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
            north = "" if self._picture.note else "    ↑ N"
            ax.annotate(label + north, (share, level), (5, 0), **below)
        below["size"] = size - 1
        ax.annotate(credit(self._view.network), (1, 0), (0, -size), ha="right", **below)

    def _write(self, text: str, spot: Floats, **style: Any) -> None:
        style = {"size": self._size, "color": COLOURS["ink"], "zorder": 6} | style
        self._ax.text(*spot, plain_text(text), ha="center", va="center", in_layout=False, **style)

    def _line(self, links: list[int]) -> Floats:
        """Return the points of a chain of links, in its direction."""
        network = self._view.network
        roads = network.road_of[links].tolist()
        steps = np.where(network.road_link[roads] == links, 1, -1).tolist()
        lines = self._picture.lines
        return np.vstack([lines[road][::step] for road, step in zip(roads, steps, strict=True)])


def _half_size(text: str, size: float) -> Floats:
    """Estimate half of the width and height of a text, in points."""
    lines = text.split("\n")
    widths = (
        sum(1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.58 for letter in line)
        for line in lines
    )
    return np.array([max(widths), 1.15 * len(lines)]) * size / 2


def _on_two_lines(name: str) -> str:
    """Cut a long name short, and break it at the space nearest to its middle."""
    name = " ".join(name.split())
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 1].rstrip()}…"
    spaces = [k for k, letter in enumerate(name) if letter == " "]
    if len(name) <= _LONGEST_NAME / 2 or not spaces:
        return name
    middle = min(spaces, key=lambda k: abs(2 * k - len(name)))
    return f"{name[:middle]}\n{name[middle + 1 :]}"


def _spot_on(line: Floats, share: float, reach: float = 3.0) -> tuple[Floats, float]:
    """Return the point at a share of a line of even steps, and its angle over ``reach`` steps."""
    middle = round(share * (len(line) - 1))
    east, north = line[min(middle + int(reach), len(line) - 1)] - line[max(middle - int(reach), 0)]
    return line[middle], math.atan2(north, east)


def _arrow(angle: float) -> Floats:
    corners = np.array([1, -0.8 + 0.75j, -0.4, -0.8 - 0.75j, 1]) * np.exp(1j * angle)
    return np.column_stack([corners.real, corners.imag])
