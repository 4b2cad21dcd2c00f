"""Edited models are honoured or refused by name, and never ignored."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq

import frndp
from instances import town
from models import inner
from tests import oracle
from tests.conftest import ROOT
from tests.networks import network, tiny
from tests.solvers import EXACT, HEURISTIC, method
from tests.test_conformance import check


def not_the_best_road(model):
    model.outer.veto = pyo.Constraint(expr=model.outer.reserved[model.problem.road(1, 3)] == 0)


def not_the_best_link(model):
    model.veto = pyo.Constraint(expr=model.outer.route[model.problem.link(1, 3), 0] <= 0)


def fixed_off(model):
    model.outer.reserved[model.problem.road(1, 3)].fix(0)


@pytest.mark.parametrize("hook", [not_the_best_road, not_the_best_link, fixed_off])
@pytest.mark.parametrize("options", EXACT + HEURISTIC)
def test_every_method_honours_a_linear_constraint(options, hook):
    result = frndp.solve("four-node", customize=hook, **options)
    assert result.routes[0]["nodes"] == [0, 2, 3]
    assert result.objective == pytest.approx(381.655, abs=1e-3)
    assert result.settings["edited_model"]


@pytest.mark.parametrize("method", ["auto", "gaga", "bb", "kkt", "enumerate"])
@pytest.mark.parametrize("seed", [0, 2, 3])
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
        {"method": "kkt", "solver": "ipopt"},
        method("kkt-scip", method="kkt", solver="scip"),
    ],
    ids=str,
)
def test_a_changed_travel_time_goes_through_ipopt(options, monkeypatch):
    monkeypatch.setattr(inner, "travel_time", exponential)
    result = frndp.solve(TWO_ROADS, **options)
    best = min(exponential_total(15, 50), exponential_total(30, 100 / 3))
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert (result.settings["inner"], result.settings["edited_travel_time"]) == ("ipopt", True)
    assert result.lower_bound is None or result.lower_bound <= best * (1 + 1e-6)


def test_bounds_that_assume_bpr_are_dropped():
    def faster(model):
        for time in model.inner[0].time.values():
            time.set_value(time.expr / 10)

    instance = town(25)
    result = frndp.solve(instance, customize=faster, time_limit=3)
    assert result.lower_bound is None
    assert result.objective == pytest.approx(
        frndp.evaluate(instance, result).objective / 10, rel=1e-6
    )


@pytest.mark.parametrize(
    "options",
    [
        {"method": "kkt"},
        {"method": "gama"},
        {"method": "gaga", "preset": "paper"},
        {"inner": "compiled"},
    ],
    ids=str,
)
def test_what_cannot_follow_a_changed_time_refuses_it(options, monkeypatch):
    monkeypatch.setattr(inner, "travel_time", exponential)
    with pytest.raises(frndp.UnsupportedError, match="cannot honour the edited travel time"):
        frndp.solve(TWO_ROADS, **options)


@pytest.mark.parametrize(
    ("hook", "named"),
    [
        (lambda m: m.add_component("cap", pyo.Constraint(expr=m.inner[0].flow[0] <= 5)), "cap"),
        (
            lambda m: m.inner[0].add_component("cap", pyo.Constraint(expr=m.inner[0].flow[0] <= 5)),
            "cap",
        ),
        (
            lambda m: m.add_component(
                "bent", pyo.Constraint(expr=m.outer.reserved[0] * m.outer.reserved[1] <= 0)
            ),
            "bent",
        ),
        (lambda m: m.outer.linking.deactivate(), "linking"),
        (lambda m: m.outer.del_component("conservation"), "conservation"),
        (lambda m: m.inner[0].flow[2].setub(3), r"flow\[2\]"),
        (
            lambda m: m.evacuation_time.set_value(m.evacuation_time.expr + m.outer.reserved[0]),
            "objective",
        ),
        (
            lambda m: m.inner[0].time[0].set_value(9 - m.inner[0].flow[0] / 99),
            "falls as flow grows",
        ),
        (lambda m: m.inner[0].time[0].set_value(m.inner[0].flow[1]), "more than its own flow"),
        (lambda m: m.inner[0].integral[0].set_value(m.inner[0].flow[0]), "integral"),
    ],
)
def test_other_edits_are_refused_by_name(hook, named):
    with pytest.raises(frndp.UnsupportedError, match=named):
        frndp.solve("four-node", customize=hook)


def test_a_faulty_hook_file_is_an_input_error(cli, tmp_path):
    (tmp_path / "hook.py").write_text("def customize(model):\n    model.outer.reserved[99]\n")
    code, _, errors = cli("solve", "four-node", "--customize", "hook.py")
    assert code == 2
    assert "hook.py, line 2: KeyError" in errors


@pytest.mark.parametrize(
    ("file", "old", "new", "check_result"),
    [
        (
            "outer.py",
            "    # Your constraints go here.",
            "    block.veto = pyo.Constraint(expr=block.reserved[problem.road(1, 3)] == 0)\n    #",
            lambda result: result["objective"] == pytest.approx(381.655, abs=1e-3),
        ),
        (
            "inner.py",
            "return link.free_flow_time * (1 + link.alpha",
            "return 2 * link.free_flow_time * (1 + link.alpha",
            lambda result: result["objective"] == pytest.approx(2 * 246.737, abs=1e-2),
        ),
    ],
    ids=["outer", "inner"],
)
def test_editing_the_model_files_works(tmp_path, file, old, new, check_result):
    frndp.solve("four-node")  # The copy takes the compiled kernels along.
    shutil.copytree(ROOT / "models", tmp_path / "models")
    path = tmp_path / "models" / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    command = [
        sys.executable,
        "-m",
        "frndp",
        "solve",
        "four-node",
        "--method",
        "enumerate",
        "--out",
        "r.json",
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert check_result(json.loads((tmp_path / "r.json").read_text()))
