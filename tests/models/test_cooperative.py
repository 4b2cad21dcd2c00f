"""Evacuees who are guided for the common good."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import frndp
from frndp import api
from models.compiler import compile_problem
from models.inner import build_inner
from models.problem import Problem
from models.runtime import clock
from models.runtime.evaluation import Evaluator
from models.solvers import solve_model
from tests.oracles import designs as oracle
from tests.support.networks import braess, village

GUIDED = {"evacuees": "cooperative"}


def bpr(ratio):
    return 1 + 0.15 * ratio**4


def conical(ratio):
    return 2 + np.sqrt(16 * (1 - ratio) ** 2 + (7 / 6) ** 2) - 4 * (1 - ratio) - 7 / 6


def least_total(instance, roads, slowing=bpr):
    """By a general solver, over link flows."""
    capacity = instance.capacity * (1 - np.isin(instance.road_of, [*roads]) / instance.lanes)
    links = np.flatnonzero((capacity > 0) & ~instance.is_exit[instance.tail])
    nodes, everyone = np.flatnonzero(~instance.is_exit)[:, None], instance.demand.sum()
    rows = 1.0 * (instance.tail[links] == nodes) - (instance.head[links] == nodes)

    def mean_time(shares):
        return shares @ (
            instance.free_flow_time[links] * slowing(shares * everyone / capacity[links])
        )

    demand = instance.demand[nodes[:, 0]] / everyone
    shares = np.full(len(links), 0.3)
    for _ in range(3):  # each time in a unit nearer the optimum
        shares = minimize(
            lambda x, unit: mean_time(x) / unit,
            shares,
            (mean_time(shares),),
            method="SLSQP",
            bounds=[(0, 1)] * len(links),
            constraints={"type": "eq", "fun": lambda x, *_: rows @ x - demand},
            options={"ftol": 1e-14, "maxiter": 500},
        ).x
    return mean_time(shares) * everyone


@cache
def optimum(seed, slowing=bpr):
    instance = village(seed)
    fitting = [k for k in oracle.subsets(instance) if oracle.value([instance], k) < np.inf]
    least = (k for k in fitting if not any(other < k for other in fitting))
    return min(least_total(instance, roads, slowing) for roads in least)


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in ("auto", "bb", "enumerate", "kkt")),
        {"method": "gaga", "seeds": 20},
        {"method": "kkt", "solver": "scip"},
        {"method": "enumerate", "inner": "ipopt"},
        {"method": "bb", "customize": lambda model: None},
    ],
    ids=lambda options: "-".join(map(str, options.values()))[:20],
)
@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.sampled
def test_every_method_finds_the_best_plan_for_them(seed, options):
    result = frndp.solve(village(seed), gap=1e-5, **GUIDED, **options)
    assert result.objective == pytest.approx(optimum(seed), rel=3e-5)
    assert (result.lower_bound or 0) <= optimum(seed) * (1 + 1e-5)
    assert result.status == ("feasible" if options["method"] == "gaga" else "optimal")
    assert (result.cooperative, result.edits) == (result.objective, [])
    assert "doubts" not in result.details


def test_they_follow_another_delay_function():
    result = frndp.solve(village(1), gap=1e-5, delay="conical", **GUIDED)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(1, conical), rel=3e-5)
    assert result.edits == ["the link times"]


@pytest.mark.parametrize(("delay", "slowing"), [("bpr", bpr), ("conical", conical)])
def test_a_selfish_plan_says_what_they_would_take(delay, slowing):
    instance = village(2)
    result = frndp.solve(instance, delay=delay)
    roads = instance.road_of[[instance.link_index[road["link"]] for road in result.reserved]]
    assert result.cooperative == pytest.approx(least_total(instance, roads, slowing), rel=1e-5)
    assert result.scenarios[0]["cooperative"] == result.cooperative < result.objective


def test_braesss_paradox_in_the_summary():
    """Selfish, all 40 take 82. Guided, x take the shortcut, where 2 x + 42 = 45."""
    result, x = frndp.evaluate(braess()), 3.0
    shared = 20 + x / 2
    assert result.objective == pytest.approx(40 * 83)
    assert result.cooperative == pytest.approx(2 * shared * (1 + shared) + 45 * (40 - x) + x)
    assert "Cooperative evacuees would take 2,63" in " ".join(result.summary(details=True).split())


def test_the_inner_model_declares_them():
    model = build_inner(village(0), **GUIDED)
    solve_model(model, "ipopt")
    assert pyo.value(model.total_time) == pytest.approx(least_total(village(0), []), rel=1e-5)


def test_an_edit_that_makes_them_cooperative_is_read_as_that():
    def guide(model):
        model.inner[0].beckmann.set_value(model.inner[0].total_time)

    problem = compile_problem(Problem(village(0), customize=guide))
    assert (problem.evacuees.followers[0].is_cooperative, problem.evacuees.followers[0].times) == (
        True,
        None,
    )
    assert problem.model.edits == ("what steers the evacuees",)
    assert frndp.solve(problem.declared).objective == pytest.approx(optimum(0), rel=1e-3)


def test_they_keep_rows_of_their_own():
    def narrow(model):
        block = model.inner[0]
        block.narrow = pyo.Constraint(expr=block.flow[model.problem.link(1, 4)] <= 100)

    free, held = (frndp.evaluate(village(0), customize=one, **GUIDED) for one in (None, narrow))
    link = Problem(village(0)).link(1, 4)
    assert held.flows[link]["flow"] == pytest.approx(100, rel=1e-5)
    assert free.objective < held.objective < frndp.evaluate(village(0), customize=narrow).objective
    assert frndp.evaluate(village(0), customize=narrow).cooperative is None


def test_a_saved_plan_keeps_them(cli, tmp_path):
    frndp.write(village(0), tmp_path / "village")
    code, out, _ = cli("solve", "village", "--evacuees", "cooperative", "--out", "plan.json")
    assert (code, "evacuees are cooperative" in " ".join(out.split())) == (0, True)
    plan = frndp.Result.load("plan.json")
    assert plan.to_dict()["format_version"] == 2
    lost = next(k for k in frndp.stress("plan.json").roads if {k["from"], k["to"]} == {3, 5})
    damaged = plan.instance.replace(capacity=plan.instance.capacity * (plan.instance.road_of != 5))
    after = frndp.evaluate(damaged, plan, **GUIDED).objective
    assert plan.objective + lost["added_evacuation_time"] == pytest.approx(after, rel=1e-4)


@pytest.mark.parametrize(("seconds", "is_given"), [(62, True), (66, False)])
def test_their_total_has_the_time_that_a_large_network_keeps_back(seconds, is_given, monkeypatch):
    """The solve begins so many seconds into a limit of 60, of which 15 were kept back."""
    monkeypatch.setattr(api, "_CLOSING_SECONDS_PER_LINK", 1e3)
    now, totals, stopped = [0.0], Evaluator.cooperative_totals, []

    def late(self, found, stop):
        now[0] = seconds
        stopped.append(stop())
        return totals(self, found, stop)

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(clock, "compile_seconds", lambda: 0.0)
    monkeypatch.setattr(Evaluator, "cooperative_totals", late)
    frndp.solve(village(0), "enumerate", time_limit=60)
    assert stopped == [not is_given]


def test_what_cannot_follow_them_says_so():
    with pytest.raises(frndp.UnsupportedError, match="cooperative evacuees"):
        frndp.solve(village(0), "gama", **GUIDED)
    with pytest.raises(frndp.OptionError, match="selfish or cooperative, not 'kind'"):
        frndp.solve(village(0), evacuees="kind")
