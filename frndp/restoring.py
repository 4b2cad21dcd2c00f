"""This module rebuilds the problem that a saved plan was made for."""

import dataclasses
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from frndp.arguments import make_problem
from frndp.keywords import Hook, ProblemSource
from frndp.result import File, Result
from instances import InputError, OptionError, read_design
from instances.formats.files import within_memory
from models.problem import Rules
from models.runtime.evaluation import Evaluation, Evaluator
from models.runtime.variables import with_variables

_OF_RESPONDERS = ("responders", "lanes", "response_weight")


def plan_of(result: Result | File, purpose: str) -> Result:
    """Load a result if it is a file, and refuse one without a design. ``purpose`` is a verb."""
    plan = Result.load(result) if isinstance(result, str | os.PathLike) else result
    if plan.objective is None:
        raise OptionError(f"there is no plan to {purpose}: the result is {plan.status}")
    return plan


def with_plan_loaded(source: ProblemSource | Result) -> ProblemSource | Result:
    """Load a source that is a result's file, and return any other as it is."""
    if not isinstance(source, str | os.PathLike):
        return source
    path = Path(source)
    if not (path.suffix.lower() == ".json" and path.is_file()):
        return source
    with within_memory(path):
        is_layer = re.search(rb'"features"\s*:', path.read_bytes())
    return source if is_layer else Result.load(path)


def keywords_of(plan: Result, given: Mapping[str, Any], *, with_rules: bool) -> dict[str, Any]:
    """Return the keywords that state a plan's problem, with any ``given`` ones in their place.

    The rules that only chose among plans are left out, unless ``with_rules`` is true.
    """
    kept = ["require", "forbid", "objective", "delay", "evacuees", *_OF_RESPONDERS]
    if with_rules:
        kept += [rule.name for rule in dataclasses.fields(Rules)]
    options = {key: plan.settings.get(key) for key in kept}
    if plan.settings.get("customize") and given.get("customize") is None:
        raise OptionError("this plan was made with --customize; give the same file here")
    if plan.scenarios and "worst" not in (options["objective"], given.get("objective")):
        options["weights"] = [scenario["weight"] for scenario in plan.scenarios]
    return options | {name: value for name, value in given.items() if value is not None}


def restore(
    plan: Result, customize: Hook | File | None, *, with_rules: bool = False
) -> tuple[Evaluator, Evaluation]:
    """Return an evaluator of the problem that ``keywords_of`` states, and the plan's traffic."""
    options = keywords_of(plan, {"customize": customize}, with_rules=with_rules)
    problem, _ = make_problem(plan.instances, options)
    evaluator = Evaluator(problem)
    roads = read_design(problem.network, plan.reserved)
    design = with_variables(evaluator.problem, roads, plan.variables, {})[0]
    traffic = evaluator.traffic(design) if evaluator.ties is None else evaluator.thoroughly(design)
    stored_totals = [scenario["total"] for scenario in plan.scenarios]
    if not np.allclose(traffic.totals, stored_totals, rtol=1e-3):
        raise InputError(
            "the model no longer gives this plan's traffic; use the edits it was made with"
        )
    return evaluator, traffic
