"""This module names nodes and links as someone on the street would."""

import heapq

import numpy as np
from numpy.typing import ArrayLike

from instances.cutting import parse_cut_id
from instances.errors import some
from instances.formats.geometry import transform
from instances.instance import Instance
from instances.roads import by_node
from instances.types import Id

_NEAR_METRES = 400.0


def is_from_a_map(network: Instance) -> bool:
    """Tell whether the network comes from a street map, whose node ids mean nothing to a reader."""
    has_streets = any(network.road_types) and any(network.link_names) and network.routes != "out"
    return any(network.way_ids) or has_streets


def name_nodes(network: Instance, nodes: ArrayLike, most: int = 12) -> str:
    """Name up to ``most`` nodes, which are given as positions or as a mask, and count the rest."""
    positions = np.arange(network.n_nodes)[np.asarray(nodes)].tolist()
    return some([*map(Places(network).node, positions[:most]), *positions[most:]], most)


def name_places(network: Instance, nodes: ArrayLike) -> str:
    """Name nodes where a sentence needs a place. Ids are said to be those of nodes."""
    names = name_nodes(network, nodes)
    return names if is_from_a_map(network) else f"nodes {names}"


def name_links(network: Instance, links: ArrayLike, most: int = 12, joiner: str = "->") -> str:
    """Name up to ``most`` links likewise. ``joiner`` stands between the ids of a link's ends."""
    positions = np.arange(network.n_links)[np.asarray(links)].tolist()
    places = Places(network)
    return some([*(places.link(k, joiner) for k in positions[:most]), *positions[most:]], most)


def _plain_id(node: Id) -> str:
    """Write a node's id or, if we made the node by cutting a road, say which road that was."""
    if cut := parse_cut_id(node):
        return f"a point between {_plain_id(cut[0])} and {_plain_id(cut[1])}"
    return str(node)


class Places:
    """This class names the nodes and links of one network by the streets around them."""

    def __init__(self, network: Instance) -> None:
        self._network = network
        first = network.road_link
        order, self._starts, neighbours = by_node(
            network.tail[first], network.head[first], network.n_nodes
        )
        self._links = np.tile(first, 2)[order]
        self._neighbours = neighbours[order]
        self._is_map = is_from_a_map(network)

    def _around(self, node: int) -> slice:
        return slice(self._starts[node], self._starts[node + 1])

    def _streets(self, node: int, own: str) -> list[str]:
        """Return up to two names of streets that meet at a node, other than ``own``."""
        names = (self._network.link_names[link] for link in self._links[self._around(node)])
        return [name for name in dict.fromkeys(names) if name and name != own][:2]

    def node(self, node: int) -> str:
        """Name a node for a message. Its id is given only where the user's own files have it."""
        if self._is_map:
            return self.at(node)
        name = self._network.node_names[node]
        node_id = self._network.node_ids[node]
        if parse_cut_id(node_id):
            return name or _plain_id(node_id)
        return f"{name} ({node_id})" if name else str(node_id)

    def link(self, link: int, joiner: str = "-") -> str:
        """Name a link for a message: by its street and its ends, or by the ids of those."""
        network = self._network
        name = network.link_names[link]
        if not self._is_map:
            ends = network.ends(link)
            where = (" to " if any(map(parse_cut_id, ends)) else joiner).join(map(_plain_id, ends))
            return f"{name} ({where})" if name else where
        start = self.at(network.tail[link], name)
        end = self.at(network.head[link], name)
        if start.removeprefix("near ") != end.removeprefix("near "):
            return f"{self.street(link)} (from {start} to {end})"
        is_near = start.startswith("near ") and end.startswith("near ")
        return f"{self.street(link)} ({'near' if is_near else 'at'} {start.removeprefix('near ')})"

    def at(self, node: int, street: str = "") -> str:
        """Name a node that lies on ``street``.

        The node's own name comes first, then the other streets there or nearby, and failing those
        its coordinates or its id.
        """
        network = self._network
        if network.node_names[node]:
            return network.node_names[node]
        node_id = network.node_ids[node]
        if not self._is_map and isinstance(node_id, str) and node_id.isalpha():
            return node_id  # An id that is a word is a name.
        is_boundary = self._is_map and (network.is_exit[node] or network.is_entry[node])
        is_boundary = is_boundary and len(self._links[self._around(node)]) == 1
        if streets := self._streets(node, street):
            return " / ".join(streets) + (" at the boundary" if is_boundary else "")
        if is_boundary and street:
            return "the boundary"
        if not (self._is_map and network.crs):
            return _plain_id(node_id)
        if near := self._nearest(node, street):
            return f"the boundary near {near}" if is_boundary else f"near {near}"
        (lon,), (lat,) = transform(network.x[[node]], network.y[[node]], network.crs)
        position = f"({lat:.5f}, {lon:.5f})"
        return f"the boundary at {position}" if is_boundary else position

    def _nearest(self, start: int, street: str) -> str:
        """Return the name of the nearest other street by road, or "" if none is near."""
        waiting = [(0.0, start)]
        seen = set()
        while waiting and waiting[0][0] <= _NEAR_METRES:
            distance, node = heapq.heappop(waiting)
            if names := self._streets(node, street):
                return names[0]
            if node not in seen:
                seen.add(node)
                lengths = np.nan_to_num(self._network.length[self._links[self._around(node)]])
                for step, other in zip(lengths, self._neighbours[self._around(node)], strict=True):
                    heapq.heappush(waiting, (distance + step, int(other)))
        return ""

    def street(self, link: int) -> str:
        """Return a link's name, or say what kind of road it is if it has none."""
        network = self._network
        kind = network.road_types[link].replace("_link", " ramp").replace("_", " ")
        noun = "" if kind.endswith(("ramp", "street", "road", "track", "way")) else "road"
        return network.link_names[link] or " ".join(filter(None, ("Unnamed", kind, noun)))
