"""This module extracts a path's equations from the Pyomo models, for QUBOs and Graver bases."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array, diags_array, hstack, vstack

from instances.instance import Instance
from instances.types import Floats, Id, Ints
from models import inner, outer
from models.compiler import compile_problem
from models.compiler.compiled import CompiledProblem
from models.compiler.linear import conservation_rows
from models.matrices import extract
from models.problem import Problem

__all__ = ["PathSystem", "TargetSystem", "evacuee_system", "responder_system", "target_system"]

_LEVELS = 15  # the steps that the slack of an inequality is counted in, where it is not whole


class PathSystem(NamedTuple):
    """A path system holds the equations that the paths from all nodes share.

    Attributes
    ----------
    matrix
        Its rows are conservation at ``nodes``, and its columns are ``links``. The constraint of at
        most one outgoing link adds a row and a column for each node after those.
    nodes, links
        These are positions in the instance.
    """

    matrix: csr_array
    nodes: Ints
    links: Ints

    def rhs(self, source: int) -> Floats:
        """Return the right-hand side for a path that starts at the node with this position."""
        rhs = np.ones(self.matrix.shape[0])
        rhs[: len(self.nodes)] = self.nodes == source
        return rhs

    @property
    def conservation(self) -> csr_array:
        """Return the conservation rows alone, over the links."""
        return self.matrix[: len(self.nodes), : len(self.links)]


class TargetSystem(NamedTuple):
    """A target system holds one target's equations, ``matrix @ x = rhs`` for whole x.

    Attributes
    ----------
    shared
        Its rows and columns come first.
    matrix, rhs
        Each inequality of the target's own adds a row and a slack, with rounded coefficients.
    lower, upper
        These bound x.
    limits, most
        ``limits @ x <= most`` has the target's own rows without rounding, over the links.
    """

    shared: PathSystem
    matrix: csr_array
    rhs: Floats
    lower: Floats
    upper: Floats
    limits: csr_array
    most: Floats


def responder_system(
    problem: Problem | CompiledProblem, *, one_outgoing: bool = False
) -> PathSystem:
    """Extract the outer model's rows for one target, less the constraints that a user added.

    Parameters
    ----------
    problem
        It gives the links that responders may use.
    one_outgoing
        If true, add the constraint that a path leaves each node at most once.

    Examples
    --------
    >>> import frndp
    >>> system = responder_system(Problem(frndp.read("four-node")))
    >>> system.matrix.shape == (len(system.nodes), len(system.links))
    True
    """
    problem = problem.declared if isinstance(problem, CompiledProblem) else problem
    problem.check_on_lanes("the system of a route on lanes")
    block = pyo.ConcreteModel()
    outer.declare_design(block, problem)
    outer.declare_routes(block, problem, problem.targets[:1])
    target = block.targets.first()
    conservation = conservation_rows(block, by_target=True)
    rows = [conservation[node, target] for node in block.nodes]
    columns = {link: block.route[link, target] for link in block.links}
    return _system(problem.network, block, rows, columns, one_outgoing)


def plain_system(shared: PathSystem, source: int) -> TargetSystem:
    """Return the equations of a path from a node, with no constraint of its own."""
    count = shared.matrix.shape[1]
    none = csr_array((0, len(shared.links)))
    return TargetSystem(
        shared,
        shared.matrix,
        shared.rhs(source),
        np.zeros(count),
        np.ones(count),
        none,
        np.zeros(0),
    )


def target_system(
    problem: Problem | CompiledProblem, target: int, shared: PathSystem | None = None
) -> TargetSystem:
    """Extract one target's equations, with all of an edited model's rows on its route alone.

    Parameters
    ----------
    problem
        It gives the scenarios, the rules and any hook.
    target
        This is the target's position among the nodes.
    shared
        This is the problem's :func:`responder_system`, if you have it already.

    Examples
    --------
    >>> import frndp
    >>> problem = Problem(frndp.read("four-node"))
    >>> float(target_system(problem, problem.targets[0]).rhs.sum())
    1.0
    """
    problem = compile_problem(problem)
    declared = problem.declared if isinstance(problem, CompiledProblem) else problem
    declared.check_on_lanes("the system of a route on lanes")
    shared = shared or responder_system(problem)
    plain = plain_system(shared, target)
    rules = problem.model.route_rules(problem.responders.first, target)
    if rules is None:
        return plain
    lower, upper, limits, most = rules
    links = shared.links
    plain.lower[: len(links)] = lower[links]
    plain.upper[: len(links)] = upper[links]
    if not len(most):
        return plain
    limits = limits[:, links]
    rows = []
    rhs = []
    slack = []
    for row, limit in zip(limits.toarray(), most.tolist(), strict=True):
        step = np.abs(row[row != 0]).min(initial=1.0) if row.any() else 1.0
        span = limit - row.clip(max=0).sum()
        if span / step > _LEVELS or not np.allclose(row / step, np.round(row / step)):
            step = max(span, 1e-300) / _LEVELS
        whole = np.floor(row / step + 1e-9).clip(max=2 * _LEVELS)  # Rounding down loses no path.
        rows.append(whole)
        rhs.append(np.floor(limit / step + 1e-9))
        slack.append(max(rhs[-1] - whole.clip(max=0).sum(), 0.0))
    weights = 1 / np.abs(rows).max(axis=1).clip(1)  # No row outweighs conservation.
    padding = csr_array((len(rows), shared.matrix.shape[1] - len(links)))
    own = diags_array(weights) @ hstack(
        [csr_array(np.array(rows)), padding, diags_array(np.ones(len(rows)))]
    )
    matrix = vstack([hstack([shared.matrix, csr_array((shared.matrix.shape[0], len(rows)))]), own])
    return TargetSystem(
        shared,
        csr_array(matrix),
        rhs=np.append(plain.rhs, weights * rhs),
        lower=np.append(plain.lower, np.zeros(len(rows))),
        upper=np.append(plain.upper, slack),
        limits=limits,
        most=most,
    )


def evacuee_system(instance: Instance, *, one_outgoing: bool = False) -> PathSystem:
    """Extract the inner model's conservation rows, for the path of one evacuee.

    Parameters
    ----------
    instance
        It gives the links that evacuees may use.
    one_outgoing
        If true, add the constraint that a path leaves each node at most once.

    Examples
    --------
    >>> import frndp
    >>> evacuee_system(frndp.read("four-node")).matrix.shape[0]
    3
    """
    block = inner.build_inner(instance)
    rows = list(conservation_rows(block).values())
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

        rows = [*rows, *extra.outgoing.values()]
        columns = [*columns, *extra.unvisited.values()]
    nodes = np.array([instance.node_index[node] for node in block.nodes], dtype=np.int64)
    return PathSystem(extract(rows, columns).matrix, nodes, np.array(list(used), dtype=np.int64))
