"""These tests read and write layers, and take one town through every format."""

import contextlib
import json
import shutil
import sqlite3
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, MultiLineString, Point

import frndp
from frndp.cli import main
from instances import InputError, InputWarning, checks, read, read_design
from instances.formats import files
from instances.formats.gis import gdal, layers, parquet
from tests.support.networks import links_of
from tests.support.samples import write

geopandas = pytest.importorskip("geopandas")
towns = pytest.importorskip("tests.support.towns")


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = write(towns.csv(tmp_path_factory.mktemp("town")), {"sites.csv": towns.SITES})
    return frndp.solve(read(folder, sites=folder / "sites.csv", routes="both"), "enumerate")


@pytest.mark.parametrize("writer", towns.WRITERS, ids=lambda writer: writer.__name__)
def test_one_town_gives_one_objective_through_every_format(writer, plan, tmp_path):
    sites = write(tmp_path, {"sites.csv": towns.SITES}) / "sites.csv"
    result = frndp.solve(read(writer(tmp_path), sites=sites, routes="both"), "enumerate")
    assert result.objective == pytest.approx(plan.objective, rel=1e-5)
    assert result.objective > 1.05 * result.nothing_reserved


def test_an_aequilibrae_project_keeps_its_ids_names_and_centroids(tmp_path):
    town = read(towns.aequilibrae(tmp_path))
    assert (town.ids(~town.through), town.link_names[0]) == ([2**33 + 9], "High St")


def layer(*lines, crs=32632, **fields):
    """Return a layer of lines, given in metres from a point in UTM zone 32."""
    shapes = geopandas.GeoSeries(
        [LineString(one) if isinstance(one, list) else one for one in lines]
    )
    return geopandas.GeoDataFrame(fields, geometry=shapes.translate(5e5, 55e5), crs=crs)


EAST = [(0, 0), (200, 0)]
NORTH = [(100, -50), (100, 50)]


@pytest.mark.parametrize(
    ("lines", "fields", "nodes", "roads", "warning"),
    [
        ([EAST, [(200.6, 0.3), (300, 0)]], {}, 3, 2, None),
        ([EAST, [(204, 0), (300, 0)]], {}, 4, 2, "2 dangling ends .* 4.0 m from feature"),
        ([EAST, [(100, 0.5), (100, 90)]], {}, 4, 3, None),
        ([EAST, [(100, -0.5), (100, 90)], [(100, 0), (100, -90)]], {}, 5, 4, None),
        ([EAST, [(100, 0.5), (100, 90)]], {"bridge": ["T", "F"]}, 4, 2, "dangling"),
        ([EAST, NORTH], {}, 4, 2, "1 crossings have no junction.* features 1, 2"),
        ([EAST, NORTH], {"layer": [1, 0]}, 4, 2, None),
        ([[(0, 0), (100, 0), (200, 0)], [(100, -50), (100, 0), (100, 50)]], {}, 5, 4, None),
        (
            [[(0, 0), (100, 0), (200, 0)], [(100, -50), (100, 0), (100, 50)]],
            {"tunnel": ["yes", None]},
            4,
            2,
            None,
        ),
        ([EAST, [(200, 0), (300, 0)]], {"f_zlev": [0, 0], "t_zlev": [1, 0]}, 4, 2, "dangling"),
        ([MultiLineString([EAST, [(200, 0), (200, 90)]])], {}, 3, 2, None),
        ([EAST, EAST[::-1], [(200, 0), (300, 0)]], {}, 3, 2, "drawn twice"),
        ([EAST, [(200, 0), (200.4, 0)], [(200.4, 0), (300, 0)]], {}, 3, 2, None),
        ([EAST, Point(0, 0), None], {}, 2, 1, "features 2, 3: left out"),
        (
            [EAST, [(200, 0), (300, 0)]],
            {"from": ["A St", "A St"], "to": ["B", "C"]},
            3,
            2,
            "do not name the ends",
        ),
    ],
)
def test_topology(lines, fields, nodes, roads, warning):
    with pytest.warns(InputWarning, match=warning) if warning else warnings.catch_warnings():
        warnings.simplefilter("always" if warning else "error")
        town = read(layer(*lines, oneway=["no"] * len(lines), **fields), keep_pieces=True)
    assert (town.n_nodes, town.n_roads) == (nodes, roads)


def test_a_wider_tolerance_closes_a_gap():
    assert read(layer(EAST, [(204, 0), (300, 0)]), snap_tolerance=5).n_roads == 1


@pytest.mark.parametrize(
    ("fields", "options", "links"),
    [  # on a line of 1 km
        ({"highway": "trunk"}, {}, [(2, 3600, 0.75)] * 2),
        ({"CLASS": "Minor Arterial", "LANES": 6, "SPEED_MPH": 31.07}, {}, [(3, 3000, 1.2)] * 2),
        ({"speed": 31.07, "oneway": "FT", "lanes": 2}, {"speed_unit": "mph"}, [(2, 1200, 1.2)]),
        (
            {"lanes_ab": 3, "lanes_ba": 1, "AB_CAP": 900, "speed": -1},
            {},
            [(3, 900, 2), (1, 900, 2)],
        ),
        ({"lanes": 4, "capacity": 700}, {"capacity_per": "lane"}, [(2, 1400, 2)] * 2),
        ({"lanes": 2, "free_flow_time": 3, "capacity": 800}, {}, [(2, 800, 3)] * 2),
        ({"FS": 3, "access": "Full"}, {"column": "lanes_each_way=FS"}, [(3, 1800, 2)] * 2),
        ({"travel_time": 90, "oneway": True}, {}, [(1, 600, 1.5)]),
        ({"length": 1.2, "maxspeed": "RO:urban", "dir": 1}, {}, [(1, 600, 1.44)]),
        (
            {"highway": "primary", "other_tags": '"oneway"=>"yes","lanes"=>"3"'},
            {},
            [(3, 3600, 1.2)],
        ),
        (
            {"Art": "B", "FS": 2},
            {"column": ["type=Art", "lanes=FS"], "road_type": {"B": "primary"}},
            [(1, 1200, 1.2)] * 2,
        ),
    ],
    ids=str,
)
def test_fields(fields, options, links):
    town = read(layer([(0, 0), (1000, 0)], **{k: [v] for k, v in fields.items()}), **options)
    assert np.array([link[2:] for link in links_of(town)]) == pytest.approx(
        np.array(links), abs=0.011
    )


def test_what_a_layer_lacks_or_has_besides_is_named():
    with pytest.warns(InputWarning) as said:
        town = read(
            layer(EAST, OBJECTID=[1], WEIGHT_LIM=[7.5], type=["Q"], lanes=[2], capacity=[5400])
        )
    for text in (
        "columns WEIGHT_LIM",
        "types 'Q' are unknown",
        "no oneway field",
        "5,400 vehicles",
    ):
        assert any(text in str(one.message) for one in said), text
    assert "take a default by road type: 2 their speed" in " ".join(town.notes)
    with pytest.raises(
        InputError, match=r"feature 2, column LANES: 'two' is not a number of lanes"
    ):
        read(layer(EAST, NORTH, LANES=["2", "two"]))


def test_a_bad_coordinate_is_named_by_its_features_own_id(tmp_path):
    frame = layer(EAST, NORTH, fid=[7, 9]).set_crs(4326, allow_override=True)
    frame.to_file(tmp_path / "roads.gpkg")
    with pytest.raises(InputError, match=r"feature 7: .* is no longitude and latitude"):
        read(tmp_path / "roads.gpkg")


def test_coordinate_systems_that_are_missing_or_wrong(tmp_path):
    (path := towns.shapefile(tmp_path)).with_suffix(".prj").unlink()
    with pytest.warns(InputWarning, match="names no coordinate system"):
        assert read(path, keep_pieces=True).length[0] == pytest.approx(717, abs=1)
    assert read(path, crs="EPSG:25832", keep_pieces=True).length[0] == pytest.approx(714.7, abs=0.1)
    with pytest.raises(InputError, match=r"feature 1: .* is no longitude and latitude"):
        read(layer(EAST, crs=4326))
    with pytest.raises(InputError, match="look like longitudes and latitudes"):
        read(towns.frame().set_crs(32632, allow_override=True))


def test_layers_are_chosen_by_kind_or_by_name(tmp_path):
    path = towns.geopackage(tmp_path)
    sites = layer(Point(0, 0), kind=["exit"])
    sites.geometry = geopandas.GeoSeries([Point(10.02, 50)], crs=4326).to_crs(32632)
    sites.to_file(path, layer="sites")
    towns.frame()[:1].to_file(path, layer="rivers")
    with pytest.raises(InputError, match="several layers of lines, streets, rivers; name one"):
        read(path)
    for given_sites in (path, sites, [f"exit={path}:sites"]):
        town = read(f"{path}:streets", sites=given_sites)
        assert town.ids(town.is_exit) == [3]


def test_the_encoding_reaches_a_shapefile(tmp_path):
    layer(EAST, name=["Улица"]).to_file(tmp_path / "t.shp", encoding="cp1251")
    (tmp_path / "t.cpg").unlink()
    assert read(tmp_path / "t.shp", encoding="cp1251").link_names[0] == "Улица"


@pytest.mark.parametrize(
    "name", ["plan.gpkg", "plan.geojson", "plan.shp", "plan.parquet", "plan.csv"]
)
def test_a_layer_that_was_edited_is_a_design(plan, name, cli, tmp_path):
    plan.save("plan.json")
    assert (
        cli("report", "plan.json", "--geopackage", "out.gpkg", "--geojson", "out.geojson")[0] == 0
    )
    for written in ("out.gpkg", "out.geojson"):
        assert (
            read_design(plan.instance, written).tolist()
            == read_design(plan.instance, plan).tolist()
        )
    assert len(geopandas.read_file("out.gpkg", layer="sites")) == 3
    roads = geopandas.read_file("out.gpkg", layer="roads")[
        ["from", "to", "link", "reserved", "geometry"]
    ]
    roads["reserved"] = (roads["from"] == "2") & (roads["to"] == "3")
    getattr(roads, {"csv": "to_csv", "parquet": "to_parquet"}.get(name[5:], "to_file"))(name)
    frndp.write(plan.instance, "town")
    for flag, is_in in (("--require", True), ("--forbid", False)):
        assert cli("solve", "town", flag, name, "--out", "r.json", "--method", "enumerate")[0] == 0
        assert (
            (2, 3) in [(one["from"], one["to"]) for one in frndp.Result.load("r.json").reserved]
        ) == is_in
    assert read_design(plan.instance, roads).sum() == 1


def test_a_written_geopackage_is_a_network_too(plan, tmp_path):
    plan.save_geopackage(path := tmp_path / "plan.gpkg")
    town = read(path, sites=path).replace(demand=0)
    assert links_of(town) == links_of(plan.instance)
    assert set(town.ids(town.is_target)) == set(plan.instance.ids(plan.instance.is_target))


def test_an_instance_goes_through_a_geopackage(plan, cli):
    frndp.write(plan.instance, "town")
    assert cli("convert", "town", "--out", "town.gpkg")[0] == 0
    assert "--force" in cli("convert", "town", "--out", "town.gpkg")[2]
    again = frndp.solve(read("town.gpkg", sites="town.gpkg"), "enumerate", forbid="town.gpkg")
    assert again.objective == pytest.approx(plan.objective)


def test_a_line_that_was_drawn_anew_is_no_road_of_the_design(plan):
    with pytest.raises(InputError, match="feature 1, column from: the id is blank"):
        read_design(plan.instance, layer(EAST, reserved=[True], **{"from": [None], "to": [None]}))


@pytest.mark.parametrize("name", ["t.osm", "t.graphml", "network.xml", "t.net.xml"])
@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "other.txt"'])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_no_entity_is_expanded(tmp_path, name, entity, encoding):
    (tmp_path / name).write_text(f"<!DOCTYPE net [\n<!ENTITY e {entity}>]><net>&e;</net>", encoding)
    with pytest.raises(InputError, match=f"{name}, row 2: it declares the XML entity e"):
        read(tmp_path / name)


def test_no_link_to_another_file_is_followed(tmp_path):
    other = towns.shapefile(tmp_path)
    virtual = f"<OGRVRTLayer name='t'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    virtual = f"<OGRVRTDataSource>{virtual}</OGRVRTDataSource>"
    for name in ("v.gpkg", "v.shp", "v.geojson", "v.parquet", "v.sqlite"):
        with pytest.raises(InputError, match=name):
            read(write(tmp_path, {name: virtual}) / name)
    with zipfile.ZipFile(tmp_path / "v.zip", "w") as archive:
        archive.writestr("v.vrt", virtual)
    with pytest.raises(InputError, match="no layer of lines"):
        read(tmp_path / "v.zip")
    linked = {"crs": {"type": "link", "properties": {"href": "t.prj"}}, "features": []}
    with pytest.raises(InputError, match="its crs is a link"):
        read(write(tmp_path, {"l.geojson": json.dumps(linked)}) / "l.geojson")
    with contextlib.closing(sqlite3.connect(path := towns.geopackage(tmp_path))) as database:
        database.executescript(
            "pragma writable_schema = on; insert into sqlite_master values "
            f"('table', 'v', 'v', 0, 'CREATE VIRTUAL TABLE v USING VirtualOGR(''{other}'')')"
        )
    with pytest.raises(InputError, match="its table v links to other data"):
        read(path)


NEW = [
    towns.matsim,
    towns.sumo,
    towns.geopackage,
    towns.shapefile,
    towns.zipped,
    towns.geojson,
    towns.geoparquet,
]


@pytest.mark.parametrize("writer", NEW, ids=lambda writer: writer.__name__)
def test_the_size_limits_hold(writer, tmp_path, monkeypatch):
    path = writer(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(files, "MAX_BYTES", 200)
        with pytest.raises(InputError, match=rf"{path.name}: more than 0 MiB"):
            read(path)
    for module in (checks, gdal, layers, parquet):
        monkeypatch.setattr(module, "MAX_LINKS", 3)
    with pytest.raises(InputError, match=rf"{path.name}.*: more than .* cut out the area"):
        read(path)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return [writer(tmp_path_factory.mktemp("whole")) for writer in NEW]


@settings(max_examples=150)
@given(st.integers(0, 10**9))
@pytest.mark.slow
def test_no_damaged_file_ends_in_a_traceback(written, tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    source = written[rng.integers(len(written))]
    folder = shutil.copytree(source.parent, tmp_path_factory.mktemp("damaged") / "copy")
    path = rng.choice(sorted(folder.glob(f"{source.stem}.*")))
    content = path.read_bytes()
    put = rng.choice([b"", b"-", b"0", b"9e99", b"nan", b'"', b"\xff"])
    at = rng.integers(len(content))
    cut = rng.choice([len(put), len(put), 1, 10**6])
    path.write_bytes(content[:at] + put + content[at + cut :])
    write(folder, {"sites.csv": towns.SITES})
    assert main(["check", str(folder / source.name), "--sites", str(folder / "sites.csv")]) in (
        0,
        2,
        3,
    )
