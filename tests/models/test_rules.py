"""Each rule, and each pair of them, against enumeration."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import frndp
from tests.frndp.test_conformance import check
from tests.oracles import designs as oracle
from tests.support.networks import braess, network, tiny

FEATURES = [
    "time",
    "detour",
    "column",
    "mean",
    "worst",
    "require",
    "forbid",
    "roads",
    "length",
    "no_spare",
    "entries",
    "hook",
]
EXCLUSIVE = [{"mean", "worst"}]


def with_features(seed, features):
    """Scenarios and rules that tend to cut off the plain optimum, and a hook in two forms."""
    base, rng = tiny(seed, awkward=seed % 2 == 1), np.random.default_rng(seed)
    plain = min(oracle.subsets(base), key=lambda roads: oracle.value([base], roads))
    direct = oracle.routes(base, frozenset(range(base.n_roads)))[0]
    slowest = max(direct.get(k, 0) for k in np.flatnonzero(base.is_target))
    unused = [road for road in np.flatnonzero(base.reservable) if road not in plain]
    used, spare = (int(rng.choice(sorted(roads) or [0])) for roads in (plain, unused))

    def named(road):
        return [(*base.ends(base.road_link[road]), int(base.road_link[road]))]

    def hook(model):
        model.outer.linked = pyo.Constraint(
            expr=model.outer.reserved[used] <= model.outer.reserved[spare]
        )

    if "column" in features:
        base = base.replace(
            max_response_time=[1.1 * direct.get(k, 0) if k % 2 else np.inf for k in range(6)]
        )
    if "entries" in features:
        base = base.replace(is_entry=np.isin(range(6), [3, 5]))
    scenarios = [base]
    if {"mean", "worst"} & set(features):
        damaged = base.capacity * rng.choice([0.5, 1], base.n_links)
        scenarios.append(
            base.replace(
                demand=base.demand[[3, 2, 1, 0, 4, 5]],
                capacity=damaged,
                is_target=np.arange(6) == 0,
            )
        )
    choices = {
        "time": {"max_response_time": 1.15 * slowest},
        "detour": {"max_detour": 1.25},
        "mean": {"weights": [1, 3]},
        "worst": {"objective": "worst"},
        "require": {"require": named(spare)},
        "forbid": {"forbid": named(used)},
        "roads": {"max_roads": max(len(plain) - 1, 2)},
        "length": {"max_length": max(base.length[base.road_link[list(plain)]].sum() - 1, 0)},
        "no_spare": {"no_spare": True},
    }
    rules = {key: value for feature in features for key, value in choices.get(feature, {}).items()}
    if "hook" in features:
        return (
            scenarios,
            rules,
            {"customize": hook},
            {"allow": lambda roads: used not in roads or spare in roads},
        )
    return scenarios, rules, {}, {}


def check_features(seed, features, method):
    scenarios, rules, hook, view = with_features(seed, features)
    result = frndp.solve(scenarios, method, gap=1e-5, time_limit=math.inf, **rules, **hook)
    check(result, scenarios, exact=True, **rules, **view)


@pytest.mark.parametrize("method", ["auto", "gaga", "bb", "kkt", "enumerate"])
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.sampled
def test_each_rule(seed, feature, method):
    check_features(seed, [feature], method)


PAIRS = [pair for pair in itertools.combinations(FEATURES, 2) if set(pair) not in EXCLUSIVE]


@pytest.mark.parametrize("method", ["gaga", "bb", pytest.param("kkt", marks=pytest.mark.slow)])
@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
@pytest.mark.sampled
def test_each_pair_of_rules(pair, method):
    check_features(PAIRS.index(pair), pair, method)


def test_no_spare_gives_up_the_braess_gain():
    assert frndp.solve(braess(), no_spare=True).objective == pytest.approx(40 * 83)


def test_an_impossible_limit_names_targets_and_their_best_times():
    result = frndp.solve("four-node", max_response_time=0.5)
    assert result.status == "infeasible"
    assert "targets 0 (best 1, limit 0.5)" in result.message


def test_a_single_lane_that_both_sides_need_is_explained():
    links = [(0, 1, 1, 9, 1), (1, 2, 1, 9, 2)]
    result = frndp.solve(network(links, demand=[9, 0, 0], is_exit={2}, is_target={0}), "gama")
    assert result.status == "infeasible"
    assert "only way out for the evacuees at nodes 0" in result.message


def test_long_detours_are_pointed_out_unless_limited():
    instance = network(
        [(0, 2, 1, 9, 2), (0, 1, 9, 9, 2), (1, 2, 9, 9, 2)],
        demand=[9, 0, 0],
        is_exit={2},
        is_target={0},
    )
    assert "--max-response-time" in frndp.solve(instance).summary(details=True)
    assert "--max-response-time" not in frndp.solve(instance, max_detour=30).summary(details=True)


def test_scenarios_report_each_total_and_evaluate_alike():
    scenarios, rules, *_ = with_features(2, ["mean"])
    result = frndp.solve(scenarios, **rules)
    roads = oracle.roads_of(scenarios[0], result.reserved)
    totals = [oracle.total(one, roads) for one in scenarios]
    assert [one["total"] for one in result.scenarios] == pytest.approx(totals)
    assert frndp.evaluate(scenarios, result, objective="worst").objective == pytest.approx(
        max(totals)
    )


def test_scenarios_must_share_their_roads():
    with pytest.raises(frndp.InputError, match=r"differs from tiny-2 in lanes at link 0->"):
        frndp.solve([tiny(2), tiny(2).replace(lanes=7)])


@pytest.mark.parametrize("seed", [0, 2, 6, 10, 11])
@pytest.mark.sampled
def test_tradeoff_finds_the_whole_frontier(seed):
    instance = tiny(seed, roads=9, awkward=False)
    instance = instance.replace(demand=2 * instance.demand)
    points = sorted(
        (
            max(oracle.routes(instance, roads)[0][k] for k in np.flatnonzero(instance.is_target)),
            value,
        )
        for roads in oracle.subsets(instance)
        if (value := oracle.value([instance], roads)) < math.inf
    )
    frontier = [
        point
        for k, point in enumerate(points)
        if all(point[1] < v * (1 - 1e-7) for _, v in points[:k])
    ]
    table = frndp.tradeoff(instance, points=40, time_limit=math.inf, method="bb", gap=0).table()
    found = list(zip(table["worst_response"], table["evacuation_time"], strict=True))
    assert np.array(found) == pytest.approx(np.array(frontier))
