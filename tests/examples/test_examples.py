"""Every example under each method, against a brute force that shares no code with the compiler."""

import json
import math
from functools import cache

import pytest

import frndp
from frndp.reports.roads import RoadView
from tests.conftest import ROOT
from tests.oracles import designs as oracle
from tests.oracles import edits as brute
from tests.oracles import trip_edits
from tests.support.networks import restated, village
from tests.support.solvers import method

METHODS = [
    *(method(name, method=name) for name in ("auto", "gaga", "bb", "enumerate", "kkt")),
    method("kkt-scip", method="kkt", solver="scip"),
]
NEED_SCIP = {"conical_delay", "one_direction", "contraflow"}
SEEDS = [3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 1, 2, 4))]


def example(name):
    return ROOT / "examples" / f"{name}.py"


@cache
def reference(name, seed):
    return brute.EXAMPLES[name](village(seed))


def test_every_example_has_its_brute_force():
    """Those for responders in traffic meet theirs in ``tests/models/test_trip_edits.py``."""
    names = {path.stem for path in ROOT.glob("examples/*.py")}
    assert names == brute.EXAMPLES.keys() | trip_edits.EXAMPLES.keys()


def test_the_brute_force_agrees_on_the_stock_problem():
    assert brute.Stock(village(3)).optimum == pytest.approx(oracle.optimum([village(3)]), rel=1e-6)


def switched_on(result):
    named = (name for name, value in result.variables.items() if value == 1 and "[" in name)
    return frozenset(int(name[:-1].partition("[")[2]) for name in named)


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("name", brute.EXAMPLES)
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.sampled
def test_examples_reach_the_optimum(seed, name, options):
    instance, truth = village(seed), reference(name, seed)
    options = options | {"customize": example(name), "gap": 1e-5, "time_limit": math.inf}
    if options["method"] == "kkt" and "solver" not in options and name in NEED_SCIP:
        with pytest.raises(frndp.UnsupportedError, match="--solver scip"):
            frndp.solve(instance, **options)
        return
    result = frndp.solve(instance, **options)
    if truth.optimum == math.inf:
        assert result.status == ("unknown" if options["method"] == "gaga" else "infeasible")
        return
    assert result.objective == pytest.approx(truth.optimum, rel=3e-5)
    design = oracle.roads_of(instance, result.reserved), switched_on(result)
    assert result.objective == pytest.approx(truth.value(*design), rel=1e-5)
    assert result.edits
    if options["method"] != "gaga" and (options["method"], name) != ("kkt", "exit_capacities"):
        assert result.status == "optimal"
        assert result.lower_bound <= truth.optimum * (1 + 1e-5)
        assert "doubts" not in result.details


@pytest.mark.parametrize("name", ["hop_limit", "one_direction"])
@pytest.mark.slow
def test_examples_that_bind_only_on_a_larger_network(name):
    stock = frndp.solve("demo", "gaga", seeds=8)
    result = frndp.solve("demo", "gaga", seeds=8, customize=example(name))
    if name == "one_direction":
        lanes = {link for route in result.routes for link in route["links"]}
        assert result.objective < stock.objective
        assert switched_on(result) >= {
            k for k in lanes if result.instance.road_class[k] == "reserve"
        }
    else:
        assert frndp.evaluate("demo", stock, customize=example(name)).status == "infeasible"
        assert frndp.evaluate("demo", result, customize=example(name)).status == "feasible"


@pytest.mark.parametrize("name", brute.EXAMPLES)
@pytest.mark.sampled
def test_evaluate_takes_a_result_back_with_its_variables(name, tmp_path):
    result = frndp.solve(village(3), "gaga", seeds=10, customize=example(name))
    result.save(tmp_path / "plan.json")
    for design in (result, tmp_path / "plan.json"):
        again = frndp.evaluate(village(3), design, customize=example(name))
        assert again.objective == pytest.approx(result.objective, rel=1e-7)
        assert again.variables == pytest.approx(result.variables)
    loaded = frndp.Result.load(tmp_path / "plan.json")
    assert json.dumps(loaded.to_dict()) == json.dumps(result.to_dict())
    assert loaded.summary() == result.summary()
    loaded.save_tables(tmp_path / "tables")


@pytest.mark.parametrize("name", brute.EXAMPLES)
@pytest.mark.sampled
def test_examples_take_a_network_of_one_way_links(name):
    result = frndp.solve("four-node", customize=example(name))
    assert result.status in ("optimal", "infeasible")


def test_the_map_shows_load_on_the_capacity_that_the_model_leaves():
    instance = village(3)
    result = frndp.solve(instance, customize=example("half_lane"))
    traffic = RoadView(result).traffic()
    left = brute.HalfLane(instance).capacity(oracle.roads_of(instance, result.reserved), ())
    assert traffic.load == pytest.approx(traffic.flow / left)


def test_variables_can_be_set_by_name():
    instance, options = village(3), {"customize": example("contraflow")}
    result = frndp.solve(instance, **options)
    (name,) = (name for name, value in result.variables.items() if value)
    without = frndp.evaluate(instance, result, variables={name: 0}, **options)
    roads = oracle.roads_of(instance, result.reserved)
    assert without.objective == pytest.approx(oracle.total(instance, roads))
    everything = frndp.evaluate(
        instance, result, variables=dict.fromkeys(result.variables, 1), **options
    )
    assert (everything.status, "it breaks" in everything.message) == ("infeasible", True)
    for variables in ({"nonsense": 1}, {name: 0.5}):
        with pytest.raises(frndp.InputError, match="variables: "):
            frndp.evaluate(instance, result, variables=variables, **options)
    with pytest.warns(frndp.InputWarning, match="not in this model"):
        frndp.evaluate(instance, result)
    slack = frndp.evaluate(
        instance, result.reserved, variables={"longest": 99}, customize=example("worst_response")
    )
    assert slack.objective_parts["longest"] == 99_000


@pytest.mark.parametrize("name", ["bridge_cap", "exit_capacities", "conical_delay", "contraflow"])
@pytest.mark.parametrize(("vehicles", "time"), [(1e-3, 1 / 60), (1e6, 60)])
@pytest.mark.sampled
def test_edits_hold_in_any_units(name, vehicles, time):
    result = frndp.solve(restated(village(3), vehicles, time), customize=example(name), gap=1e-5)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(reference(name, 3).optimum * vehicles * time, rel=3e-5)


@pytest.mark.parametrize("name", brute.EXAMPLES)
@pytest.mark.sampled
def test_examples_can_be_exported(name, tmp_path):
    highspy = pytest.importorskip("highspy")
    options = {"customize": example(name)}
    for model, suffix in (("inner", "nl"), ("outer", "lp"), ("kkt", "nl"), ("qubo", "json")):
        assert (
            frndp.export(village(3), model, tmp_path / f"{model}.{suffix}", **options)
            .stat()
            .st_size
        )
    highs = highspy.Highs()
    highs.readModel(str(frndp.export(village(3), "relaxation", tmp_path / "r.mps", **options)))
    highs.run()
    assert 0.7 < highs.getObjectiveValue() / reference(name, 3).optimum <= 1 + 1e-6
