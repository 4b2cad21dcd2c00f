"""This module joins the most loaded links into bottlenecks."""

from typing import NamedTuple

import numpy as np

from frndp.reports.chains import chains
from frndp.reports.roads import RoadView, load_class
from frndp.reports.streets import Streets
from frndp.reports.stretches import Stretch, stretch_of

_BOTTLENECK_LINKS = 100


class Bottleneck(NamedTuple):
    """A bottleneck is a stretch of heavily loaded links.

    It holds the greatest flow and loads among its links, and the sum of their times. ``reserved``
    is "yes", "partly" or "no".
    """

    stretch: Stretch
    roads: list[int]
    vehicles: float
    load: float
    load_before: float
    time: float
    reserved: str


def bottlenecks(view: RoadView, scenario: int = 0) -> list[Bottleneck]:
    """Return the most loaded links, joined where they follow one another, with the worst first."""
    network = view.network
    streets = Streets(network)
    after = view.traffic(scenario)
    before = view.traffic(scenario, before=True).load
    load = np.nan_to_num(after.load)
    ranked = np.argsort(-load, kind="stable")[:_BOTTLENECK_LINKS].tolist()
    worst = [link for link in ranked if load[link] > 0]
    found = []
    for links in chains(streets, worst, load_class(load).__getitem__):
        reserved = view.reserved_links[links]
        found.append(
            Bottleneck(
                stretch=stretch_of(streets, links),
                roads=network.road_of[links].tolist(),
                vehicles=float(after.flow[links].max()),
                load=float(load[links].max()),
                load_before=float(before[links].max()),
                time=float(after.time[links].sum()),
                reserved="yes" if reserved.all() else "partly" if reserved.any() else "no",
            )
        )
    return found
