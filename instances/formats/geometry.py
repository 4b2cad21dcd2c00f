"""Lines as WKT, and distances in a coordinate system."""

from typing import Any

import numpy as np

from instances.errors import InputError
from instances.formats.table import Table
from instances.instance import Line
from instances.types import Floats

WGS84 = "EPSG:4326"


def to_wkt(line: Line) -> str:
    return f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in line)})" if line else ""


def from_wkt(text: Any) -> Line | None:
    """The points of a line, given as WKT or as a shapely geometry; None if it is no line."""
    import shapely

    with np.errstate(all="ignore"):
        shape = shapely.from_wkt(text, on_invalid="ignore") if isinstance(text, str) else text
    if shape is None or "LineString" not in getattr(shape, "geom_type", ""):
        return None
    points = shapely.get_coordinates(shape)
    return tuple(map(tuple, points.tolist())) if np.isfinite(points).all() else None


def read_lines(table: Table, column: str = "geometry") -> list[Line]:
    """A column of WKT lines."""
    lines = [from_wkt(text) if text else () for text in table.texts(column)]
    for row, line in enumerate(lines):
        if line is None:
            table.fault(row, column, "not a WKT LINESTRING")
    return [line or () for line in lines]


def parse_crs(text: str, where: str) -> str:
    """A coordinate system in its standard spelling, such as ``EPSG:4326``."""
    import pyproj

    try:
        crs = pyproj.CRS(f"EPSG:{text}" if text.isdigit() else text)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{where}: {text[:60]!r} is not a known coordinate system")
    return str(crs.to_string())


def transform(x: Floats, y: Floats, source: str, target: str = WGS84) -> tuple[Floats, Floats]:
    """Coordinates in another system, longitude before latitude."""
    if source == target:
        return x, y
    import pyproj

    east, north = pyproj.Transformer.from_crs(source, target, always_xy=True).transform(
        list(x), list(y)
    )
    return np.array(east), np.array(north)


def on_earth(x: Floats, y: Floats, crs: str) -> Floats:
    """Points in metres in three dimensions, where straight lines measure short distances."""
    with np.errstate(invalid="ignore"):
        lon, lat = np.radians(transform(x, y, crs))
        ray = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return 6_371_009.0 * np.column_stack(ray)
