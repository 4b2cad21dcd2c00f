"""This module gives the few figures that a plan is judged by, beside nothing reserved."""

from typing import Literal, NamedTuple

import numpy as np

from frndp.reports.roads import clearance_of
from frndp.reports.words import count, distance, duration, percent, rough
from models.runtime.result import Result, Row

Tone = Literal["gain", "cost", "same"]
Pair = tuple[float | None, float | None]  # a figure with the plan, and with nothing reserved
SAME = 5e-4  # Two figures that differ by less than this share count as the same.


class KeyFigure(NamedTuple):
    """A key figure is ready to show. Its ``before`` is with nothing reserved, or "" if unknown."""

    label: str
    value: str
    before: str
    change: str
    tone: Tone


def key_figures(result: Result) -> list[KeyFigure]:
    """Return those of the round trip, evacuees' time, clearance and lanes that a result has."""
    if result.objective is None:
        return []
    unit = result.instance.time_unit
    round_trip = result.mean_round_trip, result.mean_round_trip_before
    clearance = "Clearance, at least" if len(result.scenarios) == 1 else "Worst clearance, at least"
    figures = [
        time_figure("Round trip", round_trip, unit),
        _evacuees(result),
        time_figure(clearance, _clearance(result), "h" if unit else None),
    ]
    lanes = KeyFigure("Lanes", lanes_in_words(result), "none", "", "same")
    return [*filter(None, figures), lanes]


def scenario_scope(result: Result) -> str:
    """Say how times combine several scenarios, as in "mean of 3 scenarios", or return ""."""
    if len(result.scenarios) < 2:
        return ""
    kind = "weighted mean" if len({one["weight"] for one in result.scenarios}) > 1 else "mean"
    kind = "worst" if result.settings.get("objective") == "worst" else kind
    return f"{kind} of {len(result.scenarios):,} scenarios"


def change(now: float | None, before: float | None) -> float | None:
    """Return a figure's relative change, which is 0 for next to none, or None if it has none."""
    if now is None or before is None:
        return None
    if abs(now - before) <= SAME * abs(before):
        return 0.0
    return (now - before) / abs(before) if before else None


def lanes_in_words(result: Result) -> str:
    """Give the size of a plan, as in "3.7 km on 13 roads"."""
    if not result.reserved:
        return "none"
    roads = count(len(result.reserved), "road")
    length = reserved_length(result)
    return f"{length} on {roads}" if length else roads


def reserved_length(result: Result) -> str:
    """Return the length of a plan's roads with its unit, or "" if either is unknown."""
    network = result.instance
    length = network.length[[network.link_index[road["link"]] for road in result.reserved]].sum()
    return distance(network, length) if network.length_unit and length > 0 else ""


def mean_vehicle_times(result: Result) -> Pair:
    """Return the evacuees' total time for each vehicle, or Nones if there are no vehicles."""
    scenarios = result.scenarios
    vehicles = sum(scenario["weight"] * scenario["vehicles"] for scenario in scenarios)
    if result.settings.get("objective") == "worst":
        vehicles = max(scenarios, key=lambda scenario: scenario["total"])["vehicles"]
    if not vehicles or result.evacuation_time is None:
        return None, None
    before = result.nothing_reserved
    return result.evacuation_time / vehicles, None if before is None else before / vehicles


def _evacuees(result: Result) -> KeyFigure | None:
    """Give the mean vehicle's time or, where times have no unit, the total as a paper would."""
    if unit := result.instance.time_unit:
        return time_figure("Evacuees' mean time", mean_vehicle_times(result), unit)
    total = result.evacuation_time or 0.0
    before = result.nothing_reserved
    texts = rough(total, 4), "" if before is None else rough(before, 4)
    return KeyFigure("Evacuees' total time", *texts, *_change_and_tone(total, before))


def _clearance(result: Result) -> Pair:
    """Return the least clearance of the slowest scenario."""
    scenarios: list[Row] = [clearance_of(result, k) for k in range(len(result.scenarios))]
    now, before = (
        np.array([scenario[key] for scenario in scenarios], dtype=float).max()
        for key in ("least_clearance", "least_clearance_before")
    )
    return float(now) if now > 0 else None, float(before) if before > 0 else None


def time_figure(label: str, times: Pair, unit: str | None) -> KeyFigure | None:
    """Return the figure of a time and its baseline, or None if the time is unknown."""
    now, before = times
    if now is None:
        return None
    texts = duration(now, unit, before), "" if before is None else duration(before, unit, now)
    return KeyFigure(label, *texts, *_change_and_tone(now, before))


def _change_and_tone(now: float, before: float | None) -> tuple[str, Tone]:
    """Word the change in a figure of which less is better."""
    if not (share := change(now, before)):
        return "" if share is None else "none", "same"
    size = percent(share).removeprefix("over ")
    return (f"+{size}", "cost") if share > 0 else (f"-{size}", "gain")
