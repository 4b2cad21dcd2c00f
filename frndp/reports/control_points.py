"""This module lists the control points: where a lane starts, ends or crosses evacuees."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from frndp.reports.compass import angle_between
from frndp.reports.corridors import Corridor, corridors
from frndp.reports.roads import RoadView
from frndp.reports.streets import Streets
from instances.types import Floats

BUSY_VEHICLES = 100  # A crossing of this many vehicles needs someone to direct it.
_LINK_METRES = 30.0  # A link this short lies within a junction.
_JUNCTION_METRES = 60.0  # the most that the links within one junction add up to
_PARALLEL_DEGREES = 45.0
_MOST_NAMES = 3
_POST_A_MARSHAL = "Post a marshal to hold the crossing traffic while responders pass."

Arms = dict[int, int]  # the links that lead into or out of a junction, each with its node there


class ControlPoint(NamedTuple):
    """A control point is a junction, or another place, where a crew has something to do.

    ``nodes`` are the junction's, with the most central first, and ``position`` is the latitude and
    longitude of that one, if they are known. ``corridors`` has the numbers of all that touch it,
    and ``starting`` and ``ending`` have those that start or end there. ``vehicles`` counts the
    evacuees who cross there in the worst scenario, whose number is ``scenario``. ``actions`` says
    what to do, in sentences.
    """

    number: int
    name: str
    nodes: list[int]
    position: tuple[float, float] | None
    corridors: list[int]
    starting: list[int]
    ending: list[int]
    vehicles: int
    scenario: int
    actions: list[str]

    @property
    def label(self) -> str:
        """Return the point's mark on a map, which tells it from a corridor's number."""
        return f"P{self.number}"

    @property
    def has_marshal(self) -> bool:
        """Tell whether someone must direct the traffic there."""
        return _POST_A_MARSHAL in self.actions


def control_points(view: RoadView, found: list[Corridor] | None = None) -> list[ControlPoint]:
    """Return a plan's control points, in the order in which its corridors reach them.

    Parameters
    ----------
    view : RoadView
        The plan.
    found : list of Corridor, optional
        The plan's corridors, if they are at hand.
    """
    found = corridors(view) if found is None else found
    network = view.network
    streets = Streets(network)
    scenarios = range(len(view.result.scenarios))
    flows = np.nan_to_num([view.traffic(number).flow for number in scenarios])
    corridors_at = defaultdict(list)
    for corridor in found:
        links = corridor.stretch.links
        for node in (int(network.tail[links[0]]), *network.head[links].tolist()):
            corridors_at[node].append(corridor)
    points: list[ControlPoint] = []
    for nodes in _junctions(streets, list(corridors_at)):
        numbers = sorted({corridor.number for node in nodes for corridor in corridors_at[node]})
        junction = _Junction(view, streets, nodes, [found[number - 1] for number in numbers])
        crossing = junction.crossing(flows)
        vehicles = round(float(crossing.max()))
        is_driven = any(found[number - 1].role != "spare" for number in numbers)
        if actions := junction.lane_actions() + _crossing_actions(vehicles, is_driven):
            points.append(
                ControlPoint(
                    number=len(points) + 1,
                    name=junction.name(),
                    nodes=nodes,
                    position=streets.position(nodes[0]),
                    corridors=numbers,
                    starting=[corridor.number for corridor in junction.starting],
                    ending=[corridor.number for corridor in junction.ending],
                    vehicles=vehicles,
                    scenario=int(crossing.argmax()),
                    actions=actions,
                )
            )
    return points


def _junctions(streets: Streets, nodes: list[int]) -> list[list[int]]:
    """Group nodes into junctions, in the order of their earliest nodes.

    A roundabout is one junction. Other nodes are grouped along short links, the shortest first, but
    only up to a size, so that a row of close side streets does not become one long junction.
    """
    network = streets.network
    metres = streets.compass.metres
    group_of = {node: [node] for node in nodes}
    size_of = dict.fromkeys(nodes, 0.0)  # of each group, by its first node

    def merge(one: int, other: int, length: float, most: float) -> None:
        first = group_of[one]
        second = group_of[other]
        size = size_of[first[0]] + size_of[second[0]] + length
        if first is not second and size <= most:
            first.extend(second)
            group_of.update(dict.fromkeys(second, first))
            size_of[first[0]] = size

    leaving = [
        link for node in nodes for link in streets.links_at(node) if network.tail[link] == node
    ]
    for link in leaving:
        for other in network.head[streets.roundabout(link)].tolist():
            if other in group_of:
                merge(int(network.tail[link]), other, 0.0, math.inf)
    short = [
        link for link in leaving if metres[link] < _LINK_METRES and network.head[link] in group_of
    ]
    for link in sorted(short, key=metres.__getitem__):
        merge(int(network.tail[link]), int(network.head[link]), metres[link], _JUNCTION_METRES)
    groups = {group_of[node][0]: group_of[node] for node in nodes}
    return [_central_first(streets, group) for group in groups.values()]


def _central_first(streets: Streets, nodes: list[int]) -> list[int]:
    points = streets.compass.points[nodes]
    spread = np.hypot(*(points - points.mean(axis=0)).T)
    return [nodes[k] for k in np.argsort(spread, kind="stable")]


class _Junction:
    """A junction is a group of close nodes, with the corridors that touch it."""

    def __init__(
        self, view: RoadView, streets: Streets, nodes: list[int], touching: list[Corridor]
    ) -> None:
        self._view = view
        self._streets = streets
        self._nodes = nodes
        self._touching = touching
        network = view.network
        self.starting = [one for one in touching if network.tail[one.stretch.links[0]] in nodes]
        self.ending = [one for one in touching if network.head[one.stretch.links[-1]] in nodes]
        self._arms: Arms = {
            link: node
            for node in nodes
            for link in streets.links_at(node)
            if streets.far_end(link, node) not in nodes
        }

    def name(self) -> str:
        """Name the junction by its site and its streets."""
        streets = self._streets
        network = streets.network
        node = self._nodes[0]
        first = self._touching[0]
        lane = self._links_here(first)[0]
        own = network.link_names[lane]
        sites = [network.node_names[node] for node in self._nodes if network.node_names[node]]
        names = sorted(streets.names_at(self._nodes), key=lambda name: name != own)
        if sites:
            return sites[0] + (f", {names[0]}" if names and names[0] != sites[0] else "")
        if ring := streets.roundabout_at(node):
            return streets.roundabout_name(ring)
        if len(names) > 1:
            return " / ".join(names[:_MOST_NAMES])
        if not streets.is_map:
            return f"{names[0]} at {streets.place(node, names[0])}" if names else self._alone(node)
        if names and not own:
            return f"{names[0]} / {streets.street(lane).lower()}"
        return f"{streets.street(lane)}, at {streets.place(node, own)}"

    def _alone(self, node: int) -> str:
        """Name a node of a network whose streets have no names."""
        name = self._streets.place(node, "")
        return f"Node {name}" if name.isdigit() else name

    def _links_here(self, corridor: Corridor) -> list[int]:
        """List the links of a corridor that touch the junction, in the corridor's order."""
        here = {link for node in self._nodes for link in self._streets.links_at(node)}
        return [link for link in corridor.stretch.links if link in here]

    def crossing(self, flows: Floats) -> Floats:
        """Count, for each scenario's flows, the vehicles that cross, join or leave a lane's street.

        A plan has flows on links and not on turns. So the count is that of the vehicles which
        arrive by other roads, or of those which leave by them if they are more. One that drives
        straight across is counted once. Of several corridors, the most crossed counts.
        """
        network = self._view.network
        most = np.zeros(len(flows))
        leading_out = [one for one in self._touching if self._own_arms(one)]
        for corridor in leading_out or self._touching:
            along = self._arms_along(corridor)
            others = [link for link in self._arms if link not in along]
            arriving = [link for link in others if network.head[link] == self._arms[link]]
            leaving = [link for link in others if network.tail[link] == self._arms[link]]
            for links in (arriving, leaving):
                most = np.maximum(most, flows[:, links].sum(axis=1))
        return most

    def _own_arms(self, corridor: Corridor) -> list[int]:
        return [link for link in corridor.stretch.links if link in self._arms]

    def _arms_along(self, corridor: Corridor) -> set[int]:
        """Return the arms on which evacuees drive beside a corridor, rather than across it.

        These are the corridor's own roads, the road that continues it if it ends here, and the
        other carriageway of each.
        """
        network = self._view.network
        names = network.link_names
        own = self._own_arms(corridor)
        if not own:  # The whole corridor lies within the junction.
            street = {names[link] for link in corridor.stretch.links}
            return {link for link in self._arms if names[link] in street}
        if len(own) == 1:
            own += self._continuation(own[0])
        return {
            link
            for link in self._arms
            for other in own
            if network.road_of[link] == network.road_of[other]
            or (
                names[link] == names[other] != ""
                and not self._angle(link, other) > _PARALLEL_DEGREES
            )
        }

    def _continuation(self, arm: int) -> list[int]:
        """Return the arm that continues the last link of a corridor, if there is one.

        It is the only other road, or else the straightest of the reserved roads, of those of the
        same name, or of those that lead straight on.
        """
        network = self._view.network
        names = network.link_names
        others = [
            link
            for link in self._arms
            if network.road_of[link] != network.road_of[arm]
            and not self._angle(link, arm) < _PARALLEL_DEGREES
        ]
        others.sort(key=lambda link: self._angle(link, arm), reverse=True)
        is_bend = len(set(network.road_of[others].tolist())) == 1
        reserved = [link for link in others if self._view.reserved[network.road_of[link]]]
        namesakes = [link for link in others if names[link] == names[arm] != ""]
        straight = [link for link in others if self._angle(link, arm) > 180 - _PARALLEL_DEGREES]
        return (others if is_bend else reserved or namesakes or straight)[:1]

    def _angle(self, one: int, other: int) -> float:
        """Return the angle between two arms, which is NaN without coordinates."""
        outwards = self._streets.compass.outwards
        return angle_between(outwards(one, self._arms[one]), outwards(other, self._arms[other]))

    def lane_actions(self) -> list[str]:
        """Say what to do for the corridors that end, start or narrow here."""
        numbers = defaultdict(list)
        for corridor in sorted(self._touching, key=lambda one: one not in self.ending):
            for task in self._tasks(corridor):
                numbers[task].append(str(corridor.number))
        actions = []
        for (verbs, work), (*others, last) in numbers.items():
            if others:
                event = f"Corridors {', '.join(others)} and {last} {' and '.join(verbs)}"
            else:
                event = f"Corridor {last} {' and '.join(f'{verb}s' for verb in verbs)}"
            actions.append(f"{event}: {work}.")
        view = self._view
        is_site = view.is_target[self._nodes] | view.network.is_hospital[self._nodes]
        if is_site.any():
            actions.append("Keep room for responders to stop and turn.")
        return actions

    def _tasks(self, corridor: Corridor) -> Iterator[tuple[tuple[str, ...], str]]:
        """Yield the verbs for each thing that a corridor does here, with the work that it needs."""
        network = self._view.network
        links = self._links_here(corridor)
        reverse = network.reverse_link[links[::-1]].tolist()
        opposite = [link for link in reverse if link >= 0 and self._view.reserved_links[link]]
        barrier = "set a barrier" + (" that responders can pass" if corridor.targets else "")
        events = {"start": corridor in self.starting, "end": corridor in self.ending}
        if verbs := tuple(verb for verb, happens in events.items() if happens):
            # This is the link on which the public would drive into the lane, if there is one.
            entered = links[:1] if events["start"] else [k for k in reverse[:1] if k in opposite]
            if entered and network.lanes[entered[0]] <= 1:
                yield verbs, barrier
            elif not events["start"] and len(self._touching) > 1:
                yield verbs, "join up the lanes"
            elif entered:
                yield verbs, "taper the public out of the lane"
            elif corridor.targets:
                yield verbs, "leave the end open for responders"
            else:
                yield verbs, "end the cones"
        steps = (step for way in (links, opposite) for step in pairwise(network.lanes[way]))
        if any(before > 1 >= after for before, after in steps):
            yield ("narrow",), f"{barrier}, where only one lane is left"


def _crossing_actions(vehicles: int, is_driven: bool) -> list[str]:
    """Say what to do for the vehicles that cross a lane, which responders drive or do not."""
    if not vehicles:
        return []
    if not is_driven:
        return ["Leave a gap for the crossing traffic."]
    if vehicles >= BUSY_VEHICLES:
        return [_POST_A_MARSHAL]
    return ["Leave a gap for the crossing traffic, and sign it to give way."]
