"""Every bound that takes responders in traffic is true under partial fixings."""

import pytest

from exact import schedule
from exact.bb.tree import Tree
from exact.bounds.priced import PricedBound
from exact.bounds.trips.bound import TripBound
from models.compiler import compile_problem
from tests.exact.support import fresh_run
from tests.support.trips import check_dives, close, random_case, seeds

BOUNDS = [*schedule.TREE_BOUNDS, PricedBound]


@pytest.mark.parametrize("seed", seeds(6, 24))
def test_all_that_a_bound_says_of_a_node_is_true(seed):
    case = random_case(seed)
    problem = compile_problem(case.problem())
    assert TripBound.suits(problem)
    for kind in BOUNDS:
        if kind.suits(problem):
            check_dives(kind, problem, case, seed)


@pytest.mark.parametrize("seed", seeds(4, 14))
def test_its_tree_alone_reaches_the_optimum_with_no_first_design(seed):
    case = random_case(seed)
    run = fresh_run(case.problem(), gap=1e-6)
    tree = Tree(run, TripBound(run))
    tree.advance()
    assert run.upper == close(case.truth.optimum)
    assert run.done() or tree.exhausted
    assert not run.proofs.doubts
    assert all(bound is None or bound <= run.upper * (1 + 1e-6) for *_, bound in run.history)
