"""This is a toolkit for the First Responder Network Design Problem.

Names load on first use, so that ``frndp --help`` does not wait for the solvers.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from frndp.clashes import refuse_clashes

__version__ = "0.1.0"
__all__ = [
    "BoundParameters",
    "Check",
    "Comparison",
    "CriticalRoadRow",
    "CutRow",
    "FlowRow",
    "FrndpError",
    "InputError",
    "InputWarning",
    "Instance",
    "OptionError",
    "OptionKeywords",
    "ProblemKeywords",
    "Progress",
    "ReadKeywords",
    "ReservedRow",
    "Result",
    "RoundTripRow",
    "RouteRow",
    "ScenarioRow",
    "ScheduleParameters",
    "SearchKeywords",
    "SearchParameters",
    "Simulation",
    "SolveKeywords",
    "Source",
    "Stress",
    "StressRoadRow",
    "StressTargetRow",
    "TimedWayRow",
    "TreeParameters",
    "TurnParameters",
    "UnsupportedError",
    "WayRow",
    "WeakestRoadRow",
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
# A name that is not listed here comes from the package instances.
_NAMES_BY_MODULE = {
    "exact.parameters": ["BoundParameters", "TreeParameters", "TurnParameters"],
    "frndp.api": ["solve"],
    "frndp.checking": ["Check", "check"],
    "frndp.comparing": ["compare"],
    "frndp.comparison": ["Comparison"],
    "frndp.evaluating": ["evaluate"],
    "frndp.exporting": ["export"],
    "frndp.frontier": ["tradeoff"],
    "frndp.keywords": ["OptionKeywords", "ProblemKeywords", "SearchKeywords", "SolveKeywords"],
    "frndp.result": ["Result"],
    "frndp.simulation.driver": ["Simulation", "simulate"],
    "frndp.stressing": ["Stress", "stress"],
    "frndp.studies.driver": ["run_study"],
    "heuristics.parameters": ["SearchParameters"],
    "models.runtime.progress": ["Progress"],
    "models.runtime.rows": [
        "CriticalRoadRow",
        "CutRow",
        "FlowRow",
        "ReservedRow",
        "RoundTripRow",
        "RouteRow",
        "ScenarioRow",
        "StressRoadRow",
        "StressTargetRow",
        "TimedWayRow",
        "WayRow",
        "WeakestRoadRow",
    ],
    "models.runtime.scheduler": ["ScheduleParameters"],
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
# The names in frndp's own modules need the packages up to heuristics, except for these.
_LAST_PACKAGE_NEEDED = {"Check": "models", "Result": "models", "check": "models", "export": "exact"}

# A type checker sees only the imports. If it saw __getattr__, it would accept any name.
if TYPE_CHECKING:
    from exact.parameters import BoundParameters, TreeParameters, TurnParameters
    from frndp.api import solve
    from frndp.checking import Check, check
    from frndp.comparing import compare
    from frndp.comparison import Comparison
    from frndp.evaluating import evaluate
    from frndp.exporting import export
    from frndp.frontier import tradeoff
    from frndp.keywords import OptionKeywords, ProblemKeywords, SearchKeywords, SolveKeywords
    from frndp.result import Result
    from frndp.simulation.driver import Simulation, simulate
    from frndp.stressing import Stress, stress
    from frndp.studies.driver import run_study
    from heuristics.parameters import SearchParameters
    from instances import (
        FrndpError,
        InputError,
        InputWarning,
        Instance,
        OptionError,
        ReadKeywords,
        Source,
        UnsupportedError,
        from_frames,
        from_networkx,
        read,
        to_frames,
        to_networkx,
        write,
    )
    from models.runtime.progress import Progress
    from models.runtime.rows import (
        CriticalRoadRow,
        CutRow,
        FlowRow,
        ReservedRow,
        RoundTripRow,
        RouteRow,
        ScenarioRow,
        StressRoadRow,
        StressTargetRow,
        TimedWayRow,
        WayRow,
        WeakestRoadRow,
    )
    from models.runtime.scheduler import ScheduleParameters
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'frndp' has no attribute {name!r}")
        module = _HOMES.get(name, "instances")
        package = module.partition(".")[0]
        if package == "frndp":
            package = _LAST_PACKAGE_NEEDED.get(name, "heuristics")
        refuse_clashes(package)
        return getattr(import_module(module), name)


def __dir__() -> list[str]:
    return __all__


refuse_clashes("instances")
