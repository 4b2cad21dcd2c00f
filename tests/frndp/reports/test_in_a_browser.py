"""The pages in headless Chromium, on a desk and on a phone."""

import dataclasses
import re

import numpy as np
import pytest

import frndp
import instances
from frndp.reports.brief import verdict, verdict_beside
from frndp.reports.roads import COLOURS
from tests.conftest import ROOT, sumo_home
from tests.support.browser import DESK, HOSTILE, PHONE, Reader
from tests.support.clinic import CLINIC_LANES, ONE_SIDE, clinic_town
from tests.support.crews import CROSSROADS, crossroads, reserving
from tests.support.networks import network
from tests.support.streets import STEP, Town

LONG = "Landeshauptstadtverkehrsentwicklungsplan " * 4


@pytest.fixture(scope="module")
def readers(browser, tmp_path_factory):
    screens = {"desk": DESK, "phone": PHONE}
    return {
        name: Reader(browser, screen, tmp_path_factory.mktemp(name))
        for name, screen in screens.items()
    }


def watched(reader):
    """Lend a reader, and check afterwards that its pages fetched nothing and logged no error."""
    reader.trouble.clear()
    yield reader
    assert reader.trouble == []


@pytest.fixture
def desk(readers):
    yield from watched(readers["desk"])


@pytest.fixture
def phone(readers):
    yield from watched(readers["phone"])


@pytest.fixture(params=["desk", "phone"])
def reader(readers, request):
    yield from watched(readers[request.param])


@pytest.fixture(scope="module")
def clinic_plan():
    """Its roads are 0-1, 1-2, 3-1 and 2-3, in that order."""
    return frndp.evaluate(clinic_town(), CLINIC_LANES, **ONE_SIDE)


@pytest.fixture(scope="module")
def street_map(tmp_path_factory):
    pytest.importorskip("osmium")
    town = Town()
    town.node(1, 3, amenity="school", name="Infants")
    town.square(4.5, 4.5, 0.3, natural="water")
    town.node(3, 1.5, place="suburb", name="Southside")
    return town.save(tmp_path_factory.mktemp("map"))


@pytest.fixture(scope="module")
def street_plan(street_map):
    """It reserves all of Row 3, from the exit in the east to the school in the west."""
    town = frndp.read(street_map, exits=[53], find_targets="school", demand=900)
    return frndp.evaluate(town, [town.ends(k) for k in links_of(town, "Row 3")])


@pytest.fixture(scope="module")
def crowded_plans():
    """Two plans with all that takes room: long names, scenarios, warnings and a long verdict."""
    town = clinic_town().replace(name=LONG, link_names=[LONG] * 6, node_names=[LONG] * 4)
    hit = town.replace(name=f"hit {LONG}", demand=2 * town.demand, closed=town.road_of == 3)
    designs = ([(1, 0), (3, 1), (1, 2)], CLINIC_LANES)
    plans = [frndp.evaluate([town, hit], design, **ONE_SIDE) for design in designs]
    return [dataclasses.replace(plan, interrupted=True) for plan in plans]


def links_of(town, street):
    return np.flatnonzero(np.array(town.link_names) == street)


def roads_of(town, street):
    return sorted(set(town.road_of[links_of(town, street)].tolist()))


def lanes(result):
    return sorted((road["link"] for road in result.reserved), key=str)


def test_a_plan_opens_with_its_verdict_figures_and_map(reader, street_plan):
    tab = reader.open(street_plan)
    assert reader.text(".verdict") == verdict(street_plan)
    assert "nothing reserved" in reader.text(".figures")
    assert reader.is_on_screen(".warnings summary")
    assert tab.locator(".folds table").count() == 0
    reader.check_layout()
    assert "Row 3, from Column 5 to Infants" in reader.cells("reserved")[0][1]
    assert [row[0] for row in reader.cells("control-points")] == ["P1", "P2", "P3", "P4", "P5"]


@pytest.mark.parametrize("kind", ["plan", "stress test", "comparison", "no second plan"])
def test_the_first_screen_holds_with_long_names_and_scenarios(reader, crowded_plans, kind):
    first, second = crowded_plans
    failed = dataclasses.replace(second, objective=None, status="infeasible", message=LONG * 3)
    subjects = {
        "plan": lambda: first,
        "stress test": lambda: frndp.stress(first, damage_probability=0.1, samples=50),
        "comparison": lambda: frndp.Comparison({f"a {LONG}": first, f"b {LONG}": second}),
        "no second plan": lambda: frndp.Comparison({f"a {LONG}": first, f"b {LONG}": failed}),
    }
    reader.open(subjects[kind]())
    reader.check_layout()


def test_a_click_on_a_target_shows_its_round_trip_with_and_without_the_plan(reader, clinic_plan):
    tab = reader.open(clinic_plan)
    assert reader.drawn("Reserved, closes a direction") == [0, 2]
    assert "Reserved lane" not in reader.legend()
    assert "Over twice capacity" not in reader.legend()
    reader.click_map("net.point(0)")
    assert reader.is_on_screen("#trip")
    figures = tab.locator("#trip tbody td").all_inner_texts()
    assert figures == ["8 min", "5", "3", "20 min", "5", "15"]
    assert reader.drawn("Way in, this plan") == [0, 1]
    assert reader.drawn("Way back, this plan") == [0, 2]
    assert reader.drawn("Round trip, nothing reserved") == [0, 0, 1, 1, 3]
    card = tab.locator("#trip").bounding_box()
    assert all(reader.spot(f"net.point({node})")[1] < card["y"] for node in range(4))
    assert reader.clipped() == []
    reader.press("#close-trip")
    assert reader.drawn("Way in, this plan") == []
    assert reader.cells("trips") == [["0", "3", "8", "5", "3", "20", "5", "15"]]
    reader.press("#trips td")
    assert reader.is_on_screen("#trip")


def test_the_map_is_painted_and_lettered(desk, street_plan):
    tab = desk.open(street_plan)
    row_3 = roads_of(street_plan.instance, "Row 3")
    assert desk.painted(f"net.middle({row_3[0]})") == COLOURS["reserved"]
    pond = "[net.box[2] * 7 / 8, net.box[3] * 7 / 8]"
    assert desk.painted(pond, "backdrop") == tab.evaluate("net.backdrop.colours.water").upper()
    assert tab.locator("#lettering .site").all_text_contents() == ["Infants"]
    assert tab.locator("#lettering .place").all_text_contents() == ["Southside"]
    assert "Row 3" in tab.locator("#lettering .street").all_text_contents()
    assert tab.locator("#lettering .lane").count() > 0
    assert desk.text("#credit") == "© OpenStreetMap contributors"
    width = desk.spot("net.box.slice(2)")[0] - desk.spot("[0, 0]")[0]
    metres = float(desk.text("#scale").removesuffix(" m"))
    bar = tab.locator("#scale").bounding_box()["width"]
    assert bar / metres == pytest.approx(width / 889.6, rel=0.03)
    tip = desk.tip_at(f"net.middle({row_3[1]})")
    assert re.match(r"Row 3\nColumn 2 → Column 3\n.* of capacity", tip)
    desk.press("#before")
    assert desk.drawn("Reserved lane") == []
    desk.click_map("net.point(page.scenario.targets[0].node)")
    assert desk.drawn("Planned route") == row_3


def test_the_wheel_and_a_drag_move_the_map(desk, street_plan):
    tab = desk.open(street_plan)
    junction = "[net.box[2] / 4, net.box[3] / 4]"
    x, y = map(round, desk.spot(junction))
    scale = tab.evaluate("map.view.perPixel")
    tab.mouse.move(x, y)
    tab.mouse.wheel(0, -200)
    tab.wait_for_function(f"() => map.view.perPixel < {scale / 1.5}")
    tab.mouse.down()
    tab.mouse.move(x + 60, y - 40)
    tab.mouse.up()
    assert desk.spot(junction) == pytest.approx([x + 60, y - 40], abs=2)
    desk.press("#zoom-whole")
    assert desk.spot(junction) == pytest.approx([x, y], abs=1)


def test_two_fingers_zoom_the_map(phone, street_plan):
    tab = phone.open(street_plan)
    x, y = phone.spot("net.box.slice(2).map((side) => side / 2)")
    scale = tab.evaluate("map.view.perPixel")
    screen = tab.context.new_cdp_session(tab)
    for kind, gap in (("touchStart", 30), ("touchMove", 60), ("touchMove", 90)):
        fingers = [{"x": x, "y": y + side * gap, "id": side + 1} for side in (-1, 1)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    tab.wait_for_function(f"() => map.view.perPixel < {scale / 2.9}")
    assert tab.evaluate("[scrollY, visualViewport.scale]") == [0, 1]


def test_a_design_edited_on_the_page_is_saved_and_evaluated(reader, street_map, cli):
    town = frndp.read(street_map, exits=[53], find_targets="school", demand=900)
    eastwards = [k for k in links_of(town, "Row 3") if town.x[town.head[k]] > town.x[town.tail[k]]]
    plan = frndp.evaluate(town, [town.ends(k) for k in eastwards], **ONE_SIDE)
    plan.save("plan.json")
    town = plan.instance
    row_3, column_2, row_5 = (roads_of(town, name) for name in ("Row 3", "Column 2", "Row 5"))
    tab = reader.open(plan)
    reader.press("#edit")
    reader.click_road(row_3[1])
    assert reader.drawn("Switched off") == row_3
    reader.press("#other-side")
    assert "reserved westbound" in reader.text("#hint")
    reader.click_road(column_2[0])
    assert reader.drawn("Switched on") == sorted(row_3 + column_2)
    reader.press("#undo", "#by-road")
    reader.click_road(row_5[2])
    assert "5 roads changed. The figures on this page are still the plan's" in reader.text(
        "#changes"
    )
    file = reader.download("#save-design")
    assert "frndp evaluate plan.json --design design.csv" in reader.text("#hint code")
    assert all(map(reader.is_on_screen, ("#tools", "#map", "#editing")))
    assert reader.clipped() == []
    code, out, error = cli("evaluate", "plan.json", "--design", file, "--out", "valued.json")
    assert (code, error) == (0, "")
    assert "Your design is" in out
    valued = [town.link_index[link] for link in lanes(frndp.Result.load("valued.json"))]
    assert sorted(town.road_of[valued]) == sorted([*row_3, row_5[2]])
    assert set(town.reverse_link[eastwards]) < set(valued)
    reader.press("#reset")
    assert tab.is_disabled("#reset")
    assert lanes(frndp.evaluate(plan, reader.download("#save-design"))) == lanes(plan)


@pytest.mark.parametrize("kind", ["each-way", "one-side"])
def test_a_saved_design_tells_parallel_roads_apart_whatever_their_ids(desk, kind):
    links = [(0, 1, 1, 100, 2), (1, 0, 1, 100, 2)] * 3 + [(2, 0, 1, 100, 2), (0, 2, 1, 100, 2)]
    town = network(
        links, x=[0, 9, 0], y=[0, 0, 6], demand=[9, 0, 0], is_exit={1}, is_target={2}
    ).replace(
        node_ids=['=a,"b"', -5, "#ü; 'c"],
        link_ids=["a", "b", "+1,2", '@"x"', "'=e", "007", 7, 8],
        link_names=["=1+1"] * 8,
    )
    plan = frndp.evaluate(town, responders="in-traffic", lanes=kind)
    desk.open(plan)
    desk.press("#edit", "#by-road")
    assert lanes(frndp.evaluate(plan, desk.download("#save-design"))) == []
    for road in (1, 2, 3):
        desk.click_road(road)
    file = desk.download("#save-design")
    assert not re.search(r'(^|,)"?[=+@]', file.read_text(encoding="utf-8"), re.MULTILINE)
    # A lane on one side goes where the evacuees are not.
    expected = ["007", 7, '@"x"'] if kind == "one-side" else ["'=e", "+1,2", 7]
    assert lanes(frndp.evaluate(plan, file)) == expected


def test_the_page_says_why_a_road_cannot_be_switched(desk):
    links = [(node, node + 1, 1, 100, 2) for node in range(5)]
    town = network(
        links,
        x=range(6),
        y=[0, 1] * 3,
        road_class=["reserve", "reserve", "shared", "never", "reserve"],
        demand=[9, 0, 0, 0, 0, 0],
        is_exit={5},
    )
    rules = {"require": [(0, 1)], "forbid": [(1, 2)], "max_roads": 1}
    desk.open(frndp.evaluate(town, [(0, 1)], responders="in-traffic", **rules))
    desk.press("#edit")
    for road, reason in enumerate(("require", "forbid", "shared", "closed to responders")):
        desk.click_road(road)
        assert re.search(f"cannot be switched.*{reason}", desk.text("#hint"))
    assert "No changes yet" in desk.text("#changes")
    desk.click_road(4)
    assert desk.drawn("Switched on") == [4]
    assert "over the plan's limit of 1 road" in desk.text("#hint")


def test_the_page_warns_of_an_edit_that_cuts_evacuees_off(desk):
    links = [(0, 1, 1, 100, 1), (1, 0, 1, 100, 1)]
    town = network(links, x=[0, 1], y=[0, 0], demand=[9, 0], is_exit={1}, is_target={0})
    plan = frndp.evaluate(town, **ONE_SIDE)
    desk.open(plan)
    desk.press("#edit")
    desk.click_road(0)
    assert desk.text("#hint").endswith("reserved westbound. That closes a direction to the public.")
    desk.press("#other-side")
    assert "leaves evacuees no way out of 1 place" in desk.text("#hint")
    assert desk.drawn("Evacuees cut off") == [0]
    assert "cuts off the evacuees" in frndp.evaluate(plan, desk.download("#save-design")).message


def test_a_small_plan_in_a_large_town_is_shown_close_up(phone):
    """The town is one street of 300 roads, and the plan has the first ten."""
    links = [(node + 1, node, 1, 100, 2) for node in range(300)]
    places = {"x": range(301), "y": np.arange(301) % 2, "is_exit": {0}, "is_target": {10}}
    town = network(links, demand=np.arange(301) == 300, **places)
    tab = phone.open(frndp.evaluate(town, [link[:2] for link in links[:10]]))
    start, end = (phone.spot(f"net.point({node})")[0] for node in (0, 10))
    assert 0 < start < start + PHONE["width"] / 2 < end < PHONE["width"]
    assert "Reserved lane" in phone.legend()
    phone.press("#locator")
    tab.wait_for_selector("#locator", state="hidden")
    assert phone.spot("net.point(300)")[0] < PHONE["width"]


def test_compared_plans_get_a_map_of_where_they_differ(desk, clinic_plan):
    yours = frndp.evaluate(clinic_plan, [(0, 1), (3, 1), (2, 1)])
    bare = frndp.evaluate(clinic_plan, [])
    tab = desk.open(frndp.Comparison({"the plan": clinic_plan, "your design": yours, "bare": bare}))
    assert desk.text(".verdict") == verdict_beside(yours, "your design", clinic_plan, "the plan")
    assert "the plan: 8 min" in desk.text(".figures")
    assert desk.drawn("In both") == [2]
    assert desk.drawn("Only in the plan") == [0]  # The lane of 0-1 has changed sides.
    assert desk.drawn("Only in your design") == [0, 1]
    assert desk.painted("net.middle(1)") == COLOURS["shown"]
    assert "Your design: a lane eastbound\nThe plan: a lane westbound" in desk.tip_at(
        "net.middle(0)"
    )
    assert [row[0] for row in desk.cells("overview")] == ["the plan", "your design", "bare"]
    assert "method" not in tab.inner_text("main").lower()
    tab.select_option("#plan", "bare")
    assert desk.text(".verdict") == verdict_beside(bare, "bare", clinic_plan, "the plan")
    assert desk.drawn("Only in the plan") == [0, 2]
    assert "In both" not in desk.legend()
    desk.click_map("net.point(0)")
    assert tab.locator("#trip td:nth-child(2)").all_inner_texts() == ["20 min", "8 min"]
    tab.select_option("#plan", "your design")
    tab.select_option("#other", "nothing reserved")
    assert desk.text(".verdict") == verdict(yours)


def test_a_design_that_breaks_the_rules_is_told_why(desk):
    plan = frndp.evaluate(clinic_town(), CLINIC_LANES, forbid=[(2, 3)], **ONE_SIDE)
    broken = frndp.evaluate(plan, [(2, 3)])
    desk.open(frndp.Comparison({"the plan": plan, "your design": broken}))
    assert desk.text(".verdict") == f"Your design breaks the rules: {broken.message}."
    assert desk.text(".finding") == "The figures and the map are those of the plan."
    assert desk.drawn("Reserved, closes a direction") == [0, 2]
    tab = desk.open(broken)
    assert desk.text(".verdict") == verdict(broken)
    assert tab.locator("#map").count() == 0


def test_the_stress_page_names_roads_as_the_terminal_does(phone):
    pytest.importorskip("osmium")
    source = ROOT / "tests/cases/stress-page-ids/town.osm"
    town = frndp.read(source, exits=[1111111, 3333333], population=2000, find_targets="school")
    tested = frndp.stress(frndp.solve(town, "enumerate"))
    tab = phone.open(tested)
    assert "cuts off 1 target" in phone.text(".finding")
    phone.check_layout()
    names = [row[0] for row in phone.cells("losses")]
    assert any(name.startswith("Unnamed secondary road (from High Street") for name in names)
    printed = re.findall(r"^(\w+ .*?\(.*?)(?:\.\.\.)?  ", tested.summary(), re.MULTILINE)
    assert printed
    assert all(any(name.startswith(one) for name in names) for one in printed)
    tips = [phone.tip_at(f"net.middle({road})") for road in range(town.n_roads)]
    tables = tab.locator("table").all_inner_texts()
    assert not re.search(r"(\d)\1{6}|\bWay 10\d", " ".join([*tips, *tables]))


@pytest.mark.slow
def test_tables_sort_and_all_folds_print_open(desk, demo_plan):
    tab = desk.open(dataclasses.replace(demo_plan, history=[]))
    desk.unfold("responses")
    desk.press("#responses th:has-text('Response time') button")
    times = [float(row[2]) for row in desk.cells("responses")]
    assert times == pytest.approx(sorted(demo_plan.response_times)[:15], rel=0.01)
    tab.evaluate("""() => window.addEventListener("beforeprint", () => (window.onPaper = [
        document.querySelectorAll("details:not([open])").length,
        document.querySelectorAll("#trips tbody tr").length,
    ]))""")
    assert tab.pdf().startswith(b"%PDF")
    assert tab.evaluate("onPaper") == [0, len(demo_plan.routes)]
    assert tab.locator(".folds details[open]").count() == 1


def test_names_stay_text_in_the_page(desk):
    names = {"link_names": [HOSTILE] * 6, "node_names": [HOSTILE, "", "", HOSTILE]}
    town = instances.four_node().replace(
        name=HOSTILE, node_ids=["+a", 1, 2, 2**60], x=np.nan, notes=[HOSTILE], **names
    )
    plan = frndp.evaluate(town, [("+a", 2**60)])
    tab = desk.open(frndp.Comparison({HOSTILE: plan, f"{HOSTILE}2": plan}))
    desk.click_map("net.point(0)")
    desk.unfold()
    assert tab.title() == f"Responder lanes: {HOSTILE}"
    assert all(HOSTILE in desk.text(part) for part in ("#reserved", "#trip", "#overview"))
    assert str(2**60) in desk.text("#responses")
    assert tab.locator("img").count() == 0


@pytest.mark.slow
def test_the_page_maps_backups_closures_and_the_weakest_road(desk):
    town = instances.demo()
    hit = town.replace(name="hit", closed=town.road_of < 9)
    plan = frndp.solve([town, hit], backup=True, gap=0.5)
    tab = desk.open(frndp.stress(plan, damage_probability=0.01, samples=50, time_limit=1))
    desk.check_layout()
    assert "a backup for the loss of any one road" in desk.text(".summary")
    assert {"Weakest road", "Sets the clearance"} < set(desk.legend())
    assert len(desk.drawn("Reserved, backup")) == sum(one["backup"] for one in plan.reserved) > 0
    assert "Closed" not in desk.legend()
    tab.select_option("#scenario", "hit")
    assert desk.drawn("Closed") == list(range(9))
    assert len(desk.cells("chances")) == 15
    assert len(desk.cells("scenarios")) == 2


@pytest.mark.slow
def test_a_tradeoff_has_units_and_opens_on_its_knee(phone, demo_plan):
    def plan(response, total):
        routes = [route | {"response_time": response} for route in demo_plan.routes]
        return dataclasses.replace(demo_plan, routes=routes, objective=total, history=[])

    figures = [(3, 9e4), (4, 8e4), (5, 5.2e4), (20, 5e4)]
    plans = {f"plan-{k}": plan(*pair) for k, pair in enumerate(figures, 1)}
    tab = phone.open(frndp.Comparison(plans, "tradeoff"))
    assert (tab.input_value("#plan"), tab.input_value("#other")) == ("plan-3", "nothing reserved")
    chart = tab.text_content("#tradeoff")
    assert all(text in chart for text in ("(min)", "(vehicle-min)", "plan-4"))
    phone.check_layout()


@pytest.mark.slow
def test_charts_are_built_when_they_are_opened(desk):
    tab = desk.open(frndp.compare("four-node", ["gaga", "bb"], time_limit=5))
    assert tab.evaluate("typeof Plotly") == "undefined"
    desk.unfold("history")
    assert "bb: proven bound" in tab.text_content("#history")
    road = network([(0, 1, 1, 50, 2), (1, 0, 1, 50, 2)], demand=[0, 60], is_exit={0}, is_target={1})
    options = {"responders": "in-traffic", "lanes": "one-side"}
    plans = {
        "bare": frndp.evaluate(road, response_weight=0, **options),
        "in traffic": frndp.evaluate(road, [(0, 1)], **options),
        "on lanes": frndp.evaluate(road, [(0, 1)]),
    }
    desk.open(frndp.Comparison(plans))
    assert "holds for its own kind of responders" in desk.text(".warnings")
    desk.unfold("tradeoff")
    assert tab.locator("#tradeoff .point").count() == 3
    chart = tab.text_content("#tradeoff")
    assert "Mean round trip" in chart
    assert "nothing reserved" in chart


@pytest.mark.slow
def test_the_simulation_page_has_curves_and_a_map_with_a_time_slider(reader):
    sumo_home()
    plan = frndp.solve(instances.four_node().replace(name=HOSTILE))
    tab = reader.open(frndp.simulate(plan, time_unit="min", seeds=1))
    assert tab.title() == f"Simulated evacuation: {HOSTILE}"
    assert "nothing reserved by the objective" in reader.text(".verdict")
    reader.check_layout()
    assert tab.locator("img").count() == 0
    assert tab.evaluate("byId('curves').data.map((curve) => curve.y.at(-1))") == [100] * 3
    assert [len(row) for row in reader.cells("ways-back")] == [4]
    assert len(reader.drawn("No queue")) < 6
    tab.locator("#time").fill("0")
    assert reader.text("#clock") == "0 h 0 min: 0 vehicles waiting"
    assert len(reader.drawn("No queue")) == 6
    tab.select_option("#run", "Nothing reserved")
    assert reader.drawn("Reserved lane") == []


def test_an_area_drawn_on_the_check_page_is_saved_and_read(reader, street_map):
    tab = reader.open(frndp.check(street_map))
    assert "There are no exits" in reader.text(".verdict")
    reader.check_layout()
    corners = [(1.5, 1.5), (1.5, 4.5), (4.5, 4.5), (4.5, 1.5), (3, 1.2)]
    for tool, points in (("#add-target", [(3, 3.6)]), ("#draw-area", corners)):
        reader.press(tool)
        for x, y in points:
            reader.click_map(f"[net.box[2] * {(x - 1) / 4}, net.box[3] * {(y - 1) / 4}]")
    reader.press("#undo")
    tab.fill("#drawn input", HOSTILE)
    area, sites = (reader.download(f"#save-{what}") for what in ("area", "sites"))
    zone = frndp.read(street_map, area=area, sites=sites, population=5000)
    (target,) = np.flatnonzero(zone.is_target)
    assert (zone.is_exit.sum(), zone.node_names[target]) == (12, HOSTILE)
    found = (zone.x[target], zone.y[target], zone.x.min())
    assert found == pytest.approx(np.array([3, 3.6, 1.5]) * STEP, abs=5e-5)
    assert reader.clipped() == []


def test_the_check_page_shows_snaps_people_guesses_and_what_is_cut_off(desk, tmp_path):
    pytest.importorskip("osmium")
    town = Town()
    name = HOSTILE.replace("<", "&lt;").replace('"', "&quot;")
    town.way(33, (3.5, 3.5), highway="primary", name=name)
    town.way((1.3, 1.3), (1.6, 1.6), highway="residential")
    town.node(2.5, 2.2, amenity="school", name="Infants")
    source = town.save(tmp_path)
    tab = desk.open(frndp.check(source, exits=[53], population=900, find_targets="school"))
    assert "number of lanes is guessed" in desk.text(".warnings")
    assert "No problems found" not in tab.inner_text("main")
    assert desk.cells("sites")[0] == ["Infants", "target", "44.5"]
    assert desk.cells("guesses")[0][0] == HOSTILE
    assert tab.locator("img").count() == 0
    assert len(desk.drawn("Lanes guessed")) == len(desk.drawn("No way out")) == 1
    assert len(desk.drawn("Evacuees")) > 15
    assert "From a site to its road" in desk.legend()


def test_the_check_page_shows_hospitals_and_priorities_and_places_more(desk):
    town = instances.read("four-node", targets=[0, 2], hospitals=[1])
    tab = desk.open(frndp.check(town.replace(priority=[7.5, 1, 1, 1])))
    assert (desk.drawn("Hospital"), desk.drawn("Cut-off site")) == ([1], [2])
    first, second, *_ = desk.cells("sites")
    assert ("7.5" in first, "no way to a hospital" in second) == (True, True)
    desk.press("#add-hospital")
    tab.click("#map")
    assert "hospital 1" in desk.text("#drawn label")


def test_the_sheet_fits_a_phone_and_keeps_names_as_text(phone):
    town = crossroads({"n": 1500}, high=LONG.replace(" ", ""), cross=HOSTILE)
    tab = phone.open(reserving(town, CROSSROADS, "abcde").result, save="save_sheet")
    assert phone.clipped() == []
    assert tab.locator("img").count() == 1
    _, crossing, _ = phone.cells("points")
    assert crossing[1] == "P2" and HOSTILE in crossing[2] and crossing[3] == "1,500"
    links = tab.eval_on_selector_all("a[href^='#']", "(all) => all.map((one) => one.hash)")
    assert links and all(tab.locator(link).count() == 1 for link in links)
    assert tab.pdf(prefer_css_page_size=True).startswith(b"%PDF")
