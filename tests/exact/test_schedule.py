"""Effort is counted in work, so a run repeats on any machine and on any number of cores."""

import itertools

import highspy
import pyomo.environ as pyo
import pytest

import frndp
from exact import auto, schedule
from exact.bb import method as bb
from exact.bb.parallel import TwinTrees
from exact.bounds.linear import program
from exact.bounds.linear.bound import LpBound
from exact.bounds.linear.relaxed import RelaxedProblem
from exact.bounds.selfish.bound import SelfishBound
from exact.parameters import BoundParameters, TreeParameters, TurnParameters
from instances import random_instance, town
from models.problem import Problem, Rules
from models.runtime.clock import Clock
from models.runtime.evaluation import Evaluator
from models.runtime.parameters import Tuning
from models.runtime.run import Run
from models.solvers.request import Solver, SolverError
from tests.exact.support import fresh_run


@pytest.fixture
def slow_down(monkeypatch):
    """Let the run's clock, and HiGHS's, show a machine that is so many times slower."""
    elapsed = Clock.elapsed.fget
    set_option = highspy.Highs.setOptionValue

    def by(factor):
        def set_scaled_option(highs, name, value):
            if name == "time_limit":
                value = highs.getRunTime() + (value - highs.getRunTime()) / factor
            return set_option(highs, name, value)

        monkeypatch.setattr(Clock, "elapsed", property(lambda clock: factor * elapsed(clock)))
        monkeypatch.setattr(highspy.Highs, "setOptionValue", set_scaled_option)

    return by


def with_trees(plan):
    def search(run):
        trees = schedule.Portfolio(run, Solver(), TwinTrees)
        plan(run, trees)
        assert trees.work > 0
        return trees.work

    return search


@pytest.mark.parametrize(
    "search",
    [
        with_trees(schedule.search_and_branch),
        with_trees(schedule.seed_then_branch),
        schedule.search_and_bound,
    ],
    ids=["auto", "bb", "large"],
)
@pytest.mark.sampled
def test_a_run_that_is_not_cut_short_repeats_at_any_speed(search, slow_down):
    turns = TurnParameters(work_before_lp=0, first_slice_work=0.02, turn_work=0.05, stale_seeds=8)
    problem = Problem(town(40, seed=1), Rules(max_detour=1.5))
    outcomes = []
    for factor in (1e-3, 1, 1e3):
        slow_down(factor)
        tuning = Tuning([turns, TreeParameters(twin_after_work=0)])
        run = Run(Evaluator(problem), Clock(1e9), gap=1e-3, workers=2, tuning=tuning)
        work = search(run)
        assert not run.scheduler.cut_short
        outcomes.append((work, run.upper, run.bound, run.best.design.tolist(), run.details))
    assert outcomes[0] == outcomes[1] == outcomes[2]


@pytest.mark.parametrize(
    ("stage", "search"),
    [
        (
            "the linear relaxation",
            lambda run: schedule.Portfolio(run, Solver(), TwinTrees).advance(0),
        ),
        ("the first seeds", lambda run: bb.search(run, bb.Options())),
        ("the selfish bound", schedule.search_and_bound),
        ("the bound under response limits", schedule.search_and_bound),
    ],
)
def test_a_stage_that_time_cuts_short_is_named(stage, search, monkeypatch):
    readings = itertools.count(1)  # The clock creeps up on its limit, and never reaches it.
    creeping = property(lambda clock: clock.limit - 1e-6 / next(readings))
    monkeypatch.setattr(Clock, "elapsed", creeping)
    tuning = Tuning([TurnParameters(work_before_lp=0, stale_seeds=8)])
    problem = Problem(town(40, seed=1), Rules(max_detour=1.5))
    run = Run(Evaluator(problem), Clock(100), tuning=tuning)
    search(run.aside(lambda: stage in run.scheduler.cut_short))
    assert stage in run.scheduler.cut_short


def first_solve(solver, **parameters):
    run = fresh_run(Problem(town(60, seed=1)), tuning=Tuning([BoundParameters(**parameters)]))
    relaxed = RelaxedProblem(run, solver, "the relaxation", 1.0)
    return relaxed.probe(run.problem.choices.required, run.problem.choices.allowed), relaxed


def test_a_solve_in_slices_reaches_the_same_value_and_counts_its_setup_once(monkeypatch):
    whole, _ = first_solve(Solver())
    optimise = program.highs.optimise
    iterations = []

    def counted(highs):
        optimise(highs)
        iterations.append(highs.getInfoValue("simplex_iteration_count")[1])

    monkeypatch.setattr(program, "_LEAST_SLICE", 50)
    monkeypatch.setattr(program.highs, "optimise", counted)
    sliced, relaxed = first_solve(Solver(), lp_cold_slice_visits=1)
    assert len(iterations) > 2
    assert sliced.value == pytest.approx(whole.value)
    rows = relaxed.program._highs.getNumRow()
    assert relaxed.program.visits == (sum(iterations) + 20) * rows + 5000


def test_the_users_own_limit_on_iterations_stands():
    with pytest.raises(SolverError, match="Iteration limit"):
        first_solve(Solver("highs", {"simplex_iteration_limit": 5}))


def test_a_tree_counts_the_work_of_equilibria_that_may_take_ipopt():
    """Otherwise one slice of it could outlast the time limit, while a tree with a bound waits."""

    def with_a_row(model):
        block = model.inner[0]
        block.cap = pyo.Constraint(expr=sum(block.flow.values()) <= 1e9)

    def nodes_in_a_slice(customize):
        trees = TwinTrees(fresh_run(Problem(frndp.read("demo"), customize=customize)))
        trees.advance(0.1)
        return trees.nodes

    assert 10 * nodes_in_a_slice(with_a_row) < nodes_in_a_slice(None)


def test_where_seeds_are_slow_the_selfish_bound_comes_before_them(monkeypatch):
    def before_the_trees(links):
        tuning = Tuning([TurnParameters(early_bound_links=links)])
        run = fresh_run(Problem(frndp.read("demo")), tuning=tuning)
        monkeypatch.setattr(schedule.Portfolio, "advance", lambda *_: run.scheduler.interrupt())
        auto.search(run, auto.Options())
        return run

    late = before_the_trees(10**9)
    early = before_the_trees(0)
    (guided,) = early.evaluator.cooperative_totals(early.best, lambda: False)
    assert late.bound < guided < early.bound < early.upper


@pytest.mark.parametrize("kind", [SelfishBound, LpBound])
def test_twins_prove_the_same_on_one_core_and_on_two(kind):
    instance = random_instance(10, 0.9)
    tuning = Tuning([TreeParameters(twin_after_work=0, twin_least_nodes=2)])
    outcomes = []
    for workers in (1, 2):
        run = fresh_run(Problem(instance), gap=1e-5, workers=workers, tuning=tuning)
        trees = TwinTrees(run, kind(run))
        while not (run.done() or trees.exhausted):
            trees.advance(0.01)
        assert trees.nodes > trees.tree.nodes
        outcomes.append((run.upper, run.bound, trees.nodes, run.proofs.doubts))
    assert outcomes[0] == outcomes[1]
    best = frndp.solve(instance, "gaga", seeds=100).objective
    assert run.done()
    assert max(bound or 0 for *_, bound in run.history) <= run.upper <= best * (1 + 1e-5)
