"""This module benchmarks the whole way from an OpenStreetMap extract to a report."""

import json
import tempfile
from pathlib import Path

from benchmarks import street_map
from benchmarks.harness import Bench, measure, peak_memory, table

_MONACO = [
    (7.411, 43.727),
    (7.421, 43.724),
    (7.435, 43.735),
    (7.435, 43.746),
    (7.427, 43.747),
    (7.411, 43.733),
]
RULES = ("--find-targets", "hospital,school", "--max-detour", 2)


def extracts(bench: Bench) -> str:
    """Tabulate the size, gap, time and memory of solves that start from street maps."""
    monaco = [bench.path("monaco"), "--area", "all", "--population", 38_000]
    real = {"a district of Monaco": [monaco[0], *_monaco_district(bench)], "all of Monaco": monaco}
    cases = (real if bench.present(["monaco"]) else {}) | {
        "nearly all of 100,000 ways": generated_map(bench, 100_000, 1.5, None),
        "16 km² of 1,000,000 ways": generated_map(bench, 1_000_000, 300.5, 340.5),
    }
    rows = []
    for label, arguments in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder, "plan.json")
            page = Path(folder, "plan.html")
            run = measure("solve", *arguments, *RULES, "--quiet", "--out", out, "--report", page)
            plan = json.loads(out.read_text())
            size = page.stat().st_size
        network = plan["instances"][0]
        rows.append(
            [
                label,
                f"{max(network['road_of']) + 1:,}",
                sum(network["is_target"]),
                f"{plan['scenarios'][0]['vehicles']:,.0f}",
                "-" if plan["gap"] is None else f"{plan['gap']:.2%}",
                f"{run['seconds']:.0f}",
                peak_memory([run]),
                f"{size / 1e6:.1f}",
            ]
        )
    header = ["map", "roads", "targets", "vehicles", "gap", "seconds", "peak MB", "page MB"]
    return table(header, rows)


def _monaco_district(bench: Bench) -> list[object]:
    """Write an area of most of Monaco and an invented census, and return the flags for them."""
    import geopandas
    import shapely

    area = bench.results / "monaco-area.geojson"
    census = bench.results / "monaco-census.gpkg"
    geopandas.GeoDataFrame(geometry=[shapely.Polygon(_MONACO)], crs=4326).to_file(area)
    halves = [shapely.box(7.40, south, 7.44, south + 0.016) for south in (43.72, 43.736)]
    geopandas.GeoDataFrame({"population": [20_000, 18_000]}, geometry=halves, crs=4326).to_file(
        census
    )
    return ["--area", area, "--population", census]


def generated_map(bench: Bench, ways: int, low: float, high: float | None) -> list[object]:
    """Write a generated map with its area and census, and return the arguments that read them.

    The area runs from ``low`` to ``high`` blocks. Without ``high``, it has equal margins.
    """
    names = ("map.osm.pbf", "area.geojson", "census.gpkg")
    streets, area, census = (bench.results / f"{ways}-{name}" for name in names)
    if not census.exists():
        street_map.write_map(streets, ways)
        street_map.write_area(area, low, high or street_map.side_for(ways) - 1 - low)
        street_map.write_census(census, ways)
    return [streets, "--area", area, "--population", census]
