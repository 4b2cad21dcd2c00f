"""Every method with every solver, as test parameters that skip where a solver is absent."""

import shutil
from importlib.util import find_spec

import pytest

_PRESENT = {
    "scip": find_spec("pyscipopt"),
    "cyipopt": find_spec("cyipopt"),
    "cbc": shutil.which("cbc"),
    "glpk": shutil.which("glpsol"),
}


def _marks(name):
    return pytest.mark.skipif(not _PRESENT.get(name, True), reason=f"needs {name}")


def solvers(*names):
    return [pytest.param(name, marks=_marks(name)) for name in names]


def method(label, **options):
    solver = options.get("solver") or options.get("inner")
    # cyipopt calls back into Python at each step. The bundled Ipopt takes the same paths quickly.
    slow = [pytest.mark.slow] if solver == "cyipopt" else []
    return pytest.param(options, id=label, marks=[_marks(solver), *slow])


EXACT = [
    method("auto"),
    method("bb", method="bb"),
    method("enumerate", method="enumerate"),
    method("kkt-highs", method="kkt"),
    method("kkt-scip", method="kkt", solver="scip"),
    method("bb-scip", method="bb", solver="scip"),
]
# Each solve of these starts a process, so they join fewer of the tests.
EXECUTABLES = [
    method(f"{name}-{solver}", method=name, solver=solver)
    for name in ("kkt", "bb")
    for solver in ("cbc", "glpk")
]
GAGA = method("gaga", method="gaga")
HEURISTIC = [
    GAGA,
    method("gaga-paper", method="gaga", preset="paper", seeds=5, samples=50),
    method("gama", method="gama", seeds=3, samples=50),
    method("bb-paper", method="bb", preset="paper", max_nodes=300),
    method("kkt-ipopt", method="kkt", solver="ipopt"),
    method("kkt-cyipopt", method="kkt", solver="cyipopt"),
]
