"""This module finds the least clearance of any design, by logic-based Benders decomposition.

A small MILP maximises the rate 1 / clearance over the choices. It learns the cuts that slow the
evacuees, and the sets of roads that responders cannot all do without, as it meets them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from heuristics.construction import connect
from instances.types import Floats, Ints, Mask
from models.compiler.program import minimise, with_rows
from models.matrices import Matrices
from models.routing.mending import serves
from models.runtime.clock import Stop
from models.runtime.feasibility import keeps_rules
from models.runtime.run import Run
from models.solvers.request import SolverError

_MAX_ROUNDS = 400
_STAGE = "meeting the clearance"
_MARGIN = 1e-6  # for the tolerances of the MILP
_SETTLED = 3 * _MARGIN  # the relative difference up to which two clearances count as equal
_ROUNDING = 1e-9  # the share of the limit by which a design may exceed it
_MAX_RATE = 1e3  # in the master's unit; a rate that reaches it proves nothing
_PROHIBITIVE = 1e9  # the price of a road that the master has decided against
_LEAST_WEIGHT = 0.1  # of a road, beside 1 for one of the mean free-flow time


class ClearanceRange(NamedTuple):
    """No design clears in under ``least``, and one that keeps the other rules does in ``best``."""

    least: float
    best: float

    @property
    def is_settled(self) -> bool:
        """Tell whether the two ends have met."""
        return self.best <= self.least * (1 + _SETTLED)


def settle_clearance(run: Run) -> ClearanceRange:
    """Find a design within the limit on clearance, or else how near any design can come.

    The search stops at the first design within the limit, and hands it to the run.
    """
    problem = run.problem
    scheduler = run.scheduler
    rng = np.random.default_rng(run.seed)
    limit = problem.evacuees.clearances[0].time
    is_late = scheduler.allot(_STAGE, scheduler.shares.clearance_share)
    master = _Master(run)
    least = 0.0
    best = math.inf

    def stop() -> bool:  # Once the limit is out of reach, nothing else needs the time.
        return run.out_of_time() or (least <= limit and is_late())

    run.phase(_STAGE)
    for _ in range(_MAX_ROUNDS):
        solved = None if ClearanceRange(least, best).is_settled else master.solve(stop)
        if solved is None:
            break
        chosen, bound = solved
        least = max(least, bound)
        if least == math.inf or master.learn_needed_roads(master.widened(chosen)):
            continue
        n_rows = master.n_rows
        design = _design_near(run, chosen, master.prices(chosen), rng)
        if design is not None:
            time = master.learn_cuts(design, least)
            if time <= limit * (1 + _ROUNDING) and run.consider(design, late=True):
                return ClearanceRange(least, time)
            if _is_surely_feasible(run, design):
                best = min(best, time)
        if master.n_rows > n_rows or master.learn_needed_roads(chosen):
            continue
        # The master has learnt nothing, so it would make the same choices again.
        if not keeps_rules(problem, chosen, clearance=False):
            master.exclude(chosen)
        elif _is_surely_feasible(run, chosen):
            best = min(best, master.learn_cuts(chosen, least))
        else:
            break  # Rows that only a search can judge decide from here.
    if best < least:
        run.proofs.doubt(
            f"HiGHS claimed a clearance of at least {least:g}, though a plan has {best:g}"
        )
        return ClearanceRange(0.0, best)
    return ClearanceRange(least, best)


def _design_near(run: Run, chosen: Mask, prices: Floats, rng: np.random.Generator) -> Mask | None:
    """Return a design that keeps the other rules: one built at some prices, or else ``chosen``."""
    problem = run.problem
    built = connect(run, prices, rng)
    if keeps_rules(problem, built, clearance=False) and run.evaluator.can_complete(built):
        return built
    return chosen if keeps_rules(problem, chosen, clearance=False) else None


def _is_surely_feasible(run: Run, design: Mask) -> bool:
    """Tell whether a design keeps all rules but the clearance, whatever its equilibrium."""
    problem = run.problem
    return (
        not problem.depends_on_flows
        and keeps_rules(problem, design, clearance=False)
        and run.evaluator.can_complete(design)
    )


class _Master:
    """The master is a MILP over the choices and, in its last column, the rate.

    It also keeps which choices are in any of its cuts, and a weight for each, which grows with the
    number of cuts that the choice slows.
    """

    def __init__(self, run: Run) -> None:
        self._problem = run.problem
        network = run.problem.network
        choices = run.problem.choices
        self._limits = run.problem.evacuees.clearances
        rows = choices.rows
        self.program = Matrices(
            matrix=csr_array(hstack([rows.matrix, csr_array((len(rows.upper), 1))])),
            row_lower=np.full(len(rows.upper), -np.inf),
            row_upper=rows.upper,
            lower=np.append(choices.required, 0.0),
            upper=np.append(choices.allowed, _MAX_RATE),
            integer=np.arange(choices.count + 1) < choices.count,
            rows=[],
            columns=[],
        )
        self._in_cuts: Mask = np.zeros(choices.count, dtype=bool)
        time = np.bincount(network.road_of, network.free_flow_time, choices.count)
        self._weights: Floats = _LEAST_WEIGHT + time / (time.mean() or 1.0)
        self._seen: set[tuple[int, bytes]] = set()
        cuts = [limit.tightest(choices.required) for limit in self._limits]
        slowest = max((cut.time for cut in cuts if cut.time < math.inf), default=0.0)
        self._unit = slowest or self._limits[0].time or 1.0
        self.learn_cuts(choices.required, 0.0)

    @property
    def n_rows(self) -> int:
        """Count the rows so far."""
        return len(self.program.row_lower)

    def widened(self, chosen: Mask) -> Mask:
        """Add to some choices all those that are allowed and in no cut."""
        return chosen | (self._problem.choices.allowed & ~self._in_cuts)

    def prices(self, chosen: Mask) -> Floats:
        """Return prices at which a design is built as near to some choices as it can be."""
        prices = np.where(self._in_cuts, np.where(chosen, 0.0, _PROHIBITIVE), self._weights)
        switches = slice(self._problem.network.n_roads, None)
        prices[switches][chosen[switches]] = -1.0
        return prices

    def solve(self, stop: Stop) -> tuple[Mask, float] | None:
        """Return the best choices and a time that no design is under.

        Return None if the solver fails or is stopped.
        """
        program = self.program
        cost = np.append(np.zeros(len(self._in_cuts)), -1.0)
        try:
            values = minimise(program, cost, program.lower, program.upper, stop)
        except SolverError:
            return None
        if stop():
            return None
        if values is None:
            return self._problem.choices.required, math.inf
        rate = max(values[-1] * (1 + _MARGIN), _MARGIN)
        least = self._unit / rate if values[-1] < program.upper[-1] else 0.0
        return values[:-1] > 0.5, least

    def learn_cuts(self, design: Mask, least: float) -> float:
        """Return a design's clearance, and add a row for each of its cuts slower than ``least``."""
        cuts = [limit.tightest(design) for limit in self._limits]
        for number, (limit, cut) in enumerate(zip(self._limits, cuts, strict=True)):
            key = number, cut.links.tobytes() + repr(cut.vehicles).encode()
            if cut.time == math.inf:  # Only a change to one of its links lets anyone out.
                is_near = abs(limit.gains[cut.links]).sum(axis=0) > 0
                self.exclude(design, is_near)
                self._in_cuts |= is_near
            if cut.time > least * (1 + _SETTLED) and key not in self._seen:
                self._seen.add(key)
                constant, gains = limit.rate(cut)
                self._add(np.append(self._unit * gains, -1.0), -self._unit * constant)
                self._in_cuts |= gains != 0
                self._weights = self._weights + (gains < 0)
        return max(cut.time for cut in cuts)

    def learn_needed_roads(self, design: Mask) -> bool:
        """Tell whether a design fails the responders, and if so add a row that excludes it.

        The row asks for one of a minimal set of choices, without all of which no design serves.
        """
        forests = self._problem.responders.required_forests
        allowed = self._problem.choices.allowed
        if serves(forests, design):
            return False
        grown = design.copy()

        def grow(choices: Ints) -> None:
            """Add as many of some choices as leave the responders unserved."""
            grown[choices] = True
            if serves(forests, grown):
                grown[choices] = False
                if len(choices) > 1:
                    for half in np.array_split(choices, 2):
                        grow(half)

        grow(np.flatnonzero(allowed & ~design))
        self._add(np.append(allowed & ~grown, 0.0), 1.0)
        return True

    def exclude(self, design: Mask, among: Mask | bool = True) -> None:
        """Add the row that at least one of some choices differs from a design's."""
        self._add(np.append((1.0 - 2 * design) * among, 0.0), 1.0 - (design & among).sum())

    def _add(self, row: Floats, least: float) -> None:
        matrix = csr_array(row[None, :])
        self.program = with_rows(self.program, matrix, np.array([least]), np.array([np.inf]))
