"""This module joins reserved roads into corridors, and loaded links into bottlenecks."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from frndp.reports.roads import RoadView, is_in_traffic, is_one_sided, load_class
from frndp.reports.words import distance
from instances import Instance
from instances.formats.geometry import Plane
from instances.places import Places
from instances.types import Mask

_BOTTLENECK_LINKS = 100
_JUNCTION_METRES = 60.0  # A nameless link this short is part of a junction, not a street.
_NUMBERS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
_COMPASS = ("eastbound", "northbound", "westbound", "southbound")


class Stretch(NamedTuple):
    """A stretch is a chain of links along one street, with names for its two ends."""

    links: list[int]
    street: str
    start: str
    end: str
    length: float
    heading: str


class Corridor(NamedTuple):
    """A corridor is a stretch of reserved roads, numbered in driving order.

    Its ``role`` is "way in", "way out", "backup", "required" or "spare". In traffic, the ways are
    "way in", "way back" and "way in and back". ``targets`` is the most targets that any of its
    roads serves, and ``is_guessed`` tells whether any has guessed lanes. If it ``is_one_sided``,
    its stretch runs in the direction that gives up the lane, and ``is_closing`` tells whether that
    closes the direction to the public.
    """

    number: int
    stretch: Stretch
    roads: list[int]
    lanes: str
    direction: str
    role: str
    targets: int
    is_guessed: bool
    is_one_sided: bool
    is_closing: bool

    @property
    def measure(self) -> str:
        """Say which lane to take, as in "one of two lanes, each way"."""
        text = f"{self.lanes}, {self.direction}"
        if self.is_one_sided:
            public = "closed" if self.is_closing else "still open"
            use = (
                "responders drive the lane both ways" if self.targets else "no responder drives it"
            )
            text += f", {public} to the public; {use}"
        return text

    def in_words(self, network: Instance) -> str:
        """Describe the stretch, and then the lane to take."""
        return in_words(network, self.stretch, self.measure)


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


def in_words(network: Instance, stretch: Stretch, *more: str) -> str:
    """Describe a stretch, as in "High Street, from A to B, 640 m, one of two lanes, westbound"."""
    length = "" if np.isnan(stretch.length) else distance(network, stretch.length)
    parts = (stretch.street, f"from {stretch.start} to {stretch.end}", length, *more)
    return ", ".join(filter(None, parts))


def corridors(view: RoadView) -> list[Corridor]:
    """Return the corridors of a plan in driving order.

    The ways in from each entry point come first, then the ways out, and then the rest.
    """
    network = view.network
    roles = _driving_order(view)
    is_two_way = network.reverse_link >= 0
    is_each_way = is_two_way & view.reserved_links[network.reverse_link]
    ways = _roads_by_way(view) if is_in_traffic(view.result) else {}

    def kind(link: int) -> Hashable:
        role = "way" if roles[link].startswith("way") else roles[link]
        return is_two_way[link], view.shut_sides[link], role

    for link, role in list(roles.items()):
        if is_each_way[link]:
            roles.setdefault(int(network.reverse_link[link]), role)
    found = []
    for number, stretch in enumerate(_stretches(network, roles, kind), 1):
        first = stretch.links[0]
        roads = network.road_of[stretch.links]
        opposite = network.reverse_link[stretch.links].tolist() if is_each_way[first] else []
        driven = " and ".join(way for way, used in ways.items() if used[roads].any())
        found.append(
            Corridor(
                number=number,
                stretch=stretch,
                roads=roads.tolist(),
                lanes=_lanes(network.lanes[stretch.links + opposite]),
                direction="each way" if opposite else _direction(stretch, is_two_way[first]),
                role=f"way {driven}" if driven else roles[first],
                targets=int(view.serves[roads].max()),
                is_guessed=bool(view.guessed[roads].any()),
                is_one_sided=is_one_sided(view.result),
                is_closing=bool(view.shut_sides[first]),
            )
        )
    return found


def _direction(stretch: Stretch, is_two_way: bool) -> str:
    """Name the one direction that gives up a lane."""
    if not is_two_way:
        return stretch.heading or "one-way"
    return f"{stretch.heading} side" if stretch.heading else f"the side towards {stretch.end}"


def _roads_by_way(view: RoadView) -> dict[str, Mask]:
    """Mark the roads that responders in traffic drive on the way "in", and on the way "back"."""
    return {
        name: view.roads({"link": link} for route in view.routes for link in route[way]["links"])
        for name, way in (("in", "way_in"), ("back", "way_out"))
    }


def _driving_order(view: RoadView) -> dict[int, str]:
    """Map one link of each reserved road to the road's role, in driving order.

    The link is the direction in which responders first drive the road or, if only the other one
    gives up a lane, that one.
    """
    network = view.network
    index = view.network.link_index
    inward = []
    for route in view.routes:
        links = [index[link] for link in (route.get("way_in") or route)["links"]]
        if "way_in" not in route and (network.reverse_link[links] >= 0).all():
            links = network.reverse_link[links[::-1]].tolist()
        inward.append((network.node_index[route["nodes"][-1]], -route["response_time"], links))
    role = "way in" if network.routes != "out" or (network.reverse_link >= 0).all() else "way out"
    steps = [(link, role) for *_, links in sorted(inward) for link in links]
    ways_out = (route["way_out"] for route in view.routes if route.get("way_out"))
    steps += [(index[link], "way out") for way in ways_out for link in way["links"]]
    required = view.roads(road for road in view.result.reserved if road["required"])
    for link_role, roads in (
        ("backup", view.backup),
        ("required", required),
        ("spare", view.reserved),
    ):
        steps += [(link, link_role) for link in network.road_link[roads].tolist()]
    first: dict[int, tuple[int, str]] = {}
    for link, link_role in steps:
        if view.reserved[network.road_of[link]]:
            lane = link if view.reserved_links[link] else int(network.reverse_link[link])
            first.setdefault(int(network.road_of[link]), (lane, link_role))
    return dict(first.values())


def _lanes(counts: np.ndarray) -> str:
    """Say how many lanes the reserved one is taken from, as in "one of two or three lanes"."""
    least, most = (
        _NUMBERS[int(n) - 1] if n in range(1, 10) else f"{n:g}"
        for n in (counts.min(), counts.max())
    )
    if least == most:
        return "the only lane" if least == "one" else f"one of {least} lanes"
    return f"one of {least} {'or' if counts.max() - counts.min() == 1 else 'to'} {most} lanes"


def bottlenecks(view: RoadView, scenario: int = 0) -> list[Bottleneck]:
    """Return the most loaded links, joined where they follow one another, with the worst first."""
    network = view.network
    after = view.traffic(scenario)
    before = view.traffic(scenario, before=True).load
    load = np.nan_to_num(after.load)
    ranked = np.argsort(-load, kind="stable")[:_BOTTLENECK_LINKS].tolist()
    worst = [link for link in ranked if load[link] > 0]
    found = []
    for stretch in _stretches(network, worst, load_class(load).__getitem__, by_road=False):
        links = stretch.links
        roads = network.road_of[links]
        reserved = view.reserved_links[links]
        found.append(
            Bottleneck(
                stretch=stretch,
                roads=roads.tolist(),
                vehicles=float(after.flow[links].max()),
                load=float(load[links].max()),
                load_before=float(before[links].max()),
                time=float(after.time[links].sum()),
                reserved="yes" if reserved.all() else "partly" if reserved.any() else "no",
            )
        )
    return found


def _stretches(
    network: Instance, links: Iterable[int], kind: Callable[[int], Hashable], by_road: bool = True
) -> list[Stretch]:
    """Join links into stretches, and name their streets and ends."""
    places = Places(network)
    plane = None
    if network.has_coordinates:
        plane = Plane(np.column_stack([network.x, network.y]), network.crs)
    found = []
    for chain in _chains(network, list(links), kind, by_road):
        name = max(network.link_names[link] for link in chain)
        start = int(network.tail[chain[0]])
        end = int(network.head[chain[-1]])
        street = name or places.street(max(chain, key=network.length.__getitem__))
        length = float(network.length[chain].sum())
        heading = _heading(network, plane, start, end)
        found.append(
            Stretch(chain, street, places.at(start, name), places.at(end, name), length, heading)
        )
    return found


def _chains(
    network: Instance, links: list[int], kind: Callable[[int], Hashable], by_road: bool
) -> Iterator[list[int]]:
    """Yield chains of links that follow one another and have the same street name and ``kind``.

    Each link that is not yet in a chain starts one, which grows forwards and then backwards. With
    ``by_road``, only one direction of each road is used.
    """
    leaving = defaultdict(list)
    arriving = defaultdict(list)
    for link in links:
        leaving[network.tail[link]].append(link)
        arriving[network.head[link]].append(link)
    key_of = network.road_of if by_road else np.arange(network.n_links)
    names = network.link_names
    is_short = (network.length < _JUNCTION_METRES) & (network.length_unit == "m")
    taken: set[int] = set()

    def fits(link: int, chain: list[int], name: str) -> bool:
        is_free = key_of[link] not in taken and network.reverse_link[link] not in (
            chain[0],
            chain[-1],
        )
        is_junction = (is_short[link] and not names[link]) if name else is_short[chain].all()
        return (
            is_free and kind(link) == kind(chain[0]) and (names[link] == name or bool(is_junction))
        )

    def grow(chain: list[int], name: str, *, forwards: bool) -> str:
        """Extend a chain at one end for as long as a link fits, and return its street's name."""
        while True:
            if forwards:
                candidates = leaving[network.head[chain[-1]]]
            else:
                candidates = arriving[network.tail[chain[0]]]
            fitting = [link for link in candidates if fits(link, chain, name)]
            if not fitting:
                return name
            link = next((other for other in fitting if names[other] == name), fitting[0])
            taken.add(key_of[link])
            chain.insert(len(chain) if forwards else 0, link)
            name = name or names[link]

    for first in links:
        if key_of[first] not in taken:
            taken.add(key_of[first])
            chain = [first]
            name = grow(chain, names[first], forwards=True)
            grow(chain, name, forwards=False)
            yield chain


def _heading(network: Instance, plane: Plane | None, start: int, end: int) -> str:
    """Return the compass direction from one node to another, or "" if there is none."""
    if plane is None or start == end:
        return ""
    ends = plane(np.column_stack([network.x[[start, end]], network.y[[start, end]]]))
    east, north = ends[1] - ends[0]
    return _COMPASS[round(np.arctan2(north, east) / (np.pi / 2)) % 4]
