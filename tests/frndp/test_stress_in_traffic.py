"""With responders in traffic, each road's loss does what NetworkX finds without that road."""

import csv

import numpy as np
import pytest

import frndp
from tests.frndp.in_traffic import IN_TRAFFIC, chance_of_round_trip, lanes_of, round_trips, traffic
from tests.support.networks import network, one_way_town


def some_plan(scenarios, kind, seed):
    """Value a random design that leaves every evacuee a way out."""
    net = scenarios[0]
    rng = np.random.default_rng(seed)
    design = []
    for road in np.flatnonzero(net.reservable & (rng.random(net.n_roads) < 0.6)):
        link = rng.choice(np.flatnonzero(net.road_of == road))
        if net.lanes[link] > 1:
            design.append((*net.ends(link), net.link_ids[link]))
    return frndp.evaluate(scenarios, design, lanes=kind, **IN_TRAFFIC)


def worst_delay(before, after):
    return max([0, *(after[target] - before[target] for target in after)])


@pytest.mark.parametrize("kind", ["each-way", "one-side"])
@pytest.mark.parametrize("seed", [4, 7, 8, 11])
def test_each_loss_is_what_removing_the_road_gives(seed, kind):
    scenarios = one_way_town(seed, scenarios=1 + seed % 2, closures=0.15 * (seed % 2))
    if seed == 8:
        scenarios = [net.replace(is_hospital=np.arange(6) == 2) for net in scenarios]
    plan = some_plan(scenarios, kind, seed)
    lanes = lanes_of(plan)
    first = scenarios[0]
    intact = [traffic(net, lanes)[1] for net in scenarios]
    rows = frndp.stress(plan, workers=1).roads
    assert len(rows) == first.n_roads
    assert any(row["delay"] or row["cut_off"] for row in rows)
    for row in rows:
        lost = [first.road_of[first.link_index[row["link"]]]]
        cut_off = set()
        delays = []
        rerouted_delays = []
        for net, times in zip(scenarios, intact, strict=True):
            before = round_trips(net, lanes, times, kind)
            after = round_trips(net, lanes, times, kind, lost)
            rerouted = round_trips(net, lanes, traffic(net, lanes, lost)[1], kind, lost)
            cut_off |= before.keys() - after.keys()
            delays.append(worst_delay(before, after))
            rerouted_delays.append(worst_delay(before, rerouted))
        assert row["cut_off"] == sorted(cut_off)
        assert row["reserved"] == (lost[0] in first.road_of[list(lanes)])
        assert row["delay"] == pytest.approx(max(delays), rel=1e-5, abs=1e-5)
        assert row["delay_after_rerouting"] == pytest.approx(max(rerouted_delays), 1e-3, 1e-3)


@pytest.fixture(scope="module")
def ring():
    """A one-way ring through the exit 0 and the target 2, with a two-way chord from 1 to 3."""
    links = [(0, 1), (1, 2), (2, 3), (3, 0), (1, 3), (3, 1)]
    return network(
        [(tail, head, 1, 50, 2) for tail, head in links],
        demand=[0, 10, 60, 0],
        is_exit={0},
        is_target={2},
    )


@pytest.mark.parametrize("kind", ["each-way", "one-side"])
def test_chances_are_those_of_a_whole_round_trip(ring, kind):
    plan = frndp.evaluate(ring, [(2, 3), (3, 0)], lanes=kind, **IN_TRAFFIC)
    (row,) = frndp.stress(plan, damage_probability=0.2, samples=10_001, workers=1).targets
    every_lane = frozenset(range(ring.n_links))
    for key, lanes in (("chance", lanes_of(plan)), ("chance_on_any_road", every_lane)):
        assert row[key] == pytest.approx(chance_of_round_trip(ring, lanes, kind, 0.2, 2), abs=0.02)
    for probability in (0, 1):
        (row,) = frndp.stress(plan, damage_probability=probability, samples=70, workers=1).targets
        assert row["chance"] == 1 - probability


def test_a_lane_on_one_side_is_lost_with_its_whole_road():
    road = network([(0, 1, 1, 50, 2), (1, 0, 1, 50, 2)], demand=[0, 60], is_exit={0}, is_target={1})
    plan = frndp.evaluate(road, [(0, 1)], lanes="one-side", **IN_TRAFFIC)
    (row,) = frndp.stress(plan, workers=1).roads
    assert (row["reserved"], row["cut_off"], row["stranded_vehicles"]) == (True, [1], 60)


def test_delays_after_rerouting_are_shown_and_left_out_when_time_is_up(ring, tmp_path):
    plan = frndp.evaluate(ring, **IN_TRAFFIC)
    tested = frndp.stress(plan, time_limit=0, damage_probability=0.1, samples=10, workers=1)
    assert [row["delay_after_rerouting"] is None for row in tested.roads] == [
        row["vehicles"] > 0 for row in tested.roads
    ]
    assert "after rerouting" in tested.summary()
    assert "reached and brought back" in tested.summary()
    tested.save_tables(tmp_path)
    header, *_ = csv.reader((tmp_path / "roads.csv").read_text().splitlines())
    assert "delay_after_rerouting" in header
