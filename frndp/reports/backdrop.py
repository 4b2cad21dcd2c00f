"""This module draws water, buildings and place names behind the roads, in pages and figures."""

import math
from typing import Any

import numpy as np

from frndp.reports.layout import GRID, Picture
from instances import Instance
from instances.backdrop import LAYERS, STEPS_PER_DEGREE, PlaceName
from instances.shapes import Shapes
from instances.types import Floats, Ints

COLOURS = {"water": "#d7e8f2", "rivers": "#d7e8f2", "shores": "#b9d3e3", "buildings": "#ebebe8"}
_LINE_WIDTHS = {"rivers": 1.6, "shores": 0.7}  # in points; the other layers are filled
_REACH = 1.0  # Shapes are left out if they lie more than this many pictures beyond the picture.
_FARTHEST = 1000 * GRID  # A step between two points within this fits into an encoded number.
_BATCH = 256  # shapes that a page decodes, skips or paints together
_LEAST_IN_A_FIGURE = 1 / 1500  # of the picture; a smaller building is under a pixel there


def backdrop_data(network: Instance, picture: Picture) -> dict[str, Any] | None:
    """Return what ``backdrop.js`` needs to paint a network's backdrop, or None if it has none.

    Each layer is a list of batches. A batch has the texts of :meth:`Shapes.encoded`, the ``box``
    around its shapes, and the ``size`` of the smallest. All are in the page's grid, as is each of
    the ``places``.
    """
    layers = {layer: _batches(shapes) for layer, shapes in _on_grid(network, picture).items()}
    places = [
        {"name": place.name, "rank": place.rank, "x": round(x * GRID), "y": round(y * GRID)}
        for place, (x, y) in place_names(network, picture)
    ]
    if not (layers or places):
        return None
    return {"colours": COLOURS, "layers": layers, "places": places}


def draw_backdrop(ax: Any, network: Instance, picture: Picture) -> None:
    """Draw a network's backdrop, if it has one, under all else on some Matplotlib axes.

    The axes' limits and legend stay as they are. To letter the places, see :func:`place_names`.
    """
    from matplotlib.patches import PathPatch

    for order, (layer, shapes) in enumerate(_on_grid(network, picture).items()):
        if layer == "buildings":
            shapes = shapes.take(np.flatnonzero(_sizes(shapes) >= _LEAST_IN_A_FIGURE * GRID))
        is_filled = layer not in _LINE_WIDTHS
        patch = PathPatch(
            _path(shapes, is_closed=is_filled),
            color=COLOURS[layer],
            fill=is_filled,
            linewidth=_LINE_WIDTHS.get(layer, 0),
            zorder=0.1 * (order + 1),
            gid=f"backdrop-{layer}",
            in_layout=False,
        )
        ax.add_artist(patch)  # Unlike add_patch, this leaves the limits alone.


def place_names(network: Instance, picture: Picture) -> list[tuple[PlaceName, list[float]]]:
    """List the places in or near a picture, each with its point there, the most important first."""
    if network.backdrop is None or picture.note:
        return []
    places = network.backdrop.places
    degrees = np.array([(place.lon, place.lat) for place in places]).reshape(-1, 2)
    points = _in_picture(degrees, picture)
    near = np.flatnonzero(_is_near(np.hstack([points, points])))
    return [(places[k], points[k].tolist()) for k in near]


def _on_grid(network: Instance, picture: Picture) -> dict[str, Shapes]:
    """Return the layers that have shapes in or near a picture, in the order of drawing."""
    if network.backdrop is None or picture.note:
        return {}
    layers = {}
    for layer in LAYERS:
        shapes = network.backdrop.shapes(layer)
        corners = _in_picture(shapes.boxes().reshape(-1, 2) / STEPS_PER_DEGREE, picture)
        shapes = shapes.take(np.flatnonzero(_is_near(corners.reshape(-1, 4))))
        if len(shapes):
            points = GRID * _in_picture(shapes.points / STEPS_PER_DEGREE, picture)
            whole = points.clip(-_FARTHEST, _FARTHEST).round().astype(np.int64)
            layers[layer] = Shapes(shapes.paths, shapes.sizes, whole)
    return layers


def _in_picture(degrees: Floats, picture: Picture) -> Floats:
    return np.asarray((degrees - picture.frame[:2]) / picture.frame[2:])


def _is_near(boxes: Floats) -> Any:
    """Mark the boxes that come within reach of the unit square."""
    return ((boxes[:, :2] <= 1 + _REACH) & (boxes[:, 2:] >= -_REACH)).all(axis=1)


def _sizes(shapes: Shapes) -> Floats:
    """Return the longer side of each shape's box, at least 1."""
    boxes = shapes.boxes()
    return np.asarray((boxes[:, 2:] - boxes[:, :2]).max(axis=1, initial=1))


def _batches(shapes: Shapes) -> list[dict[str, Any]]:
    """Group shapes that lie close together, and whose sizes are within a factor of two."""
    boxes = shapes.boxes()
    sizes = _sizes(shapes)
    size_classes = np.log2(sizes).astype(int)
    return [
        {
            "box": [
                *boxes[tile, :2].min(axis=0).astype(int).tolist(),
                *boxes[tile, 2:].max(axis=0).astype(int).tolist(),
            ],
            "size": int(sizes[tile].min()),
            **shapes.take(tile).encoded(),
        }
        for size_class in np.unique(size_classes)
        for tile in _tiles(np.flatnonzero(size_classes == size_class), boxes)
    ]


def _tiles(chosen: Ints, boxes: Floats) -> list[Ints]:
    """Sort some shapes into columns from the west, and cut each into tiles from the south."""
    n_columns = math.ceil(math.sqrt(len(chosen) / _BATCH))
    tiles = []
    for column in np.array_split(chosen[boxes[chosen, 0].argsort()], n_columns):
        from_south = column[boxes[column, 1].argsort()]
        tiles += np.array_split(from_south, math.ceil(len(column) / _BATCH))
    return tiles


def _path(shapes: Shapes, *, is_closed: bool) -> Any:
    """Return all the shapes as one Matplotlib path, in the picture's coordinates."""
    from matplotlib.path import Path

    ends = np.cumsum(shapes.sizes)
    starts = ends - shapes.sizes
    points = shapes.points / GRID
    codes = np.full(len(points), Path.LINETO)
    codes[starts] = Path.MOVETO
    if is_closed:
        codes = np.insert(codes, ends, Path.CLOSEPOLY)
        points = np.insert(points, ends, points[starts], axis=0)
    return Path(points, codes)
