"""Ways in and out, closures and backups: every method against brute force."""

import math

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import frndp
import instances
from exact.bounds.priced import least_value
from heuristics.duality import LinearBound
from instances import read_design
from models.compiler import compile_problem
from models.compiler.reading import read_model
from models.kernels.graph import graph_of
from models.problem import Problem, Rules
from models.routing.dominators import cutting_pairs, dominators
from models.runtime.evaluation import Evaluator
from tests.conftest import ROOT
from tests.oracles import designs as oracle
from tests.oracles import routes as route_oracle
from tests.support.networks import network, one_way_town, restated, village

pytestmark = pytest.mark.filterwarnings("ignore::frndp.InputWarning")


def drawn(seed, most_scenarios=3):
    rng = np.random.default_rng([seed, 1])
    routes, count = str(rng.choice(["in", "out", "both", "both"])), rng.integers(most_scenarios) + 1
    scenarios = one_way_town(seed, routes, count, closures=rng.choice([0, 0.15, 0.15]))
    chances = {"backup": (True, 0.5), "no_spare": (True, 0.25), "max_detour": (1.5, 0.3)}
    return scenarios, {name: value for name, (value, p) in chances.items() if rng.random() < p}


def check(scenarios, rules, method, **options):
    best = route_oracle.optimum(scenarios, **rules)
    result = frndp.solve(scenarios, method, gap=1e-5, **rules, **options)
    if best == math.inf:
        assert result.status == "infeasible"
        return
    roads = oracle.roads_of(scenarios[0], result.reserved)
    assert result.objective == pytest.approx(best, rel=2e-5)
    assert route_oracle.value(scenarios, roads, **rules) == pytest.approx(result.objective)
    assert method == "gaga" or best * (1 - 1e-3) <= result.lower_bound <= best * (1 + 1e-7)
    for one, reported in zip(scenarios, result.scenarios, strict=True):
        check_routes(one, reported, reported.get("routes", result.routes), roads)


def check_routes(instance, scenario, routes, roads):
    way = route_oracle.ways_of(instance)[0]
    times, direct = (route_oracle.times(instance, one, way) for one in (roads, None))
    targets = set(np.flatnonzero(instance.is_target).tolist())
    assert set(scenario.get("unreachable", ())) == targets - direct.keys()
    assert {route["target"] for route in routes} >= targets & direct.keys()
    for route in routes:
        target, there = route["target"], route.get("way_in", route)
        assert (route["response_time"], route["direct_time"]) == (times[target], direct[target])
        assert route_oracle.is_legal(instance, there, roads)
        assert route["nodes"][0] == target and instance.is_entry[route["nodes"][-1]]
        if instance.routes == "both" and target in route_oracle.times(instance, None, "back"):
            back = route["way_out"]
            assert route_oracle.is_legal(instance, back, roads)
            assert back["nodes"][0] == target and back["nodes"][-1] in (4, 5)
            links = [instance.link_ids.index(link) for link in back["links"]]
            assert route["way_out_time"] == instance.free_flow_time[links].sum()
            assert (
                route["way_out_direct_time"] == route_oracle.times(instance, None, "back")[target]
            )


@pytest.mark.parametrize("method", ["enumerate", "auto", "gaga", "bb"])
@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(k, marks=pytest.mark.slow) for k in range(16, 80))]
)
@pytest.mark.sampled
def test_methods_find_the_optimum(seed, method):
    check(*drawn(seed), method)


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(k, marks=pytest.mark.slow) for k in range(12, 40))]
)
@pytest.mark.sampled
def test_kkt_finds_the_optimum(seed):
    check(*drawn(seed, 1 + seed % 4 // 3), "kkt")


@pytest.mark.parametrize("seed", range(6))
def test_rows_that_a_hook_has_touched_are_read_like_any_other(seed):
    def touch(model):
        list(model.component_data_objects(pyo.Constraint))

    check(*drawn(seed, 2), "bb", customize=touch)


@pytest.mark.parametrize("seed", range(10))
def test_the_declared_rows_admit_the_designs_that_brute_force_does(seed):
    scenarios, rules = drawn(seed, 2)
    scenarios = [one.replace(lanes=2) for one in scenarios]
    if route_oracle.needs(scenarios) is None:
        assert frndp.solve(scenarios, **rules | {"backup": True}).status == "infeasible"
        return
    problem = Problem(scenarios, Rules(**rules | {"backup": True}))
    known, read = compile_problem(problem), read_model(problem, defer=False)
    for number, roads in enumerate(oracle.subsets(scenarios[0])):
        design = np.isin(np.arange(scenarios[0].n_roads), list(roads))
        is_feasible = route_oracle.value(scenarios, roads, **rules | {"backup": True}) < math.inf
        assert Evaluator(known).admits(design) == is_feasible
        assert not (is_feasible or number % 4 == 0) or Evaluator(read).admits(design) == is_feasible


@pytest.mark.parametrize("seed", range(20))
def test_the_priced_bound_charges_a_road_once_over_all_forests(seed):
    scenarios, rng = drawn(seed)[0], np.random.default_rng(seed)
    scenarios = [one.replace(lanes=2) for one in scenarios]
    prices = rng.exponential(size=scenarios[0].n_roads)
    costs = [
        prices[list(roads)].sum()
        for roads in oracle.subsets(scenarios[0])
        if route_oracle.value(scenarios, roads) < math.inf
    ]
    bound = least_value(compile_problem(Problem(scenarios)), LinearBound(0.0, prices))
    assert 0.5 * min(costs, default=0) <= bound <= min(costs, default=math.inf) + 1e-12


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)), min_size=1, max_size=22))
def test_dominators_find_the_links_whose_removal_cuts_a_node_off(pairs):
    tail, head = (np.array(ends) for ends in zip(*pairs, strict=True))
    roots = np.arange(9) < 2
    links = (tail != head) & ~roots[tail]

    def reached(lost=None):
        graph = nx.DiGraph([pairs[k][::-1] for k in np.flatnonzero(links) if k != lost])
        graph.add_edges_from([("beyond", 0), ("beyond", 1)])
        return nx.descendants(graph, "beyond")

    found = cutting_pairs(dominators(graph_of(tail, head, links, roots), links), np.arange(9))
    cut = {(node, k) for k in range(len(pairs)) for node in reached() - reached(k)}
    assert set(zip(*found, strict=True)) == cut


def test_two_way_roads_give_the_same_search_whichever_way_is_asked_for():
    out, *others = (
        frndp.solve("demo", "gaga", seeds=4, routes=way) for way in ("out", "in", "both")
    )
    for result in others:
        assert (result.objective, result.reserved) == (out.objective, out.reserved)
        assert result.details["evaluations"] == out.details["evaluations"]
        roads = oracle.roads_of(result.instance, result.reserved)
        assert all(
            route_oracle.is_legal(result.instance, one["way_in"], roads) for one in result.routes
        )
    assert all(
        route_oracle.is_legal(result.instance, one["way_out"], roads) for one in result.routes
    )


@pytest.mark.parametrize(
    ("method", "preset"), [("gama", "default"), ("gaga", "paper"), ("bb", "paper")]
)
def test_the_published_methods_keep_the_further_routes(method, preset):
    scenarios = [one.replace(lanes=2) for one in one_way_town(15)]
    options = {"max_nodes": 50} if method == "bb" else {"seeds": 2, "samples": 50}
    result = frndp.solve(scenarios, method, preset=preset, backup=True, **options)
    roads = oracle.roads_of(scenarios[0], result.reserved)
    assert "fallback" not in result.details
    assert route_oracle.value(scenarios, roads, backup=True) == pytest.approx(result.objective)


def ring():
    """A one-way ring 0, 1, 2, 3 with the exit 0, and a slow way back from 2 by 4."""
    links = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (3, 0, 1), (2, 4, 5), (4, 0, 5)]
    return network(
        [(*link, 100, 2) for link in links],
        demand=[0, 0, 90, 0, 0],
        is_exit={0},
        is_target={2},
        routes="both",
    )


def test_a_hook_on_the_way_back_is_obeyed_and_reported():
    def by_the_ring(model):
        model.outer.forest[1].route[model.problem.link(2, 4), 2].fix(0)

    def both_but_slow(model):
        model.outer.forest[1].route[model.problem.link(2, 3), 2].fix(0)
        for variable in model.outer.reserved.values():
            variable.fix(1)

    assert frndp.solve(ring()).routes[0]["way_out"]["nodes"] == [2, 4, 0]
    assert frndp.solve(ring(), customize=by_the_ring).routes[0]["way_out"]["nodes"] == [2, 3, 0]
    result = frndp.solve(ring(), customize=both_but_slow)
    assert result.routes[0]["way_out"]["nodes"] == [2, 4, 0]
    assert "the further routes" in result.edits


def test_backups_are_labelled_and_critical_roads_listed():
    result = frndp.solve(ring(), backup=True)
    labels = {(one["from"], one["to"]): (one["backup"], one["spare"]) for one in result.reserved}
    assert [road for road, (backup, _) in labels.items() if backup] == [(2, 4), (4, 0)]
    assert not any(spare for _, spare in labels.values())
    assert [(one["from"], one["cut_off"]) for one in result.critical_roads] == [(0, [2]), (1, [2])]
    text = " ".join(result.summary(details=True).split())
    assert "2 are backups" in text and "No plan has a way round 2 roads: 0-1" in text
    weak = frndp.evaluate(ring(), [(0, 1), (1, 2), (2, 3), (3, 0)], backup=True)
    assert weak.message.endswith(
        "no way back to an entry point or an exit after the loss of one road"
    )


@pytest.mark.parametrize("name", ["demo", "paper/istanbul/nodes_1.csv"])
def test_removing_each_road_in_turn_confirms_a_backup(name, request):
    instance = frndp.read(name if name == "demo" else request.getfixturevalue("data") / name)
    result = frndp.solve(instance, "gaga", backup=True, seeds=2)
    roads, targets = (
        oracle.roads_of(instance, result.reserved),
        set(np.flatnonzero(instance.is_target)),
    )
    critical = {}
    for lost in range(instance.n_roads):
        cut = targets - route_oracle.times(instance, roads, "out", lost).keys()
        assert cut == targets - route_oracle.times(instance, None, "out", lost).keys()
        critical |= {lost: instance.ids(sorted(cut))} if cut else {}
    listed = {
        int(read_design(instance, [one]).argmax()): one["cut_off"] for one in result.critical_roads
    }
    assert listed == critical


@pytest.mark.parametrize("seed", range(8))
def test_a_missing_road_is_a_closed_one_in_any_order_of_rows(seed):
    scenarios = one_way_town(seed, scenarios=3, closures=0.15)
    if np.all([one.closed for one in scenarios], axis=0).any():
        scenarios[1] = scenarios[1].replace(closed=False)

    def without_closed_rows(one):
        nodes, edges = instances.to_frames(restated(one, seed=int(one.demand.sum())))
        edges = edges[~edges.pop("closed")] if "closed" in edges else edges
        return instances.from_frames(nodes, edges.drop(columns="id"))

    result = frndp.solve(list(map(without_closed_rows, scenarios)), "enumerate")
    best = route_oracle.optimum(scenarios)
    assert result.objective == (None if best == math.inf else pytest.approx(best))
    assert frndp.Result.from_dict(result.to_dict()) == result


def test_closures_name_whom_they_cut_off_and_the_rest_are_planned():
    links = [(1, 0, 1, 100, 2), (2, 0, 1, 100, 2)]
    town = network(links, demand=[0, 10, 20], is_exit={0}, is_target={1, 2})
    result = frndp.solve(town.replace(closed=[False, True]))
    (scenario,) = result.scenarios
    assert (scenario["unreachable"], scenario["stranded"], scenario["stranded_vehicles"]) == (
        [2],
        [2],
        20,
    )
    assert result.objective == pytest.approx(10 * (1 + 0.15 * 0.2**4))
    assert result.instance.demand.sum() == 30 and result.flows[1]["time"] is None
    assert "No plan can reach target 2. 20 vehicles, at 2," in result.summary(details=True)
    assert frndp.read(result.instance, demand=8).demand.tolist() == [0, 4, 4]
    assert frndp.solve(town.replace(road_class=["reserve", "never"])).status == "infeasible"


def test_networks_with_no_road_in_common_are_no_scenarios():
    with pytest.raises(frndp.InputError, match="share no road"):
        frndp.solve([ring(), ring().replace(node_ids="abcde")])


@pytest.mark.parametrize("method", ["enumerate", "auto", "gaga", "bb", "kkt", "gama"])
def test_the_limit_on_detours_holds_for_the_way_back(method):
    town = frndp.read(ROOT / "tests" / "cases" / "way-back-unlimited" / "town", routes="both")
    (route,) = frndp.solve(town, method, max_detour=2, no_spare=True, workers=1).routes
    assert route["way_out"]["nodes"] == ["hospital", "gate"]
    assert (route["way_out_time"], route["way_out_direct_time"]) == (2, 2)


def test_a_way_back_that_is_too_long_is_named_as_such():
    town = frndp.read(ROOT / "tests" / "cases" / "way-back-unlimited" / "town", routes="both")
    free = frndp.solve(town, max_response_time=2)
    assert (free.routes[0]["way_out_time"], free.routes[0]["way_out_direct_time"]) == (60, 2)
    refused = frndp.evaluate(town, free.reserved, max_detour=2)
    assert refused.message == "targets hospital have too long a detour back"
    barred = frndp.solve(town, max_detour=2, forbid=[("hospital", "gate")])
    assert barred.message == (
        "no way back meets the detour limit of targets hospital (best 60, limit 4)"
    )


def beside_an_exit(**fields):
    """All roads are two-way. Responders enter at 0, and the target 1 is next to the exit 2."""
    links = [
        (*ends, time, 100, 2)
        for *pair, time in [(0, 1, 10), (1, 2, 1)]
        for ends in (pair, pair[::-1])
    ]
    return network(
        links,
        demand=[0, 100, 0],
        is_exit={0, 2},
        is_entry={0},
        is_target={1},
        routes="both",
        **fields,
    )


@pytest.mark.parametrize("customize", [None, lambda model: list(model.component_data_objects())])
@pytest.mark.parametrize("method", ["auto", "kkt"])
def test_on_two_way_roads_a_nearer_exit_limits_the_way_back(method, customize):
    for detour, nodes, time in ((None, [1, 0], 10), (10, [1, 0], 10), (2, [1, 2], 1)):
        plan = frndp.solve(beside_an_exit(), method, max_detour=detour, customize=customize)
        (route,) = plan.routes
        assert (route["way_in"]["nodes"], route["way_out"]["nodes"]) == ([0, 1], nodes)
        assert (route["way_out_time"], route["way_out_direct_time"]) == (time, 1)


def test_a_minor_road_is_opened_for_a_short_way_back():
    town = beside_an_exit(
        road_class=["reserve"] * 2 + ["never"] * 2, minor=[False] * 2 + [True] * 2
    )
    assert not frndp.solve(town, max_detour=10).settings["opened"]
    plan = frndp.solve(town, max_detour=2)
    assert len(plan.settings["opened"]) == 1
    assert plan.routes[0]["way_out"]["nodes"] == [1, 2]


@pytest.mark.parametrize("method", ["auto", "gaga", "bb"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sampled
def test_methods_limit_both_ways_on_two_way_roads(seed, method):
    town = village(seed).replace(routes="both", is_entry=np.arange(6) == 5)
    town = town.replace(free_flow_time=town.free_flow_time.round())
    check([town], {"max_detour": 1.3, "no_spare": bool(seed % 2)}, method)
