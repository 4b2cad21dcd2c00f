"""A design is a mask of choices: the roads, and then the switches.

A switch is a binary of the user's on which the evacuees or a nonlinear term depend. The leader's
other variables follow from the design.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from instances.errors import some
from instances.types import Mask
from models.compiler.parts import Rows
from models.problem import Problem

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class DesignSpace:
    """A design space holds the bounds on the choices, and the rows on them alone.

    Attributes
    ----------
    declared
        This is the problem whose roads are chosen.
    required, allowed
        These are the lower and the upper bounds of the choices.
    switches
        These are the Pyomo variables of the choices that follow the roads.
    read_rows
        These rows were read from the model. Without them, the rows are the problem's budgets, and
        those that keep a lane to one side of its road.
    """

    declared: Problem
    required: Mask
    allowed: Mask
    switches: tuple[Any, ...] = ()
    read_rows: Rows | None = None

    @property
    def count(self) -> int:
        """Return the length of a design."""
        return len(self.allowed)

    @cached_property
    def movable(self) -> Mask:
        """Mark the choices that a method may set either way."""
        return self.allowed & ~self.required

    @property
    def has_rows(self) -> bool:
        """Tell whether there are rows. Unlike ``rows``, this does not import SciPy."""
        if self.read_rows is not None:
            return bool(self.read_rows.names)
        return bool(self.declared.budgets or len(self.declared.sides))

    @cached_property
    def rows(self) -> Rows:
        """Return the rows on the choices alone."""
        if self.read_rows is not None:
            return self.read_rows
        from scipy.sparse import csr_array, vstack

        budgets = budget_rows(self.declared)
        sides = self.declared.sides
        entries = (np.ones(sides.size), sides.ravel(), np.arange(0, sides.size + 1, 2))
        matrix = csr_array(vstack([budgets.matrix, csr_array(entries, (len(sides), self.count))]))
        ends = map(self.declared.network.ends, sides[:, 0].tolist())
        names = [f"the limit on the reserved sides of road {start}-{end}" for start, end in ends]
        return Rows(matrix, np.append(budgets.upper, np.ones(len(sides))), budgets.names + names)

    @cached_property
    def rows_by_sign(self) -> tuple[csr_array, csr_array]:
        """Return the positive entries of the rows, and the negative ones."""
        return self.rows.matrix.maximum(0), self.rows.matrix.minimum(0)

    def variables_in(self, model: Any) -> list[Any]:
        """Find the variables of the choices in any build of the bilevel model."""
        roads = [model.outer.reserved[road] for road in range(self.declared.network.n_roads)]
        return roads + [model.find_component(switch.name) for switch in self.switches]

    def names(self, chosen: Mask) -> str:
        """List the roads and switches that a mask marks, for a message."""
        n_roads = self.declared.network.n_roads
        roads = [self.declared.road_names(chosen[:n_roads])] if chosen[:n_roads].any() else []
        switches = [self.switches[k].name for k in np.flatnonzero(chosen[n_roads:]).tolist()]
        return some(roads + switches)


def budget_rows(problem: Problem) -> Rows:
    """Return a problem's budgets as rows on its roads."""
    from scipy.sparse import csr_array

    uses = np.array([use for use, _ in problem.budgets.values()])
    limits = np.array([limit for _, limit in problem.budgets.values()])
    return Rows(csr_array(uses.reshape(-1, problem.network.n_roads)), limits, list(problem.budgets))
