"""The declared keywords and rows are the real ones, and a type checker holds a script to them."""

import dataclasses
import importlib
import inspect
import os
import re
import subprocess
import sys
import types
import typing
from collections import defaultdict

import pytest

import frndp
from frndp.arguments import PROBLEM_KEYWORDS, check_keywords
from frndp.methods import METHODS
from instances import town
from models.problem import Problem, Rules
from models.runtime import rows
from tests.conftest import ROOT

GOOD_SCRIPT = """
import math
import time
from pathlib import Path
from typing import assert_type

import numpy as np

import frndp
from frndp import ScheduleParameters, solve
from models.problem import Problem


def good_enough(now: frndp.Progress) -> None:
    now.stop()


town = frndp.read("demo")
result = frndp.solve(town, max_detour=2, time_limit=math.inf, progress=good_enough)
assert_type(result, frndp.Result)
assert_type(result.routes[0]["response_time"], float)
assert_type(result.reserved[0]["from"], int | str)
for method in ["gaga", "bb"]:
    solve([town, "night", Path("day")], method, weights=np.ones(3), start=result)
for evacuees in ["selfish", "cooperative"]:
    frndp.evaluate([town, town], result, evacuees=evacuees, forbid=[(1, 2)], max_roads=None)
solve(Problem(town), seed=np.int64(1), gap=np.float32(0.1), started=time.monotonic())
solve(town, "gaga", without=["restarts"], pool="paths.json", customize=lambda model: None)
solve(town, solver="scip", solver_options={"limits/nodes": 5}, customize="hook.py")
solve(town, parameters=ScheduleParameters(sampling_share=0.1))
solve(town, parameters=[ScheduleParameters(), frndp.SearchParameters()])
by_group = {"schedule": {"sampling_share": 0.1}}
solve(town, parameters=by_group)
rules: frndp.ProblemKeywords = {"max_detour": 2, "require": result.reserved}
settings: frndp.SolveKeywords = {"method": "gaga", "time_limit": 5, "seeds": 3}
solve(town, **settings)
assert_type(frndp.export(town, "kkt", "kkt.mps", **rules), Path)
assert_type(frndp.compare(town, ["gaga", "kkt:scip"], gap=0.1, **rules), frndp.Comparison)
frndp.tradeoff(town, method="gaga", points=4, seeds=3).save("frontier")
assert_type(frndp.stress("plan.json", damage_probability=0.1).targets[0]["chance"], float)
assert_type(frndp.check("demo", demand_scale=2).problems, list[str])
assert_type(frndp.Result.load("plan.json"), frndp.Result)
"""
MISTAKES = {
    'frndp.solve("demo", max_detuor=2)': "call-arg",
    'frndp.solve("demo", max_detour="2")': "arg-type",
    'frndp.solve("demo").routes[0]["respons_time"]': "typeddict-item",
    'frndp.solv("demo")': "attr-defined",
    'frndp.evaluate("demo", seeds=3)': "call-arg",
    'frndp.compare("demo", time_limt=3)': "call-arg",
    'frndp.tradeoff("demo", gap="small")': "arg-type",
    'frndp.export("demo", "kkt", max_road=3)': "call-arg",
    'frndp.check("demo", demand_scal=2)': "call-arg",
    'frndp.stress("plan.json").roads[0]["dealy"]': "typeddict-item",
    "frndp.ScheduleParameters(sampling=0.1)": "call-arg",
}


def keys(typed_dict):
    return set(typed_dict.__required_keys__ | typed_dict.__optional_keys__)


@pytest.mark.slow
def test_mypy_accepts_a_good_script_and_finds_each_mistake(tmp_path):
    """On PYTHONPATH the packages count as installed, so mypy needs their py.typed."""
    pytest.importorskip("mypy")
    (tmp_path / "good.py").write_text(GOOD_SCRIPT)
    (tmp_path / "bad.py").write_text("\n".join(["import frndp", *MISTAKES]))
    cache = ROOT / ".mypy_cache" / "scripts"
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "--cache-dir", cache, "good.py", "bad.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    errors = re.findall(r"^(\S+):(\d+): error: .*\[(\S+)\]$", done.stdout, re.MULTILINE)
    expected = [("bad.py", str(line), code) for line, code in enumerate(MISTAKES.values(), 2)]
    assert errors == expected, done.stdout + done.stderr


def test_a_type_checker_sees_every_public_name():
    source = inspect.getsource(frndp).partition("if TYPE_CHECKING:")[2].partition("else:")[0]
    imported = {}
    exec(inspect.cleandoc(source), imported)
    del imported["__builtins__"]
    assert imported == {name: getattr(frndp, name) for name in frndp.__all__}


def test_the_problems_keywords_are_its_rules_and_arguments():
    rules = {field.name for field in dataclasses.fields(Rules)}
    arguments = inspect.signature(Problem).parameters.keys() - {"scenarios", "rules"}
    assert keys(frndp.ProblemKeywords) == set(PROBLEM_KEYWORDS) == rules | arguments | {"routes"}


def test_the_other_options_are_those_of_the_methods():
    modules = [importlib.import_module(method.module) for method in METHODS.values()]
    options = {field.name for module in modules for field in dataclasses.fields(module.Options)}
    assert keys(frndp.OptionKeywords) - keys(frndp.ProblemKeywords) == options


def test_the_keywords_of_solve_are_its_arguments_and_options():
    arguments = inspect.signature(frndp.solve).parameters.keys() - {"instance", "options"}
    assert keys(frndp.SolveKeywords) == arguments | keys(frndp.OptionKeywords)
    assert keys(frndp.SolveKeywords) - keys(frndp.SearchKeywords) == {"method", "time_limit"}
    for_files = arguments - {"method", "preset", "progress", "started"}
    check_keywords(dict.fromkeys(for_files))


def described(documented):
    """Return the names that head the entries of a NumPy-style docstring."""
    heads = re.findall(r"^\**([\w, ]+) : ", inspect.getdoc(documented), re.MULTILINE)
    return {name for head in heads for name in head.split(", ")}


def test_the_help_of_solve_describes_every_keyword():
    assert described(frndp.solve) == keys(frndp.SolveKeywords) | {"instance", "options"}


@pytest.mark.parametrize("name", ["evaluate", "compare", "tradeoff", "stress", "export", "check"])
def test_the_help_of_a_function_describes_its_arguments(name):
    function = getattr(frndp, name)
    assert described(function) == set(inspect.signature(function).parameters)


def test_the_help_of_a_result_describes_every_field_and_key():
    assert described(frndp.Result) == {field.name for field in dataclasses.fields(frndp.Result)}
    for row_type in row_types():
        assert described(row_type) == keys(row_type)


def row_types():
    return [getattr(frndp, name) for name in vars(rows) if name.endswith("Row")]


def conforms(value, hint, seen):
    """Tell whether a value has a type, and note the keys that each type of row was seen with."""
    if typing.is_typeddict(hint):
        if type(value) is not dict or not hint.__required_keys__ <= value.keys() <= keys(hint):
            return False
        seen[hint] |= value.keys()
        hints = typing.get_type_hints(hint)
        return all(conforms(item, hints[key], seen) for key, item in value.items())
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        return any(conforms(value, option, seen) for option in typing.get_args(hint))
    if typing.get_origin(hint) is list:
        (inner,) = typing.get_args(hint)
        return type(value) is list and all(conforms(item, inner, seen) for item in value)
    return isinstance(value, hint)


def check_rows(result, seen):
    hints = typing.get_type_hints(frndp.Result)
    for field in (
        "reserved",
        "routes",
        "round_trips",
        "scenarios",
        "flows",
        "weakest_road",
        "critical_roads",
    ):
        assert conforms(getattr(result, field), hints[field], seen), field


def halve_capacity(model):
    for capacity in model.inner[0].capacity.values():
        capacity.set_value(capacity.expr / 2)


def test_real_rows_have_exactly_the_declared_keys():
    intact = town(30, seed=1)
    results = [
        frndp.solve("four-node", backup=True, forbid=[(0, 2), (0, 3)]),
        frndp.evaluate("four-node", [(0, 3)], customize=halve_capacity),
        frndp.evaluate("four-node"),
    ]
    damaged = intact.replace(name="damaged", closed=intact.road_of % 7 == 0)
    results.append(frndp.solve([intact, damaged], "gaga", seeds=1, routes="both", backup=True))
    seen = defaultdict(set)
    for result in results:
        assert result.objective is not None, result.message
        check_rows(result, seen)
    tested = frndp.stress(results[-1], damage_probability=0.1, samples=10)
    assert conforms(tested.roads, list[frndp.StressRoadRow], seen)
    assert conforms(tested.targets, list[frndp.StressTargetRow], seen)
    in_traffic = frndp.stress(frndp.evaluate(intact, responders="in-traffic"), time_limit=0)
    assert conforms(in_traffic.roads, list[frndp.StressRoadRow], seen)
    assert seen == {row_type: keys(row_type) for row_type in row_types()}


@pytest.mark.parametrize(
    "file", ["1/tradeoff/plan-1.json", "2/streets.json", "2/worst_response.json"]
)
def test_older_files_have_the_required_keys(file):
    check_rows(frndp.Result.load(ROOT / "tests/stored" / file), defaultdict(set))
