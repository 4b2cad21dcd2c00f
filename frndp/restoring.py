"""From a saved plan back to the problem that it was made for."""

import os
from typing import Any

import numpy as np

from frndp.arguments import make_problem
from frndp.result import File, Result
from instances import InputError, OptionError, read_design
from models.runtime.evaluation import Evaluation, Evaluator
from models.runtime.variables import with_variables


def plan_of(result: Result | File, purpose: str) -> Result:
    """A result that has a design, or its file."""
    plan = Result.load(result) if isinstance(result, str | os.PathLike) else result
    if plan.objective is None:
        raise OptionError(f"there is no plan to {purpose}: the result is {plan.status}")
    return plan


def restore(plan: Result, customize: Any) -> tuple[Evaluator, Evaluation]:
    """The problem, less the rules that only chose among plans, and the plan's traffic in it."""
    kept = ("require", "forbid", "objective", "delay", "evacuees")
    options = {key: plan.settings.get(key) for key in kept}
    if plan.settings.get("customize") and customize is None:
        raise OptionError("this plan was made with --customize; give the same file here")
    if options["objective"] != "worst":
        options["weights"] = [one["weight"] for one in plan.scenarios]
    evaluator = Evaluator(make_problem(plan.instances, options | {"customize": customize}))
    roads = read_design(plan.instance, plan.reserved)
    design = with_variables(evaluator.problem, roads, plan.variables, {})[0]
    traffic = evaluator.traffic(design) if evaluator.ties is None else evaluator.thoroughly(design)
    if not np.allclose(traffic.totals, [one["total"] for one in plan.scenarios], rtol=1e-3):
        raise InputError(
            "the model no longer gives this plan's traffic; use the edits it was made with"
        )
    return evaluator, traffic
