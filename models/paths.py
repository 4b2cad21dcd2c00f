"""The equations of one path, which all targets share, extracted once from the Pyomo models."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from instances.instance import Instance
from instances.types import Floats, Id, Ints
from models import inner, outer
from models.matrices import extract
from models.problem import Problem

__all__ = ["PathSystem", "evacuee_system", "responder_system"]


class PathSystem(NamedTuple):
    """Rows are conservation at ``nodes``, columns are ``links``; both hold instance positions.

    The at-most-one-outgoing-link constraint adds a row and a column for each node after those.
    """

    matrix: csr_array
    nodes: Ints
    links: Ints

    def rhs(self, source: int) -> Floats:
        """The right-hand side for a path that starts at a node."""
        rhs = np.ones(self.matrix.shape[0])
        rhs[: len(self.nodes)] = self.nodes == source
        return rhs

    @property
    def conservation(self) -> csr_array:
        return self.matrix[: len(self.nodes), : len(self.links)]


def responder_system(problem: Problem, *, one_outgoing: bool = False) -> PathSystem:
    """The outer model's block for one target. The model is built whole only if it was edited."""
    if problem.edits is not None:
        block = problem.edits.model.outer
    else:
        block = pyo.ConcreteModel()
        outer.declare_design(block, problem)
        outer.declare_routes(block, problem, problem.targets[:1])
    target = block.targets.first()
    rows = [block.conservation[node, target] for node in block.nodes]
    columns = {link: block.route[link, target] for link in block.links}
    return _system(problem.network, block, rows, columns, one_outgoing)


def evacuee_system(instance: Instance, *, one_outgoing: bool = False) -> PathSystem:
    """The inner model's conservation rows, for the path of one evacuee."""
    block = inner.build_inner(instance)
    rows = list(block.conservation.values())
    return _system(instance, block, rows, dict(block.flow.items()), one_outgoing)


def _system(
    instance: Instance, block: Any, rows: list[Any], used: dict[int, Any], one_outgoing: bool
) -> PathSystem:
    columns = list(used.values())
    if one_outgoing:
        extra = pyo.ConcreteModel()
        extra.unvisited = pyo.Var(list(block.nodes), domain=pyo.Binary)

        @extra.Constraint(list(block.nodes))
        def outgoing(extra: pyo.Block, node: Id) -> Any:
            """sum_j y_ijk + a_ik = 1: a path leaves a node at most once."""
            return sum(used[link] for link in block.leaving[node]) + extra.unvisited[node] == 1

        rows, columns = [*rows, *extra.outgoing.values()], [*columns, *extra.unvisited.values()]
    nodes = np.array([instance.node_index[node] for node in block.nodes], dtype=np.int64)
    return PathSystem(extract(rows, columns).matrix, nodes, np.array(list(used), dtype=np.int64))
