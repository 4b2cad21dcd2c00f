"""Small street maps in metres, and plans that reserve their streets by name."""

import math
from itertools import pairwise

import numpy as np

import frndp
from frndp.reports.roads import RoadView
from instances import Instance

IN_TRAFFIC = {"responders": "in-traffic", "delay": "bpr"}


def street_map(points, streets, *, exit, target, demand=None):
    """Build a map from named points, and from rows of a name, the points passed, and the lanes.

    Lanes are one number on a one-way street, and a pair on a two-way one. Each point's id is a
    number of seven digits, as on a real map. ``demand`` has the vehicles of some points.
    """
    index = {point: k for k, point in enumerate(points)}
    links = []
    for name, stops, lanes in streets:
        for tail, head in pairwise(stops):
            length = math.dist(points[tail], points[head])
            ends = ((tail, head), (head, tail))
            for (start, end), count in zip(ends, np.atleast_1d(lanes), strict=False):
                links.append((index[start], index[end], length, count, name))
    tail, head, length, lanes, names = zip(*links, strict=True)
    x, y = np.transpose(list(points.values())) / 111_195
    return Instance(
        node_ids=[7_000_000 + k for k in index.values()],
        tail=tail,
        head=head,
        free_flow_time=np.array(length) / 800,
        capacity=1000 * np.array(lanes),
        lanes=lanes,
        length=length,
        link_names=names,
        way_ids=["1"] * len(links),
        x=x,
        y=y,
        demand=[(demand or {target: 10}).get(point, 0) for point in points],
        is_exit=[point in exit for point in points],
        is_target=[point == target for point in points],
        crs="EPSG:4326",
        length_unit="m",
        time_unit="min",
        routes="both",
    )


def reserving(town, points, *paths, others=(), **options):
    """Return the view of a plan in traffic that reserves some paths of named points."""
    ids = dict(zip(points, town.node_ids, strict=True))
    design = [(ids[a], ids[b]) for path in paths for a, b in pairwise(path)]
    return RoadView(frndp.evaluate([town, *others], design, **IN_TRAFFIC, **options))


# High Street runs east from the exit a to the target e. Cross Street crosses it at c.
CROSSROADS = {
    **{"a": (0, 0), "b": (200, 0), "c": (400, 0), "d": (600, 0), "e": (800, 0)},
    **{"n": (400, 300), "s": (400, -300)},
}


def crossroads(demand=None, **names):
    streets = [
        (names.get("high", "High Street"), "abcde", (2, 2)),
        (names.get("cross", "Cross Street"), "ncs", (2, 2)),
    ]
    return street_map(CROSSROADS, streets, exit="as", target="e", demand=demand).replace(
        is_entry=[point == "a" for point in CROSSROADS]
    )
