"""A basis over link numbers, in the form that the compiled walks read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from heuristics.graver.partial import CycleBasis
from instances.types import Ints

if TYPE_CHECKING:
    from models.paths import PathSystem


class Elements(NamedTuple):
    """Element k has ``signs`` on ``links``, both sliced by ``start[k]:start[k + 1]``."""

    start: Ints
    links: Ints
    signs: Ints


NO_ELEMENTS = Elements(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64))


def link_basis(
    system: PathSystem, groups: Iterable[Sequence[Sequence[int]]], stop: Callable[[], bool]
) -> Elements:
    """The partial Graver basis of an extracted matrix, from groups of paths with one source."""
    columns = ([np.searchsorted(system.links, path).tolist() for path in paths] for paths in groups)
    basis = CycleBasis(system.conservation).of(columns, stop)
    return Elements(basis.indptr.astype(np.int64), system.links[basis.indices], basis.data)
