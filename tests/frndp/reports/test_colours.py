"""Each colour means one thing, on all pages."""

import itertools
import re

import numpy as np

from frndp.reports import backdrop
from frndp.reports.roads import COLOURS, LOAD_CLASSES, QUEUE_CLASSES, SERIES_COLOURS
from tests.conftest import ROOT

ASSETS = [path for path in (ROOT / "frndp/reports/assets").iterdir() if path.is_file()]
# These are other names for the paper and the ink, and for a road with nothing on it.
ALIASES = {"target": "paper", "guessed": "paper", "control": "ink"}
FURNITURE = {"paper", "ink", "soft", "rule", "warning", "road"}
MEANINGS = {
    **{name: colour for name, colour in COLOURS.items() if name not in {*ALIASES, *FURNITURE}},
    **{label: colour for _, label, colour, _ in LOAD_CLASSES[1:]},
    **{f"queue of {least}": colour for least, colour, _ in QUEUE_CLASSES},
    **{f"series {number}": colour for number, colour in enumerate(SERIES_COLOURS)},
}


def difference(one, other):
    """Return the distance of two colours in CIELAB, in which 2 is just noticeable."""

    def lab(colour):
        rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
        linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
        to_xyz = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
        xyz = to_xyz @ linear / [0.9505, 1, 1.089]
        x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
        return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])

    return np.linalg.norm(lab(one) - lab(other))


def test_no_two_meanings_have_like_colours():
    alike = [
        (one, other)
        for one, other in itertools.combinations(MEANINGS, 2)
        if difference(MEANINGS[one], MEANINGS[other]) < 18
    ]
    assert alike == []
    assert all(COLOURS[alias] == COLOURS[name] for alias, name in ALIASES.items())


def test_the_colours_of_water_and_buildings_are_left_free():
    pairs = itertools.product(MEANINGS.values(), backdrop.COLOURS.values())
    assert min(itertools.starmap(difference, pairs)) > 18


def test_pages_take_every_colour_from_the_table():
    for path in ASSETS:
        text = path.read_text(encoding="utf-8")
        assert not re.findall(r"#[0-9a-fA-F]{3,8}\b(?!-)|\b(?:rgb|hsl)a?\(", text), path.name
        used = re.findall(r"(?:(?<![.\w])colours\.|var\(--)(\w+)", text)
        assert set(used) <= set(COLOURS), path.name
