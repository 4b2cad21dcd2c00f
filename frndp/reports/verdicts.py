"""This module says in words what a plan gained and lost in simulation."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from frndp.reports.words import amount, count, road_name
from instances import Instance
from instances.errors import some
from instances.places import Places, is_from_a_map

Row = Mapping[str, Any]
_AS_IT_WAS = {
    "no_queue": "responders met no queue that held them for over a minute",
    "no_room": "responders met queues, but the roads and the plan's rules allow no lane there",
    "no_gain": "no extension over the responders' queues paid ({trials} simulated)",
    "unconfirmed": "the best extension paid on the seeds that chose it, but not clearly on others",
}


def short(value: float | None) -> str:
    """Format a simulated figure to three significant digits, or more from 100 on."""
    return amount(value if value is None or value >= 100 else float(f"{value:.3g}"))


def verdict_lines(subject: str, baseline: str, comparison: Mapping[str, Row]) -> list[str]:
    """Say how one design did against another: by the objective, and then for whom.

    ``comparison`` has a ``Difference`` for each figure. The lines after the first are indented.
    """
    objective = comparison["objective"]
    if objective["verdict"] == "unknown":
        is_known = None not in (objective["value"], objective["baseline"])
        reason = "they strand different evacuees" if is_known else "not everyone arrives"
        lines = [f"{subject} cannot be compared with {baseline} by the objective: {reason}."]
    else:
        verb = {"gain": "beats", "loss": "loses to", "tie": "ties with"}[objective["verdict"]]
        lines = [f"{subject} {verb} {baseline} by the objective: {_figures(objective)}."]
    parts = (
        ("mean_round_trip", "for responders", "a mean round trip"),
        ("mean_way_back", "on their way back", "a mean"),
        ("mean_time", "for evacuees", "a mean time"),
    )
    for key, who, figure in parts:
        row = comparison[key]
        if row["verdict"] != "unknown":
            verb = {"gain": "gains", "loss": "loses", "tie": "ties"}[row["verdict"]]
            lines.append(f"  It {verb} {who}: {_figures(row, f'{figure} of ')}.")
    return lines


def _figures(row: Row, lead: str = "") -> str:
    """Give the two figures of a difference, with its size or the remark that it is noise."""
    if row["value"] is None:
        return "with it, not everyone arrives"
    if row["baseline"] is None:
        return "only with it does everyone arrive"
    both = f"{lead}{short(row['value'])} min against {short(row['baseline'])}"
    if row["verdict"] == "tie":
        return both if row["value"] == row["baseline"] else f"{both}, within the noise"
    if not row["baseline"]:
        return both
    change = row["value"] / row["baseline"] - 1
    digits = 1 if abs(change) < 0.1 or change < -0.99 else 0
    percent = f"{abs(change):,.{digits}%}"
    return f"{both}, {percent} {'more' if change > 0 else 'less'}"


def refinement_lines(network: Instance, refinement: Row, is_one_side: bool) -> list[str]:
    """Say what refining added and what that bought, or why the plan is as it was."""
    added = refinement["added"]
    if not added:
        reason = _AS_IT_WAS[refinement["outcome"]].format(trials=refinement["trials"])
        return [f"Refining added nothing, and left the plan as it was: {reason}."]
    size = count(len(added), "one-side lane" if is_one_side else "road")
    return [
        f"Refining added {size} in {count(refinement['rounds'], 'round')}: "
        f"{_roads(network, added)}. It was judged on {len(refinement['seeds'])} seeds that had no "
        "part in choosing them. The refined plan keeps the rules, and has no bound.",
        *verdict_lines("The refined plan", "the original", refinement["comparison"]),
    ]


def _roads(network: Instance, roads: list[Row]) -> str:
    """Name some roads. On a map, where they are short, name their streets."""
    if not is_from_a_map(network):
        return some((road_name(network, road) for road in roads), 8)
    places = Places(network)
    streets = Counter(places.street(network.link_index[road["link"]]) for road in roads)
    return some((f"{street} ({number})" for street, number in streets.most_common()), 8)
