"""This module raises the relaxation's value by subgradient steps, smoothed by a running mean."""

import copy
from typing import NamedTuple

import numpy as np

from exact.bounds.trips.kernels import (
    Tolls,
    best_corners,
    cheapest_paths,
    collect_tolls,
    move_tolls,
)
from exact.bounds.trips.relaxation import Relaxation
from exact.parameters import BoundParameters
from instances.types import Floats, Mask
from models.equilibrium.rounding import rounding_share
from models.kernels.graph import load_tree, shortest_tree

_LEAST_MULTIPLIER = (
    1e-9  # of a limit's scale, so that a trip which only a limit weighs has a weight
)
_ROW_WORTH = 0.05  # A row's multiplier moves as if the row were worth this share of the objective.
_LIMIT_WORTH = 1.0  # The limits' multipliers move likewise.
_SPARE_SLOTS = 32  # Besides these, a trip has room for tolls on an eighth of the arcs at most.
_SCANS_PER_NODE = 30  # A node's scan in a shortest path takes as long as so many scans of corners.


class Value(NamedTuple):
    """A value is the relaxation's at one point, with what each choice would add to it if made."""

    bound: float
    reduced_costs: Floats


class _Multipliers:
    """Multipliers are not below ``least``, and drift with the running mean of their subgradient."""

    def __init__(self, values: Floats, least: Floats | float = 0.0) -> None:
        self.values = np.maximum(values, least)
        self._least = least
        self._drift = np.zeros(len(values))

    def move(self, subgradient: Floats, steps: Floats, memory: float) -> None:
        """Take one step. The arrays are replaced, so that a shallow copy can go its own way."""
        self._drift = memory * self._drift + (1 - memory) * subgradient
        self.values = np.maximum(self.values + steps * self._drift, self._least)


class Ascent:
    """An ascent holds one point of the dual problem: prices, tolls and multipliers.

    Attributes
    ----------
    age
        The steps shrink as this grows, by one with each of them.
    usage
        This is the running mean of the designs that the relaxation chose.
    stakes
        This is the sum of the tolls that each choice collected at the last step.
    scans
        The last step took about as long as so many scans of corners.
    """

    def __init__(self, relaxation: Relaxation, parameters: BoundParameters) -> None:
        self._relaxation = relaxation
        self._parameters = parameters
        links = relaxation.links
        limits = relaxation.limits
        count = len(relaxation.starts)
        slots = (
            min(parameters.trip_tolls // max(count, 1), len(relaxation.roads.times) // 8)
            + _SPARE_SLOTS
        )
        self._tolls = _empty_tolls(count, min(slots, parameters.trip_most_tolls))
        self._prices = _Multipliers(relaxation.first_prices, links.weights * links.least_times)
        self._row_sizes = np.abs(np.column_stack([relaxation.rows, relaxation.row_limits])).max(
            axis=1
        )
        self._on_rows = _Multipliers(np.zeros(len(relaxation.rows)))
        self._limit_sizes = (
            limits.most.clip(relaxation.roads.times.mean() if count else 0.0) + 1e-300
        )
        self._limit_scale = _LIMIT_WORTH * relaxation.size / (len(limits.most) * self._limit_sizes)
        self._on_limits = _Multipliers(0 * limits.most, _LEAST_MULTIPLIER * self._limit_scale)
        self.age = 0
        self.usage = np.zeros(len(relaxation.choice_cost))
        self.stakes = np.zeros(len(relaxation.choice_cost))
        self.scans = 0

    @property
    def bytes(self) -> int:
        """Return about how much memory a copy takes."""
        return sum(array.nbytes for array in self._tolls) + 32 * len(self._prices.values)

    def copy(self) -> "Ascent":
        """Return an ascent that goes on from the same point."""
        other = copy.copy(self)
        other._tolls = Tolls._make(array.copy() for array in self._tolls)
        other._prices = copy.copy(self._prices)
        other._on_rows = copy.copy(self._on_rows)
        other._on_limits = copy.copy(self._on_limits)
        return other

    def step(self, lower: Mask, upper: Mask) -> Value:
        """Bound the designs between two masks at the present point, and then move on from it."""
        relaxation = self._relaxation
        links = relaxation.links
        roads = relaxation.roads
        choice_of = relaxation.choice_of
        limits = relaxation.limits
        prices = self._prices.values
        weights = relaxation.weights.copy()
        np.add.at(weights, limits.trips, limits.weights * self._on_limits.values)

        # The evacuees and the trips take their cheapest paths.
        may_be_open = (
            relaxation.is_open[0] & ~lower[choice_of] | relaxation.is_open[1] & upper[choice_of]
        )
        tree = shortest_tree(relaxation.evacuees, np.where(may_be_open, prices, np.inf))
        origins = relaxation.demand > 0
        is_open = np.append(upper, True)[roads.gate]
        costs, times, nodes = cheapest_paths(
            roads, is_open, relaxation.starts, weights, self._tolls
        )
        paths = float(relaxation.demand[origins] @ tree.distance[origins] + costs.sum())
        if paths == np.inf:
            return Value(np.inf, np.zeros(len(upper)))

        # Each road takes its cheaper state.
        offers, self.stakes = collect_tolls(roads, weights, self._tolls, len(prices), len(upper))
        link_costs, corners, scans = best_corners(links, prices, offers)
        reduced = np.bincount(choice_of, link_costs[1] - link_costs[0], len(upper))
        reduced += relaxation.choice_cost - self.stakes + self._on_rows.values @ relaxation.rows
        design = lower | (upper & (reduced < 0))
        refund = self._on_rows.values @ relaxation.row_limits + self._on_limits.values @ limits.most
        bound = relaxation.constant + paths + link_costs[0].sum() + reduced[design].sum() - refund
        size = paths + np.abs(link_costs).sum() + np.abs(reduced).sum() + abs(refund)
        self.scans = scans + _SCANS_PER_NODE * (nodes + len(tree.order) + len(prices))

        chosen = (1 * design[choice_of], np.arange(len(prices)))
        at_corner = (*chosen, corners[chosen])
        excess = load_tree(relaxation.evacuees, tree, relaxation.demand) - links.flows[at_corner]
        waits = (links.times[at_corner] - links.least_times).clip(0)
        self._move(design, excess, waits, weights, times)
        return Value(float(bound - rounding_share(len(roads.times) + len(prices)) * size), reduced)

    def _move(
        self, design: Mask, excess: Floats, waits: Floats, weights: Floats, times: Floats
    ) -> None:
        """Step towards agreement between the paths and what the roads chose.

        The paths put ``excess`` more evacuees on each link than it chose, at its ``waits``. The
        trips have these ``weights``, and their paths take these ``times`` on empty roads.
        """
        relaxation = self._relaxation
        parameters = self._parameters
        memory = float(parameters.trip_memory)
        step = parameters.trip_step / (1 + self.age / parameters.trip_halving_steps)
        self.age += 1
        self.usage = self.usage + parameters.trip_usage_share * (design - self.usage)
        times = times + move_tolls(
            relaxation.roads, weights, self._tolls, design, waits, step, memory
        )
        self._prices.move(
            excess, parameters.trip_price_step * step * relaxation.price_scale, memory
        )
        if len(relaxation.rows):
            over = (relaxation.rows @ design - relaxation.row_limits) / self._row_sizes
            scale = self._on_rows.values + _ROW_WORTH * relaxation.size / self._row_sizes
            self._on_rows.move(over.clip(-1, 1), step * scale, memory)
        if len(relaxation.limits.most):
            trips, limit_weights, most = relaxation.limits
            over = ((limit_weights * times[trips]).sum(axis=0) - most) / self._limit_sizes
            scale = self._on_limits.values + self._limit_scale
            self._on_limits.move(over.clip(-1, 1), step * scale, memory)


def _empty_tolls(trips: int, slots: int) -> Tolls:
    shape = (trips, slots)
    counts = np.zeros(trips, dtype=np.int64)
    arcs = np.zeros(shape, dtype=np.int64)
    return Tolls(counts, arcs, np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool))
