"""``check`` speaks to planners, and messages name places as they would."""

import re

import pytest

import frndp
from instances.cutting import cut_at, cut_roads
from instances.places import name_links, name_nodes
from tests.support.networks import network

ALL_CLEAR = "No problems found"
MAP_ID = re.compile(r"\d{7}|~|@")


@pytest.fixture
def road():
    links = [(0, 1, 2, 1800, 2), (1, 0, 2, 1800, 2)]
    return network(links, demand=[100, 0], is_exit={1}, is_target={0}, time_unit="min")


@pytest.fixture
def street_map(tmp_path):
    """High Street has a school halfway along, so it is cut at a node of our own making."""
    nodes = {1111111: 10.0, 2222222: 10.02, 3333333: 10.04}
    text = "".join(f'<node id="{k}" lat="50" lon="{lon}"/>' for k, lon in nodes.items())
    for way, name, ends in (
        (1, "High Street", (1111111, 2222222)),
        (2, "Mill Road", (2222222, 3333333)),
    ):
        text += f'<way id="{way}"><nd ref="{ends[0]}"/><nd ref="{ends[1]}"/>'
        text += (
            f'<tag k="highway" v="primary"/><tag k="lanes" v="4"/><tag k="name" v="{name}"/></way>'
        )
    (tmp_path / "town.osm").write_text(f'<osm version="0.6">{text}</osm>')
    (tmp_path / "sites.csv").write_text("kind,x,y\ntarget,10.007,50.0001\nexit,10.04,50\n")
    return frndp.read(tmp_path / "town.osm", sites=tmp_path / "sites.csv", demand=100)


def test_only_an_instance_with_nothing_to_remark_on_has_no_problems(road):
    text = frndp.check(road).summary()
    assert text.endswith(f"{ALL_CLEAR}.")
    assert not re.search(r"\b(nodes?|links?|free-flow|never)\b", text)
    assumed = frndp.check(road.replace(notes=["speeds are those of a weekday"])).summary()
    assert assumed.endswith("Ready to plan, if you agree with what is assumed and noted.")


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"capacity": 90_000}, "cannot be true"),
        ({"guessed_lanes": True}, "the number of lanes is guessed on 1 road"),
        ({"lanes": 1}, "single lanes that evacuees need"),
        ({"demand": 0}, "there are no evacuees"),
        ({"closed": True}, "the closures leave no way out"),
    ],
)
def test_a_doubt_is_never_beside_an_all_clear(road, changes, doubt):
    checked = frndp.check(road.replace(**changes))
    assert sum(doubt in text for text in checked.doubts) == 1
    assert not checked.problems
    assert ALL_CLEAR not in checked.summary()
    assert "before you trust the plan" in checked.summary().splitlines()[-1]


def test_what_a_reader_warns_of_is_a_doubt_and_is_listed_once(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,demand,exit,target\na,9,no,yes\nb,0,yes,no\n")
    (tmp_path / "edges.csv").write_text("from,to,free_flow_time,capacity\na,b,1,90000\n")
    checked = frndp.check(tmp_path, time_unit="min")
    assert "has no lanes column" in checked.doubts[0]
    assert checked.summary().count("has no lanes column") == 1
    assert checked.summary().count("cannot be true") == 1
    checked.save_report(tmp_path / "check.html")
    page = (tmp_path / "check.html").read_text(encoding="utf-8")
    assert "has no lanes column" in page
    assert ALL_CLEAR not in page


def test_a_problem_comes_before_doubts_in_the_conclusion(road):
    text = frndp.check(road.replace(is_exit=False, is_entry=False, demand=0)).summary()
    assert text.endswith("Not ready to plan: mend 1 problem, and look into 1 doubt.")


def test_messages_about_a_map_name_streets(street_map):
    assert any("~" in str(node) for node in street_map.node_ids)
    roads = [street_map.ends(link) for link in street_map.road_link]
    in_traffic = {"responders": "in-traffic"}
    results = [
        frndp.solve(street_map, max_response_time=0.01),
        frndp.solve(street_map, max_round_trip=0.01, **in_traffic),
        frndp.solve(street_map, forbid=roads),
        frndp.evaluate(street_map, []),
        frndp.evaluate(street_map, roads, forbid=roads[:1], **in_traffic),
        frndp.solve(street_map.replace(capacity=0)),
    ]
    texts = [result.message for result in results]
    texts.append(frndp.check(street_map.replace(closed=True)).summary())
    texts.append(frndp.solve(street_map).summary(details=True))
    for text in texts:
        assert re.search("High Street|Mill Road", text), text
        assert not MAP_ID.search(text), text


@pytest.mark.parametrize(
    ("north", "name"), [(0.0005, "High Street"), (0.003, "High Street and an unnamed road")]
)
def test_a_long_nameless_piece_does_not_pass_for_its_neighbour(north, name, tmp_path):
    points = {1: (50, 10), 2: (50, 10.01), 3: (50 + north, 10.01)}
    text = "".join(f'<node id="{k}" lat="{lat}" lon="{lon}"/>' for k, (lat, lon) in points.items())
    for way, tag in ((1, '<tag k="name" v="High Street"/>'), (2, "")):
        text += f'<way id="{way}"><nd ref="{way}"/><nd ref="{way + 1}"/>'
        text += f'<tag k="highway" v="primary"/>{tag}</way>'
    (tmp_path / "town.osm").write_text(f'<osm version="0.6">{text}</osm>')
    assert set(frndp.read(tmp_path / "town.osm").link_names) == {name}


def test_a_users_own_ids_stay_and_a_cut_is_described(road):
    drawn = road.replace(x=[0, 100], y=[0, 0], node_names=["School", ""])
    cut, _ = cut_roads(drawn, [cut_at(drawn, 0, 0.4)])
    assert name_nodes(cut, [0, 1, 2]) == "School (0), 1, a point between 0 and 1"
    assert name_nodes(cut, [0, 1, 2], most=1) == "School (0) and 2 more"
    assert name_links(drawn, [1]) == "1->0"
