"""The goal is the leader's objective, in the form in which methods value and bound it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from instances.types import Floats, Mask
from models.equilibrium.curves import Curves


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal:
    """A goal is always minimised.

    It is ``weights @ totals + worst * max(totals) + choice_cost @ design + constant``, plus each
    scenario's ``link_costs``, plus the terms in the leader's other variables. With
    responders in traffic, the costs of their times are added too.

    Attributes
    ----------
    trip_costs
        These multiply the responders' times, by scenario, way and node.
    worst_trip_costs
        These do likewise, but add to the scenarios' totals before the worst is taken.
    sign
        This is -1 if the objective was declared to be maximised.
    least_rest
        The constant and the costs of routes, trips, flows and other variables are at least this.
    least_trips
        This is the part of ``least_rest`` that the costs of trips make.
    floor
        No design is below this, whatever the traffic.
    why_no_bound
        If only trying every design can give a lower bound, this says why.
    is_shipped
        This is true if the objective is the shipped one.
    """

    weights: Floats
    worst: float
    choice_cost: Floats
    link_costs: list[Curves | None]
    trip_costs: tuple[Floats, ...] = ()
    worst_trip_costs: tuple[Floats, ...] = ()
    constant: float = 0.0
    sign: float = 1.0
    least_rest: float = 0.0
    least_trips: float = 0.0
    floor: float = 0.0
    why_no_bound: str | None = None
    is_shipped: bool = True

    def combine(self, totals: Sequence[float] | Floats) -> float:
        """Return the part of the objective that the scenarios' total times make."""
        if math.inf in totals:
            return math.inf
        mean = sum(w * total for w, total in zip(self.weights.tolist(), totals, strict=True))
        return float(mean + self.worst * max(totals))

    def with_trips(self, totals: Sequence[float], times: Sequence[Floats]) -> float:
        """Return the part of the objective that the total times and the responders' times make."""
        direct = sum(map(cost_of, self.trip_costs, times))
        worst = max(self.scenario_costs(totals, times)) if self.worst else 0.0
        return float(self.weights @ totals + direct + self.worst * worst)

    def scenario_costs(self, totals: Sequence[float], times: Sequence[Floats]) -> list[float]:
        """Return the figures of which the worst counts: each total, with the cost of its trips."""
        parts = zip(totals, self.worst_trip_costs, times, strict=True)
        return [total + cost_of(costs, own) for total, costs, own in parts]

    def least_cost_of_trips(self, times: Sequence[Floats]) -> float:
        """Bound what trips add to the total times' part, if they take at least these times."""
        in_worst = min(map(cost_of, self.worst_trip_costs, times)) if self.worst and times else 0.0
        return sum(map(cost_of, self.trip_costs, times)) + self.worst * in_worst

    def trip_weights(self, shares: Floats) -> list[Floats]:
        """Return the weights of the responders' times that go with some weights of the totals.

        The ``shares`` of the totals are ``weights`` plus a split of ``worst``.
        """
        parts = zip(self.trip_costs, self.worst_trip_costs, shares - self.weights, strict=True)
        return [direct + max(share, 0.0) * in_worst for direct, in_worst, share in parts]

    def least_besides_time(self, lower: Mask, upper: Mask) -> float:
        """Bound the rest of the objective from below, for the designs between two masks."""
        cost = self.choice_cost
        return self.least_rest + float(cost[lower | (upper & (cost < 0))].sum())

    def ceilings(self, value: float) -> list[float]:
        """Return, by scenario, a total time that no design with this objective or less exceeds."""
        shares = (self.weights + self.worst).tolist()
        return [(value - self.floor) / share if share else math.inf for share in shares]

    def as_declared(
        self, value: float | None, bound: float | None
    ) -> tuple[float | None, float | None]:
        """Give a value and its lower bound the declared sign. A maximum has no such bound."""
        if self.sign > 0:
            return value, bound
        return None if value is None else -value, None


def cost_of(costs: Floats, times: Floats) -> float:
    """Multiply times by their costs. A time that costs nothing may be infinite."""
    counts = costs > 0
    return float(costs[counts] @ times[counts])
