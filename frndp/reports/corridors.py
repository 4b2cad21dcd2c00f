"""This module joins a plan's reserved roads into corridors, in driving order."""

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from frndp.reports.bottlenecks import Bottleneck, bottlenecks
from frndp.reports.chains import chains
from frndp.reports.instructions import Instructions, lanes_in_words
from frndp.reports.roads import RoadView, is_in_traffic, is_one_sided
from frndp.reports.streets import Streets
from frndp.reports.stretches import Stretch, in_words, stretch_of
from instances import Instance
from instances.types import Mask

__all__ = ["Bottleneck", "Corridor", "Stretch", "bottlenecks", "corridors", "in_words"]


class Corridor(NamedTuple):
    """A corridor is a stretch of reserved roads, numbered in driving order.

    Its stretch runs in a direction that gives up a lane. Its ``role`` is "way in", "way out", "way
    in and out", "backup", "required" or "spare". In traffic, the ways are "way in", "way back" and
    "way in and back". ``targets`` is the most targets that any of its roads serves, and
    ``is_guessed`` tells whether any has guessed lanes. If it ``is_one_sided``, ``is_closing`` tells
    whether it closes its direction to the public anywhere, and ``is_partly_open`` whether it leaves
    that open anywhere. ``instruction`` tells a crew what to take on most of the corridor, and
    ``remarks`` has a sentence for each section that differs.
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
    is_partly_open: bool
    instruction: str
    remarks: list[str]

    @property
    def measure(self) -> str:
        """Say which lane to take, as in "one of two lanes, each way"."""
        text = f"{self.lanes}, {self.direction}"
        if not self.is_one_sided:
            return text
        public = "still open"
        if self.is_closing:
            public = "partly closed" if self.is_partly_open else "closed"
        use = "responders drive the lane both ways" if self.targets else "no responder drives it"
        return f"{text}, {public} to the public; {use}"

    def in_words(self, network: Instance) -> str:
        """Describe the stretch, and then the lane to take."""
        return in_words(network, self.stretch, self.measure)


def corridors(view: RoadView) -> list[Corridor]:
    """Return the corridors of a plan in driving order. Each reserved road is in exactly one.

    The ways in from each entry point come first, then the ways out, and then the rest.
    """
    network = view.network
    streets = Streets(network)
    roles = _driving_order(view)
    role_of_road = {network.road_of[link]: role for link, role in roles.items()}
    is_each_way = (network.reverse_link >= 0) & view.reserved_links[network.reverse_link]
    ways = _roads_by_way(view) if is_in_traffic(view.result) else {}

    def purpose(link: int) -> str:
        """Return a link's role, counting all the ways as one."""
        return role_of_road[network.road_of[link]].split()[0]

    def role(roads: list[int]) -> str:
        if driven := [way for way, used in ways.items() if used[roads].any()]:
            return f"way {' and '.join(driven)}"
        own = {role_of_road[road] for road in roads}
        return own.pop() if len(own) == 1 else "way in and out"

    reversible = [link for link in roles if is_each_way[link]]
    joined = chains(streets, list(roles), purpose, reversible, _driven_pairs(view))
    found = []
    for number, links in enumerate(joined, 1):
        stretch = stretch_of(streets, links)
        work = Instructions(streets, view.reserved_links, stretch)
        roads = network.road_of[links].tolist()
        opposite = [network.reverse_link[link] for link in links if is_each_way[link]]
        found.append(
            Corridor(
                number=number,
                stretch=stretch,
                roads=roads,
                lanes=lanes_in_words(network.lanes[links + opposite]),
                direction=_direction(stretch, work),
                role=role(roads),
                targets=int(view.serves[roads].max()),
                is_guessed=bool(view.guessed[roads].any()),
                is_one_sided=is_one_sided(view.result),
                is_closing=bool(view.shut_sides[links].any()),
                is_partly_open=not view.shut_sides[links].all(),
                instruction=work.instruction(),
                remarks=[*work.remarks(), *_closures(view, links)],
            )
        )
    return found


def _closures(view: RoadView, links: list[int]) -> list[str]:
    """Return a sentence on the scenarios in which a corridor is closed somewhere, if any."""
    instances = view.result.instances
    names = [instance.name for instance in instances if instance.closed[links].any()]
    if not names:
        return []
    when = f" in the scenario {' and in '.join(names)}" if len(instances) > 1 else ""
    return [f"Closed to everyone{when}, all or part of the way."]


def _direction(stretch: Stretch, work: Instructions) -> str:
    """Name the directions that give up a lane on most of a corridor."""
    if work.usual.opposite_lanes:
        return "each way"
    if not work.usual.is_two_way:
        return stretch.heading or "one-way"
    return f"{stretch.heading} side" if stretch.heading else f"the side towards {stretch.end}"


def _driven_pairs(view: RoadView) -> set[tuple[int, int]]:
    """Return the pairs of links whose roads follow one another on a route, in either direction."""
    network = view.network
    ways = (way for route in view.routes for way in (route, route.get("way_out")))
    steps = {step for way in ways for step in pairwise(view.roads_of(way))}
    links_of = {
        road: (int(network.road_link[road]), int(view.reverse_link[road]))
        for road in np.flatnonzero(view.reserved).tolist()
    }
    pairs = {
        pair
        for first, second in steps
        for pair in product(links_of.get(first, ()), links_of.get(second, ()))
    }
    return pairs | {(other, one) for one, other in pairs}


def _roads_by_way(view: RoadView) -> dict[str, Mask]:
    """Mark the roads that responders in traffic drive on the way "in", and on the way "back"."""
    return {
        name: view.roads({"link": link} for route in view.routes for link in route[way]["links"])
        & ~view.spare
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
    steps = [(link, role) for link, role in steps if not view.spare[network.road_of[link]]]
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
