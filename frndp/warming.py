"""This module loads a method's code before the method is timed.

A process takes seconds to load the libraries and kernels that a search needs. Without a warm-up,
a comparison would charge those to whichever method ran first.
"""

import functools
import warnings
from contextlib import suppress
from typing import Any

from frndp.api import solve
from instances import FrndpError, Instance

_MOST_SECONDS = 10.0
_GAP = 1e-5  # This is small enough to make the exact methods branch.


def practice_network() -> Instance:
    """Build four nodes and five two-way roads, which every method solves at once in either mode."""
    tails = [0, 0, 1, 1, 2]
    heads = [1, 2, 2, 3, 3]
    return Instance(
        name="practice",
        node_ids=range(4),
        demand=[100, 30, 20, 0],
        is_target=[True, False, False, False],
        is_exit=[False, False, False, True],
        tail=tails + heads,
        head=heads + tails,
        capacity=[50, 60, 40, 45, 70] * 2,
        free_flow_time=[1, 2, 1, 3, 1] * 2,
        lanes=2,
    )


def _charge_for_roads(model: Any) -> None:
    """Edit the model a little, which loads Pyomo and the compiler."""
    model.evacuation_time.expr += sum(model.outer.reserved.values())


@functools.cache
def warm_up(responders: str, is_edited: bool, workers: int | None, **method: str) -> None:
    """Run a method on a tiny network, once in a process. Any fault is left to the real run."""
    keywords: dict[str, Any] = {"responders": responders, "workers": workers, **method}
    if is_edited:
        keywords["customize"] = _charge_for_roads
    with warnings.catch_warnings(action="ignore"), suppress(FrndpError):
        solve(practice_network(), time_limit=_MOST_SECONDS, gap=_GAP, **keywords)
