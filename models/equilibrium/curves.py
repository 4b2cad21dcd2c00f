"""This module holds functions of a link's flow that also depend on the leader's choices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from instances.types import Floats, Ints, Mask
from models.equilibrium.programs import IDLE, conjugates, evaluate_all, flows_at

_TIME_ROUNDING = 1e-12  # the share by which two times may differ and count as the same
_FLAT_RISE = 1.0001  # a time within this factor of the time at no flow has not begun to rise
_MOST_GROWTH = 3  # the factor by which a flipped choice is taken to raise a link's flow at most
_LEAST_CAPACITY = 1e-3  # the share of its capacity that a blended link keeps at least
_USUAL_LOAD = 1.5  # times its capacity is a link's usual flow
_LEAST_USUAL = 1e-6  # of all the vehicles


def usual_flows(capacity: Floats, most: float) -> Floats:
    """Return a flow near each link's capacity, where no link carries more than ``most``."""
    return np.minimum(_USUAL_LOAD * capacity, most).clip(_LEAST_USUAL * (most or 1.0))


@dataclass(frozen=True, eq=False)
class Curves:
    """Curves give each link a function of its flow, such as its time, for each of its states.

    A link's state is a number whose bit j is the value of its choice ``choices[link, j]``.
    """

    code: Ints
    table: Floats  # by state and link, a row of constants
    choices: Ints  # -1 where a link has fewer than others
    is_open: Mask  # by state and link; a closed link carries nothing
    possible: Mask  # by state and link: not ruled out by the leader's rows
    convex: Mask  # by link: its cost is proven convex, in every possible state
    is_time: bool  # whether the cost is flow times the function, or the function itself
    usual: Floats  # by link, a flow near its capacity
    most: float  # the flow that no link exceeds

    @cached_property
    def links(self) -> Ints:
        """Return the numbers of all links, for indexing beside their states."""
        return np.arange(len(self.choices))

    @cached_property
    def bits(self) -> Ints:
        """Return the value of each bit of a state: 1, 2, 4 and so on."""
        return 1 << np.arange(self.choices.shape[1])

    def by_link(self, design: Mask | Floats | None) -> Floats:
        """Return the values that a design gives to each link's choices."""
        if design is None:
            return np.zeros(self.choices.shape)
        return np.append(design, 0.0)[self.choices]

    def states(self, design: Mask | Floats | None) -> Ints:
        """Return the state of each link, or the nearest state if the design is fractional."""
        return (self.by_link(design) > 0.5) @ self.bits

    def values(self, states: Ints, flows: Floats) -> tuple[Floats, Floats]:
        """Return the value and the slope of each link's function at its flow."""
        return evaluate_all(self.code, self.table[states, self.links], flows)

    def marginal_costs(self, states: Ints, flows: Floats) -> Floats:
        """Return the derivative of each link's cost by its flow."""
        values, slopes = self.values(states, flows)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.nan_to_num(values + flows * slopes if self.is_time else slopes)

    def steps(self, states: Ints, flows: Floats) -> Floats:
        """Return, by link and choice, how much higher the function is with the choice on."""
        steps = np.zeros(self.choices.shape)
        for bit, value in enumerate(self.bits.tolist()):
            on, _ = self.values(states | value, flows)
            off, _ = self.values(states & ~value, flows)
            steps[:, bit] = np.nan_to_num(on - off)
        return steps

    def flow_lost(self, states: Ints, flows: Floats, bit: int) -> Floats:
        """Return how much less each link carries in the same time if one choice is flipped."""
        other = states ^ (1 << bit)
        times = self.values(states, flows)[0] * (1 + _TIME_ROUNDING)
        changes = (self.choices[:, bit] >= 0) & self.is_open[states, self.links]
        most = np.where(changes & self.is_open[other, self.links], _MOST_GROWTH * flows, 0.0)
        kept = flows_at(self.code, self.table[other, self.links], times, most)
        idle_times = self.table[states, self.links, IDLE]
        flat = (kept == most) & (most > 0) & (times <= idle_times * _FLAT_RISE)
        return np.where(changes & ~flat, flows - kept, 0.0)

    @cached_property
    def _losses(self) -> Floats:
        """Return, by link and choice, the share of the link's capacity that the choice takes."""
        nothing = np.zeros_like(self.links)
        losses = np.zeros(self.choices.shape)
        for bit in range(len(self.bits) if self.is_time else 0):
            losses[:, bit] = self.flow_lost(nothing, self.usual, bit) / self.usual
        return losses

    def blend(self, design: Mask | Floats | None) -> tuple[Ints, Floats]:
        """Approximate a fractional design by an open state and a factor on flow, for each link."""
        states = self.states(design)
        states = np.where(self.is_open[states, self.links], states, self.is_open.argmax(axis=0))
        whole = 1 - (((states[:, None] & self.bits) > 0) * self._losses).sum(axis=1)
        left = 1 - (self.by_link(design) * self._losses).sum(axis=1)
        return states, np.maximum(whole, _LEAST_CAPACITY) / np.maximum(left, _LEAST_CAPACITY)

    def conjugate(self, states: Ints, slopes: Floats) -> Floats:
        """Return an upper bound on ``slope x - cost(x)`` over the flows that each link allows."""
        rows = self.table[states, self.links]
        is_open = self.is_open[states, self.links]
        slopes = np.where(is_open, slopes, 0.0)
        found = conjugates(self.code, rows, slopes, self.most, self.is_time, self.convex)
        return np.where(is_open, found, 0.0)

    def linear_conjugate(self, slopes: Floats, states: Ints) -> tuple[Floats, Floats]:
        """Return the constant and the gains of a linear lower bound on each link's cost.

        The bound is ``cost >= slope x - constant - gains @ choices``. It is tight in ``states``.
        """
        links = self.links
        count = len(self.is_open)
        values = np.array([self.conjugate(states ^ flips, slopes) for flips in range(count)])
        possible = np.array([self.possible[states ^ flips, links] for flips in range(count)])
        steps = np.where(possible[self.bits], values[self.bits] - values[0], 0.0).T
        for flips in range(3, count):  # Where choices interact, share out what the steps miss.
            flipped = (flips & self.bits) > 0
            if flipped.sum() > 1:
                missed = values[flips] - values[0] - steps[:, flipped].sum(axis=1)
                steps[:, flipped] += (missed.clip(0) * possible[flips])[:, None] / flipped.sum()
        is_on = (states[:, None] & self.bits) > 0
        return values[0] + (steps * is_on).sum(axis=1), np.where(is_on, -steps, steps)

    def by_choice(self, amounts: Floats, count: int) -> Floats:
        """Sum amounts that are given by link and choice, for each of a design's choices."""
        return np.bincount(self.choices.ravel() + 1, amounts.ravel(), count + 1)[1:].astype(float)
