"""This module clips and simplifies the shapes of a backdrop, to keep it within a budget of points.

Shapes come as shapely geometries in metres, which are degrees times a ``scale``.
"""

from typing import Any

import numpy as np
import shapely

from instances.backdrop import STEPS_PER_DEGREE
from instances.formats.log import Log
from instances.formats.survey import Box
from instances.shapes import Shapes
from instances.types import Floats

MOST_BUILDING_POINTS = 400_000
MOST_WATER_POINTS = 50_000  # in each of the water, the rivers and the shores
_TOLERANCE = 0.5  # metres by which a simplified line may stray


def building_shapes(polygons: Any, box: Box, scale: Floats, log: Log) -> Shapes:
    """Return the buildings that reach into a box. Beyond the budget, the smallest are left out."""
    polygons = _parts(polygons, dimension=2)
    west, south, east, north = shapely.bounds(polygons).T
    polygons = polygons[(west < box[2]) & (south < box[3]) & (east > box[0]) & (north > box[1])]
    n_found = len(polygons)
    # The budget cannot hold more than this many, so the others need not be simplified.
    largest = np.argsort(-shapely.area(polygons), kind="stable")[: MOST_BUILDING_POINTS // 3]
    polygons = polygons[largest]
    is_intricate = shapely.get_num_coordinates(polygons) > 5
    polygons[is_intricate] = shapely.simplify(polygons[is_intricate], _TOLERANCE)
    shapes = _packed(polygons, scale)
    kept = np.flatnonzero(np.cumsum(shapes.point_counts) <= MOST_BUILDING_POINTS)
    if len(kept) < n_found:
        log.note(f"maps draw the largest {len(kept):,} of the {n_found:,} buildings")
    # In rows of about 100 m, the step from one building to the next is short.
    x, y = shapes.points[shapes.first_points[kept]].T
    return shapes.take(kept[np.lexsort((x, y // (STEPS_PER_DEGREE // 1000)))])


def water_shapes(geometries: list[Any], box: Box, scale: Floats, *, are_polygons: bool) -> Shapes:
    """Return the polygons or lines within a box, simplified as far as the budget needs."""
    dimension = 2 if are_polygons else 1
    valid = _parts(shapely.make_valid(np.array(geometries, dtype=object)), dimension)
    parts = _parts(shapely.intersection(valid, shapely.box(*box)), dimension)
    tolerance = _TOLERANCE
    while True:
        parts = _parts(shapely.simplify(parts, tolerance, preserve_topology=False), dimension)
        parts = parts[shapely.length(parts) > 2 * tolerance]
        if shapely.get_num_coordinates(parts).sum() <= MOST_WATER_POINTS:
            return _packed(parts, scale)
        tolerance *= 2


def _parts(geometries: Any, dimension: int) -> Any:
    """Return the single lines or polygons among some geometries, whatever holds them."""
    is_single = shapely.get_type_id(geometries) <= shapely.GeometryType.POLYGON
    # Taking parts makes copies, which most of a city's buildings can be spared.
    held = shapely.get_parts(shapely.get_parts(geometries[~is_single]))
    parts = np.concatenate([geometries[is_single], held])
    return parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]


def _packed(parts: Any, scale: Floats) -> Shapes:
    """Turn lines, or polygons, into shapes in whole steps of a degree."""
    if not len(parts):
        return Shapes.of([])
    are_polygons = shapely.get_dimensions(parts[0]) == 2
    paths = shapely.get_rings(shapely.normalize(parts)) if are_polygons else parts
    sizes = shapely.get_num_coordinates(paths).astype(np.int64)
    points = (shapely.get_coordinates(paths) / scale * STEPS_PER_DEGREE).round().astype(np.int64)
    if not are_polygons:
        return Shapes(np.ones_like(sizes), sizes, points)
    n_rings = shapely.get_num_interior_rings(parts).astype(np.int64) + 1
    return Shapes(n_rings, sizes - 1, np.delete(points, np.cumsum(sizes) - 1, axis=0))
