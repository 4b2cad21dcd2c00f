"""Whether a design keeps the rules, and why not."""

import numpy as np

from instances.errors import some
from instances.reach import cut_off_problems
from instances.types import Mask
from models.compiler.compiled import CompiledProblem
from models.compiler.parts import TOLERANCE
from models.equilibrium.graph import Graph, Tree, load_tree, reverse, shortest_tree
from models.problem import SLACK, Problem


def roads_on_routes(problem: CompiledProblem, tree: Tree) -> Mask:
    """The choices that the targets' paths down a tree need."""
    load = load_tree(problem.graph, tree, problem.is_target.astype(float))
    return problem.routing.needs(load > 0, problem.n_choices)


def spare_roads(problem: CompiledProblem, design: Mask, tree: Tree | None = None) -> Mask:
    """The design's roads that are on none of the targets' fastest routes, ties included."""
    tree = problem.route_tree(design) if tree is None else tree
    network, graph, distance = problem.network, problem.graph, tree.distance
    road_of, tail, head = network.road_of, network.tail, network.head
    spare = design & ~roads_on_routes(problem, tree)
    spare[network.n_roads :] = False
    through = network.free_flow_time + distance[head]
    fastest = (through <= distance[tail] * SLACK) & (through < np.inf)
    fastest &= problem.routing.usable(design) & network.responder_links
    if not (tied := fastest & spare[road_of]).any():
        return spare
    outward = reverse(graph, problem.is_target)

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


def without_spares(problem: CompiledProblem, design: Mask) -> Mask:
    """The design less the roads that are spare and not required."""
    return design & (problem.required | ~spare_roads(problem, design))


def bare_routes(problem: CompiledProblem, design: Mask) -> Mask:
    """The required roads, and those of one fastest route for each target under a design."""
    return roads_on_routes(problem, problem.route_tree(design)) | problem.required


def shortest_path_design(problem: CompiledProblem) -> Mask:
    """The lanes of every target's fastest possible route."""
    return bare_routes(problem, problem.allowed)


def with_gates(problem: CompiledProblem, design: Mask) -> Mask:
    """The design with just those gates open that the fastest routes over its roads need."""
    is_gate = problem.is_gate
    tree = problem.route_tree(design | (is_gate & problem.allowed))
    return np.where(is_gate, roads_on_routes(problem, tree), design) | problem.required


def admits(problem: CompiledProblem, design: Mask, *, routes: bool = True) -> bool:
    """Whether a design keeps every rule that can be told without its equilibrium.

    With ``routes``, the leader's other variables must be easy to find too.
    """
    if _faults(problem, design, explain=False):
        return False
    completer = problem.completer
    if completer is None or completer.needs_flows or not routes:
        return True
    return completer.complete(design, None) is not None


def violations(problem: CompiledProblem, design: Mask) -> list[str]:
    """A sentence for each rule on the design and its fastest routes that it breaks."""
    return _faults(problem, design, explain=True)


def _faults(problem: CompiledProblem, design: Mask, explain: bool) -> list[str]:
    """With ``explain`` false, the sentences are left unfilled: searches call this all the time."""
    network, targets, faults = problem.network, problem.targets, []

    def on_roads(roads: Mask, sentence: str) -> None:
        if roads.any():
            faults.append(sentence.format(problem.choice_names(roads)) if explain else sentence)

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
    late = (times > problem.response_limits[targets]) & (times < np.inf)
    at_targets(late, "targets {} are reached later than their limits")
    rows, completer = problem.design_rows, problem.completer
    if rows.names and (broken := rows.broken(design * 1.0)).any():
        faults += _broken_rows(problem, design, broken, "the design uses") if explain else ["-"]
    for part in completer.design_parts if completer else ():
        if part.excess(design * 1.0):
            faults.append(f"the design breaks {part.name}")
    return faults


def _broken_rows(problem: CompiledProblem, design: Mask, broken: Mask, uses: str) -> list[str]:
    if problem.leader is not None:
        return [f"it breaks {some(problem.design_rows.labels(broken), 5)}"]
    matrix, limits, names = problem.design_rows
    used = matrix @ design
    return [f"{uses} {used[k]:g} where {names[k]} is {limits[k]:g}" for k in np.flatnonzero(broken)]


def rows_out_of_reach(problem: CompiledProblem, lower: Mask, upper: Mask) -> Mask:
    """The rows on the choices that no design between two masks keeps."""
    rising, falling = problem.design_row_parts
    least, limits = rising @ lower + falling @ upper, problem.design_rows.upper
    return least - limits > TOLERANCE * (np.abs(limits) + rising @ upper - falling @ upper)


def cut_offs(problem: Problem, *, responders: bool = True) -> list[str]:
    """Reasons, plain from the data, why no model can be built that has a feasible design."""
    reasons = [
        f"{scenario.name}: {reason}"
        for scenario in problem.scenarios
        for reason in cut_off_problems(scenario, responders=responders)
    ]
    network = problem.network
    if (
        responders
        and not reasons
        and (cut := network.is_target & (problem.best_times == np.inf)).any()
    ):
        reasons.append(f"the forbidden roads cut off targets {some(network.ids(cut))}")
    return reasons


def impossibilities(problem: CompiledProblem) -> list[str]:
    """Reasons, plain from what the models declare, why no design can be feasible."""
    network, best, limits, reasons = (
        problem.network,
        problem.best_times,
        problem.response_limits,
        [],
    )
    if (cut := problem.is_target & (best == np.inf)).any():
        reasons.append(f"the model leaves no route to targets {some(network.ids(cut))}")
    elif len(late := np.flatnonzero(problem.is_target & (best > limits))):
        cases = (f"{network.node_ids[k]} (best {best[k]:g}, limit {limits[k]:g})" for k in late)
        reasons.append(f"no route meets the response limit of targets {some(cases, 50)}")
    if (clash := problem.required & ~problem.allowed).any():
        reasons.append(f"the bounds of {problem.choice_names(clash)} leave no value")
    if (broken := rows_out_of_reach(problem, problem.required, problem.allowed)).any():
        faults = _broken_rows(problem, problem.required, broken, "the required roads alone use")
        reasons += faults if problem.leader is None else [f"whatever the design, {faults[0]}"]
    return reasons
