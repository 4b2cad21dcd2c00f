"""This module solves the mixed model in rounds, which value a design, refine and test the bound."""

import math
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from exact.kkt.mixed import Breakpoints, Mixed, build_mixed
from instances.types import Mask
from models.runtime.evaluation import Evaluation, Evaluator
from models.runtime.run import Run
from models.solvers.gateway import solve_within
from models.solvers.request import Limits, Outcome, Solver, SolverError

GLOBAL_SOLVERS = (
    "scip",
    "scip_direct",
    "scip_persistent",
    "baron",
    "couenne",
    "gurobi_direct_minlp",
)
_SECONDS_PER_ROUTE_VARIABLE = 1.5e-4  # to build and hand over a model
_SECONDS_PER_LINK = 4e-3  # to build and hand over a model
STAGE = "solving the KKT model"
_TOLERANCE = 1e-6  # of a solver's bound
_FIRST_ROUND_SHARE = 0.25  # of the solver's time
_FIRST_ROUND_SECONDS = 5.0  # that the first round gets, even if its share is less
_GAP_DIVISOR = 3  # The solver's gap is the run's over this, which leaves room for the pieces.
_LEAST_GAP = 1e-7  # A run's gap of this or less is 0 to the solver.


class Attempt(NamedTuple):
    """An attempt is a way to pose the model. Each failure of the solver moves on to the next."""

    label: str
    rescale: float = 1.0
    presolve: bool = True


_ATTEMPTS = (
    Attempt(""),
    Attempt(" (rescaled)", 0.1),
    Attempt(" (rescaled, presolve off)", 3.0, presolve=False),
)


def typical_total(evaluator: Evaluator, best: Evaluation | None) -> float:
    """Return the size of the total time, for choosing units."""
    problem = evaluator.problem
    known = best or evaluator.traffic(np.zeros_like(problem.choices.required))
    total = problem.declared.combine(known.totals)
    least = problem.declared.combine(problem.evacuees.least_units)
    return max(total if total < math.inf else 0.0, least)


def building_seconds(run: Run) -> float:
    """Estimate how long it takes to build the model and hand it to a solver."""
    problem = run.problem
    links = problem.network.n_links * len(problem.evacuees.scenarios)
    routes = problem.responders.route_variables
    return _SECONDS_PER_ROUTE_VARIABLE * routes + _SECONDS_PER_LINK * links


class Rounds:
    """Each round solves the mixed model, values its design exactly, and adds breakpoints.

    Valued designs are cut off, except the best: it stays, at its true value, as a test. A solver
    that calls the model infeasible, or bounds it above that value, is wrong.
    """

    def __init__(self, run: Run, solver: Solver) -> None:
        self._run = run
        self._solver = solver
        self._breakpoints: Breakpoints = [[] for _ in run.evaluator.compiled]
        self._valued: dict[bytes, Mask] = {}
        self._floor = math.inf  # what is proven of the designs that are cut off
        self._count = 0

    def run(self) -> None:
        """Run rounds to the end, and pose the model in another way whenever the solver fails."""
        for attempt in _ATTEMPTS:
            source = self._solver.name + attempt.label
            try:
                if self._refine(attempt, source):
                    return
            except SolverError as error:
                self._run.proofs.doubt(str(error))
        self._run.details["solver_failed"] = True

    def _refine(self, attempt: Attempt, source: str) -> bool:
        """Run rounds with the model posed in one way. Return False if another must be tried."""
        run = self._run
        while not run.done() and run.scheduler.allows(STAGE, building_seconds(run)):
            self._count += 1
            run.details["rounds"] = self._count
            run.phase(f"solving with {self._solver.name}, round {self._count}")
            mixed = self._build(attempt)
            outcome = self._solve(mixed, attempt)
            is_new = outcome.objective is not None and self._value(_design(mixed.model))
            if outcome.status == "failed":
                raise SolverError(f"{source} ended with no answer")
            if outcome.status == "infeasible" and run.proofs.known is None and attempt.presolve:
                return False  # No design can test this claim, so other settings must.
            if not self._prove(mixed, outcome, source):
                return False
            if not is_new and (outcome.status != "limit" or self._count > 1):
                break
        return True

    def _build(self, attempt: Attempt) -> Mixed:
        run = self._run
        best = run.best
        goal = run.problem.goal
        mixed = build_mixed(
            run.evaluator,
            goal.ceilings(run.upper),
            typical_total(run.evaluator, best),
            None if self._solver.name in GLOBAL_SOLVERS else self._breakpoints,
            attempt.rescale,
        )
        model = mixed.model
        model.not_again = pyo.ConstraintList()
        for design in self._valued.values():
            if best is None or (design != best.design).any():
                model.not_again.add(_changes(model, design) >= 1)
        if best is None:
            return mixed
        if goal.floor > -math.inf:  # Lift the objective from the floor to the best design's value.
            floor = goal.floor / mixed.units.cost
            value = max(run.proofs.floor(best) / mixed.units.cost, floor)
            lift = (value - floor) * (1 - _TOLERANCE / 10)
            least = floor + lift * (1 - _changes(model, best.design))
            model.true_value = pyo.Constraint(expr=model.evacuation_time.expr >= least)
        elif best.design.tobytes() in self._valued:
            model.not_again.add(_changes(model, best.design) >= 1)
            return mixed._replace(without_best=True)
        return mixed

    def _solve(self, mixed: Mixed, attempt: Attempt) -> Outcome:
        run = self._run
        seconds = run.scheduler.solver_seconds(kept_back=building_seconds(run) / 2)
        if self._count == 1 and run.best is not None:  # A rough round tightens the big-M values.
            seconds = min(seconds, max(seconds * _FIRST_ROUND_SHARE, _FIRST_ROUND_SECONDS))
        gap = run.gap / _GAP_DIVISOR if run.gap > _LEAST_GAP else 0.0
        limits = Limits(seconds, gap, run.out_of_time, attempt.presolve, self._count_nodes)
        outcome = solve_within(mixed.model, self._solver, limits)
        if outcome.status == "interrupted":
            run.scheduler.interrupt()
        elif outcome.status == "limit" and seconds < math.inf:
            run.scheduler.note_cut(STAGE)
        figures = (
            f"{name} {value * mixed.units.cost:,.9g}"
            for name, value in (("objective", outcome.objective), ("bound", outcome.bound))
            if value is not None
        )
        run.log(", ".join([f"{self._solver.name}: {outcome.status}", *figures]))
        return outcome

    def _count_nodes(self, nodes: int) -> None:
        """Add the nodes of the solver's own tree in one round to those of the others."""
        details = self._run.details
        details["nodes"] = details.get("nodes", 0) + nodes

    def _value(self, design: Mask) -> bool:
        """Value a design and put breakpoints at its flows. Return False if that was done before."""
        run = self._run
        if (key := design.tobytes()) in self._valued:
            return False
        self._valued[key] = design
        found, floor = run.examine(design, late=True)
        self._floor = min(self._floor, floor)
        if found:
            scenarios = zip(
                self._breakpoints, run.evaluator.compiled, found.equilibria, strict=True
            )
            for ratios, compiled, equilibrium in scenarios:
                ratios.append(equilibrium.flows / np.maximum(compiled.capacity(design), 1e-100))
        return True

    def _prove(self, mixed: Mixed, outcome: Outcome, source: str) -> bool:
        """Hand the solver's bound to the run. Return False if a known design refutes it."""
        run = self._run
        bound = math.inf if outcome.status == "infeasible" else outcome.bound
        if bound is not None:
            bound = min(bound * mixed.units.cost, run.upper if mixed.without_best else math.inf)
        if bound is not None and run.proofs.contradicts(bound):
            run.refute(source, bound)
        elif mixed.doubt is not None:
            run.proofs.doubt(mixed.doubt)
        elif bound is not None and bound > run.problem.goal.floor and self._floor > -math.inf:
            run.prove(bound * (1 - math.copysign(_TOLERANCE, bound)), source)
        return not run.proofs.is_refuted(source)


def _design(model: pyo.ConcreteModel) -> Mask:
    return np.array([(y.lb if y.value is None else y.value) > 0.5 for y in model.choices])


def _changes(model: pyo.ConcreteModel, design: Mask) -> pyo.Expression:
    """Return an expression for the number of choices in which the model differs from a design."""
    pairs = zip(model.choices, design, strict=True)
    return sum(1 - y if reserved else y for y, reserved in pairs)
