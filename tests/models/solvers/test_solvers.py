import json
import math
import os
import re
import subprocess
import sys
import threading

import dimod
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import frndp
from models.solvers import Solver, executables, plugins, pyomo_internals, solve_model
from models.solvers.log import verbosely
from tests.support.solvers import solvers


def knapsack():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=pyo.Binary)
    model.room = pyo.Constraint(expr=3 * model.x[0] + 4 * model.x[1] + 5 * model.x[2] <= 8)
    model.goal = pyo.Objective(expr=20 - 4 * model.x[0] - 5 * model.x[1] - 7 * model.x[2])
    return model


@pytest.mark.parametrize("name", solvers("highs", "scip", "appsi_highs", "cbc", "glpk"))
def test_milp_solvers(name):
    model = knapsack()
    assert solve_model(model, name, time_limit=30, gap=0.0) == (
        "optimal",
        pytest.approx(9),
        pytest.approx(9),
    )
    assert [round(x.value) for x in model.x.values()] == [1, 0, 1]
    model.impossible = pyo.Constraint(expr=sum(model.x.values()) >= 3)
    assert solve_model(model, name).status == "infeasible"


@pytest.mark.parametrize("name", solvers("ipopt", "cyipopt"))
def test_local_solvers_give_no_bound_and_refuse_what_they_cannot_honour(name):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=9), pyo.Var(initialize=9)
    model.line = pyo.Constraint(expr=model.x + model.y == 2)
    model.goal = pyo.Objective(expr=model.x**4 + model.y**4)
    assert solve_model(model, Solver(name, {"max_iter": 1})).objective is None
    assert solve_model(model, name, stop=lambda: True).status == "limit"
    assert solve_model(model, name) == ("optimal", pytest.approx(2), None)
    with pytest.raises(frndp.UnsupportedError, match="gap"):
        solve_model(model, name, gap=0.1)
    with pytest.raises(frndp.UnsupportedError, match="integer"):
        solve_model(knapsack(), name)


@pytest.mark.parametrize("method", ["auto", "bb", "kkt"])
@pytest.mark.parametrize("name", solvers("highs", "scip", "appsi_highs", "cbc", "glpk"))
def test_an_unknown_solver_option_is_refused(method, name):
    with pytest.raises(frndp.OptionError, match="nonsense"):
        frndp.solve("four-node", method, solver=name, solver_options={"nonsense": 1})


@pytest.mark.parametrize("name", solvers("ipopt", "cyipopt"))
@pytest.mark.parametrize("option", [{"nonsense": 1}, {"linear_solver": "ma57"}], ids=str)
def test_an_option_that_ipopt_cannot_follow_is_refused(name, option):
    with pytest.raises(frndp.OptionError, match=next(iter(option))):
        frndp.solve("four-node", "kkt", solver=name, solver_options=option)


@pytest.mark.slow
def test_a_linear_solver_that_fails_to_load_does_not_crash_python():
    command = [sys.executable, "-m", "exact.kkt", "four-node", "--solver", "ipopt"]
    ended = subprocess.run([*command, "--solver-option", "linear_solver=ma97"], capture_output=True)
    assert (ended.returncode, b"Invalid_Option" in ended.stderr) == (2, True)


@pytest.mark.parametrize("name", solvers("cbc"))
@pytest.mark.parametrize(
    "option", [{"presolve": "maybe"}, {"threads": "x"}, {"pre": "off"}, {"maxNodes": -5}], ids=str
)
def test_a_bad_value_for_cbc_is_refused(name, option):
    with pytest.raises(frndp.OptionError, match=next(iter(option))):
        frndp.solve("four-node", "kkt", solver=name, solver_options=option)


def test_ipopt_that_solves_nothing_says_so():
    result = frndp.solve("four-node", "kkt", solver="ipopt", solver_options={"max_iter": 0})
    assert "Warning: Ipopt solved none of its programs" in result.summary()


def market_split(rows, columns):
    """Build a MILP that has easy solutions but, from four rows on, is very hard to finish."""
    weights = np.random.default_rng(0).integers(100, size=(rows, columns))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns), domain=pyo.Binary)
    model.miss = pyo.Var(range(rows), (-1, 1), domain=pyo.NonNegativeReals)
    model.half = pyo.ConstraintList()
    for row, weight in enumerate(weights.tolist()):
        share = sum(w * x for w, x in zip(weight, model.x.values(), strict=True))
        model.half.add(share + model.miss[row, 1] - model.miss[row, -1] == sum(weight) // 2)
    model.goal = pyo.Objective(expr=1000 + sum(model.miss.values()))
    return model


@pytest.mark.parametrize("name", solvers("highs", "scip", "cbc", "glpk"))
@pytest.mark.parametrize(
    ("limit", "status"), [({"gap": 0.1}, "optimal"), ({"time_limit": 1}, "limit")], ids=str
)
def test_a_solve_that_stops_early_keeps_its_solution_and_bound(name, limit, status):
    model = market_split(6, 50)
    outcome = solve_model(model, name, **limit)
    assert outcome.status == status
    assert outcome.objective == pytest.approx(pyo.value(model.goal))
    assert outcome.bound == pytest.approx(1000, rel=1e-6)
    assert outcome.bound <= 1000 + 1e-6 < outcome.objective


@pytest.fixture
def fake_cbc(tmp_path, monkeypatch):
    """Provide a cbc that logs its arguments, and then sleeps through every limit and signal."""
    from pyomo.common import Executable

    path = tmp_path / "cbc"
    path.write_text(
        f"#!{sys.executable}\n"
        "import os, signal, sys, time\n"
        "if '-import' not in sys.argv: sys.exit(print('Version: 2.10.8'))\n"
        "signal.signal(signal.SIGINT, signal.SIG_IGN)\n"
        f"open({str(tmp_path / 'called')!r}, 'w').write(' '.join([str(os.getpid()), *sys.argv]))\n"
        "time.sleep(100)\n"
    )
    path.chmod(0o755)
    monkeypatch.setattr(Executable("cbc"), "path", lambda: str(path))
    monkeypatch.setattr(Executable("cbc"), "available", lambda: True)
    monkeypatch.setattr(executables, "_KILL_AFTER", 0.1)
    return tmp_path / "called"


def test_cbc_counts_wall_clock_time_and_is_ended_if_it_overruns(fake_cbc):
    assert solve_model(knapsack(), "cbc", time_limit=2.5) == ("limit", None, None)
    process, _, arguments = fake_cbc.read_text().partition(" ")
    assert "-timeMode elapsed" in arguments
    assert "-sec 2.5" in arguments
    with pytest.raises(ProcessLookupError):
        os.kill(int(process), 0)


def test_cplex_means_the_wheel_where_there_is_no_executable(monkeypatch):
    from pyomo.solvers.plugins.solvers import CPLEX, cplex_direct

    monkeypatch.setattr(CPLEX.CPLEXSHELL, "available", lambda *_, **__: False)
    monkeypatch.setattr(cplex_direct.CPLEXDirect, "available", lambda *_, **__: True)
    assert plugins.find("cplex")[0] == "cplex_direct"


def test_other_threads_run_while_scip_does():
    """Else a Dask worker's heartbeat stops. The count is of turns, not of seconds."""
    pyscipopt = pytest.importorskip("pyscipopt")
    from models.solvers import scip

    stages, finished = [], threading.Event()

    def watch(model):
        while not finished.wait(0.01):
            stages.append(model.getStage())

    class Watched(scip._Unlocked):
        def optimize(self):
            (thread := threading.Thread(target=watch, args=[self._model])).start()
            super().optimize()
            finished.set()
            thread.join()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scip, "_Unlocked", Watched)
        solve_model(market_split(6, 50), "scip", time_limit=1)
    assert stages.count(pyscipopt.SCIP_STAGE.SOLVING) > 3


@pytest.mark.parametrize("name", solvers("scip"))
def test_scip_solves_silently_where_pyomo_cannot_be_made_to_release_the_gil(
    name, monkeypatch, capfd
):
    monkeypatch.setattr(pyomo_internals, "_CREATE_MODEL", "_renamed")
    with verbosely(True):
        assert solve_model(knapsack(), name) == ("optimal", pytest.approx(9), pytest.approx(9))
    assert "presolving" not in capfd.readouterr().err


@pytest.mark.parametrize("name", solvers("cbc", "glpk"))
def test_an_executable_that_pyomo_runs_itself_claims_no_unproven_bound(name, monkeypatch):
    monkeypatch.setattr(pyomo_internals, "_EXECUTE_COMMAND", "_renamed")
    assert solve_model(knapsack(), name) == ("optimal", pytest.approx(9), pytest.approx(9))
    model = market_split(6, 50)
    outcome = solve_model(model, name, gap=0.1, time_limit=30)
    assert outcome.objective == pytest.approx(pyo.value(model.goal))
    assert outcome.bound is None


@pytest.mark.parametrize(
    ("method", "name", "sign"),
    [
        ("bb", "highs", "Model status"),
        ("kkt", "highs", "Solving report"),
        ("kkt", "appsi_highs", "Solving report"),
        ("kkt", "ipopt", "inf_pr"),
        *(
            pytest.param("kkt", *one.values, sign, marks=[*one.marks, pytest.mark.slow])
            for one, sign in zip(
                solvers("scip", "cbc", "glpk", "cyipopt"),
                ("presolving", "CBC MILP Solver", "GLPK", "inf_pr"),
                strict=True,
            )
        ),
    ],
)
@pytest.mark.sampled
def test_verbose_shows_both_logs_on_stderr_only(method, name, sign):
    command = [sys.executable, "-m", f"exact.{method}", "four-node", "--solver", name, "--verbose"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    assert sign in shown.stderr
    assert re.search(r"s  best 246\.7\d+, bound", shown.stderr)
    assert len(shown.stdout.splitlines()) <= 15  # That is the summary alone.
    assert sign not in shown.stdout


def test_verbose_lasts_for_one_solve(capfd):
    frndp.solve("four-node", "kkt", verbose=True)
    assert "round 1" in capfd.readouterr().err
    frndp.solve("four-node", "kkt")
    assert capfd.readouterr() == ("", "")


def test_limits_and_options_reach_highs(monkeypatch):
    seen, run = {}, highspy.Highs.run

    def spy(self):
        seen.update(
            {
                name: self.getOptionValue(name)[1]
                for name in ("time_limit", "mip_rel_gap", "presolve")
            }
        )
        return run(self)

    monkeypatch.setattr(highspy.Highs, "run", spy)
    solve_model(knapsack(), Solver("highs", {"presolve": "off"}), time_limit=7, gap=0.25)
    assert seen == {"time_limit": 7, "mip_rel_gap": 0.25, "presolve": "off"}


def test_a_solver_whose_limits_are_unknown_is_refused_unless_they_are_lifted(monkeypatch):
    monkeypatch.delitem(plugins.LEGACY_OPTIONS, "appsi_highs")
    with pytest.raises(frndp.UnsupportedError, match="--time-limit inf --gap 0"):
        frndp.solve("four-node", "kkt", solver="appsi_highs")
    result = frndp.solve("four-node", "kkt", solver="appsi_highs", time_limit=math.inf, gap=0)
    assert result.objective == pytest.approx(246.737, abs=1e-3)


def test_missing_solvers_are_explained(cli):
    code, _, errors = cli("solve", "four-node", "--solver", "no-such-solver")
    assert (code, "frndp solvers" in errors) == (2, True)
    rows = [line.split()[:2] for line in cli("solvers")[1].splitlines()]
    assert ["highs", "yes"] in rows
    assert ["ipopt", "yes"] in rows


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(
    ("model", "least", "most"), [("outer", 1, 1), ("relaxation", 200, 246.74), ("kkt", 200, 246.74)]
)
def test_linear_exports_solve_in_another_program(cli, model, least, most, suffix):
    assert cli("export", "four-node", "--model", model, "--out", f"m.{suffix}")[0] == 0
    highs = highspy.Highs()
    highs.readModel(f"m.{suffix}")
    highs.run()
    assert least <= highs.getObjectiveValue() <= most


def test_the_exported_minlp_solves_in_scip(tmp_path):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(frndp.export("four-node", "kkt", tmp_path / "kkt.nl")))
    scip.setParam("limits/gap", 1e-5)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(246.737, rel=1e-4)


def test_inner_and_qubo_exports(cli, tmp_path):
    assert cli("export", "four-node", "--model", "inner")[0] == 0
    assert (tmp_path / "inner.nl").read_text().splitlines()[1].split()[0] == "6"
    assert cli("export", "four-node", "--model", "inner", "--out", "inner.lp")[0] == 2
    cli("export", "four-node", "--model", "qubo")
    cli("export", "four-node", "--model", "qubo", "--out", "qubo.json")
    with (tmp_path / "qubo.bqm").open("rb") as file:
        qubo = dimod.BinaryQuadraticModel.from_file(file)
    assert qubo == dimod.BinaryQuadraticModel.from_serializable(
        json.loads((tmp_path / "qubo.json").read_text())
    )
    assert (dimod.ExactSolver().sample(qubo).record.energy == 0).sum() == 4
