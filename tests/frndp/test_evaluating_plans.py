"""A design is valued under a saved plan's own instances and rules, and shown beside the plan."""

import re
import warnings
from pathlib import Path

import pytest

import frndp
from tests.support.networks import network

ONE_SIDE = {"responders": "in-traffic", "lanes": "one-side", "response_weight": 3}


@pytest.fixture
def town():
    roads = [(0, 1, 5), (1, 2, 5), (0, 2, 12)]
    links = [(*ends, time, 1000, 2) for u, v, time in roads for ends in ((u, v), (v, u))]
    return network(links, demand=[3000, 0, 0], is_exit={2}, is_target={0}, time_unit="min")


def design(*roads):
    Path("design.csv").write_text("from,to\n" + "".join(f"{u},{v}\n" for u, v in roads))
    return "design.csv"


@pytest.mark.parametrize(
    "options",
    [
        {"max_detour": 1.5, "delay": "conical", "weights": [3, 1]},
        {"objective": "worst", "evacuees": "cooperative", "forbid": [(0, 1)]},
        ONE_SIDE,
    ],
    ids=str,
)
def test_a_plan_brings_its_scenarios_and_keywords(town, options, tmp_path):
    scenarios = [town, town.replace(demand=town.demand / 2, name="night")]
    plan = frndp.solve(scenarios, **options)
    plan.save(tmp_path / "plan.json")
    stated = frndp.evaluate(scenarios, [(2, 0)], **options)
    brought = frndp.evaluate(tmp_path / "plan.json", [(2, 0)])
    assert brought.objective == pytest.approx(stated.objective)
    assert brought.settings == stated.settings
    assert frndp.evaluate(plan).objective == pytest.approx(plan.objective)


def test_the_command_shows_the_design_beside_the_plan(town, cli):
    plan = frndp.solve(town, **ONE_SIDE)
    plan.save("plan.json")
    code, printed, _ = cli("evaluate", "plan.json", "--design", design(), "--out", "mine.json")
    mine = frndp.Result.load("mine.json")
    assert (code, mine.reserved) == (0, [])
    assert mine.objective == pytest.approx(plan.objective_before)
    assert "Your design is on balance" in printed
    assert "worse than the plan" in printed
    assert re.search(r"your design +the plan +nothing reserved", printed)
    assert len(printed.splitlines()) <= 15


def test_a_design_that_breaks_the_plans_rules_is_refused_unless_a_flag_lifts_them(town, cli):
    frndp.solve(town, max_roads=1).save("plan.json")
    longer = design((0, 1), (1, 2))
    code, printed, _ = cli("evaluate", "plan.json", "--design", longer)
    assert code == 3
    assert "Your design breaks the rules: the design uses 2 where max_roads is 1" in printed
    assert cli("evaluate", "plan.json", "--design", longer, "--max-roads", 2)[0] == 0


def test_a_flag_that_changes_the_problem_changes_it_for_both(town, cli):
    frndp.solve(town, max_roads=1).save("plan.json")
    for flags in (("--demand-scale", 2), ("--delay", "conical")):
        printed = cli("evaluate", "plan.json", "--design", design((0, 2)), *flags)[1]
        assert "Your design is as good as the plan" in printed


def test_a_design_with_a_lane_each_way_is_not_silently_halved(town):
    plan = frndp.solve(town, **ONE_SIDE)
    with pytest.warns(frndp.InputWarning, match="is read as a lane on one side"):
        frndp.evaluate(plan, frndp.solve(town))


def test_a_plan_needs_its_hook_and_lends_its_switches(town):
    import pyomo.environ as pyo

    def widen(model):
        model.wide = pyo.Var(domain=pyo.Binary)
        link = model.problem.link(0, 2)
        model.inner[0].capacity[link] = model.inner[0].capacity[link].expr + 1000 * model.wide

    plan = frndp.solve(town, max_roads=1, customize=widen)
    assert plan.variables == {"wide": 1}
    with pytest.raises(frndp.OptionError, match="made with --customize"):
        frndp.evaluate(plan, [(0, 2)])
    same = frndp.evaluate(plan, [(0, 2)], customize=widen)
    assert same.objective == pytest.approx(plan.objective)


def test_a_hook_that_has_changed_changes_the_plans_value_too(town, cli):
    charge = "model.evacuation_time.expr += {} * sum(model.outer.reserved.values())"
    hook = f"def customize(model):\n    {charge}\n"
    Path("cheap.py").write_text(hook.format(100))
    Path("dear.py").write_text(hook.format(90_000))
    frndp.solve(town, customize="cheap.py").save("plan.json")
    with warnings.catch_warnings(action="always"):
        for name, has_changed in (("cheap.py", False), ("dear.py", True)):
            _, printed, errors = cli(
                "evaluate", "plan.json", "--design", "plan.json", "--customize", name
            )
            assert "has an objective equal to that of the plan" in printed
            assert ("the model is not as it was" in errors) == has_changed


def test_bad_plans_and_outputs_over_the_plan_are_refused(town, cli):
    frndp.solve(town).save("plan.json")
    before = Path("plan.json").read_text()
    Path("cut.json").write_text(before[:200])
    assert "cut.json: not a result file" in cli("evaluate", "cut.json")[2]
    assert "name it alone" in cli("evaluate", "plan.json", "demo")[2]
    assert cli("evaluate", "plan.json", "--design", design((0, 2)), "--out", "plan.json")[0] == 2
    assert Path("plan.json").read_text() == before
