"""The registry matches the shipped models, and putting their parts off changes no answer."""

import inspect
import json
import shutil
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import frndp
from models import outer
from models.bilevel import build_bilevel
from models.compiler import compile_problem, deferral
from models.compiler.edits import users_variables
from models.compiler.reading import read_model
from models.compiler.registry import LINK_EXPRESSIONS, PARTS, is_stock_row
from models.problem import Problem, Rules
from tests.conftest import ROOT
from tests.oracles import edits as brute
from tests.support.networks import one_way_town, village
from tests.support.trips import check_values, random_case, seeds, valley

VILLAGE = village(3).replace(lanes=2)


@pytest.fixture(scope="module")
def under_all_rules():
    """Build the shipped model for a problem that calls for every one of its parts."""
    (streets,) = one_way_town(15)
    streets = streets.replace(routes="both", lanes=1)
    rules = Rules(
        max_response_time=99,
        max_detour=3,
        max_roads=99,
        no_spare=True,
        backup=True,
        max_clearance=99,
    )
    return build_bilevel(Problem([streets, streets], rules, objective="worst"))


@pytest.fixture(scope="module")
def in_traffic():
    """Build the shipped model with the parts that only responders in traffic have."""
    return build_bilevel(valley("one-side", max_round_trip=99, max_response_time=99).problem())


@pytest.mark.parametrize(
    ("field", "kind"),
    [("sets", pyo.Set), ("variables", pyo.Var), ("blocks", pyo.Block), ("rows", pyo.Constraint)],
)
def test_the_registry_names_exactly_the_components_of_the_outer_model(
    under_all_rules, in_traffic, field, kind
):
    parts = [part for name, part in PARTS.items() if name != "ways"]
    registered = [name for part in parts for name in getattr(part, field)]
    declared = {*under_all_rules.outer.component_map(kind), *in_traffic.outer.component_map(kind)}
    assert sorted(registered) == sorted(declared)


def test_the_registry_names_exactly_the_components_of_the_ways(in_traffic):
    without = compile_problem(valley().problem(customize=lambda model: None)).edited.pyomo
    assert {*in_traffic.component_map()} - {*without.component_map()} == {*PARTS["ways"].names}


def test_the_registry_names_exactly_the_leaders_other_rows(under_all_rules, in_traffic):
    rows = list(in_traffic.responders[0].component_objects(pyo.Constraint))
    for model in (under_all_rules, in_traffic):
        rows += model.component_objects(pyo.Constraint, descend_into=False)
        rows += model.outer.component_objects(pyo.Constraint)
    assert [row.name for row in rows if not is_stock_row(row.name)] == []
    declared = {row.local_name for row in rows if not row.name.startswith("outer.needed[")}
    assert declared == {name for part in PARTS.values() for name in part.rows + part.other_rows}


def test_the_registry_names_exactly_the_expressions_of_a_link(under_all_rules):
    expressions = under_all_rules.inner[0].component_map(pyo.Expression)
    assert {name for name, found in expressions.items() if found.is_indexed()} == {
        *LINK_EXPRESSIONS
    }


def test_no_shipped_variable_is_taken_for_the_users(under_all_rules, in_traffic):
    assert users_variables(under_all_rules) == []
    assert users_variables(in_traffic) == []


@pytest.mark.parametrize("defer", [True, False])
@pytest.mark.parametrize("seed", seeds(4, 16))
@pytest.mark.shipped_model
def test_a_full_reading_of_responders_in_traffic_is_what_the_short_cuts_give(seed, defer):
    case = next(one for one in map(random_case, range(seed, 999, 16)) if "delay" not in one.options)
    known = compile_problem(case.problem())
    read = read_model(case.problem(), defer=defer)
    assert known.model.is_stock
    assert (read.edited.pyomo.component("ways") is None) == defer
    assert read.model.edits == ()
    assert read.goal.is_shipped
    for costs in ("weights", "worst", "trip_costs", "worst_trip_costs"):
        np.testing.assert_allclose(getattr(read.goal, costs), getattr(known.goal, costs))
    for ours, theirs in zip(read.responders.trips, known.responders.trips, strict=True):
        np.testing.assert_equal([way.arcs for way in ours.ways], [way.arcs for way in theirs.ways])
    check_values(case, read)


@pytest.mark.parametrize("name", ["backup", "forest", "needed"])
def test_a_users_variable_may_be_named_like_a_block_that_is_absent(name):
    def hook(model):
        model.outer.add_component(name, pyo.Var(bounds=(3, 9)))
        model.evacuation_time.expr += model.outer.component(name)

    assert frndp.solve("four-node", customize=hook).variables == {f"outer.{name}": 3}


def copy_of_declare_routes():
    """Return the function's source under another name, with a row that shows that it ran."""
    source = inspect.getsource(outer.declare_routes)
    source = source.replace("def declare_routes(", "def declare_my_routes(")
    return source + "    block.my_row = pyo.Constraint(expr=sum(block.route.values()) <= 999)\n"


HOOK = """
from models.outer import Any, Id, Ints, Problem, pyo
from models.blocks.indexing import declare_responder_network, net_flow_to_entry

{copy}

def customize(model):
    problem = model.problem
    model.again = pyo.Block()
    declare_responder_network(model.again, problem.routing)
    declare_my_routes(model.again, problem, problem.targets, model.outer.reserved)
"""


def test_a_copy_of_declare_routes_works_in_a_hook(tmp_path):
    hook = tmp_path / "hook.py"
    hook.write_text(HOOK.format(copy=copy_of_declare_routes()))
    result = frndp.solve(VILLAGE, "enumerate", customize=hook)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(brute.Stock(VILLAGE).optimum, rel=1e-5)
    assert "again.my_row" in result.edits


@pytest.mark.slow
def test_a_copy_of_declare_routes_works_in_the_model_file(tmp_path):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    file = tmp_path / "models" / "outer.py"
    call = "routes(block, problem, problem.targets)"
    text = file.read_text().replace(f"declare_{call}", f"declare_my_{call}")
    file.write_text(f"{text}\n\n{copy_of_declare_routes()}")
    frndp.write(VILLAGE, tmp_path / "village")
    command = ["-m", "frndp", "solve", "village", "--method", "enumerate", "--out", "plan.json"]
    ended = subprocess.run([sys.executable, *command], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    result = json.loads((tmp_path / "plan.json").read_text())
    assert result["objective"] == pytest.approx(brute.Stock(VILLAGE).optimum, rel=1e-5)
    assert result["edits"] == ["outer.my_row"]


def cost_per_road(model):
    model.evacuation_time.expr += 1000 * sum(model.outer.reserved.values())


@pytest.mark.parametrize("rules", [{}, {"max_detour": 1.2}, {"no_spare": True}], ids=str)
def test_without_the_watch_on_blocks_an_edit_gives_the_same_optimum(monkeypatch, rules):
    def has_routes():
        problem = compile_problem(Problem(VILLAGE, Rules(**rules), customize=cost_per_road))
        return problem.edited.pyomo.outer.component("route") is not None

    def solve():
        return frndp.solve(VILLAGE, "enumerate", customize=cost_per_road, **rules)

    assert not has_routes()
    deferred = solve()
    monkeypatch.setattr(deferral, "can_watch_blocks", lambda: False)
    assert has_routes()
    plain = solve()
    assert (plain.status, deferred.status) == ("optimal", "optimal")
    assert plain.objective == pytest.approx(deferred.objective)
    assert plain.reserved == deferred.reserved


def test_a_part_waits_when_its_arguments_are_given_by_name():
    problem = Problem(VILLAGE)
    block = pyo.ConcreteModel()
    with deferral.deferring(problem):
        outer.declare_design(block, problem)
        outer.declare_routes(block, problem=problem, targets=problem.targets)
    assert deferral.pending_parts(block) == {"routes"}


def test_a_users_own_class_of_model_keeps_its_class():
    class Annotated(pyo.ConcreteModel):
        pass

    problem = Problem(VILLAGE)
    block = Annotated()
    with deferral.deferring(problem):
        outer.declare_outer(block, problem)
    assert (type(block), deferral.pending_parts(block)) == (Annotated, set())
