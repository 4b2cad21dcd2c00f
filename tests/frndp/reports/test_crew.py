"""Corridors and control points as a crew reads them, and the sheet that holds them."""

import cmath
import html
import math
import re

import numpy as np
import pytest

import frndp
from frndp.reports.control_points import control_points
from frndp.reports.corridors import bottlenecks, corridors
from frndp.reports.crew_maps import crew_maps
from frndp.reports.roads import RoadView
from instances import InputWarning, read, read_design
from tests.conftest import ROOT
from tests.frndp.test_streets import extract
from tests.support.clinic import ONE_SIDE, clinic_town
from tests.support.crews import CROSSROADS, IN_TRAFFIC, crossroads, reserving, street_map


def described(view):
    return [corridor.in_words(view.network) for corridor in corridors(view)]


def test_a_divided_road_is_a_corridor_for_each_carriageway():
    pytest.importorskip("osmium")
    path = ROOT / "tests/cases/corridor-same-ends/town.osm"
    town = read(path, exits=[1], demand=100, find_targets=["school"])
    view = RoadView(frndp.evaluate(town, [(1, 2), (2, 4), (4, 2), (4, 6)]))
    west = "the junction 2.1 km west of School Lane"
    east = "the junction 710 m west of School Lane"
    assert [text for text in described(view) if "each way" not in text] == [
        f"High Street, from {west} to {east}, 1.4 km, one of two lanes, eastbound",
        f"High Street, from {east} to {west}, 1.4 km, one of two lanes, westbound",
    ]


def test_carriageways_that_a_crossover_joins_do_not_double_back():
    points = {"a": (0, 0), "b": (500, 0), "c": (500, 15), "d": (300, 15), "e": (0, 15)}
    town = street_map(points, [("Avenue", "abcdea", 2)], exit="a", target="c")
    found = corridors(reserving(town, points, "abcde"))
    assert [corridor.direction for corridor in found] == ["eastbound", "westbound"]


def test_short_pieces_and_changes_of_width_are_remarks():
    points = {"a": (0, 0), "b": (300, 0), "c": (340, 0), "d": (500, 0), "e": (650, 0)}
    points |= {"f": (650, 50), "m": (500, -200)}
    streets = [
        ("High Street", "ab", (2, 2)),
        ("Old Bridge", "bc", (2, 2)),
        ("High Street", "cd", (3, 2)),
        ("High Street", "de", (1, 1)),
        ("School Lane", "ef", (2, 2)),
        ("Mill Lane", "dm", (1, 1)),
    ]
    town = street_map(points, streets, exit="a", target="f")
    view = reserving(town, points, "abcdef", lanes="one-side")
    (corridor,) = corridors(view)
    assert corridor.in_words(town) == (
        "High Street, from the boundary to the dead end on School Lane 50 m north of High Street, "
        "700 m, the only lane or one of two or three, eastbound side, partly closed to the public; "
        "responders drive the lane both ways"
    )
    assert corridor.instruction == (
        "Eastbound side: cone off one of two lanes, the one by the centre line. "
        "The other stays open."
    )
    assert corridor.remarks == [
        "After 300 m, for 40 m: on Old Bridge eastbound.",
        "After 340 m, at Old Bridge, for 160 m: one of three lanes.",
        "After 500 m, at Mill Lane, for 150 m: the only lane, closed to the public.",
        "Last 50 m: on School Lane northbound.",
    ]
    narrowing = control_points(view)[1]
    assert narrowing.name == "High Street / Mill Lane"
    assert narrowing.actions[0].startswith("Corridor 1 narrows: set a barrier")


def test_a_lane_that_changes_sides_is_two_corridors():
    view = reserving(crossroads(), CROSSROADS, "abc", "edc", lanes="one-side")
    assert [one.direction for one in corridors(view)] == ["eastbound side", "westbound side"]
    assert "Corridors 1 and 2 end: join up the lanes." in control_points(view)[1].actions


def roundabout():
    """Return High Street, which runs from a to z through a roundabout of the points 0 to 7."""
    ring = [cmath.rect(20, math.pi * (1 + k / 4)) for k in range(8)]
    points = {str(k): (spot.real, spot.imag) for k, spot in enumerate(ring)}
    points |= {"a": (-400, 0), "z": (400, 0), "n": (0, 300)}
    streets = [
        ("High Street", "a0", (2, 2)),
        ("", "012345670", 2),
        ("High Street", "4z", (2, 2)),
        ("North Road", "6n", (1, 1)),
    ]
    return street_map(points, streets, exit="a", target="z", demand={"n": 150}), points


def test_a_corridor_runs_through_a_roundabout_which_is_one_control_point():
    view = reserving(*roundabout(), "a01234z", "45670")
    through, rest = corridors(view)
    assert (through.stretch.street, through.direction) == ("High Street", "each way")
    assert through.remarks == ["After 380 m, for 61 m: round the roundabout."]
    assert rest.in_words(view.network) == (
        "Roundabout at High Street / North Road, from the roundabout's east side to its west side, "
        "61 m, one of two lanes, westbound"
    )
    assert rest.instruction.startswith("On the roundabout: cone off one of two lanes, the inner")
    _, ring, _ = control_points(view)
    assert (len(ring.nodes), ring.vehicles, ring.corridors) == (8, 150, [1, 2])


@pytest.mark.parametrize("is_drawn", [True, False])
@pytest.mark.parametrize("lanes", [2, (2, 2)], ids=["one-way", "two-way"])
def test_a_ring_road_is_cut_and_its_ends_differ_in_words(lanes, is_drawn):
    ring = [cmath.rect(500, math.pi * k / 3) for k in range(6)]
    points = {str(k): (spot.real, spot.imag) for k, spot in enumerate(ring)}
    town = street_map(points, [("Ring", "0123450", lanes)], exit="0", target="3")
    town = town if is_drawn else town.replace(x=np.nan, y=np.nan, crs=None)
    view = reserving(town, points, "0123450")
    assert len(corridors(view)) == 2
    check_corridors(view)


def test_a_crescent_names_its_ends_by_the_compass():
    points = {"a": (0, 0), "b": (200, 0), "c": (500, 0), "m": (350, 100)}
    streets = [("High Street", "abc", (2, 2)), ("Crescent", "bmc", (2, 2))]
    town = street_map(points, streets, exit="a", target="c")
    (text,) = described(reserving(town, points, "bmc"))
    assert text.startswith("Crescent, from High Street (west end) to High Street (east end)")


def check_corridors(view):
    """Check all that must hold of any plan's corridors and control points."""
    network = view.network
    found = corridors(view)
    points = control_points(view, found)
    roads = [road for corridor in found for road in corridor.roads]
    assert sorted(roads) == np.flatnonzero(view.reserved).tolist()
    words = [point.name for point in points]
    for stretch in (one.stretch for one in (*found, *bottlenecks(view))):
        nodes = [network.tail[stretch.links[0]], *network.head[stretch.links]]
        assert nodes[:-1] == network.tail[stretch.links].tolist()
        assert len(set(nodes)) == len(nodes)
        assert stretch.start != stretch.end
        words += [stretch.street, stretch.start, stretch.end]
    for corridor in found:
        links = corridor.stretch.links
        assert view.reserved_links[links].all()
        (first,) = (point for point in points if corridor.number in point.starting)
        (last,) = (point for point in points if corridor.number in point.ending)
        assert network.tail[links[0]] in first.nodes and network.head[links[-1]] in last.nodes
        text = " ".join([corridor.instruction, *corridor.remarks])
        is_closed = (network.lanes[links] <= 1).any()
        assert not is_closed or re.search("closed? (it )?to the public", text)
        assert not re.search(r"\b(left|right)\b", text)
        words.append(text)
    nodes = [node for point in points for node in point.nodes]
    assert len(set(nodes)) == len(nodes)
    assert not re.search(r"\d{7}", " ".join(words))


def random_plan(town, seed, lanes):
    """Reserve a random share of the roads that can spare a lane, on a random side."""
    rng = np.random.default_rng(seed)
    is_wide = (town.lanes > 1) & (town.lanes[town.reverse_link] > 1) | (town.reverse_link < 0)
    can_spare = town.reservable & (is_wide & (town.lanes > 1))[town.road_link]
    links = town.road_link[can_spare & (rng.random(town.n_roads) < rng.uniform(0.5, 1.1))]
    is_turned = (town.reverse_link[links] >= 0) & (rng.random(len(links)) < 0.3)
    links = np.where(is_turned, town.reverse_link[links], links)
    design = [(*town.ends(link), town.link_ids[link]) for link in links]
    return RoadView(frndp.evaluate(town, design, lanes=lanes, **IN_TRAFFIC))


@pytest.mark.parametrize("lanes", ["each-way", "one-side"])
@pytest.mark.parametrize("seed", range(6))
def test_any_design_has_each_lane_in_one_corridor(seed, lanes):
    rng = np.random.default_rng(seed)
    points = {
        (i, j): tuple(60 * np.array([i, j]) + rng.uniform(-25, 25, 2))
        for i in range(5)
        for j in range(5)
    }
    streets = [("Rim", [(0, 0), (0, 1)], (2, 2))]
    for i, j in points:
        for other in ((i + 1, j), (i, j + 1)):
            if other in points and ((i, j), other) != ((0, 0), (0, 1)):
                is_spine = j == 0 or other[0] == i  # These are two-way, so all can leave.
                width = (2, int(rng.integers(2, 4))) if is_spine else 2
                stops = [(i, j), other][:: rng.choice([1, -1])]
                streets.append((rng.choice(["", "A Street", "B Street"]), stops, width))
    town = street_map(
        points, streets, exit=[(0, 0)], target=(4, 4), demand=dict.fromkeys(points, 9)
    )
    check_corridors(random_plan(town, seed, lanes))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["helsinki", "monaco", "krems"])
def test_so_has_any_design_of_a_real_map(name, request):
    town = read(extract(name, request), area="all", population=9000, find_targets=["school"])
    for seed, lanes in enumerate(["each-way", "one-side"]):
        check_corridors(random_plan(town, seed, lanes))


def test_control_points_count_those_who_cross_in_the_worst_scenario():
    """From n, evacuees cross to the exit s. Those from b drive beside the lane to the exit a."""
    day = crossroads({"n": 60, "b": 500}).replace(name="day")
    night = crossroads({"n": 140, "b": 20}).replace(name="night")
    plan = reserving(day, CROSSROADS, "abcde", others=[night]).result
    table = plan.to_frames()["control_points"]
    assert table["point"].tolist() == [1, 2, 3]
    assert table["vehicles"].tolist() == [0, 140, 0]
    crossing = table.iloc[1]
    assert (crossing["name"], crossing["scenario"]) == ("High Street / Cross Street", "night")
    assert (crossing["latitude"], crossing["longitude"]) == pytest.approx((0, 400 / 111_195))
    assert crossing["action"].startswith("Post a marshal")
    (_, quiet, _) = control_points(reserving(day, CROSSROADS, "abcde"))
    assert quiet.vehicles == 60 and quiet.actions[0].startswith("Leave a gap")


def test_evacuees_beside_one_lane_cross_another():
    view = reserving(crossroads({"n": 60}), CROSSROADS, "abcde", "ncs")
    (crossing,) = (point for point in control_points(view) if len(point.corridors) > 1)
    assert crossing.vehicles == 60


def test_both_carriageways_of_a_junction_are_one_point_and_count_a_vehicle_once():
    points = {"a": (0, 0), "b": (300, -8), "c": (600, 0), "d": (300, 8)}
    points |= {"n": (300, 300), "s": (300, -300)}
    streets = [("Avenue", "abcda", 2), ("Cross Street", "ndbs", (1, 1))]
    town = street_map(points, streets, exit="as", target="c", demand={"n": 70, "c": 5})
    town = town.replace(is_entry=[point == "a" for point in points])
    town = town.replace(free_flow_time=np.where(town.tail == 3, 9, town.free_flow_time))
    town = town.replace(free_flow_time=np.where(town.head == 1, 0.01, town.free_flow_time))
    view = reserving(town, points, "abcda")
    (crossing,) = (point for point in control_points(view) if point.vehicles)
    assert sorted(crossing.nodes) == [1, 3]
    assert crossing.vehicles == 75  # All of them leave by s.


def test_a_geopackage_has_the_control_points_and_still_reads_back(tmp_path):
    pyogrio = pytest.importorskip("pyogrio")
    view = reserving(crossroads({"n": 60}), CROSSROADS, "abcde")
    view.result.save_geopackage(path := tmp_path / "plan.gpkg")
    layer = pyogrio.read_dataframe(path, layer="control_points")
    assert layer["vehicles"].tolist() == [0, 60, 0]
    assert layer.geometry.x.tolist() == pytest.approx(np.array([0, 400, 800]) / 111_195)
    assert read_design(view.network, path).tolist() == view.reserved.tolist()
    again = read(view.network, sites=path)
    assert again.is_target.tolist() == view.network.is_target.tolist()


def sheet_text(result, folder):
    result.save_sheet(folder / "sheet.html")
    body = (folder / "sheet.html").read_text(encoding="utf-8").partition("<main>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", "", body)).split())


def test_the_sheet_says_which_side_to_take_and_whether_it_closes(tmp_path):
    town = clinic_town().replace(guessed_lanes=True)
    text = sheet_text(frndp.evaluate(town, [(2, 1), (1, 0)], **ONE_SIDE), tmp_path)
    for words in (
        "1 corridor (500 m) and 3 control points",
        "from 2 to 0, 500 m Westbound side: cone off one of two lanes",
        "Last 200 m: the only lane, closed to the public.",
        "Responders drive the lane both ways.",
        "guessed lanes: count them",
    ):
        assert words in text
    assert "--" not in text


def test_a_plan_without_lanes_has_a_sheet_and_an_empty_table(tmp_path):
    plan = frndp.evaluate(clinic_town(), **ONE_SIDE)
    assert "No lane needs reserving." in sheet_text(plan, tmp_path)
    assert plan.to_frames()["control_points"].shape == (0, 13)


@pytest.mark.slow
def test_every_row_has_its_number_on_a_map_and_no_two_overlap(demo_plan):
    view = RoadView(demo_plan)
    found = corridors(view)
    points = control_points(view, found)
    maps = crew_maps(view, found, points)
    assert len(maps) > 1
    written = set()
    for one in maps:
        texts = one.figure.axes[0].texts
        numbers = [text for text in texts if text.get_gid() in ("corridor", "control-point")]
        boxes = [text.get_window_extent() for text in numbers]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        labels = {text.get_text() for text in numbers}
        assert labels == {*map(str, one.corridors), *(f"P{number}" for number in one.points)}
        written |= labels
    assert written == {str(one.number) for one in found} | {point.label for point in points}


def test_a_sheet_warns_once_of_names_that_its_maps_leave_out(tmp_path):
    town = crossroads(high="\U0010fffd Street", cross="\U0010fffc Street")
    with pytest.warns(InputWarning, match="leaves out names") as caught:
        text = sheet_text(reserving(town, CROSSROADS, "abcde").result, tmp_path)
    assert sum("leaves out" in str(one.message) for one in caught) == 1
    assert "\U0010fffd Street, from the boundary" in text
