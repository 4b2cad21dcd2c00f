"""This module finds one's way around a network: what meets at a node, and what to call it."""

import heapq
from collections.abc import Iterable

import numpy as np

from frndp.reports.compass import Compass, distances_along
from frndp.reports.words import distance
from instances import Instance
from instances.formats.geometry import transform
from instances.places import Places, is_from_a_map
from instances.roads import by_node

_SEARCHED_NODES = 100  # The search for a street to measure from gives up after this many.
_ROUNDABOUT_METRES = 300.0  # the longest way round a roundabout
_ROUNDNESS = 0.9  # 4π area / perimeter², which is 1 for a circle and 0.79 for a square


class Streets:
    """This class describes the places of one network to someone who has to find them."""

    def __init__(self, network: Instance) -> None:
        self.network = network
        self.compass = Compass(network)
        self.is_map = is_from_a_map(network)
        self._places = Places(network)
        order, self._starts, _ = by_node(network.tail, network.head, network.n_nodes)
        self._links = order % network.n_links
        self._lengths = np.nan_to_num(network.length)
        self._roundabouts: dict[int, list[int]] = {}

    def links_at(self, node: int) -> list[int]:
        """List the links that leave a node, and then those that arrive at it."""
        return list(self._links[self._starts[node] : self._starts[node + 1]].tolist())

    def far_end(self, link: int, node: int) -> int:
        """Return the other node of a link."""
        return int(self.network.tail[link] + self.network.head[link] - node)

    def names_at(self, nodes: Iterable[int], but: str = "") -> list[str]:
        """List the names of the streets that meet at some nodes, ``but`` for one."""
        names = (self.network.link_names[link] for node in nodes for link in self.links_at(node))
        return [name for name in dict.fromkeys(names) if name and name != but]

    def street(self, link: int) -> str:
        """Return a link's name, or say what kind of road it is if it has none."""
        ring = self.roundabout(link)
        if self.network.link_names[link] or not ring:
            return self._places.street(link)
        return self.roundabout_name(ring)

    def roundabout_name(self, ring: list[int]) -> str:
        """Name a roundabout by up to two of its streets, or else by one that is near."""
        nodes = self.network.head[ring].tolist()
        if names := self.names_at(nodes):
            return f"Roundabout at {' / '.join(names[:2])}"
        return f"Roundabout {self._whereabouts(min(nodes), '')}".strip()

    def place(self, node: int, street: str) -> str:
        """Name a node that one reaches on ``street``, and never by a street map's id.

        A site comes first, then a cross street, a roundabout or the boundary. Failing those, the
        node is placed by its distance from another street, or by its coordinates.
        """
        network = self.network
        if not self.is_map or network.node_names[node]:
            return self._places.at(node, street)
        n_roads = len(set(network.road_of[self.links_at(node)].tolist()))
        names = self.names_at([node])
        if n_roads == 1 and (network.is_exit[node] or network.is_entry[node]):
            return "the boundary" if names in ([], [street]) else f"{names[0]} at the boundary"
        ring = self.roundabout_at(node)
        if others := self.names_at(network.head[ring], street):
            return f"the roundabout at {others[0]}"
        is_off_street = len(names) == 1 and street not in ("", names[0])
        if not is_off_street and (others := self.names_at([node], street)):
            return " / ".join(others[:2])
        noun = {1: "the dead end", 2: "a point"}.get(n_roads, "the junction")
        noun = "the roundabout" if ring else noun
        if is_off_street:
            street = names[0]
            noun += f" on {street}"
        if whereabouts := self._whereabouts(node, street):
            return f"{noun} {whereabouts}"
        position = self.position(node)
        return "{} at ({:.5f}, {:.5f})".format(noun, *position) if position else noun

    def ends(self, start: int, end: int, street: str) -> tuple[str, str]:
        """Name the two ends of a stretch of ``street``, in words that differ."""
        first = self.place(start, street)
        last = self.place(end, street)
        if first != last:
            return first, last
        if ahead := self.compass.direction(start, end):
            behind = self.compass.direction(end, start)
            if end in self.network.head[self.roundabout_at(start)]:
                return f"the roundabout's {behind} side", f"its {ahead} side"
            return f"{first} ({behind} end)", f"{last} ({ahead} end)"
        if self.is_map or start == end:
            return f"{first} (one end)", f"{last} (the other end)"
        ids = self.network.node_ids
        return f"{first} ({ids[start]})", f"{last} ({ids[end]})"

    def position(self, node: int) -> tuple[float, float] | None:
        """Return a node's latitude and longitude, or None if they are unknown."""
        network = self.network
        if not (network.crs and network.has_coordinates):
            return None
        (longitude,), (latitude,) = transform(network.x[[node]], network.y[[node]], network.crs)
        is_on_earth = abs(latitude) <= 90 and abs(longitude) <= 180
        return (float(latitude), float(longitude)) if is_on_earth else None

    def _whereabouts(self, start: int, street: str) -> str:
        """Say how far by road a node is from the nearest other street, or return "" if none is."""
        waiting = [(0.0, start)]
        seen: set[int] = set()
        while waiting and len(seen) < _SEARCHED_NODES:
            length, node = heapq.heappop(waiting)
            if node in seen:
                continue
            seen.add(node)
            if names := self.names_at([node], street):
                if not length:
                    return f"near {names[0]}"
                direction = self.compass.direction(node, start)
                relation = f"{direction} of" if direction else "from"
                return f"{distance(self.network, length)} {relation} {names[0]}"
            for link in self.links_at(node):
                heapq.heappush(waiting, (length + self._lengths[link], self.far_end(link, node)))
        return ""

    def roundabout(self, link: int) -> list[int]:
        """Return the sorted links of the roundabout that a link is part of, or none.

        An instance does not mark roundabouts, so any small, round ring of one-way links is one.
        """
        if link not in self._roundabouts:
            ring = self._ring(link)
            self._roundabouts[link] = sorted(ring) if ring and self._is_round(ring) else []
        return self._roundabouts[link]

    def roundabout_at(self, node: int) -> list[int]:
        """Return the links of the roundabout that a node is on, or none."""
        return max(map(self.roundabout, self.links_at(node)), key=len, default=[])

    def _ring(self, first: int) -> list[int]:
        """Return the shortest ring of one-way links through a link, if that is small enough."""
        network = self.network
        metres = self.compass.metres
        waiting = [(metres[first], [first])] if network.reverse_link[first] < 0 else []
        seen = set()
        while waiting and waiting[0][0] <= _ROUNDABOUT_METRES:
            length, path = heapq.heappop(waiting)
            node = network.head[path[-1]]
            if node == network.tail[first]:
                return path
            if node in seen:
                continue
            seen.add(node)
            for link in self.links_at(node):
                if network.tail[link] == node and network.reverse_link[link] < 0:
                    heapq.heappush(waiting, (length + metres[link], [*path, link]))
        return []

    def _is_round(self, ring: list[int]) -> bool:
        line = np.vstack([self.compass.line(link) for link in ring])
        x, y = (line - line[0]).T
        area = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
        return bool(4 * np.pi * area > _ROUNDNESS * distances_along(line)[-1] ** 2)
