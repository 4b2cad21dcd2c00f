"""A budget in which a road costs its free-flow time for each of its lanes."""

import networkx as nx
import pyomo.environ as pyo

BUDGET = 1.0  # times what the shortest-path lanes would cost


def customize(model):
    problem, network, outer = model.problem, model.problem.network, model.outer
    price = (network.free_flow_time * network.lanes)[network.road_link] * network.reservable

    backwards = nx.MultiDiGraph()
    for link in outer.links:
        backwards.add_edge(*problem.routing.ends(link)[::-1], weight=network.free_flow_time[link])
    entries = set(network.ids(network.is_entry)) & set(backwards)
    paths = nx.multi_source_dijkstra_path(backwards, entries)
    steps = {step for k in network.ids(problem.targets) for step in nx.utils.pairwise(paths[k])}
    direct = sum(price[road] for road in {problem.road(head, tail) for tail, head in steps})

    spent = sum(price[road] * outer.reserved[road] for road in outer.roads)
    model.knapsack = pyo.Constraint(expr=spent <= BUDGET * direct)
