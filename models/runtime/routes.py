"""This module describes a plan for responders: its roads, their routes and the weak spots."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from instances.errors import InputWarning, some
from instances.instance import Instance
from instances.places import Places
from instances.types import Floats, Mask
from models.compiler.compiled import CompiledProblem
from models.kernels.graph import path_from
from models.problem import Problem
from models.routing.forest import Forest, direct_times_back
from models.routing.losses import by_harm, cut_off_by_road, driven_roads, worst_delays
from models.runtime.evaluation import Evaluation
from models.runtime.feasibility import no_backups, off_routes
from models.runtime.result import Record
from models.runtime.variables import Paths, declared_routes


class _Ways(NamedTuple):
    """These are the paths, and any ways back, of the scenarios that share their closures."""

    forest: Forest
    paths: Paths
    backs: Paths | None
    direct_times_back: Floats


def link_record(network: Instance, link: int) -> Record:
    """Name a link by its ends and its id, as a result's rows do."""
    start, end = network.ends(link)
    return {"from": start, "to": end, "link": network.link_ids[link]}


def road_record(network: Instance, road: int) -> Record:
    """Name a road by its first link."""
    return link_record(network, network.road_link[road])


def responder_fields(problem: CompiledProblem, best: Evaluation, scenarios: list[Record]) -> Record:
    """Return a result's roads and routes.

    Where there are several ``scenarios``, each gets its own routes, and the result has the slowest.
    """
    network = problem.network
    design = best.design
    slowest: dict[int, Record] = {}
    served: dict[int, set[int]] = defaultdict(set)
    for ways in _ways(problem, best):
        for target, links in (*ways.paths.items(), *(ways.backs or {}).items()):
            for road in network.road_of[links].tolist():
                served[road].add(target)
        for number in ways.forest.scenarios:
            jammed = np.array(scenarios[number]["time"], dtype=float)
            is_free = design[network.road_of] | np.isnan(jammed)
            times = np.where(is_free, network.free_flow_time, jammed)
            routes = {target: _route(ways, target, times) for target in sorted(ways.paths)}
            warn_of_ruins(problem.declared, number, routes.values())
            if len(scenarios) > 1:
                scenarios[number]["routes"] = list(routes.values())
                routes = {target: one | {"scenario": number} for target, one in routes.items()}
            for target, route in routes.items():
                slowest[target] = max(slowest.get(target, route), route, key=_slowness)
    unused = off_routes(problem.responders.forests, design)
    unused[list(served)] = False
    spare = no_backups(problem, design, unused)
    reserved = [
        road_record(network, road)
        | {
            "spare": bool(spare[road]),
            "backup": bool(unused[road] and not spare[road]),
            "required": bool(problem.choices.required[road]),
            "targets": len(served.get(road, ())),
        }
        for road in np.flatnonzero(design[: network.n_roads]).tolist()
    ]
    return {
        "reserved": reserved,
        "routes": [slowest[target] for target in sorted(slowest)],
        "weakest_road": weakest_road(
            problem.responders.forests, design, [one.flows for one in best.equilibria]
        ),
        "critical_roads": critical_roads(problem.declared) if problem.responders.backups else [],
    }


def _slowness(route: Record) -> tuple[float, float, float]:
    return route["response_time"], route["response_time_in_traffic"], route["direct_time"]


def _ways(problem: CompiledProblem, best: Evaluation) -> list[_Ways]:
    found: list[_Ways] = []
    for number, forest in enumerate(problem.responders.forests):
        tree = forest.tree(best.design)
        network = forest.network
        nodes = (forest.is_target | (network.is_target & forest.graph.is_root)) & (
            tree.distance < np.inf
        )
        paths = {k: path_from(forest.graph, tree, k) for k in np.flatnonzero(nodes).tolist()}
        paths = declared_routes(problem, best, number, paths)
        if forest.way == "back":
            found[-1] = found[-1]._replace(backs=paths)
        else:
            found.append(_Ways(forest, paths, None, direct_times_back(network)))
    return found


def _route(ways: _Ways, target: int, times: Floats) -> Record:
    """Describe one target's route. ``times`` are those of the links with their traffic."""
    forest = ways.forest
    path = np.array(ways.paths[target], dtype=np.int64)
    network = forest.network
    is_mirrored = forest.way == "out" and network.routes != "out"
    links = network.reverse_link[path] if is_mirrored else path
    nodes = [network.node_ids[k] for k in (target, *forest.graph.head[path].tolist())]
    ids = [network.link_ids[link] for link in links.tolist()]
    route: Record = {
        "target": nodes[0],
        "response_time": float(network.free_flow_time[links].sum()),
        "response_time_in_traffic": float(times[links].sum()),
        "direct_time": float(forest.direct_times[target]),
        "nodes": nodes,
        "links": ids,
    }
    if network.routes != "out":
        route["way_in"] = {"nodes": nodes[::-1], "links": ids[::-1]}
    if network.routes == "both":
        back = (
            network.reverse_link[links].tolist() if ways.backs is None else ways.backs.get(target)
        )
        route["way_out"] = None if back is None else _way(network, target, back)
        if back is not None:
            route["way_out_time"] = float(network.free_flow_time[back].sum())
            route["way_out_direct_time"] = float(ways.direct_times_back[target])
    return route


def _way(network: Instance, start: int, links: list[int]) -> Record:
    return {
        "nodes": [network.node_ids[k] for k in (start, *network.head[links].tolist())],
        "links": [network.link_ids[link] for link in links],
    }


def warn_of_ruins(problem: Problem, number: int, routes: Iterable[Record]) -> None:
    """Warn of routes over links of capacity 0, which is often meant as closed.

    A shared road that has no capacity in any scenario is simply one for responders alone.
    """
    scenario = problem.instances[number]
    is_theirs = (scenario.road_class == "shared") & ~scenario.minor
    is_theirs &= np.all([one.capacity == 0 for one in problem.instances], axis=0)
    ways = (way for route in routes for way in (route, route.get("way_out")) if way)
    links = {scenario.link_index[link] for way in ways for link in way["links"]}
    ruins = [k for k in sorted(links) if not (scenario.capacity[k] or is_theirs[k])]
    if ruins:
        places = Places(scenario)
        names = (scenario.link_names[k] or places.link(k, "->") for k in ruins)
        message = (
            f"{scenario.name}: responders drive {some(dict.fromkeys(names))}, of capacity 0, "
            "which stops only evacuees; "
            "to shut a road to everyone, mark it in a column named closed"
        )
        warnings.warn(message, InputWarning, stacklevel=2)


def closure_fields(problem: Problem, number: int) -> Record:
    """Say whom a scenario's closed roads cut off under any design, if it has such roads."""
    given = problem.instances[number]
    if not given.closed.any():
        return {}
    lost = {
        forest.way == "back": given.ids(forest.unreachable[given.is_target[forest.unreachable]])
        for forest in problem.forests
        if number in forest.scenarios
    }
    if problem.is_in_traffic:
        way_in, way_back = problem.trips[number].unreachable
        lost = {False: given.ids(way_in), True: given.ids(np.setdiff1d(way_back, way_in))}
    demand = given.demand * (given.demand != problem.scenarios[number].demand)
    return {
        "unreachable": lost[False],
        "no_way_back": lost.get(True, []),
        "stranded": given.ids(demand > 0),
        "stranded_vehicles": float(demand.sum()),
    }


def road_flows(network: Instance, flows: list[Floats]) -> Floats:
    """Return the number of evacuees on each road, in its busiest scenario."""
    return np.max([np.bincount(network.road_of, one) for one in flows], axis=0)


def weakest_road(forests: list[Forest], design: Mask, flows: list[Floats]) -> Record | None:
    """Describe the road whose loss harms responders most, if they drive any."""
    network = forests[0].network
    cut_off = cut_off_by_road(forests, design)
    counts = np.zeros(network.n_roads, dtype=np.int64)
    counts[list(cut_off)] = list(map(len, cut_off.values()))
    if not (tied := driven_roads(forests, design) & (counts == counts.max())).any():
        return None
    delays = worst_delays(forests, design, tied)
    order = by_harm(counts, delays, road_flows(network, flows))
    road = int(order[tied[order]][0])
    targets = [network.node_ids[k] for k in cut_off.get(road, ())]
    return road_record(network, road) | {"cut_off": targets, "delay": float(delays[road])}


def critical_roads(problem: Problem) -> list[Record]:
    """List the roads whose loss cuts off targets under any design, the worst first."""
    network = problem.network
    cut_off = cut_off_by_road(problem.forests, problem.allowed)
    return [
        road_record(network, road) | {"cut_off": [network.node_ids[k] for k in cut_off[road]]}
        for road in sorted(cut_off, key=lambda road: (-len(cut_off[road]), road))
    ]
