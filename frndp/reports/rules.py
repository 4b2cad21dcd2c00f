"""This module puts a result's rules, and its closed roads, into plain words."""

import numpy as np

from frndp.reports.roads import is_in_traffic, is_one_sided
from frndp.reports.round_trips import way_back_ends
from frndp.reports.words import amount, count, node_names, sentence, time_unit
from instances import Instance
from models.runtime.result import Result, Row

WAYS = {
    "out": "a route out from each target",
    "in": "a way in to each target",
    "both": "a way in to each target, and a way back out",
}


def own_edits(result: Result) -> list[str]:
    """List the parts of the model that were edited. To choose a delay function is no edit."""
    settings = result.settings
    is_edited = settings.get("edited_model") and settings.get("edited_travel_time")
    if settings.get("delay", "bpr") == "bpr" or is_edited:
        return result.edits
    return [edit for edit in result.edits if edit != "the link times"]


def rules_in_force(result: Result) -> list[str]:
    """Return a phrase for each rule that a result was made under."""
    settings = result.settings
    network = result.instance
    unit = time_unit(result)
    limited = np.any(
        [
            instance.is_target & (instance.max_response_time < np.inf)
            for instance in result.instances
        ],
        0,
    )
    minor = (network.minor & (network.road_class == "shared"))[network.road_link]
    has_few_minor = minor.any() and not is_in_traffic(result)  # In traffic, all are open.
    length_unit = f" {network.length_unit}" if network.length_unit else ""
    hours = " h" if network.time_unit else ""
    ways = WAYS[network.routes]
    responses = "response times"
    if is_in_traffic(result):
        ways = f"responders drive in traffic to each target, and back to {way_back_ends(result)}"
        responses = "ways in"
    limits = {
        "max_response_time": f"{responses} of at most {{}}{unit}",
        "max_round_trip": f"round trips of at most {{}}{unit}",
        "max_detour": "detours of at most {} times the direct time",
        "max_clearance": f"capacity to clear within {{}}{hours}",
        "max_roads": "at most {} reserved roads",
        "max_length": f"a reserved length of at most {{}}{length_unit}",
    }
    others = {
        "a lane takes one side of its road": is_one_sided(result),
        f"a response limit of their own for {count(limited.sum(), 'target')}": limited.any(),
        f"{count(len(settings.get('require', ())), 'road')} required": settings.get("require"),
        f"{count(len(settings.get('forbid', ())), 'road')} forbidden": settings.get("forbid"),
        "a backup for the loss of any one road": settings.get("backup"),
        "evacuees are cooperative": settings.get("evacuees") == "cooperative",
        "no spare roads": settings.get("no_spare"),
        "closed roads are shut to everyone": any(
            instance.closed.any() for instance in result.instances
        ),
        f"responders share {count(minor.sum(), 'minor road')} and use no other": has_few_minor,
        "those of the edited model": own_edits(result),
    }
    return [
        ways,
        *(
            text.replace("{}", f"{settings[name]:,.10g}", 1)
            for name, text in limits.items()
            if settings.get(name) is not None
        ),
        *(text for text, holds in others.items() if holds),
    ]


def values_traffic_alone(result: Result) -> bool:
    """Tell whether a result only values the evacuees' traffic, so that no rule applies to it."""
    return result.method == "evaluate" and result.objective is not None and not result.routes


def rule_statements(result: Result) -> list[tuple[str, str]]:
    """State the rules in one sentence, unless the result only values traffic."""
    if values_traffic_alone(result):
        return []
    return [("Rules", sentence("; ".join(rules_in_force(result))))]


def closures(instance: Instance, scenario: Row) -> str:
    """Say what is closed in a scenario and whom that cuts off, or return "" if nothing is."""
    if not instance.closed.any():
        return ""
    roads = len(np.unique(instance.road_of[instance.closed]))
    sentences = [f"{count(roads, 'road')} {'is' if roads == 1 else 'are'} closed."]
    for key, what in (("unreachable", "can reach"), ("no_way_back", "has a way back from")):
        if nodes := scenario[key]:
            noun = "targets" if len(nodes) > 1 else "target"
            sentences.append(f"No plan {what} {noun} {node_names(instance, nodes)}.")
    if scenario["stranded"]:
        sentences.append(
            f"{amount(scenario['stranded_vehicles'])} vehicles, at "
            f"{node_names(instance, scenario['stranded'])}, have no way out and are not counted."
        )
    return " ".join(sentences)
