"""Valuing, and linearising, the rows and costs that only Pyomo can read."""

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import polynomial_degree
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from instances.types import Floats
from models.compiler.parts import TOLERANCE, Leader, Opaque
from models.compiler.terms import refuse, variables_in


class OpaquePart:
    """It puts values into the model's variables, so it is for one thread."""

    def __init__(self, part: Opaque, leader: Leader, column_of: dict[int, int]) -> None:
        self.name, self.expression, self.lower, self.upper = part
        self._variables = variables_in(part.expression)
        self.columns = np.array([column_of[id(one)] for one in self._variables], dtype=np.int64)
        late = self.columns >= leader.routes.start
        self.is_late = bool(late.any())  # Its value depends on routes, or on other variables.
        self.has_flows = bool((~late & (self.columns >= leader.given.start)).any())
        self._late = [one for one, chosen in zip(self._variables, late, strict=True) if chosen]
        self._late_columns = self.columns[late]
        early = [one for one, chosen in zip(self._variables, late, strict=True) if not chosen]
        for variable in early:
            variable.fix(1.0, skip_validation=True)
        self.is_linear = not self.is_late or polynomial_degree(part.expression) in (0, 1)
        for variable in early:
            variable.unfix()

    def value(self, values: Floats) -> float:
        for variable, value in zip(self._variables, values[self.columns].tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        try:
            return float(pyo.value(self.expression))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise refuse(f"{self.name} has no value for some design ({error})") from None

    def excess(self, values: Floats) -> float:
        """By what share a row is broken."""
        value = self.value(values)
        limit = min(max(value, self.lower), self.upper)
        share = abs(value - limit) / max(abs(value), abs(limit), 1e-300)
        return share if share > 100 * TOLERANCE and abs(value - limit) > 1e-12 else 0.0

    def tangent(self, values: Floats) -> tuple[Floats, float]:
        """Slopes in the routes and other variables, and the constant that goes with them."""
        value, slopes = self.value(values), np.zeros(len(values))
        try:
            found = differentiate(self.expression, wrt_list=self._late, mode=Modes.reverse_numeric)
        except Exception:  # Pyomo has no slope for some functions, or at some points.
            found = [self._difference(values, k, value) for k in self._late_columns.tolist()]
        slopes[self._late_columns] = found
        return slopes, value - float(slopes @ values)

    def _difference(self, values: Floats, column: int, value: float) -> float:
        step = 1e-6 * max(abs(values[column]), 1.0)
        return (self.value(values + step * (np.arange(len(values)) == column)) - value) / step
