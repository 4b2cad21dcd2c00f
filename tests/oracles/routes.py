"""Brute force for ways in and out, closures and backups: NetworkX, with one road lost at a time."""

import math
from functools import cache

import networkx as nx
import numpy as np

from tests.oracles import designs as oracle


def ways_of(instance):
    return {"out": ["out"], "in": ["in"], "both": ["in", "back"]}[instance.routes]


def ends_of(instance, way):
    return instance.is_entry | (instance.is_exit & (way == "back"))


def graph_of(instance, roads, way, lost=None, closures=True):
    """What responders may drive, with each edge pointing away from the target.

    Without ``roads``, every road is theirs, minor ones too.
    """
    graph, ends = nx.MultiDiGraph(), ends_of(instance, way)
    graph.add_nodes_from(range(instance.n_nodes))
    for link, kind in enumerate(instance.road_class):
        road, step = instance.road_of[link], (int(instance.tail[link]), int(instance.head[link]))
        u, v = step[::-1] if way == "in" else step
        if roads is None:
            usable = kind != "never" or instance.minor[link]
        else:
            usable = kind == "shared" or (kind == "reserve" and road in roads)
        is_gone = road == lost or (closures and instance.closed[link])
        if usable and not is_gone and not ends[u] and (ends[v] or instance.through[v]):
            graph.add_edge(u, v, link, weight=instance.free_flow_time[link])
    return graph


@cache
def times(instance, roads, way, lost=None, closures=True):
    """By node, for those that have such a way."""
    ends = set(np.flatnonzero(ends_of(instance, way)).tolist())
    backwards = graph_of(instance, roads, way, lost, closures).reverse(copy=False)
    return nx.multi_source_dijkstra_path_length(backwards, ends)


def needs(scenarios):
    """Each scenario and way, with its targets; None if one has no way even on intact roads."""
    found = []
    for one in scenarios:
        alike = [other for other in scenarios if (other.closed == one.closed).all()]
        targets = {k for other in alike for k in np.flatnonzero(other.is_target).tolist()}
        for way in ways_of(one):
            own = set(np.flatnonzero(one.is_target).tolist())
            if not own <= times(one, None, way, closures=False).keys():
                return None
            targets = targets & times(one, None, way).keys()
            found.append((one, way, targets))
    return found


def has_backup(wanted, roads):
    return all(
        targets & times(one, None, way, lost).keys() <= times(one, roads, way, lost).keys()
        for one, way, targets in wanted
        for lost in range(one.n_roads)
    )


def on_fastest_routes(wanted, roads):
    found = set()
    for one, way, targets in wanted:
        graph, ends = graph_of(one, roads, way), np.flatnonzero(ends_of(one, way)).tolist()
        for target in targets - set(ends):
            for path in nx.all_simple_edge_paths(graph, target, ends):
                links = [link for *_, link in path]
                if one.free_flow_time[links].sum() <= times(one, roads, way)[target] * (1 + 1e-9):
                    found |= set(one.road_of[links].tolist())
    return found


@cache
def without_ruins(instance):
    """For evacuees: closed roads have no capacity, and those whom they strand are left out."""

    def reached(one):
        free = oracle.link_times(one, frozenset(), np.zeros(one.n_links))
        return np.isin(np.arange(one.n_nodes), list(oracle.distances(one, free, one.is_exit)[0]))

    ruined = instance.replace(capacity=instance.capacity * ~instance.closed, closed=False)
    return ruined.replace(demand=instance.demand * (reached(ruined) | ~reached(instance)))


def value(scenarios, roads, *, backup=False, no_spare=False, **limits):
    """The mean total time of a set of roads; infinite if it breaks a rule."""
    if (wanted := needs(scenarios)) is None:
        return math.inf
    for one, way, targets in wanted:
        for target in targets:
            limit = math.inf if way == "back" else limits.get("max_response_time", math.inf)
            if "max_detour" in limits:
                limit = min(limit, limits["max_detour"] * times(one, None, way)[target])
            time = times(one, roads, way).get(target)
            if time is None or time > limit + 1e-9:
                return math.inf
    if backup and not has_backup(wanted, roads):
        return math.inf
    for road in roads - on_fastest_routes(wanted, roads) if no_spare else ():
        if not backup or has_backup(wanted, roads - {road}):
            return math.inf
    return np.mean([oracle.total(without_ruins(one), roads) for one in scenarios])


def optimum(scenarios, **rules):
    return min(value(scenarios, roads, **rules) for roads in oracle.subsets(scenarios[0]))


def is_legal(instance, way, roads):
    """Whether a record's links join its nodes in driving order, on roads open to responders."""
    links = [instance.link_ids.index(link) for link in way["links"]]
    return [instance.ends(k) for k in links] == list(nx.utils.pairwise(way["nodes"])) and all(
        not instance.closed[k]
        and (instance.road_class[k] == "shared" or instance.road_of[k] in roads)
        for k in links
    )
