"""This module decides where nodes and roads go in a picture."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from instances import Instance
from instances.formats.geometry import DEGREE_METRES, transform
from instances.formats.survey import OSM_CREDIT
from instances.types import Floats
from instances.units import METRES

Move = Callable[[Floats, Floats], tuple[Floats, Floats]]
GRID = 200_000  # steps across a picture; whole coordinates keep a city's page small
_PIVOTS = 50
_SMALL_NODES = 150  # Up to this size, a slower and clearer layout is affordable.


class Picture(NamedTuple):
    """A picture holds a point for each node and a line for each road.

    ``note`` is a sentence on the coordinates, which is empty if they come from a known system.
    ``frame`` holds the coordinates of the picture's origin, and of a step east and north.
    """

    points: Floats
    lines: list[Floats]
    note: str
    frame: tuple[float, float, float, float] = (0.0, 0.0, 1.0, 1.0)
    metres: float = 0.0  # in one unit of the picture, or 0 if that is unknown

    def place(self, instance: Instance, points: Floats) -> Floats:
        """Convert points from an instance's own coordinate system to this picture of it."""
        if instance.crs and not self.note and len(points):
            points = np.column_stack(transform(points[:, 0], points[:, 1], instance.crs))
        return np.asarray((points - self.frame[:2]) / self.frame[2:])

    def moved(self, move: Move) -> "Picture":
        """Return the picture with ``move`` applied, in one call, to all its points."""
        everything = np.column_stack(move(*np.vstack([self.points, *self.lines]).T))
        points, *lines = np.split(
            everything, np.cumsum([len(self.points), *map(len, self.lines)])[:-1]
        )
        return Picture(points, lines, self.note)


def geographic(instance: Instance) -> Picture:
    """Return a picture in WGS84, if the coordinate system is known.

    Otherwise the coordinates stay as given, and a network that has none is laid out as a diagram.
    """
    first = instance.road_link
    if not instance.has_coordinates:
        points = _layout(instance)
        lines = list(np.stack([points[instance.tail[first]], points[instance.head[first]]], axis=1))
        return Picture(
            points, lines, "The network has no coordinates: this is a diagram, not a map."
        )
    points = np.column_stack([instance.x, instance.y])
    lines = [
        np.array(instance.geometry[link])
        if len(instance.geometry[link]) > 1
        else points[[instance.tail[link], instance.head[link]]]
        for link in first.tolist()
    ]
    if crs := instance.crs:
        placed = Picture(points, lines, "").moved(lambda x, y: transform(x, y, crs))
        if (np.abs(np.vstack([placed.points, *placed.lines])) <= (180, 90)).all():
            return placed
    return Picture(
        points, lines, "The coordinate system is unknown: coordinates are the input's own."
    )


def flat(instance: Instance) -> Picture:
    """Return a picture inside the unit square, in which a step east is as long as a step north."""
    picture = geographic(instance)
    squeeze = 1.0 if picture.note else float(np.cos(np.radians(picture.points[:, 1].mean())))
    everything = np.vstack([picture.points, *picture.lines])
    west, south = everything.min(axis=0).tolist()
    span = float((np.ptp(everything, axis=0) * (squeeze, 1)).max()) or 1.0
    picture = picture.moved(lambda x, y: ((x - west) * squeeze / span, (y - south) / span))
    metres = _scale_from_lengths(instance, picture) if picture.note else span * DEGREE_METRES
    return picture._replace(frame=(west, south, span / squeeze, span), metres=metres)


def _scale_from_lengths(instance: Instance, picture: Picture) -> float:
    """Estimate the metres in a unit of the picture from the roads' lengths.

    This serves a map in an unknown system. The answer is 0 unless the roads agree on a scale.
    """
    unit = METRES.get((instance.length_unit or "").lower(), np.nan)
    drawn = np.linalg.norm(picture.points[instance.tail] - picture.points[instance.head], axis=1)
    scales = (instance.length * unit)[drawn > 0] / drawn[drawn > 0]
    scales = scales[scales > 0]
    if not (instance.has_coordinates and len(scales)):
        return 0.0
    low, middle, high = np.quantile(scales, (0.25, 0.5, 0.75))
    return float(middle) if high < 1.2 * low else 0.0


def outline(instance: Instance, picture: Picture) -> list[Floats]:
    """Return the rings of the area to evacuate, if there is one."""
    if not (instance.area and instance.has_coordinates):
        return []
    import shapely

    rings = shapely.get_rings(shapely.get_parts(shapely.from_wkt(instance.area)))
    return [picture.place(instance, shapely.get_coordinates(ring)) for ring in rings]


def credit(instance: Instance) -> str:
    """Return the credit to OpenStreetMap if the instance was read from it, and otherwise "".

    Format version 1 left no credit among a street map's notes, so its note on guesses counts too.
    """
    marks = (OSM_CREDIT, "speed from their road type, and all their capacity")
    is_osm = any(note.endswith(marks) for note in instance.notes)
    return "© OpenStreetMap contributors" if is_osm else ""


def _layout(instance: Instance) -> Floats:
    """Place the nodes by pivot multidimensional scaling (Brandes and Pich), in linear time."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    n = instance.n_nodes
    links = csr_array((np.ones(instance.n_links), (instance.tail, instance.head)), shape=(n, n))
    hops = []
    nearest = np.full(n, np.inf)
    for _ in range(min(_PIVOTS, n)):
        hops.append(dijkstra(links, directed=False, indices=int(nearest.argmax()), unweighted=True))
        nearest = np.minimum(nearest, hops[-1])
    table = np.array(hops).T
    squares = np.minimum(table, table[table < np.inf].max() + 1) ** 2
    squares += squares.mean() - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points = np.resize(axes[:, :2] * np.sqrt(sizes[:2]), (n, 2))
    points /= np.abs(points).max() or 1.0
    # A little noise separates nodes that would coincide.
    points += np.random.default_rng(0).normal(0, 0.1 / np.sqrt(n), (n, 2))
    if n <= _SMALL_NODES:
        import networkx as nx

        graph = nx.from_scipy_sparse_array(links > 0)
        if nx.is_connected(graph):
            points = np.array(
                list(nx.kamada_kawai_layout(graph, pos=dict(enumerate(points))).values())
            )
    return points
