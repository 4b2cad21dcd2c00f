"""The bilevel model: the outer model, an inner model for each scenario, and the objective (1)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from models import inner, outer

if TYPE_CHECKING:
    from models.problem import Problem

__all__ = ["build_bilevel", "declare_objective"]


def build_bilevel(problem: Problem) -> pyo.ConcreteModel:
    """``model.outer`` leads; each ``model.inner[s]`` follows by minimising its own objective (6).

    No solver takes this model as it stands: the methods read its blocks. The problem's
    ``customize`` hook has been applied.
    """
    model = pyo.ConcreteModel("bilevel")
    model.problem = problem
    model.scenarios = pyo.Set(initialize=range(len(problem.scenarios)))
    model.outer = pyo.Block()
    outer.declare_outer(model.outer, problem)
    model.inner = pyo.Block(model.scenarios)
    for number, scenario in enumerate(problem.scenarios):
        inner.declare_inner(model.inner[number], scenario, model.outer.reserved)
    declare_objective(model, problem, [model.inner[s].total_time for s in model.scenarios])
    if problem.customize is not None:
        problem.customize(model)
    return model


def declare_objective(model: pyo.Block, problem: Problem, totals: list[Any]) -> None:
    """Minimise the weighted mean of the scenarios' total times, or the worst of them."""
    if problem.objective == "mean":
        mean = sum(w * total for w, total in zip(problem.weights.tolist(), totals, strict=True))
        model.evacuation_time = pyo.Objective(expr=mean)
        return
    model.worst = pyo.Var(domain=pyo.NonNegativeReals)
    model.evacuation_time = pyo.Objective(expr=model.worst)

    @model.Constraint(range(len(totals)))
    def no_better_than(model: pyo.Block, scenario: int) -> Any:
        return model.worst >= totals[scenario]


def remove_objective(model: pyo.Block) -> None:
    """Undo :func:`declare_objective`."""
    for name in ("evacuation_time", "no_better_than", "worst"):
        if model.component(name) is not None:
            model.del_component(name)
