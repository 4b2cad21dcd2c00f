"""This module runs GAMA on any problem min f(x) subject to Ax = b, l <= x <= u, x integer."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from heuristics.graver import graver_basis, partial_basis
from heuristics.paths.samplers import QuboSampler
from heuristics.paths.sampling import Sampling, SamplingOptions
from instances.errors import OptionError, UnsupportedError
from instances.types import Ints
from models.runtime.clock import Clock
from models.runtime.interrupts import catching_signals
from models.runtime.scheduler import ScheduleParameters, Scheduler

if TYPE_CHECKING:
    from pyomo.environ import Block

    from models.matrices import Matrices

_BASIS_POINTS = 150  # The basis comes from so many samples, whose pairs grow with the square.
_SAMPLING_SHARE = 0.5  # Sampling may take this share of the time that is left.
_TOLERANCE = 1e-9  # A sample is feasible if it keeps each equation to within this.


class GamaResult(NamedTuple):
    """A result holds the best point that GAMA found. GAMA is a heuristic, and proves nothing of it.

    Attributes
    ----------
    values
        These are the values of the variables, by name.
    objective
        This is the objective at that point.
    seed_objectives
        These are the objectives at which the walks ended, one for each seed.
    basis_size
        The basis had so many pairs of elements ±g.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> from heuristics.gama import minimise
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 5))
    >>> model.total = pyo.Constraint(expr=model.x[0] + model.x[1] == 5)
    >>> found = minimise(model, lambda x: (x[0] - 1) ** 2, samples=50)
    >>> found.objective, found.basis_size
    (0.0, 1)
    """

    values: dict[str, int]
    objective: float
    seed_objectives: list[float]
    basis_size: int


def minimise(
    model: Block,
    objective: Callable[[Ints], float] | None = None,
    *,
    seeds: int = 50,
    full_basis: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    **sampling: Unpack[SamplingOptions],
) -> GamaResult:
    """Minimise over a Pyomo model's linear equations, and load the best point into the model.

    Feasible points are sampled from a QUBO of the equations. From each seed among them, a walk
    follows the elements of a Graver basis until none helps.

    Parameters
    ----------
    model
        Its constraints must be linear equations, and its variables bounded integers.
    objective
        This function takes the variables in their order of declaration. By default, the model's
        own objective is minimised.
    seeds
        At most so many of the feasible samples start a walk.
    full_basis
        If true, use the full Graver basis, up to 64 variables and 1,000 elements. Otherwise, use
        the differences of samples.
    seed
        This seeds the random numbers.
    time_limit
        The search ends after so many seconds, of which sampling takes at most about half.
    **sampling
        ``sampler`` is ``"neal"``, ``"tabu"``, ``"dwave"`` or a dimod sampler. It makes ``samples``
        reads of ``sweeps`` sweeps each, and ``descent`` improves each by steepest descent.
        ``chain_strength`` and ``anneal_time``, in microseconds, are for a quantum annealer.

    Returns
    -------
    GamaResult
        It holds the best point and its objective.

    Raises
    ------
    UnsupportedError
        If the model is not of that form, or no sample is feasible.
    OptionError
        If an option has a bad value.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> from heuristics.gama import minimise
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 5))
    >>> model.total = pyo.Constraint(expr=model.x[0] + model.x[1] == 5)
    >>> model.cost = pyo.Objective(expr=3 * model.x[0] ** 2 + 2 * model.x[1] ** 2)
    >>> minimise(model, samples=50).values
    {'x[0]': 2, 'x[1]': 3}
    """
    from models.matrices import extract

    if seeds < 1:
        raise OptionError("seeds must be at least 1")
    matrices = extract(model)
    scheduler = Scheduler(Clock(time_limit), ScheduleParameters())
    rng = np.random.default_rng(seed)
    _check_form(matrices)
    objective = objective or _own_objective(model, matrices)
    with catching_signals(scheduler.interrupt, waits_for_compiler=False):
        points = rng.permutation(_feasible_points(matrices, Sampling(**sampling), rng, scheduler))
        basis = (
            graver_basis(matrices.matrix) if full_basis else partial_basis(points[:_BASIS_POINTS])
        )
        moves = np.vstack([basis.toarray(), -basis.toarray()])
        known: dict[bytes, float] = {}

        def value(point: Ints) -> float:
            key = point.tobytes()
            if key not in known:
                known[key] = float(objective(point.copy()))
            return known[key]

        ends = [_augment(point, moves, matrices, value, scheduler) for point in points[:seeds]]
    best = min(ends, key=value)
    matrices.load(best)  # type: ignore[arg-type]
    names = dict(zip(matrices.column_labels, best.tolist(), strict=True))
    return GamaResult(names, value(best), list(map(value, ends)), basis.shape[0])


def _check_form(matrices: Matrices) -> None:
    inequalities = matrices.row_lower != matrices.row_upper
    if inequalities.any():
        name = matrices.rows[inequalities.argmax()].name
        raise UnsupportedError(f"GAMA needs equations; give {name} a bounded integer slack")
    unfit = ~matrices.integer & (matrices.lower < matrices.upper)
    unfit |= ~np.isfinite(matrices.upper - matrices.lower)
    if unfit.any():
        name = matrices.columns[unfit.argmax()].name
        raise UnsupportedError(f"GAMA needs bounded integer variables, and {name} is not one")


def _own_objective(model: Block, matrices: Matrices) -> Callable[[Ints], float]:
    import pyomo.environ as pyo

    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if len(goals) != 1 or not goals[0].is_minimizing():
        raise UnsupportedError("GAMA needs an objective function, or a model that minimises one")

    def objective(point: Ints) -> float:
        matrices.load(point)  # type: ignore[arg-type]
        return float(pyo.value(goals[0]))

    return objective


def _feasible_points(
    matrices: Matrices, sampling: Sampling, rng: np.random.Generator, scheduler: Scheduler
) -> Ints:
    """Sample the QUBO of the equations, and return the distinct samples that keep them."""
    from models.qubo import binary_encoding, build_qubo

    encoding = binary_encoding(matrices.lower, matrices.upper)
    qubo = build_qubo(matrices.matrix, matrices.row_lower, encoding)
    reads = [np.zeros((0, len(matrices.columns)), dtype=np.int64)]
    is_late = scheduler.allot("sampling points", _SAMPLING_SHARE)
    sampler = QuboSampler(sampling)
    for samples in sampler.batches(qubo, rng, lambda: scheduler.is_over() or is_late()):
        reads.append(encoding.decode(samples))
    points = np.unique(np.vstack(reads), axis=0)
    residuals = (matrices.matrix @ points.T).T - matrices.row_lower
    points = points[(np.abs(residuals) < _TOLERANCE).all(axis=1)]
    if not len(points):
        raise UnsupportedError(
            f"{sampling.name} found no feasible sample; raise samples, sweeps or the time limit, "
            "and check that the equations have an integer solution"
        )
    return points


def _augment(
    point: Ints,
    moves: Ints,
    matrices: Matrices,
    value: Callable[[Ints], float],
    scheduler: Scheduler,
) -> Ints:
    """Follow each improving element as far as it helps, until none does."""
    improved = True
    while improved:
        improved = False
        for move in moves:
            while not scheduler.is_over():
                moved = point + move
                inside = (matrices.lower <= moved).all() and (moved <= matrices.upper).all()
                if not inside or not value(moved) < value(point):
                    break
                point = moved
                improved = True
    return point
