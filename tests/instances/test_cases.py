"""Files that are easily misread, each with its right value."""

import csv
import shutil
import warnings

import pytest

import frndp
from instances import InputError, InputWarning, read
from instances.formats.options import Version1Options
from instances.reading import read_with
from tests.conftest import ROOT
from tests.support.networks import links_of

FILES, SITES = ROOT / "tests/cases/files", ROOT / "tests/cases/sites"
STREET = {"exits": [2], "targets": [1], "demand": 1000}
pytest.importorskip("osmium")


def said(instance):
    return " ".join(instance.notes)


def with_sites(name, network=".", sites="sites.csv", **options):
    return read(SITES / name / network, sites=SITES / name / sites, **options)


@pytest.mark.parametrize(
    ("source", "options", "total"),
    [
        ("aeq-direction", {}, 34_000),
        ("csv-oneway-FT", {}, 34_000),
        ("osm-access/access_no.osm", STREET, 5797),
        ("osm-access/access_private.osm", STREET, 5797),
        ("osm-access/vehicle_no.osm", STREET, 5797),
        ("osm-access/motor_vehicle_no.osm", STREET, 5797),
        ("osm-access/motor_vehicle_agricultural_forestry.osm", STREET, 5797),
        ("osm-access/access_emergency.osm", STREET, 5430),  # Responders have it, and need no lane.
        ("osm-josm-delete/map.osm", STREET, 5797),
        ("osm-bollard/map.osm", STREET | {"demand": None}, 0),
        ("gmns-vdf", {"exits": [2]}, 30_000),
        ("gmns-zone-shortcut", {"exits": [2]}, 34_400),
    ],
)
def test_totals(source, options, total):
    assert frndp.solve(read(FILES / source, **options)).objective == pytest.approx(total, abs=0.5)


@pytest.mark.parametrize(
    ("source", "links"),
    [  # from, to, lanes, capacity and time
        ("aeq-direction-minus", [(1, 2, 2, 1000, 5), (2, 1, 2, 1000, 5), (2, 3, 2, 1000, 5)]),
        ("gmns-cut-headers", [(1, 2, 2, 2400, 1)]),
        ("gmns-geojson", [(1, 2, 2, 1800, 1.32), (2, 1, 2, 1800, 1.32)]),
        ("gmns-hov", [(1, 2, 2, 1800, 1.32), (2, 1, 2, 1800, 1.32)]),
        ("gmns-osm-values", [(1, 2, 2, 1200, 1.49)]),
        ("gmns-osm2gmns", [(1, 2, 3, 5400, 1)]),
        ("gmns-repeated-link-id", [(1, 2, 2, 1800, 1), (2, 1, 2, 1800, 1)]),
        ("osm-duplicate-way/map.osm", [(1, 2, 2, 2400, 5.41), (2, 1, 2, 2400, 5.41)]),
        ("osm-reversible/map.osm", [(1, 2, 2, 2400, 5.41), (2, 1, 2, 2400, 5.41)]),
        ("osmnx-own-attributes/g.graphml", [(1, 2, 2, 500, 3), (2, 1, 2, 500, 3)]),
        ("osmnx-removed-direction/g.graphml", [(1, 2, 2, 2400, 1.2)]),
        ("other-formats/roads.geojson", [(1, 2, 2, 2400, 0.86), (2, 1, 2, 2400, 0.86)]),
        ("other-formats/network.xml", [(1, 2, 2, 2000, 1.2)]),
        ("other-formats/town.net.xml", [(1, 2, 1, 1800, 1.2)]),
        ("tntp-inf-time", [(1, 2, 2, 1000, 5)]),
        ("tntp-lanes-column", [(1, 2, 1, 900, 1), (2, 1, 4, 3600, 1)]),
        (
            "gmns-nan",
            [
                (1, 2, 1, 600, 1.32),
                (2, 1, 1, 600, 1.32),
                (2, 3, 2, 1800, 2.22),
                (3, 2, 2, 1800, 2.22),
            ],
        ),
    ],
)
def test_links(source, links):
    assert links_of(read(FILES / source)) == links


@pytest.mark.parametrize(
    ("source", "demand"),
    [
        ("gmns-blank-volume", [2000, 0]),
        ("gmns-zone-id-clash", [300, 300, 300, 0]),
        ("tntp-sidecars", [100, 0]),
        ("tntp-sidecars/town_network_2020.tntp", [100, 0]),
        ("tntp-sidecars/town_trips_2020.tntp", [100, 0]),
        ("instance-json", [4000, 0]),
    ],
)
def test_demand(source, demand):
    instance = read(FILES / source)
    assert instance.demand.tolist() == demand
    assert instance.has_coordinates or "tntp" not in source


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("gmns-zones-not-on-nodes", "demand.csv, row 2, column o_zone_id: there is no zone 3"),
        ("osmnx-merged-steps/g.graphml", "no roads that cars can use"),
        ("tntp-blank-field", "x_net.tntp, row 4, column free_flow_time: a number is missing"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        read(FILES / source)


@pytest.mark.parametrize(
    ("source", "remark"),
    [
        ("csv-oneway-FT", "F is read as forward only"),
        ("gmns-hov", "closed to private cars were left out: link.csv, row 3"),
        ("gmns-repeated-link-id", "link ids are repeated"),
        ("osm-reversible/map.osm", "oneway=reversible, left out (way 11)"),
        ("tntp-inf-time", "row 4: free_flow_time is infinite"),
    ],
)
def test_remarks(source, remark):
    assert remark in said(read(FILES / source))


def test_a_bollard_leaves_two_dead_ends_and_bus_lanes_are_not_the_evacuees():
    ends = {link[:2] for link in links_of(read(FILES / "osm-bollard/map.osm"))}
    assert ends == {(1, 2), (2, 1), (1, 4), (4, 1), ("4:2", 2), (2, "4:2")}
    assert read(FILES / "osm-bus-lanes/map.osm").lanes.tolist() == [2, 2, 1, 1]


@pytest.mark.parametrize("flag", ["--design", "--require"])
def test_the_encoding_reaches_a_design(cli, flag):
    folder = FILES / "design-encoding"
    command = "evaluate" if flag == "--design" else "solve"
    code, out, _ = cli(command, folder, "--encoding", "cp1251", flag, folder / "design.csv")
    assert code == 0 and "total time of 6,334" in out


def test_a_row_id_does_not_override_coordinates():
    with pytest.warns(InputWarning, match="the coordinates count"):
        town = with_sites("gis-id")
    assert (town.ids(town.is_exit), town.ids(town.is_target)) == ([3], [1])


@pytest.mark.parametrize(
    ("kind", "warning"),
    [
        ("secondary", "For all of their routes, responders are left in traffic on 1 major road"),
        ("primary", "All of the plan rests on guessed lanes"),
    ],
)
def test_a_plan_says_how_much_of_it_rests_on_guessed_lanes(tmp_path, kind, warning):
    text = (SITES / "guessed-lanes/city.osm").read_text().replace("secondary", kind)
    (tmp_path / "city.osm").write_text(text)
    plan = frndp.solve(with_sites("guessed-lanes", tmp_path / "city.osm"))
    assert warning in plan.summary(details=True)
    assert plan.to_frames()["reserved"]["guessed_lanes"].tolist() == [True] * (kind == "primary")
    assert plan.to_geojson()["features"][0]["properties"]["guessed_lanes"]


@pytest.mark.parametrize("sites", ["sites.csv", "sites_by_id.csv"])
def test_an_exit_may_end_a_carriageway(sites):
    town = with_sites("osm-exit-on-motorway", "map.osm", sites, routes="out")
    assert town.ids(town.is_exit) == [3]
    assert round(frndp.solve(town).objective) == 12_194


def test_a_site_in_the_middle_of_a_road_cuts_it():
    by_id = read(SITES / "osm-site-mid-road/map.osm", exits=[3], targets=[2])
    for town in (with_sites("osm-site-mid-road", "map.osm"), by_id):
        assert town.ids(town.is_target) == [2]
        assert frndp.solve(town).response_times == pytest.approx([1.715], abs=1e-3)


def test_areas_unknown_columns_and_totals():
    assert with_sites("polygon", sites="sites.geojson").demand.tolist() == [2500, 2500, 0]
    with pytest.warns(InputWarning, match="ignored the columns population"):
        with_sites("population")
    with pytest.raises(InputError, match=r"sites\.csv, row 5: this looks like a row of totals"):
        with_sites("sites-total")


def test_version_1_is_read_to_the_digests_that_it_gave():
    with (ROOT / "tests/stored/1/digests.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    with warnings.catch_warnings(action="ignore"):
        for row in rows:
            options = Version1Options(sites=row["sites"] and FILES.parent / row["sites"])
            instance = read_with(FILES.parent / row["source"], options)
            assert instance.digest[:16] == row["digest"], row


def test_a_study_keeps_its_runs_on_a_file_that_is_now_refused(tmp_path):
    study = ROOT / "tests/stored/1/refused/study.toml"
    saved, log = shutil.copytree(study.with_name("study-results"), tmp_path / "old"), []
    assert frndp.run_study(study, saved, log=log.append)["status"].tolist() == ["optimal"]
    assert "of which 1 are saved already" in log[-1]
    with pytest.raises(InputError, match="row of totals"):
        frndp.run_study(study, tmp_path / "new")


def test_version_1_cannot_stand_in_for_a_reading_with_later_options():
    with pytest.raises(frndp.OptionError, match="version 1 had no options"):
        Version1Options(area="all")
