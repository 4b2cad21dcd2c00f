"""These tests check the cache of compiled kernels, on tiny kernels of their own."""

import errno
import importlib
import os
import pkgutil
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from models.kernels import internals, sources
from models.kernels.compilation import watch
from tests.conftest import ROOT

FILES = {
    "tiny_data": """
import enum
from typing import NamedTuple
import numpy as np
SCALE = 2
SHIFTS = (0, 5)
TABLE = np.array([0, 7])
UNUSED = 1
class Mode(enum.IntEnum):
    ON = 0
class Given(NamedTuple):
    first: int
    other: int
class Made(NamedTuple):
    value: int
    spare: int = 0
""",
    "tiny_parts": """
from models.kernels.jit import inlined, kernel, lean
from tiny_data import SCALE
@lean
def scaled(x, more=0):
    return SCALE * x + more
@inlined
def same(x):
    return 1 * x
@kernel
def callee(x):
    return scaled(same(x)) + 1
""",
    "tiny_main": """
import tiny_data
from models.kernels.jit import kernel
from tiny_data import TABLE, Made, Mode
from tiny_parts import callee
@kernel
def total(given):
    made = Made(callee(given.first), 0)
    return made.value + tiny_data.SHIFTS[0] + TABLE[0] + Mode.ON.value
""",
}
PROGRAM = "import tiny_data, tiny_main; print(tiny_main.total(tiny_data.Given(10, 20)))"
RIGHT = 21


class Project:
    """A project holds the files above. Each run imports them afresh, as a new process would."""

    def __init__(self, folder):
        self.folder = folder
        self.cache = folder / "__pycache__"
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        """Edit a file, and leave its time as it was."""
        path = self.folder / f"{name}.py"
        before = path.stat()
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def run(self, given=(10, 20)):
        """Return the kernel's value, and whether it had to be compiled."""
        self.forget()
        sources._file_digest.cache_clear()
        main = importlib.import_module("tiny_main")
        value = main.total(main.tiny_data.Given(*given))
        return value, bool(main.total.stats.cache_misses)

    def forget(self):
        for name in FILES:
            sys.modules.pop(name, None)

    def start(self, prelude=""):
        command = [sys.executable, "-B", "-c", prelude + PROGRAM]
        names = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.folder, env=names, **pipes)

    def cached(self):
        return sorted(path.name for path in self.cache.iterdir())


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    numba.config.reload_config()
    monkeypatch.setattr(watch, "kernels", set(watch.kernels))
    monkeypatch.setattr(watch, "_has_reported", False)
    yield (made := Project(tmp_path))
    made.forget()
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [
        ("tiny_main", "made.value +", "made.value -", 21),
        ("tiny_parts", "+ 1", "+ 2", 22),
        ("tiny_parts", "x + more", "x * more", 1),
        ("tiny_parts", "more=0", "more=3", 24),
        ("tiny_parts", "1 * x", "3 * x", 61),
        ("tiny_data", "SCALE = 2", "SCALE = 3", 31),
        ("tiny_data", "(0, 5)", "(5, 0)", 26),
        ("tiny_data", "[0, 7]", "[7, 0]", 28),
        ("tiny_data", "ON = 0", "ON = 4", 25),
        ("tiny_data", "first: int\n    other", "other: int\n    first", 41),
        ("tiny_data", "value: int\n    spare", "spare: int\n    value", 0),
    ],
)
@pytest.mark.sampled
def test_any_change_to_what_a_kernel_is_made_of_renews_it(project, name, old, new, value):
    assert project.run() == (RIGHT, True)
    files = project.cached()
    project.edit(name, old, new)
    assert project.run() == (value, True)
    assert project.run() == (value, False)
    assert project.cached() == files


def test_a_change_to_anything_else_does_not(project):
    project.run()
    project.edit("tiny_data", "UNUSED = 1", "UNUSED = 2\ndef report():\n    return SCALE")
    assert project.run() == (RIGHT, False)


def test_code_that_was_loaded_before_an_upgrade_is_not_cached_as_the_new(project):
    main = importlib.import_module("tiny_main")
    project.edit("tiny_parts", "+ 1", "+ 2")
    assert main.total(main.tiny_data.Given(10, 20)) == RIGHT
    assert project.run() == (22, True)


def test_no_kernel_is_made_from_a_model_file_or_a_report():
    for package in ("models", "heuristics", "exact"):
        for module in pkgutil.walk_packages([str(ROOT / package)], f"{package}."):
            if "@kernel" in Path(module.module_finder.find_spec(module.name).origin).read_text():
                importlib.import_module(module.name)
    ours = [one for one in watch.kernels if one.__module__.startswith(("models", "heur", "exact"))]
    homes = {part.__module__ for one in ours for part in sources.reached_functions(one)}
    assert {"models.equilibrium.delay", "exact.bounds.selfish.links"} <= homes
    editable = {f"models.{path.stem}" for path in ROOT.glob("models/*.py")}
    assert not [home for home in homes if home in editable or home.startswith("frndp")]


def garble(path):
    content = bytearray(path.read_bytes())
    middle = len(content) // 3
    content[middle : middle + 16] = random.Random(0).randbytes(16)
    path.write_bytes(content)


def make_folder(path):
    path.unlink()
    (path / "inside").mkdir(parents=True)


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "garbled": garble,
    "folder": make_folder,
    "missing": Path.unlink,
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_mended(project, suffix, damage):
    project.run()
    files = project.cached()
    (path,) = project.cache.glob(f"tiny_main.*.{suffix}")
    DAMAGE[damage](path)
    assert project.run() == (RIGHT, True)
    assert project.run() == (RIGHT, False)
    assert project.cached() == files


def test_an_entry_counts_only_under_its_own_signature_and_sources(project):
    project.run()
    (for_integers,) = project.cache.glob("tiny_main.*.nbc")
    old_code = for_integers.read_bytes()
    assert project.run((0.5, 0.5)) == (2.0, True)
    (for_floats,) = set(project.cache.glob("tiny_main.*.nbc")) - {for_integers}
    shutil.copy(for_integers, for_floats)
    assert project.run((0.5, 0.5)) == (2.0, True)
    assert project.run() == (RIGHT, False)
    project.edit("tiny_parts", "+ 1", "+ 2")
    project.run()
    assert not for_floats.exists()
    for_integers.write_bytes(old_code)  # A process from before the upgrade has saved it late.
    assert project.run() == (22, True)


def test_a_full_disk_costs_only_the_next_run_its_time(project, monkeypatch, capsys):
    def write_half(path, content):
        with path.open("wb") as file:
            file.write(content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    project.run()
    project.edit("tiny_parts", "+ 1", "+ 2")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_half)
        assert project.run() == (22, True)
    assert capsys.readouterr().err.count(f"{project.cache} (No space left on device)") == 1
    assert project.cached() == []
    assert project.run() == (22, True)


def test_a_cache_that_is_taken_away_during_a_run_is_done_without(project, capsys):
    main = importlib.import_module("tiny_main")
    project.cache.rmdir()
    project.cache.touch()
    assert main.total(main.tiny_data.Given(10, 20)) == RIGHT
    assert "could not be saved" in capsys.readouterr().err


def test_old_files_do_not_pile_up(project):
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    obsolete = [
        f"tiny_main.total-87.{python}.nbi",
        f"tiny_main.total-87.{python}.1.nbc",
        f"tiny_main.total-{python}.0123.nbc.89abcdef",
        f"tiny_main.renamed-{python}.nbi",
        f"removed.total-{python}.0123.nbc",
    ]
    others = ["tiny_main.total-py399.nbi", "tiny_main.cpython-399.pyc"]
    project.cache.mkdir()
    for name in obsolete + others:
        (project.cache / name).touch()
    project.run()
    assert set(project.cached()) & {*obsolete, *others} == set(others)


@pytest.mark.slow
def test_processes_that_compile_at_once_leave_a_sound_cache(project):
    for process in [project.start(), project.start()]:
        out, errors = process.communicate()
        assert (out, "could not" in errors) == (f"{RIGHT}\n", False)
    assert project.run() == (RIGHT, False)
    assert len(project.cached()) == 4


def lacking(module):
    """Return a prelude under which the kernels are declared as if Numba lacked a module."""
    return (
        f"import sys, {module} as hidden; sys.modules['{module}'] = None; "
        f"import tiny_main; sys.modules['{module}'] = hidden; "
    )


@pytest.mark.parametrize("module", ["numba.core.caching", "numba.core.pythonapi"])
def test_without_numbas_private_parts_kernels_run_uncached_and_say_so(project, module):
    out, errors = project.start(lacking(module)).communicate()
    assert (out, "This version of Numba cannot cache it" in errors) == (f"{RIGHT}\n", True)
    assert not project.cache.exists()


def test_without_the_compilers_events_kernels_are_cached_unannounced(project):
    out, errors = project.start(lacking("numba.core.event")).communicate()
    assert (out, errors) == (f"{RIGHT}\n", "")
    assert project.run() == (RIGHT, False)


def test_without_the_table_of_options_kernels_still_run(project):
    out, _ = project.start(lacking("numba.core.cpu")).communicate()
    assert out == f"{RIGHT}\n"


def test_an_option_that_numba_does_not_know_is_left_out(monkeypatch):
    both = {"no_cfunc_wrapper": True, "_nrt": False}
    assert internals.speed_options(counts_references=False) == both
    monkeypatch.setattr("numba.core.cpu.CPUTargetOptions", SimpleNamespace(no_cfunc_wrapper=None))
    assert internals.speed_options(counts_references=False) == {"no_cfunc_wrapper": True}


def test_a_dispatcher_that_compiles_in_another_way_is_left_alone():
    dispatcher = SimpleNamespace()
    internals.hold_signals_while_compiling(dispatcher)
    assert vars(dispatcher) == {}


def test_only_one_file_uses_numbas_private_parts():
    private = re.compile(r"numba\.core|\b_nrt\b|no_cfunc_wrapper|pipeline_class")
    packages = ("instances", "models", "heuristics", "exact", "frndp")
    paths = [path for package in packages for path in (ROOT / package).rglob("*.py")]
    users = [path for path in paths if private.search(path.read_text(encoding="utf-8"))]
    assert users == [ROOT / "models/kernels/internals.py"]


def test_without_the_quick_start_the_cache_still_loads(project, monkeypatch):
    project.run()
    monkeypatch.setattr(internals, "rtsys", None)
    assert project.run() == (RIGHT, False)


def test_large_arrays_are_told_apart_by_every_element():
    def reading(table):
        return sources.sources_digest(lambda: table[0])

    table = np.zeros(5000)
    before = reading(table)
    assert reading(table.copy()) == before
    table[2500] = 1
    assert reading(table) != before
