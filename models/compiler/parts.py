"""These classes hold what is read from a model. They need Pyomo only to value an opaque part."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from instances.errors import UnsupportedError
from instances.instance import Instance
from instances.types import Floats, Ints, Mask
from models.compiler.tolerance import WHOLE, Accuracy, excess_shares, row_sizes
from models.equilibrium.curves import Curves
from models.equilibrium.programs import IDLE
from models.equilibrium.rounding import FEW_ROUNDINGS

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def refuse(what: str) -> UnsupportedError:
    """Return the error for a model that has no meaning, or that no method can solve."""
    return UnsupportedError(f"the model cannot be solved as declared: {what}")


class Rows(NamedTuple):
    """Rows say ``matrix @ x <= upper``. A row's name is its Pyomo constraint, or text."""

    matrix: csr_array
    upper: Floats
    names: list[Any]

    def allowance(self, values: Floats, accuracy: Accuracy = WHOLE) -> Floats:
        """Return by how much each row may be exceeded at a point."""
        return abs(self.matrix) @ accuracy.errors(values) + FEW_ROUNDINGS * np.abs(self.upper)

    def excess(self, values: Floats, accuracy: Accuracy = WHOLE) -> Floats:
        """Return by what share of its size each row is broken, which is 0 if it is kept."""
        over = self.matrix @ values - self.upper
        if not over.max(initial=0.0) > 0:
            return np.zeros(len(over))
        return excess_shares(over, self.allowance(values, accuracy))

    def broken(self, values: Floats, accuracy: Accuracy = WHOLE) -> Mask:
        """Mark the rows that a point exceeds by more than their allowance."""
        return self.excess(values, accuracy) > 0

    def excess_slopes(self, values: Floats, accuracy: Accuracy) -> Floats:
        """Return how fast the sum of the rows' excesses grows with each column."""
        sizes = row_sizes(self.matrix @ values - self.upper, self.allowance(values, accuracy))
        return self.matrix.T @ (self.broken(values, accuracy) / sizes)

    def pick(self, chosen: Mask) -> Rows:
        """Return the rows that a mask marks."""
        rows = np.flatnonzero(chosen)
        return Rows(self.matrix[rows], self.upper[rows], [self.names[k] for k in rows.tolist()])

    def touch(self, columns: slice) -> Mask:
        """Mark the rows that have an entry in some columns."""
        return np.diff(self.matrix[:, columns].indptr) > 0

    def labels(self, chosen: Mask) -> list[str]:
        """Return the names of the rows that a mask marks, each once."""
        return list(dict.fromkeys(str(self.names[k]) for k in np.flatnonzero(chosen).tolist()))


class Place(NamedTuple):
    """A place says whose time a variable of the responders holds."""

    scenario: int
    way: int
    node: int


class Opaque(NamedTuple):
    """An opaque row, ``lower <= expression <= upper``, or cost is one that only Pyomo can value."""

    name: str
    expression: Any
    lower: float = -np.inf
    upper: float = np.inf


@dataclass(frozen=True, eq=False)
class Follower:
    """A follower is the inner model of one scenario's evacuees.

    Times of the form a + b xᵖ are the BPR data of ``instance``, and ``times`` is None. ``rows`` are
    linear side constraints over the choices and then the links. An ``opaque`` follower has more
    than those, and only Ipopt on the declared block can solve it. ``perceived`` are the times that
    the evacuees go by, which are the object ``times`` unless something else steers them.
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
    def vehicles(self) -> float:
        """Count the evacuees who are not at an exit already."""
        return float(self.instance.demand[~self.instance.is_exit].sum())

    @property
    def least_times(self) -> Floats:
        """Return a time for each link that no design or flow takes it below."""
        least = self.instance.free_flow_time
        if self.times is None:
            return least
        idle = np.where(self.times.is_open, self.times.table[:, :, IDLE], np.inf)
        return np.minimum(least, idle.min(axis=0))

    @property
    def forcing_rows(self) -> Mask:
        """Mark the side rows that less flow on some link could break."""
        if self.rows is None:
            return np.zeros(0, dtype=bool)
        return (self.rows.matrix[:, -self.instance.n_links :] < 0).sum(axis=1) > 0

    @property
    def may_circle(self) -> bool:
        """Tell whether flow could go round a cycle, so that a link carries more than everyone."""
        return self.opaque or bool(self.forcing_rows.any())

    @property
    def is_wardrop(self) -> bool:
        """Tell whether nothing but the true times steers the evacuees."""
        return self.is_free and self.perceived is self.times and not self.is_cooperative

    @property
    def is_steered(self) -> bool:
        """Tell whether the evacuees go by something other than time, as under a toll."""
        return self.perceived is not self.times and not self.is_cooperative

    @property
    def is_free(self) -> bool:
        """Tell whether conservation is all that constrains the flows."""
        return self.rows is None and not self.opaque

    @property
    def is_bpr(self) -> bool:
        """Tell whether this is a plain user equilibrium under the instance's BPR times."""
        return self.times is None and self.is_wardrop


@dataclass(frozen=True, eq=False)
class Leader:
    """A leader holds the outer model's variables, and the rows and costs that its forests lack.

    The columns are the choices; then ``given``, which the followers settle (each scenario's links,
    their own variables, and the responders' watched times); then ``routes``, with each target's
    links; and then the user's ``others``.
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
    accuracy: Accuracy

    def by_target(self, vector: np.ndarray) -> np.ndarray:
        """Return a view of a vector's route columns, with a row for each target."""
        return vector[self.routes].reshape(len(self.targets), self.links)
