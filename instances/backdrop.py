"""This module holds the water, buildings and place names that maps draw behind the roads."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from instances.errors import InputError
from instances.shapes import Shapes

STEPS_PER_DEGREE = 10**6  # Points are stored as whole numbers of these steps, each about 0.1 m.
LAYERS = ("water", "rivers", "shores", "buildings")
LAST_RANK = 5
_GLOBE = (180, 90)


class PlaceName(NamedTuple):
    """A place name stands at a point in WGS84. Its rank runs from 1, for a city, to 5."""

    name: str
    rank: int
    lon: float
    lat: float


@dataclass(frozen=True, repr=False)
class Backdrop:
    """A backdrop is only drawn: no solve, digest or comparison of instances looks at it.

    ``layers`` holds the text of :meth:`Shapes.encoded` for each of ``LAYERS`` that has a shape.
    ``water`` and ``buildings`` are polygons. ``rivers`` are lines, and so are ``shores``, the banks
    and coasts whose wet side is unknown. ``places`` has the most important first. All are in WGS84,
    whatever the network's own system.
    """

    layers: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    places: tuple[PlaceName, ...] = ()

    def __repr__(self) -> str:
        counts = [f"{len(self.shapes(layer)):,} {layer}" for layer in LAYERS]
        return f"<Backdrop: {', '.join(counts)}, {len(self.places):,} places>"

    def shapes(self, layer: str) -> Shapes:
        """Decode one of ``LAYERS``, whose points are in steps of ``STEPS_PER_DEGREE``."""
        return Shapes.decoded(self.layers[layer]) if layer in self.layers else Shapes.of([])

    def to_dict(self) -> dict[str, Any]:
        """Return the backdrop as plain JSON values."""
        layers = {layer: dict(texts) for layer, texts in self.layers.items()}
        return layers | {"places": [list(place) for place in self.places]}

    @classmethod
    def from_dict(cls, stored: Any) -> Backdrop:
        """Rebuild a backdrop from what :meth:`to_dict` returned, or raise an InputError."""
        if not isinstance(stored, dict):
            raise damaged("it is no JSON object")
        if unknown := sorted(stored.keys() - {*LAYERS, "places"}):
            raise damaged(f"it has the unknown part {unknown[0][:40]!r}")
        layers = {layer: stored[layer] for layer in LAYERS if layer in stored}
        for layer, texts in layers.items():
            try:
                points = Shapes.decoded(texts).points
            except ValueError as error:
                raise damaged(f"in its {layer}, {error}") from None
            if (np.abs(points) / STEPS_PER_DEGREE > _GLOBE).any():
                raise damaged(f"in its {layer}, a point is off the globe")
        rows = stored.get("places", [])
        if not isinstance(rows, list):
            raise damaged("its places are no list")
        for number, row in enumerate(rows, 1):
            if not _is_place(row):
                raise damaged(f"its place {number} is not a name, rank, longitude and latitude")
        return cls(layers, tuple(PlaceName(*row) for row in rows))


def _is_place(row: Any) -> bool:
    match row:
        case [str(), int(rank), int() | float() as lon, int() | float() as lat]:
            return 1 <= rank <= LAST_RANK and abs(lon) <= _GLOBE[0] and abs(lat) <= _GLOBE[1]
    return False


def damaged(cause: str) -> InputError:
    """Return the error for a stored backdrop that cannot be read."""
    return InputError(f"the backdrop is damaged: {cause}; delete it to map the roads alone")
