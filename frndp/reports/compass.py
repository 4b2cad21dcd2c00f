"""This module measures where links lie and which way they point."""

import math

import numpy as np

from instances import Instance
from instances.formats.geometry import Plane
from instances.types import Floats
from instances.units import METRES

_POINTS = ("east", "north", "west", "south")
_SIGHT_METRES = 20.0  # A link's bearing at a node is taken over this much of it.
_NUDGE = 1e-3  # a small step in any system of coordinates


class Compass:
    """A compass gives the positions and bearings of one network's nodes and links.

    A bearing is an angle in degrees, anticlockwise from east. It is NaN if the network has no
    coordinates. ``metres`` holds each link's length, or NaN if that or its unit is unknown.
    """

    def __init__(self, network: Instance) -> None:
        self._network = network
        self._bearings: dict[tuple[int, int], float] = {}
        self.metres = network.length * METRES.get((network.length_unit or "").lower(), np.nan)
        self.points = np.full((network.n_nodes, 2), np.nan)
        if network.has_coordinates:
            given = np.column_stack([network.x, network.y])
            plane = Plane(given, network.crs)
            self.points = plane(given)
            # A road is short, so its shape needs only the plane's steps for a unit of x and of y.
            middle = given[np.hypot(*self.points.T).argmin()]
            self._steps = (plane(middle + _NUDGE * np.eye(2)) - plane(middle[None])) / _NUDGE

    def line(self, link: int) -> Floats:
        """Return the points of a link on a plane, from its tail to its head."""
        network = self._network
        tail = network.tail[link]
        if network.has_coordinates and len(network.geometry[link]) > 2:
            shape = np.array(network.geometry[link])
            return np.asarray(self.points[tail] + (shape - shape[0]) @ self._steps)
        return self.points[[tail, network.head[link]]]

    def outwards(self, link: int, node: int) -> float:
        """Return the bearing of a link as it is seen from one of its two nodes."""
        if (link, node) not in self._bearings:
            line = self.line(link)
            if node != self._network.tail[link]:
                line = line[::-1]
            seen = line[-1]
            if len(line) > 2 and self.metres[link] > _SIGHT_METRES:
                along = distances_along(line)
                seen = line[along.searchsorted(along[-1] * _SIGHT_METRES / self.metres[link])]
            self._bearings[link, node] = _bearing(seen - line[0])
        return self._bearings[link, node]

    def turn(self, arriving: int, leaving: int) -> float:
        """Return the degrees by which one turns from a link into the next, or 0 if unknown."""
        node = self._network.head[arriving]
        between = angle_between(self.outwards(arriving, node), self.outwards(leaving, node))
        return 0.0 if math.isnan(between) else 180 - between

    def direction(self, start: int, end: int) -> str:
        """Return the point of the compass at which one node lies from another, or "" if unknown."""
        bearing = _bearing(self.points[end] - self.points[start])
        return "" if math.isnan(bearing) else _POINTS[round(bearing / 90) % 4]

    def heading(self, links: list[int]) -> str:
        """Say which way a chain of links runs, as in "eastbound", or return "" if unknown."""
        direction = self.direction(self._network.tail[links[0]], self._network.head[links[-1]])
        return direction and f"{direction}bound"


def angle_between(first: float, second: float) -> float:
    """Return the angle between two bearings, from 0 to 180 degrees."""
    return abs((first - second + 180) % 360 - 180)


def distances_along(line: Floats) -> Floats:
    """Return the distance of each of a line's points from its start, along the line."""
    return np.concatenate([[0.0], np.hypot(*(line[1:] - line[:-1]).T).cumsum()])


def _bearing(step: Floats) -> float:
    east, north = step.tolist()
    return math.degrees(math.atan2(north, east)) if east or north else math.nan
