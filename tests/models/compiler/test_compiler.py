"""What the compiler reads, against Pyomo's own values and against brute force."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import frndp
from exact.bb.tree import Tree
from exact.bounds.linear.bound import LpBound
from instances import town
from models import delays
from models.bilevel import build_bilevel
from models.compiler import compile_problem
from models.compiler.reading import read_model
from models.problem import Problem, Rules
from models.runtime.clock import Clock
from models.runtime.evaluation import Evaluator
from models.runtime.run import Run
from models.solvers import Solver
from tests.oracles import designs as oracle
from tests.oracles import edits as brute
from tests.support.networks import tiny, village


@pytest.mark.parametrize("defer", [True, False])
@pytest.mark.parametrize(
    "rules", [{}, {"max_detour": 1.3, "max_length": 9}, {"no_spare": True}], ids=str
)
@pytest.mark.parametrize("seed", [1, 4, 6])
@pytest.mark.shipped_model
def test_a_fingerprint_only_skips_work(seed, rules, defer):
    """The stock models, read in full, are what the compiled problem starts as."""
    instance = tiny(seed, roads=6).replace(
        power=np.resize([0, 0.5, 1, 2, 4, 16.83], tiny(seed, roads=6).n_links)
    )
    scenarios = [instance, instance.replace(demand=instance.demand * 2)]
    problem = Problem(scenarios, Rules(**rules), objective=["mean", "worst"][seed % 2])
    read, known = read_model(problem, defer=defer), compile_problem(problem)
    assert known.model.is_stock
    assert read.goal.is_shipped
    assert not read.model.edits or (not defer and "no_spare" in rules)
    assert all(
        one.instance is given for one, given in zip(read.evacuees.followers, scenarios, strict=True)
    )
    assert read.responders.first.limits == pytest.approx(known.responders.first.limits)
    ours, theirs = Evaluator(read), Evaluator(known)
    for roads in oracle.subsets(instance):
        design = np.isin(np.arange(instance.n_roads), list(roads))
        values = [one(design).value if one.admits(design) else math.inf for one in (ours, theirs)]
        assert values[0] == pytest.approx(values[1])


def test_edits_that_leave_routes_alone_do_not_build_them():
    def cost(model):
        model.evacuation_time.expr += sum(model.outer.reserved.values())

    problem = Problem(town(2500), Rules(max_detour=2), customize=cost)
    assert problem.route_variables > 300_000
    assert compile_problem(problem).edited.pyomo.outer.component("route") is None
    with pytest.raises(frndp.UnsupportedError, match="route variables"):
        frndp.solve(problem.network, customize=lambda model: model.outer.route)


def test_a_hook_that_lists_the_constraints_sees_them_all():
    def no_limits(model):
        for row in model.component_objects(pyo.Constraint):
            if row.local_name == "response_time":
                row.deactivate()

    result = frndp.solve("four-node", max_response_time=0.5, customize=no_limits)
    assert result.objective == pytest.approx(246.737, abs=1e-3)
    assert result.edits == ["the response limits"]


def piecewise(z, lib):
    return 1 + (np.maximum(z - 1, 0) if lib is np else pyo.Expr_if(z <= 1, 0, z - 1)) * 5 + z / 10


# Factors on the free-flow time, by the ratio z of flow to capacity, for NumPy or Pyomo.
SHAPES = {
    "exponential": lambda z, lib: lib.exp(z),
    "polynomial": lambda z, lib: 1 + 0.1 * z + 0.2 * z**3 + 0.01 * z**6,
    "logarithmic": lambda z, lib: 1 + lib.log(1 + 4 * z),
    "saturating": lambda z, lib: 1 + 3 * z / (1 + z),
    "logistic": lambda z, lib: 1 + 4 / (1 + lib.exp(-4 * (z - 1))),
    "tanh": lambda z, lib: 2 + lib.tanh(2 * z - 2) + z / 20,
    "piecewise": piecewise,
    "absolute": lambda z, lib: 1 + z + 2 * (z - 1 + abs(z - 1)),
    "shifted": lambda z, lib: (1 + z) ** 2.5,
    "base": lambda z, lib: 2**z,
}


def with_shape(name, instance):
    def hook(model):
        block = model.inner[0]
        for link in block.links:
            z = block.flow[link] / block.capacity[link]
            block.time[link] = instance.free_flow_time[link] * SHAPES[name](z, pyo)

    class Truth(brute.Stock):
        def time(self, flow, capacity):
            return self.t0 * SHAPES[name](flow / capacity, np)

    return hook, Truth(instance)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.sampled
def test_any_rising_delay_is_compiled_and_bounded(name):
    """The LP tree runs alone and with no first design, so no incumbent hides an error."""
    hook, truth = with_shape(name, village(3))
    run = Run(Evaluator(Problem(village(3), customize=hook)), Clock(), gap=1e-6)
    assert (run.problem.goal.why_no_bound, run.evaluator.inner) == (None, "compiled")
    Tree(run, LpBound(run, Solver())).advance(lambda: False)
    assert run.upper == pytest.approx(truth.optimum, rel=2e-4)  # Kinks limit the brute force.
    assert (run.done(), run.proofs.doubts) == (True, [])
    assert run.best.gap <= 1e-10


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.sampled
def test_any_rising_delay_gets_an_equilibrium_and_a_useful_bound_on_a_town(name):
    instance = town(80)
    hook, truth = with_shape(name, instance)
    result = frndp.solve(instance, customize=hook, gap=0.25, time_limit=math.inf)
    assert (result.status, result.details.get("doubts")) == ("optimal", None)
    roads, flows = oracle.roads_of(instance, result.reserved), np.array(result.scenarios[0]["flow"])
    capacity = truth.capacity(roads, ())
    times = truth.time(flows, np.where(capacity > 0, capacity, 1))
    fastest = oracle.distances(
        instance, dict(filter(lambda item: capacity[item[0]], enumerate(times))), instance.is_exit
    )[0]
    least = sum(demand * fastest[node] for node, demand in enumerate(instance.demand) if demand)
    assert (result.objective, least) == pytest.approx((flows @ times,) * 2, rel=1e-8)


def test_a_time_that_jumps_has_no_bound_and_says_so():
    def jumps(model):
        flow = model.inner[0].flow[2]
        model.inner[0].time[2] = pyo.Expr_if(flow <= 99.5, 1 + flow / 50, 40)

    problem = compile_problem(Problem(frndp.read("four-node"), customize=jumps))
    assert problem.goal.why_no_bound == "inner[0].time[2] could not be proven to rise"


@pytest.mark.parametrize("delay", delays.DELAYS)
def test_the_shipped_integrals_are_those_of_their_times(delay):
    link, (time, integral) = delays.Link(3.0, 0.15, 4.0, delay), delays.DELAYS[delay]
    assert (integral(link, 0.0, 900.0), time(link, 0.0, 900.0)) == pytest.approx((0, 3), abs=1e-6)
    for x in (10.0, 850.0, 900.0, 4000.0):
        slope = (integral(link, x + 0.01, 900.0) - integral(link, x - 0.01, 900.0)) / 0.02
        assert slope == pytest.approx(time(link, x, 900.0), rel=1e-6)


@pytest.mark.parametrize("delay", ["conical", "akcelik"])
@pytest.mark.parametrize("instance", [town(60), tiny(0), tiny(2)], ids=lambda one: one.name)
@pytest.mark.sampled
def test_ipopt_agrees_on_the_shipped_delays(instance, delay):
    compiled, declared = (
        frndp.evaluate(instance, delay=delay, inner=one) for one in (None, "ipopt")
    )
    assert compiled.equilibrium_gap <= 1e-10
    assert declared.objective == pytest.approx(compiled.objective, rel=1e-6)


def test_akcelik_written_in_a_hook_needs_no_integral(data):
    def akcelik(model):
        block, t0 = model.inner[0], model.problem.network.free_flow_time
        for link in block.links:
            z, c = block.flow[link] / block.capacity[link], block.capacity[link]
            block.time[link] = t0[link] + 15 * (z - 1 + pyo.sqrt((z - 1) ** 2 + 3.2 * z / c))

    path = data / "paper/random/nodes_10_0.75_0.csv"
    result = frndp.solve(path, "gaga", seeds=30, customize=akcelik)
    assert result.equilibrium_gap <= 1e-10
    assert frndp.evaluate(path, result, delay="akcelik").objective == pytest.approx(
        result.objective
    )


def test_an_unknown_delay_is_refused(cli):
    code, _, errors = cli("solve", "four-node", "--delay", "cubic")
    assert (code, "bpr, conical, akcelik" in errors) == (2, True)


KINDS = (
    *(
        "road cost",
        "route cost",
        "flow cost",
        "convex",
        "concave",
        "product",
        "exposure",
        "squared",
    ),
    *("longest", "corridor", "time", "switch", "design row", "route row", "flow row", "side row"),
)


def random_edit(kinds, seed):
    """A hook of several edits with random data, which adds the same each time that it runs."""

    def hook(m):
        rng, outer, inner = np.random.default_rng(seed), m.outer, m.inner[0]
        network, y, x = m.problem.network, outer.reserved, inner.flow
        links, goal = rng.permutation(list(inner.links)).tolist(), m.evacuation_time

        def response(k):
            return sum(network.free_flow_time[link] * outer.route[link, k] for link in outer.links)

        if "time" in kinds:
            for link in links[:4]:
                inner.time[link] = 2 + pyo.exp(x[link] / inner.capacity[link])
        if "switch" in kinds:
            m.signal = pyo.Var(range(2), domain=pyo.Binary)
            for k in m.signal:
                inner.time[links[k]] = inner.time[links[k]].expr * (1 - 0.5 * m.signal[k])
            goal.expr += 300 * sum(m.signal.values())
        if "road cost" in kinds:
            goal.expr += sum(rng.uniform(-300, 900) * one for one in y.values())
        if "route cost" in kinds:
            goal.expr += sum(rng.uniform(0, 400) * one for one in outer.route.values())
        if "flow cost" in kinds:
            goal.expr += sum(rng.uniform(-3, 9) * x[link] for link in links)
        if "convex" in kinds:
            goal.expr += sum(99 * (x[link] / inner.capacity[link] - 0.5) ** 2 for link in links[:5])
        if "concave" in kinds:
            goal.expr += 200 * pyo.log(1 + x[links[0]])
        if "product" in kinds:
            goal.expr += 700 * y[0] * y[1] + x[links[0]] * x[links[1]] / 50
        if "exposure" in kinds:
            goal.expr += sum(3 * x[link] * outer.route[link, k] for link, k in outer.route)
        if "squared" in kinds:
            goal.expr += sum(5 * response(k) ** 2 for k in outer.targets)
        if "longest" in kinds:
            m.longest = pyo.Var(bounds=(0, None))
            m.arrival = pyo.Constraint(outer.targets, rule=lambda m, k: response(k) <= m.longest)
            goal.expr += 100 * m.longest
        if "corridor" in kinds:
            m.corridor = pyo.Var(domain=pyo.Binary)
            m.opened = pyo.Constraint(expr=y[0] + y[2] + y[3] <= 3 * m.corridor)
            goal.expr += 500 * m.corridor
        if "design row" in kinds:
            m.pair = pyo.Constraint(expr=y[rng.integers(3)] <= y[3])
        if "route row" in kinds:
            m.apart = pyo.Constraint(expr=sum(outer.route[links[0], k] for k in outer.targets) <= 1)
        if "flow row" in kinds:
            m.calm = pyo.Constraint(expr=x[links[1]] <= 200 + 50 * y[0])
        if "side row" in kinds:
            inner.narrow = pyo.Constraint(expr=x[links[2]] + x[links[3]] <= 250)

    return hook


def load(model, instance, result):
    """Put a result into a model that the compiler has never seen."""
    roads = oracle.roads_of(instance, result.reserved)
    model.outer.reserved.set_values({road: int(road in roads) for road in model.outer.reserved})
    driven = {(link, route["target"]) for route in result.routes for link in route["links"]}
    model.outer.route.set_values({key: int(key in driven) for key in model.outer.route})
    for link, flow in model.inner[0].flow.items():
        flow.value = result.scenarios[0]["flow"][link]
    for name, value in result.variables.items():
        model.find_component(name).value = value


@pytest.mark.slow
@settings(max_examples=40)
@given(st.sets(st.sampled_from(KINDS), min_size=1, max_size=4), st.integers(0, 10**6))
def test_the_reported_objective_is_pyomos_value_of_the_declared_one(kinds, seed):
    instance, hook = village(seed).replace(lanes=2), random_edit(kinds, seed)
    results = [
        frndp.solve(instance, name, customize=hook, gap=1e-6, **more)
        for name, more in (("enumerate", {}), ("bb", {}), ("gaga", {"seeds": 8}))
    ]
    best = results[0].objective
    if best is None:
        assert all(result.objective is None for result in results)
        return
    assert results[1].objective == pytest.approx(best, rel=1e-5)
    assert "doubts" not in results[1].details or "squared" in kinds
    for result in filter(lambda one: one.objective is not None, results):
        load(model := build_bilevel(Problem(instance, customize=hook)), instance, result)
        assert result.objective == pytest.approx(pyo.value(model.evacuation_time), rel=1e-9)
        assert sum(result.objective_parts.values()) == pytest.approx(
            result.objective if result.objective_parts else 0
        )
        assert result.evacuation_time == pytest.approx(
            pyo.value(model.inner[0].total_time), rel=1e-9
        )
        assert all(row.slack() >= -1e-6 for row in model.component_data_objects(pyo.Constraint))
        assert result.lower_bound is None or result.lower_bound <= best + 1e-6 * abs(best)
        assert (result.status == "optimal") == (result.method != "gaga" and "squared" not in kinds)
