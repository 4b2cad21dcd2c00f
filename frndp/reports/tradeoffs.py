"""This module sets several plans against each other, for tables, figures and pages."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from frndp.reports.summary import objective_title
from models.runtime.result import Result

_NOISE = 1e-7  # Two figures that differ by less than this share count as the same.
Figures = tuple[float, float]  # the responders' figure, and the evacuees'


class Point(NamedTuple):
    """A point is one plan on a chart of the responders' time, x, against the evacuees', y."""

    label: str
    x: float
    y: float
    note: str  # This says if the plan reserves nothing, or is the balanced one.
    is_beaten: bool  # by another plan on the chart

    @property
    def text(self) -> str:
        """Return what is written beside the point."""
        return f"{self.label}: {self.note}" if self.note else self.label


class Chart(NamedTuple):
    """A chart holds the plans that have both figures, and the label of the most balanced."""

    points: list[Point]
    x_title: str
    y_title: str
    balanced: str | None


def is_in_traffic(result: Result) -> bool:
    """Tell whether a result was made for responders in traffic."""
    return result.settings.get("responders") == "in-traffic"


def differences(results: Collection[Result]) -> dict[str, list[Any]]:
    """Return a column for each setting that makes results unlike, where it differs among them."""
    # An older file lacks these settings, and was made with their defaults.
    defaults = {
        "responders": "on-lanes",
        "lanes": "each-way",
        "delay": "bpr",
        "response_weight": None,
    }
    columns = {
        name: [result.settings.get(name, default) for result in results]
        for name, default in defaults.items()
    }
    return {name: values for name, values in columns.items() if len(set(values)) > 1}


def share_an_objective(results: Collection[Result]) -> bool:
    """Tell whether results count the responders' time alike, so that their objectives compare."""
    return differences(results).keys().isdisjoint({"responders", "response_weight"})


def caveats(results: Collection[Result]) -> list[str]:
    """Say which figures of some results cannot be compared."""
    differing = differences(results)
    sentences = []
    if not share_an_objective(results):
        what = "kind of responders" if "responders" in differing else "response weight"
        sentences.append(
            f"Each objective and bound holds for its own {what}, so compare the plans by "
            "evacuation time and round trip."
        )
    if "delay" in differing:
        sentences.append(
            "The plans were timed with different delay functions, so their times do not compare; "
            "evaluate each under one --delay."
        )
    return sentences


def round_trip_and_total(plan: Result) -> Figures:
    """Return the two figures that a plan in traffic trades. With no target, the first is 0."""
    return plan.mean_round_trip or 0.0, plan.evacuation_time or 0.0


def is_as_good(figures: Figures, others: Figures) -> bool:
    """Tell whether neither of a plan's figures is worse than another plan's."""
    pairs = zip(figures, others, strict=True)
    return all(own <= other + _NOISE * abs(other) for own, other in pairs)


def chart_of(results: Mapping[str, Result], kind: str) -> Chart | None:
    """Chart a trade-off, or plans whose objectives do not compare. Other plans have no chart.

    If any plan is for responders in traffic, the figures are the mean round trip and the evacuation
    time. Otherwise they are the worst response time and the objective.
    """
    if kind != "tradeoff" and share_an_objective(results.values()):
        return None
    plans = {label: plan for label, plan in results.items() if plan.objective is not None}
    unit = next(iter(results.values())).instance.time_unit
    by_round_trip = any(map(is_in_traffic, results.values()))
    if by_round_trip:
        x_title = "Mean round trip"
        y_title = f"Total evacuation time (vehicle-{unit})" if unit else "Total evacuation time"
        figures = {
            label: round_trip_and_total(plan)
            for label, plan in plans.items()
            if is_in_traffic(plan) or plan.mean_round_trip is not None
        }
    else:
        x_title = "Worst response time"
        y_title = objective_title(results.values())
        figures = {
            label: (max(plan.response_times, default=0.0), plan.objective or 0.0)
            for label, plan in plans.items()
        }
    unbeaten = {
        label: own
        for label, own in figures.items()
        if not any(
            is_as_good(other, own) and not is_as_good(own, other) for other in figures.values()
        )
    }
    balanced = _balanced(unbeaten) if kind == "tradeoff" and unbeaten else None
    points = []
    for label, (x, y) in figures.items():
        notes = [_bareness(plans[label]), "balanced" if label == balanced else ""]
        note = ", ".join(filter(None, notes)) if by_round_trip else ""
        points.append(Point(label, x, y, note, label not in unbeaten))
    return Chart(points, f"{x_title} ({unit})" if unit else x_title, y_title, balanced)


def _bareness(plan: Result) -> str:
    """Say so if a plan reserves nothing of its own choice."""
    if not plan.reserved:
        return "nothing reserved"
    return "required roads only" if all(road["required"] for road in plan.reserved) else ""


def _balanced(plans: Mapping[str, Figures]) -> str:
    """Return the label of the plan that best balances the two figures of a trade-off.

    That plan is nearest to the best value of both, with each figure scaled to its range. The two
    ends are equally far, and of those the one that loses the smaller share is taken.
    """
    figures = np.array(list(plans.values()))
    loss = figures - figures.min(axis=0)
    distances = np.linalg.norm(loss / np.maximum(loss.max(axis=0), 1e-300), axis=1)
    shares = (loss / np.maximum(np.abs(figures), 1e-300)).sum(axis=1)
    return list(plans)[np.lexsort((shares, distances.round(9)))[0]]
