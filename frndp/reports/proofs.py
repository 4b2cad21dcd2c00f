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
    return f"Proof: {_claims(result, own)[0].removesuffix('.')}. {rules}"


def proof_in_full(result: Result) -> str:
    """Say what the bound proves about the plan, with the bound itself, or why there is none."""
    return _claims(result, "its objective")[1]


def _claims(result: Result, own: str) -> tuple[str, str]:
    """Word what is proven, briefly and in full. The brief words call the objective ``own``."""
    bound = result.lower_bound
    objective = result.objective or 0.0
    if "upper_bound" in result.details:
        most = amount(result.details["upper_bound"])
        return (
            f"against {own}, no plan is above {most}",
            f"No plan can be above {most} under these rules.",
        )
    # A bound of 0 on a time says only that it cannot be negative.
    if bound is None or (objective and not bound and not result.objective_parts):
        reason = f"{_why_no_bound(result)}. {_advice(result)}".rstrip()
        return f"none for {own}: {reason}", f"None: {reason}"
    if objective <= bound + 1e-7 * abs(bound):
        return f"no plan does better than {own}", "No plan is better under these rules."
    if bound <= 0:
        return (
            f"against {own}, no plan is below {amount(bound)}",
            f"No plan can be below {amount(bound)} under these rules.",
        )
    excess = objective / bound - 1
    decimals = 2 if excess < 0.01 else 1 if excess < 0.1 else 0
    return (
        f"{own} is at most {percent_up(excess, decimals)} above the best possible",
        f"This plan is at most {percent_up(excess)} above the best possible under these rules: "
        f"none can be under {amount(bound)}.",
    )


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
