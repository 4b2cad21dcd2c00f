"""This module finds the water beside coastlines and banks, which an extract may have cut off.

Lines and the edge of the map divide the map into faces. A face is filled only if the evidence
agrees that it is water, since a plain shoreline is better than a flood over land. All coordinates
are in metres.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from instances.formats.survey import Box
from instances.types import Floats, Mask

_NEAR_EDGE = 200.0  # A line that ends this near the edge of the map was cut off there.
_COURSE = 1000.0  # The last so many metres of a coast give its direction.
_STEP = 50.0  # The two sides of a line are looked at in steps of this length.
_MOST_STEPS = 200_000  # Longer lines take longer steps.
_ASIDE = 0.01  # They are looked at this far from the line.
_MOST_FLOODED = 0.01  # of the points on land; some roads run on piers
_MOST_CONTRARY = 0.02  # of the coast around a face of sea, which may say that the face is land


class Waters(NamedTuple):
    """Waters are polygons of water, and the lines of shore beside which nothing could be filled."""

    polygons: list[Any]
    shores: list[Any]


class Land(NamedTuple):
    """The land is the ``box`` within which the extract is whole, and a tree of ``dry`` points."""

    box: Box
    dry: Any

    def is_under(self, faces: Any) -> Mask:
        """Mark the faces that hold too many dry points to be water."""
        holders = self.dry.query(faces, "contains")[0]
        return np.bincount(holders, minlength=len(faces)) > _MOST_FLOODED * len(self.dry)


def sea(coastlines: list[Any], land: Land) -> Waters:
    """Find the sea, which lies to the right of a coastline.

    Where a coast stops short of the map's edge, the sea stops at a line straight out from it.
    """
    lines = _clipped(shapely.line_merge(shapely.MultiLineString(coastlines), directed=True), land)
    if not len(lines):
        return Waters([], [])
    closings = [
        _to_edge(point, land) or _out_to_sea(line, land, is_start=is_start)
        for line, point, is_start in _loose_ends(lines)
    ]
    faces = _faces(lines, closings, land)
    sides = _Sides(lines, faces)
    wet_length = sides.length_along(sides.right)
    is_sea = sides.length_along(sides.left) < _MOST_CONTRARY * wet_length
    return sides.waters(is_sea & ~land.is_under(faces))


def lake(outer: list[Any], inner: list[Any], land: Land | None) -> Waters:
    """Find the water within outer banks and around inner ones, which may run either way.

    Banks that do not close need the ``land``, and stay lines without it.
    """
    if outer and not _loose_ends(outer + inner):
        return Waters([_between(outer, inner)], [])
    return _open_lake(outer, inner, land) if land else Waters([], outer + inner)


def enclosed(rings: list[Any]) -> Any:
    """Return the area that lies within an odd number of rings, even if they cross themselves."""
    return shapely.build_area(shapely.union_all(rings))


def _between(outer: list[Any], inner: list[Any]) -> Any:
    """Return the area within closed outer banks, less its islands, and with their own ponds."""
    water = enclosed(outer)
    if not inner:
        return water
    islands = enclosed(inner)
    filled = shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(water)))
    # An island whose own lake is missing must not become one.
    return shapely.symmetric_difference(water, islands & shapely.union_all(filled))


def _open_lake(outer: list[Any], inner: list[Any], land: Land) -> Waters:
    """Fill the side of the banks that has no roads, where the other side has some."""
    lines = _clipped(shapely.line_merge(shapely.MultiLineString(outer + inner)), land)
    closings = [_to_edge(point, land) for _, point, _ in _loose_ends(lines)]
    if not len(lines) or None in closings:
        return Waters([], list(lines))
    faces = _faces(lines, closings, land)
    sides = _Sides(lines, faces)
    is_dry = np.append(land.is_under(faces), False)  # The last stands for no face.
    faces_land = sides.length_along(np.where(is_dry[sides.left], sides.right, -1)) > 0
    faces_land |= sides.length_along(np.where(is_dry[sides.right], sides.left, -1)) > 0
    on_island = shapely.intersects(enclosed(inner), shapely.point_on_surface(faces))
    return sides.waters(faces_land & ~is_dry[:-1] & ~on_island)


class _Sides:
    """This finds the face to the left and to the right of each step of some lines, or -1."""

    def __init__(self, lines: Any, faces: Any) -> None:
        lines = shapely.segmentize(lines, max(_STEP, shapely.length(lines).sum() / _MOST_STEPS))
        points, line_of = shapely.get_coordinates(lines, return_index=True)
        steps = np.stack([points[:-1], points[1:]], axis=1)
        self._steps = steps[(line_of[:-1] == line_of[1:]) & (points[:-1] != points[1:]).any(axis=1)]
        self._faces = faces
        along = self._steps[:, 1] - self._steps[:, 0]
        self._lengths = np.linalg.norm(along, axis=1)
        aside = _ASIDE * _to_the_right(along) / self._lengths[:, None]
        middles = self._steps.mean(axis=1)
        self.left = self._face_at(middles - aside)
        self.right = self._face_at(middles + aside)

    def _face_at(self, points: Floats) -> Any:
        faces, held = shapely.STRtree(shapely.points(points)).query(self._faces, "contains")
        face_of = np.full(len(points), -1)
        face_of[held] = faces
        return face_of

    def length_along(self, face_of: Any) -> Floats:
        """Sum the lengths of the steps for each face, given a face or -1 for each step."""
        return np.bincount(face_of + 1, self._lengths, len(self._faces) + 1)[1:].astype(float)

    def waters(self, is_wet: Mask) -> Waters:
        """Return the wet faces, and the lines that have none on either side."""
        wet = np.flatnonzero(is_wet)
        bare = self._steps[~np.isin(self.left, wet) & ~np.isin(self.right, wet)]
        shores = shapely.line_merge(shapely.MultiLineString(list(bare)))
        return Waters([shapely.union_all(self._faces[wet])], [shores])


def _clipped(lines: Any, land: Land) -> Any:
    """Return the parts of some lines that are on the map, each in its own direction."""
    parts = shapely.get_parts(shapely.clip_by_rect(lines, *land.box))
    return parts[shapely.length(parts) > 0]


def _loose_ends(lines: Any) -> list[tuple[Any, tuple[float, float], bool]]:
    """List each end that meets no other, as its line, its point and whether it is the start."""
    ends: dict[tuple[float, float], list[Any]] = {}
    for line in lines:
        for point, is_start in ((line.coords[0], True), (line.coords[-1], False)):
            ends.setdefault(point, []).append((line, point, is_start))
    return [meeting[0] for meeting in ends.values() if len(meeting) == 1]


def _to_edge(point: tuple[float, float], land: Land) -> Any:
    """Return the shortest line from a point to just past the map's edge, or None if it is far."""
    x, y = point
    west, south, east, north = land.box
    beyond = [(west - 1, y), (east + 1, y), (x, south - 1), (x, north + 1)]
    line = min((shapely.LineString([point, end]) for end in beyond), key=shapely.length)
    return line if line.length <= _NEAR_EDGE else None


def _out_to_sea(coast: Any, land: Land, *, is_start: bool) -> Any:
    """Return a line from one end of a coast to past the map's edge, square to its last stretch."""
    stretch = min(_COURSE, coast.length / 2)
    distances = (0, stretch) if is_start else (coast.length - stretch, coast.length)
    first, last = shapely.get_coordinates(shapely.line_interpolate_point(coast, distances))
    seaward = _to_the_right(last - first) / max(math.dist(first, last), _ASIDE)
    end = np.array(coast.coords[0 if is_start else -1])
    return shapely.LineString([end, end + seaward * shapely.box(*land.box).length])


def _to_the_right(directions: Floats) -> Floats:
    return directions[..., ::-1] * (1, -1)


def _faces(lines: Any, closings: list[Any], land: Land) -> Any:
    """Return the faces into which some lines divide the map."""
    whole = shapely.box(*land.box)
    noded = shapely.union_all([*lines, *closings, whole.exterior])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(noded)))
    return faces[shapely.contains(whole, shapely.point_on_surface(faces))]
