"""Names in any script are drawn or left out, and never become boxes."""

import io
import warnings

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

from frndp.reports import fonts
from frndp.reports.figures import new_axes, save_figure
from tests.support.crews import CROSSROADS, crossroads, reserving

ROUTE = "国道246号"
ARABIC = "شارع التحرير"


@pytest.fixture
def install(monkeypatch, tmp_path):
    """Leave only DejaVu installed, and return a function that installs a font of some letters."""
    manager = font_manager.fontManager
    files = []
    monkeypatch.setattr(manager, "ttflist", [f for f in manager.ttflist if f.name == "DejaVu Sans"])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)

    def install(letters):
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0))
        pen.lineTo((500, 700))
        pen.lineTo((1000, 0))
        pen.closePath()
        builder = FontBuilder(1000)
        builder.setupGlyphOrder([".notdef", "letter"])
        builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "letter"))
        builder.setupGlyf(dict.fromkeys([".notdef", "letter"], pen.glyph()))
        builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "letter"], (1000, 0)))
        builder.setupHorizontalHeader(ascent=800, descent=-200)
        builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
        builder.setupOS2(usWeightClass=500)
        builder.setupPost()
        builder.save(tmp_path / "triangles.ttf")
        files.append(str(tmp_path / "triangles.ttf"))

    fonts._installed.cache_clear()
    yield install
    fonts._installed.cache_clear()


def drawn(make):
    """Make and draw a figure, and return it with the warnings of both."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = make()
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure, [str(one.message) for one in caught]


@pytest.fixture(scope="module")
def plan():
    town = crossroads(high=ROUTE).replace(name="号", node_names=["", "", "", "", "School", "", ""])
    return reserving(town, CROSSROADS, "abcde").result


def test_a_name_without_a_font_is_left_out_with_one_warning(install, plan):
    figure, said = drawn(plan.plot)
    (ax,) = figure.axes
    assert len(said) == 1 and ROUTE in said[0]
    assert {text.get_text() for text in ax.texts if text.get_gid()} == {
        "",
        "Cross Street",
        "School",
    }
    assert ax.get_title("left").startswith("4 roads reserved")


def test_a_name_is_drawn_in_a_font_that_was_installed_later(install, plan, caplog):
    install("国道号")
    figure, said = drawn(plan.plot)
    (label,) = (text for text in figure.axes[0].texts if text.get_text() == ROUTE)
    assert "Triangles" in label.get_fontfamily()
    assert said == [] and caplog.messages == []


def test_ticks_and_legends_lose_only_the_phrases_that_cannot_be_drawn(install):
    ax = new_axes()
    ax.plot([0, 1], label=f"{ROUTE}, seeds=3")
    ax.set_yticks([0, 1], [ROUTE, "Tromsø\tnord"])
    ax.legend()
    _, said = drawn(lambda: save_figure(ax.figure, None))
    assert len(said) == 1
    assert [label.get_text() for label in ax.get_yticklabels()] == ["", "Tromsø nord"]
    assert ax.get_legend().get_texts()[0].get_text() == "seeds=3"


@pytest.mark.parametrize("name", [ARABIC, "רחוב הרצל", "मार्ग", "ถนน"])
@pytest.mark.parametrize("can_shape", [True, False])
def test_letters_that_must_be_joined_or_ordered_need_a_matplotlib_that_can(
    install, monkeypatch, name, can_shape
):
    install("मार्गถนน")
    monkeypatch.setattr(fonts, "_CAN_SHAPE", can_shape)
    text = Figure().text(0, 0, name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fonts.fit_fonts(text)
    assert text.get_text() == (name if can_shape else "")
    assert ["Matplotlib 3.11" in str(one.message) for one in caught] == [True] * (not can_shape)


def test_a_name_from_right_to_left_keeps_its_place_in_a_sentence():
    marked = fonts.left_to_right(f"to {ARABIC}, 120 m")
    assert marked == f"\u200eto {ARABIC}\u200e, 120 m"
    assert fonts.left_to_right("to High Street, 120 m") == "to High Street, 120 m"


def test_the_rest_of_a_callers_figure_is_left_alone(install, plan):
    figure = Figure()
    title = figure.suptitle(ROUTE)
    plan.plot(ax=figure.subplots())
    assert title.get_text() == ROUTE
