"""Every bound keeps the promises of the interface, and one tree takes any of them."""

import numpy as np
import pytest

import frndp
from exact import schedule
from exact.bb.branching import child
from exact.bb.parallel import TwinTrees
from exact.bb.tree import Tree
from exact.bounds.interface import Advice, Bound, NodeBound, ReducedCosts, Subproblem
from exact.bounds.linear.bound import LpBound
from exact.bounds.priced import PricedBound
from exact.bounds.trips.bound import TripBound
from exact.parameters import TreeParameters
from models.compiler import compile_problem
from models.problem import Problem
from models.runtime.parameters import Tuning
from tests.exact.support import first_that, fresh_run, has_a_plan, roads_in
from tests.exact.test_bounds import varied
from tests.oracles import designs as oracle
from tests.support.networks import ordinary


class CooperativeBound(Bound):
    """Guided evacuees, with every undecided road free, are no slower than any of the node's."""

    name = "the cooperative bound"

    def evaluate(self, node):
        problem = self.run.problem
        solvers = self.run.evaluator.compiled
        totals = [solver.solve(node.lower, system_optimum=True).total for solver in solvers]
        self.work += 1e-3
        rest = problem.goal.least_besides_time(node.lower, node.upper)
        return NodeBound(problem.goal.combine(totals) * (1 - 1e-8) + rest)


# The trip bound suits no problem on lanes, and has a file of its own.
ON_LANES = [kind for kind in schedule.TREE_BOUNDS if kind is not TripBound]
BOUNDS = [*ON_LANES, PricedBound, LpBound, CooperativeBound]


def network_for(kind, make, seed):
    def fits(instance):
        return has_a_plan(instance) and kind.suits(compile_problem(Problem(instance)))

    return first_that(fits, make, seed)


@pytest.mark.parametrize("kind", BOUNDS)
@pytest.mark.parametrize("make", [varied, ordinary])
@pytest.mark.parametrize("seed", range(5))
def test_all_that_a_bound_says_of_a_node_is_true(kind, make, seed):
    """The nodes lie on a random dive, and each starts from its parent's state."""
    instance = network_for(kind, make, seed)
    values = {roads: oracle.value([instance], roads) for roads in oracle.subsets(instance)}
    feasible = [roads for roads, value in values.items() if value < np.inf]

    def assert_holds(claim, lower, upper):
        inside = [values[k] for k in feasible if roads_in(lower) <= k <= roads_in(upper)]
        assert claim <= min(inside, default=np.inf) * (1 + 1e-6) + 1e-9

    run = fresh_run(Problem(instance))
    bound = kind(run)
    rng = np.random.default_rng(seed)
    goal = feasible[rng.integers(len(feasible))]
    node = Subproblem(run.problem.choices.required, run.problem.choices.allowed, rng)
    roads = rng.permutation(np.flatnonzero(node.upper & ~node.lower)).tolist()
    assert roads
    while roads:
        before = bound.work
        found = bound.evaluate(node)
        assert bound.work > before
        assert np.isfinite(found.value)
        assert_holds(found.value, node.lower, node.upper)
        if found.narrowed is not None:
            assert roads_in(found.narrowed[0]) <= goal <= roads_in(found.narrowed[1])
        advice = found.advise and found.advise(node)
        for road in roads:
            if found.reduced_costs is not None:
                base, costs = found.reduced_costs
                dearer = child(node.lower, node.upper, road, int(costs[road] > 0))
                assert_holds(base + abs(costs[road]), *dearer)
        road = roads.pop()
        masks = child(node.lower, node.upper, road, int(road in goal))
        if advice and advice.probe:
            assert (advice.change > 0).all()
            assert_holds(advice.probe(*masks), *masks)
        node = Subproblem(*masks, rng, found.state, found.value, node.ordinal + 1)


def assert_proves_the_optimum(run, instance):
    best = oracle.optimum([instance])
    assert run.upper == pytest.approx(best, rel=2e-6)
    assert run.done()
    assert not run.proofs.doubts
    assert all(bound is None or bound <= best * (1 + 1e-7) for *_, bound in run.history)


@pytest.mark.parametrize("kind", [None, *BOUNDS])
@pytest.mark.parametrize("seed", range(15))
@pytest.mark.sampled
def test_each_tree_alone_reaches_the_optimum_with_no_first_design(seed, kind):
    instance = first_that(has_a_plan, varied, seed)
    run = fresh_run(Problem(instance), gap=1e-6)
    Tree(run, kind and kind(run)).advance()
    assert_proves_the_optimum(run, instance)


@pytest.mark.parametrize("kind", BOUNDS)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled
def test_twins_reach_the_optimum(seed, kind):
    instance = ordinary(seed)
    tuning = Tuning([TreeParameters(twin_after_work=0, twin_least_nodes=1)])
    run = fresh_run(Problem(instance), gap=1e-6, workers=2, tuning=tuning)
    trees = TwinTrees(run, kind(run))
    while not (run.done() or trees.exhausted):
        trees.advance(0.0)
    assert_proves_the_optimum(run, instance)


def test_a_new_bound_saves_nodes():
    def nodes(kind):
        run = fresh_run(Problem(ordinary(1).replace(lanes=2)))
        tree = Tree(run, kind and kind(run))
        tree.advance()
        return tree.nodes

    assert nodes(CooperativeBound) < nodes(None)


@pytest.mark.parametrize("method", ["auto", "bb"])
def test_a_listed_bound_gets_a_tree_in_a_solve(method, monkeypatch, caplog):
    monkeypatch.setattr(schedule, "TREE_BOUNDS", [CooperativeBound])
    with caplog.at_level("DEBUG", "frndp"):
        result = frndp.solve(ordinary(0), method, gap=1e-6)
    assert "the cooperative bound: " in caplog.text
    assert result.status == "optimal"
    assert result.objective == pytest.approx(oracle.optimum([ordinary(0)]))


def test_a_node_whose_roads_are_all_fixed_by_reduced_costs_is_valued():
    """The bound gives no advice, and rules out all designs but one."""
    instance = ordinary(0)
    plan = frndp.solve(instance.replace(lanes=2), "gaga", seeds=1)
    only = oracle.roads_of(instance, plan.reserved)

    class Fixing(Bound):
        name = "the fixing bound"

        def evaluate(self, node):
            is_reserved = np.isin(np.arange(len(node.lower)), list(only))
            return NodeBound(0.0, None, ReducedCosts(0.0, np.where(is_reserved, -np.inf, np.inf)))

    run = fresh_run(Problem(instance.replace(lanes=2)))
    tree = Tree(run, Fixing(run))
    tree.advance()
    assert tree.nodes == 1  # The root comes back as a leaf, and is not split.
    assert run.upper == pytest.approx(plan.objective)


def test_a_node_closes_if_the_design_in_its_advice_brings_the_cutoff_down_to_it():
    """Branching would otherwise weigh gains by a way to the cutoff that is below 0."""
    instance = ordinary(0)
    best = min(oracle.subsets(instance), key=lambda roads: oracle.value([instance], roads))
    design = np.isin(np.arange(instance.n_roads), list(best))
    value = oracle.value([instance], best)

    class Knowing(Bound):
        name = "the knowing bound"

        def evaluate(self, node):
            change = np.ones((2, len(design)))
            advice = Advice(node.upper, change, lambda lower, upper: value, [design])
            return NodeBound(value, advise=lambda _: advice)

    run = fresh_run(Problem(instance))
    tree = Tree(run, Knowing(run))
    tree.advance()
    assert (tree.nodes, tree.n_open) == (1, 0)
    assert_proves_the_optimum(run, instance)
