"""Round trips in the real SUMO, on corridors where they are known."""

import pytest

import frndp
from tests.conftest import ROOT, sumo_home
from tests.frndp.simulation.corridors import (
    INBOUND,
    corridor,
    in_traffic,
    said,
    two_way,
    verdicts,
)
from tests.support.networks import network

sumo_home()
pytestmark = pytest.mark.slow


def minutes(value):
    """Match a time at free flow, to within SUMO's whole seconds."""
    return pytest.approx(value, abs=0.05)


def in_a_queue(value):
    """Match a time with a wait, to within a few vehicles."""
    return pytest.approx(value, abs=1.0)


def test_a_lane_passes_the_queue_that_holds_responders_without_one():
    simulation = frndp.simulate(in_traffic(corridor(), [(1, 2)]), seeds=2)
    plan = simulation.runs["plan"]
    nothing = simulation.runs["nothing_reserved"]
    assert plan["mean_round_trip"] == minutes(8) and plan["worst_round_trip"] == minutes(8)
    assert plan["mean_way_back"] == minutes(4)
    assert nothing["mean_response_time"] == minutes(4)
    assert nothing["mean_way_back"] == in_a_queue(4 + 39.5)
    assert nothing["worst_way_back"] == in_a_queue(4 + 56)
    assert nothing["worst_round_trip"] == in_a_queue(8 + 56)
    assert nothing["round_trips"] == [
        {
            "target": 0,
            "priority": 1,
            "way_in": minutes(4),
            "way_back": in_a_queue(43.5),
            "round_trip": in_a_queue(47.5),
        }
    ]
    # Half the capacity makes the evacuees' mean wait 90 minutes in place of 30.
    assert plan["objective"] == in_a_queue(94 + 8)
    assert verdicts(simulation.comparisons["nothing_reserved"]) == {
        "objective": "loss",
        "mean_time": "loss",
        "mean_round_trip": "gain",
        "mean_way_back": "gain",
    }
    assert "This plan loses to nothing reserved by the objective" in said(simulation)
    assert "It gains for responders" in said(simulation)
    assert "It loses for evacuees" in said(simulation)
    assert not simulation.notes


def test_the_response_weight_decides_the_objective():
    simulation = frndp.simulate(in_traffic(corridor(), [(1, 2)], response_weight=5), seeds=1)
    assert simulation.runs["plan"]["objective"] == in_a_queue(94 + 5 * 8)
    assert "This plan beats nothing reserved by the objective" in said(simulation)


@pytest.mark.parametrize("lanes", [1, 2])
def test_a_lane_on_the_empty_side_is_driven_both_ways_and_costs_nothing(lanes):
    """With a single lane, that direction is closed to the public."""
    simulation = frndp.simulate(in_traffic(corridor(lanes), INBOUND, lanes="one-side"), seeds=2)
    assert simulation.runs["plan"]["worst_round_trip"] == minutes(8)
    assert simulation.runs["plan"]["mean_time"] == in_a_queue(4 + 30)
    assert simulation.replay.reserved["plan"].tolist() == [True, True]
    assert "It ties for evacuees" in said(simulation) and "loses" not in said(simulation)


def test_a_lane_on_a_one_way_road_is_driven_backwards():
    about = {"demand": [300, 0], "is_exit": {1}, "is_target": {0}, "time_unit": "min"}
    street = network([(0, 1, 3, 400, 2)], **about)
    simulation = frndp.simulate(in_traffic(street, [(0, 1)], lanes="one-side"), seeds=1)
    assert simulation.runs["plan"]["mean_round_trip"] == minutes(6)
    assert simulation.runs["plan"]["clearance"] == pytest.approx(300 / 200, rel=0.05)
    assert simulation.runs["nothing_reserved"]["mean_round_trip"] is None
    assert "With nothing reserved, there is no round trip to 0." in said(simulation)
    assert simulation.comparisons["nothing_reserved"]["mean_round_trip"]["verdict"] == "gain"


def test_the_way_back_leads_to_a_hospital_and_priorities_weigh_the_mean():
    """The hospital 3 lies beyond the queue, and is itself a target."""
    town = two_way(
        [(0, 1, 2, 3000, 2), (1, 2, 2, 300, 2), (2, 3, 5, 900, 2)],
        demand=[600, 0, 0, 0],
        is_exit={2},
        is_target={0, 3},
        is_hospital=[False, False, False, True],
        priority=[3, 1, 1, 1],
    )
    runs = frndp.simulate(in_traffic(town, INBOUND, lanes="one-side"), seeds=1).runs
    ways = [(trip["way_in"], trip["way_back"]) for trip in runs["plan"]["round_trips"]]
    assert ways == [(minutes(4), minutes(9)), (minutes(5), 0)]
    assert runs["plan"]["mean_round_trip"] == minutes((3 * 13 + 5) / 4)
    assert runs["plan"]["mean_response_time"] == minutes(4.5)
    assert runs["nothing_reserved"]["mean_way_back"] == in_a_queue(3 * (9 + 39.5) / 4)


def test_responders_of_a_plan_on_lanes_may_leave_them():
    """The plan's lanes go a long way round, and the direct road is empty."""
    town = two_way(
        [(0, 1, 5, 900, 2), (1, 2, 5, 900, 2), (0, 2, 1, 900, 2)],
        demand=[10, 0, 0],
        is_exit={2},
        is_target={0},
    )
    simulation = frndp.simulate(frndp.evaluate(town, [(0, 1), (1, 2)]), seeds=1)
    assert simulation.runs["plan"]["mean_round_trip"] == minutes(2)
    assert simulation.settings["response_weight"] == 1


def test_a_plan_on_lanes_with_no_legal_way_in_drives_its_own_route():
    simulation = frndp.simulate(frndp.solve("four-node"), time_unit="min", seeds=1)
    assert simulation.runs["plan"]["mean_round_trip"] == minutes(4)
    assert simulation.runs["shortest_paths"]["mean_round_trip"] == minutes(2)
    assert "no legal way" in said(simulation)


@pytest.mark.parametrize("responders", ["on-lanes", "in-traffic"])
def test_a_target_that_closures_cut_off_is_left_out_and_named(responders):
    town = two_way(
        [(0, 2, 2, 900, 2), (1, 2, 3, 900, 2)], demand=[10, 0, 0], is_exit={2}, is_target={0, 1}
    )
    flood = town.replace(name="flood", closed=[False, True, False, True])
    plan = frndp.evaluate([town, flood], [(0, 2), (1, 2)], responders=responders)
    assert frndp.simulate(plan, seeds=1).runs["plan"]["mean_round_trip"] == minutes(5)
    flooded = frndp.simulate(plan, seeds=1, scenario="flood")
    assert flooded.runs["plan"]["mean_round_trip"] == minutes(4)
    assert "the round trips leave out 1," in said(flooded)


def test_a_stored_result_without_round_trips_is_driven_both_ways():
    plan = frndp.Result.load(ROOT / "tests/stored/2/streets.json")
    assert not plan.round_trips
    run = frndp.simulate(plan, seeds=1).runs["plan"]
    assert [trip["target"] for trip in run["round_trips"]] == [
        route["target"] for route in plan.routes
    ]
    assert run["mean_round_trip"] > run["mean_response_time"] > 0


def test_a_plan_that_halves_a_short_bridge_is_said_to_lose():
    town = two_way(
        [(1, 2, 0.02, 2000, 2), (0, 3, 3, 2000, 2), (0, 1, 4, 2000, 2)],
        demand=[800, 2000, 0, 0],
        is_exit={2, 3},
        is_target={0},
    )
    text = said(frndp.simulate(frndp.evaluate(town, [(0, 1), (1, 2)]), seeds=1))
    assert "This plan loses to nothing reserved" in text
    assert "This plan loses to shortest-path lanes" in text
