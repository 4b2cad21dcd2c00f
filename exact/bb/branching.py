"""Reliability branching: pseudo-costs, first measured by solving both children."""

import numpy as np

from exact.bb.relaxed import RelaxedProblem
from exact.bb.tree import child
from instances.types import Floats, Mask

_PROBES = 6
_RELIABLE = 2
FRACTIONAL = 1e-4


class PseudoCosts:
    """The mean gain in bound per unit of change, for freeing (row 0) and reserving (row 1)."""

    def __init__(self, roads: int) -> None:
        self._sum, self._count = np.zeros((2, roads)), np.zeros((2, roads))

    def record(self, road: int, side: int, change: float, gain: float) -> None:
        if change > FRACTIONAL and np.isfinite(gain):
            self._sum[side, road] += max(gain, 0.0) / max(change, 0.05)
            self._count[side, road] += 1

    def choose(
        self,
        relaxed: RelaxedProblem,
        lower: Mask,
        upper: Mask,
        point: Floats,
        value: float,
        cutoff: float,
    ) -> tuple[int, list[float]] | None:
        """A fractional road and bounds for its two children; None if the point is integral."""
        roads = np.flatnonzero(upper & ~lower & (np.minimum(point, 1 - point) > FRACTIONAL))
        if not len(roads):
            return None
        change = np.array([point[roads], 1 - point[roads]])
        overall = (self._sum.sum(axis=1) + 1e-9) / (self._count.sum(axis=1) + 1e-9)
        counts = self._count[:, roads]
        unit = np.where(counts > 0, self._sum[:, roads] / np.maximum(counts, 1), overall[:, None])
        gains, bounds = unit * np.maximum(change, 0.05), np.full((2, len(roads)), value)
        floor = 1e-4 * min(cutoff - value, abs(value)) + 1e-100
        order = np.argsort(-np.maximum(gains, floor).prod(axis=0), kind="stable")
        for k in order[counts.min(axis=0)[order] < _RELIABLE][:_PROBES]:
            for side in (0, 1):
                bounds[side, k] = max(
                    value, relaxed.probe(*child(lower, upper, roads[k], side)).value
                )
                gains[side, k] = min(bounds[side, k], cutoff, 1e300) - value
                self.record(roads[k], side, change[side, k], gains[side, k])
            if bounds[:, k].max() >= cutoff:
                return int(roads[k]), bounds[:, k].tolist()
        best = int(np.log(np.maximum(gains, floor)).sum(axis=0).argmax())
        return int(roads[best]), bounds[:, best].tolist()
