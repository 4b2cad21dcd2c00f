"""Solving the inner model exactly as it is declared, with Ipopt."""

import math
from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from instances.types import Floats, Mask
from models import inner
from models.equilibrium.solver import Equilibrium, EquilibriumSolver, total_time
from models.graph import reverse, shortest_tree
from models.problem import Problem
from models.scaling import Rescaling, flow_unit
from models.solvers.gateway import require
from models.solvers.ipopt import Nlp
from models.solvers.request import Limits, Solver

_OPTIONS = {"tol": 1e-11, "bound_relax_factor": 0.0, "mu_strategy": "adaptive", "max_iter": 500}


class DeclaredSolver:
    """One scenario's inner model, read once; a design only changes variable bounds."""

    def __init__(
        self, problem: Problem, number: int, compiled: EquilibriumSolver, backend: str
    ) -> None:
        require(Solver(backend))
        self._instance, self._compiled = problem.scenarios[number], compiled
        if problem.edits is not None:
            self._block = problem.edits.model.inner[number]
            self._reserved = problem.edits.model.outer.reserved
        else:
            self._block = pyo.ConcreteModel()
            self._block.reserved = pyo.Var(range(self._instance.n_roads), bounds=(0, 1))
            self._reserved = self._block.reserved
            inner.declare_inner(self._block, self._instance, self._reserved)
        self._links = np.array(list(self._block.links), dtype=np.int64)
        self._nlp, self._unit = None, flow_unit([self._instance])
        if compiled.network.demand.any() and len(self._links):
            model = pyo.ConcreteModel()
            model.goal = pyo.Objective(expr=self._block.beckmann.expr / self._cost_unit())
            model.rows = pyo.ConstraintList()
            for row in self._block.conservation.values():
                model.rows.add(row.expr)
            Rescaling((self._block.flow.values(), self._unit)).model(model)
            self._nlp = Nlp(model, backend, _OPTIONS)  # Bounds stand in for the closure rows.
            self._rows = self._nlp.positions(model.rows.values())
            self._nodes = [self._instance.node_index[node] for node in self._block.conservation]

    def _cost_unit(self) -> float:
        """A thousandth of the total time at the declared times and BPR's flows."""
        nothing = np.zeros(self._instance.n_roads, dtype=bool)
        flows = self._compiled.balance(self._compiled.delay(nothing), None, 1e-3).flows
        total = total_time(flows, self._times(nothing, flows))
        return total / 1000 if 0 < total < np.inf else 1.0

    def attempt(
        self, design: Mask, start: Floats | None, tolerance: float, stop: Callable[[], bool] | None
    ) -> Equilibrium:
        """The equilibrium, with its gap measured on the declared times."""
        compiled, nlp = self._compiled, self._nlp
        delay, flows = compiled.delay(design), np.zeros(self._instance.n_links)
        if compiled.stranded(delay).any():
            return Equilibrium(
                flows, delay.base, np.zeros(self._instance.n_nodes), np.inf, np.inf, 0
            )
        graph, demand = compiled.network.graph, compiled.network.demand
        if nlp is not None:
            lower, upper, point = nlp.lower.copy(), nlp.upper.copy(), nlp.start.copy()
            at, roads = (
                nlp.positions(self._block.flow.values()),
                nlp.positions(self._reserved.values()),
            )
            live = self._live_nodes(delay.base)
            usable = (delay.base < np.inf) & live[graph.tail] & live[graph.head]
            upper[at] = np.where(usable[self._links], 2 * demand.sum() / self._unit, 0.0)
            point[at] = 1.0 if start is None else start[self._links] / self._unit + 0.1
            lower[roads[roads >= 0]] = upper[roads[roads >= 0]] = design[roads >= 0]
            limits = Limits(math.inf, None, stop or (lambda: False))
            idle = self._rows[~live[self._nodes]]
            solution = nlp.solve(limits, point, lower, upper, idle)[1]
            flows[self._links] = self._unit * solution[at].clip(0)
        times = np.where(delay.base < np.inf, self._times(design, flows), np.inf)
        potentials, total = shortest_tree(graph, times).distance, total_time(flows, times)
        gap = abs(1 - total_time(demand, potentials) / total) if total else 0.0
        return Equilibrium(flows, times, potentials, total, gap, 0)

    def _live_nodes(self, cost: Floats) -> Mask:
        """The nodes on a path from some demand to an exit. Ipopt needs the rest left out."""
        graph, demand = self._compiled.network.graph, self._compiled.network.demand
        there, onward = shortest_tree(reverse(graph, demand > 0), cost), shortest_tree(graph, cost)
        return there.distance + onward.distance < np.inf

    def _times(self, design: Mask, flows: Floats) -> Floats:
        for road, reserved in self._reserved.items():
            if not reserved.fixed:
                reserved.set_value(int(design[road]), skip_validation=True)
        times = np.full(len(flows), np.inf)
        for link, flow in self._block.flow.items():
            flow.value = float(flows[link])
            times[link] = pyo.value(self._block.time[link])
        return times
