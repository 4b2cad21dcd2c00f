"""Feasible designs that are cheap at given road prices."""

import numpy as np

from heuristics.routing import Timing, cheapest_path, steiner_tree
from instances.types import Floats, Mask
from models.compiler.compiled import CompiledProblem
from models.equilibrium.graph import load_tree, shortest_tree
from models.problem import SLACK
from models.runtime.feasibility import admits, bare_routes, without_spares
from models.runtime.run import Run

_REPAIRS = 40
_GROWTH = 1.6


def timing(problem: CompiledProblem) -> Timing:
    """The times that keep a path within a response limit."""
    return Timing(problem.network.free_flow_time.copy(), problem.best_times)


def link_costs(problem: CompiledProblem, prices: Floats, free: Mask) -> Floats:
    """What a route pays for each link. A trace of its time breaks ties towards fast routes."""
    network = problem.network
    paid = np.where(free, 0.0, np.maximum(prices, 0.0))
    gates = np.append(paid, 0.0)[problem.gate] if len(problem.gate) else 0.0
    finite = prices[np.isfinite(prices)]
    trace = 1e-9 * (np.abs(finite).mean() if finite.any() else 1.0)
    relative_time = network.free_flow_time / (network.free_flow_time.mean() or 1.0)
    return (
        np.where(problem.shared, 0.0, paid[network.road_of])
        + gates
        + trace * (relative_time + 0.01)
    )


def connect(problem: CompiledProblem, prices: Floats, rng: np.random.Generator) -> Mask:
    """A Steiner tree, rerouted to meet the response limits, and the roads of negative price."""
    wanted = problem.required | (problem.allowed & (prices < 0))
    cost, limits = link_costs(problem, prices, wanted), problem.response_limits
    if problem.completer is not None and problem.completer.has_routes and rng.random() < 0.8:
        # The tree knows nothing of the rows and costs on routes, most of which favour short ones.
        detour = 1 + rng.exponential(0.4)
        most = rng.uniform(1, 2) * problem.best_times[problem.targets].max(initial=0.0)
        drawn = (
            np.maximum(problem.best_times, most)
            if rng.random() < 0.5
            else detour * problem.best_times
        )
        limits = np.minimum(limits, np.where(problem.is_target, drawn * SLACK, np.inf))
    tree = steiner_tree(problem.graph, cost, problem.is_target)
    design = wanted | (problem.routing.needs(tree, len(wanted)) & problem.allowed)
    if (problem.route_tree(design).distance > limits).any():
        design = _meet_limits(problem, design, cost, limits, rng)
    design = bare_routes(problem, design) | wanted
    return without_spares(problem, design) if problem.rules.no_spare else design


def _meet_limits(
    problem: CompiledProblem, design: Mask, cost: Floats, limits: Floats, rng: np.random.Generator
) -> Mask:
    """Give late targets new routes, in random order; roads on punctual routes are free to use."""
    network, graph = problem.network, problem.graph
    times = timing(problem)
    for _ in problem.targets:
        tree = problem.route_tree(design)
        late = tree.distance > limits
        if not late.any():
            break
        kept = np.zeros_like(design)
        punctual = (problem.is_target & ~late).astype(float)
        kept[network.road_of[load_tree(graph, tree, punctual) > 0]] = True
        target = int(rng.choice(np.flatnonzero(late)))
        onward = np.where(graph.is_root, 0.0, np.inf)
        price = np.where(kept[network.road_of], 0.0, cost)
        path = cheapest_path(graph, times, price, onward, target, limits[target], np.inf)
        if not len(path):  # The search ran out of labels; the fastest route always serves.
            fastest = problem.route_tree(problem.allowed)
            path = np.flatnonzero(load_tree(graph, fastest, 1.0 * (np.arange(len(late)) == target)))
        design |= problem.routing.needs(path, len(design)) & problem.allowed
    return design


def feasible_design(run: Run, prices: Floats, rng: np.random.Generator) -> Mask | None:
    """Connect the targets, raising the prices of whatever breaks a rule until nothing does."""
    problem = run.problem
    finite = np.abs(prices[np.isfinite(prices) & problem.allowed])
    step = rng.uniform(0.01, 0.04) * (finite.mean() if finite.any() else 1.0)
    for _ in range(_REPAIRS):
        design = connect(problem, prices, rng)
        push = _stranding_push(run, design)
        if not push.any() and admits(problem, design):
            return design
        push += _rule_push(problem, design)
        if not push.any() or run.out_of_time():
            break
        prices = prices + step * push * rng.uniform(0.8, 1.2, len(push))
        step *= _GROWTH
    return None


def _rule_push(problem: CompiledProblem, design: Mask) -> Floats:
    rows, push = problem.design_rows, np.zeros(len(design))
    pulls = [rows.matrix.T @ rows.broken(design * 1.0)]
    pulls += [] if problem.completer is None else [problem.completer.push(design)]
    for pull in filter(np.any, pulls):
        felt = pull[design] if pull[design].any() else pull
        push += pull / np.abs(felt[felt != 0]).mean()
    return push


def _stranding_push(run: Run, design: Mask) -> Floats:
    """Marks the fewest closed links whose reopening would free the stranded evacuees."""
    problem, push = run.problem, np.zeros(len(design))
    road_of = problem.network.road_of
    closed = problem.closable & design[road_of]
    for solver in run.evaluator.compiled if closed.any() else ():
        graph = solver.network.graph
        stranded = solver.stranded(solver.delay(design))
        reopened = load_tree(graph, shortest_tree(graph, closed + 1e-9), 1.0 * stranded)
        push[road_of[closed & (reopened > 0)]] = 100.0
    return push
