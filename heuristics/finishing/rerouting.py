"""This module moves responders to faster or fewer roads that should cost evacuees no more."""

from collections.abc import Iterator

import numpy as np

from heuristics.finishing.choice import Choice
from instances.types import Floats, Ints, Mask
from models.equilibrium.rounding import FEW_ROUNDINGS
from models.kernels.graph import load_tree
from models.routing.cheapest import cheapest_path, steiner_tree
from models.routing.forest import SLACK, Forest
from models.routing.mending import prune
from models.runtime.evaluation import Evaluation
from models.runtime.feasibility import bare_routes, without_spares
from models.runtime.run import ROUNDING

_SAME_PRICE = 1e-4  # Prices that differ by this share may be equal, as flows are less exact.
_STRETCH_LINKS = 20_000_000  # the most stretches to look at in a forest, times its links
_NEW_ROAD = 1.001  # counts against a reserved road's 1, so that a route moves only for a gain


def take_free_roads(choice: Choice) -> None:
    """Give responders their fastest routes over the design and the roads that cost nothing.

    Roads that no evacuee uses come first, since they are the surest. Then come those whose traffic
    is too slight to count, or is only in scenarios that do not count.
    """
    if choice.is_over():
        return
    best = choice.best
    goal = choice.problem.goal
    prices = _prices(choice, best)
    loaded = _loaded_roads(choice, best)
    totals = np.array(best.totals)
    counts = (goal.weights > 0) | ((goal.worst > 0) & (totals >= totals.max() * (1 - ROUNDING)))
    has_no_cost = goal.choice_cost <= 0
    unused = has_no_cost & ~loaded.any(axis=0)
    slight = (has_no_cost & ~loaded[counts].any(axis=0)) | (prices <= choice.rounding)
    helpful = prices < -choice.rounding
    everyone = np.arange(choice.problem.network.n_nodes)
    _reroute(choice, unused, helpful, everyone)
    if (slight & ~unused & choice.movable & ~choice.design).any():
        _reroute(choice, unused | slight, helpful, everyone)
    _consider_routes(choice, _fewest_roads(choice, choice.design, everyone), helpful)


def _reroute(choice: Choice, free: Mask, helpful: Mask, nodes: Ints) -> None:
    """Open the ``free`` roads to the targets among some nodes.

    If that breaks a rule or costs more after all, try each half of the targets that would gain.
    """
    if choice.is_over():
        return
    design = choice.design
    wide = design | (free & choice.movable)
    opened = design | _fewest_roads(choice, wide, nodes)
    everyone = np.arange(choice.problem.network.n_nodes)
    if _consider_routes(choice, _fewest_roads(choice, opened, everyone), helpful):
        return
    gains = np.zeros(len(everyone), dtype=bool)
    for forest in choice.forests:
        is_faster = forest.tree(opened).distance * SLACK < forest.tree(design).distance
        gains |= forest.is_target & is_faster
    gaining = nodes[gains[nodes]]
    for half in np.array_split(gaining, 2) if len(nodes) > 1 else ():
        if len(half):
            _reroute(choice, free, helpful, half)


def _fewest_roads(choice: Choice, wide: Mask, nodes: Ints) -> Mask:
    """Mark few roads that give the targets among some nodes their fastest times in ``wide``."""
    roads = choice.problem.choices.required.copy()
    for forest in choice.forests:
        graph = forest.graph
        distance = forest.tree(wide).distance
        through = forest.time + distance[graph.head]
        is_fastest = forest.usable(wide) & (through <= distance[graph.tail] * (1 + FEW_ROUNDINGS))
        cost = np.where(choice.design[forest.road_of], 1.0, _NEW_ROAD)
        cost[forest.shared | roads[forest.road_of]] = 0.0
        cost[~is_fastest] = np.inf
        is_wanted = np.zeros_like(forest.is_target)
        is_wanted[nodes] = forest.is_target[nodes]
        roads |= forest.choices_needed(steiner_tree(graph, cost, is_wanted), len(roads))
    return roads


def _consider_routes(choice: Choice, routes: Mask, helpful: Mask) -> bool:
    """Offer the best design with other roads for its routes, and tell whether it was taken.

    It keeps its ``helpful`` roads, its backups, and whatever else it holds off its routes.
    """
    problem = choice.problem
    responders = problem.responders
    design = choice.design
    off_routes = design & choice.movable & ~helpful & ~routes
    former = off_routes & bare_routes(problem, design)
    if not (former | (routes & ~design)).any():
        return False
    if responders.backups:
        forests = [*responders.backups, *responders.forests]
        design = prune(forests, design | routes, off_routes, np.ones(len(design)), choice.is_over)
    else:
        design = (design | routes) & ~former
    if responders.no_spare and not choice.is_over():
        design = without_spares(problem, design)
    return choice.consider(design)


def swap_equal_stretches(choice: Choice, nothing: Evaluation) -> None:
    """Replace stretches of the routes by faster ones, or ones of fewer roads, at the same price.

    The prices are those with nothing reserved, where the plan has not broken the symmetry.
    """
    if choice.is_over():
        return
    prices = _prices(choice, nothing).clip(0)
    prices[~choice.movable] = 0.0
    helpful = _prices(choice, choice.best) < -choice.rounding
    for forest in choice.forests:
        design = choice.design
        tree = forest.tree(design)
        driven = np.flatnonzero(load_tree(forest.graph, tree, 1.0 * forest.is_target))
        is_on_route = forest.graph.is_root.copy()
        is_on_route[forest.graph.tail[driven]] = True
        ends = np.where(is_on_route, tree.distance, np.inf)
        link_prices = np.where(forest.shared, 0.0, prices[forest.road_of])
        cost = np.where(design[forest.road_of], 0.0, link_prices)
        for stretch in _stretches(forest, driven)[: _STRETCH_LINKS // len(cost)]:
            if choice.is_over():
                return
            if not choice.rounding < link_prices[stretch].sum() < np.inf:
                continue
            for path in _equal_paths(forest, stretch, link_prices, cost, ends):
                if _consider_routes(choice, _swapped(choice, forest, stretch, path), helpful):
                    break


def _swapped(choice: Choice, forest: Forest, stretch: Ints, path: Ints) -> Mask:
    """Mark the routes' roads, with a path in place of a stretch in each forest that allows it."""
    design = choice.design
    added = forest.choices_needed(path, len(design))
    both = design | added
    swapped = (design & ~forest.choices_needed(stretch, len(design))) | added
    routes = choice.problem.choices.required.copy()
    for one in choice.forests:
        routes |= one.roads_on(one.tree(both if one.failing(swapped).any() else swapped))
    return routes


def _stretches(forest: Forest, links: Ints) -> list[Ints]:
    """Cut the links of a forest's routes into pieces, at the targets and where routes join."""
    graph = forest.graph
    is_cut = forest.is_target | graph.is_root
    is_cut |= np.bincount(graph.head[links], minlength=len(is_cut)) > 1
    link_from = dict(zip(graph.tail[links].tolist(), links.tolist(), strict=True))
    stretches = []
    for first in links[is_cut[graph.tail[links]]].tolist():
        stretch = [first]
        while not is_cut[node := int(graph.head[stretch[-1]])]:
            stretch.append(link_from[node])
        stretches.append(np.array(stretch))
    return stretches


def _equal_paths(
    forest: Forest, stretch: Ints, prices: Floats, cost: Floats, ends: Floats
) -> Iterator[Ints]:
    """Yield paths at a stretch's price that could replace it: a faster one, and a shorter one.

    By link, ``prices`` hold for any road, and ``cost`` is 0 for a reserved one. ``ends`` holds the
    time onward from each node of the routes, and is infinite elsewhere.
    """
    nodes = forest.graph.tail[stretch]
    start = int(nodes[0])
    time = float(ends[start])
    price = float(prices[stretch].sum())
    ends = ends.copy()
    ends[nodes] = np.inf
    cost = cost.copy()
    cost[stretch] = prices[stretch]
    # A small charge for each road makes the path with the fewest the cheapest of its equals.
    charged = cost + (cost > 0) * (_SAME_PRICE * price / len(stretch))
    most = price * (1 + 3 * _SAME_PRICE)
    for limit in (time / SLACK, time * SLACK):
        path = cheapest_path(forest.graph, forest.timing, charged, ends, start, limit, most)
        if cost[path].sum() >= price * (1 - _SAME_PRICE) and not np.array_equal(path, stretch):
            yield path


def _loaded_roads(choice: Choice, found: Evaluation) -> Mask:
    """Mark, in a row for each scenario, the roads that carry evacuees."""
    road_of = choice.problem.network.road_of
    count = len(choice.movable)
    return np.array([np.bincount(road_of, one.flows, count) > 0 for one in found.equilibria])


def _prices(choice: Choice, found: Evaluation) -> Floats:
    """Estimate what each road costs. Closing a lane that is in use costs infinitely much."""
    problem = choice.problem
    prices = choice.run.evaluator.prices(found, caution=1.0)
    is_used = np.any([one.flows > 0 for one in found.equilibria], axis=0)
    prices[problem.network.road_of[problem.evacuees.closable & is_used]] = np.inf
    return prices
