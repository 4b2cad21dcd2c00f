"""Rows over the user's own variables, and equilibria that tie, against brute force."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog, minimize
from scipy.sparse import csr_array

import frndp
from models.compiler.program import minimise
from models.matrices import Matrices, without_big_m
from tests.oracles import designs as oracle
from tests.oracles import edits as brute
from tests.support.networks import network, village
from tests.support.random_edits import LOCAL, PROVABLE, Edited, response_in_traffic, slowest_link
from tests.support.solvers import EXACT


def wide_village(seed):
    return village(seed).replace(lanes=village(seed).lanes.clip(2))


def assert_matches(result, truth, *, proven=True):
    """The plan is the brute force's optimum, is valued rightly, and claims no more than is true."""
    if truth.optimum == math.inf:
        assert result.status == "infeasible"
        return
    own = truth.value(oracle.roads_of(truth.net, result.reserved), frozenset())
    assert (result.objective, own) == pytest.approx((truth.optimum,) * 2, rel=1e-4)
    assert (result.lower_bound or -math.inf) <= truth.optimum + 1e-5 * abs(truth.optimum)
    assert result.status == ("optimal" if proven else "feasible")


@pytest.mark.parametrize("edit", PROVABLE, ids=lambda edit: edit.__name__)
@pytest.mark.sampled
def test_a_row_that_is_linear_once_the_flows_are_known_is_proven(edit):
    seed = PROVABLE.index(edit)
    truth = Edited(wide_village(seed), [edit], seed)
    assert_matches(frndp.solve(truth.net, "bb", customize=truth.customize, gap=1e-6), truth)


@pytest.mark.parametrize("edit", LOCAL, ids=lambda edit: edit.__name__)
@pytest.mark.slow
def test_a_row_that_is_nonlinear_in_the_users_variables_gets_the_plan_but_no_proof(edit):
    truth = Edited(wide_village(0), [edit], 0)
    result = frndp.solve(truth.net, "enumerate", customize=truth.customize, gap=1e-6)
    assert_matches(result, truth, proven=False)
    assert "solved only locally" in result.message


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 14))]
)
def test_random_edits_together(seed):
    rng = np.random.default_rng(seed)
    edits = [PROVABLE[k] for k in rng.choice(len(PROVABLE), 3, replace=False)]
    truth = Edited(wide_village(100 + seed), edits, seed)
    method = ["auto", "enumerate", "bb"][seed % 3]
    result = frndp.solve(
        truth.net, method, customize=truth.customize, gap=1e-6, time_limit=math.inf
    )
    assert_matches(result, truth)


def test_the_search_takes_a_variable_that_only_rows_on_flows_limit():
    truth = Edited(wide_village(274), [slowest_link, response_in_traffic], 274)
    result = frndp.solve(truth.net, "gaga", customize=truth.customize, seeds=40)
    assert_matches(result, truth, proven=False)


def test_a_square_is_tried_from_both_sides():
    def far_from_zero(model):
        model.shift = pyo.Var(bounds=(-3, 2))
        model.row = pyo.Constraint(expr=model.shift**2 >= model.inner[0].total_time / 40)

    result = frndp.solve("four-node", "enumerate", customize=far_from_zero)
    assert result.objective == pytest.approx(246.737, abs=1e-3)


@pytest.mark.parametrize("big_m", [1e9, 1e15])
@pytest.mark.parametrize("options", EXACT)
@pytest.mark.sampled
def test_a_big_m_lets_no_plan_break_its_row(options, big_m):
    def permit(model):
        model.permit = pyo.Var(domain=pyo.Binary)
        road = model.outer.reserved[model.problem.road(1, 3)]
        model.needed = pyo.Constraint(expr=road <= big_m * model.permit)
        model.evacuation_time.expr += 100 * model.permit

    result = frndp.solve("four-node", customize=permit, **options)
    assert (result.status, result.variables) == ("optimal", {"permit": 1})
    assert result.objective == pytest.approx(346.737, abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_cutting_down_a_big_m_keeps_the_same_points(seed):
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    model.on = pyo.Var(range(4), domain=pyo.Binary)
    model.level = pyo.Var(bounds=(-2, 5))
    sizes = [*(rng.choice([-1e9, 1e9, 1e6], 2)), *rng.integers(-3, 4, 3)]
    limit = rng.integers(-3, 4) + 0.5 + sum(max(size, 0) for size in sizes[:2])
    shrunk, most = without_big_m(sizes, [*model.on.values(), model.level], limit)
    points = np.array([[*(np.arange(16)[k] >> np.arange(4) & 1), 0] for k in range(16)] * 8)
    points[:, 4] = np.repeat(np.arange(-2, 6), 16)
    assert max(map(abs, shrunk)) < 100
    assert (points @ shrunk <= most).tolist() == (points @ sizes <= limit).tolist()


@pytest.mark.parametrize("big_m", [1e7, 1e9, 1e12])
def test_the_milp_pays_every_fixed_charge_that_it_incurs(big_m):
    """Three supplies with no bound meet a need of 5. The second is cheapest, with its charge."""
    rows = np.block([[np.eye(3), -big_m * np.eye(3)], [-np.ones(3), np.zeros(3)]])
    lower, upper = np.zeros(6), np.array([np.inf] * 3 + [1] * 3)
    limits = np.full(4, -np.inf), np.array([0, 0, 0, -5.0])
    program = Matrices(csr_array(rows), *limits, lower, upper, np.arange(6) > 2, [], [])
    found = minimise(program, np.array([1, 2, 9, 50, 20, 1.0]), lower, upper)
    assert found == pytest.approx([0, 5, 0, 0, 1, 0])


def test_a_row_that_the_equilibrium_meets_exactly_is_kept_in_any_unit():
    """Potentials pinned by strong duality leave no room at all."""

    def slowest(model):
        inner, net = model.inner[0], model.problem.network
        model.potential = pyo.Var(net.node_ids, bounds=(0, None))
        for node in net.ids(net.is_exit):
            model.potential[node].fix(0)
        model.rows = pyo.ConstraintList()
        for link in inner.links:
            tail, head = net.ends(link)
            model.rows.add(model.potential[tail] - model.potential[head] <= inner.time[link])
        spent = sum(net.demand[node] * model.potential[node] for node in inner.nodes)
        model.rows.add(spent == inner.total_time)
        model.evacuation_time.expr = spent

    for unit in (1e-3, 1e6):
        town = wide_village(2)
        town = town.replace(free_flow_time=unit * town.free_flow_time)
        result = frndp.solve(town, "enumerate", customize=slowest)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(oracle.optimum([town]), rel=1e-5)


class Shelters(brute.Stock):
    """The village's two exits become hubs, which lead at a constant time to three shelters.

    The first hub has shelters 6 and 7, and the second 7 and 8. Any split is an equilibrium.
    """

    INTO = np.array([[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])  # by shelter and connector

    def __init__(self, seed, kind):
        super().__init__(town := wide_village(seed))
        rng = np.random.default_rng(seed)
        self.kind, self.walk = kind, float(rng.choice([0, 2]))
        self.room = town.demand.sum() * rng.uniform(0.3, 0.5, 3)
        self.prices = rng.uniform(1, 9, 3)
        capacity = town.capacity * ~town.is_exit[town.tail]  # Nobody drives back from a hub.
        links = list(zip(town.tail, town.head, self.t0, capacity, town.lanes, strict=True))
        links += [(*ends, self.walk, 50, 2) for ends in [(4, 6), (4, 7), (5, 7), (5, 8)]]
        self.whole = network(
            links,
            alpha=[*town.alpha, 0, 0, 0, 0],
            road_of=[*town.road_of, 6, 7, 8, 9],
            road_class=[*town.road_class, *["never"] * 4],
            demand=[*town.demand, 0, 0, 0],
            is_exit={6, 7, 8},
            is_entry={4, 5},
            is_target=set(self.targets),
        )

    def customize(self, model):
        inner = model.inner[0]
        loads = [sum(inner.flow[link] for link in inner.entering[node]) for node in (6, 7, 8)]
        model.rows = pyo.ConstraintList()
        model.over = pyo.Var(range(3), bounds=(0, None))
        for load, room, price, over in zip(
            loads, self.room, self.prices, model.over.values(), strict=True
        ):
            if self.kind == "limit":
                model.rows.add(load <= room)
            elif self.kind == "overflow":
                model.rows.add(load <= room + over)
                model.evacuation_time.expr += price * over
        if self.kind == "crowding":
            for link, price in zip(range(12, 16), self.prices[[0, 1, 1, 2]], strict=True):
                model.evacuation_time.expr += price / 50 * inner.flow[link] ** 2
        if self.kind == "mean":
            model.rows.add(loads[0] <= self.room[0])
            model.rows.add(100 * model.over[0] >= inner.total_time)
            model.evacuation_time.expr = 100 * model.over[0]

    def rest(self, roads, on, routes, flow):
        hubs = [flow[self.net.head == hub].sum() for hub in (4, 5)]
        walking = self.walk * sum(hubs)
        split = np.array([[1, 1, 0, 0], [0, 0, 1, 1]])
        if self.kind == "mean":
            return walking
        if self.kind == "crowding":
            weights = self.prices[[0, 1, 1, 2]] / 50
            rows = {"type": "eq", "fun": lambda x: split @ x - hubs}
            best = minimize(lambda x: weights @ x**2, np.zeros(4), constraints=rows, tol=1e-12)
            return walking + best.fun
        best = linprog(
            [0, 0, 0, 0, *self.prices],
            np.hstack([self.INTO, -np.eye(3) * (self.kind == "overflow")]),
            self.room,
            np.hstack([split, np.zeros((2, 3))]),
            hubs,
        )
        return walking + best.fun if best.success else math.inf


@pytest.mark.parametrize("kind", ["limit", "overflow", "crowding", "mean"])
@pytest.mark.parametrize(("seed", "method"), [(3, "bb"), (1, "enumerate"), (2, "auto")])
@pytest.mark.sampled
def test_of_equilibria_that_tie_the_best_for_the_plan_counts(seed, method, kind):
    truth = Shelters(seed, kind)
    with pytest.warns(frndp.InputWarning, match="the equilibrium is not unique on links 4->6"):
        result = frndp.solve(truth.whole, method, customize=truth.customize, gap=1e-6)
    assert_matches(result, truth)
    roads = oracle.roads_of(truth.whole, result.reserved)
    total = oracle.certified_total(truth.whole, roads, result.scenarios[0]["flow"], tolerance=1e-7)
    assert result.evacuation_time == pytest.approx(total)


TWO_SHELTERS = network(
    [(0, 1, 2, 200, 2), (1, 2, 3, 60, 2), (1, 3, 3, 60, 2)],
    demand=[100, 0, 0, 0],
    is_exit={2, 3},
    is_target={0},
    road_class=["reserve", "shared", "shared"],
    alpha=[0.15, 0, 0],
)


@pytest.mark.parametrize("options", [*EXACT, {"method": "gaga"}, {"inner": "ipopt"}], ids=str)
@pytest.mark.parametrize("shelter", [1, 2])
def test_a_row_on_a_tied_flow_is_kept_by_every_method(shelter, options):
    def room(model):
        model.room = pyo.Constraint(expr=model.inner[0].flow[shelter] <= 30)

    result = frndp.solve(TWO_SHELTERS, customize=room, **options)
    assert result.objective == pytest.approx(530)
    assert result.scenarios[0]["flow"][shelter] <= 30 * (1 + 1e-7)


@pytest.mark.parametrize(("limit", "status"), [(45, "feasible"), (35, "infeasible")])
def test_a_time_that_is_flat_up_to_capacity_ties_only_so_far(limit, status):
    def flat_then_steep(model):
        inner = model.inner[0]
        for link in (1, 2):
            flow = inner.flow[link]
            inner.time[link] = 3 + pyo.Expr_if(flow <= 60, 0, flow - 60)
        model.room = pyo.Constraint(expr=inner.flow[1] <= limit)

    assert frndp.evaluate(TWO_SHELTERS, [(0, 1)], customize=flat_then_steep).status == status


def test_the_evacuees_own_rows_hold_in_the_equilibrium_that_is_picked():
    def rooms(model):
        inner = model.inner[0]
        inner.room = pyo.Constraint(expr=inner.flow[2] <= 80)
        model.evacuation_time.expr += inner.flow[1]

    result = frndp.solve(TWO_SHELTERS, customize=rooms)
    assert (result.status, result.objective) == ("optimal", pytest.approx(550))


def test_under_a_toll_equilibria_that_tie_differ_in_time():
    def toll(model):
        inner = model.inner[0]
        inner.time[1] = 1
        inner.beckmann.expr += 2 * inner.flow[1]

    def the_other_way(model):
        inner = model.inner[0]
        inner.time[2] = 1
        inner.beckmann.expr += 2 * inner.flow[2]

    for hook in (toll, the_other_way):
        result = frndp.solve(TWO_SHELTERS, "enumerate", customize=hook)
        assert (result.status, result.objective) == ("optimal", pytest.approx(330))
        assert frndp.stress(result, customize=hook).roads[0]["vehicles"] == pytest.approx(100)


@pytest.mark.filterwarnings("error")
def test_roads_that_are_nearly_empty_keep_a_row_that_they_meet_exactly():
    """Their times hardly tell one split from another, which is no reason for a warning."""

    def even(model):
        flow = model.inner[0].flow
        model.even = pyo.Constraint(expr=flow[1] ** 2 == (2 * flow[2]) ** 2)

    town = TWO_SHELTERS.replace(alpha=0.15, capacity=[200, 2000, 1000])
    assert frndp.solve(town, "enumerate", customize=even).status == "optimal"


def test_a_row_that_is_nonlinear_in_tied_flows_is_never_called_infeasible():
    """A split of 50 each keeps it, though the tangent at either end says otherwise."""

    def both_in_use(model):
        flow = model.inner[0].flow
        model.both = pyo.Constraint(expr=(flow[1] * flow[2]) ** 2 >= 2400**2)

    result = frndp.solve(TWO_SHELTERS, "enumerate", customize=both_in_use)
    assert (result.status, "equilibrium is not unique" in result.message) == ("unknown", True)
    assert frndp.evaluate(TWO_SHELTERS, [(0, 1)], customize=both_in_use).status == "unknown"
