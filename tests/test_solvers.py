import json
import math

import dimod
import highspy
import pyomo.environ as pyo
import pytest

import frndp
from models.solvers import Solver, plugins, solve_model


def knapsack():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=pyo.Binary)
    model.room = pyo.Constraint(expr=3 * model.x[0] + 4 * model.x[1] + 5 * model.x[2] <= 8)
    model.goal = pyo.Objective(expr=20 - 4 * model.x[0] - 5 * model.x[1] - 7 * model.x[2])
    return model


def needing(name):
    pytest.importorskip({"scip": "pyscipopt", "cyipopt": "cyipopt"}.get(name, "casadi"))
    return name


@pytest.mark.parametrize("name", ["highs", "scip", "appsi_highs"])
def test_milp_solvers(name):
    model = knapsack()
    assert solve_model(model, needing(name), time_limit=30, gap=0.0) == (
        "optimal",
        pytest.approx(9),
        pytest.approx(9),
    )
    assert [round(x.value) for x in model.x.values()] == [1, 0, 1]
    model.impossible = pyo.Constraint(expr=sum(model.x.values()) >= 3)
    assert solve_model(model, name).status == "infeasible"


@pytest.mark.parametrize("name", ["ipopt", "cyipopt"])
def test_local_solvers_give_no_bound_and_refuse_what_they_cannot_honour(name):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=9), pyo.Var(initialize=9)
    model.line = pyo.Constraint(expr=model.x + model.y == 2)
    model.goal = pyo.Objective(expr=model.x**4 + model.y**4)
    assert solve_model(model, Solver(needing(name), {"max_iter": 1})).objective is None
    assert solve_model(model, name, stop=lambda: True).status == "limit"
    assert solve_model(model, name) == ("optimal", pytest.approx(2), None)
    with pytest.raises(frndp.UnsupportedError, match="gap"):
        solve_model(model, name, gap=0.1)
    with pytest.raises(frndp.UnsupportedError, match="integer"):
        solve_model(knapsack(), name)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("auto", "highs"),
        ("bb", "highs"),
        ("kkt", "highs"),
        ("kkt", "ipopt"),
        ("kkt", "cyipopt"),
        ("kkt", "scip"),
    ],
)
def test_an_unknown_solver_option_is_refused(method, name):
    with pytest.raises(frndp.FrndpError, match="nonsense"):
        frndp.solve("four-node", method, solver=needing(name), solver_options={"nonsense": 1})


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
