import csv
import json

import numpy as np
import pytest

import frndp
import instances
from instances import InputWarning
from tests.support.browser import HOSTILE
from tests.support.samples import GMNS, write


@pytest.fixture(scope="module")
def named_plan():
    names = {
        "name": HOSTILE,
        "link_names": [HOSTILE, "=1+1"] * 3,
        "node_names": ["@SUM(A1)", "", "", HOSTILE],
    }
    return frndp.solve(
        instances.four_node().replace(
            node_ids=["+a", 1, 2, 2**60], x=np.nan, notes=[HOSTILE], **names
        )
    )


def test_names_stay_text_in_notebooks_tables_and_figures(named_plan, tmp_path):
    assert "<img src=x" not in named_plan._repr_html_()
    named_plan.save_tables(tmp_path)
    cells = {
        cell
        for path in tmp_path.glob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    }
    assert {"'=1+1", "'@SUM(A1)", "'+a"} < cells
    assert not any(cell.startswith(("=", "@", "+")) for cell in cells)
    assert named_plan.to_frames()["routes"]["name"][0] == "@SUM(A1)"
    for suffix, mark in ((".png", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF")):
        named_plan.plot(tmp_path / f"plan{suffix}")
        assert (tmp_path / f"plan{suffix}").read_bytes().startswith(mark)


def test_geojson_is_wgs84_where_the_system_is_known(tmp_path):
    instance = frndp.read(write(tmp_path, GMNS), exits=[3], targets=[1])
    metres = instance.replace(
        x=[0, 1000, 2000], crs="EPSG:3857", geometry=[[(0, 0), (500, 100), (1000, 0)], (), ()]
    )
    frndp.solve(metres).save_geojson(tmp_path / "plan.geojson")
    frame = pytest.importorskip("geopandas").read_file(
        tmp_path / "plan.geojson"
    )  # GDAL, as in QGIS
    assert frame["kind"].tolist() == ["road", "road", "exit", "target"]
    assert (frame["name"][0], frame["reserved"][0], frame["flow"][0], frame["reverse_flow"][0]) == (
        "High St",
        1,
        70,
        0,
    )
    assert len(frame.geometry[0].coords) == 3
    assert frame.geometry[2].x == pytest.approx(0.017966, abs=1e-6)


def test_report_makes_the_same_files_later(cli, demo_plan, tmp_path):
    demo_plan.save("plan.json")
    with pytest.warns(InputWarning, match="coordinate system is unknown"):
        demo_plan.save_geojson("now.geojson")
    code, out, _ = cli(
        "report",
        "plan.json",
        "--geojson",
        "later.geojson",
        "--tables",
        "t",
        "--plot",
        "p.svg",
        "--report",
        "r.html",
    )
    assert (code, out.splitlines()[-1]) == (0, "Wrote r.html")
    assert json.loads((tmp_path / "later.geojson").read_text()) == json.loads(
        (tmp_path / "now.geojson").read_text()
    )
    assert (
        len((tmp_path / "t/reserved.csv").read_text().splitlines()) == len(demo_plan.reserved) + 1
    )


@pytest.mark.slow
def test_a_whole_city_fits_in_ten_megabytes(data, tmp_path):
    frndp.solve(data / "cities/berlin", gap=0.5).save_report(tmp_path / "berlin.html")
    assert (tmp_path / "berlin.html").stat().st_size < 10e6
