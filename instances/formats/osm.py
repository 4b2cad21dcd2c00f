"""OpenStreetMap extracts: ``.osm.pbf`` and ``.osm``."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from instances.checks import check_size
from instances.errors import InputError, UnsupportedError
from instances.formats import files
from instances.formats.geometry import WGS84, on_earth
from instances.formats.log import Log
from instances.formats.options import ReadOptions
from instances.formats.streets import Street, from_streets, street_type
from instances.instance import Instance

Way = tuple[list[int], dict[str, str]]
Points = dict[int, tuple[float, float]]


def read_osm(path: Path, options: ReadOptions, log: Log) -> Instance:
    """The drivable ways, cut at junctions; the points between them become geometry."""
    try:
        import osmium
    except ImportError:
        raise UnsupportedError("reading OpenStreetMap needs osmium: install frndp[osm]") from None
    kind = "pbf" if files.plain_name(path).endswith(".pbf") else "osm"
    data = files.read_bytes(path)
    try:
        ways, points = _scan(osmium, lambda: osmium.io.FileBuffer(data, kind), str(path), options)
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: not a readable OpenStreetMap file, or truncated ({error})"
        ) from None
    if clipped := sum(any(node not in points for node in nodes) for nodes, _ in ways):
        log.note(f"{clipped} ways leave the extract, and were cut at its edge")
    name = path.name.partition(".")[0]
    return from_streets(
        _streets(ways, points), points, str(path), options, log, name=name, crs=WGS84
    )


def _scan(osmium: Any, opened: Any, source: str, options: ReadOptions) -> tuple[list[Way], Points]:
    ways: list[Way] = []
    points: Points = {}
    missing = set()
    scan = osmium.FileProcessor(opened()).with_locations()
    scan = scan.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    for way in scan.with_filter(osmium.filter.KeyFilter("highway")):
        if street_type(tags := dict(way.tags), options)[0] is None:
            continue
        ways.append(([node.ref for node in way.nodes], tags))
        check_size(source, links=len(ways))
        for node in way.nodes:
            if node.location.valid():
                points[node.ref] = node.lon, node.lat
            else:
                missing.add(node.ref)
    if missing:  # osmium's index leaves out negative ids, and nodes that follow their ways.
        for node in osmium.FileProcessor(opened(), osmium.osm.NODE):
            if node.id in missing and node.location.valid():
                points[node.id] = node.lon, node.lat
    return ways, points


def _streets(ways: list[Way], points: Points) -> Iterator[Street]:
    uses = Counter(node for nodes, _ in ways for node in nodes)
    lon, lat = np.array(list(points.values()), dtype=float).reshape(-1, 2).T
    metres = dict(zip(points, on_earth(lon, lat, WGS84).tolist(), strict=True))
    for nodes, tags in ways:
        run: list[int] = []
        for node, following in zip(nodes, [*nodes[1:], None], strict=True):
            if node in points:
                run.append(node)
            else:
                run = []
            if len(run) > 1 and (uses[node] > 1 or following not in points):
                length = sum(math.dist(metres[a], metres[b]) for a, b in itertools.pairwise(run))
                yield Street(run[0], node, tags, length, tuple(points[k] for k in run))
                run = [node]
