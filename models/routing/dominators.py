"""The links whose loss leaves a node no path to a root, from the dominator tree."""

from typing import NamedTuple

import numpy as np

from instances.types import Ints, Mask
from models.equilibrium.graph import Graph
from models.equilibrium.jit import inlined, inner, kernel

UNREACHED = 2**40


class Dominators(NamedTuple):
    """By node. One *dominates* another if it lies on all of the other's paths to the roots.

    A path never takes a road both ways, so a link that it cannot avoid is a road that it cannot.
    """

    above: Ints  # the nearest node that dominates it, or -1
    bridge: Ints  # the link out that all its paths take, or -1
    bridges: Ints  # how many links lie on all its paths; UNREACHED if it has none
    first: Ints  # it dominates the nodes whose ``first`` is in ``first + range(size)``
    size: Ints


@inlined
def dominates(tree: Dominators, node: int, other: int) -> bool:
    return bool(0 <= tree.first[other] - tree.first[node] < tree.size[node])


@kernel
def dominators(graph: Graph, usable: Mask) -> Dominators:
    """Of the paths over the usable links."""
    n = len(graph.is_root)
    number, node_at, parent = _depth_first(graph, usable)
    nearest = _nearest_dominators(graph, usable, number, node_at, parent)
    first, size = np.zeros(len(node_at), np.int64), np.ones(len(node_at), np.int64)
    for k in range(len(node_at) - 1, 0, -1):
        first[k] = size[nearest[k]]  # for now, relative to the dominator
        size[nearest[k]] += size[k]
    tree = Dominators(
        np.full(n, -1), np.full(n, -1), np.full(n, UNREACHED), np.full(n, -1), np.zeros(n, np.int64)
    )
    for k in range(1, len(node_at)):
        first[k] += first[nearest[k]]
        node = node_at[k]
        tree.above[node], tree.first[node], tree.size[node] = node_at[nearest[k]], first[k], size[k]
    for node in node_at[1:]:
        ways, way = 0, -1
        for slot in range(graph.out_start[node], graph.out_start[node + 1]):
            link = graph.out_links[slot]
            ahead = graph.head[link]
            if usable[link] and number[ahead] and not dominates(tree, node, ahead):
                ways, way = ways + 1, link
        tree.bridge[node] = way if ways == 1 else -1
        above = tree.above[node]
        tree.bridges[node] = (ways == 1) + (tree.bridges[above] if above >= 0 else 0)
    return tree


@inner
def _depth_first(graph: Graph, usable: Mask) -> tuple[Ints, Ints, Ints]:
    """Numbers nodes from 1, against the links. Number 0 stands for a node beyond all the roots."""
    n, room = len(graph.is_root), len(graph.is_root) + len(graph.in_links)
    number, node_at = np.zeros(n, np.int64), np.empty(n + 1, np.int64)
    parent, waiting, met_from = (
        np.empty_like(node_at),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
    )
    node_at[0], parent[0], count, size = -1, 0, 1, 0
    for node in range(n):
        if graph.is_root[node]:
            waiting[size], met_from[size], size = node, 0, size + 1
    while size:
        size -= 1
        node = waiting[size]
        if number[node]:
            continue
        number[node], node_at[count], parent[count] = count, node, met_from[size]
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            link = graph.in_links[slot]
            if usable[link] and not number[graph.tail[link]]:
                waiting[size], met_from[size], size = graph.tail[link], count, size + 1
        count += 1
    return number, node_at[:count], parent[:count]


@inner
def _nearest_dominators(
    graph: Graph, usable: Mask, number: Ints, node_at: Ints, parent: Ints
) -> Ints:
    """By number. The Semi-NCA algorithm of Georgiadis, Tarjan and Werneck."""
    semi, least, ancestor = parent.copy(), parent.copy(), parent.copy()
    path = np.empty_like(parent)
    for k in range(len(node_at) - 1, 0, -1):
        node = node_at[k]
        for slot in range(graph.out_start[node], graph.out_start[node + 1]):
            link = graph.out_links[slot]
            other = number[graph.head[link]]
            if not (usable[link] and other):
                continue
            depth, top = 0, other
            while ancestor[top] > k:
                path[depth], depth, top = top, depth + 1, ancestor[top]
            for step in range(depth - 1, -1, -1):
                below = path[step]
                least[below] = min(least[below], least[ancestor[below]])
                ancestor[below] = ancestor[ancestor[below]]
            semi[k] = min(semi[k], least[other] if other > k else other)
        least[k] = semi[k]
    nearest = parent.copy()
    for k in range(1, len(node_at)):
        while nearest[k] > semi[k]:
            nearest[k] = nearest[nearest[k]]
    return nearest


@kernel
def cutting_pairs(tree: Dominators, targets: Ints) -> tuple[Ints, Ints]:
    """Each target with each link whose loss cuts it off."""
    nodes, links = [0][:0], [0][:0]
    for target in targets:
        node = target
        while node >= 0:
            if tree.bridge[node] >= 0:
                nodes.append(target)
                links.append(tree.bridge[node])
            node = tree.above[node]
    return np.array(nodes), np.array(links)
