"""This module reads sites from a table or a layer."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from instances.checks import MAX_VALUE
from instances.formats.files import within_memory
from instances.formats.geometry import WGS84, are_degrees
from instances.formats.gis import gdal
from instances.formats.gis.layers import is_layer, read_layer
from instances.formats.log import Log
from instances.formats.options import LISTS, ReadOptions
from instances.formats.survey import Place, Survey
from instances.formats.table import Columns, Table
from instances.formats.tables.frames import table_of
from instances.formats.tables.namesakes import set_aside_namesakes
from instances.formats.tables.table_files import read_table
from instances.formats.tables.tabular import NODE_COLUMNS, TOTALS
from instances.types import Floats, Mask

ROLES = tuple(LISTS)
MAY_LIE_OUTSIDE = ("exit", "entry", "hospital")  # the area
_KINDS = {role: role for role in ROLES} | {"shelter": "exit", "demand": ""}
_COLUMNS: Columns = {
    **{name: others for name, others in NODE_COLUMNS.items() if name != "through"},
    "id": (),
    "node": ("node_id",),
    "kind": ("type", "role"),
    "geometry": ("wkt",),
}
_HARMLESS = (
    r"(ogc)?fid|objectid\d*|g?id|globalid|shape.*|osm.*|addr.*|notes?|comments?|descr.*|.*name.*|"
    r"phone|website|url|source|amenity|responsetime.*|marker.*"
)


class Sites(NamedTuple):
    """This holds the sites of one file, each with a shapely geometry or None.

    A ``crs`` of None is the network's. ``is_found`` says that they are places of the map itself.
    A priority is NaN where the file gives none that counts.
    """

    table: Table
    shapes: Any
    crs: str | None
    roles: dict[str, Mask]
    is_shelter: Mask
    demand: Floats
    limits: Floats
    priorities: Floats
    is_found: bool = False

    @property
    def may_lie_outside(self) -> Mask:
        """Mark the rows that count even if they lie outside the area."""
        return np.any([self.roles[role] for role in MAY_LIE_OUTSIDE], axis=0)

    def where(self, row: int) -> str:
        """Name a row for a message."""
        return self.table.texts("name")[row] if self.is_found else self.table.where(row)


def split_kind(source: Any) -> tuple[str | None, Any]:
    """Split ``target=schools.shp`` into its kind and its file. A plain file has no kind."""
    if isinstance(source, str) and not os.path.exists(source):
        kind, equals, file = source.partition("=")
        if equals and kind in _KINDS:
            return kind, file
    return None, source


def read_sites(given: Any, options: ReadOptions, log: Log) -> Sites:
    """Read one file or data frame of the option ``sites``, and log its faults."""
    kind, source = split_kind(given)
    with within_memory(source if isinstance(source, str | os.PathLike) else "sites"):
        table, shapes, crs = located_rows(source, _COLUMNS, gdal.SITES, options, log)
    table.warn_of_ignored(_HARMLESS)
    texts = table.texts("kind") if kind is None else [kind] * len(table)
    kinds = [set(re.split(r"[,;/+\s]+", text.lower())) - {""} for text in texts]
    roles = {
        role: table.flags(role)
        | np.array([role in map(_KINDS.get, words) for words in kinds], bool)
        for role in ROLES
    }
    has_role = np.any(list(roles.values()), axis=0)
    demand = table.numbers("demand", 0.0)
    is_total = _totals(table, shapes, has_role, demand)
    for row, words in enumerate(kinds):
        if is_total[row]:
            log.problem(
                f"{table.where(row)}: this looks like a row of totals, not a site; delete it"
            )
        elif not words <= _KINDS.keys():
            cause = f"{' '.join(sorted(words))!r} is not exit, target, entry, hospital or demand"
            table.fault(row, "kind", f"{cause}; for one kind of site, write --sites target=FILE")
    is_plain = ~has_role & (demand == 0)
    priorities = _priorities(table, shapes, roles["target"], is_plain)
    is_plain &= np.isnan(priorities)
    idle = is_plain & ~table.filled("demand") & ~is_total
    if is_plain.all():
        log.problem(
            f"{table.source}: no site is an exit, a target, an entry point or a hospital, or has "
            "demand; add a kind column, or write --sites target=FILE"
        )
    elif idle.any():
        log.warn(f"{table.name}, {table.name_rows(idle)}: no kind and no demand, so of no effect")
    is_shelter = np.array(["shelter" in words for words in kinds], dtype=bool)
    limits = table.numbers("max_response_time", np.inf)
    return Sites(table, shapes, crs, roles, is_shelter, demand, limits, priorities)


def _priorities(table: Table, shapes: Any, is_target: Mask, is_plain: Mask) -> Floats:
    """Return each row's priority or NaN, and warn of those that cannot count.

    A target's blank counts as 1 if the file gives any priority. A row that ``is_plain``, with no
    kind and no demand, can give one to a target from elsewhere by naming its node.
    """
    stated = table.numbers("priority", np.nan)
    names_a_node = table.filled("node") | (table.filled("id") & shapely.is_missing(shapes))
    counts = is_target | (is_plain & names_a_node)
    if (unused := ~counts & (stated > 0) & (stated != 1)).any():
        table.log.warn(
            f"{table.name}, {table.name_rows(unused)}: only a target has a priority, so it is "
            "ignored"
        )
    priorities = np.where(counts, stated, np.nan)
    if not np.isnan(priorities).all():
        priorities[is_target & np.isnan(stated)] = 1.0
    return priorities


def found_sites(places: list[Place], role: str, flag: str, log: Log) -> Sites:
    """Turn places of the map into sites of one role. A place with no name goes by its kind."""
    names = [place.name or place.kind.replace("_", " ").capitalize() for place in places]
    table = table_of(flag, {"name": names}, _COLUMNS, (), log, features=range(1, len(names) + 1))
    shapes = shapely.point_on_surface([place.shape for place in places])
    roles = {other: np.full(len(names), other == role) for other in ROLES}
    is_shelter = np.zeros(len(names), dtype=bool)
    demand = np.zeros(len(names))
    limits = np.full(len(names), np.inf)
    priorities = np.full(len(names), np.nan)
    return Sites(table, shapes, WGS84, roles, is_shelter, demand, limits, priorities, is_found=True)


def located_rows(
    source: Any,
    columns: Columns,
    wanted: gdal.Wanted,
    options: ReadOptions,
    log: Log,
    near: Survey | None = None,
) -> tuple[Table, Any, str | None]:
    """Read a table or a layer, and return its rows, their geometries and any stated ``crs``."""
    if is_layer(source):
        layer = read_layer(source, wanted, options.encoding, log, near)
        table = layer.table(columns, options, log)
        set_aside_namesakes(table)
        shapes = layer.shapes
        crs = layer.crs
        shapes = np.where(shapely.is_empty(shapes), None, shapes)
        if not (len(shapes) and shapely.is_missing(shapes).all()):
            table.clear("id", ~shapely.is_missing(shapes))  # A feature's own id is rarely a node's.
            return table, shapes, crs
    elif isinstance(source, str | os.PathLike):
        table = read_table(Path(source), columns, (), log, options)
        set_aside_namesakes(table)
    else:
        raise log.error(f"cannot read places from {type(source).__name__}")
    axes = ("x", "y") if "x" in table else ("lon", "lat")
    x, y = (table.numbers(axis, np.nan, -MAX_VALUE) for axis in axes)
    shapes = np.where(np.isnan(x + y), None, shapely.points(np.nan_to_num(x), np.nan_to_num(y)))
    crs = WGS84 if "lon" in table and "x" not in table else None
    if "geometry" in table and np.isnan(x + y).all():
        with np.errstate(all="ignore"):
            shapes = shapely.from_wkt(
                np.array(table.texts("geometry"), dtype=object), on_invalid="ignore"
            )
        shapes = np.where(shapely.is_empty(shapes), None, shapes)
        crs = WGS84 if are_degrees(*shapely.get_coordinates(shapes).T) else None
    return table, shapes, crs


def _totals(table: Table, shapes: Any, has_role: Mask, demand: Floats) -> Mask:
    """Mark the rows that look like totals of the others.

    Such a row is called "total" or the like, and has no role (unlike a filling station of that
    name) or the sum of the others' demand. Or else both its demand and its x are such sums.
    """
    labels = zip(*map(table.texts, ("name", "id", "node", "kind")), strict=True)
    is_called = np.array([any(map(TOTALS.fullmatch, row)) for row in labels], dtype=bool)
    is_sum = (demand > 0) & np.isclose(2 * demand, demand.sum()) & (np.count_nonzero(demand) > 1)
    x = shapely.get_x(shapes)
    is_x_sum = np.isclose(2 * x, np.nansum(x), rtol=1e-6) & (len(x) > 2) & ~has_role & (x != 0)
    is_x_sum &= np.nanmin(x, initial=np.inf) > 1
    return (is_called & (~has_role | is_sum)) | (is_sum & is_x_sum)
