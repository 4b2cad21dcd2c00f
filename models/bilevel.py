"""The bilevel model joins the outer model, an inner model for each scenario, and objective (1)."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression

from models import inner, outer, responders
from models.problem import Problem

__all__ = ["build_bilevel", "declare_objective"]


def build_bilevel(problem: Problem) -> pyo.ConcreteModel:
    """Build the whole model, and apply the problem's ``customize`` hook to it.

    ``model.outer`` leads, and each ``model.inner[s]`` follows by minimising its own objective (6).
    With responders in traffic, there are also ``model.responders[s]`` and ``model.ways[s]``.
    No solver takes this model as it stands: the methods read its blocks.

    Parameters
    ----------
    problem
        It gives the scenarios, the rules and any hook.

    Examples
    --------
    >>> import frndp
    >>> model = build_bilevel(Problem(frndp.read("four-node")))
    >>> model.inner[0].flow.name
    'inner[0].flow'
    """
    model = pyo.ConcreteModel("bilevel")
    model.problem = problem
    model.scenarios = pyo.Set(initialize=range(len(problem.scenarios)))
    model.outer = outer.build_outer(problem)
    model.inner = pyo.Block(model.scenarios)
    for number, scenario in enumerate(problem.scenarios):
        follower = inner.build_inner(
            scenario, model.outer.reserved, problem.delay, problem.evacuees
        )
        model.inner[number].transfer_attributes_from(follower)
    for number, block in (model.outer.component("clearance") or {}).items():
        for link, capacity in (model.inner[number].component("capacity") or {}).items():
            block.capacity[link] = capacity  # so that the rule follows an edit of the capacity
    totals = [model.inner[s].total_time for s in model.scenarios]
    if problem.is_in_traffic:
        responders.declare_responders(model, problem)
        responders.declare_ways(model, problem)
        totals = [totals[s] + model.responders[s].cost for s in model.scenarios]
    declare_objective(model, problem, totals)
    if problem.customize is not None:
        problem.customize(model)
    return model


def declare_objective(model: pyo.Block, problem: Problem, totals: list[Any]) -> None:
    """Declare (1): minimise the weighted mean of the scenarios' total times, or the worst.

    Parameters
    ----------
    model
        It gets the objective ``evacuation_time``.
    problem
        It gives the weights, and chooses between the mean and the worst.
    totals
        These are the expressions of the scenarios' total times, with any cost of round trips.
    """
    if problem.objective == "mean":
        terms = [w * total for w, total in zip(problem.weights.tolist(), totals, strict=True)]
        # Even one term is kept as a sum, or adding to the objective would change that total too.
        model.evacuation_time = pyo.Objective(expr=SumExpression(terms))
        return
    model.worst = pyo.Var(domain=pyo.NonNegativeReals)
    model.evacuation_time = pyo.Objective(expr=model.worst)

    @model.Constraint(range(len(totals)))
    def no_better_than(model: pyo.Block, scenario: int) -> Any:
        """Keep the worst total at or above each scenario's."""
        return model.worst >= totals[scenario]
