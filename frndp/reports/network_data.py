"""This module turns a network into the data that a page's scripts draw and name it by."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from frndp.reports.backdrop import backdrop_data
from frndp.reports.layout import GRID, Picture, credit, outline
from frndp.reports.roads import own_entries
from instances import Instance
from instances.places import Places, is_from_a_map
from instances.types import Floats, Mask

_BEND = 0.12  # of their length, between parallel roads that have no shapes of their own


def short(values: Floats) -> list[float | None]:
    """Round values to four significant digits, and replace NaN with None."""
    rounded = (float(f"{value:.4g}") for value in values.tolist())
    return [None if math.isnan(v) else int(v) if v.is_integer() else v for v in rounded]


def digits(values: np.ndarray) -> str:
    """Write values from 0 to 9 as one text, which is half as long as a list."""
    return "".join(map(str, values.astype(int).tolist()))


def positions(mask: Mask) -> list[int]:
    """List the positions that a mask marks."""
    return list(np.flatnonzero(mask).tolist())


def on_grid(values: Floats) -> list[Any]:
    """Convert a picture's coordinates to the whole numbers that a page stores."""
    return list(np.round(values * GRID).astype(int).tolist())


def sides(network: Instance, links: Mask) -> np.ndarray:
    """Return, for each road, 1 if its first link is marked, plus 2 if its other link is."""
    first = network.road_link
    other = network.reverse_link[first]
    return np.asarray(links[first] + 2 * (links[other] & (other >= 0)))


def network_data(network: Instance, picture: Picture) -> dict[str, Any]:
    """Return what a page's scripts need to draw and name the network."""
    first = network.road_link
    points = picture.points
    parallels = _parallel_roads(network)
    lines = _bent_apart(network, picture.lines, parallels)
    places = Places(network)
    return {
        "grid": GRID,
        "extent": on_grid(np.vstack([points, *lines]).max(axis=0)),
        "metres": picture.metres / GRID,
        "credit": credit(network),
        "outline": [on_grid(ring.T) for ring in outline(network, picture)],
        "backdrop": backdrop_data(network, picture),
        "isMap": is_from_a_map(network),
        "hasCompass": bool(network.has_coordinates),
        "unit": network.time_unit or "",
        "lengthUnit": network.length_unit or "",
        "ids": list(map(str, network.node_ids)),
        "nodeNames": _node_names(network, places),
        "x": on_grid(points[:, 0]),
        "y": on_grid(points[:, 1]),
        "exits": positions(network.is_exit),
        "entries": positions(own_entries(network)),
        "from": network.tail[first].tolist(),
        "to": network.head[first].tolist(),
        "sides": digits(sides(network, np.ones(network.n_links, dtype=bool))),
        "parallelLinks": {road: _link_ids(network, road) for roads in parallels for road in roads},
        "shapes": {road: on_grid(line.T) for road, line in enumerate(lines) if len(line) > 2},
        "length": short(network.length[first]) if np.isfinite(network.length).any() else None,
        **_streets(network, places),
    }


def _node_names(network: Instance, places: Places) -> dict[int, str]:
    """Return the names that nodes have. On a street map, every site is given one."""
    names = {node: name for node, name in enumerate(network.node_names) if name}
    sites = network.is_exit | network.is_entry | network.is_target | network.is_hospital
    if is_from_a_map(network):
        names |= {node: places.at(node) for node in positions(sites)}
    return names


def _streets(network: Instance, places: Places) -> dict[str, Any]:
    """List each street once, with its position for each road. Those with real names come first."""
    links = network.road_link.tolist()
    named = dict.fromkeys(filter(None, (network.link_names[link] for link in links)))
    of_roads = [network.link_names[link] or places.street(link) for link in links]
    position = {street: k for k, street in enumerate(named | dict.fromkeys(of_roads))}
    return {
        "streets": list(position),
        "namedStreets": len(named),
        "streetOf": [position[street] for street in of_roads],
    }


def _parallel_roads(network: Instance) -> list[list[int]]:
    """Group the roads that join the same two nodes, wherever there are several."""
    first = network.road_link
    ends = np.sort([network.tail[first], network.head[first]], axis=0).astype(np.int64)
    _, pair_of, counts = np.unique(
        ends[0] * network.n_nodes + ends[1], return_inverse=True, return_counts=True
    )
    groups = defaultdict(list)
    for road in positions(counts[pair_of] > 1):
        groups[pair_of[road]].append(road)
    return list(groups.values())


def _link_ids(network: Instance, road: int) -> list[str]:
    """Return the ids of a road's first link and, if it has one, of its other link."""
    first = network.road_link[road]
    return [str(network.link_ids[k]) for k in (first, network.reverse_link[first]) if k >= 0]


def _bent_apart(network: Instance, lines: list[Floats], parallels: list[list[int]]) -> list[Floats]:
    """Bend straight roads that would lie on one another, so that each can be seen and clicked."""
    lines = list(lines)
    for roads in parallels:
        straight = [road for road in roads if len(lines[road]) == 2]
        for number, road in enumerate(straight if len(straight) > 1 else ()):
            start, end = lines[road]
            link = network.road_link[road]
            east, north = (end - start) * np.sign(network.head[link] - network.tail[link])
            aside = _BEND * (number - (len(straight) - 1) / 2) * np.array([north, -east])
            middle = [start + share * (end - start) + aside for share in (0.25, 0.75)]
            lines[road] = np.array([start, *middle, end])
    return lines
