"""Edited models are honoured or refused by name, and never ignored."""

import math

import dimod
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq

import frndp
from instances import random_instance, town
from models import inner
from models.paths import target_system
from models.problem import Problem
from models.qubo import binary_encoding, build_qubo
from tests.frndp.test_conformance import check
from tests.oracles import designs as oracle
from tests.support.networks import network, tiny
from tests.support.solvers import EXACT, HEURISTIC, method


def not_the_best_road(model):
    model.outer.veto = pyo.Constraint(expr=model.outer.reserved[model.problem.road(1, 3)] == 0)


def not_the_best_link(model):
    model.veto = pyo.Constraint(expr=model.outer.route[model.problem.link(1, 3), 0] <= 0)


def fixed_off(model):
    model.outer.reserved[model.problem.road(1, 3)].fix(0)


@pytest.mark.parametrize("hook", [not_the_best_road, not_the_best_link, fixed_off])
@pytest.mark.parametrize("options", EXACT + HEURISTIC)
@pytest.mark.sampled
def test_every_method_honours_a_linear_constraint(options, hook):
    result = frndp.solve("four-node", customize=hook, **options)
    assert result.routes[0]["nodes"] == [0, 2, 3]
    assert result.objective == pytest.approx(381.655, abs=1e-3)
    assert result.settings["edited_model"]


@pytest.mark.parametrize("method", ["auto", "gaga", "bb", "kkt", "enumerate"])
@pytest.mark.parametrize("seed", [0, 2, 3])
@pytest.mark.sampled
def test_a_route_may_be_held_off_a_road_that_others_use(seed, method):
    instance = tiny(seed, awkward=False)
    route = frndp.solve(instance).routes[0]
    banned = int(instance.road_of[route["links"][-1]])

    def hook(model):
        links = [link for link in model.outer.links if instance.road_of[link] == banned]
        model.ban = pyo.Constraint(
            expr=sum(model.outer.route[link, route["target"]] for link in links) == 0
        )

    result = frndp.solve(instance, method, gap=1e-5, customize=hook)
    check(
        result,
        [instance],
        exact=True,
        allow=lambda roads: route["target"] in oracle.routes(instance, roads - {banned})[0],
    )
    assert not result.routes or banned not in instance.road_of[result.routes[0]["links"]]


def test_loosening_a_built_in_rule_is_honoured():
    result = frndp.solve(
        "four-node", max_roads=1, customize=lambda model: model.outer.budget.deactivate()
    )
    assert result.objective == pytest.approx(246.737, abs=1e-3)


TWO_ROADS = network(
    [(0, 1, 2, 30, 2), (0, 1, 3, 50, 3)], demand=[60, 0], is_exit={1}, is_target={0}
)


def exponential(link, flow, capacity):
    return link.free_flow_time * pyo.exp(flow / capacity)


def exponential_total(first, second):
    flow = brentq(lambda x: 2 * np.exp(x / first) - 3 * np.exp((60 - x) / second), 0, 60)
    return 60 * 2 * np.exp(flow / first)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "gaga"},
        {"method": "bb"},
        {"method": "enumerate"},
        {"inner": "ipopt"},
        {"method": "kkt", "solver": "ipopt"},
        method("kkt-scip", method="kkt", solver="scip"),
    ],
    ids=str,
)
def test_a_travel_time_replaced_at_run_time_is_honoured(options, monkeypatch):
    monkeypatch.setattr(inner, "travel_time", exponential)
    result = frndp.solve(TWO_ROADS, **options)
    best = min(exponential_total(15, 50), exponential_total(30, 100 / 3))
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert (result.settings["edited_travel_time"], result.edits) == (True, ["the link times"])
    assert result.lower_bound is None or result.lower_bound <= best * (1 + 1e-6)


@pytest.mark.parametrize(
    "options",
    [{"method": "kkt"}, {"method": "gama"}, {"method": "gaga", "preset": "paper"}],
    ids=str,
)
def test_what_cannot_follow_a_curved_time_refuses_it(options):
    with pytest.raises(frndp.UnsupportedError, match="cannot honour the edited travel time"):
        frndp.solve(TWO_ROADS, delay="conical", **options)


@pytest.mark.parametrize("options", EXACT + HEURISTIC)
@pytest.mark.sampled
def test_an_edited_constant_is_solved_as_the_same_change_to_the_data(options):
    def steeper(model):
        block, instance = model.inner[0], model.problem.network
        for link in block.links:
            ratio = block.flow[link] / block.capacity[link]
            block.time[link] = instance.free_flow_time[link] * (1 + 0.5 * ratio**4)

    instance = tiny(1)
    edited = frndp.solve(instance, customize=steeper, **options)
    as_data = frndp.solve(instance.replace(alpha=0.5), **options)
    assert edited.objective == pytest.approx(as_data.objective, rel=1e-3)
    assert (edited.status, edited.settings["inner"]) == (as_data.status, "compiled")


def add(name, component):
    return lambda m: m.add_component(name, component(m))


def time_of_link_0(function):
    return lambda m: m.inner[0].time[0].set_value(function(m, m.inner[0].flow))


def priced(model, variable):
    model.z = variable
    model.evacuation_time.expr -= model.z


@pytest.mark.parametrize(
    ("hook", "named"),
    [
        (time_of_link_0(lambda m, x: 9 - x[0] / 99), r"time\[0\] falls as flow grows"),
        (time_of_link_0(lambda m, x: 9 + (x[0] - 30) ** 2), r"time\[0\] falls as flow grows"),
        (time_of_link_0(lambda m, x: 1 + x[0] / (40 - x[0])), r"time\[0\] falls as flow grows"),
        (time_of_link_0(lambda m, x: x[0] - 1), r"time\[0\] is negative"),
        (time_of_link_0(lambda m, x: pyo.sqrt(x[0] - 5)), r"time\[0\] has no value"),
        (time_of_link_0(lambda m, x: x[1]), r"time\[0\] depends on inner\[0\].flow\[1\]"),
        (time_of_link_0(lambda m, x: pyo.floor(x[0])), r"time\[0\] uses floor"),
        (add("second", lambda m: pyo.Objective(expr=m.outer.reserved[0])), "and second"),
        (lambda m: m.evacuation_time.deactivate(), "one active objective, and has none"),
        (lambda m: m.inner[0].beckmann.deactivate(), r"inner\[0\] has 0 active objectives"),
        (lambda m: setattr(m.outer.reserved[2], "domain", pyo.UnitInterval), r"reserved\[2\]"),
        (add("some", lambda m: pyo.SOSConstraint(var=m.outer.reserved, sos=1)), "some is a SOS"),
        (lambda m: priced(m, pyo.Var(bounds=(0, None))), "nothing limits z"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(hook, named):
    with pytest.raises(frndp.UnsupportedError, match=named):
        frndp.solve("four-node", customize=hook)


def test_a_faulty_hook_file_is_an_input_error(cli, tmp_path):
    (tmp_path / "hook.py").write_text("def customize(model):\n    model.outer.reserved[99]\n")
    code, _, errors = cli("solve", "four-node", "--customize", "hook.py")
    assert code == 2
    assert "hook.py, line 2: KeyError" in errors


def test_an_objective_edit_is_in_the_objective_with_its_parts():
    def penalty(model):
        model.evacuation_time.expr += 1e6 * (1 - model.outer.reserved[model.problem.road(0, 2)])

    result = frndp.solve("four-node", "bb", customize=penalty, gap=1e-6)
    assert (result.objective, result.evacuation_time) == pytest.approx((381.655,) * 2, abs=1e-3)
    other = frndp.evaluate("four-node", [(0, 1), (1, 3)], customize=penalty)
    assert other.objective == pytest.approx(1_000_246.737, abs=1e-3)
    assert other.objective_parts == pytest.approx(
        {"evacuation time": 246.737, "outer.reserved": 0, "constant": 1e6}, abs=1e-3
    )
    said = " ".join(other.summary(details=True).split())
    assert "Read as edited: the objective." in said
    assert "Objective 1,000,247: 246.7 from evacuation time" in said


@pytest.mark.parametrize("name", ["auto", "gaga", "bb", "kkt", "enumerate"])
def test_an_objective_may_be_negative_or_maximised(name):
    def reward(model):
        model.evacuation_time.expr -= 1000

    def maximised(model):
        model.evacuation_time.deactivate()
        model.saved = pyo.Objective(expr=1000 - model.inner[0].total_time, sense=pyo.maximize)

    for hook, value in ((reward, -753.263), (maximised, 753.263)):
        result = frndp.solve("four-node", name, customize=hook)
        assert result.objective == pytest.approx(value, abs=1e-3)
        assert result.status == ("feasible" if name == "gaga" else "optimal")
        assert "Proof" in result.summary(details=True)


def test_the_summary_says_why_an_objective_has_no_bound():
    def coupled(model):
        flow = model.inner[0].flow
        model.evacuation_time.expr += (
            flow[model.inner[0].links.first()] * flow[model.inner[0].links.last()]
        )

    result = frndp.solve(town(30), customize=coupled, time_limit=1)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "None: evacuation_time has a term that is neither" in " ".join(
        result.summary(details=True).split()
    )


def test_a_fixed_route_of_one_target_is_kept_out_of_the_others_qubos():
    instance = random_instance(10, 0.75, seed=1)
    target, junction = instance.ids(instance.is_target)[:2]

    def avoid(model):
        for link in model.outer.leaving[junction]:
            model.outer.route[link, target].fix(0)

    result = frndp.solve(instance, "gaga", customize=avoid, sampler="neal", samples=100, seeds=3)
    assert junction not in result.routes[0]["nodes"]
    assert result.details["basis_size"] > 0


def test_each_targets_qubo_has_its_own_rows():
    """Its ground states are the paths of at most one link, or of a free-flow time of at most 2."""
    instance = frndp.read("four-node")
    for most, count in ((1, 1), (2, 3)):

        def short(model, most=most):
            weights = instance.free_flow_time if most == 2 else np.ones(6)
            hops = sum(weights[link] * model.outer.route[link, 0] for link in model.outer.links)
            model.short = pyo.Constraint(expr=hops <= most)

        system = target_system(Problem(instance, customize=short), 0)
        encoding = binary_encoding(system.lower, system.upper)
        samples = dimod.ExactSolver().sample(build_qubo(system.matrix, system.rhs, encoding))
        ground = encoding.decode(samples)[samples.record.energy < 1e-9]
        assert len(np.unique(ground[:, :6], axis=0)) == count


def test_annealed_paths_are_in_the_default_basis_on_istanbul(data):
    details = frndp.solve(data / "paper/istanbul/nodes_1.csv", "gaga", seeds=30).details
    assert details["annealed_paths"] > 20
    assert details["basis_elements"]["annealed"] > 20
    assert details["accepted_moves"].keys() == {"single", "priced", "yen", "annealed"}
    assert details["accepted_moves"]["priced"] > 0


def test_progress_carries_the_best_design_and_can_stop_the_search():
    instance, seen = town(60), []

    def watch(progress):
        _, phase, objective, _ = progress
        if phase == "walking":
            seen.append((objective, progress.design))
            progress.stop()

    result = frndp.solve(instance, progress=watch, gap=0, time_limit=math.inf)
    assert (result.interrupted, result.status) == (True, "feasible")
    assert frndp.evaluate(instance, seen[0][1]).objective == pytest.approx(seen[0][0])
    assert result.objective <= seen[0][0] * (1 + 1e-7)
