"""This module turns a layer of road centrelines into a network."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from instances.checks import MAX_VALUE, check_size
from instances.formats.assembly import Link, assemble, paired
from instances.formats.cells import is_given
from instances.formats.geometry import Plane, on_earth
from instances.formats.gis import fields
from instances.formats.gis.layers import Layer, checked_crs
from instances.formats.gis.topology import Pieces
from instances.formats.log import Log
from instances.formats.options import ReadOptions
from instances.formats.osm.streets import side_link, without_repeats
from instances.formats.osm.values import split_values
from instances.formats.survey import OSM_CREDIT, Survey
from instances.formats.table import Table
from instances.instance import Instance
from instances.types import Floats, Ints, as_id
from instances.units import METRES

TOLERANCE = 1.0  # metres within which line ends are joined, unless the user says otherwise
_NEAR = 10.0  # metres: a dead end so near another road may have been meant to meet it
_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


def read_centrelines(layer: Layer, options: ReadOptions, survey: Survey, log: Log) -> Instance:
    """Build an instance from a layer of lines.

    Nodes are where lines meet, numbered from 1, unless the fields ``from`` and ``to`` name them.
    """
    crs = checked_crs(layer, options.crs, log)
    box = survey.window_in(crs)
    if box and np.isfinite(box).all():
        layer = layer.near(box)
        if not len(layer.shapes):
            raise survey.empty_window_error(layer.source)
    table = layer.table(fields.COLUMNS, options, log)
    if table.title("id").lower() in ("osm_id", "osmid") or "osm_id" in layer.fields:
        log.note(OSM_CREDIT)
    shapes = _keep_lines(layer, table)
    table.warn_of_ignored(fields.HARMLESS)
    is_road, kinds = fields.keep_roads(table, options)
    if not len(table):
        raise log.error(f"{layer.source}: there are no roads that cars can use")
    has_ids = "from" in table and "to" in table and _names_line_ends(table, shapes[is_road])
    survey.is_in_pieces = not has_ids
    pieces, feature_of_line = _pieces(shapes[is_road], crs, has_ids, options, log)
    is_directed = _is_directed(pieces, table)
    drawn: Any = np.bincount(
        feature_of_line[pieces.line[pieces.first]], _metres(pieces, crs), len(table)
    )
    roads = fields.read_roads(table, kinds, drawn, is_directed, options)
    log.raise_problems()
    if has_ids:
        starts = table.ids("from")
        ends = table.ids("to")
    else:
        _join(pieces, feature_of_line, roads.levels[feature_of_line], table, options)
        starts = (pieces.start + 1).tolist()
        ends = (pieces.end + 1).tolist()
    check_size(layer.source, links=len(starts))
    feature_of_piece = feature_of_line[pieces.line[pieces.first]]
    metres = _metres(pieces, crs)
    vertices = list(zip(*pieces.points.T.tolist(), strict=True))
    spans = zip(pieces.first.tolist(), pieces.last.tolist(), strict=True)
    lines = [tuple(vertices[a : b + 1]) for a, b in spans]
    points: dict[Any, tuple[float, float]] = {}
    for start, end, line in zip(starts, ends, lines, strict=True):
        points.setdefault(start, line[0])
        points.setdefault(end, line[-1])
    shares = np.where(
        drawn[feature_of_piece] > 0, metres / np.maximum(drawn[feature_of_piece], 1e-12), 1.0
    )
    links = _links(zip(starts, ends, lines, strict=True), feature_of_piece, shares, roads, table)
    distinct = _paired(links) if has_ids or is_directed else without_repeats(links, table.name, log)
    name = Path(layer.source).name.partition(".")[0]
    return assemble(distinct, points, layer.source, log, name=name, crs=crs)


def _keep_lines(layer: Layer, table: Table) -> Any:
    """Drop the features that are no lines from the table, and return the others' shapes."""
    is_line = np.isin(shapely.get_type_id(layer.shapes), _LINES)
    is_line &= shapely.length(layer.shapes) > 0
    if not is_line.any():
        raise table.log.error(f"{layer.source}: it has no lines, so it is no network")
    if not is_line.all():
        table.log.warn(
            f"{table.name}, {table.name_rows(~is_line)}: left out, as no line of any length"
        )
    table.keep(is_line)
    return layer.shapes[is_line]


def _names_line_ends(table: Table, shapes: Any) -> bool:
    """Tell whether ``from`` and ``to`` are the ids of the nodes at the lines' ends.

    Fields of those names may hold something else, such as the streets that bound a block.
    """
    pairs = zip(table.texts("from"), table.texts("to"), strict=True)
    numbers: dict[str, int] = {}
    ids = [numbers.setdefault(text, len(numbers)) for pair in pairs for text in pair]
    points, feature = shapely.get_coordinates(shapes, return_index=True)
    first = np.searchsorted(feature, np.arange(len(shapes) + 1))
    ends = points[np.column_stack([first[:-1], first[1:] - 1]).ravel()]
    _, earliest, node = np.unique(ids, return_index=True, return_inverse=True)
    gaps = np.linalg.norm(ends - ends[earliest[node]], axis=1)
    if "" not in numbers and (gaps > np.median(shapely.length(shapes)) / 4).mean() < 0.05:
        return True
    table.log.warn(
        f"{table.name}: {table.title('from')} and {table.title('to')} do not name the ends of "
        "every line, so lines are joined where they meet"
    )
    return False


def _pieces(
    shapes: Any, crs: str | None, whole: bool, options: ReadOptions, log: Log
) -> tuple[Pieces, Ints]:
    """Return the lines as uncut pieces, and the feature of each line.

    Each part of a feature is a line of its own, unless ``whole``.
    """
    feature = np.arange(len(shapes))
    if not whole:
        shapes, feature = shapely.get_parts(shapes, return_index=True)
        is_long = shapely.length(shapes) > 0
        shapes = shapes[is_long]
        feature = feature[is_long]
    points, line = shapely.get_coordinates(shapes, return_index=True)
    is_new = np.r_[True, np.diff(points, axis=0).any(axis=1) | (np.diff(line) > 0)]
    points = points[is_new]
    line = line[is_new]
    flat = Plane(points, crs)(points)
    if crs is None:
        unit = log.option(options, "length_unit") or "m"
        log.warn(f"the layer names no coordinate system: taking its unit for {unit}; see --crs")
        flat *= METRES[unit]
    if not np.isfinite(flat).all():
        raise log.error(
            f"the layer's coordinates lie outside {crs}; give the true system with --crs"
        )
    return Pieces(points, flat, line), feature


def _metres(pieces: Pieces, crs: str | None) -> Floats:
    """Return the length of each piece in metres."""
    places = on_earth(pieces.points[:, 0], pieces.points[:, 1], crs) if crs else pieces.flat
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1) * (np.diff(pieces.line) == 0)
    return np.add.reduceat(steps, pieces.first)


def _is_directed(pieces: Pieces, table: Table) -> bool:
    """Tell whether a layer states no directions, and draws most roads once in each."""
    if "oneway" in table or "direction" in table:
        return False
    start, end = (pieces.points[at] @ (1, 1j) for at in (pieces.first, pieces.last))
    spans = set(zip(start.tolist(), end.tolist(), strict=True))
    is_directed = sum(a != b and (b, a) in spans for a, b in spans) > len(spans) / 2
    if is_directed:
        table.log.note(
            f"{table.name} draws most roads in both directions, so each line is one link"
        )
    return is_directed


def _join(
    pieces: Pieces, feature: Ints, levels: Floats, table: Table, options: ReadOptions
) -> None:
    """Join the pieces at nodes, and warn of near misses and of crossings with no junction."""
    log = table.log
    told = table.log.option(options, "snap_tolerance")
    tolerance = TOLERANCE if told is None else told
    if "from_level" in table and "to_level" in table:  # Such a layer is cut at every crossing.
        from_level = table.numbers("from_level", 0.0, -MAX_VALUE)[feature]
        to_level = table.numbers("to_level", 0.0, -MAX_VALUE)[feature]
        heights = np.zeros(len(pieces.line))
        heights[pieces.first] = from_level
        heights[pieces.last] = to_level
        levels = (from_level + to_level) / 2
        pieces.join_ends(tolerance, heights)
    else:
        pieces.join(tolerance, levels)
    tree = shapely.STRtree(pieces.shapes())
    feature_of_piece = feature[pieces.line[pieces.first]]
    dead_ends, vertex, piece, gap = pieces.loose_ends(tree, max(_NEAR, 3 * tolerance))
    log.note(
        f"line ends within {tolerance:g} m are joined, which leaves {dead_ends:,} dangling ends"
    )
    if len(gap):
        cases = [
            f"{table.name_rows([feature[pieces.line[v]]])} at ({pieces.points[v, 0]:.9g}, "
            f"{pieces.points[v, 1]:.9g}), {size:.1f} m from "
            f"{table.name_rows([feature_of_piece[p]])}"
            for v, p, size in zip(vertex[:5], piece[:5], gap[:5], strict=True)
        ]
        log.warn(
            f"{table.name}: {len(gap):,} dangling ends stop just short of another road, or just "
            f"past it: {'; '.join(cases)}; --snap-tolerance joins them"
        )
    a, b = pieces.crossings(tree, levels)
    if len(a):
        cases = [
            table.name_rows(feature_of_piece[list(pair)]) for pair in zip(a[:5], b[:5], strict=True)
        ]
        log.warn(
            f"{table.name}: {len(a):,} crossings have no junction, and count as bridges; where "
            f"the roads meet, split the lines: {'; '.join(cases)}"
        )


def _links(
    stretches: Iterator[Any],
    feature_of_piece: Ints,
    shares: Floats,
    roads: fields.Roads,
    table: Table,
) -> Iterator[Link]:
    """Yield the links of each piece, which has its share of its feature's length and time."""
    names = table.texts("name")
    ids = table.texts("id")
    ways = ["; ".join(str(as_id(way)) for way in split_values(text)) for text in ids]
    by_side = {
        side: {
            name: column.tolist() for name, column in columns.items() if _is_stated(name, column)
        }
        for side, columns in roads.by_side.items()
    }
    pieces = zip(stretches, feature_of_piece.tolist(), shares.tolist(), strict=True)
    for road, ((start, end, line), row, share) in enumerate(pieces):
        profile = roads.profiles[row]
        length = by_side[True]["length"][row] * share
        if start == end and length < _NEAR:  # The tolerance has swallowed it.
            continue
        street = Link(start, end, road, roads.kinds[row], length, line, names[row], way=ways[row])
        for side in profile.sides:
            cells = {name: column[row] for name, column in by_side[side.is_forward].items()}
            given = {name: value for name, value in cells.items() if is_given(value)}
            given |= {"length": length, "time": given.get("time", math.nan) * share}
            if ids[row]:
                given["id"] = as_id(ids[row]) if side is profile.sides[0] else f"{ids[row]}:reverse"
            yield side_link(street, profile, side)._replace(**given)


def _is_stated(name: str, column: Any) -> bool:
    """Tell whether a column is the length, or holds more than NaN and the default of a Link."""
    return name == "length" or bool(
        (column != Link._field_defaults[name]).any() and (column == column).any()
    )


def _paired(links: Iterator[Link]) -> list[Link]:
    """Pair opposite lines into roads.

    Where a two-way road is drawn once each way, each of its lines is one link.
    """
    listed = list(links)
    is_drawn = [k == 0 or listed[k - 1].road != link.road for k, link in enumerate(listed)]
    drawn = {(link.start, link.end, link.geometry) for link in itertools.compress(listed, is_drawn)}
    kept = [
        link
        for link, is_own in zip(listed, is_drawn, strict=True)
        if is_own or (link.start, link.end, link.geometry) not in drawn
    ]
    sizes = Counter(link.road for link in kept)
    labels = [link.role if sizes[link.road] == 1 else link.road for link in kept]
    return paired(kept, labels)
