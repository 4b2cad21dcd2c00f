"""Whether a design keeps the rules, and why not."""

import numpy as np

from instances.errors import some
from instances.reach import cut_off_problems
from instances.types import Mask
from models.graph import Tree, load_tree
from models.problem import Problem


def roads_on_routes(problem: Problem, tree: Tree) -> Mask:
    """The reservable roads that the targets' paths down a tree use."""
    load = load_tree(problem.graph, tree, problem.network.is_target.astype(float))
    roads = np.zeros(problem.network.n_roads, dtype=bool)
    roads[problem.network.road_of[load > 0]] = True
    return roads & problem.allowed


def without_spares(problem: Problem, design: Mask) -> Mask:
    """The design less the roads that are neither required nor on a fastest route."""
    return roads_on_routes(problem, problem.route_tree(design)) | problem.required


def shortest_path_design(problem: Problem) -> Mask:
    """The lanes of every target's fastest possible route."""
    return without_spares(problem, problem.allowed)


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
        on_roads(design & ~problem.required & ~roads_on_routes(problem, tree), "roads {} are spare")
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
