"""This method solves the KKT reformulation with the chosen solver."""

import numpy as np

from exact.kkt.rounds import GLOBAL_SOLVERS, STAGE, Rounds, building_seconds, typical_total
from exact.options import SolverOptions
from heuristics.construction import feasible_design
from heuristics.gaga.search import Search
from heuristics.gaga.walk import Ingredients
from instances.errors import UnsupportedError
from models.runtime.run import Run
from models.solvers.gateway import LOCAL_SOLVERS

Options = SolverOptions
_WITNESS_SEEDS = 16  # walks of GAGA, for a design that tests the solver's claims
_WITNESS_STAGE = "finding a design to test the solver on"


def check(run: Run, options: Options) -> None:
    """Refuse a model that is too large, or whose link times the solver cannot take."""
    options.check()
    run.problem.declared.check_model_size("--method auto works")
    is_linear = options.solver not in (*LOCAL_SOLVERS, *GLOBAL_SOLVERS)
    followers = run.problem.evacuees.followers
    if is_linear and any(follower.times is not None for follower in followers):
        raise UnsupportedError(
            f"kkt with {options.solver} cannot honour the edited travel time, because its pieces "
            "are for a + b xᵖ; use --solver scip or ipopt"
        )


def search(run: Run, options: Options) -> None:
    """Solve by rounds of the mixed model or, with a local solver, by the homotopy."""
    problem = run.problem
    solver = options.choice()
    if run.best is None:  # Any design gives the big-M values a ceiling.
        design = feasible_design(run, np.ones(problem.choices.count), np.random.default_rng(0))
        if design is not None:
            run.consider(design)
    if solver.name not in LOCAL_SOLVERS:
        _find_witness(run)
        Rounds(run, solver).run()
    elif run.scheduler.allows(STAGE, 2 * building_seconds(run)):
        from exact.kkt.homotopy import local_search

        local_search(run, solver, typical_total(run.evaluator, run.best))


def _find_witness(run: Run) -> None:
    """Find a good design to test the solver's claims. It is the plan only if it refutes one."""
    scheduler = run.scheduler
    if run.done() or not scheduler.allows(_WITNESS_STAGE, building_seconds(run)):
        return
    run.phase(_WITNESS_STAGE)
    aside = run.aside(scheduler.allot(_WITNESS_STAGE, scheduler.shares.witness_share))
    Search(aside, Ingredients(basis_moves=False)).advance(lambda: False, _WITNESS_SEEDS)
    run.evaluator.hint = None if run.best is None else run.best.columns
    if aside.best is not None:
        run.proofs.learn(aside.best)
