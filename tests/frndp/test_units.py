"""The answer does not depend on the user's units, or on the order of rows."""

import math
import re

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import frndp
from models.compiler import compile_problem
from models.problem import Problem, Rules
from models.runtime.feasibility import keeps_rules
from tests.conftest import ROOT
from tests.frndp.test_conformance import check
from tests.oracles import designs as oracle
from tests.support.networks import network, ordinary, restated, tiny
from tests.support.solvers import EXACT, EXECUTABLES, GAGA, HEURISTIC, method, solvers

CASES = ROOT / "tests" / "cases"
SECONDS = 60
HOURS = 1 / 60
UNITS = [(1e-3, HOURS), (1e6, SECONDS), (1, SECONDS), (1e-3, SECONDS), (1e6, HOURS), (1e3, HOURS)]
INNER = [method(f"inner-{name}", method="enumerate", inner=name) for name in ("ipopt", "cyipopt")]
AUTO = [method(f"auto-{name}", solver=name) for name in ("scip", "cbc", "glpk")]
SEEDS = [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 18))]


def in_other_units(seed):
    """Return a network in odd units and another order, rules for it, and its optimum."""
    base = (tiny if seed % 4 == 3 else ordinary)(seed)
    vehicles, time = UNITS[seed % len(UNITS)]
    rules = [{}, {"max_detour": 1.5}, {"no_spare": True}][seed % 5 % 3]
    best = oracle.optimum([base], **rules) * vehicles * time
    return restated(base, vehicles, time, seed), rules, best


@pytest.mark.parametrize("options", [*EXACT, *EXECUTABLES, *AUTO, *INNER, GAGA])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.sampled
def test_every_method_and_solver_finds_the_optimum(seed, options):
    instance, rules, best = in_other_units(seed)
    result = frndp.solve(instance, gap=1e-5, time_limit=math.inf, **rules, **options)
    if best == math.inf:
        assert result.status == "infeasible"
    else:
        assert result.objective == pytest.approx(best, rel=2e-5)
        if options.get("method") != "gaga":
            assert result.status == "optimal"
            assert result.lower_bound <= best * (1 + 1e-6)


@pytest.mark.parametrize("options", HEURISTIC[1:])
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.sampled
def test_heuristics_stay_honest(seed, options):
    instance, rules, _ = in_other_units(seed)
    if options.get("preset") == "paper" and options["method"] == "gaga":
        options = options | {"normalise": True}  # It moves whole vehicles.
    result = frndp.solve(instance, **rules, **options)
    check(result, [instance], exact=False, **rules)
    assert (result.lower_bound, result.details.get("doubts")) == (None, None)


@pytest.mark.parametrize("solver", solvers("highs", "scip", "cbc", "glpk"))
@pytest.mark.parametrize(
    ("case", "best"),
    [("kkt-scip", 9374.19), ("kkt-cbc", 1647.41), ("kkt-large-demand", 5_231_950_156)],
)
def test_networks_that_once_drew_false_proofs(case, best, solver):
    assert oracle.optimum([frndp.read(CASES / case)]) == pytest.approx(best, rel=1e-5)
    result = frndp.solve(CASES / case, "kkt", solver=solver, gap=1e-5)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-5))
    assert "doubts" not in result.details


@pytest.mark.parametrize("solver", solvers("highs", "scip"))
def test_kkt_gives_no_bound_under_a_power_below_one(solver):
    instance = frndp.read(CASES / "kkt-small-power")
    result = frndp.solve(instance, "kkt", solver=solver)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "power below 1" in result.message
    assert "power below 1" in " ".join(result.summary(details=True).split())
    assert frndp.solve(instance).lower_bound <= 602.2725


def exported(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    return highs


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("model", ["outer", "relaxation", "kkt"])
def test_linear_exports_hold_the_same_rows_in_any_units(model, suffix, tmp_path):
    seen = []
    for vehicles, time in UNITS[:3]:
        instance = restated(frndp.read(CASES / "kkt-scip"), vehicles, time)
        path = frndp.export(instance, model, tmp_path / f"m.{suffix}", max_response_time=20 * time)
        highs = exported(path)
        rows = highs.getLp().a_matrix_.value_
        highs.run()
        seen.append(
            (rows, highs.getObjectiveValue() / (1 if model == "outer" else vehicles * time))
        )
    for rows, objective in seen[1:]:
        assert rows == pytest.approx(seen[0][0], rel=1e-4)
        assert objective == pytest.approx(seen[0][1], rel=1e-3)
    assert np.abs(rows).max() <= 1001
    assert objective <= 9374.2


@pytest.mark.slow
@pytest.mark.parametrize(("vehicles", "time"), UNITS[:3])
def test_nonlinear_exports_solve_in_any_units(vehicles, time, tmp_path):
    pyscipopt = pytest.importorskip("pyscipopt")
    instance = restated(frndp.read(CASES / "kkt-scip"), vehicles, time)
    nothing = frndp.evaluate(instance)
    flows = np.array(nothing.scenarios[0]["flow"])
    beckmann = instance.free_flow_time @ (flows * (1 + 0.03 * (flows / instance.capacity) ** 4))
    for model, value in (("kkt", 9374.19 * vehicles * time), ("inner", beckmann)):
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(frndp.export(instance, model, tmp_path / "m.nl")))
        scip.setParam("limits/gap", 1e-5)
        scip.optimize()
        assert scip.getObjVal() == pytest.approx(value, rel=1e-4)


def test_an_export_says_what_its_flows_count(tmp_path):
    instance = network([(0, 1, 2, 3e6, 2)], demand=[5e6, 0], is_exit={1}, is_target={0})
    highs = exported(path := frndp.export(instance, "relaxation", tmp_path / "m.lp"))
    highs.run()
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    unit = float(re.search(r"flow=(\S+)", path.read_text().splitlines()[0])[1])
    assert unit * values["traffic(0)_flow(0)"] == pytest.approx(5e6)


@pytest.mark.parametrize("time", [1e-9, 1, 1e9])
def test_a_constraint_of_the_users_is_kept_in_any_units(time):
    instance = restated(frndp.read("four-node"), time=time)

    def quick(model):
        outer = model.outer
        times = instance.free_flow_time.tolist()
        driven = sum(times[link] * outer.route[link, 0] for link in outer.links)
        model.quick = pyo.Constraint(expr=driven <= 1.5 * time)

    result = frndp.solve(instance, customize=quick)
    assert result.objective == pytest.approx(510.877 * time, rel=1e-5)


@pytest.mark.parametrize("options", [*EXACT, GAGA])
@pytest.mark.parametrize("order", range(4))
def test_a_road_that_ties_with_a_route_is_not_spare(order, options):
    instance = restated(frndp.read(CASES / "no-spare-tie"), time=[1, HOURS][order % 2], seed=order)
    result = frndp.solve(instance, no_spare=True, **options)
    assert result.objective == pytest.approx(2640 * instance.free_flow_time.min())
    assert [road["spare"] for road in result.reserved] == [False]


def tying(seed):
    """Build a network with times of a few tenths, so that most routes tie up to rounding."""
    instance = tiny(seed, roads=7)
    times = np.random.default_rng(seed).choice([0, 0.1, 0.1, 0.2, 0.3], instance.n_roads)
    return instance.replace(free_flow_time=times[instance.road_of])


@pytest.mark.parametrize("seed", range(12))
def test_spare_roads_are_those_on_no_simple_fastest_path(seed):
    instance = restated(tying(seed), seed=seed)
    problem, plain = (
        compile_problem(Problem(instance, Rules(no_spare=on))) for on in (True, False)
    )
    checked = 0
    for roads in oracle.subsets(instance):
        design = np.isin(np.arange(instance.n_roads), list(roads))
        if keeps_rules(plain, design):
            on_routes = oracle.on_fastest_routes(
                instance, roads, problem.responders.targets.tolist()
            )
            assert keeps_rules(problem, design) == (roads <= on_routes), roads
            checked += 1
    assert checked


@pytest.mark.parametrize("name", ["auto", "bb", "kkt", "enumerate"])
@pytest.mark.parametrize("seed", range(5))
def test_no_spare_where_routes_tie(seed, name):
    instance = restated(tying(seed), seed=seed)
    result = frndp.solve(instance, name, no_spare=True, gap=1e-5)
    check(result, [instance], exact=True, no_spare=True)
