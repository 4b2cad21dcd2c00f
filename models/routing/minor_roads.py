"""This module picks the further minor roads that closures and rules call for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from instances.instance import Instance
from instances.reach import way_links
from instances.types import Mask
from models.kernels.graph import path_from, shortest_tree
from models.routing.forest import Forest
from models.routing.mending import mend, prune
from models.routing.trips import Drives, Trips, make_trips

_PENALTIES = (1e5, 30.0, 10.0, 5.0, 3.0, 2.0, 1.5, 1.2, 1.0)  # factors on a minor road's time
_LEAST_PRICE = 1e-9  # Mending needs a positive price even for a road that takes no time.


def needed_minor_roads(forests: list[Forest], backup: bool) -> Mask:
    """Mark, by link, as few minor roads as give each target its ways in time.

    With ``backup``, they also give each target a backup.
    """
    network = forests[0].network
    shut = network.minor & (network.road_class == "never")
    needed = np.zeros(network.n_roads, dtype=bool)
    widened = []
    for forest in forests:
        links = forest.links | (shut & way_links(network, forest.way) & ~forest.network.closed)
        widened.append(
            replace(forest, graph=forest.over(links), shared=~shut, allowed=np.ones_like(needed))
        )
        _open_for_limits(widened[-1], needed)
    if backup:
        backups = [forest.as_backup() for forest in widened]
        before = needed.copy()
        prices = np.bincount(network.road_of, network.free_flow_time) + _LEAST_PRICE
        mend(backups, needed, prices)
        needed = prune(backups, needed, ~before, prices)
    return needed[network.road_of] & shut


def _open_for_limits(forest: Forest, needed: Mask) -> None:
    """Add minor roads to ``needed`` until the targets are in time.

    Each round gives the targets that are still late a lower penalty on such roads.
    """
    for penalty in _PENALTIES:
        late = forest.targets[forest.failing(needed)]
        if not len(late):
            return
        weight = np.where(forest.usable(needed), 1.0, penalty)
        tree = shortest_tree(forest.graph, weight * forest.time)
        for target in late.tolist():
            path = path_from(forest.graph, tree, target)
            if penalty == 1 or forest.time[path].sum() <= forest.limits[target]:
                needed |= forest.choices_needed(np.array(path, dtype=np.int64), len(needed))


def minor_roads_for_trips(
    scenarios: Sequence[Instance], max_round_trip: float | None, max_response_time: float | None
) -> Mask:
    """Mark, by link, as few minor roads as give each target a round trip within its limits.

    Each round gives the targets that are still late, on empty roads, a lower penalty on such roads.
    """
    road_of = scenarios[0].road_of
    shut = scenarios[0].minor & (scenarios[0].road_class == "never")
    needed = np.zeros(scenarios[0].n_roads, dtype=bool)
    for scenario in scenarios:
        widened = scenario.replace(road_class=np.where(shut, "shared", scenario.road_class))
        trips = make_trips(
            widened, needed, max_round_trip=max_round_trip, max_response_time=max_response_time
        )
        for penalty in _PENALTIES:
            times = _drive(trips, shut & ~needed[road_of], np.inf).times
            is_late = np.isinf(times) & scenario.is_target
            is_late[:, trips.limits.nodes[trips.limits.excess(times) > 0]] = True
            if not is_late.any():
                break
            drives = _drive(trips, shut & ~needed[road_of], penalty)
            for way, load in zip(trips.ways, trips.loads(drives, 1.0 * is_late), strict=True):
                needed[road_of[way.arcs.link[load > 0]]] = True
    return needed[road_of] & shut


def _drive(trips: Trips, shut: Mask, penalty: float) -> Drives:
    """Find the fastest ways on empty roads, with a factor on the times of the ``shut`` links."""
    time = trips.instance.free_flow_time
    charged = np.where(shut, (time + _LEAST_PRICE) * penalty, time)
    return Drives(
        tuple(shortest_tree(way.graph, charged[way.arcs.link]) for way in trips.ways), time
    )
