"""Every method must pass this one suite."""

import json
import math
import os
import signal

import pytest

import frndp
from heuristics.gaga.walk import Ingredients
from instances import random_instance, town
from models.runtime import run
from models.runtime.evaluation import Evaluator
from tests.oracles import designs as oracle
from tests.support.networks import braess, tiny
from tests.support.solvers import EXACT, EXECUTABLES, GAGA, HEURISTIC

INFEASIBLE = [39, 52, 60]  # In 52 a node is cut off; in the others every design strands someone.


def check(result, scenarios, *, exact, **rules):
    """Check a result's design, value, bound and status. An ``exact`` one must be optimal too."""
    best = oracle.optimum(scenarios, **rules)
    if result.objective is None:
        assert result.status in (["unknown"] if best < math.inf else ["infeasible", "unknown"])
        assert not exact or result.status == "infeasible"
    else:
        check_design(result, scenarios, best, exact=exact, **rules)


def check_design(result, scenarios, best, *, exact, **rules):
    roads = oracle.roads_of(scenarios[0], result.reserved)
    assert result.objective == pytest.approx(oracle.value(scenarios, roads, **rules), rel=1e-7)
    assert result.equilibrium_gap <= 1e-10
    if result.lower_bound is not None:
        assert result.lower_bound <= best * (1 + 1e-7)
    assert (result.status == "optimal") == (
        result.gap is not None and result.gap <= result.settings["gap"]
    )
    if exact:
        assert result.objective == pytest.approx(best, rel=2e-5)


@pytest.mark.parametrize("options", [*EXACT, GAGA])
@pytest.mark.parametrize("seed", [*range(10), *INFEASIBLE])
@pytest.mark.sampled
def test_equal_to_enumeration_of_all_subsets(seed, options):
    result = frndp.solve(tiny(seed), gap=1e-5, time_limit=math.inf, **options)
    check(result, [tiny(seed)], exact=True)
    assert result.status != "feasible" or options.get("method") == "gaga"


def test_the_tiny_networks_include_infeasible_ones():
    assert {oracle.optimum([tiny(seed)]) for seed in INFEASIBLE} == {math.inf}


@pytest.mark.parametrize("options", HEURISTIC)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sampled
def test_heuristics_claim_no_more_than_they_have(seed, options):
    result = frndp.solve(tiny(seed), **options)
    check(result, [tiny(seed)], exact=False)
    assert result.lower_bound is None


@pytest.mark.parametrize("options", [*EXACT, GAGA])
def test_a_spare_road_wins_under_braess_paradox(options):
    result = frndp.solve(braess(), **options)
    assert result.objective == pytest.approx(40 * 66)
    assert [(road["from"], road["to"], road["spare"]) for road in result.reserved] == [
        (1, 2, True),
        (4, 3, False),
    ]


@pytest.mark.parametrize("options", EXACT + EXECUTABLES + HEURISTIC)
@pytest.mark.parametrize(
    "change",
    [{"demand": 0}, {"is_target": False}, {"free_flow_time": 0}, {"is_exit": True}],
    ids=str,
)
@pytest.mark.sampled
def test_degenerate_instances(change, options):
    instance = tiny(0, roads=5, awkward=False).replace(**change)
    result = frndp.solve(instance, **options)
    assert result.objective is not None
    check(result, [instance], exact=False)


def hard(options):
    """Return an instance and options that no method finishes with at once."""
    endless = {k: 10**6 for k in ("seeds", "max_nodes") if k in options}
    instance = (
        random_instance(10, 0.55, seed=4)
        if options.get("method") == "enumerate"
        else random_instance(20 if options.get("method", "auto") in ("auto", "bb") else 10, 0.9)
    )
    return instance, options | endless | {"gap": 0, "time_limit": 1e6}


PREPARING = ("starting", "valuing", "pricing", "sampling", "building", "finding", "bounding")


@pytest.mark.parametrize("options", EXACT + EXECUTABLES + HEURISTIC)
def test_ctrl_c_returns_the_best_so_far(options):
    instance, options = hard(options)
    sent = []

    def press(progress):
        if not sent and not progress.phase.startswith(PREPARING):
            sent.append(progress)
            os.kill(os.getpid(), signal.SIGINT)

    result = frndp.solve(instance, progress=press, **options)
    assert (result.interrupted, result.status) == (True, "feasible")
    assert frndp.evaluate(instance, result).objective == pytest.approx(result.objective)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("options", EXACT + HEURISTIC)
@pytest.mark.sampled
def test_the_time_limit_is_obeyed_on_a_clock_that_counts_its_readings(options, monkeypatch):
    instance, options = hard(options)
    readings = iter(range(10**9))
    monkeypatch.setattr(run.Clock, "elapsed", property(lambda _: next(readings) / 100))
    result = frndp.solve(instance, **options | {"time_limit": 2.0, "workers": 1})
    assert result.status == "feasible"
    assert result.seconds <= 2.0 * 1.1 + 2


@pytest.mark.parametrize(
    "options",
    [
        {"method": "gaga", "seeds": 40},
        {"method": "gaga", "preset": "paper", "seeds": 4, "samples": 20},
        {"method": "gama", "seeds": 2, "sampler": "yen", "paths": 4},
        {"gap": 0.02, "time_limit": math.inf},
    ],
    ids=str,
)
def test_a_run_limited_by_work_repeats_for_any_number_of_workers(options):
    def essence(workers):
        result = frndp.solve(town(40, seed=2), seed=5, workers=workers, **options)
        details = {key: value for key, value in result.details.items() if key != "phase_seconds"}
        return json.dumps([result.objective, result.lower_bound, result.reserved, details])

    assert essence(1) == essence(3)


def test_gaga_evaluates_no_design_twice(monkeypatch):
    designs = []
    evaluate = Evaluator.__call__

    def recording(self, design, near=None, tolerance=1e-10, stop=None):
        if tolerance > 1e-10:  # the search's own, not the baselines or the final tight solve
            designs.append(design.tobytes())
        return evaluate(self, design, near, tolerance, stop)

    monkeypatch.setattr(Evaluator, "__call__", recording)
    frndp.solve(town(60), "gaga", seeds=60)
    assert len(set(designs)) == len(designs) > 100


@pytest.mark.parametrize("ingredient", vars(Ingredients()))
def test_gaga_works_without_each_ingredient(ingredient):
    result = frndp.solve(tiny(1), "gaga", seeds=30, without=[ingredient])
    check(result, [tiny(1)], exact=False)


def test_a_start_is_never_made_worse(demo_plan):
    result = frndp.solve("demo", "gaga", start=demo_plan, time_limit=0)
    assert result.objective == pytest.approx(demo_plan.objective)
    with pytest.raises(frndp.InputError, match=r"start design is infeasible.*no route"):
        frndp.solve("demo", start=[])


@pytest.mark.parametrize(
    "options", [{"method": "bb"}, {"method": "kkt"}, {"method": "enumerate"}], ids=str
)
def test_a_method_that_cannot_handle_a_size_says_so(options):
    with pytest.raises(frndp.UnsupportedError, match="--method auto"):
        frndp.solve(town(2500), **options)
