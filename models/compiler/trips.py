"""This module reads the responders' blocks: their steps, their ends and their limits."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import Expr_ifExpression, InequalityExpression, ProductExpression

from instances.instance import Instance
from instances.types import Floats, Mask
from models.compiler.building import hold_by_bounds
from models.compiler.functions import Choices
from models.compiler.linear import read_linear
from models.compiler.parts import Place, refuse
from models.compiler.terms import split, variables_in
from models.matrices import is_binary
from models.problem import Problem
from models.routing.trips import BACK, IN, NO_GATE, Arcs, Limits, Trips, Way, ends_of

_TIMES = ("time_in", "time_back")  # by way
_ROUNDING = 1e-12  # relative
_STEP = (
    "; a step reads [binary *] (one node's time - the next one's) <= a constant + a multiple of "
    "one inner.time[link], and any other rule belongs on model.responders"
)


class _Step(NamedTuple):
    """A step is one row of ``Arcs``, for one way."""

    start: int
    end: int
    link: int
    gate: int
    constant: float
    factor: float


class TripReader:
    """A reader turns the blocks ``responders`` and ``ways`` into each scenario's ``Trips``.

    With ``has_stock_ways``, the blocks ``ways`` are the shipped ones, and were left undeclared. On
    lanes there are no such blocks, and the reader finds nothing.

    Attributes
    ----------
    places
        These say, by the id of each variable of a time, whose time it is.
    edits
        These say in words how the blocks differ from the shipped ones.
    """

    def __init__(
        self, model: pyo.ConcreteModel, problem: Problem, choices: Choices, has_stock_ways: bool
    ) -> None:
        self._model = model
        self._problem = problem
        self._choices = choices
        self.places: dict[int, Place] = {}
        self.edits: list[str] = []
        self._trips: list[Trips] = []
        for number, shipped in enumerate(problem.trips if problem.is_in_traffic else ()):
            ends = [self._read_ends(number, way) for way in (IN, BACK)]
            arcs = [way.arcs for way in shipped.ways] if has_stock_ways else self._read_arcs(number)
            ways = tuple(Way.over(arcs[way], ends[way], way) for way in (IN, BACK))
            for way in (IN, BACK):
                _check_moved_ends(shipped.instance, arcs[way], ends[way], way)
            if not all(map(_is_same_way, ways, shipped.ways)):
                self.edits.append("the responders' ways")
            self._trips.append(replace(shipped, ways=ways))

    def _read_ends(self, number: int, way: int) -> Mask:
        """Note the variables of one way's times, and mark the nodes where they are held at 0."""
        network = self._problem.network
        times = self._model.find_component(f"responders[{number}].{_TIMES[way]}")
        if times is None:
            raise refuse(f"responders[{number}] needs its variables {_TIMES[way]}")
        hold_by_bounds(times)
        ends = np.zeros(network.n_nodes, dtype=bool)
        for name, time in times.items():
            if time.bounds not in ((0, 0), (0, None)) or not time.is_continuous():
                raise refuse(
                    f"{time.name} is settled by the fastest way, so it can only be fixed at 0, "
                    "which makes its node an end; state a limit on it as a constraint"
                )
            node = network.node_index[name]
            ends[node] = time.ub == 0
            self.places[id(time)] = Place(number, way, node)
        return ends

    def _read_arcs(self, number: int) -> list[Arcs]:
        """Read each row of one scenario's ways as an arc, and return the arcs by way."""
        block = self._model.find_component(f"ways[{number}]")
        if block is None or not block.active:
            raise refuse(f"ways[{number}] must be active, since it settles the responders' times")
        self._check_objective(block)
        link_of = {id(time): link for link, time in self._model.inner[number].time.items()}
        steps: tuple[list[_Step], ...] = ([], [])
        for row in block.component_data_objects(pyo.Constraint, active=True):
            way, found = self._read_step(row, number, link_of)
            steps[way].extend(found)
        return [_as_arcs(listed) for listed in steps]

    def _check_objective(self, block: pyo.Block) -> None:
        """Refuse an objective of the ways that would not lead to the fastest ones."""
        goals = list(block.component_data_objects(pyo.Objective, active=True))
        terms = [term for goal in goals for term in split(-int(goal.sense) * goal.expr)]
        makes_times_large = all(
            term is None or (weight >= 0 and id(term) in self.places) for weight, term in terms
        )
        if len(goals) != 1 or not makes_times_large:
            raise refuse(
                f"{block.name} needs one objective, which maximises the times; to weigh targets, "
                "edit the leader's objective"
            )

    def _read_step(self, row: Any, number: int, link_of: dict[int, int]) -> tuple[int, list[_Step]]:
        """Read one row as a step, and return its way and its arcs. A cap makes a second arc."""
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        if (lower is None) == (upper is None):
            raise refuse(f"{row.name} is not an inequality with one side{_STEP}")
        constant = 0.0
        factors: dict[tuple[int, float], float] = {}  # by link and cap
        drops: dict[Place, float] = {}
        gates: set[int] = set()
        for weight, term in split(body - upper if lower is None else lower - body, link_of):
            if term is None:
                constant -= weight
            elif traffic := _as_traffic(term, link_of):
                factors[traffic] = factors.get(traffic, 0.0) - weight
            else:
                gates.add(self._add_drops(row, weight, term, drops))
        ordered = sorted(drops, key=drops.__getitem__)
        if len(ordered) != 2 or len(gates) != 1 or len(factors) > 1:
            raise refuse(f"{row.name} is no step{_STEP}")
        far, near = ordered
        size = drops[near]
        if not 0 < size == -drops[far] or {near[:2], far[:2]} != {(number, near.way)}:
            raise refuse(f"{row.name} is no step{_STEP}")
        start = far.node if near.way == IN else near.node
        end = near.node if near.way == IN else far.node
        link, cap = next(iter(factors), None) or (
            self._link_between(row, number, start, end),
            np.inf,
        )
        factor = factors.get((link, cap), 0.0) / size
        empty = factor * min(self._problem.network.free_flow_time[link], cap)
        if factor < 0 or constant / size < -empty * (1 + _ROUNDING):
            raise refuse(f"{row.name} gives a step a time that is negative, or falls with traffic")
        step = _Step(start, end, link, gates.pop(), constant / size, factor)
        if cap == np.inf:
            return near.way, [step]
        return near.way, [step, step._replace(constant=step.constant + factor * cap, factor=0.0)]

    def _add_drops(self, row: Any, weight: float, term: Any, drops: dict[Place, float]) -> int:
        """Add a term's coefficients on times to ``drops``, and return the choice that it needs."""
        gate = NO_GATE
        if isinstance(term, ProductExpression):
            switch, rest = sorted(term.args, key=lambda part: not _is_a_binary(part))
            if _is_a_binary(switch):
                gate = self._choices(switch, row.name)
                term = rest
        for size, time in split(term):
            if id(time) not in self.places:
                raise refuse(f"{row.name} holds {term}{_STEP}")
            place = self.places[id(time)]
            drops[place] = drops.get(place, 0.0) + weight * size
        return gate

    def _link_between(self, row: Any, number: int, start: int, end: int) -> int:
        """Find the link that a step runs along: the one in its index, or else the first."""
        problem = self._problem
        network = problem.scenarios[number]
        index = row.index()
        named = index[-1] if isinstance(index, tuple) else index
        if isinstance(named, int) and 0 <= named < network.n_links:
            ends = (network.tail[named], network.head[named])
            other = -1 if problem.opposite is None else int(problem.opposite[named])
            if ends == (start, end):
                return named
            if ends == (end, start):
                return named if other < 0 or network.closed[other] else other
        for tail, head in ((start, end), (end, start)):
            if len(links := np.flatnonzero((network.tail == tail) & (network.head == head))):
                return int(links[0])
        raise refuse(f"{row.name} is a step between two nodes that no link joins")

    def take_limits(self, rows: list[Any]) -> list[Trips]:
        """Take the limits on one node's times out of the leader's rows, and return the trips."""
        found: list[list[tuple[int, Floats, float]]] = [[] for _ in self._trips]
        others = []
        for row in rows:
            limit = self._read_limit(row) if self._trips else None
            if limit is None:
                others.append(row)
            else:
                place, weights, most = limit
                found[place.scenario].append((place.node, weights, most))
        rows[:] = others
        trips = [
            replace(own, limits=_as_limits(limits))
            for own, limits in zip(self._trips, found, strict=True)
        ]
        pairs = zip(trips, self._trips, strict=True)
        if any(_listed(read.limits) != _listed(shipped.limits) for read, shipped in pairs):
            self.edits.append("the limits on round trips")
        return trips

    def times_in(self, expressions: list[Any]) -> list[Any]:
        """List the variables of the responders' times that some expressions hold, each once."""
        variables = (x for part in (expressions if self.places else ()) for x in variables_in(part))
        return list({id(x): x for x in variables if id(x) in self.places}.values())

    def _read_limit(self, row: Any) -> tuple[Place, Floats, float] | None:
        """Return whose times a row limits, their weights by way and the limit, if it is such."""
        linear = read_linear(row)
        if linear is None or (linear.lower > -np.inf) == (linear.upper < np.inf):
            return None
        sign = 1.0 if linear.upper < np.inf else -1.0
        weights = np.zeros(2)
        places = []
        for variable, coefficient in zip(linear.variables, linear.coefficients, strict=True):
            if id(variable) not in self.places or sign * coefficient < 0:
                return None
            places.append(self.places[id(variable)])
            weights[places[-1].way] += sign * coefficient
        most = linear.upper if sign > 0 else -linear.lower
        if len({(place.scenario, place.node) for place in places}) != 1 or most < 0:
            return None
        return places[0], weights, most


def moves_an_end(model: pyo.ConcreteModel, problem: Problem) -> bool:
    """Tell whether an edit fixes or frees the time of a node that has no through traffic.

    Steps pass such a node only if it is an end, so the shipped ways then have other rows.
    """
    for number, scenario in enumerate(problem.scenarios if problem.is_in_traffic else ()):
        for way, name in enumerate(_TIMES):
            times = model.find_component(f"responders[{number}].{name}") or {}
            is_fixed = scenario.node_mask(node for node, time in times.items() if time.fixed)
            if ((is_fixed != ends_of(scenario, way)) & ~scenario.through).any():
                return True
    return False


def _check_moved_ends(scenario: Instance, arcs: Arcs, ends: Mask, way: int) -> None:
    """Refuse steps that were declared before a node without through traffic changed its role."""
    nodes = np.arange(scenario.n_nodes)
    is_drivable = (scenario.road_class != "never") & ~scenario.closed
    has_links = np.isin(nodes, (scenario.tail if way == IN else scenario.head)[is_drivable])
    has_steps = np.isin(nodes, arcs.start if way == IN else arcs.end)
    is_moved = (ends != ends_of(scenario, way)) & ~scenario.through
    for node in scenario.ids(is_moved & has_links & (has_steps != ends)):
        raise refuse(
            f"node {node} has no through traffic, so its steps depend on whether "
            f"{_TIMES[way]}[{node}] is fixed at 0; fix or free it in declare_responders, or make "
            "the node a hospital or an entry point of the instance"
        )


def _as_traffic(term: Any, link_of: dict[int, int]) -> tuple[int, float] | None:
    """Return the link and cap of a term ``t`` or ``Expr_if(t <= cap, t, cap)``, if it is one."""
    if id(term) in link_of:
        return link_of[id(term)], np.inf
    if not isinstance(term, Expr_ifExpression):
        return None
    test, time, cap = term.args
    if not (isinstance(test, InequalityExpression) and id(time) in link_of):
        return None
    left, right = test.args
    is_least = left is time and pyo.is_fixed(cap) and pyo.is_fixed(right)
    return (
        (link_of[id(time)], pyo.value(cap))
        if is_least and pyo.value(right) == pyo.value(cap)
        else None
    )


def _is_a_binary(expression: Any) -> bool:
    is_variable = getattr(expression, "is_variable_type", bool)()
    return is_variable and is_binary(expression)


def _as_arcs(steps: list[_Step]) -> Arcs:
    table = np.array(steps, dtype=float).reshape(-1, len(Arcs._fields)).T
    start, end, link, gate = np.ascontiguousarray(table[:4], dtype=np.int64)
    return Arcs(start, end, link, gate, table[4].copy(), table[5].copy())


def _as_limits(limits: list[tuple[int, Floats, float]]) -> Limits:
    return Limits(
        np.array([node for node, _, _ in limits], dtype=np.int64),
        np.array([weights for _, weights, _ in limits]).reshape(-1, 2).T,
        np.array([most for _, _, most in limits], dtype=float),
    )


def _listed(limits: Limits) -> list[tuple[Any, ...]]:
    return sorted(zip(limits.nodes, *limits.weights, limits.most, strict=True))


def _counted(arcs: Arcs) -> Counter[tuple[float, ...]]:
    return Counter(zip(*(column.tolist() for column in arcs), strict=True))


def _is_same_way(read: Way, shipped: Way) -> bool:
    has_same_arcs = read.arcs is shipped.arcs or _counted(read.arcs) == _counted(shipped.arcs)
    return has_same_arcs and np.array_equal(read.graph.is_root, shipped.graph.is_root)
