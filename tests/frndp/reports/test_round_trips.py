"""What the reports say of round trips, hospitals and lanes on one side."""

import csv
import json

import numpy as np
import pyomo.environ as pyo
import pytest

import frndp
from instances import InputError, InputWarning
from tests.conftest import ROOT
from tests.support.clinic import CLINIC_LANES, ONE_SIDE, clinic_town
from tests.support.networks import network
from tests.support.streets import STEP, Town

pytestmark = pytest.mark.filterwarnings("ignore:.*coordinate system is unknown")
IN_TRAFFIC = {"responders": "in-traffic", "delay": "bpr"}


@pytest.fixture(scope="module")
def plan():
    return frndp.evaluate(clinic_town(), CLINIC_LANES, **ONE_SIDE)


def said(result):
    return " ".join(result.summary(details=True).split())


def rows(result, table, folder):
    result.save_tables(folder)
    with (folder / f"{table}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def sides(result):
    return [(road["from"], road["to"], road["link"]) for road in result.reserved]


def test_the_summary_leads_with_what_a_plan_buys_and_costs(plan):
    assert plan.summary().splitlines()[1].startswith("Reserving")
    for sentence in (
        "mean round trip takes 8 min, 60.0% less than with nothing reserved",
        "The evacuees' total time is the same as with nothing reserved",
        "Responders drive in traffic to each target, and back to a hospital",
        "One lane on one side, driven both ways, on 2 of 4 roads",
        "The plan closes 2 directions to the public",
        "1,800: the evacuees' total time, plus the mean round trip counted once for each vehicle. "
        "With nothing reserved it is 3,000.",
        "5 is the way in and 3 the way back to a hospital. "
        "With nothing reserved: 20 on average (5 in, 15 back) and 20 at worst.",
    ):
        assert sentence in said(plan)
    for word in ("Detours", "Wrong way", "Weakest", "slower", "edited", "Response time"):
        assert word not in said(plan)


def test_the_summary_states_the_limits_and_the_weight():
    limits = {"max_round_trip": 9, "max_response_time": 6, "response_weight": 2.5}
    text = said(frndp.evaluate(clinic_town(), CLINIC_LANES, **ONE_SIDE, **limits))
    assert "ways in of at most 6 min; round trips of at most 9 min" in text
    assert "3,000: the evacuees' total time, plus the mean round trip counted 2.5 times" in text


def test_the_summary_says_why_nothing_is_reserved():
    result = frndp.solve(clinic_town(), "enumerate", response_weight=0, **IN_TRAFFIC)
    assert f"Nothing is reserved, because {result.details['no_lane_pays']}." in said(result)


def test_the_summary_says_when_lanes_make_responders_slower():
    """Closing the road 0-1 sends its evacuees over 2-1, where responders have no lane."""
    links = [(0, 1, 1, 100, 1), (0, 2, 1, 100, 2), (2, 1, 1, 100, 2), (1, 2, 1, 100, 2)]
    town = network(
        links,
        road_class=["reserve", "never", "shared", "shared"],
        alpha=[0, 0, 1, 1],
        power=1,
        demand=[100, 0, 0],
        is_exit={1},
        is_target={2},
    )
    for mode in ("on-lanes", "in-traffic"):
        text = said(frndp.evaluate(town, [(0, 1)], responders=mode))
        assert "3 on average and 3 at worst" in text
        assert "With nothing reserved: 2 on average (1 in, 1 back)" in text
        assert "makes the mean round trip, the worst round trip and the way back slower" in text


def test_the_summary_names_a_target_without_a_legal_round_trip():
    assert "None: target 0 has no legal way in." in said(frndp.evaluate("four-node", [(0, 3)]))


@pytest.mark.parametrize(
    ("options", "ways"),
    [
        ({"weights": [3, 1]}, "(4.625 in, 14.5 back)"),
        ({"objective": "worst"}, "(5 in, 15 back)"),
    ],
)
def test_the_ways_are_weighted_as_the_round_trips_are(options, ways, tmp_path):
    """In the second scenario, target 0 takes 5 in and 16 back, and target 1 takes 3 and 12."""
    town = clinic_town()
    other = town.replace(name="two", is_target=[True, True, False, False], priority=[1, 3, 1, 1])
    other = other.replace(demand=[100, 100 / 3, 0, 0])
    result = frndp.evaluate([town, other], CLINIC_LANES, **ONE_SIDE, **options)
    assert ways in said(result)
    table = rows(result, "scenario_round_trips", tmp_path)
    assert [(row["scenario"], row["target"]) for row in table] == [
        ("clinic", "0"),
        ("two", "0"),
        ("two", "1"),
    ]
    times = [float(row["way_back_time"]) for row in rows(result, "scenario_routes", tmp_path)]
    assert times == pytest.approx([3, 3, 1])


def test_the_time_of_a_long_way_out_is_reported(tmp_path):
    """The lanes leave the target 0 only by the pass 2, though the road 0-1 leads straight out."""
    links = [
        (1, 3, 1, 99, 2),
        (3, 0, 1, 99, 2),
        (0, 1, 2, 99, 2),
        (0, 2, 30, 99, 2),
        (2, 1, 30, 99, 2),
    ]
    town = network(links, demand=[9, 0, 0, 0], is_exit={1}, is_target={0}, time_unit="min")
    result = frndp.evaluate(town, [(1, 3), (3, 0), (0, 2), (2, 1)], routes="both")
    assert (
        "The planned way out takes 60 min on average and 60 min at worst; direct routes would take "
        "2 and 2. Limit this with --max-detour."
    ) in said(result)
    (route,) = rows(result, "routes", tmp_path)
    assert (float(route["way_out_time"]), float(route["way_out_direct_time"])) == (60, 2)


def test_a_chosen_delay_function_is_no_edit():
    def add_a_row(model):
        model.extra = pyo.Constraint(expr=model.outer.reserved[0] <= 1)

    def narrow_a_link(model):
        model.inner[0].capacity[0] = 50

    def summary(hook):
        return said(frndp.evaluate(clinic_town(), responders="in-traffic", customize=hook))

    assert "The link times are those of the delay function" in summary(None)
    assert "edited" not in summary(None)
    assert "no queues" not in summary(None)
    assert "Read as edited: extra." in summary(add_a_row)
    assert "Read as edited: the link times" in summary(narrow_a_link)


def test_the_tables_give_round_trips_and_only_the_side_with_the_lane(plan, tmp_path):
    (trip,) = rows(plan, "round_trips", tmp_path)
    assert (trip["way_back"], trip["way_back_before"]) == ("0 > 1 > 3", "0 > 1 > 2 > 3")
    assert [float(trip[key]) for key in ("round_trip", "way_back_time_before")] == [8, 15]
    (route,) = rows(plan, "routes", tmp_path)
    assert (route["way_out"], float(route["way_back_time"])) == ("0 > 1 > 3", 3)
    frames = plan.to_frames()
    assert frames["links"]["reserved"].tolist() == [False, True, False, False, True, False]
    assert frames["links"]["load"].fillna(-1).tolist() == pytest.approx([1, -1, 1, 0, -1, 0])
    assert set(frames["bottlenecks"]["reserved"]) == {"no"}
    assert frames["scenarios"]["mean_round_trip_before"].tolist() == pytest.approx([20])
    corridors = frames["corridors"]
    assert corridors["nodes"].tolist() == ["3 > 1 > 0"]
    assert corridors["role"].tolist() == ["way in and back"]
    assert corridors["closed_to_public"].all()


def test_the_figure_and_the_layer_mark_hospitals_and_closed_sides(plan):
    legend = {text.get_text() for text in plan.plot().axes[0].get_legend().get_texts()}
    assert {"Hospital", "Reserved, closes a direction"} < legend
    features = [feature["properties"] for feature in plan.to_geojson()["features"]]
    assert [road["lane_side"] for road in features[:4]] == ["reverse", "", "forward", ""]
    target, hospital = features[-2:]
    assert (hospital["kind"], hospital["node"]) == ("hospital", 3)
    assert (target["round_trip"], target["way_back_time_before"]) == pytest.approx((8, 15))


@pytest.mark.parametrize("file", ["plan.geojson", "plan.gpkg", "reserved.csv", "links.csv"])
def test_what_we_write_reads_back_as_the_same_sides(file, tmp_path):
    """The roads are parallel, and the sides of each differ in length."""
    pytest.importorskip("pyogrio")
    links = [(0, 1, 1, 100, 2), (1, 0, 1, 100, 2)] * 3 + [(2, 1, 1, 100, 2)]
    town = network(
        links, length=[1, 2, 2, 1, 5, 5, 1], demand=[9, 0, 0], is_exit={1}, is_target={0}
    )
    result = frndp.evaluate(town, [(1, 0, 1), (0, 1, 2), (1, 0, 5), (2, 1)], **ONE_SIDE)
    assert len(result.reserved) == 4
    result.save_tables(tmp_path)
    result.save_geojson(tmp_path / "plan.geojson")
    result.save_geopackage(tmp_path / "plan.gpkg")
    assert sides(frndp.evaluate(town, tmp_path / file, **ONE_SIDE)) == sides(result)
    with pytest.warns(InputWarning, match="read as a lane each way"):
        assert len(frndp.evaluate(town, tmp_path / file, **IN_TRAFFIC).reserved) == 4


def test_the_side_can_be_edited_in_a_layer(plan, tmp_path):
    pytest.importorskip("pyogrio")

    def with_side(side):
        layer = plan.to_geojson()
        layer["features"][1]["properties"] |= {"reserved": True, "lane_side": side}
        (tmp_path / "edited.geojson").write_text(json.dumps(layer))
        return frndp.evaluate(plan.instance, tmp_path / "edited.geojson", **ONE_SIDE)

    assert (2, 1, 3) in sides(with_side("Reverse"))
    assert (1, 2, 2) in sides(with_side(""))
    with pytest.raises(InputError, match=r"edited.geojson.*lane_side.*forward or reverse.*'left'"):
        with_side("left")


@pytest.mark.parametrize("ends", [(13, 53), (53, 13)])
def test_sides_survive_a_map_that_is_cut_otherwise(ends, tmp_path):
    pytest.importorskip("osmium")
    street_map = Town().save(tmp_path)

    def read(east):
        sites = tmp_path / "sites.csv"
        sites.write_text(f"name,kind,lon,lat\nschool,target,{east * STEP},{3 * STEP}\n")
        return frndp.read(street_map, exits=[53], sites=sites, demand=900)

    def row_3(town):
        is_onward = (town.x[town.head] > town.x[town.tail]) == (ends[0] < ends[1])
        return np.flatnonzero(is_onward & (np.array(town.link_names) == "Row 3"))

    first = read(1.5)
    result = frndp.evaluate(first, [first.ends(link) for link in row_3(first)], **ONE_SIDE)
    for second in (read(1.7), read(2.5)):
        again = frndp.evaluate(second, result, **ONE_SIDE)
        assert {side[:2] for side in sides(again)} == set(map(second.ends, row_3(second)))


def test_a_result_without_round_trips_says_nothing_of_them():
    old = frndp.Result.load(ROOT / "tests/stored/2/streets.json")
    assert "round trip" not in said(old).lower()
    assert "Way out" not in said(old)
    frames = old.to_frames()
    assert "round_trips" not in frames
    assert not any("round_trip" in name or "way_back" in name for name in frames["routes"])
    assert "lane_side" not in old.to_geojson()["features"][0]["properties"]


def test_files_of_format_3_still_open(tmp_path):
    """tests/stored/3 holds what format 3 wrote. Never regenerate it."""
    stored = ROOT / "tests/stored/3"
    result = frndp.Result.load(stored / "one_side.json")
    written = json.loads((stored / "one_side.json").read_text(encoding="utf-8"))
    assert written.items() <= json.loads(json.dumps(result.to_dict())).items()
    town = frndp.read(stored / "instance")
    assert (result.instance, result.instance_hash) == (town, town.digest)
    assert (town.ids(town.is_hospital), town.priority.tolist()) == ([3], [3, 1, 1, 1])
    assert (result.mean_round_trip, result.mean_round_trip_before) == pytest.approx((7, 18.5))
    again = frndp.evaluate(town, stored / "one_side.json", **ONE_SIDE)
    assert (sides(again), again.objective) == (sides(result), pytest.approx(result.objective))
    assert "7 min on average by priority and 8 min at worst" in said(result)
    assert len(rows(result, "round_trips", tmp_path)) == 2
    result.save_report(tmp_path / "page.html")
