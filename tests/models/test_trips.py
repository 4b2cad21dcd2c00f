"""Responders in traffic: each design's value and ways, against a brute force."""

import json
import math
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn
from scipy.optimize import linprog

import frndp
from models.bilevel import build_bilevel
from models.compiler.reading import read_model
from tests.oracles import designs as paper_oracle
from tests.oracles.trips import NOTHING, WAYS
from tests.support.networks import network, village
from tests.support.trips import (
    IN_TRAFFIC,
    case_of,
    check_plan,
    check_round_trips,
    check_solution,
    check_values,
    close,
    random_case,
    seeds,
    valley,
)


def test_the_brute_force_gives_the_round_trip_that_a_pencil_does():
    """With a lane gone, 100 vehicles take 10 (1 + 100 / 50) each, and else 10 (1 + 100 / 100)."""
    road = [(0, 1, 10, 100, 2), (1, 0, 7, 100, 2)]
    net = network(road, alpha=1, power=1, demand=[100, 0], is_exit={1}, is_target={0})
    truth = case_of([net], lanes="one-side", response_weight=2).truth
    values = {tuple(design): truth.value(design) for design in truth.designs}
    assert values == {(): 2000 + 200 * 27, (0,): 3000 + 200 * 17, (1,): 2000 + 200 * 17}


def test_the_two_brute_forces_agree_on_the_evacuees():
    (scenario,) = case_of([village(3)]).truth.scenarios
    assert scenario.traffic(NOTHING)[0] == close(paper_oracle.total(village(3), frozenset()))


@pytest.mark.parametrize("seed", seeds(12, 36))
def test_every_design_has_its_value(seed):
    case = random_case(seed)
    check_values(case, case.problem())


def check_evaluation(case, design):
    truth = case.truth
    result = case.evaluate(design)
    if truth.value(design) == math.inf:
        assert (result.status, result.objective) == ("infeasible", None)
        assert result.message
        return
    assert result.status == "feasible"
    assert check_plan(result, truth) == design
    before = close(truth.objective(NOTHING)) if truth.serves_everyone(NOTHING) else None
    assert result.objective_before == before
    assert result.instances == tuple(case.scenarios)
    assert result.weakest_road is None
    for route, trip in zip(result.routes, result.round_trips, strict=True):
        assert route["way_in"]["links"] == trip["way_in"]["links"]
        assert route["way_out"]["links"] == trip["way_back"]["links"]
        assert route["response_time"] == trip["way_in"]["free_flow_time"]


@pytest.mark.parametrize("seed", seeds(8, 24))
def test_evaluate_gives_the_fastest_legal_ways_or_a_reason(seed):
    """The designs are the best, the feasible one with most lanes, and any one."""
    case = random_case(seed)
    truth = case.truth
    best = min(truth.designs, key=truth.value)
    largest = max(truth.designs, key=lambda design: (truth.value(design) < math.inf, len(design)))
    for design in {best, largest, truth.designs[7 * seed % len(truth.designs)]}:
        check_evaluation(case, design)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.slow
def test_evaluate_takes_every_design(seed):
    cases = map(random_case, range(seed, 1000, 2))
    case = next(one for one in cases if "delay" not in one.options and one.truth.optimum < math.inf)
    for design in case.truth.designs:
        check_evaluation(case, design)


def on_lanes(seed):
    """Return a plan of the paper's problem, with the brute force of its round trips."""
    for case in map(random_case, range(2 * seed, 100_000, 200)):
        kept = ("weights", "objective", "evacuees", "forbid")
        options = {name: case.options[name] for name in kept if name in case.options}
        scenarios = [one.replace(max_response_time=np.inf) for one in case.scenarios]
        routes = ("out", "in", "both")[seed % 3]
        result = frndp.solve(scenarios, "gaga", seeds=1, workers=1, routes=routes, **options)
        if result.objective is not None:
            return result, case_of(scenarios, **options).truth
    raise AssertionError("no case has a plan")


@pytest.mark.parametrize("seed", seeds(6, 20))
def test_a_plan_on_lanes_has_its_round_trips_in_traffic_too(seed):
    result, truth = on_lanes(seed)
    check_round_trips(result, truth)
    assert result.objective == result.evacuation_time
    assert result.objective_before is None


def largest_times(ways, times):
    """Solve a block of ways as the linear program that it is, once all else is fixed."""
    columns = {id(time): k for k, time in enumerate(times)}

    def coefficients(expression):
        terms = generate_standard_repn(expression)
        assert terms.is_linear()
        row = np.zeros(len(times))
        row[[columns[id(time)] for time in terms.linear_vars]] = terms.linear_coefs
        return row, terms.constant

    rows = [
        coefficients(row.expr.args[0] - row.expr.args[1])
        for row in ways.component_data_objects(pyo.Constraint, active=True)
    ]
    cost = int(ways.fastest.sense) * coefficients(ways.fastest.expr)[0]
    bounds = [(time.value,) * 2 if time.fixed else time.bounds for time in times]
    matrix, constants = zip(*rows, strict=True)
    return linprog(cost, matrix, -np.array(constants), bounds=bounds).x


@pytest.mark.parametrize("seed", seeds(6, 20))
@pytest.mark.shipped_model
def test_the_declared_blocks_mean_what_the_solver_reads(seed):
    """Pyomo alone values the best design, from the flows of its result."""
    case = next(one for one in map(random_case, range(seed, 1000, 50)) if one.truth.optimum < 1e99)
    truth = case.truth
    design = min(truth.designs, key=lambda design: (truth.value(design) == math.inf, -len(design)))
    result = case.evaluate(design)
    model = build_bilevel(case.problem())
    for road, is_reserved in enumerate(case.mask(design)):
        model.outer.reserved[road].fix(int(is_reserved))
    for number, scenario in enumerate(truth.scenarios):
        for link, flow in model.inner[number].flow.items():
            flow.fix(result.scenarios[number]["flow"][link])
        responders = model.responders[number]
        times = [*responders.time_in.values(), *responders.time_back.values()]
        for time, value in zip(times, largest_times(model.ways[number], times), strict=True):
            time.set_value(value, skip_validation=True)
        assert len(responders.targets) == len(truth.targets[scenario])
        for way, declared in zip(WAYS, (responders.time_in, responders.time_back), strict=True):
            for target in truth.targets[scenario]:
                time = declared[scenario.net.node_ids[target]].value
                assert time == close(truth.ways(scenario, design)[way][target])
        for row in responders.component_data_objects(pyo.Constraint):
            assert row.uslack() > -1e-6
    if truth.rules.get("objective") == "worst":
        model.worst.value = 0
        model.worst.value = max(-row.slack() for row in model.no_better_than.values())
    assert pyo.value(model.evacuation_time) == close(truth.value(design))


@pytest.mark.parametrize("lanes", ["each-way", "one-side"])
def test_a_saved_plan_opens_whole_and_can_be_evaluated_again(lanes, tmp_path):
    (net,) = valley().scenarios
    net = net.replace(is_hospital=np.arange(5) == 4)
    night = net.replace(name="night", demand=net.demand[[3, 2, 1, 0, 4]], closed=net.road_of == 3)
    case = case_of([net, night], lanes=lanes, response_weight=4, max_round_trip=900)
    result = case.solve("enumerate")
    assert result.reserved
    result.save(tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_text())["format_version"] == 3
    loaded = frndp.Result.load(tmp_path / "plan.json")
    assert json.dumps(loaded.to_dict()) == json.dumps(result.to_dict())
    assert loaded.summary() == result.summary()
    assert loaded.instances == (net, night)
    assert loaded.settings.items() >= case.options.items()
    check_plan(loaded, case.truth)
    for design in (loaded, tmp_path / "plan.json"):
        again = frndp.evaluate(loaded.instances, design, **case.options)
        assert again.reserved == result.reserved
        assert again.objective == close(result.objective)


def test_both_sides_of_one_road_cannot_have_a_lane():
    case = valley("one-side")
    result = frndp.evaluate(case.scenarios, [(0, 1), (1, 0)], **case.options)
    assert result.status == "infeasible"
    assert "side" in result.message
    assert case.solve("enumerate", require=[(0, 1), (1, 0)]).status == "infeasible"


def test_a_unit_of_time_makes_the_delay_a_queue():
    (net,) = valley().scenarios
    timed = net.replace(time_unit="min")
    assert frndp.evaluate(net, **IN_TRAFFIC).settings["delay"] == "bpr"
    assert frndp.evaluate(timed).settings["delay"] == "bpr"
    assert frndp.evaluate(timed, **IN_TRAFFIC).settings["delay"] != "bpr"
    asked = frndp.evaluate(timed, delay="bpr", **IN_TRAFFIC)
    assert asked.objective == close(valley().truth.value(NOTHING))


REFUSED_IN_TRAFFIC = [
    ({"max_detour": 2}, "max_detour"),
    ({"no_spare": True}, "no_spare"),
    ({"backup": True}, "backup"),
    ({"routes": "in"}, "routes"),
    ({"routes": "out"}, "routes"),
    ({"method": "kkt"}, "kkt"),
    ({"method": "gama"}, "gama"),
    ({"method": "gaga", "preset": "paper"}, "paper"),
    ({"method": "bb", "preset": "paper"}, "paper"),
    ({"method": "gaga", "paths": 5}, "paths"),
    ({"method": "gaga", "sampler": "yen"}, "sampler"),
    ({"method": "gaga", "pool": "pool.json"}, "pool"),
    ({"lanes": "both"}, "lanes"),
    *(({"response_weight": bad}, "response_weight") for bad in (-1, math.nan, math.inf, "1", True)),
    *(({"max_round_trip": bad}, "max_round_trip") for bad in (-1, math.nan, "9")),
]


@pytest.mark.parametrize(("options", "name"), REFUSED_IN_TRAFFIC, ids=str)
def test_what_has_no_meaning_in_traffic_is_refused_by_name(options, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((frndp.OptionError, frndp.UnsupportedError), match=name):
        frndp.solve(valley().scenarios, **IN_TRAFFIC, **options)


@pytest.mark.parametrize("function", [frndp.solve, frndp.evaluate])
@pytest.mark.parametrize(
    ("name", "value"),
    [("lanes", "one-side"), ("response_weight", 1), ("max_round_trip", 99), ("responders", "x")],
)
def test_what_needs_traffic_is_refused_on_lanes(function, name, value):
    with pytest.raises(frndp.OptionError, match=f"{name} .*in-traffic"):
        function(valley().scenarios, **{name: value})


def test_routes_both_ways_are_what_a_round_trip_has_anyway():
    case = valley()
    assert case.evaluate(NOTHING, routes="both").objective == close(case.truth.value(NOTHING))


def queueing_case(seed):
    """Restate a random case under the delay ``queue``, with links that hold a few vehicles."""
    case = random_case(seed)
    scenarios = [one.replace(length=5 * one.length, length_unit="m") for one in case.scenarios]
    kept = {key: case.options[key] for key in case.options.keys() & {"lanes", "response_weight"}}
    return case_of(scenarios, delay="queue", **kept)


@pytest.mark.parametrize("seed", seeds(3, 10))
def test_a_responder_waits_only_for_the_vehicles_that_a_link_holds(seed):
    case = queueing_case(seed)
    check_values(case, case.problem())
    check_values(case, read_model(case.problem(), defer=False))
    check_solution(case.solve("bb"), case.truth)


def test_the_cap_on_a_wait_is_the_time_in_which_a_full_link_empties():
    street = jammed_street()
    capped = frndp.evaluate(street, responders="in-traffic")
    uncapped = frndp.evaluate(street, responders="in-traffic", delay="akcelik")
    assert capped.round_trips[0]["way_back"]["time"] == pytest.approx(10)  # 100 vehicles
    assert uncapped.round_trips[0]["way_back"]["time"] == pytest.approx(61, abs=0.1)
    assert capped.evacuation_time == uncapped.evacuation_time


def test_a_single_lane_street_of_a_map_can_give_one_side_but_not_both():
    street = jammed_street(road_class="never", minor=True)
    each_way = frndp.solve(street, responders="in-traffic")
    assert (each_way.reserved, each_way.message) == ([], "no lane pays: no road may be reserved")
    assert each_way.mean_round_trip > 10
    one_side = frndp.solve(street, responders="in-traffic", lanes="one-side")
    assert [(lane["from"], lane["to"]) for lane in one_side.reserved] == [(1, 0)]
    assert one_side.mean_round_trip == 2
    assert one_side.shortest_paths == one_side.nothing_reserved


def jammed_street(**changes):
    """Make a street of one lane each way, whose way back takes its cap of ten minutes."""
    fields = {"demand": [1800, 0], "is_exit": {1}, "is_target": {0}, "time_unit": "min"}
    fields |= {"length": 750, "length_unit": "m"} | changes
    return network([(0, 1, 1, 600, 1), (1, 0, 1, 600, 1)], **fields)


def test_an_edit_of_the_time_in_traffic_applies_to_the_capped_time():
    def double(model):
        model.ways[0].traffic_time[0] = 2 * model.ways[0].traffic_time[0].expr

    def ban(model):
        model.ways[0].in_traffic["back", 0].deactivate()

    slower = frndp.evaluate(jammed_street(), customize=double, **IN_TRAFFIC)
    assert slower.round_trips[0]["way_back"]["time"] == pytest.approx(20)
    assert (
        "no legal way back" in frndp.evaluate(jammed_street(), customize=ban, **IN_TRAFFIC).message
    )


def test_a_queue_that_does_not_fit_on_its_link_gets_a_warning():
    with pytest.warns(frndp.InputWarning, match="could add 51.* min to the mean round trip"):
        frndp.evaluate(jammed_street(), **IN_TRAFFIC)
    with pytest.warns(frndp.InputWarning, match="the lengths have no known unit"):
        frndp.evaluate(jammed_street(length_unit=None), **IN_TRAFFIC)
    with warnings.catch_warnings(action="error"):
        frndp.evaluate(jammed_street(), [(1, 0)], lanes="one-side", **IN_TRAFFIC)


def test_a_target_that_loses_only_its_way_back_keeps_its_limit_on_the_way_in():
    cut = jammed_street(demand=0, closed=[True, False])
    assert frndp.solve(cut, max_response_time=2, **IN_TRAFFIC).message.endswith("has a round trip")
    late = frndp.solve(cut, max_response_time=0.5, **IN_TRAFFIC)
    assert late.status == "infeasible"
    assert "the way in of targets 0 (1, limit 0.5) takes too long" in late.message


def test_a_scenario_whose_targets_all_have_priority_0_has_no_say_in_the_mean():
    (net,) = valley().scenarios
    intact = net.replace(priority=[1, 1, 1, 0, 1])
    is_cut = (net.tail == 0) | (net.head == 0)
    both = frndp.evaluate([intact, intact.replace(closed=is_cut)], **IN_TRAFFIC)
    assert both.mean_round_trip == both.scenarios[0]["mean_round_trip"]
    assert both.scenarios[1]["mean_round_trip"] >= 14


def test_a_forbidden_road_is_listed_once_with_lanes_on_one_side():
    plan = frndp.evaluate(jammed_street(), forbid=[(0, 1)], lanes="one-side", **IN_TRAFFIC)
    assert len(plan.settings["forbid"]) == 1
