"""This module gives what the compiler would read from the shipped Akçelik delay, without Pyomo.

Those are the evacuees' times under the default for responders in traffic, and reading them takes
minutes on a large map. Tests compare the two.
"""

import sys

import numpy as np

from instances.instance import Instance
from instances.units import per_hour
from models.equilibrium import programs as op
from models.equilibrium.curves import Curves, usual_flows

_DELAY_PARAMETER = 0.4  # J, as in ``models/delays.py``
_PROGRAM = (op.QUADRATIC, op.ROOT, op.SUM)


def is_stock_akcelik(name: str) -> bool:
    """Tell whether a delay is Akçelik's, and no program has changed it or its parameter."""
    if name not in ("akcelik", "queue"):
        return False
    delays = sys.modules.get("models.delays")
    return delays is None or (
        delays.DELAYS.get(name) == (delays.akcelik, delays.akcelik_integral)
        and delays.DELAY_PARAMETER == _DELAY_PARAMETER
    )


def akcelik_curves(instance: Instance) -> Curves:
    """Tabulate T + P / 4 (z - 1) + sqrt((P / 4)^2 ((z - 1)^2 + 8 J z / c)), where z = x / c."""
    is_single = instance.lanes == 1
    is_open = np.array([instance.evacuee_links, instance.evacuee_links & ~is_single])
    left = np.array(
        [np.ones(instance.n_links), 1 - 1 / np.where(is_single, np.inf, instance.lanes)]
    )
    capacity = np.where(instance.evacuee_links, instance.capacity, 1.0) * left
    quarter = (per_hour(instance.time_unit) or 60.0) / 4
    line = (instance.free_flow_time - quarter, quarter / capacity, 0.0)
    under_root = (1.0, 8 * _DELAY_PARAMETER / capacity**2 - 2 / capacity, 1 / capacity**2)
    table = np.zeros((2, instance.n_links, op.HEADER + 6))
    for column, constant in enumerate((*line, *(quarter**2 * term for term in under_root))):
        table[:, :, op.HEADER + column] = constant
    table[:, :, op.STRETCH] = 1.0
    table[:, :, op.IDLE] = instance.free_flow_time
    most = float(instance.demand[~instance.is_exit].sum())
    return Curves(
        code=np.array([_PROGRAM], dtype=np.int64),
        table=table,
        choices=np.where(instance.evacuee_links, instance.road_of, -1)[:, None],
        is_open=is_open,
        possible=np.ones_like(is_open),
        convex=capacity[1] >= 2 * _DELAY_PARAMETER,  # With less capacity, the root is concave.
        is_time=True,
        usual=usual_flows(instance.capacity, most),
        most=most,
    )
