"""Whether a design keeps the rules, and why not."""

import numpy as np

from instances.errors import some
from instances.reach import cut_off_problems
from instances.types import Mask
from models.graph import Graph, Tree, load_tree, reverse, shortest_tree
from models.problem import SLACK, Problem


def roads_on_routes(problem: Problem, tree: Tree) -> Mask:
    """The reservable roads that the targets' paths down a tree use."""
    load = load_tree(problem.graph, tree, problem.network.is_target.astype(float))
    roads = np.zeros(problem.network.n_roads, dtype=bool)
    roads[problem.network.road_of[load > 0]] = True
    return roads & problem.allowed


def spare_roads(problem: Problem, design: Mask, tree: Tree | None = None) -> Mask:
    """The design's roads that are on none of the targets' fastest routes, ties included."""
    tree = problem.route_tree(design) if tree is None else tree
    network, graph, distance = problem.network, problem.graph, tree.distance
    road_of, tail, head = network.road_of, network.tail, network.head
    spare = design & ~roads_on_routes(problem, tree)
    through = network.free_flow_time + distance[head]
    fastest = (through <= distance[tail] * SLACK) & (through < np.inf)
    fastest &= (problem.shared | design[road_of]) & network.responder_links
    if not (tied := fastest & spare[road_of]).any():
        return spare
    outward = reverse(graph, network.is_target)

    def reached(paths: Graph, links: Mask) -> Mask:
        return shortest_tree(paths, np.where(links, 0.0, np.inf)).distance < np.inf

    for link in np.flatnonzero(tied & reached(outward, fastest)[tail]).tolist():
        # A link that takes no time may be a way out and back, which is no part of a route.
        if distance[tail[link]] > distance[head[link]] * SLACK or (
            reached(outward, fastest & (tail != head[link]))[tail[link]]
            and reached(graph, fastest & (head != tail[link]))[head[link]]
        ):
            spare[road_of[link]] = False
    return spare


def without_spares(problem: Problem, design: Mask) -> Mask:
    """The design less the roads that are spare and not required."""
    return design & (problem.required | ~spare_roads(problem, design))


def bare_routes(problem: Problem, design: Mask) -> Mask:
    """The required roads, and those of one fastest route for each target under a design."""
    return roads_on_routes(problem, problem.route_tree(design)) | problem.required


def shortest_path_design(problem: Problem) -> Mask:
    """The lanes of every target's fastest possible route."""
    return bare_routes(problem, problem.allowed)


def admits(problem: Problem, design: Mask) -> bool:
    """Whether a design keeps every rule. Stranded evacuees show up in its evaluation instead."""
    return not _faults(problem, design, explain=False)


def violations(problem: Problem, design: Mask) -> list[str]:
    """A sentence for each rule that a design breaks."""
    return _faults(problem, design, explain=True)


def _faults(problem: Problem, design: Mask, explain: bool) -> list[str]:
    """With ``explain`` false, the sentences are left unfilled: searches call this all the time."""
    network, targets, faults = problem.network, problem.targets, []

    def on_roads(roads: Mask, sentence: str) -> None:
        if roads.any():
            faults.append(sentence.format(problem.road_names(roads)) if explain else sentence)

    def at_targets(chosen: Mask, sentence: str) -> None:
        if chosen.any():
            faults.append(sentence.format(some(network.ids(targets[chosen]))) if explain else "-")

    on_roads(design & ~problem.allowed, "roads {} are forbidden or cannot be reserved")
    on_roads(problem.required & ~design, "required roads {} are not reserved")
    tree = problem.route_tree(design)
    times = tree.distance[targets]
    at_targets(times == np.inf, "targets {} have no route to an entry point")
    if problem.rules.no_spare:
        on_roads(spare_roads(problem, design, tree) & ~problem.required, "roads {} are spare")
    if problem.edits is not None:  # The declared model, not this file, has the last word.
        return faults or problem.edits.oracle.faults(design)
    late = (times > problem.response_limits[targets]) & (times < np.inf)
    at_targets(late, "targets {} are reached later than their limits")
    for name, (use, limit) in problem.budgets.items():
        if (used := use[design].sum()) > limit:
            faults.append(f"the design uses {used:g} where {name} is {limit:g}")
    return faults


def impossibilities(problem: Problem, *, responders: bool = True) -> list[str]:
    """Reasons, plain from the data, why no design can be feasible."""
    network = problem.network
    reasons = [
        f"{scenario.name}: {reason}"
        for scenario in problem.scenarios
        for reason in cut_off_problems(scenario, responders=responders)
    ]
    if reasons or not responders:
        return reasons
    best, limits = problem.best_times, problem.response_limits
    if (cut := network.is_target & (best == np.inf)).any():
        reasons.append(f"the forbidden roads cut off targets {some(network.ids(cut))}")
    elif len(late := np.flatnonzero(best > limits)):
        cases = (f"{network.node_ids[k]} (best {best[k]:g}, limit {limits[k]:g})" for k in late)
        reasons.append(f"no route meets the response limit of targets {some(cases, 50)}")
    for name, (use, limit) in problem.budgets.items():
        if (used := use[problem.required].sum()) > limit:
            reasons.append(f"the required roads alone use {used:g} where {name} is {limit:g}")
    return reasons
