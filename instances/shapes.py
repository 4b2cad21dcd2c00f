"""This module keeps many polygons or lines in three arrays, and writes those as short texts.

The texts use the characters of Google's encoded polylines. A number's sign moves to its lowest bit.
Then each five bits, the lowest first, become the character 63 plus their value, and 32 more if
others follow.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from instances.types import Floats, Ints

_FIRST_CHARACTER = 63
_BITS = 5
_MORE = 1 << _BITS  # the bit that says that a number goes on
_MOST_CHARACTERS = 6  # in a number; 30 bits span the globe, and JavaScript's shifts can hold them
_TEXTS = ("paths", "sizes", "steps")


@dataclass(frozen=True, eq=False)
class Shapes:
    """Shapes are polygons or lines, each made of paths through points with whole coordinates.

    ``paths`` counts the paths of each shape, and ``sizes`` the points of each path. A line has one
    path. A polygon has its outline, clockwise, and then its holes, anticlockwise; these do not
    repeat their first point.
    """

    paths: Ints
    sizes: Ints
    points: Ints

    def __len__(self) -> int:
        return len(self.paths)

    @classmethod
    def of(cls, shapes: Sequence[Sequence[Any]]) -> Shapes:
        """Gather shapes that are each given as a list of paths."""
        paths = [path for shape in shapes for path in shape]
        return cls(
            np.array([len(shape) for shape in shapes], dtype=np.int64),
            np.array([len(path) for path in paths], dtype=np.int64),
            np.array([point for path in paths for point in path], dtype=np.int64).reshape(-1, 2),
        )

    @cached_property
    def first_points(self) -> Ints:
        """Return the position in ``points`` where each shape starts."""
        return _starts(self.sizes)[_starts(self.paths)]

    @cached_property
    def point_counts(self) -> Ints:
        """Count the points of each shape."""
        return np.diff(self.first_points, append=len(self.points))

    def boxes(self) -> Floats:
        """Return the west, south, east and north of each shape."""
        low = np.minimum.reduceat(self.points, self.first_points)
        high = np.maximum.reduceat(self.points, self.first_points)
        return np.hstack([low, high]).astype(float)

    def take(self, chosen: Ints) -> Shapes:
        """Return the shapes at some positions, in that order."""
        paths = _ranges(_starts(self.paths)[chosen], self.paths[chosen])
        points = _ranges(self.first_points[chosen], self.point_counts[chosen])
        return Shapes(self.paths[chosen], self.sizes[paths], self.points[points])

    def encoded(self) -> dict[str, str]:
        """Return ``paths``, ``sizes``, and the ``steps`` from each point to the next, as texts."""
        steps = np.diff(self.points, axis=0, prepend=[[0, 0]])
        return dict(zip(_TEXTS, map(encode, (self.paths, self.sizes, steps.ravel())), strict=True))

    @classmethod
    def decoded(cls, texts: Any) -> Shapes:
        """Read what :meth:`encoded` returned, or raise a ValueError that says what is wrong."""
        has_keys = isinstance(texts, Mapping) and texts.keys() == set(_TEXTS)
        if not (has_keys and all(isinstance(text, str) for text in texts.values())):
            raise ValueError("there must be three texts: paths, sizes and steps")
        paths, sizes, steps = (decode(texts[key]) for key in _TEXTS)
        is_positive = (paths > 0).all() and (sizes > 0).all()
        if not (is_positive and paths.sum() == len(sizes) and 2 * sizes.sum() == len(steps)):
            raise ValueError("the numbers of paths and points do not agree")
        return cls(paths, sizes, steps.reshape(-1, 2).cumsum(axis=0))


def encode(numbers: Ints) -> str:
    """Write whole numbers as a text, in which those near zero take one character.

    Examples
    --------
    >>> encode(np.array([0, -1, 1, 100]))
    '?@AgE'
    """
    unsigned = np.where(numbers < 0, ~(numbers << 1), numbers << 1).astype(np.uint32)
    rest = unsigned[:, None] >> (_BITS * np.arange(_MOST_CHARACTERS, dtype=np.uint32))
    codes = (rest % _MORE).astype(np.uint8) + _FIRST_CHARACTER
    codes[rest >= _MORE] += _MORE
    is_written = rest > 0
    is_written[:, 0] = True
    return codes[is_written].tobytes().decode()


def decode(text: str) -> Ints:
    """Read the numbers that :func:`encode` wrote, or raise a ValueError."""
    codes = np.frombuffer(text.encode(errors="replace"), dtype=np.uint8) - _FIRST_CHARACTER
    if not text.isascii() or (codes >= 2 * _MORE).any():
        raise ValueError("a character is no part of a number")
    lengths = np.diff(np.flatnonzero(codes < _MORE), prepend=-1)
    if lengths.sum() != len(codes) or (lengths > _MOST_CHARACTERS).any():
        raise ValueError("a number has no end")
    starts = _starts(lengths)
    unsigned = np.zeros(len(lengths), dtype=np.int64)
    for place in range(_MOST_CHARACTERS):
        goes_on = lengths > place
        bits = codes[starts[goes_on] + place] % _MORE
        unsigned[goes_on] |= bits.astype(np.int64) << (_BITS * place)
    return np.where(unsigned & 1, ~(unsigned >> 1), unsigned >> 1)


def _starts(counts: Ints) -> Ints:
    """Return where each of some runs starts, if they follow one another."""
    return np.cumsum(counts) - counts


def _ranges(starts: Ints, counts: Ints) -> Ints:
    """Join the ranges that begin at ``starts`` and have ``counts`` numbers."""
    return np.repeat(starts - _starts(counts), counts) + np.arange(counts.sum())
