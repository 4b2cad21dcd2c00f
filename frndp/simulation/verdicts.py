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
        A ``tie`` is a difference within the noise. If only one design lacks the figure, as after a
        gridlock, that one loses. It is ``unknown`` if both lack it, or if they do not strand the
        same number of evacuees.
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
    if not (ours or theirs) or _setting_out(seeds[0]) != _setting_out(baseline[0]):
        return row
    if not ours or not theirs:
        row["verdict"] = "gain" if ours else "loss"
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


def wins_every_seed(values: Sequence[float | None], baseline: Sequence[float | None]) -> bool:
    """Tell whether a figure is lower under every seed, and by enough to matter on the whole.

    This is a quicker test than `difference`, for choosing what to judge by that. A figure that is
    None, as after a gridlock, counts as infinite.
    """
    ours = [math.inf if value is None else value for value in values]
    theirs = [math.inf if value is None else value for value in baseline]
    if not all(one < other for one, other in zip(ours, theirs, strict=True)):
        return False
    mean = statistics.fmean(theirs)
    return statistics.fmean(ours) < min((1 - _LEAST_SHARE) * mean, mean - _LEAST_MINUTES)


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
