"""From the state of a run to the fields of its Result."""

import hashlib
import math
import platform
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from instances.instance import Instance
from instances.types import Floats, Mask
from models.evaluation import Evaluation
from models.feasibility import admits, bare_routes, spare_roads
from models.graph import path_from
from models.problem import Problem
from models.result import Record
from models.run import ROUNDING, Run

_PACKAGES = ("frndp", "numpy", "numba", "pyomo", "highspy", "casadi", "dwave-samplers")
_NOISE = 1 + 1e-9


class Baselines(NamedTuple):
    """The two designs that a plan is measured against; None if time ran out first."""

    nothing: Evaluation | None = None
    direct: Evaluation | None = None


def drop_idle_spares(run: Run, best: Evaluation) -> Evaluation:
    """Keep a spare road only where it helps, as far as the time limit's grace allows."""
    problem, clock = run.problem, run.clock
    deadline = clock.elapsed + 0.5 if clock.interrupted else 1.03 * clock.limit + 0.7

    def without(roads: Any) -> Evaluation:
        design = best.design.copy()
        design[roads] = False
        if clock.elapsed > deadline or not admits(problem, design):
            return best
        found = run.evaluator(design, best, stop=lambda: clock.elapsed > deadline)
        return found if found.value <= best.value * _NOISE else best

    before = None
    while before is not best and (spare := best.design & ~bare_routes(problem, best.design)).any():
        before, best = best, without(spare)
        for road in np.flatnonzero(spare & best.design):
            best = without(road)
    return best


def conclude(run: Run, baselines: Baselines, message: str = "", *, routes: bool = True) -> Record:
    """The fields that describe a run's best design and bound."""
    problem, best, bound, doubts = run.problem, run.best, run.bound, run.proofs.doubts
    if bound is None and doubts:
        message = message or f"no bound, because {'; '.join(doubts)}"
    fields: Record = {
        "nothing_reserved": _value(baselines.nothing),
        "shortest_paths": _value(baselines.direct),
        "interrupted": run.clock.interrupted,
        "details": run.details | ({"doubts": doubts} if doubts else {}),
        "instance_hash": _digest(problem),
        "instances": problem.scenarios,
        "versions": {"python": platform.python_version()} | _versions(),
    }
    if best is None:
        infeasible = bound == math.inf
        default = (
            "no design connects the targets within the rules and leaves every evacuee a way out"
            if infeasible
            else "the search ended with neither a design nor a proof that there is none"
        )
        return fields | {
            "status": "infeasible" if infeasible else "unknown",
            "message": message or default,
            "lower_bound": None if infeasible else bound,
            "history": [list(point) for point in run.history],
        }
    gap = None if bound is None else (best.value - bound) / best.value if best.value else 0.0
    return fields | {
        "status": "optimal"
        if gap is not None and gap <= max(run.gap, 2 * ROUNDING)
        else "feasible",
        "message": message,
        "objective": best.value,
        "lower_bound": bound,
        "gap": gap,
        "equilibrium_gap": best.gap,
        "history": [*map(list, run.history), [run.clock.elapsed, best.value, bound]],
        **(_design_fields(problem, best.design) if routes else {}),
        **_traffic_fields(problem, best, baselines),
    }


def _design_fields(problem: Problem, design: Mask) -> Record:
    network, tree = problem.network, problem.route_tree(design)
    paths = {
        node: path_from(problem.graph, tree, node)
        for node in np.flatnonzero(network.is_target).tolist()
    }
    if problem.edits is not None:
        paths |= zip(problem.targets.tolist(), problem.edits.oracle.routes(design), strict=True)
    routes, serves = [], np.zeros(network.n_roads, dtype=int)
    for target, links in paths.items():
        serves[network.road_of[links]] += 1
        routes.append(
            {
                "target": network.node_ids[target],
                "response_time": float(network.free_flow_time[links].sum()),
                "direct_time": float(problem.direct_times[target]),
                "nodes": [network.node_ids[k] for k in (target, *network.head[links].tolist())],
                "links": [network.link_ids[link] for link in links],
            }
        )
    spare = spare_roads(problem, design, tree)
    reserved = [
        _link_record(network, link)
        | {
            "spare": bool(spare[road] and not serves[road]),
            "required": bool(problem.required[road]),
            "targets": int(serves[road]),
        }
        for road, link in zip(np.flatnonzero(design), network.road_link[design], strict=True)
    ]
    return {"reserved": reserved, "routes": routes}


def _traffic_fields(problem: Problem, best: Evaluation, baselines: Baselines) -> Record:
    scenarios: list[Record] = []
    for number, (instance, found) in enumerate(
        zip(problem.scenarios, best.equilibria, strict=True)
    ):
        nothing, direct = (one and one.equilibria[number] for one in baselines)
        scenarios.append(
            {
                "name": instance.name,
                "weight": float(problem.weights[number]),
                "vehicles": float(instance.demand.sum()),
                "total": found.total,
                "equilibrium_gap": found.gap,
                "nothing_reserved": nothing and nothing.total,
                "shortest_paths": direct and (direct.total if direct.total < math.inf else None),
                "flow": found.flows.tolist(),
                "time": _times(instance, found.times, best.design),
                "flow_before": nothing and nothing.flows.tolist(),
                "time_before": nothing and _times(instance, nothing.times, best.design & False),
            }
        )
    first = zip(scenarios[0]["flow"], scenarios[0]["time"], strict=True)
    flows = [
        _link_record(problem.network, link) | {"flow": flow, "time": time}
        for link, (flow, time) in enumerate(first)
    ]
    return {"scenarios": scenarios, "flows": flows}


def _times(instance: Instance, times: Floats, design: Mask) -> list[float | None]:
    """None on a closed link. One that no evacuee has a use for, as out of an exit, runs free."""
    is_open = (instance.capacity > 0) & (instance.lanes > design[instance.road_of])
    idle = instance.free_flow_time * (1 + instance.alpha * (instance.power == 0))
    shown = np.where(times < np.inf, times, idle).tolist()
    return [
        time if still_open else None
        for time, still_open in zip(shown, is_open.tolist(), strict=True)
    ]


def _link_record(network: Instance, link: int) -> Record:
    start, end = network.ends(link)
    return {"from": start, "to": end, "link": network.link_ids[link]}


def _value(evaluation: Evaluation | None) -> float | None:
    return evaluation.value if evaluation is not None and evaluation.value < math.inf else None


def _digest(problem: Problem) -> str:
    digests = [scenario.digest for scenario in problem.scenarios]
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
