"""This module turns a Pyomo expression for each link into ``Curves``, or refuses it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from instances.instance import Instance
from instances.types import Floats, Ints, Mask
from models.compiler.enclosures import certify
from models.compiler.parts import refuse
from models.compiler.shapes import Node, Reading, Shape, fold
from models.equilibrium import programs as op
from models.equilibrium.curves import Curves, usual_flows
from models.matrices import is_binary

MAX_CHOICES = 6  # in one link's function
_SAMPLES = 33  # flows on a logarithmic scale at which a time is tried; twice as many are even
_SAMPLED_RANGE = 1e3  # The logarithmic samples start at the usual flow over this.
_ROUNDING = 1e-9  # the relative error that counts as 0


class Choices:
    """This numbers the binaries of a design: the roads, then the switches as they are met."""

    def __init__(self, roads: list[Any]) -> None:
        self.variables = list(roads)
        self.number = {id(variable): k for k, variable in enumerate(roads)}

    def __call__(self, variable: Any, owner: str) -> int:
        """Return a binary's number. A new one becomes a switch, on which ``owner`` depends."""
        if id(variable) not in self.number:
            if not is_binary(variable):
                raise refuse(
                    f"{owner} depends on {variable.name}; besides its own flow, it may depend only "
                    "on the leader's binaries"
                )
            self.number[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self.number[id(variable)]


class Group(NamedTuple):
    """A group holds the links whose functions have one shape, folded in one state."""

    links: Ints
    state: int
    node: Node


class Functions:
    """This holds a function of flow for some links, in each state of the binaries in it.

    ``closures`` are given for times, and not for costs. They are rows ``flow <= limit + gains @
    binaries``.
    """

    def __init__(
        self,
        instance: Instance,
        readings: Mapping[int, Reading],
        name: Callable[[int], str],
        choices: Choices,
        closures: Mapping[int, list[tuple[float, list[tuple[float, Any]]]]] | None = None,
    ) -> None:
        self._instance = instance
        self._name = name
        self._is_time = closures is not None
        numbered = {
            link: [choices(variable, name(link)) for variable in reading.variables]
            for link, reading in readings.items()
        }
        for link, rows in (closures or {}).items():
            more = [choices(variable, name(link)) for _, gains in rows for _, variable in gains]
            numbered[link] = list(dict.fromkeys(numbered[link] + more))
        count = max(map(len, numbered.values()), default=0)
        if count > MAX_CHOICES:
            link = max(numbered, key=lambda link: len(numbered[link]))
            raise refuse(f"{name(link)} depends on {count} binaries; the limit is {MAX_CHOICES}")
        self.choices = np.full((instance.n_links, count), -1)
        by_shape: dict[Shape, list[int]] = defaultdict(list)
        for link, numbers in numbered.items():
            self.choices[link, : len(numbers)] = numbers
            by_shape[readings[link].shape].append(link)
        self.is_on: Mask = (np.arange(2**count)[:, None] >> np.arange(count) & 1) > 0
        self.groups = []
        for shape, links in by_shape.items():
            constants = np.array([readings[link].constants for link in links], dtype=float).T
            for state, bits in enumerate(self.is_on.tolist()):
                self.groups.append(Group(np.array(links), state, fold(shape, constants, bits)))
        self.curves = self._tabulate()
        for link, rows in (closures or {}).items():
            for limit, gains in rows:
                bits = [numbered[link].index(choices.number[id(v)]) for _, v in gains]
                room = limit + self.is_on[:, bits] @ [gain for gain, _ in gains]
                self.curves.is_open[:, link] &= room > _ROUNDING * self.curves.most

    def _tabulate(self) -> Curves:
        """Build the kernels' tables.

        Links without a function get 0. Where constants have no value, the link is closed.
        """
        instance = self._instance
        shapes: dict[tuple[int, ...], int] = {(op.QUADRATIC,): 0}
        steps = [list(group.node.postfix()) for group in self.groups]
        widths = [sum(len(step.constants) for step in program) for program in steps]
        table = np.zeros((len(self.is_on), instance.n_links, op.HEADER + max([3, *widths])))
        is_open = np.full(table.shape[:2], not self._is_time)
        for (links, state, _), program in zip(self.groups, steps, strict=True):
            operations = tuple(step.operation for step in program)
            columns = [c for step in program for c in step.constants]
            rows = np.array([np.broadcast_to(c, len(links)) for c in columns]).T
            defined = is_open[state, links] = np.isfinite(rows).all(axis=1)
            table[state, links[defined], op.SHAPE] = shapes.setdefault(operations, len(shapes))
            table[state, links[defined], op.HEADER : op.HEADER + len(columns)] = rows[defined]
        code = np.zeros((len(shapes), max(map(len, shapes))), dtype=np.int64)
        for operations, number in shapes.items():
            code[number, : len(operations)] = operations
        table[:, :, op.STRETCH] = 1.0
        for rows in table:
            rows[:, op.IDLE] = op.evaluate_all(code, rows, np.zeros(instance.n_links))[0]
        most = float(instance.demand[~instance.is_exit].sum())
        usual = usual_flows(instance.capacity, most)
        possible = np.ones_like(is_open)
        convex = np.ones(instance.n_links, dtype=bool)
        return Curves(
            code, table, self.choices, is_open, possible, convex, self._is_time, usual, most
        )

    def judge(self, possible: Mask) -> tuple[Curves, str | None]:
        """Return the curves with what is proven of them, and the name of one that allows no bound.

        Only the possible states count. A function that plainly has no meaning is refused.
        """
        curves = self.curves
        unproven = None
        convex = curves.convex.copy()
        for links, state, node in self.groups:
            members = np.flatnonzero(possible[state, links] & curves.is_open[state, links])
            verdict = certify(node, members, curves.most, is_time=self._is_time)
            links = links[members]
            convex[links] &= verdict.convex_total if self._is_time else verdict.convex
            proven = verdict.rises if self._is_time else verdict.convex
            if self._is_time:
                proven &= curves.table[state, links, op.IDLE] >= 0
                self._look_for_faults(links[~proven], state)
            if not proven.all():
                unproven = unproven or self._name(int(links[proven.argmin()]))
        for links in (group.links for group in self.groups if group.state == 0):
            valued = curves.is_open[:, links].any(axis=0)
            if not valued.all() and not self._is_time:
                raise refuse(f"{self._name(int(links[valued.argmin()]))} has no value")
        is_open = curves.is_open & np.isfinite(curves.table[:, :, op.IDLE])
        is_open &= (curves.table[:, :, op.IDLE] >= 0) | (not self._is_time)
        return replace(curves, is_open=is_open, possible=possible, convex=convex), unproven

    def _look_for_faults(self, links: Ints, state: int) -> None:
        """Refuse a time that, at some sampled flow, has no value, falls or is negative."""
        curves = self.curves
        rows = curves.table[state, links]
        usual = curves.usual[links]
        even = np.linspace(0, 2 * usual, 2 * _SAMPLES)
        logarithmic = np.geomspace(usual / _SAMPLED_RANGE, np.maximum(usual, curves.most), _SAMPLES)
        grid: Floats = np.vstack([even, logarithmic]).clip(max=curves.most)
        grid.sort(axis=0)
        samples = np.array([op.evaluate_all(curves.code, rows, flows) for flows in grid])
        times, slopes = samples.swapaxes(0, 1)
        with np.errstate(invalid="ignore", over="ignore"):
            falls = np.diff(times, axis=0, prepend=times[:1]) < -_ROUNDING * np.abs(times)
            falls |= slopes * grid < -_ROUNDING * np.abs(times)
        for faulty, what in (
            (np.isnan(times), "has no value"),
            (falls, "falls as flow grows,"),
            (times < 0, "is negative"),
        ):
            if faulty.any():
                k, at = np.argwhere(faulty.T)[0]
                raise refuse(f"{self._name(int(links[k]))} {what} at a flow of {grid[at, k]:g}")

    def as_powers(self) -> Floats | None:
        """Return the base, scale, inverse capacity and power of each state and link.

        Return None unless all the functions have the form a + b xᵖ.
        """
        powers = np.zeros((4, *self.curves.is_open.shape))
        for links, state, node in self.groups:
            constants = [np.broadcast_to(c, len(links)) for c in node.constants]
            if node.operation == op.QUADRATIC:
                a, b, c = constants
                with np.errstate(invalid="ignore"):
                    if (np.nan_to_num(b * c) != 0).any():
                        return None
                    constants = [a, b + c, np.ones(len(links)), np.where(c == 0, 1.0, 2.0)]
            elif node.operation != op.POWER:
                return None
            powers[:, state, links] = constants
        return powers
