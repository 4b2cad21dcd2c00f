"""The reports agree with the result on spare lanes, closures, fallbacks and the worst losses."""

import dataclasses

import pytest

import frndp
from frndp.reports.control_points import control_points
from frndp.reports.corridors import corridors
from frndp.reports.roads import RoadView
from frndp.reports.stress import worst_loss
from tests.support.networks import network

ONE_SIDE = {"responders": "in-traffic", "lanes": "one-side", "delay": "bpr"}


@pytest.fixture
def street():
    """The exit, 0, leads past 1 to the target, 2. Evacuees join at 1 from a side street, 3."""
    roads = [(0, 1), (1, 2), (1, 3)]
    links = [(*ends, 1, 1000, 2) for u, v in roads for ends in ((u, v), (v, u))]
    names = [name for name in ("Main Street", "School Lane", "Side Street") for _ in range(2)]
    return network(
        links, demand=[0, 0, 0, 900], is_exit={0}, is_target={2}, time_unit="min", link_names=names
    )


def test_a_lane_that_the_result_calls_spare_is_spare_on_the_sheet(street):
    plan = frndp.evaluate(street, [(0, 1)], **ONE_SIDE)
    assert any(point.has_marshal for point in control_points(RoadView(plan)))
    spare = [road | {"spare": True, "targets": 0} for road in plan.reserved]
    view = RoadView(dataclasses.replace(plan, reserved=spare))
    assert [(one.role, one.targets) for one in corridors(view)] == [("spare", 0)]
    assert not any(point.has_marshal for point in control_points(view))


def test_a_corridor_says_in_which_scenario_it_is_closed(street):
    quake = street.replace(closed=street.road_of == 1, name="quake")
    plan = frndp.evaluate([street, quake], [(1, 2)], **ONE_SIDE)
    (corridor,) = corridors(RoadView(plan))
    assert corridor.remarks == ["Closed to everyone in the scenario quake, all or part of the way."]


def test_the_worst_loss_for_evacuees_is_named_beside_that_for_responders(street):
    near = street.replace(
        is_entry=[False, True, False, False], is_hospital=[False, True, False, False]
    )
    tested = frndp.stress(frndp.evaluate(near, [], **ONE_SIDE))
    text = worst_loss(tested)
    assert text.startswith("The worst losses: School Lane cuts off 1 target, and ")
    assert text.endswith("Street strands 900 vehicles.")


def test_a_method_gets_no_credit_for_the_shortest_path_lanes():
    found = frndp.solve("four-node", "gaga", seeds=2)
    fallback = dataclasses.replace(found, objective=1.0, details={"fallback": "it found no design"})
    rows = {"one": ("four-node", "gaga"), "two": ("four-node", "gaga")}
    comparison = frndp.Comparison({"one": found, "two": fallback}, rows=rows)
    table = comparison.statistics()
    assert (table["plans"], table["best"], table["mean"]) == (
        [1],
        [found.objective],
        [found.objective],
    )
    assert comparison.runs()["objective"] == [found.objective, None]
    assert "gaga found no plan in 1 run" in comparison.summary()
