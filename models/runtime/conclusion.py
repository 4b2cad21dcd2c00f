"""This module turns the state of a finished run into the fields of its Result."""

import hashlib
import math
import platform
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from instances.errors import InputWarning
from instances.places import name_links
from instances.types import Floats, Mask
from models.compiler.compiled import CompiledProblem
from models.equilibrium.solver import EquilibriumSolver
from models.problem import Problem
from models.runtime.clearance import clearance_fields
from models.runtime.clock import Clock
from models.runtime.evaluation import Evaluation, Evaluator
from models.runtime.feasibility import bare_routes, no_backups
from models.runtime.parameters import LARGE_NETWORK_LINKS
from models.runtime.result import NO_BOUND, Record
from models.runtime.round_trips import lanes_that_save_time, round_trip_fields
from models.runtime.routes import closure_fields, link_record, responder_fields
from models.runtime.run import ROUNDING, Run
from models.runtime.scheduler import Scheduler
from models.runtime.variables import declared_capacities, declared_fields

_PACKAGES = ("frndp", "numpy", "numba", "pyomo", "highspy", "casadi", "dwave-samplers")
_NOISE = 1e-9
NO_DESIGN = "no design connects the targets within the rules and leaves every evacuee a way out"
_NO_TIMELY_DESIGN = (
    "each target could have its round trip in time if every road had a lane, but no design has the "
    "lanes that this takes while it keeps the other rules and leaves every evacuee a way out"
)


class Baselines(NamedTuple):
    """A plan is measured against two designs. Each is None if time ran out before it was valued."""

    nothing: Evaluation | None = None
    direct: Evaluation | None = None


def drop_idle_spares(run: Run, best: Evaluation) -> Evaluation:
    """Keep a spare road only where it helps, as far as the time limit's grace allows."""
    problem = run.problem
    is_late = run.scheduler.grace_for_spares()

    def without(roads: Any) -> Evaluation:
        design = best.design.copy()
        design[roads] = False
        if is_late() or not run.evaluator.admits(design):
            return best
        found = run.evaluator(design, best, stop=is_late)
        return found if found.value <= best.value + _NOISE * best.size else best

    def idle() -> Mask:
        """Mark the roads that no route or backup needs. The switches stay as they are."""
        spare = best.design & ~bare_routes(problem, best.design)
        spare[problem.network.n_roads :] = False
        if best.drives and problem.network.n_links > LARGE_NETWORK_LINKS:
            spare &= ~lanes_that_save_time(problem, best)  # Trying every lane would take too long.
        return no_backups(problem, best.design, spare)

    before = None
    while before is not best and (spare := idle()).any():
        before = best
        best = without(spare)
        for road in np.flatnonzero(spare & best.design):
            best = without(road)
    return best


def describe_inputs(problem: Problem, clock: Clock | Scheduler) -> Record:
    """Return the fields that every result has."""
    return {
        "interrupted": clock.interrupted,
        "instance_hash": _digest(problem),
        "instances": problem.instances,
        "versions": {"python": platform.python_version()} | _versions(),
    }


def conclude(run: Run, baselines: Baselines, *, routes: bool = True) -> Record:
    """Return the fields that describe a run's best design and bound."""
    problem = run.problem
    best = run.best
    bound = run.bound
    doubts = run.proofs.doubts
    scheduler = run.scheduler
    reasons = doubts or ([problem.goal.why_no_bound] if problem.goal.why_no_bound else [])
    message = NO_BOUND + "; ".join(reasons) if bound is None and reasons else ""
    history = [[seconds, *problem.goal.as_declared(*figures)] for seconds, *figures in run.history]
    fields: Record = describe_inputs(problem.declared, scheduler) | {
        "nothing_reserved": _evacuation_time(problem, baselines.nothing),
        "shortest_paths": _evacuation_time(problem, baselines.direct),
        "details": run.details | ({"doubts": doubts} if doubts else {}),
        "edits": list(problem.model.edits),
    }
    if scheduler.cut_short:
        fields["details"]["cut_short"] = scheduler.cut_short
    if problem.goal.why_no_bound:
        fields["details"]["unbounded"] = problem.goal.why_no_bound
    if problem.goal.sign < 0:
        fields["details"]["maximised"] = True
    if best is None and bound == math.inf:
        message = _NO_TIMELY_DESIGN if problem.trips_may_fail else NO_DESIGN
        return fields | {"status": "infeasible", "message": message, "history": history}
    if best is None:
        neither = "the search ended with neither a design nor a proof that there is none"
        message = message or "; ".join([neither, *doubts])
        lower_bound = problem.goal.as_declared(None, bound)[1]
        return fields | {
            "status": "unknown",
            "message": message,
            "lower_bound": lower_bound,
            "history": history,
        }
    gap = None
    if bound is not None and (best.value or bound == 0):
        gap = (best.value - bound) / (abs(best.value) or 1.0)
    if problem.goal.sign < 0 and bound is not None:
        fields["details"]["upper_bound"] = -bound
    best = best._replace(columns=problem.model.with_fastest_routes(best.columns, scheduler.grace()))
    if routes:
        _warn_of_assumptions(run.evaluator, best)
    objective, lower_bound = problem.goal.as_declared(best.value, bound)
    is_optimal = gap is not None and gap <= max(run.gap, 2 * ROUNDING)
    with ThreadPoolExecutor(1) as beside:
        solving = beside.submit(
            run.evaluator.cooperative_totals, best, scheduler.grace_for_guidance()
        )
        fields |= _traffic_fields(run.evaluator, best, baselines)
        fields |= round_trip_fields(problem, best, baselines.nothing, fields["scenarios"])
        if routes and not problem.responders.trips:
            fields |= responder_fields(problem, best, fields["scenarios"])
        if routes:
            fields |= declared_fields(run.evaluator, best)
    if problem.responders.trips and baselines.nothing is not None:
        fields["objective_before"] = _objective_before(run, baselines.nothing)
    totals = solving.result()
    for scenario, total in zip(fields["scenarios"], totals, strict=True):
        scenario["cooperative"] = total
    known = [total for total in totals if total is not None]
    return fields | {
        "cooperative": problem.declared.combine(known) if known == totals else None,
        "status": "optimal" if is_optimal else "feasible",
        "message": message,
        "objective": objective,
        "lower_bound": lower_bound,
        "gap": gap,
        "equilibrium_gap": best.gap,
        "evacuation_time": _evacuation_time(problem, best),
        "history": [*history, [scheduler.stamp(), objective, lower_bound]],
    }


def _objective_before(run: Run, nothing: Evaluation) -> float | None:
    """Return the objective with nothing reserved, even if that breaks a rule on times or flows."""
    found = run.evaluator.despite_limits(nothing, stop=run.scheduler.grace())
    value = found.merit - found.penalty
    return run.problem.goal.sign * value if value < math.inf else None


def _warn_of_assumptions(evaluator: Evaluator, best: Evaluation) -> None:
    """Say where the plan of an edited model rests on something that its author may not expect."""
    problem = evaluator.problem
    messages = []
    if evaluator.ties and (tied := evaluator.ties.seen_ties(best.design, best.equilibria)).any():
        links = name_links(problem.network, tied)
        messages.append(
            f"the equilibrium is not unique on links {links}; the plan counts on the evacuees "
            "splitting between them as suits it best"
        )
    scenarios = zip(
        problem.declared.scenarios, problem.evacuees.followers, best.equilibria, strict=True
    )
    for number, (declared, follower, found) in enumerate(scenarios):
        vehicles = declared.demand.sum()
        if not follower.conserves or follower.vehicles > vehicles * (1 + _NOISE):
            closures = problem.edited.pyomo.inner[number].component("closure") or {}
            messages += [
                f"{row.name} holds a single lane to the {vehicles:g} vehicles of the data; "
                "if the edited model has more, restate that row"
                for link, row in closures.items()
                if row.active and abs(found.flows[link] - vehicles) <= 1e-6 * vehicles
            ][:1]
    limit = problem.declared.rules.max_clearance
    if limit and not all(follower.conserves for follower in problem.evacuees.followers):
        messages.append(
            "the limit on clearance counts the evacuees of the data, whatever the edited "
            "conservation rows say; to count others, restate outer.clearance"
        )
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=4)


def _traffic_fields(evaluator: Evaluator, best: Evaluation, baselines: Baselines) -> Record:
    problem = evaluator.problem
    scenarios = [
        _scenario_fields(evaluator, number, best, baselines)
        for number in range(len(best.equilibria))
    ]
    first = zip(scenarios[0]["flow"], scenarios[0]["time"], strict=True)
    flows = [
        link_record(problem.network, link) | {"flow": flow, "time": time}
        for link, (flow, time) in enumerate(first)
    ]
    return {"scenarios": scenarios, "flows": flows}


def _scenario_fields(
    evaluator: Evaluator, number: int, best: Evaluation, baselines: Baselines
) -> Record:
    problem = evaluator.problem
    follower = problem.evacuees.followers[number]
    instance = follower.instance
    solver = evaluator.compiled[number]
    found = best.equilibria[number]
    nothing = baselines.nothing and baselines.nothing.equilibria[number]
    direct = baselines.direct and baselines.direct.equilibria[number]
    fields = {
        "name": instance.name,
        "weight": float(problem.declared.weights[number]),
        "vehicles": float(instance.demand.sum()),
        "total": found.total,
        "equilibrium_gap": found.gap,
        "nothing_reserved": nothing and nothing.total,
        "shortest_paths": direct and (direct.total if direct.total < math.inf else None),
        "flow": found.flows.tolist(),
        "time": _times(solver, found.times, best.design),
        "flow_before": nothing and nothing.flows.tolist(),
        "time_before": nothing and _times(solver, nothing.times, np.zeros_like(best.design)),
        **declared_capacities(problem, number, best.design),
        **closure_fields(problem.declared, number),
    }
    fields |= clearance_fields(instance, fields, best.design[: instance.n_roads])
    if not follower.conserves:  # No cut is sure to carry its evacuees.
        fields |= {"least_clearance": None, "least_clearance_before": None, "cut": []}
    return fields


def _times(solver: EquilibriumSolver, times: Floats, design: Mask) -> list[float | None]:
    """List the links' times, with None for a closed link.

    A link that no evacuee has a use for, such as one out of an exit, has its free-flow time.
    """
    instance = solver.instance
    is_open = (instance.capacity > 0) & (instance.lanes > design[instance.road_of])
    is_open &= ~instance.closed
    is_open = np.where(instance.evacuee_links, times < np.inf, is_open)
    idle = instance.free_flow_time * (1 + instance.alpha * (instance.power == 0))
    shown = np.where(times < np.inf, times, idle).tolist()
    return [
        time if still_open else None
        for time, still_open in zip(shown, is_open.tolist(), strict=True)
    ]


def _evacuation_time(problem: CompiledProblem, found: Evaluation | None) -> float | None:
    return None if found is None else problem.declared.combine(found.totals)


def _digest(problem: Problem) -> str:
    digests = [scenario.digest for scenario in problem.instances]
    return (
        digests[0] if len(digests) == 1 else hashlib.sha256(" ".join(digests).encode()).hexdigest()
    )


def _versions() -> dict[str, str]:
    versions = {}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
