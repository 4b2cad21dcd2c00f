"""No shortcut assumes the stock model once it is edited, and an empty hook changes nothing."""

import math
import runpy

import numpy as np
import pyomo.environ as pyo
import pytest

import frndp
from models.blocks.indexing import net_outflow
from tests.conftest import ROOT
from tests.exact.test_bounds import varied
from tests.oracles import designs as oracle
from tests.oracles import edits as brute
from tests.support.networks import network, one_way_town, village, with_instant_lanes
from tests.support.solvers import EXACT

CASES = ROOT / "tests" / "cases" / "proofs"
SEARCHES = ["auto", "bb", "enumerate"]


def solve_case(name, method="auto", **options):
    hook = CASES / name / "edit.py"
    return frndp.solve(CASES / name, method, customize=hook if hook.exists() else None, **options)


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize(
    ("name", "options", "value"),
    [
        ("big-m-ignored", {}, 1624.26),
        ("cooperative-concave-hook", {"evacuees": "cooperative"}, 115),
        ("mean-time-false-optimal", {}, 9.47855),
        ("optional-target-cut-off", {"forbid": [("b", "a")]}, 340.68),
        ("slowest-evacuee-false-optimal", {}, 5.3604),
        ("tied-equilibria", {}, 230),
    ],
)
def test_a_case_is_proven_at_its_right_value(name, options, value, method):
    result = solve_case(name, method, gap=1e-6, **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=2e-5))


def test_single_lanes_that_take_no_time_hide_no_better_plan():
    case = CASES / "zero-time-false-optimal"
    better = frndp.evaluate(case, case / "better.csv", no_spare=True).objective
    result = solve_case(case.name, no_spare=True, solver="highs", gap=1e-6)
    assert (result.status, better) == ("optimal", pytest.approx(1037.85, abs=0.01))
    assert result.lower_bound <= result.objective <= better * (1 + 1e-6)


def test_single_lanes_that_take_no_time_give_no_false_cut():
    result = solve_case("zero-time-false-cut", "bb", gap=1e-6)
    assert (result.status, result.details.get("doubts")) == ("optimal", None)
    assert result.objective == pytest.approx(1081.758, abs=1e-3)


@pytest.mark.parametrize("evacuees", [10, 0])
def test_other_traffic_is_not_held_to_the_number_of_evacuees(evacuees):
    town = frndp.read(CASES / "through-traffic").replace(demand=[evacuees, 0, 0, 0])
    result = frndp.solve(town, "enumerate", customize=CASES / "through-traffic" / "edit.py")
    assert result.objective == pytest.approx(40.04, abs=0.01)
    assert result.scenarios[0]["flow"][1] == pytest.approx(30)


def test_a_stock_row_that_caps_other_traffic_is_named():
    town = frndp.read(CASES / "through-traffic").replace(lanes=[2, 1, 2, 2, 2])
    with pytest.warns(frndp.InputWarning, match=r"closure\[1\] holds a single lane to the 10"):
        frndp.solve(town, "enumerate", customize=CASES / "through-traffic" / "edit.py")


@pytest.mark.parametrize("method", SEARCHES)
def test_a_row_of_the_evacuees_may_send_more_than_all_of_them_round_a_cycle(method):
    town = network(
        [(0, 1, 1, 100, 2), (0, 2, 1, 100, 2), (2, 3, 1, 100, 2), (3, 2, 1, 100, 2)],
        alpha=0,
        demand=[10, 0, 0, 0],
        is_exit={1},
        is_target={0},
    )

    def patrol(model):
        model.inner[0].patrol = pyo.Constraint(expr=model.inner[0].flow[2] >= 50)
        model.evacuation_time.expr -= 3 * model.inner[0].flow[3]

    result = frndp.solve(town, method, customize=patrol)
    assert (result.status, result.objective) == ("optimal", pytest.approx(10 + 100 - 150))


def test_a_binary_on_an_inner_block_is_not_the_leaders_to_set():
    with pytest.raises(frndp.UnsupportedError, match=r"inner\[0\].cleared is a whole number on an"):
        solve_case("evacuees-binary")


@pytest.mark.parametrize("where", ["time", "beckmann"])
def test_nor_is_one_in_a_time_or_in_their_objective_alone(where):
    def hook(model):
        inner = model.inner[0]
        inner.more = pyo.Block()
        inner.more.on = pyo.Var(domain=pyo.Binary)
        (inner.time[0] if where == "time" else inner.beckmann).expr += inner.more.on

    with pytest.raises(frndp.UnsupportedError, match=r"inner\[0\].more.on is a whole number"):
        frndp.solve("four-node", customize=hook)


def test_one_that_the_evacuees_never_see_may_stand_on_their_block():
    def hook(model):
        model.inner[0].bonus = pyo.Var(domain=pyo.Binary)
        model.evacuation_time.expr -= 10 * model.inner[0].bonus

    assert frndp.solve("four-node", customize=hook).objective == pytest.approx(236.737, abs=1e-3)


def optional_targets(model):
    runpy.run_path(CASES / "optional-target-cut-off" / "edit.py")["customize"](model)


class OptionalTargets(brute.Stock):
    """Each target that has no route within its limit costs 100."""

    def __init__(self, instance, max_response_time=math.inf, no_spare=False):
        super().__init__(instance)
        self.optional, self.targets = self.targets, []
        self.limit, self.no_spare = max_response_time, no_spare

    def rest(self, roads, on, routes, flow):
        times = oracle.routes(self.net, roads)[0]
        served = [k for k in self.optional if k in times and times[k] <= self.limit]
        is_spare = self.no_spare and not roads <= oracle.on_fastest_routes(
            self.net, roads, [k for k in self.optional if k in times]
        )
        return brute.unless(is_spare) + 100 * (len(self.optional) - len(served))


@pytest.mark.parametrize("rules", [{}, {"max_response_time": 6}, {"no_spare": True}], ids=str)
@pytest.mark.parametrize(("seed", "method"), [(0, "bb"), (1, "enumerate"), (4, "kkt")])
@pytest.mark.sampled
def test_the_rules_hold_for_targets_that_may_go_unserved(seed, method, rules):
    town = village(seed).replace(demand=village(seed).demand / 3)
    result = frndp.solve(town, method, customize=optional_targets, gap=1e-5, **rules)
    best = OptionalTargets(town, **rules).optimum
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))


# The target's only road is a single lane, and nothing leads to or from node 2.
ISLAND = network(
    [(0, 1, 2, 100, 1), (3, 1, 1, 100, 2)], demand=[40, 0, 30, 10], is_exit={1}, is_target={0}
)


@pytest.mark.parametrize("method", [*SEARCHES, "gaga"])
@pytest.mark.parametrize("lists_the_rows", [False, True])
def test_evacuees_who_may_stay_need_no_way_out(method, lists_the_rows):
    def may_stay(model):
        inner, net = model.inner[0], model.problem.network
        inner.stay = pyo.Var(inner.nodes, domain=pyo.NonNegativeReals)
        for node in inner.nodes:
            leaving = net_outflow(inner, inner.flow, node)
            inner.conservation[node] = leaving + inner.stay[node] == net.demand[node]
        inner.beckmann.expr += 9 * sum(inner.stay.values())
        model.evacuation_time.expr += 9 * sum(inner.stay.values())
        if lists_the_rows:
            list(model.component_objects(pyo.Constraint))

    assert frndp.solve(ISLAND).status == "infeasible"
    result = frndp.solve(ISLAND, method, customize=may_stay)
    assert result.objective == pytest.approx(9 * 70 + 10, rel=1e-4)
    assert "Clearance" not in result.summary()


@pytest.mark.parametrize("options", EXACT)
def test_demand_that_an_edit_removes_needs_no_way_out(options):
    def nobody_there(model):
        inner = model.inner[0]
        for node in (0, 2):
            inner.conservation[node] = net_outflow(inner, inner.flow, node) == 0

    result = frndp.solve(ISLAND, customize=nobody_there, **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(10, rel=1e-4))


@pytest.mark.parametrize("options", EXACT)
def test_a_single_lane_that_an_edit_leaves_open_strands_nobody(options):
    town = ISLAND.replace(demand=[40, 0, 0, 10])
    assert frndp.solve(town).status == "infeasible"
    result = frndp.solve(
        town, customize=lambda model: model.inner[0].closure.deactivate(), **options
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(90.307, abs=1e-3))
    assert "doubts" not in result.details


@pytest.mark.parametrize("options", EXACT)
def test_a_road_that_an_edit_requires_is_never_spare(options):
    def required(model):
        model.outer.reserved[model.problem.road(1, 2)].fix(1)

    result = frndp.solve("four-node", customize=required, no_spare=True, **options)
    expected = frndp.solve("four-node", "enumerate", require=[(1, 2)], no_spare=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))


@pytest.mark.parametrize("options", EXACT)
@pytest.mark.parametrize("factor", [-1, 0.5])
def test_conservation_may_be_restated_in_any_sign_and_scale(factor, options):
    def restated(model):
        for row in model.inner[0].conservation.values():
            row.set_value(factor * row.body == factor * row.ub)

    result = frndp.solve("four-node", customize=restated, **options)
    assert (result.status, result.details.get("doubts")) == ("optimal", None)
    assert result.objective == pytest.approx(246.737, abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "kkt"])
@pytest.mark.parametrize(("factor", "limit"), [(3, 2), (0.2, 0.32), (0.2, 0.3)])
def test_the_limit_on_clearance_follows_an_edit_of_the_demand(factor, limit, method):
    def scaled(model):
        for row in model.inner[0].conservation.values():
            row.set_value(row.body == factor * row.ub)

    town = frndp.read("four-node")
    edited = frndp.solve(town, method, customize=scaled, max_clearance=limit)
    as_data = frndp.solve(town.replace(demand=factor * town.demand), method, max_clearance=limit)
    assert edited.status == as_data.status == ("optimal" if limit == 0.32 else "infeasible")
    assert (edited.objective or 0) == pytest.approx(as_data.objective or 0)


def test_the_limit_on_clearance_follows_a_link_that_an_edit_shuts():
    def shut(model):
        model.inner[0].flow[model.problem.link(0, 3)].fix(0)

    assert frndp.solve("four-node", max_clearance=1.6).status == "optimal"
    assert frndp.solve("four-node", max_clearance=1.6, customize=shut).status == "infeasible"


@pytest.mark.parametrize(("rule", "value"), [("forbid", 1), ("require", 0)])
def test_an_edit_cannot_silently_overrule_the_planner(rule, value):
    def fixed(model):
        model.outer.reserved[model.problem.road(1, 2)].fix(value, skip_validation=True)

    with pytest.raises(frndp.UnsupportedError, match=f"at {value}, but road 1-2 is {rule}"):
        frndp.solve("four-node", customize=fixed, **{rule: [(1, 2)]})


def test_a_cost_with_no_value_at_a_flow_does_not_make_designs_infeasible():
    def entropy(model):
        model.evacuation_time.expr += sum(x * pyo.log(x) for x in model.inner[0].flow.values())

    with pytest.raises(frndp.UnsupportedError, match=r"flow\[\d\] has no value at a flow of 0"):
        frndp.solve("four-node", "enumerate", customize=entropy)


def test_a_link_that_a_block_lacks_is_explained():
    with pytest.raises(frndp.InputError, match="for responders none that is forbidden"):
        frndp.solve("four-node", forbid=[(0, 1)], customize=lambda model: model.outer.route[0, 0])


def test_a_worst_total_in_whole_numbers_is_rounded_up():
    def whole(model):
        model.worst.domain = pyo.NonNegativeIntegers

    assert frndp.solve("four-node", objective="worst", customize=whole).objective == 247


def unset_param(use):
    def hook(model):
        model.price = pyo.Param(mutable=True)
        model.mine = pyo.Var()
        use(model)

    return hook


def add_to_objective(term):
    return lambda m: m.evacuation_time.set_value(m.evacuation_time.expr + term(m))


def add_row(row):
    return lambda m: m.add_component("mine_row", pyo.Constraint(expr=row(m)))


def two_in_a_circle(model):
    model.one, model.two = pyo.Expression(expr=1), pyo.Expression(expr=1)
    model.one.expr, model.two.expr = 2 * model.two, model.one + model.outer.reserved[0]
    model.row = pyo.Constraint(expr=model.one <= 3)


def fixed_at_nothing(model):
    model.mine.fix()
    model.evacuation_time.expr += model.mine


def never_set(model):
    model.later = pyo.Expression()
    model.evacuation_time.expr += model.later


def over_zero(model):
    model.price = 0
    model.evacuation_time.expr += model.outer.reserved[0] / model.price


@pytest.mark.parametrize(
    ("use", "named"),
    [
        (add_to_objective(lambda m: m.evacuation_time), "evacuation_time refers to itself"),
        (
            lambda m: m.inner[0].time[1].set_value(2 * m.inner[0].time[1]),
            r"inner\[0\].time\[1\] refers to itself; .* write inner\[0\].time\[1\].expr",
        ),
        (
            lambda m: m.inner[0].capacity[1].set_value(50 / m.inner[0].time[1]),
            r"capacity\[1\] refers to itself through inner\[0\].time\[1\]",
        ),
        (two_in_a_circle, "one refers to itself through two"),
        (add_to_objective(lambda m: m.price), "evacuation_time uses price, which was never given"),
        (add_to_objective(lambda m: 2 * m.price * m.mine**2), "uses price, which was never"),
        (add_row(lambda m: m.outer.reserved[0] <= m.price), "mine_row uses price, which was never"),
        (lambda m: m.inner[0].time[1].set_value(m.price), r"time\[1\] uses price, which was never"),
        (lambda m: m.inner[0].flow[1].setub(m.price), r"flow\[1\] uses price, which was never"),
        (lambda m: m.mine.setlb(m.price), "mine uses price, which was never"),
        (fixed_at_nothing, "evacuation_time uses mine, which was never given a value"),
        (never_set, "evacuation_time uses later, which was never set"),
        (over_zero, r"evacuation_time uses 1/price, which has no value \(division by zero"),
        (add_row(lambda m: math.nan * m.mine <= 1), "mine_row holds the number nan"),
        (add_to_objective(lambda m: math.inf * m.outer.reserved[0]), "holds the number inf"),
    ],
)
def test_an_expression_with_no_value_is_refused_by_name(use, named, caplog):
    with pytest.raises(frndp.UnsupportedError, match=named):
        frndp.solve("four-node", customize=unset_param(use))
    assert not caplog.text


def test_the_case_of_an_objective_that_refers_to_itself(cli):
    case = CASES / "self-reference-hang"
    code, _, errors = cli("solve", case, "--customize", case / "edit.py")
    assert (code, "evacuation_time refers to itself" in errors) == (2, True)


def test_an_unset_param_that_nothing_uses_is_no_fault():
    def unlimited(model):
        model.most = pyo.Param(initialize=math.inf, mutable=True)
        model.row = pyo.Constraint(expr=model.outer.reserved[0] <= model.most)

    assert frndp.solve("four-node", customize=unset_param(unlimited)).status == "optimal"


def random_problem(seed):
    """Odd networks under random rules, with the method to try."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def cut_up(seed):
        town = varied(seed)
        return town.replace(capacity=town.capacity * (rng.random(town.n_roads) < 0.7)[town.road_of])

    def towns(seed):
        return one_way_town(seed, pick("in", "out", "both"), pick(1, 2), pick(0, 0.15))

    source = pick(varied, varied, cut_up, with_instant_lanes, towns)(seed)
    first = source[0] if isinstance(source, list) else source
    options = {
        "method": pick("auto", "bb", "enumerate", "kkt", "gaga"),
        "evacuees": pick("selfish", "cooperative"),
        "objective": pick("mean", "worst"),
        "forbid": pick((), (), [first.ends(0)]),
    }
    rules = [{"no_spare": True}, {"backup": True}, {"max_detour": 1.2}, {"max_roads": 3}]
    return source, options | pick({}, *rules, {"max_clearance": 2}) | pick({}, *rules)


def outcome(source, **options):
    try:
        return frndp.solve(source, gap=1e-4, **options)
    except frndp.FrndpError as error:
        return str(error)


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(k, marks=pytest.mark.slow) for k in range(12, 60))]
)
def test_an_empty_hook_changes_nothing(seed):
    source, options = random_problem(seed)
    plain, hooked = (outcome(source, customize=hook, **options) for hook in (None, lambda _: None))
    if isinstance(plain, str) or isinstance(hooked, str):
        assert hooked == plain
    else:
        assert (hooked.status, hooked.edits) == (plain.status, [])
        assert (hooked.objective or 0) == pytest.approx(plain.objective or 0, rel=1e-3)
