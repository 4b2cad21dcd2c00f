"""Feasible designs that are cheap at given road prices."""

import numpy as np

from heuristics.routing import Timing, cheapest_path, steiner_tree
from instances.types import Floats, Mask
from models.feasibility import admits, bare_routes, without_spares
from models.graph import load_tree, shortest_tree
from models.problem import Problem
from models.run import Run

_REPAIRS = 40
_GROWTH = 1.6


def timing(problem: Problem) -> Timing:
    """The times that keep a path within a response limit."""
    return Timing(problem.network.free_flow_time.copy(), problem.best_times)


def link_costs(problem: Problem, prices: Floats, free: Mask) -> Floats:
    """What a route pays for each link. A trace of its time breaks ties towards fast routes."""
    network = problem.network
    paid = np.where(free, 0.0, np.maximum(prices, 0.0))[network.road_of]
    finite = prices[np.isfinite(prices)]
    trace = 1e-9 * (np.abs(finite).mean() if finite.any() else 1.0)
    relative_time = network.free_flow_time / (network.free_flow_time.mean() or 1.0)
    return np.where(problem.shared, 0.0, paid) + trace * (relative_time + 0.01)


def connect(problem: Problem, prices: Floats, rng: np.random.Generator) -> Mask:
    """A Steiner tree, rerouted to meet the response limits, and the roads of negative price."""
    network = problem.network
    wanted = problem.required | (problem.allowed & (prices < 0))
    cost = link_costs(problem, prices, wanted)
    design = wanted.copy()
    design[network.road_of[steiner_tree(problem.graph, cost, network.is_target.copy())]] = True
    design &= problem.allowed
    if (problem.route_tree(design).distance > problem.response_limits).any():
        design = _meet_limits(problem, design, cost, rng)
    design = bare_routes(problem, design) | wanted
    return without_spares(problem, design) if problem.rules.no_spare else design


def _meet_limits(problem: Problem, design: Mask, cost: Floats, rng: np.random.Generator) -> Mask:
    """Give late targets new routes, in random order; roads on punctual routes are free to use."""
    network, graph, limits = problem.network, problem.graph, problem.response_limits
    times = timing(problem)
    for _ in problem.targets:
        tree = problem.route_tree(design)
        late = tree.distance > limits
        if not late.any():
            break
        kept = np.zeros_like(design)
        punctual = (network.is_target & ~late).astype(float)
        kept[network.road_of[load_tree(graph, tree, punctual) > 0]] = True
        target = int(rng.choice(np.flatnonzero(late)))
        onward = np.where(graph.is_root, 0.0, np.inf)
        price = np.where(kept[network.road_of], 0.0, cost)
        path = cheapest_path(graph, times, price, onward, target, limits[target], np.inf)
        if not len(path):  # The search ran out of labels; the fastest route always serves.
            fastest = problem.route_tree(problem.allowed)
            path = np.flatnonzero(load_tree(graph, fastest, 1.0 * (np.arange(len(late)) == target)))
        design[network.road_of[path]] = True
        design &= problem.allowed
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


def _rule_push(problem: Problem, design: Mask) -> Floats:
    if problem.edits is not None:
        return problem.edits.oracle.push(design)
    push = np.zeros(len(design))
    for use, limit in problem.budgets.values():
        if use[design].sum() > limit:
            push += use / use[design].mean()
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
