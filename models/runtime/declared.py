"""This module solves the inner model exactly as it is declared, with Ipopt."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array, hstack, vstack

from instances.reach import strong_parts
from instances.types import Floats, Mask
from models import inner
from models.compiler.compiled import CompiledProblem
from models.compiler.linear import conservation_rows
from models.compiler.program import minimise
from models.compiler.steering import integrate_times
from models.compiler.tolerance import LEAST_FLOW, LEAST_SIZE, Accuracy
from models.equilibrium.delay import Delay, link_times
from models.equilibrium.solver import Equilibrium, EquilibriumSolver, total_time
from models.kernels.graph import reverse, shortest_tree
from models.matrices import Matrices
from models.runtime.clock import Stop
from models.solvers.gateway import require
from models.solvers.ipopt import Nlp
from models.solvers.request import Limits, Solver
from models.solvers.scaling import Rescaling, flow_unit

_OPTIONS = {"tol": 1e-11, "bound_relax_factor": 0.0, "mu_strategy": "adaptive", "max_iter": 500}


class DeclaredSolver:
    """This solver reads one scenario's inner model once; a design only changes variable bounds.

    Unless ``always`` is set, a compiled equilibrium that keeps the side rows is used as it is.
    """

    def __init__(
        self,
        problem: CompiledProblem,
        number: int,
        compiled: EquilibriumSolver,
        backend: str,
        always: bool,
    ) -> None:
        require(Solver(backend))
        self._follower = follower = problem.evacuees.followers[number]
        self._compiled = compiled
        self._unit = flow_unit([follower.instance])
        self._most = np.inf if follower.may_circle else 2 * follower.vehicles  # on any link
        self._always = always or follower.opaque
        self._block, self._choices, goal = _declared_block(problem, number)
        self._links = np.array(list(self._block.flow), dtype=np.int64)
        self._nlp = None
        if not (len(self._links) and (follower.vehicles or follower.may_circle)):
            return
        model = pyo.ConcreteModel()
        declared = conservation_rows(self._block)
        model.goal = pyo.Objective(expr=int(goal.sense) * goal.expr / self._cost_unit())
        rows = list(self._block.component_data_objects(pyo.Constraint, active=True))
        if not follower.opaque:  # Bounds stand in for the rows that close links.
            side = [] if follower.rows is None else follower.rows.names
            wanted = {id(row) for row in (*declared.values(), *side)}
            rows = [row for row in rows if id(row) in wanted]
        model.rows = pyo.ConstraintList()
        copies = {id(row): model.rows.add(row.expr) for row in rows}
        Rescaling((self._block.flow.values(), self._unit)).model(model)
        self._nlp = Nlp(model, backend, _OPTIONS)
        nodes = list(declared) if follower.conserves else []
        self._rows = self._nlp.positions(copies[id(declared[node])] for node in nodes)
        self._nodes = [follower.instance.node_index[node] for node in nodes]

    def _cost_unit(self) -> float:
        """Return a thousandth of the total time with nothing reserved."""
        total = self._compiled.balance(self._compiled.delay(None), None, 1e-3).total
        return total / 1000 if 0 < total < np.inf else 1.0

    def attempt(
        self, design: Mask, start: Floats | None, tolerance: float, stop: Stop | None
    ) -> Equilibrium:
        """Find a design's equilibrium as closely as time allows. An infinite total means none."""
        compiled = self._compiled
        follower = self._follower
        delay = self._compiled.delay(design)
        graph = compiled.network.graph
        flows = np.zeros(len(delay.base))
        nowhere = Equilibrium(flows, delay.base, np.zeros(len(graph.is_root)), np.inf, np.inf, 0)
        if not self._always:
            found = compiled.attempt(design, start, tolerance, stop)
            if found.total == np.inf or not self._excess(design, found.flows):
                return found
        if follower.conserves and compiled.stranded(delay).any():
            return nowhere
        solved = self._nlp is None or self._solve(design, delay, start, flows, stop)
        perceived = link_times(delay, flows)
        times = compiled.true_times(design, flows)
        potentials = shortest_tree(graph, perceived).distance
        if follower.opaque:
            least, spent = (1.0, 1.0) if solved else (np.inf, 0.0)  # Ipopt's word is all there is.
        else:
            least = self._least_time(design, perceived, potentials)
            spent = total_time(flows, perceived)
        if least == np.inf:
            return nowhere
        gap = max(abs(1 - least / spent) if spent else 0.0, self._excess(design, flows))
        return Equilibrium(flows, times, potentials, total_time(flows, times), gap, 0)

    def _excess(self, design: Mask, flows: Floats) -> float:
        """Return the largest share by which some flows break a side row."""
        rows = self._follower.rows
        if rows is None:
            return 0.0
        values = np.append(design * 1.0, flows)
        least_size = LEAST_FLOW * self._follower.vehicles or LEAST_SIZE
        accuracy = Accuracy(np.arange(len(values)) < len(design), least_size)
        return float(rows.excess(values, accuracy).max())

    def _solve(
        self, design: Mask, delay: Delay, start: Floats | None, flows: Floats, stop: Stop | None
    ) -> bool:
        """Fill in ``flows`` and the follower's own variables, and tell whether Ipopt converged."""
        nlp = self._nlp
        unit = self._unit
        links = self._links
        assert nlp is not None
        graph = self._compiled.network.graph
        lower = nlp.lower.copy()
        upper = nlp.upper.copy()
        point = nlp.start.copy()
        at = nlp.positions(self._block.flow.values())
        choices = nlp.positions(self._choices)
        usable = self._live_links(delay.base)
        live = np.isin(np.arange(len(graph.is_root)), [graph.tail[usable], graph.head[usable]])
        lower[at] /= unit
        upper[at] = np.where(usable[links], upper[at].clip(max=self._most) / unit, lower[at])
        point[at] = 1.0 if start is None else start[links] / unit + 0.1
        lower[choices[choices >= 0]] = upper[choices[choices >= 0]] = design[choices >= 0]
        limits = Limits(math.inf, None, stop or (lambda: False))
        idle = self._rows[~live[self._nodes] & (self._rows >= 0)]
        self._compiled.count_solve()
        outcome, solution = nlp.solve(limits, point, lower, upper, idle)
        flows[links] = unit * solution[at].clip(0)
        for variable, k in zip(self._follower.own, nlp.positions(self._follower.own), strict=True):
            variable.set_value(float(solution[k]), skip_validation=True)
        return outcome.status == "optimal"

    def _least_time(self, design: Mask, times: Floats, potentials: Floats) -> float:
        """Return the least total time, at fixed link times, of any flow within the side rows."""
        rows = self._follower.rows
        graph, _, demand = self._compiled.network
        if rows is None:
            return total_time(demand, potentials)
        links = len(times)
        nodes = np.flatnonzero(~graph.is_root)
        unit = self._unit
        ends = np.concatenate([graph.tail, graph.head]), np.tile(np.arange(links), 2)
        incidence = csr_array((np.repeat([1.0, -1.0], links), ends), (len(demand), links))[nodes]
        balance = hstack([csr_array((len(nodes), len(design))), incidence])
        lower = np.append(design / unit, np.zeros(links))
        upper = np.append(design / unit, np.where(times < np.inf, self._most / unit, 0.0))
        program = Matrices(
            csr_array(vstack([balance, rows.matrix])),
            np.append(demand[nodes] / unit, np.full(len(rows.upper), -np.inf)),
            np.append(demand[nodes], rows.upper) / unit,
            lower,
            upper,
            integer=np.zeros(len(lower), dtype=bool),
            rows=[],
            columns=[],
        )
        cost = np.append(np.zeros(len(design)), np.where(times < np.inf, times, 0.0))
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        found = minimise(program, cost, lower, upper, options=tight)
        return np.inf if found is None else float(cost @ found) * unit

    def _live_links(self, cost: Floats) -> Mask:
        """Mark the open links that can carry flow. Ipopt needs the rest left out."""
        follower = self._follower
        is_open = cost < np.inf
        if not follower.conserves:
            return is_open
        graph, _, demand = self._compiled.network
        there = shortest_tree(reverse(graph, demand > 0), cost).distance
        onward = shortest_tree(graph, cost).distance
        is_live = there[graph.tail] + onward[graph.head] < np.inf
        if follower.may_circle:
            part = strong_parts(follower.instance, is_open)
            is_live |= part[graph.tail] == part[graph.head]
        return is_open & is_live


def _declared_block(problem: CompiledProblem, number: int) -> tuple[Any, list[Any], Any]:
    """Return a scenario's inner block, the variables of the choices, and its objective."""
    declared = problem.declared.scenarios[number]
    follower = problem.evacuees.followers[number]
    if problem.model.is_stock:
        block = pyo.ConcreteModel()
        block.reserved = pyo.Var(range(declared.n_roads), bounds=(0, 1))
        given = problem.declared
        inner.declare_inner(block, declared, block.reserved, given.delay, given.evacuees)
        return block, list(block.reserved.values()), block.beckmann
    block = problem.edited.pyomo.inner[number]
    choices = problem.choices.variables_in(problem.edited.pyomo)
    return block, choices, integrate_times(block, declared, problem.declared.delay, follower)
