"""These are the delay functions t(x) for ``--delay``, each with its integral from 0 to x.

Any rising function will do in their place: the methods read it from the model. An integral that you
leave as it is follows the time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.environ as pyo

from instances.errors import OptionError
from instances.instance import Instance
from instances.units import per_hour

__all__ = ["DELAYS", "Link", "akcelik", "bpr", "conical"]


class Link(NamedTuple):
    """A link holds the data that a delay function sees.

    Attributes
    ----------
    free_flow_time
        This is T, the time of the empty link.
    alpha, power
        These are alpha and beta of the BPR function.
    delay
        This names the function in ``DELAYS`` that the user chose.
    period
        This is the time, in the instance's unit, that a capacity counts vehicles over.
    """

    free_flow_time: float
    alpha: float
    power: float
    delay: str = "bpr"
    period: float = 60.0


def link_data(instance: Instance, delay: str) -> list[Link]:
    """List the links' data. Capacities are for an hour, and times of no stated unit are minutes."""
    if delay not in DELAYS:
        raise OptionError(f"delay must be one of {', '.join(DELAYS)}, not {delay!r}")
    period = per_hour(instance.time_unit) or 60.0
    columns = (instance.free_flow_time.tolist(), instance.alpha.tolist(), instance.power.tolist())
    return [
        Link(t0, alpha, power, delay, period) for t0, alpha, power in zip(*columns, strict=True)
    ]


def bpr(link: Link, flow: Any, capacity: Any) -> Any:
    """Return the Bureau of Public Roads' time, T (1 + alpha (x / c)^beta).

    Parameters
    ----------
    link
        It holds the link's free-flow time T and its other data.
    flow
        This is x, a number or a Pyomo expression.
    capacity
        This is the capacity c that the design leaves, likewise.

    Examples
    --------
    >>> round(bpr(Link(10, alpha=0.15, power=4), flow=1000, capacity=1000), 2)
    11.5
    """
    return link.free_flow_time * (1 + link.alpha * (flow / capacity) ** link.power)


def bpr_integral(link: Link, flow: Any, capacity: Any) -> Any:
    """Integrate the BPR time from 0 to x."""
    queueing = link.alpha * capacity * (flow / capacity) ** (link.power + 1) / (link.power + 1)
    return link.free_flow_time * (flow + queueing)


STEEPNESS = 4.0  # a, the slope of the conical function at capacity
_B = (2 * STEEPNESS - 1) / (2 * STEEPNESS - 2)


def conical(link: Link, flow: Any, capacity: Any) -> Any:
    """Return Spiess's time, T (2 + sqrt(u^2 + b^2) - u - b), where u = a (1 - x / c).

    Parameters
    ----------
    link
        It holds the link's free-flow time T and its other data.
    flow
        This is x, a number or a Pyomo expression.
    capacity
        This is the capacity c that the design leaves, likewise.

    Examples
    --------
    >>> round(conical(Link(10, alpha=0.15, power=4), flow=1000, capacity=1000), 2)
    20.0
    """
    u = STEEPNESS * (1 - flow / capacity)
    return link.free_flow_time * (2 + pyo.sqrt(u**2 + _B**2) - u - _B)


def conical_integral(link: Link, flow: Any, capacity: Any) -> Any:
    """Integrate the conical time from 0 to x."""
    u = STEEPNESS * (1 - flow / capacity)
    curved = _hyperbola_area(-u, _B**2) - _hyperbola_area(-STEEPNESS, _B**2)
    return link.free_flow_time * ((2 - _B) * flow + capacity / STEEPNESS * curved)


DELAY_PARAMETER = 0.4  # J, of Akçelik's function


def akcelik(link: Link, flow: Any, capacity: Any) -> Any:
    """Return Akçelik's time, T + P / 4 (z - 1 + sqrt((z - 1)^2 + 8 J z / c)), where z = x / c.

    Parameters
    ----------
    link
        It holds the link's free-flow time T and its other data.
    flow
        This is x, a number or a Pyomo expression.
    capacity
        This is the capacity c that the design leaves, likewise.

    Examples
    --------
    >>> round(akcelik(Link(10, alpha=0.15, power=4), flow=1000, capacity=1000), 2)
    10.85
    """
    z = flow / capacity
    root = pyo.sqrt((z - 1) ** 2 + 8 * DELAY_PARAMETER * z / capacity)
    return link.free_flow_time + link.period / 4 * (z - 1 + root)


def akcelik_integral(link: Link, flow: Any, capacity: Any) -> Any:
    """Integrate Akçelik's time from 0 to x."""
    z = flow / capacity
    shift = 1 - 4 * DELAY_PARAMETER / capacity
    curved = _hyperbola_area(z - shift, 1 - shift**2) - _hyperbola_area(-shift, 1 - shift**2)
    return link.free_flow_time * flow + link.period / 4 * (capacity * curved + (shift - 1) * flow)


def _hyperbola_area(v: Any, k: Any) -> Any:
    """Return an antiderivative of v + sqrt(v^2 + k)."""
    w = v + pyo.sqrt(v**2 + k)
    return (v * w + k * pyo.log(w)) / 2


DelayFunction = Callable[[Link, Any, Any], Any]
DELAYS: dict[str, tuple[DelayFunction, DelayFunction]] = {
    "bpr": (bpr, bpr_integral),
    "conical": (conical, conical_integral),
    "akcelik": (akcelik, akcelik_integral),
    "queue": (akcelik, akcelik_integral),  # It also caps the responders' wait: see responders.py.
}
