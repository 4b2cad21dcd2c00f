"""These tests hold the selfish bound, and the bound under rules, against brute force."""

from functools import partial

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import frndp
from exact import schedule
from exact.bb.tree import Tree
from exact.bounds.priced import least_value
from exact.bounds.selfish.bound import SelfishBound
from exact.bounds.selfish.links import fitzpatrick
from exact.bounds.selfish.program import Point
from exact.bounds.selfish.scenario import ScenarioBound
from exact.parameters import TurnParameters
from heuristics.duality import LinearBound
from heuristics.pricing import Pricing
from models.problem import Problem, Rules
from models.runtime.parameters import Tuning
from tests.exact.support import first_that, fresh_run, has_a_plan, lets_everyone_out
from tests.exact.test_bounds import varied
from tests.oracles import designs as oracle
from tests.support.networks import braess, network, one_way_town, ordinary, tiny, village

NETWORKS = [varied, tiny, ordinary]


def assert_below_all(bound, totals):
    size = abs(bound.constant) + np.abs(bound.prices).sum()
    for roads, total in totals.items():
        value = bound.constant + bound.prices[list(roads)].sum()
        assert value <= total * (1 + 1e-8) + 1e-11 * size + 1e-9


@numba.njit
def compiled_fitzpatrick(slope, witness, scale, capacity, power, most):
    return fitzpatrick(slope, witness, scale, capacity, power, most)


@given(
    st.floats(-50, 50),
    st.floats(0, 300),
    st.sampled_from([0, 0.01, 0.15, 3]),
    st.sampled_from([0.3, 0.9, 1, 1.5, 2, 4, 9]),
    st.floats(1, 500),
)
def test_fitzpatricks_function_is_the_greatest_value_on_a_fine_grid(
    slope, witness, scale, power, most
):
    x = np.concatenate([np.linspace(0, most, 20_001), np.geomspace(1e-12, most, 20_001)])
    values = slope * x - (x - witness) * scale * (x / 40) ** power
    found = compiled_fitzpatrick(slope, witness, float(scale), 40.0, float(power), most)
    assert values.max() - 1e-9 * abs(values.max()) - 1e-12 <= found
    assert found <= values.max() * (1 + 1e-4) + 1e-3


@pytest.mark.parametrize("make", NETWORKS)
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled
def test_the_bound_holds_under_partial_fixings_and_beyond_them(make, seed):
    instance = first_that(lets_everyone_out, make, seed)
    rng = np.random.default_rng(seed)
    run = fresh_run(Problem(instance))
    totals = {roads: oracle.total(instance, roads) for roads in oracle.subsets(instance)}
    values = {roads: oracle.value([instance], roads) for roads in totals}
    bound, starts = SelfishBound(run), None
    for _ in range(6):
        upper = run.problem.choices.allowed & (rng.random(instance.n_roads) < 0.8)
        lower = upper & (rng.random(instance.n_roads) < 0.3)
        least = np.where(lower, 1.0, upper * rng.choice([0, 0, 0.4], len(upper)))
        found = bound.tighten(least, upper, starts)
        starts = found.starts
        assert_below_all(found.bound, totals)
        fixed, possible = ({*np.flatnonzero(mask)} for mask in (lower, upper))
        best = min(value for roads, value in values.items() if fixed <= roads <= possible)
        assert least_value(run.problem, found.bound, lower, upper) <= best * (1 + 1e-7) + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_any_point_at_all_gives_a_valid_bound(seed):
    """The points are near the best one, so that their bounds are not far too low to matter."""
    instance = first_that(lets_everyone_out, varied, seed)
    rng = np.random.default_rng(seed)
    run = fresh_run(Problem(instance))
    totals = {roads: oracle.total(instance, roads) for roads in oracle.subsets(instance)}
    bound, none = ScenarioBound(run, run.evaluator.compiled[0]), np.zeros(instance.n_roads)
    best = bound.tighten(none, none > 0, bound.first_start(none)).starts[0].point
    for noise in (0.01, 0.1, 1.0):
        price, witness = (one * rng.lognormal(0, noise, len(one)) for one in best[:3:2])
        point = Point(price, best.potential, witness * (rng.random() < 0.8), rng.uniform(0.3, 1))
        avoided = rng.random(instance.n_links) < 0.2
        assert_below_all(bound.bound_at(point, avoided, rng.random(instance.n_links)), totals)


@pytest.mark.parametrize("circling", [0, 1e3, 1e17, 1e25, 1e300, np.inf, np.nan])
@pytest.mark.parametrize("price_at_exit", [0, 50])
def test_a_witness_that_circles_cannot_hide_what_it_lacks(circling, price_at_exit):
    """The point takes nobody from node 0 to the exit, which rounding hides beside the circle."""
    links = [(0, 1, 0, 50, 1), (1, 0, 0, 50, 1), (1, 2, 5, 50, 2)]
    instance = network(links, demand=[40, 0, 0], is_exit={2}, is_target={1})
    run = fresh_run(Problem(instance))
    price = np.array([5.3, 5.3, 0]) + price_at_exit
    point = Point(price, price, np.array([circling, circling, 0.0]), 0.9)
    bound = ScenarioBound(run, run.evaluator.compiled[0])
    found = bound.bound_at(point, np.zeros(3, dtype=bool), np.ones(3))
    assert found.constant <= oracle.total(instance, frozenset())


@pytest.mark.parametrize("seed", range(6))
def test_it_is_never_below_the_system_optimum_and_nears_the_total_of_a_fixed_design(seed):
    instance = village(seed).replace(lanes=2)
    run, design = fresh_run(Problem(instance)), np.random.default_rng(seed).random(6) < 0.5
    constant, prices = SelfishBound(run).tighten(design * 1.0, design, None).bound
    total = oracle.total(instance, frozenset(np.flatnonzero(design).tolist()))
    assert constant + prices @ design == pytest.approx(total, rel=2e-3)
    constant, prices = SelfishBound(run).tighten(np.zeros(6), np.ones(6, bool), None).bound
    cooperative = frndp.evaluate(instance).cooperative
    assert constant + prices.clip(max=0).sum() >= cooperative * (1 - 1e-4)


@pytest.mark.parametrize("seed", range(15))
def test_dead_ends_and_odd_links_do_not_weaken_it(seed):
    """A one-way street leads to a node that has no way out, as at the rim of any clipped map."""
    town = varied(seed).replace(lanes=2)
    links = zip(town.tail, town.head, town.free_flow_time, town.capacity, town.lanes, strict=True)
    instance = network(
        [*links, (0, 6, 1, 50, 2), (6, 7, 1, 50, 2), (7, 6, 1, 50, 2)],
        power=[*town.power, 4, 4, 4],
        alpha=[*town.alpha, 0.15, 0.15, 0.15],
        demand=[*town.demand, 0, 0],
        is_exit={4, 5},
    )
    run = fresh_run(Problem(instance))
    constant, prices = (
        SelfishBound(run)
        .tighten(0.0 * run.problem.choices.allowed, run.problem.choices.allowed, None)
        .bound
    )
    assert constant + prices.clip(max=0).sum() >= frndp.evaluate(instance).cooperative * (1 - 1e-3)


def test_it_knows_of_braesss_paradox():
    result = frndp.solve(braess(), "bb", gap=1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(oracle.optimum([braess()]))


@pytest.mark.parametrize("objective", ["mean", "worst"])
@pytest.mark.parametrize("seed", range(5))
def test_the_tree_alone_reaches_the_optimum_of_several_scenarios(seed, objective):
    problem = first_that(
        lambda problem: frndp.solve(problem, "enumerate").objective is not None,
        lambda seed: Problem(one_way_town(seed, scenarios=2, closures=0.1), objective=objective),
        seed,
    )
    best = frndp.solve(problem, "enumerate").objective
    run = fresh_run(problem, gap=1e-6)
    Tree(run, SelfishBound(run)).advance()
    assert (run.upper, run.proofs.doubts) == (pytest.approx(best, rel=2e-6), [])


RULES = [{"max_detour": 1.0}, {"max_detour": 1.3}, {"max_roads": 2}, {"max_length": 7}]


@pytest.mark.parametrize("rules", RULES, ids=str)
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled
def test_a_citys_bound_holds_under_limits_and_budgets(seed, rules):
    make = partial(tiny, awkward=seed % 2)
    instance = first_that(partial(has_a_plan, **rules), make, seed)
    run = fresh_run(Problem(instance, Rules(**rules)))
    rounds = schedule.CityRounds(run, Pricing(run))
    for _ in range(12):
        rounds.advance()
    assert 0 < run.bound <= oracle.optimum([instance], **rules) * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_connecting_within_limits_costs_no_more_than_any_design_that_keeps_them(seed):
    instance, rng = tiny(seed, awkward=False), np.random.default_rng(seed)
    problem = fresh_run(Problem(instance, Rules(max_detour=1.2))).problem
    bound = LinearBound(0.0, rng.uniform(0, 1, instance.n_roads))
    kept = [
        k for k in oracle.subsets(instance) if oracle.value([instance], k, max_detour=1.2) < np.inf
    ]
    for _ in range(4):
        upper = problem.choices.allowed & (rng.random(instance.n_roads) < 0.9)
        lower = upper & (rng.random(instance.n_roads) < 0.2)
        fixed, possible = ({*np.flatnonzero(mask)} for mask in (lower, upper))
        costs = [bound.prices[list(roads)].sum() for roads in kept if fixed <= roads <= possible]
        value = least_value(problem, bound, lower, upper, within_limits=True)
        assert value <= min(costs, default=np.inf) + 1e-12


@pytest.mark.parametrize("rules", [{"max_detour": 1.0}, {"max_roads": 45}], ids=str)
@pytest.mark.slow
def test_a_citys_bound_heeds_the_rules(rules):
    """It passes the best plan without them, which no bound that ignored them could."""
    problem = Problem(frndp.read("demo"), Rules(**rules), evacuees="cooperative")
    ruled = fresh_run(problem, tuning=Tuning([TurnParameters(stale_seeds=8)]))
    schedule.search_and_bound(ruled)
    free = frndp.solve("demo", "gaga", seeds=8, evacuees="cooperative")
    assert free.objective < ruled.bound <= ruled.upper
