"""SCIP through Pyomo, but without the GIL."""

import ctypes
from pathlib import Path
from typing import Any

DEFAULTS = {
    "nlpi/ipopt/optfile": str(Path(__file__).with_name("scip_ipopt.opt")),
    "presolving/donotmultaggr": True,  # Its perspective cuts fail on variables merged that way.
    "misc/usesymmetry": 0,  # The search for symmetries can hang, past any time limit.
}


def unlock(solver: Any) -> None:
    """Let other threads run meanwhile: Dask's heartbeat, and Pyomo's reader of SCIP's log."""
    create = solver._create_solver_model

    def create_unlocked(*arguments: Any) -> tuple[Any, ...]:
        model, *rest = create(*arguments)
        return _Unlocked(model), *rest

    solver._create_solver_model = create_unlocked


class _Unlocked:
    """A PySCIPOpt model whose ``optimize`` releases the GIL."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def optimize(self) -> None:
        try:
            self._model.optimizeNogil()
        except Exception:  # After an error, freeing the model corrupts memory, so it never is.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._model))
            raise
