"""This module tells a crew which lane to take along a corridor, and where that changes.

A lane is named by its place in the road and never as left or right, so that the words hold on
whichever side a country drives.
"""

from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np

from frndp.reports.chains import main_link
from frndp.reports.streets import Streets
from frndp.reports.stretches import Stretch
from frndp.reports.words import distance
from instances.types import Floats, Mask

_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_JUNCTION_METRES = 30.0  # A nameless link this short is part of a junction, not a street.


class Layout(NamedTuple):
    """A layout is what a crew finds on one road of a corridor.

    ``lanes`` are those in the corridor's direction. ``opposite_lanes`` are those in the other
    direction if that gives up a lane too, and otherwise 0.
    """

    street: str
    is_roundabout: bool
    is_two_way: bool
    lanes: float
    opposite_lanes: float


class Instructions:
    """This class words the work on one corridor.

    ``usual`` is the layout of most of the corridor's own street. The instruction is for that, and
    each section that differs gets a remark.
    """

    def __init__(self, streets: Streets, reserved_links: Mask, stretch: Stretch) -> None:
        self._streets = streets
        self._reserved_links = reserved_links
        self._stretch = stretch
        network = streets.network
        self._name = network.link_names[main_link(streets, stretch.links)]
        self.layouts = {link: self._layout(link) for link in stretch.links}
        lengths: dict[Layout, float] = defaultdict(float)
        known = np.nan_to_num(network.length[stretch.links], nan=1.0)
        for (link, layout), length in zip(self.layouts.items(), known, strict=True):
            if network.link_names[link] == self._name:
                lengths[layout] += length
        self.usual = max(lengths, key=lengths.__getitem__)

    def _layout(self, link: int) -> Layout:
        streets = self._streets
        network = streets.network
        reverse = network.reverse_link[link]
        is_each_way = reverse >= 0 and self._reserved_links[reverse]
        name = network.link_names[link]
        is_junction = not name and streets.compass.metres[link] < _JUNCTION_METRES
        is_own = name == self._name or is_junction
        is_roundabout = bool(streets.roundabout(link))
        return Layout(
            street=self._stretch.street if is_own or is_roundabout else streets.street(link),
            is_roundabout=is_roundabout,
            is_two_way=bool(reverse >= 0),
            lanes=float(network.lanes[link]),
            opposite_lanes=float(network.lanes[reverse]) if is_each_way else 0.0,
        )

    def instruction(self) -> str:
        """Say which side and lane to take, and whether that closes it to the public."""
        usual = self.usual
        stretch = self._stretch
        ahead = stretch.heading or f"towards {stretch.end}"
        if usual.is_roundabout:
            return _take("On the roundabout", usual.lanes, "the inner one")
        if not usual.is_two_way:
            return _take(f"One-way, {ahead}", usual.lanes, "the overtaking lane")
        centre = "the one by the centre line"
        if usual.lanes == usual.opposite_lanes:
            return _take("Each way", usual.lanes, centre)
        side = f"{stretch.heading.capitalize()} side" if stretch.heading else f"The side {ahead}"
        text = _take(side, usual.lanes, centre)
        if usual.opposite_lanes:
            text += " " + _take("The other side", usual.opposite_lanes, centre)
        return text

    def remarks(self) -> list[str]:
        """Return a sentence for each section that differs from the usual layout, in order."""
        found = []
        passed = 0
        for changes, section in groupby(self._stretch.links, self._changes):
            links = list(section)
            if changes:
                street = self.layouts[links[0]].street
                heading = self._streets.compass.heading(links)
                if street != self.usual.street and heading:
                    changes = (f"{changes[0]} {heading}", *changes[1:])
                found.append(f"{self._where(passed, passed + len(links))}: {', '.join(changes)}.")
            passed += len(links)
        return found

    def _changes(self, link: int) -> tuple[str, ...]:
        """List a phrase for each way in which a link differs from the usual layout."""
        layout = self.layouts[link]
        usual = self.usual
        changes = []
        if layout.street != usual.street:
            has_name = self._streets.network.link_names[link]
            changes.append(f"on {layout.street if has_name else f'an {layout.street.lower()}'}")
        if layout.is_roundabout != usual.is_roundabout:
            changes.append("round the roundabout" if layout.is_roundabout else "off the roundabout")
        elif layout.is_two_way and not (usual.is_two_way or layout.opposite_lanes):
            changes.append("two-way, so this side only")
        elif usual.opposite_lanes and not layout.is_two_way:
            changes.append("one-way")
        if (layout.lanes, layout.opposite_lanes) != (usual.lanes, usual.opposite_lanes):
            counts = np.array([layout.lanes, layout.opposite_lanes or layout.lanes])
            each_way = " each way" if layout.opposite_lanes else ""
            if layout.opposite_lanes or layout.lanes != usual.lanes:
                changes.append(f"{lanes_in_words(counts)}{each_way}")
            if counts.max() <= 1:
                changes.append("closed to the public")
            elif counts.min() <= 1:
                changes.append("the narrower side closed to the public")
            elif usual.lanes <= 1:
                changes.append("open to the public")
        return tuple(changes)

    def _where(self, start: int, stop: int) -> str:
        """Say where the links from one position to another lie, as in "First 30 m, to A"."""
        streets = self._streets
        network = streets.network
        links = self._stretch.links
        first = int(network.tail[links[start]])
        last = int(network.head[links[stop - 1]])
        if np.isnan(self._stretch.length):
            return "From {} to {}".format(*streets.ends(first, last, self._name))
        length = distance(network, network.length[links[start:stop]].sum())
        joint = last if start == 0 else first
        own = {self._name, network.link_names[links[start]]}
        crossing = [name for name in streets.names_at([joint]) if name not in own]
        landmark = crossing[0] if crossing else network.node_names[joint]
        if start == 0:
            return f"First {length}" + (landmark and f", to {landmark}")
        if stop == len(links):
            return f"Last {length}" + (landmark and f", from {landmark}")
        before = distance(network, network.length[links[:start]].sum())
        return f"After {before}{landmark and f', at {landmark}'}, for {length}"


def _take(side: str, lanes: float, which: str) -> str:
    """Say what to take of one side of a road, which has some lanes."""
    if lanes <= 1:
        return f"{side}: take the only lane, and close it to the public."
    rest = "The other stays" if lanes == 2 else "The rest stay"
    return f"{side}: cone off one of {_number(lanes)} lanes, {which}. {rest} open."


def lanes_in_words(counts: Floats) -> str:
    """Say how many lanes the reserved one is taken from, as in "one of two or three lanes"."""
    wide = counts[counts > 1]
    if not len(wide):
        return "the only lane"
    number = _number(wide.min())
    if wide.max() > wide.min():
        number += f" {'or' if wide.max() - wide.min() == 1 else 'to'} {_number(wide.max())}"
    return (
        f"one of {number} lanes"
        if len(wide) == len(counts)
        else f"the only lane or one of {number}"
    )


def _number(count: float) -> str:
    return _NUMBERS[int(count) - 1] if count in range(1, 10) else f"{count:g}"
