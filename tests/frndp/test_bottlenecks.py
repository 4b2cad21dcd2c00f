"""Under BPR, a plan that makes a queue on a short link is warned of."""

import warnings

import pytest

import frndp
from tests.conftest import ROOT
from tests.support.networks import network

BRIDGE = [("school", "homes"), ("homes", "west")]


@pytest.fixture
def town():
    return frndp.read(ROOT / "tests" / "cases" / "ranking-reversed" / "town", time_unit="min")


def warnings_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [str(one.message) for one in caught if issubclass(one.category, frndp.InputWarning)]


def test_solve_and_evaluate_name_the_link_and_the_flag(town):
    expected = [
        "the plan leaves Short Bridge (homes-west) a capacity of 1,000 an hour for 2,000 vehicles, "
        "which adds about 30 min of queueing where BPR adds 0.05 min; "
        "to count queues, use --delay queue"
    ]
    assert warnings_of(frndp.solve, town, max_detour=2, no_spare=True) == expected
    assert warnings_of(frndp.evaluate, town, BRIDGE) == expected
    in_traffic = {"responders": "in-traffic", "delay": "bpr"}
    assert warnings_of(frndp.evaluate, town, BRIDGE, **in_traffic) == expected


def test_the_flag_that_it_names_spares_the_bridge(town):
    plan = frndp.solve(town, max_detour=2, no_spare=True, delay="queue")
    assert plan.routes[0]["nodes"] == ["school", "east"]
    assert not warnings_of(frndp.evaluate, town, plan)
    assert not warnings_of(frndp.evaluate, town, BRIDGE, delay="queue")


def test_a_lane_on_the_empty_side_makes_no_bottleneck(town):
    options = {"responders": "in-traffic", "delay": "bpr", "lanes": "one-side"}
    assert not warnings_of(frndp.evaluate, town, [("west", "homes")], **options)
    assert warnings_of(frndp.evaluate, town, [("homes", "west")], **options)


def test_the_scenario_is_named_if_there_are_several(town):
    night = town.replace(demand=town.demand / 4, name="night")
    (message,) = warnings_of(frndp.evaluate, [night, town.replace(name="day")], BRIDGE)
    assert "2,000 vehicles in day," in message


@pytest.mark.parametrize(
    ("time", "unit", "vehicles", "lanes", "is_warned"),
    [
        (1, "s", 2000, 2, True),
        (0.001, "h", 2000, 2, True),
        (
            0.02,
            "min",
            5000,
            2,
            True,
        ),  # The link is over its capacity already, and goes far further.
        (0.02, None, 2000, 2, False),
        (0.02, "min", 1100, 2, False),  # It is hardly over.
        (10, "min", 2000, 2, False),  # BPR charges for a long link.
        (0.02, "min", 2600, 12, False),  # The plan adds little to a queue that is there anyway.
    ],
)
def test_it_takes_a_long_new_queue_that_bpr_misses(time, unit, vehicles, lanes, is_warned):
    road = network(
        [(0, 1, time, 2000, lanes)],
        demand=[vehicles, 0],
        is_exit={1},
        is_target={0},
        time_unit=unit,
    )
    assert bool(warnings_of(frndp.evaluate, road, [(0, 1)])) == is_warned
    assert not warnings_of(frndp.evaluate, road)


def test_a_queue_that_few_evacuees_meet_is_no_cause_for_a_warning():
    links = [(0, 2, 0.02, 20, 2), (1, 2, 10, 9000, 2)]
    town = network(links, demand=[20, 5000, 0], is_exit={2}, is_target={0}, time_unit="min")
    assert not warnings_of(frndp.evaluate, town, [(0, 2)])
