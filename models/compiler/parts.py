"""What is read from a model. Nothing here needs Pyomo until an opaque part is valued."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from instances.instance import Instance
from instances.types import Floats, Ints, Mask
from models.equilibrium.curves import Curves

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TOLERANCE = 1e-9  # by which a row may be exceeded, as a share of its terms


class Rows(NamedTuple):
    """``matrix @ x <= upper``. A row's name is its Pyomo constraint, or text."""

    matrix: csr_array
    upper: Floats
    names: list[Any]

    def broken(self, values: Floats) -> Mask:
        return self.matrix @ values - self.upper > TOLERANCE * np.maximum(np.abs(self.upper), 1.0)

    def sizes(self, values: Floats) -> Floats:
        """Of each row's terms."""
        return np.maximum(abs(self.matrix) @ np.abs(values), np.abs(self.upper)).clip(1e-300)

    def excess(self, values: Floats) -> Floats:
        """By what share of its size each row is broken, for rows on flows in any unit."""
        if not (over := self.matrix @ values - self.upper).max(initial=0.0) > 0:
            return np.zeros(len(over))
        shares = over / self.sizes(values)
        return np.where(shares > TOLERANCE, shares, 0.0)

    def pick(self, chosen: Mask) -> Rows:
        rows = np.flatnonzero(chosen)
        return Rows(self.matrix[rows], self.upper[rows], [self.names[k] for k in rows.tolist()])

    def touch(self, columns: slice) -> Mask:
        """The rows that have an entry in some columns."""
        return np.diff(self.matrix[:, columns].indptr) > 0

    def labels(self, chosen: Mask) -> list[str]:
        return list(dict.fromkeys(str(self.names[k]) for k in np.flatnonzero(chosen).tolist()))


class Opaque(NamedTuple):
    """``lower <= expression <= upper``, or a term of the objective: only Pyomo can value it."""

    name: str
    expression: Any
    lower: float = -np.inf
    upper: float = np.inf


@dataclass(frozen=True, eq=False)
class Follower:
    """One scenario's evacuees.

    Times of the form a + b xᵖ are the BPR data of ``instance``, and ``times`` is None. ``rows`` are
    linear side constraints over the choices and then the links. An ``opaque`` follower has more
    than those, and only Ipopt on the declared block can solve it.
    """

    instance: Instance
    times: Curves | None = None
    perceived: Curves | None = None
    rows: Rows | None = None
    opaque: bool = False
    conserves: bool = True  # whether its conservation rows are those of a flow to the exits
    own: list[Any] = field(default_factory=list)  # its variables other than flows
    is_cooperative: bool = False  # whether it minimises its total time

    @property
    def is_wardrop(self) -> bool:
        """Whether nothing but the true times steers its evacuees."""
        return self.is_free and self.perceived is self.times and not self.is_cooperative

    @property
    def is_free(self) -> bool:
        """Whether conservation is all that constrains its flows."""
        return self.rows is None and not self.opaque

    @property
    def is_bpr(self) -> bool:
        return self.times is None and self.is_wardrop


@dataclass(frozen=True, eq=False)
class Goal:
    """The objective, to be minimised, less the terms in the leader's variables:

    ``weights @ totals + worst * max(totals) + constant``, and each scenario's ``link_costs``.
    """

    weights: Floats
    worst: float
    link_costs: list[Curves | None]
    constant: float = 0.0
    sign: float = 1.0  # -1 if it was declared to be maximised


@dataclass(frozen=True, eq=False)
class Leader:
    """The leader's variables, and those of its rows and costs that are more than its forests say.

    The columns are the choices, then what the followers settle (each scenario's links, and their
    own variables), then each target's links, then the user's other variables.
    """

    variables: dict[int, Any]  # by column
    given: slice
    routes: slice
    others: slice
    links: int
    targets: Ints
    has_paths: Mask  # by target: whether its rows are a path's, and so left out of ``rows``
    lower: Floats
    upper: Floats
    integer: Mask
    cost: Floats
    rows: Rows
    nonlinear_rows: list[Opaque]
    nonlinear_costs: list[Opaque]

    def by_target(self, vector: np.ndarray) -> np.ndarray:
        """A view of the route columns, with a row for each target."""
        return vector[self.routes].reshape(len(self.targets), self.links)
