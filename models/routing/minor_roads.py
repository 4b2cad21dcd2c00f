"""This module picks the further minor roads that closures and rules call for."""

from dataclasses import replace

import numpy as np

from instances.reach import way_links
from instances.types import Mask
from models.kernels.graph import path_from, shortest_tree
from models.routing.forest import Forest
from models.routing.mending import mend, prune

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
