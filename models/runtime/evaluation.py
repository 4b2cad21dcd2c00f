"""This module values a design by the declared objective, over all scenarios."""

import warnings
from typing import NamedTuple, Protocol

import numpy as np

from instances.errors import OptionError, UnsupportedError
from instances.types import Floats, Mask
from models.compiler import compile_problem
from models.compiler.compiled import CompiledProblem
from models.compiler.parts import Follower, refuse
from models.equilibrium.cooperative import CooperativeSolver
from models.equilibrium.curved import CurvedSolver
from models.equilibrium.solver import (
    TIGHT,
    USABLE,
    ConvergenceWarning,
    Equilibrium,
    EquilibriumSolver,
)
from models.problem import Problem
from models.routing.trips import Drives
from models.runtime.clock import Stop
from models.runtime.feasibility import keeps_rules

_SCENARIO_SHARPNESS = 30  # how fast a scenario's share of a price fades as it falls below the worst
# A row on flows that is broken by 1% weighs 3% of the objective in the search, and a little more.
_PENALTY = 3.0
_LEAST_PENALTY = 0.005
_LEAST_GAIN = 1e-9  # of the value, for another equilibrium to be preferred
_UNRESOLVED = "the equilibrium is not unique, and the one that suits the plan best was not settled"
_LOCAL = "a nonlinear part of the model is solved only locally"
_OWN_MODEL = "the evacuees' edited model is solved only locally, by Ipopt"
_UNSETTLED = "the best routes and variables of a design could not be settled"
_STOPPED = "time ran out before an equilibrium was found"


class Evaluation(NamedTuple):
    """An evaluation holds a design, its equilibria and its value: infinite if it is infeasible."""

    design: Mask
    value: float
    equilibria: tuple[Equilibrium, ...]
    columns: Floats | None = None  # all the leader's variables, if the design leaves any to settle
    doubt: str | None = None  # why the design may be better than this, or feasible after all
    penalised: float = np.inf  # for a design that breaks only rows on flows or times
    penalty: float = 0.0  # the part of ``penalised`` that is a penalty
    drives: tuple[Drives, ...] = ()  # by scenario, if responders are in traffic

    @property
    def gap(self) -> float:
        """Return the largest relative gap among the equilibria."""
        return max(found.gap for found in self.equilibria)

    @property
    def is_usable(self) -> bool:
        """Tell whether the flows are close enough to equilibrium for the value to be trusted."""
        return self.gap <= USABLE

    @property
    def totals(self) -> list[float]:
        """Return each scenario's total time."""
        return [found.total for found in self.equilibria]

    @property
    def merit(self) -> float:
        """Return what a search minimises: the value, or a penalised one if rows on flows break."""
        return min(self.value, self.penalised)

    @property
    def size(self) -> float:
        """Return the scale against which the value's rounding is measured."""
        return abs(self.merit)


class InnerSolver(Protocol):
    """An inner solver finds the equilibrium of one scenario."""

    def attempt(
        self, design: Mask, start: Floats | None, tolerance: float, stop: Stop | None
    ) -> Equilibrium:
        """Find a design's equilibrium as closely as it can, from some earlier flows."""


def _solver_of(follower: Follower) -> EquilibriumSolver:
    if follower.times is None or follower.perceived is None:
        kind = CooperativeSolver if follower.is_cooperative else EquilibriumSolver
        return kind(follower.instance)
    return CurvedSolver(follower.instance, follower.times, follower.perceived)


def _penalised(found: Evaluation, value: float, excess: float) -> Evaluation:
    """Make an evaluation infeasible, with a merit of ``value`` plus a penalty for an excess."""
    penalty = abs(value) * (_LEAST_PENALTY + _PENALTY * excess)
    return found._replace(value=np.inf, penalised=value + penalty, penalty=found.penalty + penalty)


class Evaluator:
    """An evaluator values designs. Ipopt solves the inner models that have side rows."""

    def __init__(self, problem: Problem | CompiledProblem, inner: str | None = None) -> None:
        if inner not in (None, "compiled", "ipopt", "cyipopt"):
            raise OptionError(f"inner must be compiled, ipopt or cyipopt, not {inner!r}")
        self.problem = problem = compile_problem(problem)
        needs_ipopt = any(one.rows is not None or one.opaque for one in problem.evacuees.followers)
        if inner == "compiled" and needs_ipopt:
            raise UnsupportedError("--inner compiled cannot honour the evacuees' own constraints")
        self.inner = inner or ("ipopt" if needs_ipopt else "compiled")
        self.compiled = [_solver_of(follower) for follower in problem.evacuees.followers]
        self._solvers: list[InnerSolver] = list(self.compiled)
        if self.inner != "compiled":
            from models.runtime.declared import DeclaredSolver

            self._solvers = [
                DeclaredSolver(problem, number, solver, self.inner, always=inner is not None)
                for number, solver in enumerate(self.compiled)
            ]
        self.is_thread_safe = self.inner == "compiled" and not problem.model.needs_completion
        self.hint: Floats | None = None  # a completion whose routes are worth trying again
        self.ties = None
        self._is_local = any(follower.opaque for follower in problem.evacuees.followers)
        if (problem.sees_flows or problem.prices_flows) and not self._is_local:
            from models.runtime.ties import TieBreaker

            self.ties = TieBreaker(problem, self.compiled)

    def admits(self, design: Mask) -> bool:
        """Tell whether a design keeps every rule that can be told without its equilibrium."""
        return keeps_rules(self.problem, design) and self.can_complete(design)

    def can_complete(self, design: Mask) -> bool:
        """Tell whether the routes and variables that an edit asks for are easy to find."""
        return self.problem.model.can_complete(design, self.hint)

    def settle_routes(self, design: Mask, stop: Stop) -> Mask | None:
        """Find the best routes under an edit, keep them as the hint, and mark their links."""
        model = self.problem.edited
        found = model.completer.complete(design, None, self.hint, thorough=True, stop=stop).found
        if found is None:
            return None
        self.hint = found.values
        return (model.leader.by_target(found.values) > 0.5).sum(axis=0) > 0

    def __call__(
        self,
        design: Mask,
        near: Evaluation | None = None,
        tolerance: float = TIGHT,
        stop: Stop | None = None,
    ) -> Evaluation:
        """Evaluate a design, warm-started from a similar one.

        Its value is infinite if ``stop`` ended the solve before the flows were usable.
        """
        return self._complete(self.traffic(design, near, tolerance, stop), False, stop)

    def thoroughly(
        self, design: Mask, near: Evaluation | None = None, stop: Stop | None = None
    ) -> Evaluation:
        """Evaluate a design, with a MILP for the routes where shortest paths may not be best."""
        return self._complete(self.traffic(design, near, TIGHT, stop), True, stop)

    def traffic(
        self,
        design: Mask,
        near: Evaluation | None = None,
        tolerance: float = TIGHT,
        stop: Stop | None = None,
    ) -> Evaluation:
        """Find a design's equilibria, and value it by their total times alone."""
        starts = [None] * len(self._solvers) if near is None else [e.flows for e in near.equilibria]
        equilibria = tuple(
            solver.attempt(design, start, tolerance, stop)
            for solver, start in zip(self._solvers, starts, strict=True)
        )
        found = Evaluation(
            design, self.problem.goal.combine([e.total for e in equilibria]), equilibria
        )
        if self._is_local:
            found = found._replace(doubt=_OWN_MODEL)
        if found.value == np.inf or found.gap <= max(tolerance, USABLE):
            return found
        if stop is not None and stop():
            return found._replace(value=np.inf, doubt=_STOPPED)
        message = f"an equilibrium stopped at a relative gap above {USABLE:g}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return found

    def _complete(self, found: Evaluation, thorough: bool, stop: Stop | None) -> Evaluation:
        """Value some equilibria by the whole objective, and judge the limits on round trips."""
        found = self.despite_limits(found, thorough, stop)
        parts = zip(self.problem.responders.trips, found.drives, strict=False)
        excess = sum(float(trips.limits.excess(drives.times).sum()) for trips, drives in parts)
        if excess and found.merit < np.inf:
            return _penalised(found, found.merit, excess)
        return found

    def despite_limits(
        self, traffic: Evaluation, thorough: bool = False, stop: Stop | None = None
    ) -> Evaluation:
        """Value what :meth:`traffic` found by the whole objective, as if trips had no limits."""
        return self._with_edits(self._with_trips(traffic), thorough, stop)

    def _with_trips(self, found: Evaluation) -> Evaluation:
        """Add the responders' fastest ways in this traffic, and their cost, if they drive in it."""
        problem = self.problem
        all_trips = problem.responders.trips
        if not all_trips or found.value == np.inf:
            return found
        parts = zip(all_trips, found.equilibria, strict=True)
        drives = tuple(trips.drive(found.design, traffic.times) for trips, traffic in parts)
        times = [own.times for own in drives]
        needed = [own[:, trips.targets] for trips, own in zip(all_trips, times, strict=True)]
        if any(np.isinf(own).any() for own in needed) or np.inf in self.watched_times(drives):
            return found._replace(value=np.inf, drives=drives)
        return found._replace(value=problem.goal.with_trips(found.totals, times), drives=drives)

    def watched_times(self, drives: tuple[Drives, ...]) -> list[float]:
        """List the responders' times that the leader's rows or further costs hold."""
        watched = self.problem.responders.watched
        return [drives[number].trees[way].distance[node] for number, way, node in watched]

    def _with_edits(self, found: Evaluation, thorough: bool, stop: Stop | None) -> Evaluation:
        """Add what an edit has to say. Of several equilibria that tie, the best counts."""
        if self.problem.model.is_stock or found.value == np.inf:
            return found
        stop = stop or (lambda: False)
        first = self._with_leader(found, thorough, stop)
        breaks_flow_rows = first.value == np.inf and first.columns is not None
        if self.ties is None or not (breaks_flow_rows or self.problem.prices_flows):
            return first
        given = self._given(found)
        split = self.ties.split(found.design, found.equilibria, given, thorough, stop)
        if split is None:
            return first
        if split.equilibria is None:
            is_settled = split.is_proven and first.value == np.inf
            return first._replace(doubt=found.doubt if is_settled else _UNRESOLVED)
        value = self.problem.goal.combine([one.total for one in split.equilibria])
        other = found._replace(value=value, equilibria=split.equilibria)
        other = self._with_leader(self._with_trips(other), thorough, stop)
        rests_on_flows = other.columns is not None or self.problem.model.needs_flows
        is_misled = other.value == np.inf and rests_on_flows
        doubt = _UNRESOLVED if is_misled or not split.is_proven else other.doubt
        is_better = other.value * (1 + np.copysign(_LEAST_GAIN, other.value)) < first.value
        return (other if is_better else first)._replace(doubt=doubt)

    def _with_leader(self, found: Evaluation, thorough: bool, stop: Stop) -> Evaluation:
        """Add the rest of the objective to the total times, and judge the leader's rows."""
        problem = self.problem
        value = found.value + problem.goal.constant + self.link_costs(found)
        value += float(problem.goal.choice_cost @ found.design)
        if not problem.model.needs_completion:
            return found._replace(value=value)
        completer = problem.edited.completer
        leader = completer.leader
        given = self._given(found)
        best, is_proven = completer.complete(
            found.design, given, self.hint, thorough=thorough, stop=stop
        )
        doubt = None if is_proven else _UNSETTLED if completer.is_exact else _LOCAL
        if best is None:
            return found._replace(value=np.inf, doubt=found.doubt or doubt)
        value += best.cost + float(leader.cost[leader.given] @ given)
        excess = float(completer.flow_rows.excess(best.values, leader.accuracy).sum())
        excess += sum(part.excess(best.values) for part in completer.flow_parts)
        if excess:
            return _penalised(found._replace(columns=best.values), value, excess)
        return found._replace(value=value, columns=best.values, doubt=found.doubt or doubt)

    def _given(self, found: Evaluation) -> Floats:
        """Join the flows, what Ipopt has left in the followers' variables, and watched times."""
        own = [
            one.value or 0.0 for follower in self.problem.evacuees.followers for one in follower.own
        ]
        flows = [one.flows for one in found.equilibria]
        return np.concatenate([*flows, own, self.watched_times(found.drives)])

    def link_costs(self, found: Evaluation) -> float:
        """Sum the objective's terms in the flows of single links."""
        total = 0.0
        for number, costs in enumerate(self.problem.goal.link_costs):
            if costs is not None:
                flows = found.equilibria[number].flows
                values = costs.values(costs.states(found.design), flows)[0]
                if not np.isfinite(values).all():
                    link = int(np.isfinite(values).argmin())
                    raise refuse(
                        f"the objective's term in inner[{number}].flow[{link}] has no value at a "
                        f"flow of {flows[link]:g}"
                    )
                total += float(values.sum())
        return total

    def typical_size(self, known: Evaluation | None) -> float:
        """Return the size of the objective's terms, for choosing units."""
        known = known or self.traffic(np.zeros(self.problem.choices.count, dtype=bool))
        sizes = (known.size, self.problem.goal.combine(known.totals))
        least = self.problem.goal.combine(self.problem.evacuees.least_units)
        return max([least, *(size for size in sizes if size < np.inf)])

    def cooperative_totals(self, found: Evaluation, stop: Stop) -> list[float | None]:
        """Return, by scenario, the least total time that guided evacuees take under a design.

        An entry is None if that is not a plain convex problem, or was not solved before ``stop``.
        """
        totals: list[float | None] = []
        scenarios = zip(
            self.problem.evacuees.followers, self.compiled, found.equilibria, strict=True
        )
        for follower, solver, own in scenarios:
            if follower.is_cooperative:
                totals.append(own.total)
            elif follower.is_free and (follower.times is None or follower.times.convex.all()):
                best = solver.balance(
                    solver.marginal_delay(found.design), None, USABLE / 10, stop=stop
                )
                total = solver.in_true_times(found.design, best).total
                totals.append(min(total, own.total) if best.gap <= USABLE else None)
            else:
                totals.append(None)
        return totals

    def stranded(self, design: Mask) -> Mask:
        """Mark the nodes whose evacuees a design cuts off, in any scenario where all must leave."""
        nodes = np.zeros(self.problem.network.n_nodes, dtype=bool)
        for follower, solver in zip(self.problem.evacuees.followers, self.compiled, strict=True):
            if follower.conserves:
                nodes |= solver.stranded(solver.delay(design))
        return nodes

    def shares(self, totals: list[float]) -> Floats:
        """Weigh the scenarios so that their sum follows the objective near these totals.

        The weighted sum is never above the objective.
        """
        goal = self.problem.goal
        near = np.ones(len(totals))
        if goal.worst and 0 < max(totals) < np.inf:
            near = (np.array(totals) / max(totals)) ** _SCENARIO_SHARPNESS
        return goal.weights + goal.worst * near / near.sum()

    def shares_at(self, found: Evaluation) -> Floats:
        """Weigh the scenarios as :meth:`shares` does, near an evaluation and its round trips."""
        if not found.drives:
            return self.shares(found.totals)
        times = [drives.times for drives in found.drives]
        return self.shares(self.problem.goal.scenario_costs(found.totals, times))

    def trip_weights(self, found: Evaluation, pressure: float = 1.0) -> list[Floats]:
        """Return how fast the merit grows with the responders' times, by scenario, way and node.

        ``pressure`` multiplies the penalty for broken limits.
        """
        problem = self.problem
        weights = problem.goal.trip_weights(self.shares_at(found))
        for trips, drives, own in zip(problem.responders.trips, found.drives, weights, strict=True):
            limits = trips.limits
            is_broken = limits.excess(drives.times) > 0
            slopes = pressure * _PENALTY * found.size / limits.used(drives.times)[is_broken]
            np.add.at(own.T, limits.nodes[is_broken], (limits.weights[:, is_broken] * slopes).T)
        return weights

    def prices(
        self, evaluation: Evaluation, caution: float = 0.0, flow_costs: Floats | None = None
    ) -> Floats:
        """Estimate to first order what each choice adds to the merit.

        ``flow_costs`` are further costs of one more vehicle, by scenario and link.
        """
        design = evaluation.design
        prices = self.problem.goal.choice_cost.copy()
        scenarios = zip(
            self.compiled, evaluation.equilibria, self.problem.goal.link_costs, strict=True
        )
        shares = self.shares_at(evaluation)
        penalties = self._penalty_slopes(evaluation)
        if flow_costs is not None:
            penalties = flow_costs if penalties is None else penalties + flow_costs
        for number, (solver, found, costs) in enumerate(scenarios):
            tolls = None if penalties is None else penalties[number]
            if costs is not None:
                states = costs.states(design)
                tolls = costs.marginal_costs(states, found.flows) + (
                    0.0 if tolls is None else tolls
                )
                prices += costs.by_choice(costs.steps(states, found.flows), len(design))
            prices += solver.road_prices(design, found, float(shares[number]), tolls, caution)
        return prices

    def _penalty_slopes(self, evaluation: Evaluation) -> Floats | None:
        """Return how fast the penalty for broken rows grows with each scenario's link flows."""
        columns = evaluation.columns
        if columns is None or evaluation.value < np.inf:
            return None
        completer = self.problem.edited.completer
        rows = completer.flow_rows
        links = self.problem.network.n_links
        slopes = rows.excess_slopes(columns, completer.leader.accuracy)
        slopes = slopes[completer.leader.given][: links * len(self.compiled)]
        return _PENALTY * evaluation.size * slopes.reshape(-1, links)
