"""``tradeoff``, ``compare``, studies and ``export`` work for responders in traffic."""

import inspect
import math

import numpy as np
import pandas as pd
import pytest

import frndp
from frndp.studies.plan import Study
from frndp.studies.plots import _response_weights
from frndp.studies.workers import run_job
from instances import UnsupportedError, four_node, write
from models.bilevel import build_bilevel
from models.kkt import build_kkt
from models.matrices import extract
from models.paths import responder_system, target_system
from models.problem import Problem, Rules
from models.relaxation import build_relaxation
from tests.frndp.in_traffic import IN_TRAFFIC, hull_of_all_designs
from tests.support.networks import network, village

EXACTLY = {"method": "enumerate", "time_limit": math.inf, "workers": 1, **IN_TRAFFIC}


@pytest.fixture(scope="module")
def star():
    """Three targets, each on a jammed road of its own to the exit, where a lane has its price."""
    links = []
    for node, lanes in ((1, 5), (2, 3), (3, 2)):
        links += [(node, 0, 2, 100, lanes), (0, node, 2, 100, lanes)]
    return network(links, demand=[0, 200, 200, 200], is_exit={0}, is_target={1, 2, 3})


@pytest.fixture(scope="module")
def frontier(star):
    return frndp.tradeoff(star, **EXACTLY)


def figures(comparison):
    table = comparison.table()
    return np.column_stack([table["mean_round_trip"], table["evacuation_time"]])


def test_the_frontier_runs_from_nothing_reserved_to_the_fastest_round_trips(star, frontier):
    table = frontier.table()
    assert figures(frontier) == pytest.approx(np.array(hull_of_all_designs(star)))
    assert table["roads"] == [0, 1, 2, 3]
    assert table["note"] == ["nothing reserved", "", "balanced", ""]
    assert list(table)[:3] == ["plan", "mean_round_trip", "evacuation_time"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_enough_points_find_every_corner_of_the_frontier(seed):
    town = village(seed)
    town = town.replace(demand=2 * town.demand)
    found = figures(frndp.tradeoff(town, points=40, **EXACTLY))
    for corner in hull_of_all_designs(town):
        assert np.isclose(found, corner).all(axis=1).any()
    assert (np.diff(found[1:], axis=0) * [-1, 1] > 0).all()


def test_each_plans_objective_and_bound_hold_for_its_own_weight(star, frontier):
    for plan in frontier.results.values():
        cost = plan.settings["response_weight"] * star.demand.sum()
        best = min(total + cost * trip for trip, total in figures(frontier))
        assert plan.objective == pytest.approx(plan.evacuation_time + cost * plan.mean_round_trip)
        assert plan.objective == pytest.approx(best)
        assert plan.lower_bound is None or plan.lower_bound == pytest.approx(best)
    assert "holds for its own response weight" in frontier.summary()


def test_a_response_weight_is_the_largest_that_is_tried(star):
    capped = frndp.tradeoff(star, response_weight=10, **EXACTLY).table()
    assert capped["roads"] == [0, 1, 2]
    assert max(capped["response_weight"]) == 10
    (only,) = frndp.tradeoff(star, response_weight=0.01, **EXACTLY).results.values()
    assert (only.reserved, only.status) == ([], "optimal")
    assert only.settings["response_weight"] == 0.01


def test_few_points_give_the_ends_first(star):
    assert frndp.tradeoff(star, points=2, **EXACTLY).table()["roads"] == [0, 3]


def test_the_frontier_keeps_the_rules(star):
    required = frndp.tradeoff(star, require=iter([(3, 0)]), max_roads=2, **EXACTLY).table()
    assert required["roads"] == [1, 2]
    assert required["note"][0].startswith("required roads only")
    mixed = star.replace(demand=[0, 100, 100, 200])
    limited = frndp.tradeoff(mixed, max_round_trip=5, **EXACTLY).table()
    assert limited["roads"] == [1, 2, 3]
    assert max(limited["worst_round_trip"]) <= 5
    assert frndp.tradeoff(star, max_round_trip=1, **EXACTLY).table()["status"] == ["infeasible"]


def test_nothing_reserved_stays_first_where_lanes_on_one_side_beat_it(star):
    found = frndp.tradeoff(star, lanes="one-side", **EXACTLY)
    assert found.table()["note"] == ["nothing reserved", "balanced"]
    assert [road["from"] for road in found.results["plan-2"].reserved] == [0, 0, 0]


@pytest.mark.parametrize("objective", ["mean", "worst"])
def test_a_frontier_serves_several_scenarios(star, objective):
    scenarios = [star, star.replace(name="night", demand=star.demand / 2)]
    found = frndp.tradeoff(scenarios, objective=objective, **EXACTLY)
    assert found.table()["roads"] == [0, 1, 2, 3]


def test_a_frontier_follows_an_edited_objective(star):
    def customize(model):
        model.evacuation_time.expr += 500 * sum(model.outer.reserved.values())

    found = frndp.tradeoff(star, customize=customize, **EXACTLY)
    assert found.table()["roads"] == [0, 1, 2, 3]


def test_a_frontier_is_drawn_by_round_trip_and_opens_again(frontier, tmp_path):
    (ax,) = frontier.plot().axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Mean round trip", "Total evacuation time")
    assert ax.texts[0].get_text() == "plan-1: nothing reserved"
    assert np.array([text.xy for text in ax.texts]) == pytest.approx(figures(frontier))
    frontier.save(tmp_path)
    assert frndp.Comparison.load(tmp_path).table() == frontier.table()


def test_a_restated_problem_keeps_every_other_keyword(star):
    keywords = {"lanes": "one-side", "response_weight": 3, "delay": "conical", **IN_TRAFFIC}
    problem = Problem([star, star], Rules(max_roads=2), weights=[1, 3], **keywords)
    other = problem.restated(max_round_trip=9, evacuees="cooperative")
    assert problem.arguments.keys() == inspect.signature(Problem).parameters.keys()
    assert {name: getattr(other, name) for name in keywords} == keywords
    assert other.rules == Rules(max_roads=2, max_round_trip=9)
    assert (other.evacuees, other.weights.tolist()) == ("cooperative", [0.25, 0.75])


def test_compare_has_round_trips_and_lists_the_methods_that_this_mode_lacks(star):
    methods = ["enumerate", "kkt", "gama", "bb:paper"]
    compared = frndp.compare(star, methods, workers=1, **IN_TRAFFIC)
    assert list(compared.refusals) == methods[1:]
    assert compared.table()["mean_round_trip"] == [compared.results["enumerate"].mean_round_trip]
    assert "Seconds" in compared.plot().axes[0].get_xlabel()


@pytest.mark.slow
def test_the_default_methods_of_compare_run_in_traffic(star):
    table = frndp.compare(star, workers=1, time_limit=None, **IN_TRAFFIC).table()
    best = frndp.solve(star, **EXACTLY).objective
    assert (table["method"], table["objective"]) == (["gaga", "bb"], pytest.approx([best, best]))


def test_unlike_objectives_are_not_drawn_together(star):
    design = [(1, 0), (2, 0), (3, 0)]
    plans = {
        "lanes": frndp.evaluate(star, design),
        "traffic": frndp.evaluate(star, design[:1], delay="conical", **IN_TRAFFIC),
    }
    mixed = frndp.Comparison(plans)
    assert mixed.table()["responders"] == ["on-lanes", "in-traffic"]
    assert mixed.table()["response_weight"] == [None, 1]
    assert "holds for its own kind of responders" in mixed.summary()
    assert "different delay functions" in mixed.summary()
    assert mixed.plot().axes[0].get_xlabel() == "Mean round trip"


def test_a_study_keeps_the_side_of_a_required_lane(star, tmp_path):
    write(star, tmp_path / "star")
    (tmp_path / "study.toml").write_text(
        'instances = ["star"]\nmethods = ["enumerate"]\n[settings]\n'
        'responders = "in-traffic"\nlanes = "one-side"\nmax_round_trip = 99\nmax_roads = 1\n'
        "require = [[[1, 0]], [[0, 1]]]\n"
    )
    plans = [run_job(job) for job in Study(tmp_path / "study.toml").jobs()]
    sides = [(road["from"], road["to"]) for plan in plans for road in plan.reserved]
    assert sides == [(1, 0), (0, 1)]


def test_a_study_ranks_runs_only_under_one_objective():
    modes = [None, "on-lanes", "in-traffic", "in-traffic", "in-traffic"]
    table = pd.DataFrame(
        {"setting_responders": modes, "setting_response_weight": [None, None, None, 1, 0]}
    )
    assert pd.factorize(_response_weights(table))[0].tolist() == [0, 0, 1, 1, 2]


@pytest.mark.slow
def test_a_studys_table_has_the_round_trips(tmp_path):
    (tmp_path / "study.toml").write_text(
        'instances = ["four-node"]\nmethods = ["enumerate"]\n[settings]\n'
        'responders = ["on-lanes", "in-traffic"]\n'
    )
    table = frndp.run_study(tmp_path / "study.toml", jobs=1)
    plans = [frndp.solve("four-node", "enumerate", responders=r) for r in table.setting_responders]
    for name in ("mean_round_trip", "worst_round_trip", "mean_round_trip_before"):
        assert table[name].tolist() == pytest.approx([getattr(plan, name) for plan in plans])
    assert (tmp_path / "study-results" / "round_trip.png").exists()


@pytest.mark.parametrize("delay", ["bpr", "conical"])
def test_the_inner_model_is_that_of_the_same_capacities_on_lanes(star, tmp_path, delay):
    def exported(design, **keywords):
        path = frndp.export(
            star, "inner", tmp_path / "a.nl", design=design, delay=delay, **keywords
        )
        return path.read_text()

    outward = exported([(1, 0)], lanes="one-side", max_round_trip=99, **IN_TRAFFIC)
    assert outward == exported([(1, 0)], **IN_TRAFFIC) == exported([(1, 0)])
    assert exported([(0, 1)], lanes="one-side", **IN_TRAFFIC) == exported([]) != outward


def test_the_inner_model_has_the_default_queueing_delay(star, tmp_path):
    timed = star.replace(time_unit="min")
    texts = [
        frndp.export(timed, "inner", tmp_path / "a.nl", delay=delay, **IN_TRAFFIC).read_text()
        for delay in (None, "akcelik", "bpr")
    ]
    assert texts[0] == texts[1] != texts[2]


@pytest.mark.parametrize("model", ["outer", "kkt", "relaxation", "qubo"])
def test_export_refuses_the_models_without_round_trips(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UnsupportedError, match=f"the {model} model has no meaning for responders"):
        frndp.export("four-node", model, **IN_TRAFFIC)
    assert not list(tmp_path.iterdir())


def test_no_builder_leaves_out_the_round_trips():
    problem = Problem(four_node(), **IN_TRAFFIC)
    shared = responder_system(Problem(four_node()))
    for build in (build_kkt, build_relaxation, responder_system):
        with pytest.raises(UnsupportedError, match="round trips"):
            build(problem)
    with pytest.raises(UnsupportedError, match="round trips"):
        target_system(problem, 0, shared)
    with pytest.raises(UnsupportedError, match="in_traffic"):
        extract(build_bilevel(problem).ways[0])
