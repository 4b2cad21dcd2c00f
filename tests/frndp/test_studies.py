import multiprocessing
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import frndp
from instances import random_instance
from tests.conftest import until

STUDY = """
instances = ["four-node"]
methods = ["gaga", {method = "gaga", preset = "paper", inner = "ipopt", name = "refused"}]
seeds = [0, 1]

[settings]
max_roads = [1, 2]
forbid = "forbid.csv"

[scenarios]
samples = 2
demand = [0.5, 1.5]
damage_probability = 0.5
damaged_capacity = [0.4, 0.8]
"""
# The hook logs each run that starts, and holds the third and later ones until a gate file appears.
HOOK = """
import os, pathlib, time
def customize(model):
    folder = pathlib.Path({folder!r})
    with (folder / "started").open("a") as log:
        print(os.getpid(), file=log)
    deadline = time.time() + 120
    while len((folder / "started").read_text().split()) > 2 and not (folder / "gate").exists():
        assert time.time() < deadline
        time.sleep(0.05)
"""


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("runs/[0-9a-f]*.json")}


@pytest.mark.slow
def test_a_study_records_failures_and_resumes(cli, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "forbid.csv").write_text("from,to\n0,1\n")
    code, out, _ = cli("study", "study.toml", "--jobs", 1)
    folder = tmp_path / "study-results"
    table = pd.read_csv(folder / "results.csv")
    assert (code, len(table)) == (0, 16)
    assert "8 failed" in out
    assert table[table.method == "refused"].message.str.contains("cannot honour").all()
    assert (
        table.dropna(subset="objective").groupby(["scenario", "setting_max_roads"]).objective.std()
        < 1e-6
    ).all()
    assert table.objective.round(3).nunique() >= 2
    assert (folder / "objective.png").exists()
    before = stamps(folder)
    (tmp_path / "study.toml").write_text(STUDY.replace("[0, 1]", "[0, 1, 2]"))
    assert len(frndp.run_study("study.toml", jobs=1)) == 24
    assert before.items() < stamps(folder).items()


@pytest.mark.slow
def test_a_study_in_which_every_run_failed_is_no_success(cli, tmp_path):
    study = 'instances = ["four-node"]\nseeds = [0, 1]\n[settings]\nsolver = "no-such-solver"'
    (tmp_path / "study.toml").write_text(study)
    for _ in ("afresh", "resumed"):
        code, out, errors = cli("study", "study.toml", "--jobs", 1)
        assert (code, "2 failed" in out) == (4, True)
        assert "every run failed; the first: UnsupportedError: the solver no-such" in errors


@pytest.mark.parametrize(
    ("prelude", "message"),
    [
        ("", "run.py starts a study without a main guard"),
        ("assert __name__ == '__main__'", "ended with code 1 before its first run"),
    ],
    ids=["unguarded", "failing"],
)
@pytest.mark.slow
def test_a_script_that_workers_cannot_import_stores_no_failures(tmp_path, prelude, message):
    (tmp_path / "study.toml").write_text('instances = ["four-node"]\nseeds = [0, 1]')
    (tmp_path / "run.py").write_text(f"{prelude}\nimport frndp\nfrndp.run_study('study.toml')")
    ended = subprocess.run([sys.executable, "run.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr.count(message)) == (1, 1)
    assert "bootstrapping" not in ended.stderr
    assert not list(tmp_path.rglob("*.json"))


@pytest.mark.slow
def test_a_run_that_always_kills_its_process_is_a_failure_and_the_study_goes_on(tmp_path):
    (tmp_path / "fatal.py").write_text("import os\ndef customize(model): os._exit(1)")
    methods = '[{method = "auto", customize = "fatal.py", name = "fatal"}, "auto"]'
    (tmp_path / "study.toml").write_text(f'instances = ["four-node"]\nmethods = {methods}')
    table = frndp.run_study(tmp_path / "study.toml", jobs=1)
    assert table.status.tolist() == ["failed", "optimal"]
    assert "died 3 times" in table.message[0]


@pytest.mark.slow
def test_a_scip_run_may_outlast_the_workers_time_out(tmp_path):
    distributed = pytest.importorskip("distributed")
    pytest.importorskip("pyscipopt")
    frndp.write(random_instance(12, 0.9), tmp_path / "dense")
    study = 'instances = ["dense"]\nmethods = [{method = "kkt", solver = "scip", time_limit = 60}]'
    (tmp_path / "study.toml").write_text(study)
    scheduler = {"dashboard_address": "127.0.0.1:0", "worker_ttl": "15s", "allowed_failures": 0}
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=1,
        processes=True,
        dashboard_address=None,
        scheduler_kwargs=scheduler,
    ) as cluster:
        table = frndp.run_study(tmp_path / "study.toml", scheduler=cluster.scheduler_address)
    assert table.status.tolist() == ["feasible"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instances = [", "study.toml"),
        ('instance = ["demo"]', "unknown key instance"),
        ('instances = ["demo"]\nmethods = ["magic"]', "no method magic"),
        ('instances = ["demo"]\n[settings]\ntime = 3', "no option time"),
        ('instances = ["demo"]\n[scenarios]\nsamples = 2\ndemand = 3', "demand must be a range"),
    ],
)
def test_a_faulty_study_fails_before_any_run(cli, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    code, _, errors = cli("study", "study.toml")
    assert (code, message in errors) == (2, True)


@pytest.fixture(params=["local", "dask"])
def backend(request):
    if request.param == "local":
        yield ["--jobs", "1"]
        return
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(
        host="127.0.0.1",
        processes=True,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **options,
    ) as cluster:
        yield ["--scheduler", cluster.scheduler_address]
    assert not multiprocessing.active_children()


@pytest.mark.slow
def test_killing_a_worker_and_then_the_driver_loses_and_repeats_nothing(backend, tmp_path):
    (tmp_path / "hook.py").write_text(HOOK.format(folder=str(tmp_path)))
    study = 'instances = ["four-node"]\nmethods = ["enumerate"]\nseeds = [0, 1, 2, 3, 4]\n'
    study += '[settings]\ncustomize = "hook.py"'
    (tmp_path / "study.toml").write_text(study)
    (tmp_path / "started").touch()
    folder = tmp_path / "study-results"

    def started(count):
        return until(
            lambda: len(pids := (tmp_path / "started").read_text().split()) >= count and pids
        )

    command = [sys.executable, "-m", "frndp", "study", "study.toml", *backend]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as driver:
        worker = started(3)[-1]
        until(lambda: len(stamps(folder)) == 2)
        os.kill(int(worker), signal.SIGKILL)
        assert started(4)[-1] != worker
        driver.kill()
    saved = stamps(folder)
    (tmp_path / "gate").touch()
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    table = pd.read_csv(folder / "results.csv")
    assert (table.seed.tolist(), set(table.status)) == ([0, 1, 2, 3, 4], {"optimal"})
    assert saved.items() < stamps(folder).items()
    assert len(started(1)) <= 5 + 2  # Only the two runs that were cut off start again.
