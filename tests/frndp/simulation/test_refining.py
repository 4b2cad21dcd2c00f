"""Refining plans in the real SUMO, on corridors where it is known what pays."""

import json

import pytest

import frndp
from frndp.simulation import refining
from tests.conftest import sumo_home
from tests.frndp.simulation.corridors import corridor, in_traffic, said, two_way

sumo_home()
pytestmark = pytest.mark.slow


def roads(plan):
    return {(road["from"], road["to"]) for road in plan.reserved}


def street(**fields):
    """Twenty short links lead to a bottleneck, and none holds a responder for a minute."""
    links = [(k, k + 1, 0.05, 3000, 1) for k in range(20)] + [(20, 21, 0.05, 900, 1)]
    demand = [1200] + [0] * 21
    return two_way(links, metres=30, demand=demand, is_exit={21}, is_target={0}, **fields)


def test_the_command_writes_a_refined_plan_that_the_others_accept(cli, tmp_path):
    frndp.write(corridor(), "town")
    in_traffic(frndp.read("town"), lanes="one-side").save("plan.json")
    flags = "--seeds 1 --refine refined.json --out sim.json --report sim.html"
    code, output, _ = cli("simulate", "plan.json", *flags.split())
    assert code == 0 and "Wrote refined.json" in output
    assert "Refining added 1 one-side lane in 1 round: 2-1." in output
    assert "The refined plan beats the original by the objective" in output
    assert "The refined plan beats the original" in (tmp_path / "sim.html").read_text()
    refined = frndp.Result.load("refined.json")
    assert roads(refined) == {(2, 1)}  # It is the side that evacuees leave empty.
    assert (refined.status, refined.lower_bound, refined.gap) == ("feasible", None, None)
    stored = json.loads((tmp_path / "sim.json").read_text())
    assert stored["runs"]["refined"]["worst_round_trip"] == pytest.approx(8, abs=0.05)
    refinement = stored["refinement"]
    assert list(refinement) == list(refining.Refinement.__annotations__)
    assert len(refinement["seeds"]) == 3
    assert not {*refinement["seeds"]} & {*refinement["trial_seeds"]}
    assert frndp.simulate("refined.json", seeds=1).runs["plan"] == stored["runs"]["refined"]
    mode = "--responders in-traffic --lanes one-side"
    for command in (
        "report refined.json --report refined.html",
        f"evaluate town --design refined.json {mode}",
        f"solve town --start refined.json --method gaga --seeds 1 {mode}",
    ):
        assert cli(*command.split())[0] == 0


def test_a_lane_that_costs_evacuees_more_than_it_saves_is_not_kept(tmp_path):
    """It would save responders 39.5 minutes, and cost evacuees 60."""
    plan = in_traffic(corridor())
    simulation = frndp.simulate(plan, seeds=1, refine=tmp_path / "refined.json")
    assert simulation.refinement["outcome"] == "no_gain" and simulation.refinement["trials"] == 1
    assert frndp.Result.load(tmp_path / "refined.json").to_dict() == plan.to_dict()
    assert "refined" not in simulation.runs and "Refining added nothing" in said(simulation)
    weighty = in_traffic(corridor(), response_weight=3)
    refined = frndp.simulate(weighty, seeds=1, refine=tmp_path / "refined.json").refined
    assert roads(refined) == {(1, 2)} and refined.settings["response_weight"] == 3


@pytest.mark.parametrize(
    "rule", [{"max_roads": 0}, {"max_length": 100}, {"forbid": [(1, 2)]}, {"max_clearance": 2.5}]
)
def test_a_lane_that_would_pay_is_not_added_against_a_rule(rule, tmp_path):
    plan = in_traffic(corridor(), response_weight=3, **rule)
    simulation = frndp.simulate(plan, seeds=1, refine=tmp_path / "refined.json")
    assert simulation.refinement["outcome"] == "no_room" and simulation.refined is plan


def test_the_only_way_out_is_not_closed(tmp_path):
    plan = in_traffic(corridor(lanes=1), response_weight=100)
    simulation = frndp.simulate(plan, seeds=1, refine=tmp_path / "refined.json")
    assert simulation.refinement["outcome"] == "no_room"


@pytest.mark.parametrize(("budget", "lanes"), [(None, 21), (12, 12)])
def test_a_queue_over_short_links_is_one_stretch(budget, lanes, tmp_path):
    plan = in_traffic(street(), lanes="one-side", max_roads=budget)
    simulation = frndp.simulate(plan, seeds=1, refine=tmp_path / "refined.json")
    assert len(simulation.refined.reserved) == lanes
    assert all(start > end for start, end in roads(simulation.refined))
    assert simulation.refined.settings["max_roads"] == budget


def test_a_plan_on_lanes_gains_a_spare_road(tmp_path):
    """Its lanes go far round. Responders leave them, and queue before the bottleneck 1-2."""
    links = [(0, 1, 2, 3000, 2), (1, 2, 0.1, 300, 1), (0, 3, 90, 900, 2), (3, 2, 90, 900, 2)]
    metres = [5000, 20, 5000, 5000] * 2
    town = two_way(links, metres=metres, demand=[600, 0, 0, 0], is_exit={2}, is_target={0})
    plan = frndp.evaluate(town, [(0, 3), (3, 2)])
    refined = frndp.simulate(plan, seeds=1, refine=tmp_path / "refined.json").refined
    assert roads(refined) - roads(plan) == {(0, 1)}
    assert refined.settings["responders"] == "on-lanes"
    assert [road["spare"] for road in refined.reserved] == [True, False, False]


def test_an_extension_that_fails_on_other_seeds_is_dropped(monkeypatch, tmp_path):
    monkeypatch.setattr(refining, "wins_every_seed", lambda *_: True)  # The trial seeds mislead.
    plan = in_traffic(corridor())
    simulation = frndp.simulate(plan, seeds=1, refine=tmp_path / "refined.json")
    assert simulation.refinement["outcome"] == "unconfirmed" and simulation.refined is plan
    assert simulation.refinement["comparison"]["objective"]["verdict"] == "loss"


def test_a_file_that_must_not_or_cannot_be_written_is_refused_before_any_run(cli, tmp_path):
    in_traffic(corridor()).save("plan.json")
    for flags, message in (
        ("--refine plan.json", "would replace the result"),
        ("--refine same.json --out same.json", "the same path"),
        ("--refine plan.json/refined.json", "cannot write"),
        ("--refine .", "it is a folder"),
    ):
        code, _, error = cli("simulate", "plan.json", "--keep", "files", *flags.split())
        assert code == 2 and message in error
    assert not list(tmp_path.glob("files/*"))
    for file, message in (("plan.json", "would replace the result"), (True, "must be the file")):
        with pytest.raises(frndp.OptionError, match=message):
            frndp.simulate("plan.json", refine=file)
