"""The methods by name.

Each module has an ``Options`` dataclass, ``check(run, options)``, which refuses what the method
cannot take before any work is done, and ``search(run, options)``.
"""

from typing import NamedTuple

from instances.errors import OptionError


class Method(NamedTuple):
    """``own_start``: the published methods are not helped with the shortest-path design."""

    module: str
    default_time_limit: float | None
    own_start: bool = False


METHODS = {
    ("auto", "default"): Method("exact.auto", 60.0),
    ("gaga", "default"): Method("heuristics.gaga.method", None),
    ("gaga", "paper"): Method("heuristics.gaga.paper", None, own_start=True),
    ("gama", "default"): Method("heuristics.gama.method", None, own_start=True),
    ("gama", "paper"): Method("heuristics.gama.method", None, own_start=True),
    ("bb", "default"): Method("exact.bb.method", 60.0),
    ("bb", "paper"): Method("exact.bb.paper", 60.0, own_start=True),
    ("kkt", "default"): Method("exact.kkt.method", 60.0),
    ("enumerate", "default"): Method("exact.enumeration", None),
}


def find_method(name: str, preset: str) -> Method:
    names = dict.fromkeys(known for known, _ in METHODS)
    if name not in names:
        raise OptionError(f"there is no method {name}; choose from {', '.join(names)}")
    if (name, preset) not in METHODS:
        raise OptionError(f"{name} has no preset {preset}; gaga and bb have the preset paper")
    return METHODS[name, preset]
