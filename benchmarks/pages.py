"""This module benchmarks the page of a plan on 100,000 ways: its size, and how fast it opens."""

import io
import json
import shutil
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import instances
from benchmarks import street_map
from benchmarks.extracts import RULES, generated_map
from benchmarks.harness import ROOT, Bench, run_frndp, table
from instances.formats.files import replacing

_WAYS = 100_000
_OPENINGS = 3
_DESK = {"width": 1280, "height": 800}
_LEAST_INK = 0.05  # of the map's pixels, which its roads darken and a backdrop does not
_INK = 0.7  # of full brightness
_PATIENCE = 120  # seconds
_SHOW_MAP = """async () => {
    const map = document.getElementById("map");
    map.scrollIntoView({block: "center"});
    await new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)));
    const {x, y, width, height} = map.getBoundingClientRect();
    return {x, y, width, height};
}"""


def pages(bench: Bench) -> str:
    """Tabulate the size of some pages of one plan, and the seconds until each shows its map."""
    plan = _plan(bench)
    cases = {"as generated": (plan, ROOT), "with a city's scenery": (_in_a_city(bench, plan), ROOT)}
    if bench.baseline:
        cases = {"as generated, by the baseline": (plan, bench.baseline)} | cases
    with tempfile.TemporaryDirectory() as folder:
        files = {label: Path(folder, f"{k}.html") for k, label in enumerate(cases)}
        for label, (result, home) in cases.items():
            run_frndp("report", result, "--report", files[label], home=home)
        seconds = _openings(files)
        rows = [
            [
                label,
                f"{file.stat().st_size / 1e6:.1f}",
                f"{statistics.median(seconds[label]):.1f}",
                f"{min(seconds[label]):.1f} to {max(seconds[label]):.1f}",
            ]
            for label, file in files.items()
        ]
    return table(["100,000 ways", "page MB", "seconds to the map", "range"], rows)


def _plan(bench: Bench) -> Path:
    """Return the file of a plan on the generated map, after a short solve if there is none."""
    path = bench.results / f"{_WAYS}-plan.json"
    if not path.exists():
        source = generated_map(bench, _WAYS, 1.5, None)
        limits = ("--gap", 0.5, "--time-limit", 300, "--workers", 1)  # An early plan will do.
        with replacing(path) as draft:  # A solve that fails writes a file too.
            run_frndp("solve", *source, *RULES, *limits, "--quiet", "--out", draft)
    return path


def _in_a_city(bench: Bench, plan: Path) -> Path:
    """Return the file of the same plan, with as many buildings and as much water as a city has."""
    path = bench.results / f"{_WAYS}-plan-in-a-city.json"
    if not path.exists():
        scenery = bench.results / f"{_WAYS}-scenery.osm.pbf"
        street_map.write_scenery(scenery, _WAYS)
        backdrop = instances.read(scenery).backdrop
        stored = json.loads(plan.read_bytes()) | {"backdrop": backdrop.to_dict()}
        path.write_text(json.dumps(stored))
    return path


def _openings(files: dict[str, Path]) -> dict[str, list[float]]:
    """Open the pages in turns, so that a drift in the machine's speed affects them alike."""
    from playwright.sync_api import sync_playwright

    seconds: dict[str, list[float]] = {label: [] for label in files}
    program = shutil.which("chromium") or shutil.which("google-chrome")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        for _ in range(_OPENINGS):
            for label, file in files.items():
                with browser.new_context(offline=True, viewport=_DESK) as context:
                    seconds[label].append(_seconds_to_map(context.new_page(), file))
    return seconds


def _seconds_to_map(page: Any, file: Path) -> float:
    """Open a page, and return the seconds until a screenshot of its map shows the roads.

    Going by pixels is fair to any version of the page, however it draws.
    """
    from matplotlib.image import imread

    page.set_default_timeout(1000 * _PATIENCE)
    started = time.perf_counter()
    page.goto(file.as_uri())
    while time.perf_counter() - started < _PATIENCE:
        screenshot = page.screenshot(clip=page.evaluate(_SHOW_MAP))
        seconds = time.perf_counter() - started
        brightness = imread(io.BytesIO(screenshot))[..., :3].mean(axis=2)
        if (brightness < _INK).mean() > _LEAST_INK:
            return seconds
    raise TimeoutError(f"{file} showed no map within {_PATIENCE} s")
