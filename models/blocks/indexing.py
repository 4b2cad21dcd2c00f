"""The index sets that every flow block starts from."""

from collections import defaultdict

import pyomo.environ as pyo

from instances.instance import Instance
from instances.types import Id, Ints, Mask
from models.routing.forest import Forest


def declare_network(
    block: pyo.Block, instance: Instance, links: Ints, ends: Mask, *, turned: bool = False
) -> None:
    """Add ``links`` (by position), ``nodes`` (by id, no ends), ``leaving`` and ``entering``."""
    leaving: dict[Id, list[int]] = defaultdict(list)
    entering: dict[Id, list[int]] = defaultdict(list)
    ordered = sorted(links.tolist())
    for link in ordered:
        tail, head = instance.ends(link)[:: -1 if turned else 1]
        leaving[tail].append(link)
        entering[head].append(link)
    nodes = [node for node in instance.ids(~ends) if leaving[node] or entering[node]]
    block.links = pyo.Set(initialize=ordered)
    block.nodes = pyo.Set(initialize=nodes)
    block.leaving, block.entering = leaving, entering


def declare_forest(block: pyo.Block, forest: Forest) -> None:
    """The sets of a forest's links, as they are driven, and its ``targets``."""
    declare_network(block, forest.network, forest.graph.out_links, forest.graph.is_root)
    block.targets = pyo.Set(initialize=forest.network.ids(forest.targets))


def net_outflow(block: pyo.Block, variable: pyo.Var, node: Id, *rest: Id) -> pyo.Expression:
    """What leaves a node less what enters it, of a variable indexed by link first."""
    out = sum(variable[link, *rest] for link in block.leaving[node])
    return out - sum(variable[link, *rest] for link in block.entering[node])
