"""Of the plans that cost evacuees the same, a solve returns the best for responders."""

import math

import numpy as np
import pytest

import frndp
from heuristics.finishing import exhaustive, favour_responders
from instances import read_design
from models.problem import Problem, Rules
from models.runtime.clock import Clock
from models.runtime.conclusion import Baselines
from models.runtime.evaluation import Evaluator
from models.runtime.run import Run
from tests.conftest import ROOT
from tests.oracles import designs as oracle
from tests.oracles import routes as route_oracle
from tests.support.networks import braess, network, one_way_town


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(exhaustive, "MAX_ROADS", -1)


def roads_between(*rows, **fields):
    """Two-way roads of two lanes from (from, to, time) rows, with the exit at 0."""
    links = [(*ends, time, 100, 2) for u, v, time in rows for ends in ((u, v), (v, u))]
    return network(links, is_exit={0}, **fields)


def started(instance, design, limit=None, **rules):
    run = Run(Evaluator(Problem(instance, Rules(**rules))), Clock(limit))
    assert run.consider(read_design(run.problem.network, design), late=True)
    return run


def finished(run, may_improve=True):
    """The roads of the finished design, each as its lower and higher node."""
    nothing = run.evaluator.traffic(np.zeros_like(run.best.design))
    favour_responders(run, Baselines(nothing), may_improve=may_improve)
    town = run.problem.network
    return {tuple(sorted(town.ends(link))) for link in town.road_link[run.best.design]}


def rank(scenarios, roads):
    """The responders' total time on the lanes, and the number of roads."""
    time = sum(
        route_oracle.times(one, roads, way)[target]
        for one, way, targets in route_oracle.needs(scenarios)
        for target in targets
    )
    return time, len(roads)


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(k, marks=pytest.mark.slow) for k in range(12, 60))]
)
def test_no_design_of_the_same_cost_is_better_for_responders(seed):
    rng = np.random.default_rng([seed, 5])
    scenarios = one_way_town(seed, ["out", "in", "both"][seed % 3], 1 + seed % 4 // 3, seed % 2 / 8)
    # Few places have evacuees, and some roads never jam, so that many designs tie.
    is_home = np.arange(6) == rng.integers(4)
    alpha = rng.choice([0, 0.15], scenarios[0].n_roads)[scenarios[0].road_of]
    scenarios = [one.replace(demand=40 * is_home, alpha=alpha) for one in scenarios]
    rules = [{}, {"no_spare": True}, {"max_detour": 2}, {"backup": True}, {}][seed % 5]
    values = {
        roads: route_oracle.value(scenarios, roads, **rules)
        for roads in oracle.subsets(scenarios[0])
    }
    least = min(values.values())
    if least == math.inf:
        assert frndp.solve(scenarios, workers=1, **rules).status == "infeasible"
        return
    tied = [roads for roads, value in values.items() if value <= least * (1 + 1e-8)]
    worst = max(tied, key=lambda roads: rank(scenarios, roads))
    town = scenarios[0]
    start = [(*town.ends(link), link) for link in town.road_link[sorted(worst)].tolist()]
    method = ["auto", "enumerate"][seed % 2]
    plan = frndp.solve(scenarios, method, start=start, gap=0, workers=1, **rules)
    roads = oracle.roads_of(town, plan.reserved)
    assert plan.status == "optimal" and roads in tied
    assert rank(scenarios, roads) == min(rank(scenarios, other) for other in tied)


@pytest.mark.parametrize("method", ["auto", "gaga", "bb", "enumerate", "kkt", "gama"])
def test_responders_take_the_direct_lane_that_no_evacuee_uses(method):
    case = ROOT / "tests" / "cases" / "slower-for-nothing"
    town = frndp.read(case / "town.osm", sites=case / "sites.csv", find_targets="school")
    plan = frndp.solve(town, method, max_detour=2, no_spare=True, workers=1)
    assert plan.objective == pytest.approx(85.77, abs=0.005)
    assert plan.response_times == pytest.approx([2.249], abs=5e-4)
    length = sum(plan.instance.length[town.link_index[road["link"]]] for road in plan.reserved)
    assert length == pytest.approx(1400, abs=50)
    assert [road[:2] for road in plan.settings["opened"]] == [[2, 6]]
    again = frndp.evaluate(town, plan, max_detour=2, no_spare=True)
    assert (again.routes, again.instance_hash) == (plan.routes, plan.instance_hash)
    assert again.shortest_paths == pytest.approx(plan.shortest_paths)


def with_minor_shortcuts(demand):
    """Targets 1 and 2 each have a slow major road, and a fast minor one that is shut to them."""
    rows = [(1, 0, 9), (2, 0, 9), (3, 0, 1), (1, 4, 1), (4, 0, 1), (2, 0, 5), (5, 2, 1)]
    minor = np.repeat([False] * 3 + [True] * 4, 2)
    return roads_between(
        *rows,
        is_target={1, 2},
        demand=demand,
        minor=minor,
        road_class=np.where(minor, "never", "reserve"),
        road_of=np.arange(14) // 2,
    )


@pytest.mark.parametrize("options", [{}, {"delay": "akcelik"}, {"routes": "both"}], ids=str)
def test_only_minor_roads_without_traffic_are_opened(options):
    plan = frndp.solve(with_minor_shortcuts([0, 0, 0, 50, 0, 50]), workers=1, **options)
    assert (plan.status, plan.response_times, len(plan.reserved)) == ("optimal", [2, 9], 1)
    assert [road[:2] for road in plan.settings["opened"]] == [[1, 4], [4, 0]]


def test_no_minor_road_is_opened_that_would_undercut_the_bound():
    town = with_minor_shortcuts([0, 50, 0, 0, 0, 0])
    # The evacuees at 1 cannot take the minor way, which leads only in, so a lane costs them time.
    closed = np.isin(np.arange(14), [6, 8])
    town = town.replace(closed=closed, routes="in")
    plan = frndp.solve(town, gap=0, workers=1)
    assert plan.response_times[0] == 9
    assert plan.lower_bound <= plan.objective and plan.objective > plan.nothing_reserved


def test_no_minor_road_is_opened_under_a_hook_or_against_a_ban():
    town = with_minor_shortcuts([0, 0, 0, 50, 0, 50])
    assert frndp.solve(town, forbid=[(1, 4)]).response_times == [9, 9]
    assert frndp.solve(town, customize=lambda model: None).response_times == [9, 9]


def two_detours(**fields):
    """Targets 1 and 2 each have a slow road to the exit, and a fast way of two roads."""
    rows = [(1, 0, 9), (1, 3, 1), (3, 0, 1), (2, 0, 9), (2, 4, 1), (4, 0, 1), (5, 0, 1)]
    return roads_between(*rows, is_target={1, 2}, **{"demand": [0, 0, 0, 0, 0, 100]} | fields)


SLOW = [(1, 0), (2, 0)]
FAST = {(1, 3), (0, 3), (2, 4), (0, 4)}
FIRST_FAST = {(1, 3), (0, 3), (0, 2)}


@pytest.mark.parametrize(
    ("fields", "rules", "expected"),
    [
        ({}, {}, FAST),
        ({}, {"max_roads": 3}, FIRST_FAST),
        ({}, {"forbid": [(2, 4)]}, FIRST_FAST),
        ({}, {"require": [(2, 0)]}, FAST | {(0, 2)}),
        ({}, {"require": [(2, 0)], "no_spare": True}, FAST | {(0, 2)}),
        ({"demand": [0, 0, 0, 0, 0.5, 100]}, {}, FAST),  # The congestion is too slight to count.
        ({"demand": [0, 0, 0, 0, 20, 100]}, {}, FIRST_FAST),
    ],
    ids=str,
)
def test_free_roads_are_taken_as_far_as_the_rules_allow(as_if_large, fields, rules, expected):
    assert finished(started(two_detours(**fields), SLOW, **rules)) == expected


def test_a_scenario_that_is_not_the_worst_makes_no_road_dear(as_if_large):
    mild = two_detours(demand=[0, 0, 0, 45, 45, 0], name="mild")
    run = Run(Evaluator(Problem([two_detours(), mild], objective="worst")), Clock())
    run.consider(read_design(mild, SLOW))
    assert finished(run) == FAST


def test_a_budget_goes_to_the_target_of_higher_priority():
    town = two_detours(priority=[1, 1, 3, 1, 1, 1])
    assert finished(started(town, SLOW, max_roads=3)) == {(0, 1), (2, 4), (0, 4)}


def test_a_backup_stays_when_the_route_moves(as_if_large):
    rows = [(1, 0, 9), (1, 2, 4), (2, 0, 4), (1, 3, 1), (3, 0, 1), (4, 0, 1)]
    town = roads_between(*rows, is_target={1}, demand=[0, 0, 0, 0, 100])
    roads = finished(started(town, [(1, 0), (1, 2), (2, 0)], backup=True))
    assert roads == {(1, 3), (0, 3), (0, 1)}


def test_equally_fast_routes_share_their_roads(as_if_large):
    rows = [(1, 3, 1), (3, 0, 1), (2, 4, 1), (4, 0, 1), (2, 3, 1), (5, 0, 1)]
    town = roads_between(*rows, is_target={1, 2}, demand=[0, 0, 0, 0, 0, 100])
    assert finished(started(town, FAST)) == {(1, 3), (0, 3), (2, 3)}


def test_of_two_roads_that_evacuees_use_alike_responders_get_the_nearer(as_if_large):
    rows = [(1, 2, 5), (1, 3, 1), (2, 0, 1), (3, 0, 1)]
    town = roads_between(*rows, is_target={1}, demand=[0, 0, 100, 100])
    assert finished(started(town, [(1, 2), (2, 0)])) == {(1, 3), (0, 3)}


def test_a_spare_road_that_helps_evacuees_stays():
    assert finished(started(braess(), [(1, 2), (4, 3)])) == {(1, 2), (3, 4)}


def test_a_published_method_keeps_its_own_objective():
    town = two_detours(demand=[0, 0, 0, 0, 0, 100]).replace(is_target=np.arange(6) == 1)
    dear = [(1, 0), (5, 0)]
    assert finished(started(town, dear)) == {(1, 3), (0, 3)}
    assert finished(started(town, dear), may_improve=False) == {(1, 3), (0, 3), (0, 5)}


def test_a_tie_is_passed_over_if_it_would_leave_the_proven_gap():
    town = two_detours(demand=[0, 0, 0, 0, 1.7, 100])
    assert finished(started(town, SLOW)) == FAST
    run = started(town, SLOW)
    run.prove(run.upper * (1 - run.gap), "a bound that only just suffices")
    assert finished(run) == FIRST_FAST


def test_nothing_is_tried_once_the_grace_is_over():
    run = started(two_detours(), SLOW, limit=-10)
    assert finished(run) == {(0, 1), (0, 2)}
    assert run.scheduler.cut_short == ["the choice among equal plans"]


@pytest.mark.parametrize("edit", ["row", "cost", "route"])
def test_an_edit_of_the_model_is_kept(edit):
    def customize(model):
        import pyomo.environ as pyo

        reserved = model.outer.reserved[model.problem.road(2, 4)]
        if edit == "row":
            model.outer.rule = pyo.Constraint(expr=reserved <= 0.5)
        elif edit == "cost":
            objective = next(model.component_data_objects(pyo.Objective, descend_into=False))
            objective.expr += reserved
        else:
            route = model.outer.route
            steps = (model.problem.link(2, 4), model.problem.link(4, 0))
            model.outer.rule = pyo.Constraint(expr=sum(route[link, 2] for link in steps) <= 1)

    plan = frndp.solve(two_detours(), customize=customize, start=SLOW, workers=1)
    assert plan.response_times == [2, 9]
    assert len(plan.reserved) == 3
