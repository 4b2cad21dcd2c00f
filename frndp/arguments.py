"""This module checks the API's keywords, and sorts them into the problem's and the method's."""

import dataclasses
import importlib
import numbers
import os
import runpy
import types
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import instances
from frndp.clashes import refuse_clashes
from frndp.keywords import Hook, ProblemSource
from frndp.methods import find_method, method_label
from frndp.tuning import method_parameters
from instances import InputError, Instance, OptionError, Source
from instances.errors import some
from models.compiler.compiled import CompiledProblem
from models.compiler.registry import is_stock
from models.problem import Problem, Rules

_RULES = [field.name for field in dataclasses.fields(Rules)]
PROBLEM_KEYWORDS = (
    *_RULES,
    "weights",
    "objective",
    "customize",
    "delay",
    "evacuees",
    "responders",
    "lanes",
    "response_weight",
    "routes",
)
# These are the other keywords of solve that a file can give, beside the method's own options.
_SEARCH_KEYWORDS = (
    "method",
    "preset",
    "time_limit",
    "gap",
    "seed",
    "workers",
    "start",
    "inner",
    "parameters",
    "verbose",
)


def make_problem(
    source: ProblemSource, options: Mapping[str, Any]
) -> tuple[Problem, dict[str, Any]]:
    """Build the problem of an instance or a list of them, and return the options that are left."""
    given = {name: options[name] for name in PROBLEM_KEYWORDS if options.get(name) is not None}
    others = {name: value for name, value in options.items() if name not in PROBLEM_KEYWORDS}
    if isinstance(source, Problem):
        if given:
            raise OptionError(f"a Problem has its own {some(given)}")
        return source, others
    routes = given.pop("routes", None)
    if given.get("responders") == "in-traffic" and routes not in (None, "both"):
        raise OptionError(
            f"routes (--routes {routes}) has no meaning for responders in traffic: a round trip "
            "goes both ways"
        )
    scenarios = read_scenarios(source, routes)
    for scenario in scenarios:
        if not scenario.is_exit.any():
            raise InputError(
                f"{scenario.name} has no exits; give them with --area, --exits or --sites"
            )
    rules = Rules(**{name: given.pop(name) for name in _RULES if name in given})
    if isinstance(given.get("customize"), str | os.PathLike):
        given["customize"] = _load_hook(Path(given["customize"]))
    return Problem(scenarios, rules, **given), others


def read_scenarios(source: Source | Sequence[Source], routes: Any) -> list[Instance]:
    """Read an instance or a list of them, with ``routes`` in place of their own if it is given."""
    sources = source if isinstance(source, list | tuple) else [source]
    return [
        scenario
        if isinstance(scenario, Instance) and routes in (None, scenario.routes)
        else instances.read(scenario, routes=routes)
        for scenario in sources
    ]


def _load_hook(path: Path) -> Hook:
    """Run a Python file, and return the ``customize(model)`` function that it defines."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        hook = runpy.run_path(str(path)).get("customize")
    except Exception as error:  # The user's own code may raise anything.
        raise InputError(f"{path}: {type(error).__name__}: {error}") from error
    if not callable(hook):
        raise InputError(f"{path}: there is no function customize(model) in it")
    return hook


def check_number(name: str, value: Any, least: float, *, whole: bool = False) -> None:
    """Refuse a keyword's value unless it is a number of at least ``least``, and whole if asked."""
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, bool) or not isinstance(value, kind) or not float(value) >= least:
        what = "a whole number" if whole else "a number"
        raise OptionError(f"{name} must be {what} of at least {least:g}, not {value!r}")


def check_probability(name: str, value: Any) -> None:
    """Refuse a keyword's value unless it is a number from 0 to 1."""
    check_number(name, value, 0)
    if value > 1:
        raise OptionError(f"{name} cannot be more than 1")


def cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_keywords(options: Mapping[str, Any]) -> None:
    """Refuse keywords that ``solve`` would refuse by name, without solving anything."""
    method = str(options.get("method", "auto"))
    preset = str(options.get("preset", "default"))
    shared = (*_SEARCH_KEYWORDS, *PROBLEM_KEYWORDS)
    own = {name: value for name, value in options.items() if name not in shared}
    method_options(method, preset, own)
    method_parameters(method, preset, options.get("parameters"))


def method_options(
    name: str, preset: str, given: Mapping[str, Any]
) -> tuple[types.ModuleType, Any]:
    """Return a method's module and its ``Options``, and refuse options that it does not have."""
    home = find_method(name, preset).module
    refuse_clashes(home.partition(".")[0])
    module = importlib.import_module(home)
    method = method_label(name, preset)
    hints = typing.get_type_hints(module.Options)
    if unknown := given.keys() - hints.keys():
        own = f"its own are {some(hints, 30)}" if hints else "it has none of its own"
        raise OptionError(f"{method} has no option {some(sorted(unknown))}; {own}")
    for key, value in given.items():
        hint = hints[key]
        allowed = typing.get_args(hint) if isinstance(hint, types.UnionType) else [hint]
        if int in allowed:
            check_number(key, value, 1, whole=True)
        elif float in allowed:
            check_number(key, value, 0)
    return module, module.Options(**given)


def describe_problem(problem: Problem, compiled: CompiledProblem) -> dict[str, Any]:
    """Return the rules and the model's edits as JSON, for the result's settings."""
    network = problem.network
    hook = problem.customize
    rules = {name: plain(getattr(problem.rules, name)) for name in _RULES}
    is_second_side = np.isin(network.road_link, problem.instances[0].road_link, invert=True)
    road_masks = {
        "require": problem.required,
        "forbid": problem.forbidden & ~is_second_side,
        "opened": problem.opened[network.road_link],
    }
    for name, roads in road_masks.items():
        links = network.road_link[roads]
        rules[name] = [[*network.ends(link), network.link_ids[link]] for link in links]
    return rules | {
        "routes": "both" if problem.is_in_traffic else network.routes,
        "objective": problem.objective,
        "customize": None if hook is None else getattr(hook, "__qualname__", type(hook).__name__),
        "delay": problem.delay,
        "evacuees": problem.evacuees,
        "responders": problem.responders,
        "lanes": problem.lanes,
        "response_weight": problem.response_weight if problem.is_in_traffic else None,
        "edited_model": hook is not None or not is_stock(),
        "edited_travel_time": _has_edited_times(compiled),
    }


def _has_edited_times(compiled: CompiledProblem) -> bool:
    """Tell whether the link times differ from those of the delay function that was chosen."""
    problem = compiled.declared
    if "the link times" not in compiled.model.edits or problem.delay == "bpr":
        return "the link times" in compiled.model.edits
    if problem.customize is None and is_stock():
        return False
    from models.compiler.chosen_delay import has_chosen_times  # It loads Pyomo.

    return not has_chosen_times(compiled)


def plain(value: Any) -> Any:
    """Convert a setting to strict JSON. An object such as a sampler becomes its class's name."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if value is None or isinstance(value, str | int) else type(value).__name__
