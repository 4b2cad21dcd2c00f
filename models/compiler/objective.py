"""This module reads the objective as total times, costs on links, linear terms and the rest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import ProductExpression
from pyomo.repn import generate_standard_repn

from instances.instance import Instance
from instances.types import Floats
from models.compiler.building import leaders_objective
from models.compiler.follower import Possible
from models.compiler.functions import MAX_CHOICES, Choices, Functions
from models.compiler.goal import Goal
from models.compiler.parts import Opaque, Place
from models.compiler.shapes import UnreadableError, read_shape
from models.compiler.terms import split, variables_in
from models.matrices import is_binary

_Places = dict[int, tuple[int, int]]  # the scenario and link of a flow or a time, by its id


class Expansion:
    """An expansion splits an expression into the kinds of term that methods treat apart.

    Attributes
    ----------
    weights
        These multiply the scenarios' total times.
    constant
        This is the sum of the terms without variables.
    on_links
        These are, by scenario and link, the terms in that link's flow and some binaries.
    on_trips
        These are the positive costs of the responders' times, by scenario, way and node.
    linear
        These are the other linear terms, each as a coefficient and a variable.
    nonlinear
        These are the remaining terms.
    """

    def __init__(
        self,
        expression: Any,
        blocks: Sequence[pyo.Block],
        routes: set[int],
        trip_times: Mapping[int, Place] | None = None,
    ) -> None:
        flows = {id(x): (s, k) for s, block in enumerate(blocks) for k, x in block.flow.items()}
        times = {id(block.time[k]): (s, k) for s, block in enumerate(blocks) for k in block.flow}
        self.constant = 0.0
        self.linear: list[tuple[float, Any]] = []
        self.nonlinear: list[Any] = []
        self.on_trips: dict[Place, float] = defaultdict(float)
        self.on_links: list[dict[int, list[Any]]] = [defaultdict(list) for _ in blocks]
        by_link = [dict.fromkeys(block.flow, 0.0) for block in blocks]
        for weight, term in split(expression, times):
            if term is None:
                self.constant += weight
            elif place := _link_of_total(term, flows, times):
                scenario, link = place
                by_link[scenario][link] += weight
            elif trip_times and weight > 0 and id(term) in trip_times:
                self.on_trips[trip_times[id(term)]] += weight
            elif weight:
                self._add_term(weight, term, flows, routes)
        # The weight that all links share is the total's. What a link has beyond it is a link cost.
        self.weights = np.array(
            [max(min(weights.values(), default=0.0), 0.0) for weights in by_link]
        )
        for block, weights, least, terms in zip(
            blocks, by_link, self.weights, self.on_links, strict=True
        ):
            for link, weight in weights.items():
                if weight != least:
                    terms[link].append(float(weight - least) * block.flow[link] * block.time[link])

    def _add_term(self, weight: float, term: Any, flows: _Places, routes: set[int]) -> None:
        variables = [term] if term.is_variable_type() else variables_in(term)
        places = [flows[id(variable)] for variable in variables if id(variable) in flows]
        rest = [variable for variable in variables if id(variable) not in flows]
        if len(places) == 1 and all(is_binary(x) and id(x) not in routes for x in rest):
            scenario, link = places[0]
            self.on_links[scenario][link].append(weight * term)
            return
        if term.is_variable_type():
            self.linear.append((weight, term))
            return
        terms = None if places else generate_standard_repn(term, quadratic=False)
        if terms is not None and terms.is_linear():
            self.constant += weight * terms.constant
            coefficients = weight * np.array(terms.linear_coefs)
            self.linear += zip(coefficients, terms.linear_vars, strict=True)
        else:
            self.nonlinear.append(weight * term)

    def rest(self) -> Any:
        """Return the expression without its total times."""
        on_links = (
            term for by_link in self.on_links for terms in by_link.values() for term in terms
        )
        return (
            self.constant
            + sum(float(c) * x for c, x in self.linear)
            + sum(on_links)
            + sum(self.nonlinear)
        )

    @property
    def is_only_totals_and_linear(self) -> bool:
        """Tell whether there is no constant, no cost on a link and no nonlinear term."""
        return not (self.constant or self.nonlinear or any(self.on_links))


def _link_of_total(term: Any, flows: _Places, times: _Places) -> tuple[int, int] | None:
    """Return the scenario and link whose flow times time a term is, or None if it is no such."""
    if isinstance(term, ProductExpression):
        for flow, time in (term.args, term.args[::-1]):
            if id(flow) in flows and flows[id(flow)] == times.get(id(time)):
                return flows[id(flow)]
    return None


class ObjectiveReader:
    """A reader turns the leader's objective into a ``Goal``.

    It takes the rows that define the worst scenario's total out of ``rows``, the leader's.
    """

    def __init__(
        self,
        model: pyo.ConcreteModel,
        scenarios: Sequence[Instance],
        rows: list[Any],
        routes: set[int],
        choices: Choices,
        trip_times: Mapping[int, Place],
    ) -> None:
        self._trip_times = trip_times
        self._in_worst: dict[Place, float] = {}
        self._trip_shape = (len(scenarios) if trip_times else 0, 2, scenarios[0].n_nodes)
        self._blocks = list(model.inner.values())
        self._routes = routes
        self.declared = leaders_objective(model)
        self._sign = float(int(self.declared.sense))
        self._parts = parts = self._expand(self._sign * self.declared.expr)
        for number, block in enumerate(self._blocks):  # A scenario without links has no say.
            if not len(block.flow):
                is_mean = model.problem.objective == "mean"
                parts.weights[number] = model.problem.weights[number] if is_mean else 0.0
        self._worst = self._read_worst(model, rows)
        self.linear = parts.linear
        self._costs = [
            self._link_costs(number, scenario, choices) for number, scenario in enumerate(scenarios)
        ]
        self.nonlinear = [Opaque(self.declared.name, term) for term in parts.nonlinear]
        self.unproven: str | None = None

    def _expand(self, expression: Any) -> Expansion:
        return Expansion(expression, self._blocks, self._routes, self._trip_times)

    def _read_worst(self, model: pyo.ConcreteModel, rows: list[Any]) -> float:
        """Return the weight of the worst total, or 0 unless ``worst`` is declared as shipped.

        If it is, the variable and its rows are taken out, since the goal stands for them.
        """
        worst = model.component("worst")
        defining = model.component("no_better_than")
        own = [row for row in rows if row.parent_component() is defining]
        weight = sum(c for c, variable in self._parts.linear if variable is worst)
        if not weight > 0 or len(own) != len(self._blocks) or worst.bounds != (0, None):
            return 0.0
        if not worst.is_continuous():
            return 0.0
        in_worst: dict[Place, float] = {}
        for number, (row, block) in enumerate(zip(own, self._blocks, strict=True)):
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            found = self._expand(body - upper if lower is None else lower - body)
            wanted = (np.arange(len(own)) == number) * bool(len(block.flow))
            has_its_total = (found.weights == wanted).all()
            has_its_total &= all(place.scenario == number for place in found.on_trips)
            in_worst |= found.on_trips
            has_worst = [(c, id(x)) for c, x in found.linear] == [(-1.0, id(worst))]
            if row.equality or not (
                has_its_total and has_worst and found.is_only_totals_and_linear
            ):
                return 0.0
        elsewhere = [row.expr for row in rows if row.parent_component() is not defining]
        elsewhere += self._parts.nonlinear
        if any(x is worst for expression in elsewhere for x in variables_in(expression)):
            return 0.0
        rows[:] = [row for row in rows if row.parent_component() is not defining]
        self._parts.linear = [(c, x) for c, x in self._parts.linear if x is not worst]
        self._in_worst = in_worst
        return float(weight)

    def _link_costs(self, number: int, instance: Instance, choices: Choices) -> Functions | None:
        block = self._blocks[number]
        readings = {}
        for link, terms in self._parts.on_links[number].items():
            try:
                reading = read_shape(sum(terms), block.flow[link])
            except UnreadableError:
                reading = None
            if reading is None or len(reading.variables) > MAX_CHOICES:
                self._parts.nonlinear += terms
            else:
                readings[link] = reading
        name = f"the term of {self.declared.name} in {block.name}.flow[{{}}]"
        return Functions(instance, readings, name.format, choices) if readings else None

    def finish(self, possible: Possible, choice_cost: Floats) -> Goal:
        """Judge the costs on links in the states that are possible, and return the goal."""
        costs = []
        for functions in self._costs:
            curves = None
            if functions is not None:
                curves, unproven = functions.judge(possible(functions))
                self.unproven = self.unproven or unproven
            costs.append(curves)
        return Goal(
            weights=self._parts.weights,
            worst=self._worst,
            choice_cost=choice_cost,
            link_costs=costs,
            trip_costs=self._by_scenario(self._parts.on_trips),
            worst_trip_costs=self._by_scenario(self._in_worst),
            constant=self._parts.constant,
            sign=self._sign,
        )

    def _by_scenario(self, costs: Mapping[Place, float]) -> tuple[Floats, ...]:
        table = np.zeros(self._trip_shape)
        for place, cost in costs.items():
            table[place] = cost
        return tuple(table)
