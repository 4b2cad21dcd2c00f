"""The leader's whole linear model as matrices, and a relaxation of it without routes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, kron, vstack

from instances.types import Floats, Mask
from models.compiler.parts import Leader, Rows
from models.equilibrium.graph import shortest_tree
from models.matrices import Matrices
from models.routing.forest import Forest
from models.solvers import highs
from models.solvers.log import muting_solvers
from models.solvers.request import Limits, SolverError

_MOST_PATHS = 2000  # that are searched for the relaxation's rows
_SLACK = 1e-7


def whole_program(leader: Leader, routing: Forest) -> Matrices:
    """The leader's rows, with the conservation, linking and limits of its paths written out."""
    graph, links, width = routing.graph, len(routing.time), len(leader.cost)
    paths, nodes = np.flatnonzero(leader.has_paths), np.flatnonzero(~graph.is_root)
    columns = leader.by_target(np.arange(width))[paths]
    of_paths = eye_array(width, format="csr")[columns.ravel()]
    ends = np.concatenate([graph.tail, graph.head]), np.tile(np.arange(links), 2)
    incidence = csr_array((np.repeat([1.0, -1.0], links), ends), (len(graph.is_root), links))[nodes]
    supply = (nodes == leader.targets[paths, None]).ravel() * 1.0
    parts: list[tuple[Any, Any, Any]] = [(leader.rows.matrix, -np.inf, leader.rows.upper)]
    if len(paths):
        parts.append((kron(eye_array(len(paths)), incidence) @ of_paths, supply, supply))
        limits, unit = routing.limits[leader.targets[paths]], routing.time.mean() or 1.0
        times = csr_array(kron(eye_array(len(paths)), routing.time[None, :] / unit) @ of_paths)
        parts.append((times[limits < np.inf], -np.inf, limits[limits < np.inf] / unit))
        for needed in (np.where(routing.shared, -1, routing.road_of), routing.gate):
            route = columns[:, np.flatnonzero(needed >= 0)].ravel()
            choice = np.tile(needed[needed >= 0], len(paths))
            pick = eye_array(width, format="csr")
            parts.append((pick[route] - pick[choice], -np.inf, 0.0))
    lower, upper = (
        np.concatenate([np.broadcast_to(part[side], part[0].shape[0]) for part in parts])
        for side in (1, 2)
    )
    matrix = csr_array(vstack([part[0] for part in parts]))
    return Matrices(matrix, lower, upper, leader.lower, leader.upper, leader.integer, [], [])


def with_rows(program: Matrices, matrix: csr_array, lower: Floats, upper: Floats) -> Matrices:
    return replace(
        program,
        matrix=csr_array(vstack([program.matrix, matrix])),
        row_lower=np.concatenate([program.row_lower, lower]),
        row_upper=np.concatenate([program.row_upper, upper]),
    )


def without_rows(program: Matrices, dropped: Mask) -> Matrices:
    kept = np.flatnonzero(~dropped)
    limits = {"row_lower": program.row_lower[kept], "row_upper": program.row_upper[kept]}
    return replace(program, matrix=program.matrix[kept], **limits)  # type: ignore[arg-type]


def minimise(
    program: Matrices,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    stop: Callable[[], bool] = lambda: False,
    gap: float = 1e-9,
    options: Mapping[str, float] | None = None,
) -> Floats | None:
    """The best point within new bounds; None if there is none, or none was found before a stop.

    HiGHS gets only the columns that are free, and the rows that those can break.
    """
    if (lower > upper).any():
        return None
    free = np.flatnonzero(lower < upper)
    values = np.where(lower < upper, 0.0, lower)
    rest, shift = program.matrix[:, free], program.matrix @ values
    row_lower, row_upper = program.row_lower - shift, program.row_upper - shift
    rising, falling = rest.maximum(0), rest.minimum(0)
    for part in (rising, falling):
        part.eliminate_zeros()
    least = rising @ lower[free] + falling @ upper[free]
    most = rising @ upper[free] + falling @ lower[free]
    if (least > row_upper + _SLACK).any() or (most < row_lower - _SLACK).any():
        return None
    if not len(free):
        return values
    live = (most > row_upper + _SLACK) | (least < row_lower - _SLACK)
    reduced = Matrices(
        rest[live],
        row_lower[live],
        row_upper[live],
        lower[free],
        upper[free],
        program.integer[free],
        [],
        [],
    )
    for presolve in (True, False):
        solver = highs.load(reduced, cost[free] / (np.abs(cost[free]).max() or 1.0), options or {})
        solver.setOptionValue("mip_abs_gap", 1e-9)
        with muting_solvers():
            outcome, found = highs.run(solver, Limits(math.inf, gap, stop, presolve))
        if outcome.status != "failed":
            if found is None:
                return None
            values[free] = np.where(reduced.integer, found.round(), found)
            return values
    raise SolverError("HiGHS finds no least value for the leader's variables; is it unbounded?")


def without_routes(leader: Leader, routing: Forest) -> tuple[Rows, float]:
    """Each row, and the cost, with its route terms at the least that they can be."""
    rows, on_routes = leader.rows, leader.rows.matrix[:, leader.routes]
    searches = 0

    def least(coefficients: Floats) -> float:
        nonlocal searches
        total, by_target = 0.0, coefficients.reshape(len(leader.targets), -1)
        for k in np.flatnonzero(by_target.any(axis=1)).tolist():
            if (falls := by_target[k] < 0).any():
                total += by_target[k][falls] @ leader.by_target(leader.upper)[k][falls]
            elif leader.has_paths[k]:
                searches += 1
                total += shortest_tree(routing.graph, by_target[k].copy()).distance[
                    leader.targets[k]
                ]
        return float(total) if abs(total) < np.inf or total < 0 else 0.0

    cost = least(leader.cost[leader.routes]) if leader.cost[leader.routes].any() else 0.0
    sizes, shift = np.diff(on_routes.indptr), np.zeros(len(rows.upper))
    wanted = np.diff(rows.matrix.indptr) > sizes  # A row on routes alone would have nothing left.
    for row in np.flatnonzero(wanted & (sizes > 0)).tolist():
        searches += 1
        if searches < _MOST_PATHS:
            shift[row] = least(on_routes[[row]].toarray().ravel())
        else:
            wanted[row] = False
    keep = np.ones(len(leader.cost))
    keep[leader.routes] = 0.0
    matrix = csr_array(rows.matrix.multiply(keep[None, :]))
    matrix.eliminate_zeros()
    return Rows(matrix, rows.upper - shift, rows.names).pick(wanted & (shift > -np.inf)), cost
