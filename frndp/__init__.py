"""A toolkit for the First Responder Network Design Problem.

Names load on first use, so that ``frndp --help`` does not wait for the solvers.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from frndp.clashes import refuse_clashes

if TYPE_CHECKING:
    from frndp.api import evaluate, solve
    from frndp.checking import Check, check
    from frndp.comparison import Comparison, compare
    from frndp.exporting import export
    from frndp.frontier import tradeoff
    from frndp.result import Result
    from frndp.simulation.driver import Simulation, simulate
    from frndp.stressing import Stress, stress
    from frndp.studies.driver import run_study
    from instances import (
        FrndpError,
        InputError,
        InputWarning,
        Instance,
        OptionError,
        UnsupportedError,
        from_frames,
        from_networkx,
        read,
        to_frames,
        to_networkx,
        write,
    )

__version__ = "0.1.0"
__all__ = [
    "Check",
    "Comparison",
    "FrndpError",
    "InputError",
    "InputWarning",
    "Instance",
    "OptionError",
    "Result",
    "Simulation",
    "Stress",
    "UnsupportedError",
    "check",
    "compare",
    "evaluate",
    "export",
    "from_frames",
    "from_networkx",
    "read",
    "run_study",
    "simulate",
    "solve",
    "stress",
    "to_frames",
    "to_networkx",
    "tradeoff",
    "write",
]
_HOMES = {
    "Check": "frndp.checking",
    "Comparison": "frndp.comparison",
    "Result": "frndp.result",
    "Simulation": "frndp.simulation.driver",
    "Stress": "frndp.stressing",
    "check": "frndp.checking",
    "compare": "frndp.comparison",
    "evaluate": "frndp.api",
    "export": "frndp.exporting",
    "run_study": "frndp.studies.driver",
    "simulate": "frndp.simulation.driver",
    "solve": "frndp.api",
    "stress": "frndp.stressing",
    "tradeoff": "frndp.frontier",
}
_NEEDS = {"Check": "models", "Result": "models", "check": "models", "export": "exact"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'frndp' has no attribute {name!r}")
    refuse_clashes(_NEEDS.get(name, "heuristics") if name in _HOMES else "instances")
    return getattr(import_module(_HOMES.get(name, "instances")), name)


def __dir__() -> list[str]:
    return __all__


refuse_clashes("instances")
