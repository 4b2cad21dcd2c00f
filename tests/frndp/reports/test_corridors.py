"""Merged pieces, overrides, and plans as corridors."""

import itertools

import numpy as np
import pytest

import frndp
import instances
from instances import InputError, InputWarning, read, read_design
from tests.frndp.test_streets import extract
from tests.support import samples
from tests.support.networks import links_of
from tests.support.samples import write
from tests.support.streets import Town

pytest.importorskip("osmium")
MAIN = {"highway": "primary", "name": "Main Street", "lanes": "4"}


@pytest.fixture
def read_ways(tmp_path):
    return lambda *ways, **options: read(
        write(tmp_path, {"m.osm": samples.osm(*ways)}) / "m.osm", **options
    )


@pytest.mark.parametrize(
    ("second", "roads"),
    [
        (([3, 4, 5], {"bridge": "yes", "maxspeed": "30"}), 1),
        (([5, 4, 3], {"name": ""}), 1),
        (([3, 4, 5], {"lanes": "6"}), 2),
        (([3, 4, 5], {"name": "Other Street"}), 2),
        (([3, 4, 5], {"oneway": "yes", "lanes": "2"}), 2),
        (([3, 4, 1], {}), 2),  # a ring, with no junction to end at
    ],
    ids=str,
)
def test_pieces_merge_only_where_one_road_can_stand_for_them(read_ways, second, roads):
    town = read_ways(([1, 2, 3], MAIN), (second[0], MAIN | second[1]))
    assert town.n_roads == roads


def test_a_merged_road_gives_its_pieces_back(read_ways, tmp_path):
    ways = [([k, k + 1], MAIN | {"maxspeed": f"{20 * k}"}) for k in range(1, 5)]
    instances.write(read_ways(*ways), tmp_path / "whole")
    sites = {"exits": [5], "targets": [3], "entries": [2]}
    assert links_of(read(tmp_path / "whole", **sites)) == links_of(read_ways(*ways, **sites))
    a, b = (read_ways(*ways, exits=[5], targets=[node], demand=900) for node in (2, 4))
    assert frndp.solve([a, b]).response_times == pytest.approx([0.361, 0.083], abs=1e-3)


@pytest.mark.parametrize("delay", ["bpr", "conical"])
@pytest.mark.parametrize("name", ["helsinki", "monaco"])
@pytest.mark.slow
def test_merging_changes_no_time_and_designs_of_the_pieces_read(name, delay, request, tmp_path):
    path = extract(name, request)
    edge, rng = read(path, area="all", population=1), np.random.default_rng(0)
    homes = edge.ids(rng.choice(np.flatnonzero(edge.demand), 25, replace=False))
    rows = [
        f"{node},{'target' * (k < 5)},400" for k, node in enumerate(homes) if isinstance(node, int)
    ]
    sites = write(tmp_path, {"s.csv": "\n".join(["node,kind,demand", *rows])}) / "s.csv"
    options = {"area": "all", "sites": sites, "drop_unreachable": True}
    pieces, whole = read(path, keep_pieces=True, **options), read(path, **options)
    assert whole.n_roads < 0.9 * pieces.n_roads
    plan = frndp.solve(pieces, "gaga", seeds=1, without=["basis_moves"], no_spare=True, delay=delay)
    plan.save(tmp_path / "plan.json")
    again = frndp.evaluate(whole, tmp_path / "plan.json", delay=delay)
    assert again.objective == pytest.approx(plan.objective, rel=1e-7)
    assert sorted(again.response_times) == pytest.approx(sorted(plan.response_times))
    assert read_design(pieces, again).tolist() == read_design(pieces, plan).tolist()


@pytest.mark.parametrize("name", ["plan.json", "reserved.csv"])
def test_a_design_keeps_to_its_own_of_two_parallel_roads(read_ways, tmp_path, name):
    ways = ([1, 2], MAIN), ([2, 3], MAIN), ([2, 7, 3], MAIN), ([3, 4], MAIN)
    whole = read_ways(*ways, exits=[4], targets=[1], demand=9)
    plan = frndp.evaluate(whole, np.array([True, False, True, True]))
    plan.save(tmp_path / "plan.json")
    plan.save_tables(tmp_path)
    cut = read_ways(*ways, exits=[4], targets=[7])
    left = cut.road_link[~read_design(cut, tmp_path / name)]
    assert [cut.ends(link) for link in left] == [(2, 3)]


def test_a_plan_reads_as_corridors_in_driving_order(tmp_path):
    town = Town()
    town.way(
        start := town.node(0.4, 3.4), 13, highway="primary", lanes=3, oneway="yes", name="In Road"
    )
    town.way(33, (3.5, 3.5), end := town.node(3.5, 3.9), highway="primary", name="Spur")
    plan = frndp.solve(
        read(town.save(tmp_path), exits=[53], entries=[start], targets=[end], demand=900)
    )
    tables = plan.to_frames()
    assert tables["corridors"]["description"].tolist() == [
        "In Road, from the boundary to Column 1 / Row 3, 160 m, one of three lanes, eastbound",
        "Row 3, from Column 1 / In Road to Column 5, 890 m, one of two lanes, each way",
        "Spur, from Row 3 / Column 3 to the dead end 250 m north of Row 3, 250 m, "
        "one of two lanes, each way",
    ]
    assert tables["corridors"]["guessed_lanes"].tolist() == [False, False, True]
    assert sorted(set(tables["reserved"]["corridor"])) == [1, 2, 3]
    assert "19% of the plan rests on guessed lanes" in " ".join(plan.summary(details=True).split())
    worst = tables["bottlenecks"].iloc[0]
    assert (worst["street"], worst["direction"]) == ("Row 3", "eastbound")
    assert worst["load"] == pytest.approx(tables["links"]["load"].max())


def test_every_reserved_road_is_in_one_corridor(demo_plan):
    corridors = demo_plan.to_frames()["corridors"]
    steps = [nodes.split(" > ") for nodes in corridors["nodes"]]
    roads = [frozenset(map(int, pair)) for one in steps for pair in itertools.pairwise(one)]
    assert len(roads) == len(demo_plan.reserved)
    assert set(roads) == {frozenset((one["from"], one["to"])) for one in demo_plan.reserved}
    reached = set(map(str, demo_plan.instance.ids(demo_plan.instance.is_entry)))
    for nodes, role in zip(steps, corridors["role"], strict=True):
        assert role == "spare" or reached & set(nodes)
        reached |= set(nodes)


def test_an_untagged_two_way_secondary_street_has_two_lanes_in_all(read_ways):
    street = {"highway": "secondary"}
    assert read_ways(([1, 2], street), ([3, 4], street | {"oneway": "yes"})).lanes.tolist() == [
        1,
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [  # lanes, capacity, whether it can be reserved, and whether its lanes are a guess
        ([], (1, 1000, False, True)),
        (["1,,2,,"], (2, 2000, True, False)),
        ([",HIGH  street,3,2500,"], (3, 2500, True, False)),
        (["1,,2,,", ",High Street,4,3000,"], (2, 3000, True, False)),
        (["1,,,700,reserve"], (1, 700, True, True)),
        (["1,,,,trunk"], (2, 3600, True, True)),
        (["1,,2,,shared"], (2, 2000, False, False)),
    ],
)
def test_overrides(read_ways, tmp_path, rows, expected):
    write(tmp_path, {"o.csv": "\n".join(["way_id,street,lanes,capacity,class", "2,,1,,", *rows])})
    high = {"highway": "secondary", "name": "High Street"}
    town = read_ways(([1, 2], high), ([2, 3], MAIN), overrides=tmp_path / "o.csv")
    assert (town.lanes[1], town.capacity[1], town.reservable[0], town.guessed_lanes[1]) == expected
    assert (town.capacity[2], town.reservable[1]) == (1200, False)


def test_an_override_that_matches_nothing_is_an_error_or_outside_the_area(read_ways, tmp_path):
    write(tmp_path, {"o.csv": "way,name,lanes,class\n,Main Stret,2,\n77,,2,\n1,,,wide\n1,,,\n"})
    with pytest.raises(InputError) as error:
        read_ways(([1, 2], MAIN), overrides=tmp_path / "o.csv")
    for fault in (
        "row 2, column name: there is no street Main Stret; is it Main Street?",
        "row 3, column way: there is no way 77",
        "row 4, column class: 'wide' is not reserve",
        "row 5: it gives no lanes, capacity or class",
    ):
        assert fault in str(error.value)
    write(tmp_path, {"o.csv": "way,lanes\n77,2\n"})
    with pytest.warns(InputWarning, match="not found in or near the area: row 2"):
        read_ways(([1, 2], MAIN), overrides=tmp_path / "o.csv", area="all")
