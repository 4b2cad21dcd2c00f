"""Round trips by NetworkX, for the tests of the commands. A design is a set of links."""

import itertools
import math

import networkx as nx
import numpy as np

from models.equilibrium import EquilibriumSolver
from tests.oracles import designs as oracle

IN_TRAFFIC = {"responders": "in-traffic"}


def lanes_of(plan):
    """Return the links that give up a lane in a plan."""
    net = plan.instance
    links = [net.link_index[road["link"]] for road in plan.reserved]
    if plan.settings["lanes"] == "one-side":
        return frozenset(links)
    return frozenset(np.flatnonzero(np.isin(net.road_of, net.road_of[links])).tolist())


def traffic(net, lanes, lost=()):
    """Return the total time of the evacuees who have a way out, and the times of their links."""
    is_shut = np.isin(net.road_of, list(lost)) | net.closed
    net = net.replace(capacity=net.capacity * ~is_shut, road_of=range(net.n_links))
    empty = oracle.link_times(net, lanes, np.zeros(net.n_links))
    has_way = np.isin(range(net.n_nodes), list(oracle.distances(net, empty, net.is_exit)[0]))
    net = net.replace(demand=net.demand * has_way)
    flows = EquilibriumSolver(net).solve(np.isin(range(net.n_links), list(lanes))).flows
    return oracle.certified_total(net, lanes, flows), oracle.link_times(net, lanes, flows)


def round_trips(net, lanes, times, kind, lost=()):
    """Return the round trip of each target that has one without the ``lost`` roads."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(net.n_nodes))
    for link, (tail, head) in enumerate(zip(net.tail.tolist(), net.head.tolist(), strict=True)):
        if net.closed[link] or net.road_class[link] == "never" or net.road_of[link] in lost:
            continue
        empty = net.free_flow_time[link]
        graph.add_edge(tail, head, weight=empty if link in lanes else times.get(link, empty))
        if link in lanes and kind == "one-side":
            others = [k for k in np.flatnonzero(net.road_of == net.road_of[link]) if k != link]
            graph.add_edge(head, tail, weight=net.free_flow_time[(others or [link])[0]])
    ends = net.is_hospital if net.is_hospital.any() else net.is_exit | net.is_entry
    way_in = nx.multi_source_dijkstra_path_length(graph, set(np.flatnonzero(net.is_entry).tolist()))
    way_back = nx.multi_source_dijkstra_path_length(
        graph.reverse(), set(np.flatnonzero(ends).tolist())
    )
    targets = np.flatnonzero(net.is_target).tolist()
    return {k: way_in[k] + way_back[k] for k in targets if k in way_in and k in way_back}


def hull_of_all_designs(net):
    """Return the corners (mean round trip, total) that are best at some weight, slowest first."""
    points = []
    for roads in oracle.subsets(net):
        if not oracle.strands(net, roads):
            lanes = frozenset(np.flatnonzero(np.isin(net.road_of, list(roads))).tolist())
            total, times = traffic(net, lanes)
            trips = round_trips(net, lanes, times, "each-way")
            points.append((sum(trips.values()) / len(trips), total))
    corners = [min(points, key=lambda point: (round(point[1], 4), point[0]))]
    while faster := [point for point in points if point[0] < corners[-1][0] - 1e-6]:
        trip, total = corners[-1]
        corners.append(min(faster, key=lambda point: (point[1] - total) / (trip - point[0])))
    return corners


def chance_of_round_trip(net, lanes, kind, probability, target):
    """Sum the probabilities of all patterns of damage that leave a target its round trip."""
    roads = range(net.n_roads)
    return math.fsum(
        probability**count * (1 - probability) ** (net.n_roads - count)
        for count in range(net.n_roads + 1)
        for lost in itertools.combinations(roads, count)
        if target in round_trips(net, lanes, {}, kind, lost)
    )
