"""The least clearance and the limit on it, against a linear program written here."""

import math
import re
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import frndp
from tests.conftest import ROOT
from tests.oracles import designs as oracle
from tests.oracles import routes as route_oracle
from tests.support.networks import network, one_way_town, restated, tiny, village


def least_time(instance, capacity):
    """The least T for which some flow within T times capacity carries everyone to an exit."""
    m, inner = instance.n_links, ~instance.is_exit
    balance = np.zeros((instance.n_nodes, m + 1))
    np.add.at(balance, (instance.tail, range(m)), 1)
    np.add.at(balance, (instance.head, range(m)), -1)
    is_open = (instance.through | instance.is_exit)[instance.head] & inner[instance.tail]
    room = np.column_stack([np.eye(m), -capacity * is_open])
    found = linprog(np.eye(m + 1)[m], room, np.zeros(m), balance[inner], instance.demand[inner])
    return found.fun if found.status == 0 else math.inf


@cache
def clearance(instance, roads, lost=1.0):
    instance = route_oracle.without_ruins(instance)
    taken = np.isin(instance.road_of, list(roads)) * np.where(instance.lanes == 1, 1, lost)
    return least_time(instance, instance.capacity * (1 - taken / instance.lanes))


def check_fields(result, lost=1.0):
    roads = oracle.roads_of(result.instance, result.reserved)
    for instance, one in zip(result.instances, result.scenarios, strict=True):
        assert one["least_clearance"] == pytest.approx(clearance(instance, roads, lost))
        assert one["least_clearance_before"] == pytest.approx(clearance(instance, frozenset()))
        assert one["least_clearance"] <= one["equilibrium_clearance"] * (1 + 1e-7)
        passing = sum(road["capacity"] for road in one["cut"])
        assert one["cut_vehicles"] == pytest.approx(one["least_clearance"] * passing)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.sampled
def test_every_result_has_the_clearance_of_its_capacities(seed):
    scenarios = one_way_town(seed, scenarios=2, closures=0.15) if seed % 2 else [tiny(seed)]
    if (result := frndp.solve(scenarios, "gaga", seeds=1)).objective is None:
        assert route_oracle.optimum(scenarios) == math.inf
        return
    check_fields(result)
    instance, one = route_oracle.without_ruins(result.instance), result.scenarios[0]
    roads = oracle.roads_of(instance, result.reserved)
    to_exit = oracle.distances(
        instance, oracle.link_times(instance, roads, one["flow"]), instance.is_exit
    )[0]
    assert one["worst_origin_time"] == pytest.approx(
        max((to_exit[k] for k in np.flatnonzero(instance.demand)), default=0)
    )
    cut = np.isin(range(instance.n_links), [road["link"] for road in one["cut"]])
    behind = oracle.distances(
        instance,
        {k: 1 for k in oracle.link_times(instance, roads, one["flow"]) if not cut[k]},
        instance.is_exit,
    )[0]
    assert sum(d for k, d in enumerate(instance.demand) if k not in behind) == pytest.approx(
        one["cut_vehicles"]
    )


@pytest.mark.parametrize("vehicles", [1e-3, 1e6])
def test_the_demo_clears_as_the_program_says_in_any_units(demo_plan, vehicles):
    check_fields(demo_plan)
    again = frndp.evaluate(restated(demo_plan.instance, vehicles), demo_plan)
    assert again.scenarios[0]["least_clearance"] == pytest.approx(
        demo_plan.scenarios[0]["least_clearance"]
    )


def test_an_edited_capacity_counts():
    check_fields(frndp.solve(village(1), customize=ROOT / "examples/half_lane.py"), lost=0.5)


def bottleneck(**about):
    return network([(0, 1, 0.1, 2000, 2)], demand=[4000, 0], is_exit={1}, is_target={0}, **about)


def test_the_summary_gives_clearance_in_hours_where_units_are_known():
    result = frndp.solve(frndp.read(bottleneck(), time_unit="min"))
    assert re.search("Clearance, at least +4 h +2 h", result.summary())
    cut = "At least 4 h: 4,000 vehicles must pass 1 road that takes 1,000 an hour"
    assert cut in result.summary(details=True)
    assert "no forecast" in " ".join(result.summary(details=True).split())
    assert (result.scenarios[0]["equilibrium_clearance"], result.scenarios[0]["worst_origin"]) == (
        4,
        0,
    )
    assert result.to_geojson()["features"][0]["properties"]["in_cut"]
    unknown = frndp.solve(bottleneck()).summary(details=True)
    assert "Clearance" not in unknown.splitlines()[1] and "At least 4 times the period" in unknown
    with pytest.raises(frndp.OptionError, match="in min, not in s"):
        frndp.read("demo", time_unit="s")


def test_a_result_from_before_clearance_is_summarised_with_it():
    old = frndp.Result.load(ROOT / "tests/stored/1/tradeoff/plan-1.json")
    least = clearance(old.instance, oracle.roads_of(old.instance, old.reserved))
    assert old.to_frames()["scenarios"]["least_clearance"][0] == pytest.approx(least)
    assert f"At least {least:.4g}" in old.summary(details=True)


@cache
def table(scenarios, rules, lost=1.0):
    """The clearance and the objective of each design that keeps the other rules."""
    rules, rows = dict(rules), []
    most = rules.pop("max_roads", math.inf)
    narrowed = [
        one.replace(lanes=np.where(one.lanes > 1, one.lanes / lost, 1)) for one in scenarios
    ]
    for roads in oracle.subsets(scenarios[0]):
        if (
            len(roads) <= most
            and (value := route_oracle.value(narrowed, roads, **rules)) < math.inf
        ):
            rows.append((max(clearance(one, roads, lost) for one in scenarios), value))
    return rows


@cache
def binding():
    """Problems whose best plan does not clear soonest."""
    found = []
    others = [{}, {"max_roads": 4}, {"backup": True}, {"no_spare": True}, {"max_detour": 2}]
    for seed in range(400):
        rules = tuple(others[len(found) % 5].items())
        scenarios = tuple(one_way_town(seed, ["out", "both"][seed % 2], 1 + (seed % 3 == 0)))
        plan = frndp.solve(scenarios, "gaga", seeds=4, **dict(rules))
        before = max((one["least_clearance_before"] for one in plan.scenarios), default=0)
        if plan.objective and max(one["least_clearance"] for one in plan.scenarios) > 1.02 * before:
            rows = table(scenarios, rules)
            found += [(scenarios, rules)] * bool(
                min(rows, key=lambda row: row[1])[0] > 1.01 * min(rows)[0]
            )
        if len(found) == 5:
            return found
    raise AssertionError("too few such problems")


def touch(model):
    model.also = pyo.Constraint(expr=sum(model.outer.clearance[0].passing.values()) <= 99)


@pytest.mark.parametrize(
    ("method", "hook"),
    [
        *((name, None) for name in ("enumerate", "auto", "gaga", "bb", "kkt")),
        ("auto", lambda model: None),
        ("bb", touch),
    ],
    ids=["enumerate", "auto", "gaga", "bb", "kkt", "read", "touched"],
)
@pytest.mark.slow
def test_the_limit_is_kept_with_valid_bounds(method, hook):
    for scenarios, rules in binding():
        rows = table(scenarios, rules)
        limit = min(rows)[0] * 1.001
        best = min(value for time, value in rows if time <= limit)
        result = frndp.solve(scenarios, method, max_clearance=limit, customize=hook, **dict(rules))
        assert result.objective == pytest.approx(best, rel=1e-3) and best > min(v for _, v in rows)
        assert max(one["least_clearance"] for one in result.scenarios) <= limit * (1 + 1e-6)
        assert method == "gaga" or 0.99 * best <= result.lower_bound <= best * (1 + 1e-7)


@pytest.mark.parametrize("share", [0.3, 0.999])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_too_tight_a_limit_names_the_best_possible(seed, share):
    others = [{}, {"max_roads": 5}, {"backup": True}, {"no_spare": True}, {"max_detour": 2}][
        seed % 5
    ]
    scenarios = tuple(one_way_town(seed, "both", 1 + seed % 2, closures=0.1))
    rows = table(scenarios, tuple(others.items()))
    result = frndp.solve(scenarios, max_clearance=share * min(rows, default=[1])[0], **others)
    assert result.status == "infeasible"
    if rows:
        named = float(re.search("the best possible is (.*)", result.message)[1])
        assert named == pytest.approx(min(rows)[0], rel=2e-5)
        assert frndp.solve(scenarios, "gaga", seeds=1, max_clearance=named, **others).objective


def test_a_false_claim_of_the_solver_is_no_proof(monkeypatch):
    from exact import clearance

    solve, claims = clearance._Master.solve, iter([0.0])

    def lying(master, stop):
        return solve(master, stop)[0], next(claims, 9.0)

    monkeypatch.setattr(clearance._Master, "solve", lying)
    result = frndp.solve(bottleneck(), max_clearance=3)
    assert result.status == "infeasible" and "9" not in result.message
    assert "HiGHS claimed a clearance" in result.details["doubts"][0]


def test_the_limit_follows_an_edited_capacity():
    hook = ROOT / "examples/half_lane.py"
    assert frndp.solve(bottleneck(), max_clearance=3).message.endswith("best possible is 4")
    assert frndp.solve(bottleneck(), max_clearance=3, customize=hook).status == "optimal"
    assert frndp.solve(bottleneck(), max_clearance=2, customize=hook).message.endswith("is 2.66667")
    assert (
        "least clearance of 4, and the limit is 3"
        in frndp.evaluate(bottleneck(), [(0, 1)], max_clearance=3).message
    )
    with pytest.raises(frndp.OptionError, match="above 0"):
        frndp.solve(bottleneck(), max_clearance=0)
