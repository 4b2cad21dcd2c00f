"""The keywords that an editor shows are those that work, and the docstrings describe them."""

import dataclasses
import inspect
import re
import subprocess
import sys
from typing import get_args

import pytest

import instances
from instances import Instance, OptionError, ReadKeywords
from instances.formats.options import ReadOptions
from instances.instance import FIELDS, InstanceFields
from instances.units import KMH, METRES, LengthUnit, SpeedUnit
from tests.conftest import ROOT

# Each "type: ignore" marks a call that mypy must reject, since unused ones are errors.
SCRIPT = """
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from instances import ReadKeywords, Source, from_frames, from_networkx, read, read_design


class Plan:
    reserved: list[dict[str, int]]


source: Source = Path("town.osm")
options: ReadKeywords = {"area": "all", "population": 900, "find_targets": ["school"]}
town = read(source, **options)
read(town, exits=[1, "a"], targets="2,3", entries=np.arange(2), routes=town.routes)
read("demo", sites=["target=a.csv", Path("b.csv")], demand=None, length_unit="miles")
read("demo", column={"lanes": "FS"}, road_type=["A=primary"], two_way=True)
read("demo", road_type={1: "primary"}, targets=town.ids(town.is_target))
from_networkx(nx.Graph(), exits=["c"])
from_frames(pd.DataFrame(), pd.DataFrame(), time_unit="min")
town.replace(demand=1.2 * town.demand, lanes=3, is_entry=None, name="crowded")
town.replace(geometry=town.geometry, via=town.via, time_shares=town.time_shares)
read_design(town, Plan())
read_design(town, [(0, 1)])

read("demo", exist=[1])  # type: ignore[call-arg]
read("demo", demand="many")  # type: ignore[arg-type]
read("demo", routes="inward")  # type: ignore[arg-type]
from_networkx(nx.Graph(), twoway=True)  # type: ignore[call-arg]
from_frames(pd.DataFrame(), pd.DataFrame(), exits=3)  # type: ignore[arg-type]
town.replace(demnad=1)  # type: ignore[call-arg]
town.replace(crs=4326)  # type: ignore[arg-type]
"""


def described(function):
    """Return the parameters that have a type and a description in a NumPy-style docstring."""
    return set(re.findall(r"^(?:\*\*)?(\w+) : .+\n    \S", inspect.getdoc(function), re.MULTILINE))


def test_the_typed_keywords_of_read_are_those_that_it_accepts():
    defaults = dataclasses.asdict(ReadOptions())
    assert ReadKeywords.__optional_keys__ == defaults.keys()
    assert instances.read("four-node", **defaults) == instances.four_node()
    with pytest.raises(OptionError, match="reading has no option exist"):
        instances.read("four-node", exist=[3])


def test_the_docstring_of_read_describes_each_keyword():
    assert described(instances.read) == {"source", "options", *ReadKeywords.__optional_keys__}


def test_the_typed_units_are_those_that_work():
    assert {unit for spellings in get_args(LengthUnit) for unit in get_args(spellings)} == {*METRES}
    assert set(get_args(SpeedUnit)) == {*KMH}


def test_replace_has_the_keywords_and_types_of_the_constructor():
    typed = {name: hint.__forward_arg__ for name, hint in InstanceFields.__annotations__.items()}
    parameters = inspect.signature(Instance).parameters
    assert typed == {name: parameter.annotation for name, parameter in parameters.items()}
    assert described(Instance) == typed.keys() == set(FIELDS)


@pytest.mark.slow
def test_mypy_accepts_right_calls_and_rejects_wrong_ones(tmp_path):
    pytest.importorskip("mypy")
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    flags = ["--follow-imports=silent", "--warn-unused-ignores", f"--cache-dir={tmp_path}/cache"]
    command = [sys.executable, "-m", "mypy", *flags, script]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
