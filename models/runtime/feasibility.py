"""This module tells whether a design keeps the rules, and says why not."""

from dataclasses import replace

import numpy as np

from instances.errors import some
from instances.places import Places, name_nodes
from instances.reach import cut_off_problems
from instances.types import Floats, Mask
from models.compiler.compiled import CompiledProblem
from models.equilibrium.rounding import FEW_ROUNDINGS
from models.kernels.graph import Graph, Tree, evacuee_graph, load_tree, reverse, shortest_tree
from models.routing.forest import SLACK, Forest
from models.routing.mending import prune

_LIMITED_WAYS = {(True, False): "way in", (False, True): "way back", (True, True): "round trip"}


def off_routes(forests: list[Forest], design: Mask) -> Mask:
    """Mark the design's roads that are on none of some forests' fastest routes, ties included."""
    trees = [forest.tree(design) for forest in forests]
    unused = design.copy()
    unused[forests[0].network.n_roads :] = False
    for forest, tree in zip(forests, trees, strict=True):
        unused &= ~forest.roads_on(tree)
    for forest, tree in zip(forests, trees, strict=True):
        _clear_ties(forest, design, tree, unused)
    return unused


def _clear_ties(forest: Forest, design: Mask, tree: Tree, unused: Mask) -> None:
    """Unmark in ``unused`` the roads of routes that are as fast as the tree's."""
    graph = forest.graph
    distance = tree.distance
    road_of = forest.road_of
    tail = graph.tail
    head = graph.head
    through = forest.time + distance[head]
    fastest = (through <= distance[tail] * SLACK) & (through < np.inf)
    fastest &= forest.usable(design) & forest.links
    if not (tied := fastest & unused[road_of]).any():
        return
    outward = reverse(graph, forest.is_target)

    def reached(paths: Graph, links: Mask) -> Mask:
        return shortest_tree(paths, np.where(links, 0.0, np.inf)).distance < np.inf

    for link in np.flatnonzero(tied & reached(outward, fastest)[tail]).tolist():
        # A link that takes no time may be a way out and back, which is no part of a route.
        if distance[tail[link]] > distance[head[link]] * SLACK or (
            reached(outward, fastest & (tail != head[link]))[tail[link]]
            and reached(graph, fastest & (head != tail[link]))[head[link]]
        ):
            unused[road_of[link]] = False


def no_backups(problem: CompiledProblem, design: Mask, roads: Mask) -> Mask:
    """Mark, of some of a design's roads, as many as the backups can do without all at once."""
    if not problem.responders.backups:
        return roads
    left = prune(problem.responders.backups, design, roads & ~problem.choices.required)
    return design & ~prune(problem.responders.backups, left, roads & problem.choices.required)


def spare_roads(problem: CompiledProblem, design: Mask) -> Mask:
    """Mark the design's roads that are neither on a fastest route nor needed as a backup."""
    return no_backups(problem, design, off_routes(problem.responders.stock_forests, design))


def without_spares(problem: CompiledProblem, design: Mask) -> Mask:
    """Return the design less the roads that are spare and not required."""
    return design & (problem.choices.required | ~spare_roads(problem, design))


def bare_routes(problem: CompiledProblem, design: Mask) -> Mask:
    """Return the required roads, and those of one fastest route for each target and forest."""
    roads = problem.choices.required.copy()
    for forest in problem.responders.forests:
        roads |= forest.roads_on(forest.tree(design))
    return roads


def shortest_path_design(problem: CompiledProblem) -> Mask:
    """Return the design that gives every target its fastest possible route."""
    allowed = problem.choices.allowed
    design = bare_routes(problem, allowed)
    if problem.responders.trips:
        vital = _vital_roads(problem)
        for trips in problem.responders.trips:
            design = trips.direct_design(design, allowed, problem.declared.sides, vital)
    if targets := problem.responders.other_targets:
        forest = replace(problem.responders.stock_forests[0], targets=np.array(targets))
        design |= forest.roads_on(forest.tree(allowed))
    return design


def _vital_roads(problem: CompiledProblem) -> Mask:
    """Mark the roads whose lane would close a link of some evacuee's fastest way on empty roads."""
    vital = np.zeros(problem.choices.count, dtype=bool)
    for scenario in problem.evacuees.scenarios:
        graph, demand = evacuee_graph(scenario)
        flows = load_tree(graph, shortest_tree(graph, scenario.free_flow_time.copy()), demand)
        vital[scenario.road_of[problem.evacuees.closable & (flows > 0)]] = True
    return vital


def with_gates(problem: CompiledProblem, design: Mask) -> Mask:
    """Return the design with just those gates open that its fastest routes need."""
    is_gate = problem.responders.is_gate
    tree = problem.responders.first.tree(design | (is_gate & problem.choices.allowed))
    return (
        np.where(is_gate, problem.responders.first.roads_on(tree), design)
        | problem.choices.required
    )


def keeps_rules(problem: CompiledProblem, design: Mask, *, clearance: bool = True) -> bool:
    """Tell whether a design keeps every rule that its fastest routes and its cuts can decide."""
    if _faults(problem, design, explain=False):
        return False
    return not clearance or all(limit.holds(design) for limit in problem.evacuees.clearances)


def violations(problem: CompiledProblem, design: Mask) -> list[str]:
    """Write a sentence for each rule on the design and its fastest routes that it breaks."""
    return _faults(problem, design, explain=True) + [
        f"it leaves {problem.evacuees.scenarios[limit.scenario].name} a least clearance of "
        f"{limit.tightest(design).time:.6g}, and the limit is {limit.time:g}"
        for limit in problem.evacuees.clearances
        if not limit.holds(design)
    ]


def _faults(problem: CompiledProblem, design: Mask, explain: bool) -> list[str]:
    """List the broken rules. Without ``explain`` the sentences are left unfilled, for speed."""
    network = problem.network
    faults = []

    def on_roads(roads: Mask, sentence: str) -> None:
        if roads.any():
            faults.append(sentence.format(problem.choices.names(roads)) if explain else sentence)

    def at_targets(forest: Forest, chosen: Mask, sentence: str) -> None:
        if chosen.any():
            faults.append(f"targets {name_nodes(network, forest.targets[chosen])} {sentence}")

    on_roads(design & ~problem.choices.allowed, "roads {} are forbidden or cannot be reserved")
    on_roads(problem.choices.required & ~design, "required roads {} are not reserved")
    for forest in problem.responders.required_forests:
        if not (failing := forest.failing(design)).any():
            continue
        if not explain:
            return ["-"]
        is_reached = forest.tree(design).distance[forest.targets] < np.inf
        if forest.unavoidable is None:
            at_targets(forest, ~is_reached, f"have {forest.lack}")
            late = "are reached later than their limits"
            if forest.way == "back":
                late = "have too long a detour back"
            at_targets(forest, failing & is_reached, late + forest.where)
        else:
            at_targets(
                forest, failing & is_reached, f"have {forest.lack} after the loss of one road"
            )
    if problem.responders.no_spare:
        on_roads(spare_roads(problem, design) & ~problem.choices.required, "roads {} are spare")
    if problem.choices.has_rows and (broken := problem.choices.rows.broken(design * 1.0)).any():
        faults += _broken_rows(problem, design, broken, "the design uses") if explain else ["-"]
    faults += [f"the design breaks {row}" for row in problem.model.broken_nonlinear_rows(design)]
    return faults


def _broken_rows(problem: CompiledProblem, design: Mask, broken: Mask, uses: str) -> list[str]:
    if not problem.model.is_stock:
        return [f"it breaks {some(problem.choices.rows.labels(broken), 5)}"]
    matrix, limits, names = problem.choices.rows
    used = matrix @ design
    return [f"{uses} {used[k]:g} where {names[k]} is {limits[k]:g}" for k in np.flatnonzero(broken)]


def rows_out_of_reach(problem: CompiledProblem, lower: Mask, upper: Mask) -> Mask:
    """Mark the rows on the choices that no design between two masks keeps."""
    if not problem.choices.has_rows:
        return np.zeros(0, dtype=bool)
    rising, falling = problem.choices.rows_by_sign
    least = rising @ lower + falling @ upper
    limits = problem.choices.rows.upper
    return least - limits > FEW_ROUNDINGS * (np.abs(limits) + rising @ upper - falling @ upper)


def cut_offs(problem: CompiledProblem, *, responders: bool = True) -> list[str]:
    """Give the reasons, plain from the data, why no design is feasible.

    Only those evacuees and targets count that the model, as edited, requires to have a way.
    """
    lacking = np.zeros(problem.network.n_nodes, dtype=bool)
    for forest in problem.responders.required_forests if responders else ():
        lacking |= forest.is_target & (forest.best_times == np.inf)
    reasons = []
    for follower in problem.evacuees.followers:
        if cut_off_problems(scenario := follower.instance, responders=responders):
            demand = scenario.demand * follower.conserves
            scenario = scenario.replace(demand=demand, is_target=scenario.is_target & lacking)
            reasons += [f"{scenario.name}: {reason}" for reason in cut_off_problems(scenario)]
    for forest in problem.declared.forests if not reasons else ():
        if (cut := lacking & forest.is_target & (forest.best_times == np.inf)).any():
            targets = name_nodes(problem.network, cut)
            reasons.append(f"the forbidden roads cut off targets {targets}{forest.where}")
    return list(dict.fromkeys(reasons))


def trip_faults(problem: CompiledProblem, all_times: list[Floats], start: str = "") -> list[str]:
    """Name the targets that lack a way, or break a limit, at the times of each scenario's ways."""
    faults = []
    for trips, times in zip(problem.responders.trips, all_times, strict=True):
        instance = trips.instance
        where = f" in {instance.name}" if len(all_times) > 1 else ""
        back = "to a hospital" if instance.is_hospital.any() else "to an entry point or an exit"
        lacks = ("legal way in from an entry point", f"legal way back {back}")
        is_lost = np.isinf(times[:, trips.targets])
        for lost, lack in zip(is_lost, lacks, strict=True):
            if lost.any():
                names = name_nodes(instance, trips.targets[lost])
                faults.append(f"{start}targets {names} have no {lack}{where}")
        limits = trips.limits
        used = limits.used(times)
        is_late = (limits.excess(times) > 0) & ~is_lost.any()
        for ways, what in _LIMITED_WAYS.items():
            late = np.flatnonzero(is_late & ((limits.weights.T > 0) == ways).all(axis=1))
            if len(late):
                name = Places(instance).node
                cases = (
                    f"{name(limits.nodes[k])} ({used[k]:g}, limit {limits.most[k]:g})" for k in late
                )
                faults.append(f"{start}the {what} of targets {some(cases)} takes too long{where}")
    return faults


def impossibilities(problem: CompiledProblem) -> list[str]:
    """Give the reasons, plain from what the models declare, why no design is feasible."""
    reasons = trip_faults(problem, problem.least_trip_times, "even with every lane, ")
    for forest in problem.responders.required_forests:
        best = forest.best_times
        limits = forest.limits
        where = forest.where
        failing = forest.targets[forest.failing(problem.choices.allowed)].tolist()
        if cut := [k for k in failing if best[k] == np.inf or forest.unavoidable is not None]:
            what = "route" if forest.unavoidable is None else "backup route"
            targets = name_nodes(problem.network, cut)
            reasons.append(f"the model leaves no {what} to targets {targets}{where}")
        elif failing:
            name = Places(problem.network).node
            cases = (f"{name(k)} (best {best[k]:g}, limit {limits[k]:g})" for k in failing)
            way, rule = ("way back", "detour") if forest.way == "back" else ("route", "response")
            reasons.append(f"no {way} meets the {rule} limit of targets {some(cases, 50)}{where}")
    if (clash := problem.choices.required & ~problem.choices.allowed).any():
        reasons.append(f"the bounds of {problem.choices.names(clash)} leave no value")
    if (
        broken := rows_out_of_reach(problem, problem.choices.required, problem.choices.allowed)
    ).any():
        faults = _broken_rows(
            problem, problem.choices.required, broken, "the required roads alone use"
        )
        reasons += faults if problem.model.is_stock else [f"whatever the design, {faults[0]}"]
    return reasons
