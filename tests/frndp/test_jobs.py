"""Commands that are ended from outside, as a cluster ends a job, leave nothing behind."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import frndp
from instances import random_instance
from tests.conftest import sumo_home, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")


class Job:
    """A job runs a command as a cluster does: in a process group, with a temporary folder."""

    def __init__(self, folder, *words, **names):
        self.scratch = folder / "scratch"
        self.scratch.mkdir()
        self.log = folder / "log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", *map(str, words)],
                cwd=folder,
                env=os.environ | {"TMPDIR": str(self.scratch)} | names,
                stdout=subprocess.DEVNULL,
                stderr=log,
                start_new_session=True,
            )

    def members(self):
        """List the command lines of the group's living processes."""
        found = []
        for folder in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if os.getpgid(int(folder.name)) == self.process.pid:
                    found.append((folder / "cmdline").read_text())
        return [line for line in found if line]

    def wait_for(self, text):
        """Wait until the log, or the command line of one of the group, has this text."""
        until(lambda: text in "".join([self.log.read_text(), *self.members()[1:]]))

    def end(self, number, to_group=True):
        """Send a signal, check that nothing is left, and return the exit code."""
        self.process.send_signal(number)
        if to_group:
            os.killpg(self.process.pid, number)
        code = self.process.wait(120)
        until(lambda: not self.members())
        assert list(self.scratch.iterdir()) == []
        assert "Traceback" not in self.log.read_text()
        assert "Warning" not in self.log.read_text()
        return code


@pytest.fixture
def start(tmp_path):
    """Start a job, and kill what a failing test leaves of it."""
    jobs = []

    def start_job(*words, **names):
        jobs.append(Job(tmp_path, *words, **names))
        return jobs[-1]

    yield start_job
    for job in jobs:
        if job.members():
            os.killpg(job.process.pid, signal.SIGKILL)


@pytest.mark.slow
def test_a_job_that_a_cluster_ends_saves_its_plan(start, tmp_path):
    flags = ("--seeds", 10**7, "--gap", 0, "--out", "plan.json")
    job = start("heuristics.gaga", "demo", *flags)
    job.wait_for("best")
    assert job.end(signal.SIGTERM) == 0
    assert frndp.Result.load(tmp_path / "plan.json").interrupted


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_a_first_run_that_is_ended_takes_its_second_compiler_along(start, tmp_path, number, code):
    cache = str(tmp_path / "cache")
    job = start("frndp", "solve", "demo", "--workers", 2, NUMBA_CACHE_DIR=cache)
    job.wait_for("frndp.compiling")
    assert job.end(number, to_group=False) == code
    assert not list(tmp_path.rglob("*.iterate-*")) + list(tmp_path.rglob("*.improve-*"))


@pytest.mark.slow
def test_a_first_run_that_has_a_plan_saves_it_without_compiling_the_search(start, tmp_path):
    flags = ("--workers", 1, "--verbose", "--out", "plan.json")
    job = start("frndp", "solve", "demo", *flags, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    job.wait_for("pricing roads")
    assert job.end(signal.SIGTERM) == 0
    assert frndp.Result.load(tmp_path / "plan.json").status == "feasible"
    assert not list(tmp_path.rglob("*.steiner_tree-*"))


HOOK = """
import subprocess, tempfile
def customize(model):
    tempfile.mkstemp()
    subprocess.run(["sleep", "300"])
"""


@pytest.mark.parametrize(
    ("number", "to_group", "code"),
    [
        (signal.SIGTERM, False, 130),
        pytest.param(signal.SIGTERM, True, 130, marks=pytest.mark.slow),
        pytest.param(signal.SIGINT, True, 130, marks=pytest.mark.slow),
        pytest.param(signal.SIGKILL, False, -9, marks=pytest.mark.slow),
    ],
)
def test_a_study_that_is_ended_leaves_no_process_file_or_failure(
    start, tmp_path, number, to_group, code
):
    (tmp_path / "hook.py").write_text(HOOK)
    study = 'instances = ["four-node"]\n[settings]\ncustomize = "hook.py"'
    (tmp_path / "study.toml").write_text(study)
    job = start("frndp", "study", "study.toml")
    job.wait_for("sleep")
    assert job.end(number, to_group) == code
    assert list((tmp_path / "study-results" / "runs").iterdir()) == []


@pytest.mark.slow
def test_sigterm_ends_a_simulation_and_its_programs(start, demo_plan, tmp_path):
    sumo_home()
    demo_plan.save(tmp_path / "plan.json")
    job = start("frndp", "simulate", "plan.json", "--seeds", 50)
    job.wait_for("sumocfg")
    assert job.end(signal.SIGTERM, to_group=False) == 130


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "program"), [("cbc", "cbc"), ("glpk", "glpsol")])
def test_a_solver_that_dies_with_the_group_costs_no_plan(start, tmp_path, solver, program):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    frndp.write(random_instance(12, 0.9), tmp_path / "dense")
    flags = ("--solver", solver, "--gap", 0, "--out", "plan.json")
    job = start("exact.kkt", "dense", *flags)
    job.wait_for("pyomo.lp")
    assert job.end(signal.SIGTERM) == 0
    assert frndp.Result.load(tmp_path / "plan.json").interrupted
