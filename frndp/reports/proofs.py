"""This module says what a result's bound proves, or why it has none."""

from frndp.reports.rules import rules_in_force, values_traffic_alone
from frndp.reports.words import amount, percent_up, rough, time_unit
from models.runtime.result import NO_BOUND, Result


def proof(result: Result) -> str:
    """Give a plan's objective with what is proven of it, and the rules, in rough figures."""
    if values_traffic_alone(result):
        return ""
    rules = f"Rules: {'; '.join(rules_in_force(result))}."
    if result.objective is None:
        return rules
    value = rough(result.objective, 4)
    if result.objective_parts:
        own = f"its objective of {value}"
    else:
        own = f"its total time of {value}{time_unit(result).replace(' ', ' vehicle-')}"
    if result.method == "evaluate":
        return f"This design keeps the rules, and {own} is not proven best. {rules}"
    return f"Proof: {_claim(result, own).removesuffix('.')}. {rules}"


def _claim(result: Result, own: str) -> str:
    """Say how good a plan is proven to be. ``own`` names its objective."""
    bound = result.lower_bound
    if "upper_bound" in result.details:
        return f"against {own}, no plan is above {amount(result.details['upper_bound'])}"
    if bound is None or _is_empty_bound(result):
        return f"none for {own}: {_why_no_bound(result)}. {_advice(result)}".rstrip()
    if _is_best(result, bound):
        return f"no plan does better than {own}"
    if bound <= 0:
        return f"against {own}, no plan is below {amount(bound)}"
    excess = (result.objective or 0.0) / bound - 1
    decimals = 2 if excess < 0.01 else 1 if excess < 0.1 else 0
    return f"{own} is at most {percent_up(excess, decimals)} above the best possible"


def proof_in_full(result: Result) -> str:
    """Say what the bound proves about the plan, with the bound itself, or why there is none."""
    bound = result.lower_bound
    if "upper_bound" in result.details:
        return f"No plan can be above {amount(result.details['upper_bound'])} under these rules."
    if bound is None or _is_empty_bound(result):
        return f"None: {_why_no_bound(result)}. {_advice(result)}".rstrip()
    if _is_best(result, bound):
        return "No plan is better under these rules."
    if bound <= 0:
        return f"No plan can be below {amount(bound)} under these rules."
    return (
        f"This plan is at most {percent_up((result.objective or 0.0) / bound - 1)} above the best "
        f"possible under these rules: none can be under {amount(bound)}."
    )


def _is_empty_bound(result: Result) -> bool:
    """Tell whether the bound says only that a time cannot be negative."""
    return bool(result.objective) and not result.lower_bound and not result.objective_parts


def _is_best(result: Result, bound: float) -> bool:
    return (result.objective or 0.0) <= bound + 1e-7 * abs(bound)


def _why_no_bound(result: Result) -> str:
    if result.message.startswith(NO_BOUND) and not result.details.get("local"):
        return result.message.removeprefix(NO_BOUND)
    if result.details.get("local"):
        return "this is a local solution"
    return "no bound was proven, so a better plan may exist"


def _advice(result: Result) -> str:
    """Suggest another way to prove a bound, but never the one that has just been tried."""
    if result.details.get("unbounded") or result.interrupted:
        return ""
    is_bounding = result.method == "bb" and result.settings.get("preset") != "paper"
    if not (result.method == "auto" or is_bounding):
        return "--method auto proves a bound."
    return "" if result.details.get("doubts") else "Give it a longer --time-limit."
