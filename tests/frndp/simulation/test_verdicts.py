"""Gains and losses are told from the noise of the seeds."""

import pytest

from frndp.reports.verdicts import verdict_lines
from frndp.simulation.verdicts import COMPARED, differences, wins_every_seed


def seeds(values, vehicles=100):
    return [dict.fromkeys(COMPARED, value) | {"arrived": vehicles, "stuck": 0} for value in values]


@pytest.mark.parametrize(
    ("ours", "theirs", "verdict", "words"),
    [
        ([33, 44, 55], [30, 40, 50], "loss", "loses to B by the objective: 44 min against 40, 10%"),
        ([30, 40, 50], [33, 44, 55], "gain", "beats B by the objective: 40 min against 44, 9.1%"),
        ([39, 52, 41], [40, 40, 40], "tie", "44 min against 40, within the noise"),
        ([40.2] * 3, [40] * 3, "tie", "within the noise"),
        ([0.02] * 3, [0.01] * 3, "tie", "within the noise"),
        ([43], [40], "tie", "within the noise"),
        ([60], [40], "loss", "50% more"),
        ([2], [0], "loss", "2 min against 0."),
        ([30, None], [40, 40], "loss", "with it, not everyone arrives"),
        ([50, 50], [40, None], "gain", "only with it does everyone arrive"),
        ([None], [None], "unknown", "cannot be compared"),
    ],
)
def test_a_difference_counts_only_beyond_the_noise(ours, theirs, verdict, words):
    comparison = differences(seeds(ours), seeds(theirs))
    assert comparison["objective"]["verdict"] == verdict
    assert words in verdict_lines("A", "B", comparison)[0]


def test_a_baseline_does_not_win_by_stranding_evacuees():
    comparison = differences(seeds([40, 40]), seeds([5, 5], vehicles=60))
    assert verdict_lines("A", "B", comparison) == [
        "A cannot be compared with B by the objective: they strand different evacuees."
    ]


def test_a_trial_must_win_every_seed_and_by_enough():
    assert wins_every_seed([38, 47], [40, 50]) and wins_every_seed([90, 45], [None, 50])
    assert not wins_every_seed([20, 51], [40, 50])
    assert not wins_every_seed([39.9, 49.9], [40, 50])
    assert not wins_every_seed([None, 10], [None, 50])
