"""The cheapest values of the user's other variables under linear rows, once all else is known."""

import numpy as np

from instances.types import Floats
from models.compiler.parts import Leader, Rows, refuse
from models.compiler.program import of_rows
from models.compiler.tangents import TangentProgram


def with_other_variables(leader: Leader, rows: Rows, values: Floats) -> Floats | None:
    """Fill in the other variables, which are 0 so far. Return None if no values keep the rows.

    Where no two of them share a row, they are found by inspection.
    """
    others = leader.others
    if others.start == others.stop:
        return values
    entries = rows.matrix[:, others]
    lower = leader.lower[others].copy()
    upper = leader.upper[others].copy()
    if len(entries.data) > len(rows.upper):
        known = values[: others.start]
        program = of_rows(rows, np.append(known, lower), np.append(known, upper), leader.integer)
        return TangentProgram(program, leader.cost, [], [], leader.accuracy).solve(lambda: False)

    def interval(room: Floats) -> tuple[Floats, Floats]:
        ends = room / entries.data
        is_cap = entries.data > 0
        low = lower.copy()
        high = upper.copy()
        np.maximum.at(low, entries.indices[~is_cap], ends[~is_cap])
        np.minimum.at(high, entries.indices[is_cap], ends[is_cap])
        return low, high

    room = rows.upper - rows.matrix @ values
    exact = interval(room)
    least, most = interval(room + rows.allowance(values, leader.accuracy))
    is_whole = leader.integer[others]
    least[is_whole] = np.ceil(least[is_whole])
    most[is_whole] = np.floor(most[is_whole])
    if (least > most).any():
        return None
    low, high = np.where(is_whole, (least, most), exact)
    cost = leader.cost[others]
    best = np.where(cost > 0, low, np.where(cost < 0, high, np.clip(0.0, low, high)))
    if not np.isfinite(best).all():
        name = leader.variables[others.start + int(np.isinf(best).argmax())].name
        raise refuse(f"nothing limits {name}, so the objective has no least value")
    values[others] = best.clip(least, most) + 0.0
    return values
