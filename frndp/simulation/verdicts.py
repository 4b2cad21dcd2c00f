"""This module judges whether one design beats another by more than the noise of the seeds."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, Final, Literal, TypedDict

from frndp.simulation.figures import SeedFigures

COMPARED: Final = ("objective", "mean_time", "mean_round_trip", "mean_way_back")
_CONFIDENCE = 0.95  # of the one-sided paired t-test
# A few seeds may agree by chance, so the noise is at least a share of the baseline. One seed shows
# no noise at all, and needs a far larger share.
_LEAST_SHARE = 0.01
_SHARE_FOR_ONE_SEED = 0.2
_LEAST_MINUTES = 0.05  # SUMO gives times in whole seconds.


class Difference(TypedDict):
    """This row compares one figure of a design with that of a baseline, over the same seeds.

    Attributes
    ----------
    verdict : {"gain", "loss", "tie", "unknown"}
        A ``tie`` is a difference within the noise. It is ``unknown`` if either has no such figure,
        or if the two do not strand the same number of evacuees.
    value, baseline : float or None
        The two means over the seeds, in minutes.
    noise : float or None
        The largest difference that counts as a tie, in minutes.
    """

    verdict: Literal["gain", "loss", "tie", "unknown"]
    value: float | None
    baseline: float | None
    noise: float | None


def difference(
    seeds: Sequence[SeedFigures], baseline: Sequence[SeedFigures], key: str
) -> Difference:
    """Compare a figure of two designs seed by seed, since a seed gives both the same departures."""
    ours = _column(seeds, key)
    theirs = _column(baseline, key)
    row: Difference = {
        "verdict": "unknown",
        "value": statistics.fmean(ours) if ours else None,
        "baseline": statistics.fmean(theirs) if theirs else None,
        "noise": None,
    }
    # Those who are stranded are in no mean, and leave the roads emptier for the rest.
    if not ours or not theirs or _setting_out(seeds[0]) != _setting_out(baseline[0]):
        return row
    changes = [one - other for one, other in zip(ours, theirs, strict=True)]
    change = statistics.fmean(changes)
    noise = _noise(changes, statistics.fmean(theirs))
    row["noise"] = noise
    row["verdict"] = "tie" if abs(change) <= noise else "loss" if change > 0 else "gain"
    return row


def differences(
    seeds: Sequence[SeedFigures], baseline: Sequence[SeedFigures]
) -> dict[str, Difference]:
    """Compare two designs by the objective, for evacuees, and for responders."""
    return {key: difference(seeds, baseline, key) for key in COMPARED}


def _column(seeds: Sequence[Mapping[str, Any]], key: str) -> list[float]:
    """Return a figure of each seed, or nothing if any seed lacks it."""
    values = [seed[key] for seed in seeds]
    return [] if None in values else values


def _setting_out(seed: SeedFigures) -> int:
    return seed["arrived"] + seed["stuck"]


def _noise(changes: list[float], baseline: float) -> float:
    """Return the largest mean of some paired changes that chance could well explain."""
    from scipy.special import stdtrit

    count = len(changes)
    if count == 1:
        return max(_SHARE_FOR_ONE_SEED * baseline, _LEAST_MINUTES)
    standard_error = statistics.stdev(changes) / math.sqrt(count)
    margin = float(stdtrit(count - 1, _CONFIDENCE)) * standard_error
    return max(margin, _LEAST_SHARE * baseline, _LEAST_MINUTES)
