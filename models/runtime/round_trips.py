"""This module describes the responders' round trips in traffic, for a result of either mode."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from instances.types import Floats, Mask
from models.compiler.compiled import CompiledProblem
from models.kernels.graph import path_from
from models.routing.trips import BACK, IN, NO_GATE, Drives, Trips
from models.runtime.evaluation import Evaluation
from models.runtime.result import Record
from models.runtime.routes import road_record, warn_of_ruins
from models.runtime.run import Run

_SUFFIXES = ("", "_before")
_NO_WAIT = 1e-3  # the share of the mean round trip below which responders count as not waiting


class _Scenario(NamedTuple):
    """These are one scenario's ways: with the plan, with nothing reserved, and on empty roads."""

    trips: Trips
    planned: Drives
    before: Drives | None
    direct: Drives


def round_trip_fields(
    problem: CompiledProblem, best: Evaluation, nothing: Evaluation | None, records: list[Record]
) -> Record:
    """Return a result's round trips, and add each scenario's own to its record.

    With responders in traffic, also return its roads and routes, which follow from the same ways.
    """
    scenarios = _drive(problem, best, nothing)
    slowest: dict[int, Record] = {}
    for number, (scenario, record) in enumerate(zip(scenarios, records, strict=True)):
        rows = {target: _row(scenario, target) for target in scenario.trips.targets.tolist()}
        record |= _figures(scenario.trips, scenario.planned, "")
        record |= _figures(scenario.trips, scenario.before, "_before")
        if len(scenarios) > 1:
            record["round_trips"] = list(rows.values())
            rows = {target: row | {"scenario": number} for target, row in rows.items()}
        for target, row in rows.items():
            slowest[target] = max(slowest.get(target, row), row, key=_slowness)
    fields: Record = {"round_trips": [slowest[target] for target in sorted(slowest)]}
    for suffix in _SUFFIXES:
        fields |= _combined(problem, scenarios, records, suffix)
    if problem.responders.trips:
        fields["reserved"] = _reserved(problem, scenarios, best.design)
        fields["routes"] = _routes(problem, scenarios, fields["round_trips"], records)
    return fields


def _drive(
    problem: CompiledProblem, best: Evaluation, nothing: Evaluation | None
) -> list[_Scenario]:
    scenarios = []
    for number, trips in enumerate(problem.responders.trips or problem.declared.trips):
        planned = trips.drive(best.design, best.equilibria[number].times)
        before = nothing and trips.drive(nothing.design, nothing.equilibria[number].times)
        scenarios.append(_Scenario(trips, planned, before, trips.drive(problem.choices.allowed)))
    return scenarios


def _row(scenario: _Scenario, target: int) -> Record:
    """Describe one target's ways, as a ``RoundTripRow``."""
    trips = scenario.trips
    instance = trips.instance
    row: Record = {
        "target": instance.node_ids[target],
        "priority": float(instance.priority[target]),
    }
    for suffix, drives in zip(_SUFFIXES, (scenario.planned, scenario.before), strict=True):
        way_in = drives and _way(trips, drives, IN, target)
        way_back = drives and _way(trips, drives, BACK, target)
        row[f"way_in{suffix}"] = way_in
        row[f"way_back{suffix}"] = way_back
        row[f"round_trip{suffix}"] = way_in and way_back and way_in["time"] + way_back["time"]
    direct = sum(float(tree.distance[target]) for tree in scenario.direct.trees)
    return row | {"direct_round_trip": direct if direct < np.inf else None}


def _way(trips: Trips, drives: Drives, number: int, target: int) -> Record | None:
    """Describe one way of a target in driving order, or return None if it has none."""
    way = trips.ways[number]
    tree = drives.trees[number]
    if tree.distance[target] == np.inf:
        return None
    instance = trips.instance
    arcs = np.array(path_from(way.graph, tree, target), dtype=np.int64)
    nodes = [instance.node_ids[node] for node in (target, *way.graph.head[arcs].tolist())]
    links = way.arcs.link[arcs]
    order = slice(None, None, -1 if number == IN else 1)
    return {
        "nodes": nodes[order],
        "links": [instance.link_ids[link] for link in links[order].tolist()],
        "time": float(tree.distance[target]),
        "free_flow_time": float(instance.free_flow_time[links].sum()),
    }


def _slowness(row: Record) -> float:
    return np.inf if row["round_trip"] is None else float(row["round_trip"])


def _round_trips(trips: Trips, drives: Drives) -> Floats:
    return drives.times[:, trips.targets].sum(axis=0)


def _figures(trips: Trips, drives: Drives | None, suffix: str) -> Record:
    """Return one scenario's mean and worst round trip, or None where they have no value."""
    mean = None
    worst = None
    if drives is not None and len(times := _round_trips(trips, drives)) and times.max() < np.inf:
        shares = trips.shares[trips.targets]
        mean = float(shares @ times if shares.any() else times.mean())
        worst = float(times.max())
    return {f"mean_round_trip{suffix}": mean, f"worst_round_trip{suffix}": worst}


def _combined(
    problem: CompiledProblem, scenarios: list[_Scenario], records: list[Record], suffix: str
) -> Record:
    """Combine the figures of the scenarios that have targets, as the objective combines totals."""
    served = [number for number, scenario in enumerate(scenarios) if len(scenario.trips.targets)]
    means = [records[number][f"mean_round_trip{suffix}"] for number in served]
    if not means or None in means:
        return {}
    mean = _over_scenarios(problem, [scenario.trips for scenario in scenarios], means, served)
    worst = max(records[number][f"worst_round_trip{suffix}"] for number in served)
    return {f"mean_round_trip{suffix}": mean, f"worst_round_trip{suffix}": worst}


def _over_scenarios(
    problem: CompiledProblem, all_trips: Sequence[Trips], means: list[float], numbers: list[int]
) -> float:
    """Combine the means of some scenarios. One whose targets all have priority 0 has no say."""
    counts = np.array([all_trips[number].shares.any() for number in numbers])
    counts |= not counts.any()
    weights = problem.declared.weights[numbers] * counts
    if problem.declared.objective == "worst" or not weights.any():
        return float(np.max(means, where=counts, initial=0.0))
    return float(np.average(means, weights=weights))


def _reserved(problem: CompiledProblem, scenarios: list[_Scenario], design: Mask) -> list[Record]:
    """Describe the reserved roads, each with the number of targets whose ways run along it."""
    network = problem.network
    served: dict[int, set[int]] = defaultdict(set)
    for trips, planned, _, _ in scenarios:
        for way, tree in zip(trips.ways, planned.trees, strict=True):
            gate = way.arcs.gate
            roads = np.where(gate == NO_GATE, network.road_of[way.arcs.link], gate)
            for target in trips.targets.tolist():
                for road in roads[path_from(way.graph, tree, target)].tolist():
                    served[road].add(target)
    return [
        road_record(network, road)
        | {
            "spare": not served[road],
            "backup": False,
            "required": bool(problem.choices.required[road]),
            "targets": len(served[road]),
        }
        for road in np.flatnonzero(design[: network.n_roads]).tolist()
    ]


def _routes(
    problem: CompiledProblem,
    scenarios: list[_Scenario],
    slowest: list[Record],
    records: list[Record],
) -> list[Record]:
    """Restate round trips as routes, and give each of several scenarios its own."""

    def routes(rows: list[Record], number: int) -> list[Record]:
        return [
            _route(row, scenarios[row.get("scenario", number)])
            for row in rows
            if row["round_trip"] is not None
        ]

    for number, record in enumerate(records):
        own = routes(record.get("round_trips", slowest), number)
        warn_of_ruins(problem.declared, number, own)
        if len(records) > 1:
            record["routes"] = own
    return routes(slowest, 0)


def _route(row: Record, scenario: _Scenario) -> Record:
    way_in = row["way_in"]
    target = scenario.trips.instance.node_index[row["target"]]
    route = {
        "target": row["target"],
        "response_time": way_in["free_flow_time"],
        "response_time_in_traffic": way_in["time"],
        "direct_time": float(scenario.direct.trees[IN].distance[target]),
        "nodes": way_in["nodes"][::-1],
        "links": way_in["links"][::-1],
        "way_in": {key: way_in[key] for key in ("nodes", "links")},
        "way_out": {key: row["way_back"][key] for key in ("nodes", "links")},
        "way_out_time": row["way_back"]["free_flow_time"],
        "way_out_direct_time": float(scenario.direct.trees[BACK].distance[target]),
    }
    return route | ({"scenario": row["scenario"]} if "scenario" in row else {})


def lanes_that_save_time(problem: CompiledProblem, best: Evaluation) -> Mask:
    """Mark the choices whose lanes some target's fastest way takes, rather than the traffic."""
    is_taken = np.zeros(len(best.design), dtype=bool)
    for trips, drives in zip(problem.responders.trips, best.drives, strict=True):
        is_taken[trips.gates_passed(drives)] = True
    return is_taken


def explain_empty_plan(run: Run, fields: Record) -> Record:
    """Return the fields that say why a search in traffic has reserved nothing, if it has."""
    if run.best is None or not run.best.drives or fields["reserved"]:
        return {}
    is_proven = fields["status"] == "optimal"
    has_searched = is_proven or not run.scheduler.is_over() or run.details.get("seeds", 0) > 1
    reason = _why_no_lane_pays(run.problem, run.best, is_proven, has_searched)
    details = fields["details"] | {"no_lane_pays": reason}
    return {"details": details, "message": fields["message"] or reason}


def _why_no_lane_pays(
    problem: CompiledProblem, best: Evaluation, is_proven: bool, has_searched: bool
) -> str:
    """Say why the best design with responders in traffic reserves nothing.

    A search that did not get past its first seed has shown nothing about what lanes would cost.
    """
    declared = problem.declared
    all_trips = problem.responders.trips
    verdict = "no lane pays" if is_proven else "no lane was found to pay"
    served = [number for number, trips in enumerate(all_trips) if len(trips.targets)]
    if not served:
        lack = (
            "no target has a round trip"
            if problem.network.is_target.any()
            else "there is no target"
        )
        return f"{verdict}: {lack}"
    choices = problem.choices
    budgets = declared.budgets.values()
    if not choices.movable.any() or any(
        (uses[declared.movable] > most).all() for uses, most in budgets
    ):
        return f"{verdict}: no road may be reserved"
    if not declared.response_weight and problem.goal.is_shipped:
        return f"{verdict}: with a response weight of 0, the responders' time does not count"

    def mean_round_trip(design: Mask, *, in_traffic: bool) -> float:
        means = []
        for number in served:
            trips = all_trips[number]
            drives = trips.drive(design, best.drives[number].link_times if in_traffic else None)
            means.append(_figures(trips, drives, "")["mean_round_trip"])
        return _over_scenarios(problem, all_trips, means, served)

    now = mean_round_trip(best.design, in_traffic=True)
    on_lanes = mean_round_trip(choices.allowed, in_traffic=True)
    empty = mean_round_trip(best.design, in_traffic=False)
    unit = f" {problem.network.time_unit}" if problem.network.time_unit else ""
    wait = f"{now - empty:.3g}{unit} of their mean round trip of {now:.3g}{unit}"
    if now - min(empty, on_lanes) <= _NO_WAIT * now:
        return f"{verdict}: responders meet next to no traffic, so a lane would save them nothing"
    if now - on_lanes <= _NO_WAIT * now:
        return f"{verdict}: traffic costs responders {wait}, but on roads that cannot be reserved"
    if not has_searched:
        return (
            f"the search ended before it could try enough lanes, though traffic costs responders "
            f"{wait}; give it a longer --time-limit"
        )
    reason = f"{verdict}: traffic costs responders {wait}, and lanes would cost more than they save"
    if declared.budgets or problem.evacuees.clearances or declared.customize:
        reason += ", or break a rule"
    if declared.opposite is None:
        reason += "; --lanes one-side may pay, since it can take the side that evacuees leave empty"
    return reason
