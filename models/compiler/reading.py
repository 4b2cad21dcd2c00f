"""Reading the whole declared model into a CompiledProblem."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from instances.types import Mask
from models.blocks.deferral import declare_pending, pending_parts
from models.blocks.stock import is_stock
from models.compiler.building import build_declared, hold_by_bounds, of_leader
from models.compiler.compiled import CompiledProblem
from models.compiler.completion import Completer
from models.compiler.follower import FollowerReader
from models.compiler.functions import Choices, Functions
from models.compiler.leader import LeaderReader, PathRules
from models.compiler.objective import ObjectiveReader
from models.compiler.parts import Leader, Rows
from models.compiler.program import minimise, without_routes
from models.compiler.terms import is_binary, refuse
from models.equilibrium.graph import make_graph
from models.matrices import Matrices
from models.problem import Problem
from models.solvers.request import SolverError

_READABLE = (
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
)
_STOCK_VARIABLES = (
    "outer.reserved",
    "outer.route",
    "outer.on_route",
    "outer.response",
    "outer.escape[",
)
_STOCK_ROWS = (
    *("budget", "conservation", "linking", "response_time", "no_faster_way", "fastest", "marking"),
    *("from_a_target", "to_an_entry", "no_spare", "closure", "no_better_than"),
)


def read_model(problem: Problem, *, defer: bool = True) -> CompiledProblem:
    """Without ``defer``, the stock parts of the outer model are built and read like any other."""
    compiled, network = CompiledProblem(problem), problem.network
    compiled.model = model = build_declared(problem, defer=defer)
    outer, pending = model.outer, pending_parts(model.outer)
    _check_components(model, problem)
    hold_by_bounds(outer.reserved)
    choices = Choices([outer.reserved[road] for road in range(network.n_roads)])
    readers = [
        FollowerReader(block, scenario, problem.delay, choices)
        for block, scenario in zip(model.inner.values(), problem.scenarios, strict=True)
    ]
    if pending and not _has_stock_sets(outer, problem):
        problem.check_model_size()
        declare_pending(outer)
        pending = set()
    hold_by_bounds(outer.component("route") or {})
    rows = of_leader(model, pyo.Constraint)
    routes = {id(variable) for variable in (outer.component("route") or {}).values()}
    objective = ObjectiveReader(model, problem.scenarios, rows, routes, choices)
    implied = bool({"declare_routes", "declare_paths"} & pending)
    reader = LeaderReader(outer, network, rows, choices, implied)
    reader.add_switches(objective.nonlinear)
    own = [variable for one in readers for variable in one.own]
    added = _users_variables(model)
    unused = [one for one in added if not one.fixed]
    leader = reader.finish(
        list(model.inner.values()), own, objective.linear, objective.nonlinear, unused
    )
    column_of = {id(variable): k for k, variable in leader.variables.items()}
    compiled.user_variables = [(one, column_of.get(id(one))) for one in added]
    leader = _adopt_leader(compiled, leader, pending)
    possible = partial(_possible_states, compiled)
    compiled.followers = [one.finish(possible) for one in readers]
    compiled.scenarios = tuple(follower.instance for follower in compiled.followers)
    compiled.goal = objective.finish(possible)
    compiled.closable = _closable(compiled)
    _adopt_rest(compiled, leader)
    compiled.unbounded = _why_unbounded(compiled, readers, objective)
    compiled.least_rest = _least_rest(compiled, leader)
    edits = [edit for one in readers for edit in one.edits] + _leaders_edits(
        compiled, rows, pending
    )
    compiled.edits = list(dict.fromkeys(edits))
    return compiled


def _users_variables(model: pyo.ConcreteModel) -> list[Any]:
    """Those that the stock models do not declare."""
    stock = [block.flow for block in model.inner.values()]
    stock += [model.component("worst")] if model.problem.objective == "worst" else []
    return [
        variable
        for component in model.component_objects(pyo.Var, active=True)
        if not any(component is one for one in stock)
        and component.name not in _STOCK_VARIABLES
        and not component.name.startswith(_STOCK_VARIABLES[-1])
        for variable in component.values()
    ]


def _check_components(model: pyo.ConcreteModel, problem: Problem) -> None:
    for component in model.component_objects(active=True):
        if component.ctype not in _READABLE:
            raise refuse(
                f"{component.name} is a {component.ctype.__name__}; state it as ordinary "
                "constraints, as Pyomo's transformations can"
            )
    reserved = model.outer.component("reserved")
    if not model.outer.active or reserved is None or len(model.inner) != len(problem.scenarios):
        raise refuse("it needs an active outer.reserved, and an inner block for each scenario")
    for road in range(problem.network.n_roads):
        if road not in reserved or not is_binary(reserved[road]):
            raise refuse(
                f"outer.reserved[{road}] must be a binary: a road is reserved or it is not"
            )


def _has_stock_sets(outer: pyo.Block, problem: Problem) -> bool:
    """What was put off is known only as it would be declared over these sets."""
    network, links = problem.network, np.sort(problem.graph.out_links)
    ends = np.isin(np.arange(network.n_nodes), [network.tail[links], network.head[links]])
    return (
        list(outer.links) == links.tolist()
        and list(outer.nodes) == network.ids(ends & ~network.is_entry)
        and list(outer.component("targets") or network.ids(problem.targets))
        == network.ids(problem.targets)
    )


def _adopt_leader(compiled: CompiledProblem, leader: Leader, pending: set[str]) -> Leader:
    """The choices, the rows on them alone, and what the rest says of paths."""
    declared, network, count = compiled.declared, compiled.network, leader.given.start
    compiled.required, compiled.allowed = leader.lower[:count] > 0, leader.upper[:count] > 0
    compiled.movable, compiled.choice_cost = (
        compiled.allowed & ~compiled.required,
        leader.cost[:count],
    )
    compiled.rules = dataclasses.replace(declared.rules, no_spare="declare_no_spare" in pending)
    compiled.direct_times = declared.direct_times
    limits = (
        declared.response_limits
        if "declare_response_limits" in pending
        else np.full(network.n_nodes, np.inf)
    )
    links = np.isin(np.arange(network.n_links), declared.graph.out_links)
    if "declare_routes" in pending:
        compiled.targets, compiled.shared = declared.targets, declared.shared
    else:
        rules = PathRules(leader, network, ~declared.shared if "declare_paths" in pending else None)
        leader, limits = rules.leader, np.minimum(limits, rules.limits)
        compiled.targets = leader.targets[leader.has_paths]
        links = rules.links if len(compiled.targets) else links
        compiled.shared = np.where(
            links & bool(len(compiled.targets)), ~rules.needs_road, declared.shared
        )
        compiled.gate = rules.gate if (rules.gate >= 0).any() else compiled.gate
    links = links & (compiled.shared | compiled.allowed[network.road_of])
    compiled.graph, compiled.response_limits = make_graph(network, links, network.is_entry), limits
    alone = leader.rows.pick(~leader.rows.touch(slice(count, None)))
    compiled.design_rows = alone._replace(matrix=alone.matrix[:, :count])
    return leader


def _adopt_rest(compiled: CompiledProblem, leader: Leader) -> None:
    compiled.leader, completer = leader, Completer(leader, compiled.routing)
    has_others = leader.others.stop > leader.others.start
    has_own = any(follower.own for follower in compiled.followers)
    rest = len(leader.rows.upper) > len(compiled.design_rows.upper)
    if rest or has_others or has_own or completer.has_routes or completer.has_opaque_parts:
        compiled.completer = completer


def _possible_states(compiled: CompiledProblem, functions: Functions) -> Mask:
    """By state and link: within the choices' bounds, and the rows that hold one link's alone."""
    choices, is_on = functions.choices, functions.is_on[:, None, :]
    lower, upper = (
        np.append(mask, False)[choices] for mask in (compiled.required, compiled.allowed)
    )
    possible = ((is_on >= lower) & (is_on <= upper)).all(axis=2)
    matrix, limits, _ = compiled.design_rows
    if choices.shape[1] > 1 and len(limits):
        rising, falling = compiled.design_row_parts
        lowest = rising @ compiled.required + falling @ compiled.allowed
        columns = matrix.tocsc()
        for link in np.flatnonzero((choices >= 0).sum(axis=1) > 1).tolist():
            own = choices[link][choices[link] >= 0]
            rows, starts = (columns.indices, columns.indptr)
            touched = np.unique(np.concatenate([rows[starts[k] : starts[k + 1]] for k in own]))
            sizes = np.zeros((len(own), len(touched)))
            for bit, k in enumerate(own):
                at = slice(starts[k], starts[k + 1])
                sizes[bit, np.searchsorted(touched, rows[at])] = columns.data[at]
            least = compiled.allowed[own] @ sizes.clip(max=0) + compiled.required[own] @ sizes.clip(
                0
            )
            activity = lowest[touched] - least + functions.is_on[:, : len(own)] @ sizes
            possible[:, link] &= (
                activity <= limits[touched] + 1e-9 * (1 + np.abs(limits[touched]))
            ).all(axis=1)
    return possible


def _closable(compiled: CompiledProblem) -> Mask:
    """The links that reserving closes; none if a choice can also open one, which spoils proofs."""
    road_of, closable = compiled.network.road_of, np.zeros(compiled.network.n_links, dtype=bool)
    for follower in compiled.followers:
        if (curves := follower.times) is None:
            closable |= (follower.instance.lanes == 1) & follower.instance.evacuee_links
            continue
        for bit in curves.bits.tolist():
            off = np.flatnonzero(~np.arange(len(curves.is_open)) & bit)
            if (curves.is_open[off + bit] & ~curves.is_open[off]).any():
                return np.zeros_like(closable)
        reserved = (curves.choices == road_of[:, None]) @ curves.bits
        closable |= curves.is_open[0] & ~curves.is_open[reserved, curves.links]
    return closable & compiled.allowed[road_of]


def _why_unbounded(
    compiled: CompiledProblem, readers: list[FollowerReader], objective: ObjectiveReader
) -> str | None:
    reasons = [f"{one.unproven} could not be proven to rise" for one in readers if one.unproven]
    if not all(follower.conserves for follower in compiled.followers):
        reasons.append("the evacuees' conservation rows are not those of a flow to the exits")
    if objective.unproven:
        reasons.append(f"{objective.unproven} could not be proven convex")
    if objective.nonlinear:
        reasons.append(
            f"{objective.declared.name} has a term that is neither linear nor on one link"
        )
    return next(iter(reasons), None)


def _least_rest(compiled: CompiledProblem, leader: Leader) -> float:
    """By the LP without routes, and each link's least cost."""
    rows, least = without_routes(leader, compiled.routing)
    cost = leader.cost.copy()
    cost[: leader.given.start] = cost[leader.routes] = 0.0
    if cost.any():
        limits = np.full(len(rows.upper), -np.inf), rows.upper
        continuous = np.zeros_like(leader.integer)
        program = Matrices(
            csr_array(rows.matrix), *limits, leader.lower, leader.upper, continuous, [], []
        )
        upper = leader.upper.copy()
        upper[leader.routes] = leader.lower[leader.routes]
        try:
            values = minimise(program, cost, leader.lower, upper)
        except SolverError:
            values = None
        least += -np.inf if values is None else float(cost @ values)
    for curves in filter(None, compiled.goal.link_costs):
        zero = np.zeros(len(curves.links))
        most = [
            curves.conjugate(curves.links * 0 + state, zero) for state in range(len(curves.is_open))
        ]
        least -= float(np.where(curves.possible, most, -np.inf).max(axis=0).clip(-1e300).sum())
    return compiled.goal.constant + least


def _leaders_edits(compiled: CompiledProblem, rows: list[Any], pending: set[str]) -> list[str]:
    """In words, how the leader differs from the stock one."""
    stock, leader, roads = (
        CompiledProblem(compiled.declared),
        compiled.leader,
        compiled.network.n_roads,
    )
    assert leader is not None
    components = {id(one): one for one in (row.parent_component() for row in rows)}.values()
    added = [one.name for one in components if one.local_name not in _STOCK_ROWS]
    variables = dict.fromkeys(one.parent_component().name for one, _ in compiled.user_variables)
    ours = compiled.design_rows.pick(
        np.array([str(one).startswith("outer.budget") for one in compiled.design_rows.names], bool)
    )
    changes = {
        "the objective": not compiled.is_evacuation_time,
        "the roads that may be reserved": (compiled.movable[:roads] != stock.movable).any()
        or (compiled.required[:roads] != stock.required).any(),
        "the budgets": not _same_rows(ours, stock.design_rows),
        "where responders may drive": not (
            np.array_equal(compiled.targets, stock.targets)
            and np.array_equal(compiled.graph.out_links, stock.graph.out_links)
            and np.array_equal(compiled.shared, stock.shared)
            and not leader.lower[leader.routes].any()
            and (leader.by_target(leader.upper)[:, stock.graph.out_links] > 0).all()
            if len(leader.targets)
            else np.array_equal(compiled.targets, stock.targets)
        ),
        "the response limits": not added
        and not np.allclose(compiled.response_limits, stock.response_limits, rtol=1e-8),
        "the rule on spare roads": stock.rules.no_spare and "declare_no_spare" not in pending,
        "the evacuees' way out": stock.closable.any() and not is_stock("declare_escape"),
    }
    return [what for what, changed in changes.items() if changed] + added + list(variables)


def _same_rows(read: Rows, stock: Rows) -> bool:
    """Up to a factor for each row."""
    if len(read.upper) != len(stock.upper):
        return False
    first, second = (
        np.column_stack([one.matrix[:, : stock.matrix.shape[1]].toarray(), one.upper])
        for one in (read, stock)
    )
    first, second = (
        one / np.abs(one).max(axis=1, keepdims=True, initial=1e-300) for one in (first, second)
    )
    return np.allclose(first, second, rtol=1e-9, atol=0)
