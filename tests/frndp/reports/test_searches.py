"""The figures of a paper's table are true, by counts that share no code with the methods' own."""

import dataclasses
import itertools
import math

import highspy
import pytest

import frndp
from exact.bb import paper
from exact.bb.tree import Tree
from exact.kkt import homotopy
from frndp import api
from frndp.reports.searches import repeated_figures, search_figures, search_lines
from frndp.warming import practice_network
from heuristics import leblanc
from heuristics.gaga.inner_walk import InnerWalk
from heuristics.gaga.search import Search
from heuristics.gaga.stretches.search import StretchSearch
from heuristics.gama.responders import OuterWalks
from instances import random_instance, town
from models.equilibrium import EquilibriumSolver
from models.problem import Problem
from models.runtime.declared import DeclaredSolver
from models.solvers.request import SolverError
from tests.conftest import ROOT
from tests.exact.support import fresh_run

TOWN = town(25, seed=2)
BRANCHY = random_instance(10, 0.3, seed=4)  # Its roots do not close.
TINY = practice_network()
IN_TRAFFIC = {"responders": "in-traffic"}
FEW_PATHS = {"seeds": 3, "sampler": "yen", "paths": 3}
# Trees get their twins, and walks their threads, at once.
THREADED = {
    "tree": {"twin_after_work": 0, "twin_least_nodes": 2},
    "turn": {"first_slice_work": 0.002},
    "search": {"threaded_nodes": 1},
}
COUNTS = ("equilibria", "nodes", "seeds", "basis_size", "inner_basis_size")


@pytest.fixture
def watch(monkeypatch):
    """Gives a function that lists the arguments and the answer of each call of another."""

    def start(owner, name):
        calls = []
        function = getattr(owner, name)

        def watched(*arguments, **options):
            answer = function(*arguments, **options)
            calls.append((arguments, answer))
            return answer

        monkeypatch.setattr(owner, name, watched)
        return calls

    return start


def distinct_elements(bases):
    """Return the set of the elements of some bases, in which opposite ones are the same."""
    elements = set()
    for start, links, signs in bases:
        for first, last in itertools.pairwise(start):
            entries = sorted(zip(links[first:last], signs[first:last], strict=True))
            elements.add(tuple((link, sign * entries[0][1]) for link, sign in entries))
    return elements


def distinct_nodes(visits):
    """Count the nodes that trees worked on, less those that were handed back whole."""
    whole = {(nodes[0].order, id(nodes[0].lower)) for _, nodes in visits if len(nodes) == 1}
    return sum((node.order, id(node.lower)) not in whole for (_, node, *_), _ in visits)


@pytest.fixture
def counted(watch, monkeypatch):
    """Gives the counts of a solve as they stand when its search is over, taken from outside."""
    balances = watch(EquilibriumSolver, "balance")
    other_solves = [
        watch(leblanc, "_frank_wolfe"),
        watch(InnerWalk, "__call__"),
        watch(DeclaredSolver, "_solve"),
    ]
    seeds = [
        watch(Search, "_start_walk"),
        watch(StretchSearch, "_start_walk"),
        watch(OuterWalks, "_seed"),
        watch(homotopy, "_starting_point"),
    ]
    bases = watch(Search, "_add_basis")
    outer_walks = watch(OuterWalks, "run")
    inner_walks = watch(InnerWalk, "__init__")
    paper_nodes = watch(paper, "_branching_road")
    leaves = watch(Tree, "_value_leaf")
    splits = watch(Tree, "_bound_and_split")
    counts = {}
    conclude = api.conclude

    def count_and_conclude(run, baselines):
        solved = [found for _, found in balances if found.total < math.inf]
        counts["equilibria"] = len(solved) + sum(map(len, other_solves))
        counts["seeds"] = sum(map(len, seeds))
        counts["nodes"] = distinct_nodes(leaves + splits) + len(paper_nodes)
        elements = [one for (search, *_), _ in bases for one in search._state.bases.values()]
        elements += [walks._basis for (walks, *_), _ in outer_walks]
        counts["basis_size"] = len(distinct_elements(elements))
        counts["inner_basis_size"] = len(distinct_elements(call[3] for call, _ in inner_walks))
        return conclude(run, baselines)

    monkeypatch.setattr(api, "conclude", count_and_conclude)
    return counts


def case(instance, method, applying, *marks, **options):
    name = " ".join([method, *(key for key in options if key not in FEW_PATHS)])
    return pytest.param(instance, method, options, applying.split(), id=name, marks=marks)


@pytest.mark.parametrize(
    ("instance", "method", "options", "applying"),
    [
        case(TOWN, "gaga", "seeds basis_size", **FEW_PATHS),
        case(TOWN, "gaga", "seeds basis_size", seeds=30, parameters={"search": THREADED["search"]}),
        case(TOWN, "gaga", "seeds", seeds=3, **IN_TRAFFIC),
        case(
            [TOWN, TOWN.replace(demand=2 * TOWN.demand)], "gaga", "seeds", seeds=2, weights=[1, 2]
        ),
        case("four-node", "gaga", "seeds", seeds=1, inner="ipopt"),
        case(TOWN, "gaga", "seeds basis_size inner_basis_size", preset="paper", **FEW_PATHS),
        case(TOWN, "gama", "seeds basis_size", **FEW_PATHS),
        case(BRANCHY, "bb", "nodes seeds", gap=0, parameters=THREADED),
        case(TINY, "bb", "nodes seeds", gap=0, **IN_TRAFFIC),
        case(BRANCHY, "bb", "nodes seeds", gap=0, solver="highs"),
        case(TOWN, "bb", "nodes", preset="paper", max_nodes=3),
        case(BRANCHY, "auto", "nodes seeds", gap=0),
        case(TINY, "auto", "nodes seeds", gap=0, **IN_TRAFFIC),
        case("four-node", "kkt", "seeds", pytest.mark.slow, solver="ipopt"),
        case("four-node", "enumerate", ""),
        case(TINY, "enumerate", "", **IN_TRAFFIC),
    ],
)
def test_each_count_is_true_or_blank(instance, method, options, applying, counted):
    figures = search_figures(frndp.solve(instance, method, workers=2, **options))
    expected = {name: counted[name] or None for name in COUNTS}
    assert {name: figures[name] for name in COUNTS} == expected
    assert all(figures[name] for name in ["equilibria", *applying])


def test_kkt_counts_its_solvers_nodes_and_not_the_seeds_that_test_it(counted, watch):
    solves = watch(highspy.Highs, "run")
    figures = search_figures(frndp.solve("four-node", "kkt", workers=1))
    nodes = [max(highs.getInfo().mip_node_count, 0) for (highs,), _ in solves]
    assert figures["nodes"] == sum(nodes) > 0
    assert (figures["equilibria"], figures["seeds"]) == (counted["equilibria"], None)


def test_the_nodes_of_a_tree_that_fails_still_count(monkeypatch, watch):
    leaves = watch(Tree, "_value_leaf")
    process = Tree._bound_and_split
    visits = []

    def fail_once(tree, node, bound):
        visits.append(((tree, node), []))
        if len(visits) == 3:
            raise SolverError("planted")
        visits[-1][1].extend(process(tree, node, bound))
        return visits[-1][1]

    monkeypatch.setattr(Tree, "_bound_and_split", fail_once)
    result = frndp.solve(BRANCHY, "bb", gap=0, workers=1)
    assert result.details["doubts"] == ["planted"]
    assert result.details["nodes"] == distinct_nodes(visits + leaves) > 3


def test_the_history_keeps_the_moment_of_the_best_plan():
    run = fresh_run(Problem(frndp.read("four-node")))
    found = run.evaluator(run.problem.choices.required)
    for seconds, value, bound in [(100, 9, 1), (100.5, 8, 2), (101, 8, 3), (101.5, 8 - 1e-7, 4)]:
        run.scheduler.stamp = lambda now=seconds: now
        run.offer(found._replace(value=value))
        run.prove(bound, "a test")
    plan = frndp.solve("four-node", "enumerate")
    plan = dataclasses.replace(plan, history=run.history, objective=run.upper)
    assert search_figures(plan)["seconds_to_best"] == 100.5


def test_the_best_of_a_maximum_is_the_largest():
    def maximise(model):
        model.evacuation_time.set_value(-model.evacuation_time.expr)
        model.evacuation_time.sense = -1

    good = frndp.solve("four-node", "gaga", seeds=2, customize=maximise)
    bad = dataclasses.replace(good, objective=good.objective - 10)
    assert repeated_figures([bad, good])["best"] == good.objective


def test_one_runs_table_lines_up_and_leaves_blanks():
    plan = frndp.solve("four-node", "enumerate")
    header, row = search_lines(plan)
    assert header.split()[:3] == ["objective", "bound", "gap"]
    assert row.split()[:3] == ["246.737", "246.737", "0.00%"]
    assert len(row) == header.index("  nodes")
    counts = {"equilibria": 12_345_678, "nodes": 9_876_543, "seeds": 123_456, "basis_size": 54_321}
    huge = {"objective": -1.2345678e13, "lower_bound": -2.3e13, "gap": 0.86, "seconds": 86_400}
    header, row = search_lines(dataclasses.replace(plan, details=counts, **huge))
    assert len(header) == len(row) <= 98
    assert search_lines(frndp.solve("four-node", "bb", max_roads=0))[1].startswith("infeasible")


@pytest.mark.parametrize("file", ["1/tradeoff/plan-1.json", "2/streets.json", "3/one_side.json"])
def test_an_older_file_shows_what_it_has(file):
    result = frndp.Result.load(ROOT / "tests/stored" / file)
    figures = search_figures(result)
    assert figures["equilibria"] is None
    assert 0 < figures["seconds_to_best"] <= result.seconds
    shown = search_lines(result)[1].split()[0]
    assert float(shown.replace(",", "")) == pytest.approx(result.objective, rel=1e-5)
