"""These tests look at the pixels of a backdrop, on a canvas and in a figure."""

import json
from importlib import resources

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from frndp.reports.backdrop import COLOURS, backdrop_data, draw_backdrop, place_names
from frndp.reports.layout import GRID, flat
from instances import demo, read
from instances.backdrop import Backdrop, PlaceName
from instances.shapes import Shapes
from tests.support.backdrops import harbour_town, numbers

pytest.importorskip("osmium")
# The town's streets, from 1 to 5 each way, fill the picture.
EXPECTED = {
    (0, -1): COLOURS["water"],
    (3, -2): None,  # the island
    (7, 4): COLOURS["rivers"],
    (6, 4): None,
    (1.5, 1.5): COLOURS["buildings"],
    (4, 4): None,
}
PAINT = """([data, grid, [x, y], perPixel, points]) => {
    const point = (left, top) => [x + (left - 200) * perPixel, y - (top - 150) * perPixel];
    const view = {width: 400, height: 300, perPixel, point};
    const backdrop = new Backdrop(data), canvas = document.querySelector("canvas");
    backdrop.paint(canvas, view);
    const pixels = points.map(([px, py]) => [...canvas.getContext("2d").getImageData(
        devicePixelRatio * (200 + (px - x) / perPixel),
        devicePixelRatio * (150 - (py - y) / perPixel), 1, 1).data]);
    return {pixels, places: backdrop.places(view), decoded: backdrop.decoded.size};
}"""


@pytest.fixture(scope="module")
def harbour(tmp_path_factory):
    return read(harbour_town().save(tmp_path_factory.mktemp("harbour")))


def in_picture(point):
    return (np.array(point) - 1) / 4


@pytest.fixture(scope="module")
def paint(browser):
    context = browser.new_context(offline=True, device_scale_factor=2)
    page = context.new_page()
    page.set_content("<canvas></canvas>")
    script = resources.files("frndp.reports").joinpath("assets", "backdrop.js").read_text()
    page.add_script_tag(content=script)

    def painting(data, middle, steps_across, points):
        middle, *points = (GRID * in_picture([middle, *points])).tolist()
        seen = page.evaluate(PAINT, [data, GRID, middle, GRID * steps_across / 4 / 400, points])
        colours = [to_hex(np.array(rgb) / 255) if alpha else None for *rgb, alpha in seen["pixels"]]
        return seen | {"colours": colours}

    yield painting
    context.close()


def test_a_canvas_has_water_and_buildings_where_they_are(harbour, paint):
    seen = paint(backdrop_data(harbour, flat(harbour)), (3, 1.5), 12, list(EXPECTED))
    assert seen["colours"] == list(EXPECTED.values())
    assert [(place["name"], place["rank"]) for place in seen["places"]] == [
        ("Harbour", 2),
        ("Mill", 4),
    ]
    assert (seen["places"][1]["left"], seen["places"][1]["top"]) == pytest.approx((250, 150))


def test_only_what_can_be_seen_is_decoded(harbour, paint):
    data = backdrop_data(harbour, flat(harbour))
    shed = (2.5, 2.5)
    far = paint(data, (3, 1.5), 12, [shed])
    assert (far["colours"], far["decoded"]) == ([None], 3)  # the sea, the river and the house
    near = paint(data, shed, 0.2, [shed])
    assert (near["colours"], near["decoded"], near["places"]) == ([COLOURS["buildings"]], 1, [])


def test_no_data_paints_nothing(harbour, paint):
    paint(backdrop_data(harbour, flat(harbour)), (3, 1.5), 12, [])
    assert paint(None, (3, 1.5), 12, [(0, -1)])["colours"] == [None]


def test_batches_hold_every_building_once_and_within_their_boxes(harbour):
    rng = np.random.default_rng(0)
    corners = rng.integers(2000, 10_000, (1500, 1, 1, 2))
    triangles = corners + rng.integers(20, 90, (1500, 1, 1, 1)) * np.array([(0, 0), (0, 1), (1, 0)])
    city = harbour.replace(backdrop=Backdrop({"buildings": Shapes.of(triangles).encoded()}))
    data = json.loads(json.dumps(backdrop_data(city, flat(city))))
    found = []
    for batch in data["layers"]["buildings"]:
        points = np.reshape(numbers(batch["steps"]), (-1, 2)).cumsum(axis=0)
        assert [*points.min(axis=0), *points.max(axis=0)] == batch["box"]
        found += points.reshape(-1, 6).tolist()
    assert len(data["layers"]["buildings"]) > 6
    assert sorted(found) == sorted(((triangles - 2000) * GRID // 8000).reshape(-1, 6).tolist())


def test_there_is_no_data_without_a_backdrop_on_the_map(harbour):
    for network in (demo(), harbour.replace(crs=None), harbour.replace(crs="EPSG:32632")):
        assert backdrop_data(network, flat(network)) is None


def test_a_figure_has_water_and_buildings_where_they_are(harbour):
    figure = Figure((4, 4), dpi=150)
    ax = figure.add_axes((0, 0, 1, 1))
    ax.plot([-1, 2], [-1, 2], alpha=0)
    limits = ax.dataLim.bounds
    draw_backdrop(ax, harbour, flat(harbour))
    assert ax.dataLim.bounds == limits
    assert ax.get_legend_handles_labels() == ([], [])
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1] / 255
    pixels = ax.transData.transform(in_picture(list(EXPECTED))).astype(int)
    colours = [to_hex(image[row, column]) for column, row in pixels]
    assert colours == [colour or "#ffffff" for colour in EXPECTED.values()]


def test_only_the_places_near_a_picture_are_offered_for_lettering(harbour):
    places = (PlaceName("Far", 1, 0.03, 0.004), PlaceName("Töölö", 4, 0.004, 0.008))
    named = harbour.replace(backdrop=Backdrop(places=places))
    ((place, point),) = place_names(named, flat(named))
    assert place.name == "Töölö"
    assert point == pytest.approx([0.25, 0.75])
