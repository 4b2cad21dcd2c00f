"""The default search stays valid under every policy and any parameters."""

import dataclasses
import inspect
import math
import re
import typing
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import frndp
from heuristics.gaga import method, policies, search
from heuristics.parameters import SearchParameters
from instances import town
from models.problem import Problem, Rules
from models.runtime.clock import Clock
from models.runtime.evaluation import Evaluator
from models.runtime.parameters import Tuning
from models.runtime.run import Run
from tests.conftest import ROOT
from tests.oracles import designs as oracle
from tests.support.networks import tiny, village

FIELDS = dataclasses.fields(SearchParameters)
SOURCES = {path: path.read_text(encoding="utf-8") for path in ROOT.glob("heuristics/**/*.py")}
FRUGAL = SearchParameters(large_network_links=0)


def new_run(problem, parameters, *, limit=None, workers=1):
    return Run(Evaluator(problem), Clock(limit), workers=workers, tuning=Tuning([parameters]))


def solved(problem, parameters, *, seeds=20, **options):
    run = new_run(problem, parameters, **options)
    method.search(run, method.Options(seeds=seeds))
    return run


def roads_of(run):
    return frozenset(np.flatnonzero(run.best.design).tolist())


def extremes(field):
    """Draw a field's default, or an end of its range."""
    is_whole = typing.get_type_hints(SearchParameters)[field.name] is int
    least, most = field.metadata.get("range", (None, math.inf))
    if least is None:
        least = 1 if is_whole else 1e-300
    if most == math.inf:
        most = 10**30 if is_whole else 1e300
    return st.sampled_from([field.default, least, most])


@st.composite
def extreme_parameters(draw):
    values = {field.name: draw(extremes(field)) for field in FIELDS}
    for lower in values:
        upper = lower.replace("min_", "max_")
        values[lower], values[upper] = sorted([values[lower], values[upper]])
    return SearchParameters(**values)


def few_links(model):
    """Let the routes have four links in all, so that the search makes MILP moves."""
    model.few_links = pyo.Constraint(expr=sum(model.outer.route.values()) <= 4)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    extreme_parameters(),
    st.integers(0, 9),
    st.sampled_from([{}, {"max_roads": 3}, {"max_detour": 1.5, "no_spare": True}]),
)
@pytest.mark.slow
def test_any_parameters_give_a_valid_plan_and_valid_prices(parameters, seed, rules):
    instance = tiny(seed)
    run = new_run(Problem(instance, rules=Rules(**rules)), parameters)
    walks = search.Search(run)
    walks.advance(lambda: False, 20)
    assert walks.seeds == 20 or run.done()
    if run.best is not None:
        assert run.upper == pytest.approx(oracle.value([instance], roads_of(run), **rules), 1e-6)
        constant, prices = walks.pricing.bound
        assert constant + prices @ run.best.design <= run.upper * (1 + 1e-7)
    else:
        assert rules, "without rules, these networks have plans that any search finds"


@settings(max_examples=10, derandomize=True, deadline=None)
@given(
    extreme_parameters(), st.sampled_from([{"rules": Rules(backup=True)}, {"customize": few_links}])
)
@pytest.mark.slow
def test_any_parameters_serve_backups_and_edits(parameters, options):
    instance = village(1)
    run = solved(Problem(instance, **options), parameters, seeds=8)
    assert run.evaluator.admits(run.best.design)
    assert run.upper == pytest.approx(oracle.value([instance], roads_of(run)), 1e-6)


@pytest.mark.parametrize("field", FIELDS, ids=lambda field: field.name)
def test_each_parameter_is_read_and_described(field):
    assert any(re.search(rf"parameters\.{field.name}\b", text) for text in SOURCES.values())
    headings = re.findall(r"^\w[\w, ]*$", inspect.getdoc(SearchParameters), re.MULTILINE)
    assert field.name in ", ".join(headings).split(", ")


@pytest.mark.parametrize(
    ("values", "message"),
    [({"broad_walks": 0}, "broad_walks must be"), ({"min_reads": 60}, "at most max_reads")],
)
def test_bad_parameters_are_refused(values, message):
    with pytest.raises(frndp.OptionError, match=message):
        SearchParameters(**values)


@pytest.mark.parametrize(
    ("spare_links", "backup", "kind"),
    [
        (0, False, policies.BroadPolicy),
        (0, True, policies.BroadPolicy),
        (-1, False, policies.FrugalPolicy),
        (-1, True, policies.FrugalBackupPolicy),
    ],
)
def test_the_policy_follows_from_the_size_and_the_backups(spare_links, backup, kind):
    instance = village(1)
    parameters = SearchParameters(large_network_links=instance.n_links + spare_links)
    run = new_run(Problem(instance, rules=Rules(backup=backup)), parameters)
    assert type(policies.choose_policy(run)) is kind


@pytest.mark.parametrize("parameters", [SearchParameters(), FRUGAL], ids=["broad", "frugal"])
@pytest.mark.parametrize("seed", range(4))
def test_each_policy_finds_the_optimum_of_a_tiny_network(seed, parameters):
    run = solved(Problem(tiny(seed)), parameters)
    assert run.upper == pytest.approx(oracle.optimum([tiny(seed)]), rel=1e-6)


@pytest.mark.parametrize("parameters", [SearchParameters(), FRUGAL], ids=["broad", "frugal"])
def test_threads_change_nothing_under_either_policy(parameters):
    threaded = dataclasses.replace(parameters, threaded_nodes=0, annealing_flips=0)
    solve = partial(solved, Problem(town(30, seed=1)), threaded, seeds=10)
    alone = solve(workers=1)
    together = solve(workers=2)
    assert (alone.upper, alone.details) == (together.upper, together.details)


def test_a_policy_of_ones_own_steers_the_walks(monkeypatch):
    changes = []

    class Recording(policies.BroadPolicy):
        def learn(self, ranking, move, change):
            changes.append(change)

    monkeypatch.setattr(search, "choose_policy", Recording)
    solved(Problem(town(60, seed=1)), SearchParameters(), seeds=16)
    assert changes


def test_a_basis_that_the_clock_skips_is_reported(monkeypatch):
    monkeypatch.setattr(Clock, "elapsed", property(lambda _: 9.0))
    run = solved(Problem(village(1)), SearchParameters(batches_before_basis=0), limit=10)
    assert run.scheduler.cut_short == ["building the Graver basis"]
    assert "basis_size" not in run.details
