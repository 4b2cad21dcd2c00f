"""These tests follow a backdrop through copies and files, and keep it out of every solve."""

import json
import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import frndp
from instances import InputError, Instance, four_node, read, write
from instances.backdrop import Backdrop, PlaceName
from instances.shapes import Shapes, decode, encode
from tests.support.backdrops import harbour_town, numbers
from tests.support.streets import STEP

POND = Shapes.of([[[(0, 0), (0, 900), (900, 900)]]]).encoded()
BACKDROP = Backdrop({"water": POND}, (PlaceName("Töölö", 3, 0.001, 0.002),))
DESIGN = [(0, 1), (1, 3)]


@pytest.fixture
def drawn():
    return four_node().replace(backdrop=BACKDROP)


def test_numbers_are_written_as_in_the_published_example_of_polylines():
    steps = [3850000, -12020000, 220000, -75000, 255200, -550300]
    assert encode(np.array(steps)) == "_p~iF~ps|U_ulLnnqC_mqNvxq`@"


@given(st.lists(st.integers(-360_000_000, 360_000_000)))
def test_any_step_on_the_globe_reads_back(steps):
    text = encode(np.array(steps, dtype=np.int64))
    assert decode(text).tolist() == numbers(text) == steps


def test_shapes_are_taken_whole_with_their_holes():
    ring = [[(0, 0), (0, 9), (9, 9), (9, 0)], [(1, 1), (2, 1), (2, 2)]]
    line = [[(20, 5), (-3, 7)]]
    taken = Shapes.of([ring, [[(4, 4), (5, 5)]], line]).take(np.array([2, 0]))
    assert taken.encoded() == Shapes.of([line, ring]).encoded()
    assert taken.boxes().tolist() == [[-3, 5, 20, 7], [0, 0, 9, 9]]


def test_it_changes_no_digest_version_or_stored_field(drawn):
    plain = four_node()
    assert (drawn.digest, drawn.format_version) == (plain.digest, 1)
    assert drawn.to_dict() == plain.to_dict()
    assert drawn == plain


def test_it_survives_copies(drawn):
    assert drawn.replace(lanes=3).backdrop == BACKDROP
    assert pickle.loads(pickle.dumps(drawn)).backdrop == BACKDROP
    assert drawn.replace(backdrop=None).backdrop is None


def test_only_a_backdrop_will_do():
    with pytest.raises(InputError, match="backdrop must be"):
        four_node().replace(backdrop=BACKDROP.to_dict())


def test_it_survives_converting_and_cropping(cli, tmp_path):
    pytest.importorskip("osmium")
    path = harbour_town().save(tmp_path)
    cli("convert", path, "--out", tmp_path / "folder")
    cropped = read(tmp_path / "folder", area=shapely.box(0, 0, 3.5 * STEP, 3.5 * STEP))
    whole = read(path)
    assert cropped.n_nodes < whole.n_nodes
    assert cropped.backdrop == whole.backdrop is not None


def test_a_folder_has_it_in_a_file_of_its_own_which_does_not_outlive_it(drawn, tmp_path):
    write(drawn, tmp_path)
    assert read(tmp_path).backdrop == BACKDROP
    described = (tmp_path / "instance.json").read_text()
    write(four_node(), tmp_path)
    assert read(tmp_path).backdrop is None
    assert (tmp_path / "instance.json").read_text() == described


def test_a_result_has_it_once_and_apart_from_what_older_readers_take(drawn, tmp_path):
    night = drawn.replace(name="night", demand=drawn.demand / 2)
    plan = frndp.evaluate([four_node(), night, night.replace(name="dawn")], DESIGN)
    assert plan.instance.backdrop == BACKDROP
    plan.save(path := tmp_path / "plan.json")
    assert path.read_text(encoding="utf-8").count("Töölö") == 1
    stored = json.loads(path.read_bytes())
    assert stored["format_version"] == 1
    assert all(fields.keys() == four_node().to_dict().keys() for fields in stored["instances"])
    loaded = frndp.Result.load(path)
    assert [instance.backdrop for instance in loaded.instances] == [BACKDROP] * 3
    assert Instance.from_dict(stored["instances"][0]) == loaded.instance


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        ([1], "it is no JSON object"),
        ({"lakes": POND}, "it has the unknown part 'lakes'"),
        ({"water": "abc"}, "in its water, there must be three texts"),
        ({"water": POND | {"more": ""}}, "in its water, there must be three texts"),
        ({"water": POND | {"steps": POND["steps"][:-1]}}, "in its water, the numbers of paths"),
        ({"water": POND | {"paths": "@"}}, "in its water, the numbers of paths"),
        ({"rivers": POND | {"steps": POND["steps"] + "_"}}, "in its rivers, a number has no end"),
        ({"rivers": POND | {"sizes": "~" * 30 + "?"}}, "in its rivers, a number has no end"),
        ({"shores": POND | {"steps": "1, 2"}}, "in its shores, a character is no part"),
        ({"shores": POND | {"steps": "é"}}, "in its shores, a character is no part"),
        ({"buildings": Shapes.of([[[(0, 10**8)]]]).encoded()}, "in its buildings, a point is off"),
        ({"places": 3}, "its places are no list"),
        ({"places": [["A", 1, 0, 0], ["B", 1, float("nan"), 0]]}, "its place 2 is not a name"),
        ({"places": [["A", 99, 0, 0]]}, "its place 1 is not a name"),
    ],
)
def test_damage_is_named_in_a_result_and_in_a_folder(drawn, tmp_path, stored, cause):
    plan = frndp.evaluate(drawn, DESIGN).to_dict() | {"backdrop": stored}
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    with pytest.raises(InputError, match=f"plan.json: the backdrop is damaged: {cause}"):
        frndp.Result.load(tmp_path / "plan.json")
    write(drawn, tmp_path)
    (tmp_path / "backdrop.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=f"backdrop.json: the backdrop is damaged: {cause}"):
        read(tmp_path)


def test_a_truncated_file_is_named(drawn, tmp_path):
    write(drawn, tmp_path)
    path = tmp_path / "backdrop.json"
    path.write_text(path.read_text()[:30])
    with pytest.raises(
        InputError, match=r"backdrop\.json: the backdrop is damaged: it is not valid"
    ):
        read(tmp_path)
