"""Every subset of the roads, for tiny networks."""

import math
from dataclasses import dataclass

import numpy as np

from instances.errors import UnsupportedError
from models.run import Run

MAX_ROADS = 20


@dataclass(frozen=True)
class Options:
    """Enumeration has none."""


def check(run: Run, options: Options) -> None:
    if (roads := run.problem.movable.sum()) > MAX_ROADS:
        raise UnsupportedError(
            f"enumerate takes up to {MAX_ROADS} free roads, not {roads:,}; use --method auto"
        )


def search(run: Run, options: Options) -> None:
    roads = np.flatnonzero(run.problem.movable)
    run.phase("enumerating")
    design, last, least = run.problem.required.copy(), None, math.inf
    for count in range(2 ** len(roads)):
        if count:  # A Gray code: each design differs from the last in one road.
            design[roads[(count & -count).bit_length() - 1]] ^= True
        if found := run.consider(design.copy(), last):
            last, least = found, min(least, run.proofs.floor(found))
        if run.out_of_time():
            return
    if least > 0:
        run.prove(least, "enumeration")
