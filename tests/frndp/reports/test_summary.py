"""The summary is short, opens with a verdict, and rounds as a person would."""

import dataclasses
import re
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import frndp
from frndp.reports.brief import cautions, key_figures, proof, verdict, verdict_beside
from frndp.reports.words import duration, percent, rough, without_flags
from tests.conftest import ROOT
from tests.support.networks import network

IN_TRAFFIC = {"responders": "in-traffic", "delay": "bpr"}
STORED = sorted(
    path
    for path in (ROOT / "tests" / "stored").rglob("*.json")
    if '"instance_hash"' in path.read_text(encoding="utf-8") and "refused" not in path.parts
)


def jammed_road(vehicles=4000):
    """Evacuees take 10 (1 + 0.15 z^4) min at the load z, and a lane takes a tenth of the road."""
    return network(
        [(0, 1, 10, 2000, 10), (1, 0, 10, 2000, 10)],
        demand=[vehicles, 0],
        is_exit={1},
        is_target={0},
        time_unit="min",
        length=1500.0,
        length_unit="m",
    )


def test_the_verdict_and_the_table_agree_with_a_calculation_by_hand():
    # Evacuees take 34 min at a load of 2, and 46.58 min at 2 / 0.9. Responders take 10 + 34 or 20.
    plan = frndp.evaluate(jammed_road(), [(0, 1)], **IN_TRAFFIC)
    assert verdict(plan) == (
        "Reserving 1.5 km of lanes cuts the responders' mean round trip from 44 min to 20 min, "
        "and costs evacuees 37% more time."
    )
    assert key_figures(plan) == [
        ("Round trip", "20 min", "44 min", "-55%", "gain"),
        ("Evacuees' mean time", "47 min", "34 min", "+37%", "cost"),
        ("Clearance, at least", "2.2 h", "2 h", "+11%", "cost"),
        ("Lanes", "1.5 km on 1 road", "none", "", "same"),
    ]
    assert re.search(r"Round trip +20 min +44 min +-55%", plan.summary())


def test_a_design_that_loses_to_doing_nothing_is_told_so():
    plan = frndp.evaluate(jammed_road(), [(0, 1)], response_weight=0.1, **IN_TRAFFIC)
    assert verdict(plan).endswith("which on balance is worse than reserving nothing.")


def test_lanes_that_buy_next_to_nothing_are_not_called_a_gain():
    plan = frndp.evaluate(jammed_road(vehicles=100), [(0, 1)], **IN_TRAFFIC)
    assert verdict(plan).endswith("which on balance is no better than reserving nothing.")
    assert "may not be worth marking; try --lanes one-side" in cautions(plan)[0]


def test_the_worst_warnings_have_a_place_however_much_else_there_is():
    def charge(model):
        model.evacuation_time.expr += sum(model.outer.reserved.values())

    road = jammed_road()
    quake = road.replace(closed=True, name="quake")
    rules = {"max_roads": 5, "max_length": 9000, "max_round_trip": 900, "max_response_time": 90}
    plan = frndp.solve([road, quake], "bb", weights=[3, 1], customize=charge, **rules, **IN_TRAFFIC)
    text = plan.summary()
    assert len(text.splitlines()) <= 15
    assert "Warning: Closed roads strand up to 4,000 vehicles" in text
    assert "Warning: Closed roads leave no way to 1 target" in text
    assert "weighted mean of 2 scenarios" in text
    assert "(weight 0.75)" in plan.summary(details=True)


def test_an_empty_plan_and_an_impossible_one_say_why():
    empty = frndp.solve(jammed_road(), response_weight=0.1, **IN_TRAFFIC)
    assert verdict(empty).startswith("Nothing is reserved, because no lane pays")
    assert "--" not in verdict(empty)
    assert "--lanes one-side may pay" in cautions(empty)[0]
    impossible = frndp.solve(jammed_road(), max_response_time=5)
    assert verdict(impossible).startswith("No plan is possible: no route meets the response limit")
    assert "response times of at most 5 min" in " ".join(impossible.summary().split())


def test_a_search_that_had_no_time_does_not_claim_that_lanes_cannot_pay():
    hurried = frndp.solve(jammed_road(), "gaga", time_limit=0, response_weight=0.1, **IN_TRAFFIC)
    assert not hurried.reserved
    assert "the search ended before it could try enough lanes" in verdict(hurried)
    assert cautions(hurried) == ["Give it a longer --time-limit."]


def test_a_plan_that_was_never_searched_for_is_marked():
    hurried = frndp.solve("demo", "gaga", time_limit=0)
    assert cautions(hurried)[0].startswith("The time ran out before the search began")


def test_the_proof_rounds_its_gap_up_and_names_its_rules():
    plan = frndp.solve("four-node", max_roads=2)
    loose = dataclasses.replace(plan, lower_bound=plan.objective / 1.0701)
    assert proof(loose) == (
        "Proof: its total time of 246.7 is at most 7.1% above the best possible. "
        "Rules: a route out from each target; at most 2 reserved roads."
    )
    assert proof(dataclasses.replace(plan, lower_bound=None)).startswith("Proof: none for")
    assert "Proof" not in frndp.evaluate("four-node", plan).summary()


def test_two_plans_are_ranked_only_by_an_objective_that_they_share():
    lane = frndp.evaluate(jammed_road(), [(0, 1)], **IN_TRAFFIC)
    bare = frndp.evaluate(jammed_road(), **IN_TRAFFIC)
    assert verdict_beside(bare, "your design", lane, "ours") == (  # 34 + 44 against 46.58 + 20
        "Your design is on balance 17% worse than ours: the responders' mean round trip is 120% "
        "longer and the evacuees' time is 27% shorter."
    )
    heavy = frndp.evaluate(jammed_road(), response_weight=5, **IN_TRAFFIC)
    assert verdict_beside(heavy, "yours", lane, "ours").startswith("With yours in place of ours,")


@pytest.mark.parametrize("method", ["auto", "bb"])
def test_it_keeps_to_fifteen_lines_whatever_there_is_to_say(method):
    plan = frndp.solve("four-node", method, max_roads=5, max_detour=9, max_clearance=9)
    doubts = [f"doubt number {number}" for number in range(20)]
    noisy = dataclasses.replace(plan, details=plan.details | {"doubts": doubts})
    lines = noisy.summary().splitlines()
    shown = sum(line.startswith("Warning: ") for line in lines)
    assert len(lines) == 15
    assert f"no room for {len(cautions(noisy)) - shown} more warnings" in lines[-1]
    assert all(f"number {number}." in noisy.summary(details=True) for number in range(20))
    hopeless = dataclasses.replace(plan, objective=None, status="infeasible", message="why " * 900)
    assert len(hopeless.summary().splitlines()) <= 15
    assert hopeless.summary(details=True).count("why") >= 900


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_stored_result_has_a_short_summary(path):
    result = frndp.Result.load(path)
    lines = result.summary().splitlines()
    assert 2 <= len(lines) <= 15
    assert max(map(len, lines[1:])) <= 100
    assert " ".join(lines[1:]).startswith(verdict(result))


def test_details_follow_on_request_now_or_later(cli):
    short = cli("solve", "four-node", "--out", "plan.json")[1]
    assert "Total time 246.7" not in short
    assert "Total time 246.7" in cli("solve", "four-node", "--details")[1]
    assert "Total time 246.7" in cli("report", "plan.json", "--details")[1]


def test_a_warning_of_a_queue_is_said_once_and_stays_with_the_result(cli):
    town = ROOT / "tests" / "cases" / "ranking-reversed" / "town"
    flags = ("--time-unit", "min", "--max-detour", 2, "--no-spare", "--quiet")
    line = "Warning: The times miss a queue of 30 min at Short Bridge; use --delay queue."
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        _, printed, errors = cli("solve", town, *flags, "--out", "plan.json")
        assert line in printed
        assert "queue" not in errors
        assert "a capacity of 1,000 an hour" in cli("solve", town, *flags, "--details")[2]
    assert line in cli("report", "plan.json")[1]


@pytest.mark.parametrize(
    ("time", "unit", "beside", "text"),
    [
        (7.246, "min", None, "7.2 min"),
        (29.71, "min", None, "30 min"),
        (0.7871, "min", None, "47 s"),
        (416.4, "min", None, "6.9 h"),
        (90, "min", 120, "1.5 h"),
        (6, "min", 120, "6 min"),
        (1800, "s", None, "30 min"),
        (0.25, "h", None, "15 min"),
        (0, "min", None, "0 min"),
        (12.345, None, None, "12.3"),
    ],
)
def test_times_take_the_unit_that_suits_them(time, unit, beside, text):
    assert duration(time, unit, beside) == text


@given(st.floats(1e-3, 1e12))
def test_a_rough_figure_is_near_and_has_at_most_three_digits(value):
    text = rough(value).replace(",", "")
    assert float(text) == pytest.approx(value, rel=0.05)
    assert len(text.replace(".", "").strip("0")) <= 3


def test_a_percentage_is_never_rounded_to_all():
    shares = [0.0364, -0.221, -0.9971, 1.395]
    assert list(map(percent, shares)) == ["3.6%", "22%", "over 99%", "140%"]


def test_advice_on_flags_can_be_left_out():
    text = "It takes 1.5 min at A--B; try --backup. Use --routes both. It is St. John's; go on."
    assert without_flags(text) == "It takes 1.5 min at A--B. It is St. John's; go on."
