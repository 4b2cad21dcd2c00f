"""This module plots a study, with a point for each run."""

from pathlib import Path

import numpy as np
import pandas as pd

from frndp.reports.figures import new_axes, save_figure
from frndp.reports.lettering import plain_text

_MARKERS = "osD^vP*X"


def write_plots(table: pd.DataFrame, folder: Path) -> None:
    """Write plots of the objective, its excess over the best, the round trip, the gap and seconds.

    Runs are grouped by instance, and by method with the settings that vary.
    """
    figures = ["objective", "evacuation_time", "mean_round_trip", "gap", "seconds"]
    numbers = table[figures].astype(float)
    weights = _response_weights(table)
    scenarios = table["scenario"].astype(float).fillna(-1)
    best = numbers["objective"].groupby([table["instance"], scenarios, weights]).transform("min")
    # Objectives that weigh the responders differently cannot share an axis.
    is_mixed = weights[numbers["objective"].notna()].nunique() > 1
    shown = numbers["evacuation_time" if is_mixed else "objective"]
    is_total = np.allclose(shown, numbers["evacuation_time"], equal_nan=True)
    settings = [name for name in table if name.startswith("setting_") and table[name].nunique() > 1]
    variant = table["method"].astype(str)
    for name in settings:
        key = name.removeprefix("setting_")
        variant += table[name].map(lambda v, key=key: "" if pd.isna(v) else f", {key}={v}")
    place, names = pd.factorize(table["instance"])
    group, labels = pd.factorize(variant)
    for file, title, values in (
        ("objective", "Total evacuation time" if is_total else "Objective", shown),
        (
            "excess",
            "Above the study's best on the same scenario and objective (%)",
            100 * (numbers["objective"] / best - 1),
        ),
        ("round_trip", "Mean round trip", numbers["mean_round_trip"]),
        ("gap", "Proven gap (%)", 100 * numbers["gap"]),
        ("seconds", "Seconds", numbers["seconds"]),
    ):
        ax = new_axes(9, min(2.0 + 0.14 * len(names) * (len(labels) + 1), 60))
        for k, label in enumerate(labels):
            height = place[group == k] + 0.7 * ((k + 0.5) / len(labels) - 0.5)
            ax.scatter(
                values[group == k],
                height,
                marker=_MARKERS[k % len(_MARKERS)],
                alpha=0.7,
                label=plain_text(label),
            )
        if file == "objective" and 0 < 100 * values.min() < values.max():
            ax.set_xscale("log")
        ax.set_yticks(np.arange(len(names)), map(plain_text, names))
        ax.set(xlabel=title, ylim=(len(names) - 0.5, -0.5))
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
        save_figure(ax.figure, folder / f"{file}.png")


def _response_weights(table: pd.DataFrame) -> pd.Series:
    """Return the response weight of each run in traffic, and -1 for each run on lanes."""
    settings = table.reindex(columns=["setting_responders", "setting_response_weight"])
    weights = pd.to_numeric(settings["setting_response_weight"], errors="coerce").fillna(1.0)
    return weights.where(settings["setting_responders"] == "in-traffic", -1.0)
