"""Link times for the mixed models. A link's flow is split by its road's state, free or reserved.

Each part counts as a share of its own limit, so no coefficient depends on the user's units.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from exact.kkt.limits import Limits
from instances.instance import Instance
from instances.types import Floats
from models.relaxation import constant_time, queueing_weight
from models.scaling import Units

_NEGLIGIBLE = 1e-6  # units of time


def declare_curves(
    block: Any, instance: Instance, limits: Limits, units: Units, time_unit: float
) -> tuple[dict[int, Any], Any]:
    """The declared time of each link, and their total, with one variable under each power."""
    reserved, times, total = block.model().outer.reserved, {}, 0
    block.part, block.parts = pyo.VarList(bounds=(0, 1)), pyo.ConstraintList()
    for link, flow in block.flow.items():
        choice, times[link], carried = reserved[instance.road_of[link]], 0, 0
        for state in [round(choice.value)] if choice.fixed else (0, 1):
            holds, most = choice if state else 1 - choice, float(limits.flow[state, link])
            idle = pyo.value(_declared(block, link, 0.0, choice, state)) / time_unit
            times[link] += idle * holds
            if most > 0:
                part = block.part.add()
                block.parts.add(part <= holds)
                time = _declared(block, link, most * part, choice, state) / time_unit
                times[link] += time - idle
                carried += most / units.flow * part
                total += most * time_unit / units.cost * part * time
        block.parts.add(flow == carried)
    return times, total


def _declared(block: Any, link: int, flow: Any, choice: Any, state: int) -> Any:
    values = {id(block.flow[link]): flow, id(choice): state}
    return replace_expressions(block.time[link].expr, values)


def declare_pieces(
    block: Any,
    instance: Instance,
    limits: Limits,
    ratios: list[Floats],
    units: Units,
    time_unit: float,
) -> dict[int, Any]:
    """A used link is in one piece of one state, and its delay fits that piece."""
    reserved, weight = block.model().outer.reserved, queueing_weight(instance) / time_unit
    block.chosen = pyo.VarList(domain=pyo.Binary)
    block.part, block.delay = (pyo.VarList(domain=pyo.NonNegativeReals) for _ in range(2))
    block.pieces = rows = pyo.ConstraintList()
    times = dict(enumerate((constant_time(instance) / time_unit).tolist()))
    for link in (link for link in block.links if weight[link]):
        choice, power = reserved[instance.road_of[link]], float(instance.power[link])
        used = carried = 0
        for state in (0, 1):
            if not (most := float(limits.flow[state, link])):
                continue
            top = most / (instance.capacity[link] * (1 - state / instance.lanes[link]))
            knots = {round(float(ratio[link] / top), 5) for ratio in ratios}
            in_state = 0
            for low, high in pairwise([0.0, *sorted(k for k in knots if 1e-3 < k < 0.999), 1.0]):
                chosen, part, delay = block.chosen.add(), block.part.add(), block.delay.add()
                _fit(rows, chosen, part, delay, low, high, float(weight[link] * top**power), power)
                in_state += chosen
                carried += most / units.flow * part
                times[link] += delay
            rows.add(in_state <= (choice if state else 1 - choice))
            used += in_state
        rows.add(block.used[link] == used)
        rows.add(block.flow[link] == carried)
    return times


def _fit(
    rows: Any,
    chosen: Any,
    part: Any,
    delay: Any,
    low: float,
    high: float,
    weight: float,
    power: float,
) -> None:
    """Hold ``delay`` between the chord and some tangents of ``weight * part ** power``."""
    rows.add(part >= low * chosen)
    rows.add(part <= high * chosen)
    if weight * high**power < _NEGLIGIBLE:
        rows.add(delay <= _NEGLIGIBLE * chosen)
        return
    side = 1.0 if power >= 1 else -1.0  # Below power 1 the function is concave.
    slope = weight * (high**power - low**power) / (high - low)
    rows.add(side * (delay - weight * low**power * chosen - slope * (part - low * chosen)) <= 0)
    for at in np.linspace(low, high, 5).tolist():
        if at > 0 and (slope := weight * power * at ** (power - 1)) > _NEGLIGIBLE:
            rows.add(
                side * (delay - weight * at**power * chosen - slope * (part - at * chosen)) >= 0
            )
