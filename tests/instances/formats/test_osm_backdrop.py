"""These tests read water, buildings and place names, and look at points of known land and sea."""

import numpy as np
import pytest
import shapely

from instances import read
from instances.formats.osm import shores, thinning
from tests.support.backdrops import COAST, WATER, covered, harbour_town, paths, relation
from tests.support.streets import STEP, Town

osmium = pytest.importorskip("osmium")
ABSENT = 999_999  # a node or way that the extract has cut off


@pytest.fixture
def town():
    return Town()


@pytest.fixture
def read_town(tmp_path):
    def reading(town, bounds=None, **options):
        path = town.save(tmp_path)
        if bounds:
            sides = zip(("minlon", "minlat", "maxlon", "maxlat"), bounds, strict=True)
            box = " ".join(f'{name}="{at * STEP}"' for name, at in sides)
            path.write_text(path.read_text().replace("\n", f"<bounds {box}/>", 1))
        return read(path, **options)

    return reading


def wet(instance, *points):
    return covered(instance, "water", *points)


def test_a_map_of_streets_alone_has_no_backdrop(town, read_town):
    town.square(2.5, 2.5, 0.3, natural="wood")
    assert read_town(town).backdrop is None


def test_the_sea_is_to_the_right_of_the_coast_and_around_its_islands(read_town):
    harbour = read_town(harbour_town())
    assert all(wet(harbour, (3, -0.01), (-3, -3), (9, -1), (3.6, -2)))
    assert not any(wet(harbour, (3, 0.01), (3, 3), (-3, 9), (3, -2)))
    assert paths(harbour, "shores") == []


def test_the_backdrop_ends_a_kilometre_from_the_roads(read_town):
    town = harbour_town()
    town.square(12, 3, 0.3, building="yes")
    town.node(12, 3, place="city", name="Elsewhere")
    harbour = read_town(town)
    assert wet(harbour, (9.4, -1), (9.6, -1), (0, -3.4), (0, -3.6)) == [True, False, True, False]
    assert covered(harbour, "buildings", (1.5, 1.5), (12, 3)) == [True, False]
    assert [place.name for place in harbour.backdrop.places] == ["Harbour", "Mill"]


def test_with_an_area_it_ends_a_kilometre_from_that(read_town):
    area = shapely.box(0.5 * STEP, 2.5 * STEP, 2.5 * STEP, 4.5 * STEP)
    harbour = read_town(harbour_town(), area=area)
    assert wet(harbour, (6.9, -1), (7.1, -1), (0, -1.9), (0, -2.1)) == [True, False, True, False]


def test_a_town_on_an_island_has_sea_all_round(town, read_town):
    town.square(3, 3, 3, **COAST)
    assert wet(read_town(town), (3, 3), (-1, 3), (7, 7), (3, -1)) == [False, True, True, True]


def test_a_coast_of_many_ways_in_any_order_is_one(town, read_town):
    west, east = town.node(2, 0), town.node(4, -1)
    for stops in ((east, (20, -1)), ((-20, 0), west), (west, east)):
        town.way(*stops, **COAST)
    assert wet(read_town(town), (0, -0.5), (8, -0.5), (8, -1.5)) == [True, False, True]


def test_the_sea_stops_where_the_extract_s_coast_does(town, read_town):
    town.way((1, 0), (5, 0), **COAST)
    cut = read_town(town)
    assert all(wet(cut, (1.1, -3), (4.9, -0.1)))
    assert not any(wet(cut, (0.9, -3), (5.1, -0.1), (-2, 2), (8, 2), (3, 3)))


def test_a_coast_that_leaves_the_extract_and_returns_is_closed_along_its_edge(town, read_town):
    town.way(
        ABSENT, (0.2, 0.5), (2, 0.5), (2, -0.8), ABSENT, (4, -0.8), (4, 0.5), (5.8, 0.5), **COAST
    )
    cut = read_town(town, bounds=(0, -1, 6, 6))
    assert all(wet(cut, (0.1, 0), (1.9, -0.9), (5.9, 0)))
    assert not any(wet(cut, (3, -0.9), (3, 3), (0.1, 1), (-1, 0), (1, -1.5)))


@pytest.mark.parametrize("is_half_right", [False, True])
def test_a_coast_drawn_backwards_is_a_line_and_floods_nothing(town, read_town, is_half_right):
    middle = town.node(3, 0)
    town.way((20, 0), middle, **COAST)
    town.way(*(((-20, 0), middle) if is_half_right else (middle, (-20, 0))), **COAST)
    wrong = read_town(town)
    assert paths(wrong, "water") == []
    (shore,) = paths(wrong, "shores")
    assert np.array(sorted(shore)) == pytest.approx(np.array([(-3.5, 0), (9.5, 0)]), abs=0.01)


def test_bridges_do_not_dry_the_sea(read_town):
    town = harbour_town()
    town.way(31, (3, -0.3), (3, -0.7), (3, -1.2), (3, -2), highway="primary", bridge="yes")
    assert wet(read_town(town), (3, -1), (3, -2)) == [True, False]


@pytest.mark.parametrize("is_tagged_twice", [False, True])
def test_a_lake_has_islands_which_have_ponds(town, read_town, is_tagged_twice):
    if is_tagged_twice:
        banks = [town.square(8, 3, 1.2, **WATER)]
    else:  # in two ways that run against each other
        first, last = town.node(6.8, 1.8), town.node(9.2, 4.2)
        banks = [town.way(first, corner, last) for corner in ((9.2, 1.8), (6.8, 4.2))]
    members = [(way, "outer") for way in (*banks, town.square(8, 3, 0.2))]
    members += [(town.square(8, 3, 0.6), "inner"), (town.square(-1, 3, 0.5), "inner")]
    relation(town, members, type="multipolygon", **WATER)
    points = [(9, 3), (8.4, 3), (8, 3), (6.5, 3), (-1, 3)]
    assert wet(read_town(town), *points) == [True, False, True, False, False]


@pytest.mark.parametrize("step", [1, -1])
def test_a_lake_that_is_cut_off_lies_on_the_side_without_roads(town, read_town, step):
    bank = town.way(*[ABSENT, (6, -0.9), (6, 6.9), ABSENT][::step])
    relation(town, [(bank, "outer"), (ABSENT, "outer"), (town.square(7, 3, 0.3), "inner")], **WATER)
    cut = read_town(town, bounds=(0, -1, 8, 7))
    assert wet(cut, (6.1, 3), (7.9, 6.9), (5.9, 3), (7, 3)) == [True, True, False, False]


@pytest.mark.parametrize(("end", "bounds"), [(20, None), (4, (0, -1, 8, 7))])
def test_a_bank_is_a_line_if_the_water_could_end_anywhere(town, read_town, end, bounds):
    relation(town, [(town.way((6, -20), (6, end)), "outer"), (ABSENT, "outer")], **WATER)
    cut = read_town(town, bounds=bounds)
    assert paths(cut, "water") == []
    assert len(paths(cut, "shores")) == 1


def test_a_great_lake_is_filled_though_its_far_banks_are_not_kept(town, read_town):
    south, north = town.node(6, -200), town.node(6, 200)
    corners = town.node(300, -200), town.node(300, 200)
    banks = [(south, north), (north, corners[1]), corners, (corners[0], south)]
    relation(town, [(town.way(*bank), "outer") for bank in banks], **WATER)
    lakeside = read_town(town, area=shapely.box(1.5 * STEP, 1.5 * STEP, 4.5 * STEP, 4.5 * STEP))
    assert wet(lakeside, (7, 3), (5.5, 3)) == [True, False]


@pytest.mark.parametrize(
    ("tags", "layer"),
    [
        ("natural=water", "water"),
        ("waterway=riverbank", "water"),
        ("landuse=reservoir", "water"),
        ("waterway=river", "rivers"),
        ("waterway=canal tunnel=no", "rivers"),
        ("building=garage", "buildings"),
        ("waterway=canal tunnel=culvert", None),
        ("landuse=reservoir covered=yes", None),
        ("natural=water intermittent=yes", None),
        ("waterway=ditch", None),
        ("building=no", None),
        ("building=yes location=underground", None),
        ("place=square name=Market", None),
    ],
)
def test_tags_choose_the_layer(town, read_town, tags, layer):
    town.square(2.5, 2.5, 0.3, **dict(pair.split("=") for pair in tags.split()))
    backdrop = read_town(town).backdrop
    assert (backdrop and list(backdrop.layers)) == (layer and [layer])


def test_a_building_keeps_its_courtyard_and_its_corners(town, read_town):
    rings = [(town.square(2.5, 2.5, 0.4), "outer"), (town.square(2.5, 2.5, 0.2), "inner")]
    relation(town, rings, building="yes")
    points = [(2.5, 2.5), (2.702, 2.5), (2.898, 2.898), (2.902, 2.5)]
    assert covered(read_town(town), "buildings", *points) == [False, True, True, False]


def test_places_are_ranked_and_an_area_is_named_once(town, read_town):
    town.node(1, 1, place="village", name="Small", population="many")
    town.node(2, 1, place="village", name="Large", population="900")
    town.node(3, 1, place="city", name="  東京 ")
    town.node(4, 1, place="town")
    town.square(2, 1, 0.5, place="village", name="Large")
    town.square(4, 4, 0.5, place="quarter", name="Docks")
    assert read_town(town).backdrop.places == (
        ("東京", 1, 0.006, 0.002),
        ("Large", 3, 0.004, 0.002),
        ("Small", 3, 0.002, 0.002),
        ("Docks", 4, 0.008, 0.008),
    )


@pytest.mark.parametrize("tags", [COAST, WATER, {"building": "yes"}, {"waterway": "river"}])
def test_broken_shapes_do_not_stop_a_read(town, read_town, tags):
    plain = read_town(town)
    a, b, c, d = (town.node(*at) for at in ((6, 6), (7, 7), (7, 6), (6, 7)))
    broken = [(), (a,), (a, a), (a, a, a, a), (a, b, a), (a, b, c, d, a), (a, b, c), (ABSENT,) * 4]
    broken += [(a, ABSENT, b, ABSENT, a), (a, b, a, b, a)]
    ways = [town.way(*stops, place="island", name="Odd", **tags) for stops in broken]
    for way in ways:
        relation(town, [(town.way(*broken[ways.index(way)]), "outer")], **tags)
        relation(town, [(way, "inner"), (way, "inner")], **tags)
    relation(town, [(ways[5], "inner"), (2**62, "outer")], **tags)
    relation(town, [], **tags)
    town.square(1.5, 1.5, 0.3, building="yes")
    found = read_town(town)
    assert found == plain
    assert covered(found, "buildings", (1.5, 1.5)) == [True]
    assert wet(found, (3, 3)) == [False]


def test_a_lake_that_cannot_be_built_is_drawn_as_its_bank(town, read_town, monkeypatch):
    def fail(rings):
        raise shapely.errors.GEOSException("side location conflict")

    monkeypatch.setattr(shores, "enclosed", fail)
    town.square(7, 3, 1, **WATER)
    assert list(read_town(town).backdrop.layers) == ["shores"]


def test_the_form_of_the_file_does_not_matter(tmp_path):
    town = harbour_town()
    path = town.save(tmp_path)
    expected = read(path).backdrop
    with osmium.SimpleWriter(tmp_path / "town.osm.pbf") as writer:
        for element in osmium.FileProcessor(path):
            writer.add(element)
    assert read(tmp_path / "town.osm.pbf").backdrop == expected
    text = path.read_text()
    path.write_text(text.replace('id="', 'id="-').replace('ref="', 'ref="-'))  # as an editor saves
    assert read(path).backdrop == expected
    town.nodes, town.ways = town.ways, town.nodes  # as Overpass writes
    assert read(town.save(tmp_path)).backdrop == expected


def test_what_an_editor_deleted_is_not_drawn(town, tmp_path):
    pond = town.square(2.5, 2.5, 0.3, **WATER)
    path = town.save(tmp_path)
    path.write_text(
        path.read_text().replace(f'<way id="{pond}"', f'<way action="delete" id="{pond}"')
    )
    assert read(path).backdrop is None


def test_beyond_the_budget_the_smallest_buildings_go(town, read_town, monkeypatch):
    monkeypatch.setattr(thinning, "MOST_BUILDING_POINTS", 9)
    halves = {(1.5, 1.5): 0.1, (2.5, 1.5): 0.4, (3.5, 1.5): 0.2, (4.5, 1.5): 0.3}
    for middle, half in halves.items():
        town.square(*middle, half, building="yes")
    thinned = read_town(town)
    assert covered(thinned, "buildings", *halves) == [False, True, False, True]
    assert "maps draw the largest 2 of the 4 buildings" in thinned.notes


def test_beyond_the_budget_water_gets_coarser(town, read_town, monkeypatch):
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    ring = [town.node(8 + np.cos(angle), 3 + np.sin(angle)) for angle in angles]
    town.way(*ring, ring[0], **WATER)
    assert 20 < len(paths(read_town(town), "water")[0]) < 200
    monkeypatch.setattr(thinning, "MOST_WATER_POINTS", 20)
    coarse = read_town(town)
    assert len(paths(coarse, "water")[0]) <= 20
    assert wet(coarse, (8.9, 3), (8.8, 3.8)) == [True, False]


@pytest.mark.parametrize(
    ("name", "water", "land"),
    [  # Port Hercule and the open sea, the palace and the casino; the Danube, and its two banks
        ("monaco", [(7.4250, 43.7350), (7.44, 43.73)], [(7.4200, 43.7313), (7.4281, 43.7393)]),
        ("krems", [(15.61, 48.4030)], [(15.60, 48.411), (15.61, 48.395)]),
    ],
)
@pytest.mark.slow
def test_real_extracts_have_their_water(data, name, water, land):
    city = read(data / "osm" / f"{name}.osm.pbf")
    assert all(wet(city, *(np.array(water) / STEP)))
    assert not any(wet(city, *(np.array(land) / STEP)))
