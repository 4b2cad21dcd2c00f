"""This module gives what the compiler would read from the shipped models, without reading them.

Tests compare the two.
"""

from dataclasses import replace

import numpy as np

from models.clearance.limit import ClearanceLimit
from models.compiler.choices import DesignSpace
from models.compiler.compiled import CompiledProblem
from models.compiler.goal import Goal
from models.compiler.model import StockModel
from models.compiler.parts import Follower
from models.compiler.queueing import akcelik_curves, is_stock_akcelik
from models.compiler.registry import is_stock
from models.compiler.users import Evacuees, Responders
from models.problem import Problem


def has_stock_reading(problem: Problem) -> bool:
    """Tell whether :func:`compile_stock` knows what the models declare for a problem."""
    may_queue = problem.is_in_traffic and problem.evacuees == "selfish"
    has_known_times = problem.delay == "bpr" or (may_queue and is_stock_akcelik(problem.delay))
    return problem.customize is None and has_known_times and is_stock()


def compile_stock(problem: Problem) -> CompiledProblem:
    """Compile a problem as the shipped models declare it, without building them."""
    scenarios = problem.scenarios
    is_cooperative = problem.evacuees == "cooperative"
    followers = [Follower(scenario, is_cooperative=is_cooperative) for scenario in scenarios]
    if problem.delay != "bpr":
        times = list(map(akcelik_curves, scenarios))
        followers = list(map(Follower, scenarios, times, times))
    clearances = []
    if hours := problem.rules.max_clearance:
        clearances = [
            ClearanceLimit.stock(number, scenario, hours)
            for number, scenario in enumerate(scenarios)
        ]
    compiled = CompiledProblem(
        declared=problem,
        choices=DesignSpace(problem, problem.required, problem.allowed),
        responders=Responders(
            forests=problem.forests,
            stock_forests=problem.forests,
            backups=problem.backups,
            required_forests=[*problem.forests, *problem.backups],
            no_spare=problem.rules.no_spare,
            trips=tuple(problem.trips) if problem.is_in_traffic else (),
        ),
        evacuees=Evacuees(followers, problem.closable, clearances),
        goal=stock_goal(problem),
        model=StockModel(edits=() if problem.delay == "bpr" else ("the link times",)),
    )
    least = compiled.goal.least_cost_of_trips(compiled.least_trip_times)
    goal = replace(compiled.goal, least_rest=least, least_trips=least, floor=least)
    return replace(compiled, goal=goal)


def stock_goal(problem: Problem) -> Goal:
    """Return the shipped objective: the mean of the scenarios' costs, or the worst."""
    is_worst = problem.objective == "worst"
    weights = problem.weights * (not is_worst)
    costs = []  # of each scenario's times, by way and node
    for trips in problem.trips if problem.is_in_traffic else ():
        by_node = problem.response_weight * trips.instance.demand.sum() * trips.shares
        costs.append(np.array([by_node, by_node]))
    return Goal(
        weights=weights,
        trip_costs=tuple(weight * own for weight, own in zip(weights, costs, strict=False)),
        worst_trip_costs=tuple(is_worst * own for own in costs),
        worst=float(is_worst),
        choice_cost=np.zeros(problem.network.n_roads),
        link_costs=[None] * len(problem.weights),
    )
