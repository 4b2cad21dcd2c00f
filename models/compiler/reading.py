"""This module builds the whole declared model, and reads it into a ``CompiledProblem``."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from models.clearance.limit import ClearanceLimit
from models.compiler.building import build_declared, hold_by_bounds, of_leader
from models.compiler.checking import check_expressions
from models.compiler.choices import DesignSpace
from models.compiler.compiled import CompiledProblem
from models.compiler.completion import Completer
from models.compiler.deferral import ROUTE_ROWS, declare_pending, pending_parts
from models.compiler.edits import leaders_edits, users_variables
from models.compiler.facts import closable_links, goal_with_facts, possible_states
from models.compiler.follower import FollowerReader
from models.compiler.functions import Choices
from models.compiler.leader import LeaderReader, PathRules
from models.compiler.model import EditedModel
from models.compiler.objective import ObjectiveReader
from models.compiler.parts import Leader, refuse
from models.compiler.premises import Premises, update_rules
from models.compiler.registry import is_stock
from models.compiler.trips import TripReader, moves_an_end
from models.compiler.users import Evacuees, Responders
from models.matrices import is_binary
from models.problem import Problem

_READABLE = (
    pyo.Block,
    pyo.Var,
    pyo.Constraint,
    pyo.Objective,
    pyo.Expression,
    pyo.Param,
    pyo.Set,
    pyo.RangeSet,
    pyo.SetOf,
    pyo.Suffix,
    pyo.BuildAction,
    pyo.BuildCheck,
)


def read_model(problem: Problem, *, defer: bool = True) -> CompiledProblem:
    """Build the declared model and read it.

    Without ``defer``, the shipped parts of the outer model are built and read like any other.
    """
    model, pending = _build(problem, defer)
    outer = model.outer
    roads = [outer.reserved[road] for road in range(problem.network.n_roads)]
    binaries = Choices(roads)  # Each reader adds the switches that it meets.
    readers = [
        FollowerReader(block, scenario, problem, binaries)
        for block, scenario in zip(model.inner.values(), problem.scenarios, strict=True)
    ]
    pending = _declare_if_affected(outer, problem, pending)
    hold_by_bounds(outer.component("route") or {})
    required = np.array([road.lb > 0 for road in roads])
    premises = Premises(required, [reader.premises(problem.closable) for reader in readers])
    update_rules(model, premises)

    rows = of_leader(model, pyo.Constraint)
    routes = {id(variable) for variable in (outer.component("route") or {}).values()}
    trip_reader = TripReader(model, problem, binaries, "ways" in pending)
    trips = trip_reader.take_limits(rows)
    objective = ObjectiveReader(
        model, problem.scenarios, rows, routes, binaries, trip_reader.places
    )
    costs = [
        *(time for _, time in objective.linear),
        *(term.expression for term in objective.nonlinear),
    ]
    watched = trip_reader.times_in([*(row.expr for row in rows), *costs])
    has_stock_paths = bool({"routes", ROUTE_ROWS} & pending)
    leader_reader = LeaderReader(outer, problem.routing, rows, binaries, has_stock_paths)
    added = users_variables(model)
    own = [variable for reader in readers for variable in reader.own]
    leader, clearances = _leader(model, problem, leader_reader, objective, own + watched, added)
    responders, leader = _responders(problem, leader, pending)
    places = tuple(trip_reader.places[id(time)] for time in watched)
    responders = replace(responders, trips=tuple(trips), watched=places)
    choices = _design_space(problem, leader)

    # All switches and their bounds are now known, and so are the states that a link can be in.
    possible = partial(possible_states, choices)
    followers = [reader.finish(possible) for reader in readers]
    goal = objective.finish(possible, leader.cost[: choices.count])
    evacuees = Evacuees(followers, closable_links(choices, followers), clearances)
    column_of = {id(variable): column for column, variable in leader.variables.items()}
    edited = EditedModel(
        pyomo=model,
        leader=leader,
        completer=Completer(leader, responders.first),
        premises=premises,
        user_variables=[(variable, column_of.get(id(variable))) for variable in added],
        has_more_than_choices=bool(own or watched) or _has_more_than_choices(leader, choices),
    )
    compiled = CompiledProblem(
        declared=problem,
        choices=choices,
        responders=responders,
        evacuees=evacuees,
        goal=goal,
        model=edited,
    )
    compiled = replace(compiled, goal=goal_with_facts(compiled, readers, objective))
    edits = [edit for reader in readers for edit in reader.edits]
    edits += trip_reader.edits + leaders_edits(compiled, rows, pending)
    return replace(compiled, model=replace(edited, edits=tuple(dict.fromkeys(edits))))


def _build(problem: Problem, defer: bool) -> tuple[pyo.ConcreteModel, set[str]]:
    """Build and check the model, and name the parts that were put off."""
    model = build_declared(problem, defer=defer)
    if moves_an_end(model, problem):
        declare_pending(model)
    pending = pending_parts(model) | pending_parts(model.outer)
    _check_components(model, problem)
    if problem.customize is not None or not is_stock():
        check_expressions(model)
    hold_by_bounds(model.outer.reserved)
    return model, pending


def _declare_if_affected(outer: pyo.Block, problem: Problem, pending: set[str]) -> set[str]:
    """Declare what was put off if an edit changed what it rests on, and name what still waits."""
    # The rule on spare roads refers to the backups, so it cannot wait once they are declared.
    needs_backups = problem.backups and "no spare" in pending and "backup" not in pending
    if pending and (needs_backups or not _has_stock_sets(outer, problem)):
        problem.check_model_size()
        declare_pending(outer)
        return pending & {"ways"}
    return pending


def _check_components(model: pyo.ConcreteModel, problem: Problem) -> None:
    """Refuse a model that has unknown kinds of component, or no proper binary for a road."""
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
        choice = reserved[road]
        is_ruled = problem.required[road] or problem.forbidden[road]
        if (
            is_ruled
            and choice.fixed
            and choice.value is not None
            and not choice.lb <= choice.value <= choice.ub
        ):
            name = problem.road_names(np.arange(problem.network.n_roads) == road)
            rule = "required" if problem.required[road] else "forbidden"
            raise refuse(f"it fixes {choice.name} at {choice.value:g}, but road {name} is {rule}")


def _has_stock_sets(outer: pyo.Block, problem: Problem) -> bool:
    """Tell whether the links, nodes and targets are those that the deferred parts assume."""
    network = problem.network
    links = np.sort(problem.graph.out_links)
    ends = np.isin(np.arange(network.n_nodes), [network.tail[links], network.head[links]])
    return (
        list(outer.links) == links.tolist()
        and list(outer.nodes) == network.ids((ends | problem.routing.is_target) & ~network.is_entry)
        and list(outer.component("targets") or network.ids(problem.targets))
        == network.ids(problem.targets)
    )


def _leader(
    model: pyo.ConcreteModel,
    problem: Problem,
    reader: LeaderReader,
    objective: ObjectiveReader,
    own: list[Any],
    added: list[Any],
) -> tuple[Leader, list[ClearanceLimit]]:
    """Return the leader as matrices, and the limits on clearance that were taken out of it."""
    reader.add_switches(objective.nonlinear)
    priced = [variable for _, variable in objective.linear]
    clearances = reader.take_clearances(model.outer, problem, priced, objective.nonlinear)
    leader = reader.finish(
        blocks=list(model.inner.values()),
        own=own,
        linear_costs=objective.linear,
        nonlinear_costs=objective.nonlinear,
        reported=[variable for variable in added if not variable.fixed],
        vehicles=max(float(scenario.demand.sum()) for scenario in problem.scenarios),
    )
    return leader, clearances


def _has_more_than_choices(leader: Leader, choices: DesignSpace) -> bool:
    has_others = leader.others.stop > leader.others.start
    return has_others or len(leader.rows.upper) > len(choices.rows.upper)


def _design_space(problem: Problem, leader: Leader) -> DesignSpace:
    """Take the choices' bounds, and the rows on them alone, from the leader."""
    count = leader.given.start
    alone = leader.rows.pick(~leader.rows.touch(slice(count, None)))
    return DesignSpace(
        problem,
        required=leader.lower[:count] > 0,
        allowed=leader.upper[:count] > 0,
        switches=tuple(leader.variables[k] for k in range(problem.network.n_roads, count)),
        read_rows=alone._replace(matrix=alone.matrix[:, :count]),
    )


def _responders(problem: Problem, leader: Leader, pending: set[str]) -> tuple[Responders, Leader]:
    """Turn the rows that say where a path may go into forests, and return the leader less those."""
    allowed = leader.upper[: leader.given.start] > 0
    first = problem.routing
    if "response limits" not in pending:
        first = replace(first, limits=np.full(problem.network.n_nodes, np.inf))
    if "routes" not in pending:
        rules = PathRules(leader, problem.network, ~first.shared if ROUTE_ROWS in pending else None)
        leader = rules.leader
        targets = leader.targets[leader.has_paths]
        first = replace(
            first,
            targets=targets,
            graph=first.over(rules.links) if len(targets) else first.graph,
            shared=np.where(rules.links & bool(len(targets)), ~rules.needs_road, first.shared),
            gate=rules.gate if (rules.gate >= 0).any() else first.gate,
            limits=np.minimum(first.limits, rules.limits),
        )
    forests = [forest.within(allowed) for forest in (first, *problem.forests[1:])]
    backups = [backup.within(allowed) for backup in problem.backups]
    required = forests if "further forests" in pending else forests[:1]
    responders = Responders(
        forests=forests,
        stock_forests=[forest.within(allowed) for forest in problem.forests],
        backups=backups,
        required_forests=required + (backups if "backup" in pending else []),
        no_spare="no spare" in pending,
        other_targets=tuple(leader.targets[~leader.has_paths].tolist()),
    )
    return responders, leader
