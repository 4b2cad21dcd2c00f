"""This module says in a sentence what a plan buys and costs, and in another what is proven."""

from frndp.reports.cautions import cautions
from frndp.reports.key_figures import (
    KeyFigure,
    change,
    key_figures,
    mean_vehicle_times,
    reserved_length,
)
from frndp.reports.proofs import proof
from frndp.reports.roads import is_in_traffic
from frndp.reports.rules import own_edits
from frndp.reports.words import count, duration, percent, rough, sentence, without_flags
from models.runtime.result import Result

__all__ = ["KeyFigure", "cautions", "key_figures", "proof", "verdict", "verdict_beside"]

_VISIBLE = 0.1  # From this change on, rounded times show it better than a percentage does.
# Two objectives compare only if these settings agree. An older file has their defaults.
_OBJECTIVE_SETTINGS = {
    "responders": "on-lanes",
    "response_weight": None,
    "delay": "bpr",
    "evacuees": "selfish",
    "objective": "mean",
    "customize": None,
}


def verdict(result: Result) -> str:
    """Say what a plan buys and costs against nothing reserved, or why there is no plan."""
    if result.objective is None:
        return sentence(f"{_no_plan(result)}: {result.message}")
    if not result.reserved:
        return sentence(_without_lanes(result))
    length = reserved_length(result)
    lanes = f"{length} of lanes" if length else f"lanes on {count(len(result.reserved), 'road')}"
    effects = [
        _routes_given(result),
        _effect_on_responders(result),
        _effect_on_evacuees(result),
    ]
    *first, last = [effect for effect in effects if effect] or ["keeps the rules"]
    listed = f"{', '.join(first)}, and {last}" if first else last
    return f"Reserving {lanes} {listed}{_balance(result)}."


def verdict_beside(result: Result, label: str, other: Result, other_label: str) -> str:
    """Say how one plan does against another. A label is a plan's name in the sentence."""
    for one, name in ((result, label), (other, other_label)):
        if one.objective is None:
            fault = "breaks the rules" if one.method == "evaluate" else "gave no plan"
            return _about(name, f"{fault}: {one.message}")
    clauses = []
    if (share := change(result.mean_round_trip, other.mean_round_trip)) is not None:
        clauses.append(f"the responders' mean round trip is {_longer_or_shorter(share)}")
    if (share := change(result.evacuation_time, other.evacuation_time)) is not None:
        clauses.append(f"the evacuees' time is {_longer_or_shorter(share)}")
    times = " and ".join(clauses) or "the times do not compare"
    if standing := _standing(result, other):
        return _about(label, f"{standing} {other_label}: {times}")
    return sentence(f"with {label} in place of {other_label}, {times}")


def _about(label: str, predicate: str) -> str:
    """Write a sentence that starts with a label. A name, such as a method's, keeps its case."""
    text = sentence(f"{label} {predicate}")
    return text if label.startswith(("the ", "your ")) else label[:1] + text[1:]


def _no_plan(result: Result) -> str:
    if result.method == "evaluate":
        return "this design is infeasible" if result.status == "infeasible" else "no value"
    return "no plan is possible" if result.status == "infeasible" else "no plan was found"


def _without_lanes(result: Result) -> str:
    """Say why a search reserved nothing, or what an evacuation with no lanes comes to."""
    if reason := result.details.get("no_lane_pays"):
        return f"nothing is reserved, because {without_flags(reason)}"
    unit = result.instance.time_unit
    mean, _ = mean_vehicle_times(result)
    if unit and mean is not None:
        times = f"evacuees take {duration(mean, unit)} on average"
    else:
        times = f"evacuees take {rough(result.evacuation_time or 0.0, 4)} in total"
    if result.mean_round_trip is not None:
        times += f", and the responders' mean round trip {duration(result.mean_round_trip, unit)}"
    opening = "with nothing reserved," if result.method == "evaluate" else "no lane is needed:"
    return f"{opening} {times}"


def _routes_given(result: Result) -> str:
    """Name what lanes are for where responders keep to them: a route for each target."""
    if is_in_traffic(result) or not result.routes:
        return ""
    return f"gives responders a route to {count(len(result.routes), 'target')}"


def _effect_on_responders(result: Result) -> str:
    now = result.mean_round_trip
    before = result.mean_round_trip_before
    unit = result.instance.time_unit
    trip = "their mean round trip" if _routes_given(result) else "the responders' mean round trip"
    if now is None:
        return ""
    if before is None or (share := change(now, before)) is None:
        return f"makes {trip} {duration(now, unit)}"
    if not share:
        return f"leaves {trip} at {duration(now, unit)}"
    verb = "cuts" if share < 0 else "lengthens"
    if abs(share) < _VISIBLE:
        return f"{verb} {trip} by {percent(share)}"
    return f"{verb} {trip} from {duration(before, unit, now)} to {duration(now, unit, before)}"


def _effect_on_evacuees(result: Result) -> str:
    if not result.evacuation_time:
        return ""
    if (share := change(result.evacuation_time, result.nothing_reserved)) is None:
        return ""
    if not share:
        return "costs evacuees next to nothing"
    if share > 0:
        return f"costs evacuees {percent(share)} more time"
    return f"saves evacuees {percent(share)} of their time"


def _balance(result: Result) -> str:
    """Add that a plan for responders in traffic does not beat nothing reserved, if so."""
    share = change(result.objective, result.objective_before)
    if share is None or share < 0 or "the objective" in own_edits(result):
        return ""
    return f", which on balance is {'worse' if share else 'no better'} than reserving nothing"


def _longer_or_shorter(share: float) -> str:
    return f"{percent(share)} {'longer' if share > 0 else 'shorter'}" if share else "the same"


def _standing(result: Result, other: Result) -> str:
    """Compare two objectives, as in "is 3.2% worse than", or return "" if they do not compare."""
    is_alike = all(
        result.settings.get(name, default) == other.settings.get(name, default)
        for name, default in _OBJECTIVE_SETTINGS.items()
    )
    own_demand, other_demand = (
        [(scenario["vehicles"], scenario["weight"]) for scenario in plan.scenarios]
        for plan in (result, other)
    )
    share = change(result.objective, other.objective)
    if share is None or not is_alike or own_demand != other_demand:
        return ""
    if "the objective" in own_edits(result):  # It may be one to maximise.
        size = f"{percent(share)} {'above' if share > 0 else 'below'}" if share else "equal to"
        return f"has an objective {size} that of"
    if not share:
        return "is as good as"
    return f"is on balance {percent(share)} {'worse' if share > 0 else 'better'} than"
