import csv
import importlib.util
import math
import os
import signal
import time
import zlib
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import frndp
from frndp.cli import main
from models.compiler.registry import is_stock

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A shell ignores Ctrl-C in a job that it runs in the background, and so would the tests' children.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("FRNDP_DATA", ROOT.parent / "shared" / "data"))


IS_SHIPPED = is_stock()
MOST_CASES = 135  # of one test, which keeps the slow suite within half an hour


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Share out a sampled test's cases among the suites, always in the same way.

    The quick suite gets a quarter of those that are not marked slow, and the slow suite the rest,
    up to a limit on the two together.
    """
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("sampled"):
            cases[item.path, item.originalname].append(item)
    for of_one_test in cases.values():
        shuffled = sorted(of_one_test, key=lambda item: zlib.crc32(item.name.encode()))
        unmarked = [item for item in shuffled if not item.get_closest_marker("slow")]
        quick = unmarked[: math.ceil(len(unmarked) / 4)]
        for number, item in enumerate((item for item in shuffled if item not in quick), len(quick)):
            item.add_marker(pytest.mark.slow)
            if number >= MOST_CASES:
                item.add_marker(pytest.mark.exhaustive)


def pytest_report_header():
    return None if IS_SHIPPED else "the model files are edited, so tests of the shipped ones skip"


def pytest_runtest_setup(item):
    if item.get_closest_marker("shipped_model") and not IS_SHIPPED:
        pytest.skip("this tests the model files as shipped, and they are edited")


def sumo_home():
    """Skips without SUMO. Importing it would point every GIS library at SUMO's own PROJ data."""
    if (wheel := importlib.util.find_spec("sumo")) is None:
        pytest.skip("needs the extra sumo", allow_module_level=True)
    return Path(wheel.origin).parent


def until(condition):
    """Wait for a condition to hold, and return its value."""
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the published networks are absent; set FRNDP_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def reference(data):
    with (data / "reference.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="session")
def demo_plan():
    return frndp.solve("demo", gap=0.2)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and gives its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, **options):
        try:
            code = main([str(argument) for argument in arguments], **options)
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run
