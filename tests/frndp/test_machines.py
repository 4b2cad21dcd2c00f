"""These tests cover installations that cannot write, and files that would not fit in memory."""

import gzip
import os
import shutil
import subprocess
import sys
from contextlib import nullcontext
from unittest.mock import Mock

import pytest

import frndp
from frndp import compiling
from instances import random_instance
from instances.formats import files
from instances.formats.tables import table_files
from tests.conftest import ROOT


@pytest.mark.slow
def test_with_nowhere_to_cache_it_runs_uncached_and_says_how_to_cache(tmp_path):
    """Files stand where the folders would go, since permissions do not bind root."""
    shutil.copytree(ROOT / "models", tmp_path / "models", ignore=lambda *_: ["__pycache__"])
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    program = (
        "import frndp; from models.problem import Problem;"
        "print(Problem(frndp.read('four-node')).best_times[0])"
    )
    names = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    names |= {"HOME": str(home), "XDG_CACHE_HOME": str(home)}

    def run(**more):
        command = [sys.executable, "-c", program]
        return subprocess.run(
            command, cwd=tmp_path, env=names | more, capture_output=True, text=True, check=True
        )

    uncached = run()
    assert uncached.stdout == "1.0\n"
    assert "set NUMBA_CACHE_DIR" in uncached.stderr
    assert "is cached" in run(NUMBA_CACHE_DIR=str(tmp_path / "cache")).stderr
    assert list((tmp_path / "cache").rglob("*.nbi"))


HEADER = "from,to,t0,c0\n"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("edges.csv", "," * 2000, "edges.csv, row 1: more than .* characters"),
        ("edges.csv", HEADER + ('"\n"' + "," * 500) * 9, "edges.csv, row 2: more than"),
        ("edges.csv", HEADER + "0,1,1,1\n" + "," * 900, "edges.csv, row 3: 901 cells"),
        ("x_net.tntp", "~\n" + "1 " * 2000, "x_net.tntp, row 2: more than .* characters"),
    ],
    ids=["commas", "quoted", "cells", "tntp"],
)
def test_an_endless_row_is_refused_before_it_is_split(tmp_path, monkeypatch, name, text, message):
    for module in (files, table_files):
        monkeypatch.setattr(module, "MAX_ROW_LENGTH", 1000)
    monkeypatch.setattr(table_files, "_MAX_CELLS", 800)
    (tmp_path / "nodes.csv").write_text("id,exit\n0,0\n1,1\n")
    (tmp_path / name).write_text(text)
    with pytest.raises(frndp.InputError, match=message):
        frndp.read(tmp_path / name)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
@pytest.mark.parametrize(
    ("name", "megabyte", "command", "message"),
    [
        ("edges.csv.gz", b"," * 10**6, ["check", "."], "edges.csv.gz, row 1: more than"),
        ("x_net.tntp.gz", b"\n" * 10**6, ["check", "x_net.tntp.gz"], "rows; cut out the area"),
        ("r.json.gz", b"[]," * 333_333, ["report", "r.json.gz"], "r.json.gz: not enough"),
    ],
    ids=["csv", "tntp", "json"],
)
def test_400_megabytes_in_a_small_file_under_a_cap(tmp_path, name, megabyte, command, message):
    (tmp_path / "nodes.csv").write_text("id,exit\n0,0\n1,1\n")
    with gzip.open(tmp_path / name, "wb", compresslevel=1) as file:
        file.write(b"[")
        for _ in range(400):
            file.write(megabyte)
    capped = ["bash", "-c", 'ulimit -v 2500000; exec "$@"', "-", sys.executable, "-m", "frndp"]
    ended = subprocess.run([*capped, *command], cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, message in ended.stderr) == (2, True), ended.stderr


@pytest.mark.shipped_model
def test_a_first_plan_needs_neither_scipy_nor_pyomo_nor_the_compiler():
    program = (
        "import sys, frndp;"
        "frndp.solve('demo', 'gaga', seeds=1, progress=lambda at: at.phase == 'walking' and "
        "sys.exit(print(sorted({'scipy.sparse', 'pyomo', 'numba.np.linalg'} & set(sys.modules)))))"
    )
    frndp.solve("demo", "gaga", seeds=1)  # so that the kernels are cached
    found = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (found.stdout, found.returncode) == ("[]\n", 0)


def test_the_second_process_compiles_just_what_a_solve_calls():
    frndp.solve("demo", "gaga", seeds=20)
    frndp.solve(random_instance(10, 0.9), "bb", solver="highs")
    for name in compiling.LATER_KERNELS:
        kernel = compiling.kernel_named(name)
        assert compiling.signature(kernel) in kernel.signatures, name


@pytest.mark.slow
def test_the_second_process_imports_nothing_from_the_working_folder(tmp_path, monkeypatch):
    for package in ("frndp", "models"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").write_text("raise SystemExit(7)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [os.path.abspath(one or ROOT) for one in sys.path])
    commands = []
    with monkeypatch.context() as patch:
        patch.setattr(compiling, "on_first_compilation", lambda start: nullcontext(start()))
        patch.setattr(subprocess, "Popen", lambda *a, **k: commands.append((a, k)) or Mock())
        with compiling.compiling_beside(2):
            ((arguments, options),) = commands
    assert subprocess.call(*arguments, **options) == 0


@pytest.mark.slow
def test_a_first_run_leaves_the_second_nothing_to_compile(tmp_path):
    command = [sys.executable, "-m", "frndp", "solve", "demo", "--gap", "0.02", "--workers", "2"]
    names = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(command, env=names, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert (first.stderr.count("Compiling"), second.stderr.count("Compiling")) == (1, 0)
    assert first.stdout.splitlines()[1:] == second.stdout.splitlines()[1:]
