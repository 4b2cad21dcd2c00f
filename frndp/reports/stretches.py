"""This module names a chain of links as a stretch of a street."""

from typing import NamedTuple

import numpy as np

from frndp.reports.chains import main_link
from frndp.reports.streets import Streets
from frndp.reports.words import distance
from instances import Instance


class Stretch(NamedTuple):
    """A stretch is a chain of links along one street, with different names for its two ends.

    It may include short pieces of other streets. ``heading`` is the way that its own street runs,
    such as "eastbound", or "" if the network has no coordinates.
    """

    links: list[int]
    street: str
    start: str
    end: str
    length: float
    heading: str


def stretch_of(streets: Streets, chain: list[int]) -> Stretch:
    """Name the street and the ends of a chain of links."""
    network = streets.network
    name = network.link_names[main_link(streets, chain)]
    own = [link for link in chain if network.link_names[link] == name]
    main = max(own, key=lambda link: (not streets.roundabout(link), network.length[link]))
    start, end = streets.ends(int(network.tail[chain[0]]), int(network.head[chain[-1]]), name)
    heading = streets.compass.heading(own)
    length = float(network.length[chain].sum())
    return Stretch(chain, streets.street(main), start, end, length, heading)


def in_words(network: Instance, stretch: Stretch, *more: str) -> str:
    """Describe a stretch, as in "High Street, from A to B, 640 m, one of two lanes, westbound"."""
    length = "" if np.isnan(stretch.length) else distance(network, stretch.length)
    parts = (stretch.street, f"from {stretch.start} to {stretch.end}", length, *more)
    return ", ".join(filter(None, parts))
