"""An edit in each function of each file that declares the problem is obeyed."""

# ruff: noqa: E501  (one edit to a line)

import ast
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import frndp
from models.compiler.registry import MODEL_FILES
from tests.conftest import ROOT
from tests.oracles import edits as brute
from tests.oracles import routes as route_oracle
from tests.oracles import trip_edits
from tests.support.networks import braess, one_way_town, village
from tests.support.trips import valley

pytestmark = pytest.mark.shipped_model
VILLAGE = village(3).replace(lanes=2)
(STREETS,) = one_way_town(15)
VALLEY = valley()


def truth(instance=VILLAGE, **methods):
    return lambda: type("Edited", (brute.Stock,), methods)(instance).optimum


def as_data(**changes):
    return truth(VILLAGE.replace(**changes))


def on_streets(**changes):
    return lambda: route_oracle.optimum([STREETS.replace(**changes)])


def in_traffic(**methods):
    return lambda: type("Edited", (trip_edits.Edited,), methods)(VALLEY.truth).optimum


def five_roads(self, roads, *_):
    return brute.unless(len(roads) < 5)


def ratio(self, x, c):
    return self.t0 * 0.15 * (x / c) ** 4


def conical(self, x, c):
    return brute.ConicalDelay.time(self, x, c)


def queue(x, c):
    return 15 * (x / c - 1 + np.sqrt((x / c - 1) ** 2 + 3.2 * x / c**2))


def within_twice_the_direct_time(self, roads, on, routes, flow):
    direct = [
        min(map(self.response, self._paths(k, self.links, self.net.is_entry))) for k in self.targets
    ]
    return brute.unless((np.array(list(map(self.response, routes))) > 2 * np.array(direct)).any())


FIVE = "{0}.five = pyo.Constraint(expr=sum({0}.reserved.values()) >= 5)"
FIRST_TARGET = np.arange(6) == VILLAGE.is_target.argmax()
# function: (old, new, flags, the right objective)
EDITS = {
    "outer.build_outer": ("    return model", f"    {FIVE.format('model')}\n    return model", "", truth(rest=five_roads)),
    "outer.declare_outer": ("# Your constraints go here.", f"{FIVE.format('block')}\n    #", "", truth(rest=five_roads)),
    "outer.declare_design": ("int(problem.required[road])", "int(road > 3)", "", truth(rest=lambda self, roads, *_: brute.unless(not roads >= {4, 5}))),
    "outer.declare_routes": ("if problem.shared[link]:", "if road_of[link] > 3:", "", as_data(road_class=["reserve"] * 8 + ["shared"] * 4)),
    "outer.declare_further_forests": ("[number].targets,", "[number].targets[:0],", "", on_streets(routes="in")),
    "rules.declare_backup": ("supply = 2 *", "supply = 1 *", "--backup", on_streets()),
    "rules._usable": ("return 1 if forest.shared[link] else outer", "return 1 if link >= 0 else outer", "--backup", on_streets()),
    "rules._critical_links": ("set() for node", "set(range(99)) for node", "--backup", on_streets()),
    "rules._mark_fastest_routes": ("\n\n\ndef _show_need", "\n    block.fastest.deactivate()\n    block.marking.deactivate()\n    block.from_a_target.deactivate()\n\n\ndef _show_need", "--no-spare", lambda: 40 * 66),
    "rules._show_need": ("cut.add(block.inside[target] >= cut_off)", "pass", "--no-spare --backup", lambda: 40 * 66),
    "rules.declare_budgets": ("<= limit\n", ">= limit\n", "--max-roads 5", truth(rest=five_roads)),
    "rules.declare_one_side": ("reserved[back] <= 1", "reserved[back] <= 0", "--responders in-traffic --lanes one-side", lambda: VALLEY.truth.value(frozenset())),
    "rules.declare_response_limits": ("block.links) <= limit", "block.links) <= 2 * limit", "--max-detour 1", truth(rest=within_twice_the_direct_time)),
    "rules.declare_no_spare": ("reserved[road] <= sum(", "reserved[road] <= 1 + sum(", "--no-spare", lambda: 40 * 66),
    "rules.declare_clearance": ("<= hours * block", "<= 1e3 * hours * block", "--max-clearance 0.1", truth()),
    "rules.declare_escape": ("len(origins) * (1 - outer", "len(origins) * (0 - outer", "", lambda: 40 * 83),
    "inner.travel_time": ("return DELAYS[link.delay][0]", "return 2 * DELAYS[link.delay][0]", "", as_data(free_flow_time=2 * VILLAGE.free_flow_time)),
    "inner.travel_time_integral": ("return DELAYS[link.delay][1]", "return flow * DELAYS[link.delay][0]", "", truth(perceived=lambda self, x, c: self.t0 + 5 * ratio(self, x, c))),
    "inner.build_inner": ("    return model", "    model.flow[8].setub(150)\n    return model", "", truth(side_rows=lambda self: [(np.eye(12)[8], 150)])),
    "inner.declare_inner": ("node) == demand", "node) == 1.5 * demand", "", as_data(demand=1.5 * VILLAGE.demand)),
    "bilevel.build_bilevel": ("    return model", "    model.evacuation_time.expr += 1000 * sum(model.outer.reserved.values())\n    return model", "", lambda: brute.CostPerRoad(VILLAGE).optimum),
    "bilevel.declare_objective": ("[w * total for", "[3 * w * total for", "", lambda: 3 * brute.Stock(VILLAGE).optimum),
    "responders.declare_responders": ("ends_of(scenario, BACK)):", "ends_of(scenario, BACK)) + [2]:", "--responders in-traffic", in_traffic(ends=lambda self, net, way: {4, 2} if way == "back" else {4})),
    "responders.declare_ways": ("time = inner.time[link]", "time = (inner.time[link] + free_flow_time[link]) / 2", "--responders in-traffic", lambda: trip_edits.Sirens(VALLEY.truth).optimum),
    "delays.link_data": ("Link(t0, alpha,", "Link(t0, 2 * alpha,", "", as_data(alpha=0.3)),
    "delays.bpr": ("(1 + link.alpha * (flow", "(1 + 0.5 * (flow", "", as_data(alpha=0.5)),
    "delays.bpr_integral": ("(flow + queueing)", "(30 * flow + queueing)", "", truth(perceived=lambda self, x, c: 30 * self.t0 + ratio(self, x, c))),
    "delays.conical": ("(2 + pyo.sqrt", "(3 + pyo.sqrt", "--delay conical", truth(time=lambda self, x, c: conical(self, x, c) + self.t0)),
    "delays.conical_integral": ("((2 - _B) * flow", "((22 - _B) * flow", "--delay conical", truth(time=conical, perceived=lambda self, x, c: conical(self, x, c) + 20 * self.t0)),
    "delays.akcelik": ("period / 4 * (z - 1", "period / 2 * (z - 1", "--delay akcelik", truth(time=lambda self, x, c: self.t0 + 2 * queue(x, c))),
    "delays.akcelik_integral": ("free_flow_time * flow +", "free_flow_time * flow * 9 +", "--delay akcelik", truth(time=lambda self, x, c: self.t0 + queue(x, c), perceived=lambda self, x, c: 9 * self.t0 + queue(x, c))),
    "delays._hyperbola_area": ("pyo.log(w)) / 2", "pyo.log(w)) / 40", "--delay conical", truth(time=conical, perceived=lambda self, x, c: (conical(self, x, c) + 19 * 5 / 6 * self.t0) / 20)),
    "blocks/indexing.declare_network": ("sorted(links.tolist())", "sorted(set(links.tolist()) - {10})", "", as_data(capacity=VILLAGE.capacity * (np.arange(12) != 10), road_class=["reserve"] * 10 + ["never"] * 2)),
    "blocks/indexing.declare_forest": ("ids(forest.targets)", "ids(forest.targets[:0])", "--backup", on_streets()),
    "blocks/indexing.declare_responder_network": ("graph.out_links,", "graph.out_links[graph.out_links < 10],", "", as_data(road_class=["reserve"] * 10 + ["never"] * 2)),
    "blocks/indexing.net_flow_to_entry": ("    return block.route_sign", "    if target != block.targets.first():\n        return int(node == target) + 0 * net_outflow(block, route, node, target)\n    return block.route_sign", "", as_data(is_target=FIRST_TARGET)),
    "blocks/indexing.net_outflow": ("    return out - sum", "    if not rest:\n        return (out - sum(variable[k] for k in block.entering[node])) / 2\n    return out - sum", "", as_data(demand=2 * VILLAGE.demand)),
}  # fmt: skip


def test_no_function_is_left_out():
    assert EDITS.keys() == {
        f"{file}.{node.name}"
        for file in MODEL_FILES
        for node in ast.parse((ROOT / "models" / f"{file}.py").read_bytes()).body
        if isinstance(node, ast.FunctionDef)
    }


@pytest.fixture
def solve_edited(tmp_path):
    """Edits a copy of the models, which takes the compiled kernels along, and solves with it."""
    shutil.copytree(ROOT / "models", tmp_path / "models")

    def solve(file, old, new, instance, flags):
        path = tmp_path / "models" / f"{file}.py"
        text = path.read_text()
        assert old in text
        path.write_text(text.replace(old, new, 1))
        frndp.write(instance, tmp_path / "net")
        command = [
            sys.executable,
            "-X",
            "importtime",
            "-m",
            "frndp",
            "solve",
            "net",
            "--out",
            "r.json",
        ]
        ended = subprocess.run(
            [*command, *flags.split()], cwd=tmp_path, capture_output=True, text=True
        )
        assert ended.returncode == 0, ended.stdout
        return json.loads((tmp_path / "r.json").read_text()), ended.stderr

    return solve


# Each edit costs a process of its own, so the quick suite takes one of each level's file.
QUICK_EDITS = ("outer.build_outer", "inner.travel_time")


@pytest.mark.parametrize(
    "function",
    [name if name in QUICK_EDITS else pytest.param(name, marks=pytest.mark.slow) for name in EDITS],
)
def test_an_edit_is_obeyed(function, solve_edited):
    old, new, flags, right = EDITS[function]
    instance = (
        STREETS
        if function.endswith(("forests", "forest", "backup", "usable", "links"))
        else VILLAGE
    )
    instance = (
        braess()
        if function.endswith(("no_spare", "escape", "fastest_routes", "need"))
        else instance
    )
    if "in-traffic" in flags:
        instance = VALLEY.truth.net
    result = solve_edited(function.partition(".")[0], old, new, instance, f"--gap 1e-6 {flags}")[0]
    best = right()
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(best, rel=1e-4))
    assert result["edits"]


def test_a_comment_costs_nothing(solve_edited):
    old = "    return model"
    result, imports = solve_edited("outer", old, f"{old}  # mine", VILLAGE, "--method enumerate")
    assert not result["settings"]["edited_model"]
    assert " pyomo\n" not in imports
