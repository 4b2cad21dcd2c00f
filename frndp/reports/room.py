"""This module keeps track of the room that is left for labels on a printed map."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from frndp.reports.compass import distances_along
from instances.types import Floats, Mask

_CELL = 1.5  # points
_ANGLES = np.radians([90, 270, 0, 180, 45, 135, 225, 315, 68, 112, 248, 292, 22, 158, 202, 338])
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Room:
    """This class holds a grid over some axes, whose cells are free, written on, or kept in sight.

    Positions are in the axes' data, and sizes in points. ``point`` is one point in the data's unit.
    """

    def __init__(self, ax: Any) -> None:
        self._low, self._high = np.transpose([ax.get_xlim(), ax.get_ylim()])
        points = ax.get_position(original=True).size * ax.figure.bbox.size * 72 / ax.figure.dpi
        self.point = float(((self._high - self._low) / points).max())
        shape = np.ceil((self._high - self._low) / (self.point * _CELL)).astype(int) + 1
        self._written = np.zeros(shape, dtype=bool)
        self._in_sight = np.zeros(shape, dtype=bool)

    def holds(self, spots: Floats) -> Mask:
        """Mark the spots that lie on the map."""
        return np.asarray(((spots >= self._low) & (spots <= self._high)).all(axis=-1))

    def along(self, line: Floats) -> Floats:
        """Return spots along a line, about a point apart, as far as it is on the map."""
        if ((line < self._low).all(axis=0) | (line > self._high).all(axis=0)).any():
            return line[:0]
        lengths = distances_along(line)
        steps = np.linspace(0, lengths[-1], int(lengths[-1] / self.point) + 2)
        spots = np.column_stack([np.interp(steps, lengths, axis) for axis in line.T])
        return spots[self.holds(spots)]

    def keep_in_sight(self, spots: Floats, radius: float) -> None:
        """Keep labels off what is drawn at some spots."""
        self._in_sight[self._cells(spots[self.holds(spots)], np.full(2, radius))] = True

    def write_over(self, spots: Floats, radius: float) -> None:
        """Take the room around some spots, whether or not it is free."""
        self._written[self._cells(spots, np.full(2, radius))] = True

    def claim(self, spots: Floats, half: Floats, *, over_lanes: bool = False) -> bool:
        """Take a box of a half size around each spot if all are free, and tell if they were."""
        spots = np.atleast_2d(spots)
        corners = (spots.min(axis=0) - half * self.point, spots.max(axis=0) + half * self.point)
        if not self.holds(np.array(corners)).all():
            return False
        cells = self._cells(spots, half)
        if self._written[cells].any() or (not over_lanes and self._in_sight[cells].any()):
            return False
        self._written[cells] = True
        return True

    def beside(
        self, anchors: Sequence[Floats], half: Floats, gaps: Sequence[float]
    ) -> tuple[Floats, Floats] | None:
        """Claim a box at the least of some gaps from an anchor, and return that and its middle."""
        for gap in gaps:
            for anchor in anchors:
                spots = anchor + _AROUND * (half + gap) * self.point
                margin = half * self.point
                spots = spots[self.holds(spots - margin) & self.holds(spots + margin)]
                cells = self._cells(spots, half)
                is_free = ~(self._written[cells] | self._in_sight[cells]).any(axis=(1, 2))
                if is_free.any():
                    spot = spots[is_free.argmax()]
                    self._written[self._cells(spot[None], half)] = True
                    return anchor, spot
        return None

    def _cells(self, spots: Floats, half: Floats) -> tuple[Any, Any]:
        """Return the index of the cells in a box of a half size around each spot."""
        middles = np.round((spots - self._low) / (self.point * _CELL)).astype(int)
        across, up = (np.arange(-reach, reach + 1) for reach in np.round(half / _CELL).astype(int))
        columns = np.clip(middles[:, 0, None, None] + across[:, None], 0, len(self._written) - 1)
        rows = np.clip(middles[:, 1, None, None] + up, 0, self._written.shape[1] - 1)
        return columns, rows
