"""These tests cover TNTP, GMNS, OpenStreetMap and sites."""

import json
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import frndp
import instances
from frndp.cli import main
from instances import InputError, InputWarning, read
from tests.oracles import designs as oracle
from tests.support import samples
from tests.support.samples import GMNS, TNTP, write


def test_tntp_zones_are_never_driven_through(tmp_path):
    instance = read(write(tmp_path, TNTP), exits=[2], targets=[1], demand_scale=0.5)
    assert (instance.demand[0], instance.lanes.tolist(), instance.x[1]) == (50, [5, 5, 5, 2, 5], 3)
    assert instance.road_class.tolist() == ["shared"] * 3 + ["reserve", "shared"]
    assert frndp.evaluate(instance).objective == pytest.approx(50 * (2 + 10 * 1.25))
    assert frndp.solve(instance).routes[0]["nodes"] == [1, 4, 5, 2]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "x_net.tntp",
            " 5 2 9000 1 1 0 0 0 0 1 ;\n",
            "",
            "4 links, but 5 are declared; the file looks truncated",
        ),
        (
            "x_net.tntp",
            "4 5 100",
            "4 5 -100",
            "x_net.tntp, row 9, column capacity: -100 is negative",
        ),
        ("x_trips.tntp", " 3 : 40;\n", "", "65 of 105 trips; the file looks truncated"),
        ("x_trips.tntp", "Origin 1", "Origin 8", "row 3, column Origin: there is no node 8"),
    ],
)
def test_tntp_faults(tmp_path, file, old, new, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, TNTP | {file: TNTP[file].replace(old, new)}))


def test_gmns_values(tmp_path):
    instance = read(write(tmp_path, GMNS))
    assert [instance.ends(k) for k in range(instance.n_links)] == [(1, 2), (2, 3), (2, 1)]
    assert instance.capacity.tolist() == [1500, 2400, 1500]
    assert instance.free_flow_time.tolist() == [1, 2, 1]
    assert (instance.demand.tolist(), instance.crs, instance.n_roads) == (
        [70, 0, 0],
        "EPSG:4326",
        2,
    )


def test_gmns_warns_of_implausible_lengths_until_overridden(tmp_path):
    write(tmp_path, GMNS | {"config.csv": GMNS["config.csv"].replace("km", "foot")})
    with pytest.warns(InputWarning, match="--length-unit km"):
        read(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read(tmp_path, length_unit="km").length[0] == 1000


PUBLISHED = {
    "tntp/Anaheim": {"exits": [1, 20], "targets": [100, 200, 300]},
    "tntp/Berlin-Friedrichshain": {"exits": [1, 15], "targets": [60, 120, 180]},
    "tntp/Braess-Example": {"exits": [2], "targets": [1]},
    "tntp/SiouxFalls": {"exits": [1, 20], "targets": [10, 15]},
    "tntp/Winnipeg": {"exits": [1, 50, 100], "targets": [300, 600, 900]},
    "gmns/Arlington_Signals": {"exits": [3], "targets": [2], "demand": 900},
    "gmns/Cambridge_Intersection": {
        "exits": [3, 7],
        "targets": [11],
        "demand": 900,
        "length_unit": "foot",
    },
    "gmns/Lima": {
        "exits": [1, 200, 390],
        "targets": [100152, 101898, 103941],
        "length_unit": "foot",
    },
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_networks_solve(data, name):
    instance = read(data / name, **PUBLISHED[name])
    result = frndp.solve(instance, "gaga", seeds=1, without=["basis_moves"])
    assert result.status == "feasible"
    assert result.equilibrium_gap <= 1e-8
    roads = oracle.roads_of(instance, result.reserved)
    assert oracle.certified_total(instance, roads, result.scenarios[0]["flow"]) == pytest.approx(
        result.objective
    )


def test_the_published_braess_network_costs_92_a_vehicle(data):
    assert frndp.evaluate(read(data / "tntp/Braess-Example", exits=[2])).objective == pytest.approx(
        6 * 92
    )


@pytest.fixture
def read_ways(tmp_path):
    pytest.importorskip("osmium")
    return lambda *ways, **options: read(
        write(tmp_path, {"m.osm": samples.osm(*ways)}) / "m.osm", **options
    )


@pytest.mark.parametrize(
    ("tags", "links"),
    [
        ({"lanes": "4"}, [(1, 3, 2, 50), (3, 1, 2, 50)]),
        ({"lanes": "1"}, [(1, 3, 1, 50), (3, 1, 1, 50)]),
        ({"lanes": "3", "lanes:backward": "1"}, [(1, 3, 2, 50), (3, 1, 1, 50)]),
        ({"lanes": "2;3", "oneway": "yes"}, [(1, 3, 2, 50)]),
        ({"oneway": "-1", "maxspeed": "30;50"}, [(3, 1, 2, 40)]),
        ({"oneway": "False", "maxspeed": "70|100"}, [(1, 3, 2, 85), (3, 1, 2, 85)]),
        ({"junction": "roundabout", "maxspeed": "25 mph"}, [(1, 3, 2, 40.2336)]),
        ({"highway": "motorway", "maxspeed": "RO:urban"}, [(1, 3, 2, 50)]),
        ({"highway": "motorway", "maxspeed": "signals", "lanes": "many"}, [(1, 3, 2, 100)]),
    ],
    ids=str,
)
def test_osm_tags(read_ways, tags, links):
    town = read_ways(([1, 2, 3], {"highway": "primary"} | tags), ([2, 5], {"highway": "footway"}))
    speeds = (town.length / 1000 / town.free_flow_time * 60).round(4)
    assert [(*town.ends(k), town.lanes[k], speeds[k]) for k in range(town.n_links)] == links
    assert town.length[0] == pytest.approx(222.4, abs=0.1)
    assert len(town.geometry[0]) == 3
    assert town.reservable[0] == (town.lanes.min() >= 2)


MAJOR = {"highway": "primary"}
MINOR = {"highway": "residential"}
STREETS = [
    ([1, 2], MINOR),
    ([2, 6, 3], MAJOR),
    ([3, 4], MINOR),
    ([4, 7, 5], MAJOR),
    ([1, 5], MINOR),
    ([2, 3], MINOR),
]


def test_minor_roads_serve_responders_only_where_no_major_one_does(read_ways, tmp_path):
    instance = read_ways(*STREETS, exits=[5], targets=[1], demand=400)
    assert (
        instance.road_class[instance.road_link].tolist()
        == ["shared", "reserve"] * 2 + ["never"] * 2
    )
    assert len(frndp.solve(instance).reserved) == 2
    assert len(frndp.solve([instance, read_ways(*STREETS, exits=[5], targets=[4])]).routes) == 2
    instances.write(
        read_ways(*STREETS, keep_pieces=True), tmp_path / "converted"
    )  # The sites can come later.
    assert (
        read(tmp_path / "converted", exits=[5], targets=[1], demand=400).digest == instance.digest
    )


def test_osmnx_graphs_and_graphml_read_like_the_extract(read_ways, tmp_path):
    osmnx = pytest.importorskip("osmnx")
    ways = (
        ([1, 2], MAJOR | {"lanes": "3", "lanes:forward": "2"}),
        ([2, 3], MAJOR | {"oneway": "-1"}),
        ([3, 4], MINOR),
    )
    expected = read_ways(*ways)
    osmnx.settings.useful_tags_way += ["lanes:forward"]
    graph = osmnx.graph_from_xml(tmp_path / "m.osm", simplify=False, retain_all=True)
    osmnx.save_graphml(graph, tmp_path / "m.graphml")

    def links(town):
        return sorted(
            (*town.ends(k), town.lanes[k], round(town.free_flow_time[k], 4))
            for k in range(town.n_links)
        )

    assert links(read(graph)) == links(read(tmp_path / "m.graphml")) == links(expected)


def test_sites_by_id_and_by_coordinates(tmp_path):
    write(
        tmp_path,
        GMNS
        | {
            "sites.csv": "name,id,lon,lat,kind,demand\nSchool,3,,,exit,\n"
            "Flats,,0.0001,0,target,40\n,,0,0,,2\n"
        },
    )
    instance = read(tmp_path, sites=tmp_path / "sites.csv")
    assert (instance.ids(instance.is_exit), instance.ids(instance.is_target)) == ([3], [1])
    assert (instance.demand.tolist(), instance.node_names) == ([42, 0, 0], ("Flats", "", "School"))
    point = {
        "type": "Feature",
        "properties": {"exit": True},
        "geometry": {"type": "Point", "coordinates": [0.009, 0.01]},
    }
    write(
        tmp_path, {"sites.geojson": json.dumps({"type": "FeatureCollection", "features": [point]})}
    )
    with pytest.warns(InputWarning, match="1,112 m from the nearest road"):
        assert read(tmp_path, sites=tmp_path / "sites.geojson").is_exit.tolist() == [
            False,
            True,
            False,
        ]
    with pytest.raises(InputError, match="--exits: lanes has no node 99"):
        read(tmp_path, exits=[99])


def seed_files():
    graph = "\n".join(nx.generate_graphml(frndp.to_networkx(instances.four_node())))
    folder = {
        "nodes.csv": "id,x,y,demand,exit,target,max_response_time\n"
        "1,0,0,5,0,1,9\n2,1,0,1.5,0,0,\n3,1,1,0,1,0,\n",
        "edges.csv": "from,to,t0,c0,lanes,power,oneway,geometry\n"
        '1,2,1,9,2,4,no,"LINESTRING (0 0, 1 0)"\n2,3,1,9,1,4,,\n',
        "instance.json": '{"format_version": 1, "name": "n", "crs": "EPSG:4326", "notes": []}',
        "sites.csv": "id,x,y,kind,demand\n,0,0,target,4\n3,,,exit,\n",
    }
    place = {"type": "Point", "coordinates": [0.018, 0]}
    point = json.dumps({"features": [{"properties": {"kind": "exit"}, "geometry": place}]})
    return [
        (folder, [".", "--sites", "sites.csv"]),
        (TNTP, [".", "--exits", "2", "--targets", "1"]),
        (GMNS | {"s.geojson": point}, [".", "--sites", "s.geojson"]),
        ({"m.osm": samples.osm(*STREETS[:2])}, ["m.osm", "--exits", "3", "--demand", "9"]),
        ({"g.graphml": graph}, ["g.graphml"]),
    ]


DAMAGE = [
    b"",
    b",",
    b"\n",
    b'"',
    b"-",
    b";",
    b"0",
    b"nan",
    b"1e308",
    b"1e-320",
    b"9" * 30,
    b"\xff",
    b"\0",
    b"[]",
    b"null",
    b" ",
    b"<",
]


@settings(max_examples=400)
@given(st.sampled_from(seed_files()), st.integers(0, 10**9))
@pytest.mark.slow
def test_no_damaged_input_ends_in_a_traceback(tmp_path_factory, sample, seed):
    files, arguments = sample
    rng = np.random.default_rng(seed)
    folder = write(tmp_path_factory.mktemp("damaged"), files)
    for _ in range(rng.integers(1, 4)):
        path = folder / rng.choice(list(files))
        content = path.read_bytes()
        at = rng.integers(len(content) + 1)
        cut = rng.choice([0, 1, 1, 2, 9, 10**6])
        path.write_bytes(content[:at] + DAMAGE[rng.integers(len(DAMAGE))] + content[at + cut :])
    placed = [str(folder / word) if word in (".", *files) else word for word in arguments]
    assert main(["check", *placed]) in (0, 2, 3)
    assert main(["solve", *placed, "--method", "enumerate", "--quiet"]) in (0, 2, 3)
