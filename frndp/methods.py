"""This module lists the methods by name and preset.

Each method's module has an ``Options`` dataclass, ``check(run, options)``, which refuses what the
method cannot take before any work is done, and ``search(run, options)``.
"""

from typing import NamedTuple

from instances.errors import OptionError, UnsupportedError


class Method(NamedTuple):
    """A method is a module, with what ``solve`` must know to run it.

    Attributes
    ----------
    module
        The module's name. It is imported when the method is first used.
    default_time_limit
        The seconds that it gets unless the user sets a limit, or None if it stops by itself.
    parameter_groups
        The groups of parameters that it reads. ``solve`` refuses the others.
    own_start
        True for the published methods, which are not helped with the shortest-path design.
    takes_traffic
        True if it solves the problem with responders in traffic too.
    """

    module: str
    default_time_limit: float | None
    parameter_groups: tuple[str, ...] = ("schedule",)
    own_start: bool = False
    takes_traffic: bool = False


_SEARCH_GROUPS = ("search", "schedule")
_ALL_GROUPS = ("search", "bound", "tree", "turn", "schedule")
METHODS = {
    ("auto", "default"): Method("exact.auto", 60.0, _ALL_GROUPS, takes_traffic=True),
    ("gaga", "default"): Method("heuristics.gaga.method", None, _SEARCH_GROUPS, takes_traffic=True),
    ("gaga", "paper"): Method("heuristics.gaga.paper", None, own_start=True),
    ("gama", "default"): Method("heuristics.gama.method", None, own_start=True),
    ("gama", "paper"): Method("heuristics.gama.method", None, own_start=True),
    ("bb", "default"): Method("exact.bb.method", 60.0, _ALL_GROUPS, takes_traffic=True),
    ("bb", "paper"): Method("exact.bb.paper", 60.0, own_start=True),
    ("kkt", "default"): Method("exact.kkt.method", 60.0, _SEARCH_GROUPS),
    ("enumerate", "default"): Method("exact.enumeration", None, takes_traffic=True),
}


def find_method(name: str, preset: str) -> Method:
    """Look up a method, and refuse a name or a preset that there is not."""
    names = dict.fromkeys(known for known, _ in METHODS)
    if name not in names:
        raise OptionError(f"there is no method {name}; choose from {', '.join(names)}")
    if (name, preset) not in METHODS:
        raise OptionError(f"{name} has no preset {preset}; gaga and bb have the preset paper")
    return METHODS[name, preset]


def refuse_in_traffic(name: str, preset: str) -> None:
    """Refuse a method that knows only responders who keep to lanes."""
    if not METHODS[name, preset].takes_traffic:
        others = [known for (known, _), method in METHODS.items() if method.takes_traffic]
        raise UnsupportedError(
            f"{method_label(name, preset)} knows only responders on lanes; with --responders "
            f"in-traffic, choose from {', '.join(others)}"
        )


def method_label(name: str, preset: str) -> str:
    """Return what messages call a method."""
    return name if preset == "default" else f"{name} with preset {preset}"
