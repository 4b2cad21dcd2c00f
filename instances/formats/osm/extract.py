"""This module reads OpenStreetMap extracts, in ``.osm.pbf`` and ``.osm`` files."""

import itertools
import math
from collections import Counter
from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from instances.backdrop import Backdrop
from instances.errors import some
from instances.formats.assembly import Link, assemble
from instances.formats.geometry import WGS84, on_earth
from instances.formats.log import Log
from instances.formats.osm.backdrop import BackdropCollector
from instances.formats.osm.features import collect
from instances.formats.osm.file import OsmFile
from instances.formats.osm.places import PlaceCollector
from instances.formats.osm.scan import Extract
from instances.formats.osm.streets import (
    TagWarnings,
    cut_at_barriers,
    obstacles,
    side_link,
    without_repeats,
)
from instances.formats.survey import OSM_CREDIT, Survey
from instances.instance import Instance


def read_osm(path: Path, survey: Survey, log: Log) -> Instance:
    """Read the drivable ways, cut at junctions and barriers.

    The nodes between those cuts become the links' geometry.
    """
    tag_warnings = TagWarnings()
    file = OsmFile(path, survey.window)
    with file.errors():
        extract = Extract(file, tag_warnings)
        if not extract.ways and extract.elsewhere:
            raise survey.empty_window_error(path, extract.elsewhere)
        backdrop = _read_features(file, extract, survey, log)
    ways = extract.ways
    points = extract.points
    survey.is_in_pieces = True
    survey.bounds = file.bounds
    steps = (step for way in ways.values() for step in itertools.pairwise(way.nodes))
    survey.edge_nodes = {
        a if a in points else b for a, b in steps if (a in points) != (b in points)
    }
    log.note(OSM_CREDIT)
    if clipped := sum(any(node not in points for node in way.nodes) for way in ways.values()):
        log.note(f"{clipped} ways leave the extract, and were cut at its edge")
    if extract.restricted:
        log.note(f"{extract.restricted:,} roads that are private or closed to cars were left out")
    if deleted := extract.deleted - ways.keys():
        log.note(f"deleted ways were left out: {some(sorted(deleted), 6)}")
    if repeated := extract.repeated & ways.keys():
        log.note(f"ways listed more than once count once, as newest: {some(sorted(repeated), 6)}")
    barriers = obstacles(extract.node_tags, tag_warnings)
    links = list(without_repeats(_links(extract, barriers), path.name, log))
    links = cut_at_barriers(links, points, barriers, tag_warnings, log)
    tag_warnings.report(path.name, log)
    name = path.name.partition(".")[0]
    return assemble(links, points, str(path), log, name=name, crs=WGS84, backdrop=backdrop)


def _read_features(file: OsmFile, extract: Extract, survey: Survey, log: Log) -> Backdrop | None:
    """Fill in the places and homes that the survey asks for, and return the backdrop."""
    drawn = BackdropCollector()
    if survey.kinds or survey.wants_buildings:
        places = PlaceCollector(file, survey)
        collect(file, [places, drawn])
        places.fill_in()
    else:
        collect(file, [drawn])
    return drawn.backdrop(file, extract, log)


def _links(extract: Extract, barriers: Container[int]) -> Iterator[Link]:
    """Yield the links of each way, cut at junctions, at barriers and at the extract's edge."""
    points = extract.points
    roads = itertools.count()
    runs = [[node for node, _ in itertools.groupby(way.nodes)] for way in extract.ways.values()]
    uses = Counter(node for nodes in runs for node in nodes)
    lon, lat = np.array(list(points.values()), dtype=float).reshape(-1, 2).T
    metres = dict(zip(points, on_earth(lon, lat, WGS84).tolist(), strict=True))
    for nodes, (way, (_, name, profile)) in zip(runs, extract.ways.items(), strict=True):
        run: list[int] = []
        for node, following in zip(nodes, [*nodes[1:], None], strict=False):
            if node in points:
                run.append(node)
            else:
                run = []
            if len(run) > 1 and (uses[node] > 1 or node in barriers or following not in points):
                length = sum(math.dist(metres[a], metres[b]) for a, b in itertools.pairwise(run))
                line = tuple(points[k] for k in run)
                via = tuple(run[1:-1])
                street = Link(
                    run[0],
                    node,
                    next(roads),
                    profile.kind,
                    length,
                    line,
                    name,
                    via=via,
                    way=str(way),
                )
                yield from (side_link(street, profile, side) for side in profile.sides)
                run = [node]
