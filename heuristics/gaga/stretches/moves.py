"""This module finds moves: single lanes and whole stretches that are worth adding or dropping.

Many targets share a lane, and one lane often pays only if the next is there too. So a stretch is
the difference of two paths, as the elements of GAGA's Graver basis are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heuristics.gaga.stretches.estimate import Estimate, Fleet
from instances.types import Floats, Ints, Mask
from models.compiler.compiled import CompiledProblem
from models.kernels.graph import Graph, Tree, path_from, shortest_tree
from models.kernels.jit import kernel


class Move(NamedTuple):
    """A move flips some choices, which are all made or all unmade.

    Attributes
    ----------
    gain
        The estimate says that the move lowers the objective by this much.
    size
        This is the sum of the sizes of its prices and savings, to which the error is proportional.
    """

    choices: tuple[int, ...]
    reserves: bool
    gain: float
    size: float

    @property
    def key(self) -> tuple[tuple[int, ...], bool]:
        """Return what identifies the move, whatever its estimate."""
        return self.choices, self.reserves


def single_moves(design: Mask, prices: Floats, savings: Floats, among: Ints) -> list[Move]:
    """Flip each of some choices by itself."""
    gains = np.where(design, prices - savings, savings - prices)[among]
    sizes = np.abs(prices[among]) + savings[among]
    columns = (among.tolist(), design[among].tolist(), gains.tolist(), sizes.tolist())
    return [
        Move((choice,), not is_made, gain, size)
        for choice, is_made, gain, size in zip(*columns, strict=True)
    ]


def stretches_to_add(
    fleet: Fleet, design: Mask, prices: Floats, level: float, most: int
) -> Iterator[Move]:
    """Yield up to ``most`` stretches that would speed up a fleet, the best first.

    One tree of shortest paths gives every node a new way. It charges a new lane its price, shared
    among the weight ``level`` or else the greater weight that drives the link already. An infinite
    price bars a lane.
    """
    way = fleet.way
    graph = way.graph
    link = way.arcs.link
    is_new = ~way.is_open(design)
    charges = np.where(is_new, np.append(prices.clip(0), 0.0)[way.arcs.gate], 0.0)
    on_link = np.bincount(link, fleet.loads)[link]
    sharers = np.maximum(on_link, level)
    tree = shortest_tree(graph, fleet.times + charges / sharers)

    # A lane that pays for itself with the link's present drivers costs a node only its share.
    saved_there = np.bincount(link, fleet.loads * fleet.times)[link] - on_link * fleet.times
    is_paid = saved_there > charges
    shares = np.where(is_paid, charges, 0.0) / sharers
    nodes = np.flatnonzero((fleet.through > 0) & (sum_along(graph, tree, 1.0 * is_new) > 0))
    faster = fleet.tree.distance[nodes] - sum_along(graph, tree, fleet.times + shares)[nodes]
    savings = fleet.through[nodes] * faster
    costs = sum_along(graph, tree, np.where(is_paid, 0.0, charges))[nodes]

    seen: set[tuple[int, ...]] = set()
    order = np.argsort(costs - savings, kind="stable")
    for k in order[savings[order] > 0].tolist():
        if len(seen) == most:
            return
        arcs = np.array(path_from(graph, tree, int(nodes[k])))
        choices = tuple(np.unique(way.arcs.gate[arcs[is_new[arcs]]]).tolist())
        if choices not in seen:
            seen.add(choices)
            yield Move(choices, True, float(savings[k] - costs[k]), float(savings[k] + costs[k]))


def stretches_to_drop(estimate: Estimate, gains: Floats, droppable: Mask) -> Iterator[Move]:
    """Yield each run of lanes that the same responders drive, given what dropping each gains."""
    for fleet in estimate.fleets:
        arcs = fleet.way.arcs
        driven = np.flatnonzero((fleet.loads > 0) & np.append(droppable, False)[arcs.gate])
        for run in _runs(fleet, driven):
            choices = np.unique(arcs.gate[run])
            if len(choices) > 1:
                gain = float(gains[choices].sum())
                size = float(np.abs(estimate.prices[choices]).sum())
                yield Move(tuple(choices.tolist()), False, gain, 2 * size - min(gain, size))


def _runs(fleet: Fleet, arcs: Ints) -> list[list[int]]:
    """Group some arcs of a fleet's tree into runs that follow each other with the same load."""
    graph = fleet.way.graph
    arcs = arcs[np.argsort(fleet.tree.distance[graph.tail[arcs]], kind="stable")]
    run_of: dict[int, list[int]] = {}
    runs = []
    for arc, onward in zip(
        arcs.tolist(), fleet.tree.next_link[graph.head[arcs]].tolist(), strict=True
    ):
        if onward in run_of and fleet.loads[onward] == fleet.loads[arc]:
            run_of[arc] = run_of[onward]
        else:
            run_of[arc] = []
            runs.append(run_of[arc])
        run_of[arc].append(arc)
    return runs


def within_rows(
    problem: CompiledProblem, design: Mask, gains: Floats, flippable: Mask
) -> Mask | None:
    """Flip further choices until a design keeps the rows on the choices, or else return None.

    Each flip is the one that loses least, by ``gains``, for the excess that it takes away.
    """
    if not problem.choices.has_rows:
        return design
    rows = problem.choices.rows
    design = design.copy()
    flippable = flippable.copy()
    sides = problem.declared.sides
    doubled = sides[design[sides].all(axis=1)].ravel()
    design[doubled[flippable[doubled]]] = False  # Most broken rows are these, so they go at once.
    flippable[doubled] = False
    while (excess := rows.matrix @ design - rows.upper).max() > 0:
        is_broken = rows.broken(design * 1.0)
        if not is_broken.any():
            break
        relief = np.where(design, 1.0, -1.0) * (rows.matrix.T @ is_broken)
        helpful = np.flatnonzero(flippable & (relief > 0))
        if not len(helpful):
            return None
        needed = excess[is_broken].sum()
        order = helpful[
            np.argsort(-gains[helpful] / np.minimum(relief[helpful], needed), kind="stable")
        ]
        flipped = order[: 1 + np.searchsorted(relief[order].cumsum(), needed / 2)]
        design[flipped] ^= True
        flippable[flipped] = False
    return design


@kernel
def sum_along(graph: Graph, tree: Tree, amounts: Floats) -> Floats:
    """Sum amounts that are given by link, along each reached node's path down a tree."""
    sums = np.zeros(len(graph.is_root))
    for node in tree.order:
        link = tree.next_link[node]
        if link >= 0:
            sums[node] = sums[graph.head[link]] + amounts[link]
    return sums
