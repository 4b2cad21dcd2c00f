"""No proof is false and no plan is lost if solvers lie, crash or run late, or equilibria stall."""

import dataclasses
import math

import numpy as np
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

import frndp
from exact import schedule
from exact.kkt import method as kkt
from instances import town
from models.equilibrium import ConvergenceWarning, EquilibriumSolver, solver
from models.problem import Problem
from models.runtime.clock import Clock
from models.runtime.evaluation import Evaluator
from tests.frndp.test_units import CASES
from tests.oracles import designs as oracle
from tests.support.networks import ordinary

NETWORK, BEST, SHORTEST = CASES / "kkt-scip", 9374.1924, 14197.381


@SolverFactory.register("planted", doc="HiGHS, with a fault of a test's choosing")
class Planted(Highs):
    fault = calls = None

    def solve(self, model, **options):
        Planted.calls += 1
        return Planted.fault(model, lambda: Highs.solve(self, model, **options))


@pytest.fixture
def plant(monkeypatch):
    def choose(fault, calls=math.inf):
        def limited(model, solve):
            return fault(model, solve) if Planted.calls <= calls else solve()

        monkeypatch.setattr(Planted, "fault", limited)
        monkeypatch.setattr(Planted, "calls", 0)
        return {"solver": "planted"}

    return choose


def says_infeasible(model, solve):
    results = solve()
    results.termination_condition = TerminationCondition.provenInfeasible
    results.solution_status = SolutionStatus.noSolution
    return results


def inflates(model, solve):
    results = solve()
    if results.incumbent_objective is not None:
        results.objective_bound = results.incumbent_objective = 1.5 * results.incumbent_objective
    return results


def loses_designs(model, solve):
    """Like a faulty presolve, it overlooks all designs but a poor one, and calls that optimal."""
    poor = {(0, 2), (2, 4), (0, 1), (1, 3), (3, 5)}
    roads = {model.problem.road(*ends) for ends in poor}
    for road, reserved in model.outer.reserved.items():
        reserved.fix(int(road in roads))
    return solve()


def crashes(model, solve):
    raise RuntimeError("segment violation")


def assert_no_false_bound(result, best):
    bounds = [result.lower_bound, *(bound for *_, bound in result.history)]
    assert all(bound is None or bound <= best * (1 + 1e-6) for bound in bounds)


@pytest.mark.parametrize("lie", [says_infeasible, inflates, loses_designs])
def test_a_lying_solver_proves_nothing(plant, lie):
    result = frndp.solve(NETWORK, "kkt", **plant(lie))
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.objective == pytest.approx(BEST)
    assert result.details["solver_failed"]
    assert "planted (rescaled, presolve off) claimed" in result.message
    assert "though a plan costs 9,374" in " ".join(result.summary().split())
    assert_no_false_bound(result, BEST)


@pytest.mark.parametrize("fault", [says_infeasible, inflates, loses_designs, crashes])
def test_a_solver_that_fails_once_is_tried_again(plant, fault):
    result = frndp.solve(NETWORK, "kkt", **plant(fault, calls=1))
    assert (result.status, result.objective) == ("optimal", pytest.approx(BEST))
    assert len(result.details["doubts"]) == 1
    assert "Warning" in result.summary()


def test_the_best_design_stays_in_the_model_as_a_test(plant, monkeypatch):
    """It does so even with no other design known, and after the solver has been right once."""
    monkeypatch.setattr(kkt, "_find_witness", lambda run: None)
    options = plant(
        lambda model, solve: (says_infeasible if Planted.calls > 1 else _true)(model, solve)
    )
    result = frndp.solve(NETWORK, "kkt", gap=1e-6, **options)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert all(bound is None for *_, bound in result.history)


def _true(model, solve):
    return solve()


def test_a_crashing_solver_loses_no_plan(plant):
    result = frndp.solve(NETWORK, "kkt", **plant(crashes))
    assert (result.lower_bound, result.objective) == (None, pytest.approx(SHORTEST))
    assert "segment violation" in result.message


@pytest.mark.parametrize("fault", [says_infeasible, inflates, crashes])
@pytest.mark.parametrize("method", ["auto", "bb"])
@pytest.mark.parametrize("seed", [0, 5])
@pytest.mark.sampled
def test_branching_goes_on_without_a_faulty_solver(plant, seed, method, fault):
    instance = ordinary(seed)
    best = oracle.optimum([instance])
    result = frndp.solve(instance, method, gap=1e-6, **plant(fault))
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert all("planted" in doubt for doubt in result.details["doubts"])
    assert_no_false_bound(result, best)


def test_our_own_bounds_pass_the_same_check(monkeypatch):
    """This one is believed while only the shortest-path lanes are known, and taken back later."""
    monkeypatch.setattr(schedule, "least_value", lambda problem, bound, **_: 12_000.0)
    result = frndp.solve(NETWORK)
    assert (result.status, result.objective) == ("optimal", pytest.approx(BEST))
    assert "the priced bound claimed a bound of 12,000" in result.details["doubts"][0]
    assert_no_false_bound(result, BEST)


def test_a_design_returned_at_the_deadline_is_valued_and_kept(plant, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(Clock, "elapsed", property(lambda _: now[0]))

    def overruns(model, solve):
        results = solve()
        results.termination_condition, now[0] = TerminationCondition.maxTimeLimit, 65.0
        return results

    result = frndp.solve(NETWORK, "kkt", time_limit=60, **plant(overruns))
    assert Planted.calls == 1
    assert result.objective < 0.7 * SHORTEST


def test_a_round_that_times_out_does_not_end_the_search(plant):
    def times_out(model, solve):
        results = solve()
        results.termination_condition = TerminationCondition.maxTimeLimit
        results.solution_status, results.objective_bound = SolutionStatus.noSolution, None
        return results

    result = frndp.solve(NETWORK, "kkt", **plant(times_out, calls=1))
    assert (result.status, result.objective) == ("optimal", pytest.approx(BEST))


@pytest.mark.parametrize("method", ["auto", "gaga", "bb", "kkt", "enumerate"])
def test_the_summary_never_advises_the_method_that_ran(method):
    result = dataclasses.replace(frndp.solve("four-node", method), lower_bound=None, gap=None)
    proof = " ".join(result.summary(details=True).split()).partition("Proof")[2]
    assert ("--time-limit" if method in ("auto", "bb") else "--method auto") in proof
    assert f"--method {method}" not in proof


WINNIPEG = {
    "exits": [226, 398, 973, 721],
    "targets": [908, 432, 609, 610, 315, 737, 196, 174, 882, 701],
}


def test_winnipeg_at_thirty_times_its_demand_gets_a_searched_plan_and_a_bound(data):
    instance = frndp.read(data / "tntp/Winnipeg", demand_scale=30, **WINNIPEG)
    result = frndp.solve(instance, gap=0.1, time_limit=math.inf)
    assert result.nothing_reserved <= result.objective < 0.5 * result.shortest_paths
    assert 0.9 * result.objective <= result.lower_bound <= result.objective
    assert result.equilibrium_gap <= 1e-10
    roads = oracle.roads_of(instance, result.reserved)
    flows = result.scenarios[0]["flow"]
    assert oracle.certified_total(instance, roads, flows) == pytest.approx(result.objective)


@pytest.mark.parametrize("seed", [0, 2, 4, 9, 15, 26, 32])
def test_jammed_equilibria_converge(data, seed):
    instance, rng = frndp.read(data / "tntp/Winnipeg", **WINNIPEG), np.random.default_rng(seed)
    exits = rng.choice(np.flatnonzero(instance.through), rng.integers(1, 8))
    instance = instance.replace(
        is_exit=np.isin(np.arange(instance.n_nodes), exits),
        demand=instance.demand * 10 ** rng.uniform(0, 2.3),
    )
    found = EquilibriumSolver(instance).solve()
    assert found.gap <= 1e-10
    assert found.iterations < 30


@pytest.fixture
def stall(monkeypatch):
    """Make every equilibrium report at least a given gap, and count Newton's iterations."""

    def at(least):
        iterate, counted = solver.iterate, []

        def stalled(network, delay, flow, tolerance, iterations, persist):
            gap, _, *rest = iterate(network, delay, flow, tolerance, iterations, persist)
            counted.append(iterations)
            return max(gap, least), iterations, *rest

        monkeypatch.setattr(solver, "iterate", stalled)
        return counted

    return at


def test_an_equilibrium_that_stalls_just_above_its_tolerance_stops_and_is_used(stall):
    counted, instance = stall(1.3e-9), town(1500)
    found = Evaluator(Problem(instance))(np.zeros(instance.n_roads, dtype=bool))
    assert (found.value < math.inf, found.gap) == (True, 1.3e-9)
    assert sum(counted) < 60
    result = frndp.solve(NETWORK)
    assert (result.status, result.objective) == ("optimal", pytest.approx(BEST))
    assert result.equilibrium_gap == 1.3e-9
    assert "relative gap of 1.3e-09" in result.summary()


def test_a_usable_equilibrium_survives_the_deadline(stall):
    stall(1.3e-9)
    evaluator = Evaluator(Problem(frndp.read(NETWORK)))
    near = evaluator(nothing := np.zeros(8, dtype=bool))
    assert evaluator(nothing, near, stop=lambda: True).value == pytest.approx(near.value)


def test_equilibria_that_do_not_converge_prove_nothing(stall):
    stall(1e-3)
    with pytest.warns(ConvergenceWarning):
        result = frndp.solve("four-node", "enumerate")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "did not converge" in result.message
