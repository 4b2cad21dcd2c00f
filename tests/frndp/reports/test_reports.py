import csv
import dataclasses
import json
import shutil

import numpy as np
import pytest

import frndp
import instances
from instances import InputWarning
from tests.conftest import sumo_home
from tests.support.samples import GMNS, write
from tests.support.streets import STEP, Town

HOSTILE = "</script><img src=x onerror=\"document.title='run'\">$\\frac$"

MIDDLE_OF_FIRST_ROAD = """() => {
    const box = map.host.getBoundingClientRect(), {xaxis, yaxis} = map.host.layout;
    const share = (value, [low, high]) => (value - low) / (high - low);
    return [box.left + box.width * share(map.handles.x[1], xaxis.range),
            box.bottom - box.height * share(map.handles.y[1], yaxis.range)];
}"""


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


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def open_page(browser, tmp_path):
    """Opens a report offline; afterwards checks that it fetched nothing and logged no error."""
    context, trouble = browser.new_context(offline=True), []

    def load(subject, width=1200, save="save_report"):
        getattr(subject, save)(path := tmp_path / "report.html")
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 1100})
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on(
            "request", lambda request: request.url == path.as_uri() or trouble.append(request.url)
        )
        page.goto(path.as_uri())
        return page

    yield load
    context.close()
    assert trouble == []


def drawn(page, key, value):
    """How many roads a trace of the map holds."""
    script = "([k, v]) => document.getElementById('map').data.find(t => t[k] === v).customdata"
    return len(page.evaluate(script, [key, value]))


def test_clicking_a_target_shows_its_route(open_page, demo_plan):
    page, route = open_page(demo_plan), demo_plan.routes[-1]
    assert "at most" in page.inner_text(".summary")
    assert drawn(page, "meta", "chosen") == 0
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map .point").last.bounding_box()
    page.mouse.move(x := box["x"] + box["width"] / 2, y := box["y"] + box["height"] / 2)
    page.wait_for_selector("#tip:visible")
    assert page.inner_text("#tip").startswith(f"Target {route['target']}")
    page.mouse.click(x, y)
    page.wait_for_selector("#route:has-text('is reached from')")
    assert f"Target {route['target']} is reached from {route['nodes'][-1]}" in page.inner_text(
        "#route"
    )
    assert drawn(page, "meta", "chosen") == len(route["links"])
    page.mouse.move(*page.evaluate(MIDDLE_OF_FIRST_ROAD))
    page.wait_for_selector("#tip:has-text('of capacity')")
    page.click("#before")
    assert drawn(page, "name", "Reserved lane") == 0


def test_tables_sort_and_the_page_fits_a_phone(open_page, demo_plan):
    page = open_page(demo_plan, width=375)
    page.click("#responses th:has-text('Response time') button")
    times = [float(text) for text in page.locator("#responses td:nth-child(3)").all_inner_texts()]
    assert times == pytest.approx(sorted(demo_plan.response_times)[:12], rel=0.01)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.pdf().startswith(b"%PDF")


def test_names_stay_text_in_the_page(open_page, named_plan):
    page = open_page(named_plan)
    assert page.title() == f"Responder lanes: {HOSTILE}"
    assert HOSTILE in page.inner_text("#reserved")
    assert str(2**60) in page.inner_text("#responses")
    assert page.locator("img").count() == 0
    assert "<img src=x" not in named_plan._repr_html_()


def test_scenarios_comparisons_and_tradeoffs_have_their_views(open_page):
    light = instances.four_node()
    scenarios = [light, light.replace(name="heavy", demand=2 * light.demand)]
    page = open_page(frndp.tradeoff(scenarios))
    assert page.locator("#tradeoff .point").count() == 2
    page.select_option("#plan", "plan-2")
    page.select_option("#scenario", "heavy")
    assert drawn(page, "name", "Reserved lane") == 2
    assert page.locator("#scenarios tbody tr").count() == 2
    page = open_page(frndp.compare(light, ["gaga", "bb"], time_limit=5))
    assert "bb: proven bound" in page.text_content("#history")
    assert "no route meets" in open_page(frndp.solve(light, max_response_time=0)).inner_text(
        ".summary"
    )


def test_names_stay_text_in_tables_and_figures(named_plan, tmp_path):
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


def test_the_page_maps_backups_closures_and_the_weakest_road(open_page):
    town = instances.demo()
    town = town.replace(link_names=[HOSTILE] * town.n_links)
    plan = frndp.solve(
        [town, town.replace(name="hit", closed=town.road_of < 9)], backup=True, gap=0.5
    )
    page = open_page(frndp.stress(plan, damage_probability=0.01, samples=50, time_limit=1))
    assert "a backup for the loss of any one road" in page.inner_text(".summary")
    assert all(
        name in page.inner_text("#legend") for name in ("Weakest road", "Sets the clearance")
    )
    assert (
        drawn(page, "name", "Reserved, backup") == sum(one["backup"] for one in plan.reserved) > 0
    )
    assert drawn(page, "name", "Closed") == 0
    page.select_option("#scenario", "hit")
    assert drawn(page, "name", "Closed") == 9
    assert HOSTILE in page.inner_text("#losses") and page.locator("img").count() == 0
    assert page.locator("#chances tbody tr").count() == 12


def test_the_simulation_page_has_curves_and_a_map_with_a_time_slider(open_page, named_plan):
    sumo_home()
    page = open_page(frndp.simulate(named_plan, time_unit="min", seeds=1))
    assert page.title() == f"Simulated evacuation: {HOSTILE}" and page.locator("img").count() == 0
    assert page.evaluate("document.getElementById('curves').data.map(t => t.y.at(-1))") == [100] * 3
    assert "nothing reserved by the objective" in page.inner_text("#verdicts")
    assert page.locator("#round-trips tbody tr").count() == 1
    assert page.locator("#ways-back tbody td").count() == 4
    assert drawn(page, "name", "No queue") < 6
    page.locator("#time").fill("0")
    assert page.inner_text("#clock") == "0 h 0 min: 0 vehicles waiting"
    assert drawn(page, "name", "No queue") == 6
    page.select_option("#run", "Nothing reserved")
    assert drawn(page, "name", "Reserved lane") == 0


PIXEL_OF = """([lon, lat]) => {
    const [west, south, east, north] = data.frame, box = map.host.getBoundingClientRect();
    const [x, y] = map.view().pixel(net.grid * (lon - west) / east,
        net.grid * (lat - south) / north);
    return [box.left + x, box.top + y];
}"""


@pytest.fixture
def street_map(tmp_path):
    pytest.importorskip("osmium")
    return Town().save(tmp_path)


@pytest.mark.parametrize("width", [1200, 375])
def test_an_area_drawn_on_the_check_page_is_saved_and_solved(open_page, street_map, cli, width):
    page = open_page(frndp.check(street_map), width)
    assert "there are no exits" in page.inner_text(".summary")
    corners = [(1.5, 1.5), (1.5, 4.5), (4.5, 4.5), (4.5, 1.5), (3, 1.2)]
    for tool, points in (("#add-target", [(3, 3.6)]), ("#draw-area", corners)):
        page.click(tool)
        page.locator("#frame").scroll_into_view_if_needed()
        for x, y in points:
            before = page.evaluate("drawing.marks.length")
            page.mouse.click(*page.evaluate(PIXEL_OF, [x * STEP, y * STEP]))
            page.wait_for_function(f"() => drawing.marks.length > {before}")
    page.click("#undo")
    page.fill("#drawn input", HOSTILE)
    for what in ("area", "sites"):
        with page.expect_download() as saving:
            page.click(f"#save-{what}")
        saving.value.save_as(saving.value.suggested_filename)
    flags = "--area area.geojson --sites sites.geojson --population 5000 --out plan.json --gap 0.1"
    assert cli("solve", street_map, *flags.split())[0] == 0
    zone = frndp.Result.load("plan.json").instance
    (target,) = np.flatnonzero(zone.is_target)
    assert (zone.is_exit.sum(), zone.node_names[target]) == (12, HOSTILE)
    assert (zone.x[target], zone.y[target], zone.x.min()) == pytest.approx(
        np.array([3, 3.6, 1.5]) * STEP, abs=5e-5
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_check_page_shows_snaps_people_guesses_and_what_is_cut_off(open_page, tmp_path):
    pytest.importorskip("osmium")
    town = Town()
    town.way(
        33, (3.5, 3.5), highway="primary", name=HOSTILE.replace("<", "&lt;").replace('"', "&quot;")
    )
    town.way((1.3, 1.3), (1.6, 1.6), highway="residential")
    town.node(2.5, 2.2, amenity="school", name="Infants")
    page = open_page(
        frndp.check(town.save(tmp_path), exits=[53], population=900, find_targets="school")
    )
    assert "Infants" in page.inner_text("#sites") and "44.5" in page.inner_text("#sites")
    assert HOSTILE in page.inner_text("#guesses") and page.locator("img").count() == 0
    assert (
        drawn(page, "name", "Can be reserved, lanes guessed")
        == drawn(page, "name", "No way out")
        == 1
    )
    assert drawn(page, "name", "Evacuees") > 15 and "From a site to its road" in page.inner_text(
        "#legend"
    )


@pytest.mark.slow
def test_the_check_page_shows_hospitals_and_priorities_and_places_more(open_page):
    town = instances.read("four-node", targets=[0, 2], hospitals=[1])
    page = open_page(frndp.check(town.replace(priority=[7.5, 1, 1, 1])))
    assert drawn(page, "name", "Hospital") == drawn(page, "name", "Cut-off site") == 1
    assert all(text in page.inner_text("#sites") for text in ("7.5", "no way to a hospital"))
    page.click("#add-hospital")
    page.click("#map")
    assert "hospital 1" in page.locator("#drawn label").inner_text()


def test_the_map_is_lettered_and_fills_its_frame(open_page, street_map):
    plan = frndp.solve(frndp.read(street_map, exits=[53], targets=[13], demand=900))
    page = open_page(plan)
    assert "Row 3" in page.locator("#lettering .street").all_text_contents()
    assert page.locator("#lettering .lane").count() > 0
    assert page.inner_text("#credit") == "© OpenStreetMap contributors"
    frame, lane = (
        page.locator(one).first.bounding_box()
        for one in ("#frame", "#map path[style*='rgb(0, 114, 178)']")
    )
    assert lane["width"] > 0.85 * frame["width"]
    metres = float(page.inner_text("#scale").removesuffix(" m"))
    assert page.locator("#scale").bounding_box()["width"] / metres == pytest.approx(
        lane["width"] / 889.6, rel=0.03
    )
    assert page.locator("#history").count() == 0
    line = "Row 3, from Column 5 to Column 1, 890 m, one of two lanes, each way"
    assert line in page.inner_text("#reserved")
    sheet = open_page(plan, save="save_sheet")
    assert line in sheet.inner_text("table") and sheet.pdf().startswith(b"%PDF")


def test_a_tradeoff_has_units_and_opens_on_its_knee(open_page, demo_plan):
    def plan(response, total):
        routes = [route | {"response_time": response} for route in demo_plan.routes]
        return dataclasses.replace(demo_plan, routes=routes, objective=total)

    plans = {
        f"plan-{k}": plan(*figures)
        for k, figures in enumerate([(3, 9e4), (4, 8e4), (5, 5.2e4), (20, 5e4)], 1)
    }
    page = open_page(frndp.Comparison(plans, "tradeoff"))
    assert page.input_value("#plan") == "plan-3"
    assert all(
        text in page.text_content("#tradeoff") for text in ("(min)", "(vehicle-min)", "plan-4")
    )
