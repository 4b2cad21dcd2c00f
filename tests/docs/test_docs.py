"""The manual's examples run, and its links, quotations and tables match the code."""

import argparse
import importlib
import os
import re
import runpy
import shlex
import textwrap

import pytest

from frndp.cli.parser import build_parser
from instances.formats.road_types import ROAD_TYPES
from tests.conftest import ROOT, sumo_home

PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
NOTEBOOK = ROOT / "docs/tutorial.ipynb"
# Blocks marked sh or python are run. A fragment that cannot run alone is marked py or text.
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
QUOTE = re.compile(r"<!-- quote: (\S+) -->\n```\w+\n(.*?)```", re.DOTALL)
# Examples wait for their time limits, so the quick suite runs only the pages that show outputs.
QUICK_PAGES = ("README", "tutorial", "summary", "extending", "damage")
WITH_EXAMPLES = [
    path if path.stem in QUICK_PAGES else pytest.param(path, marks=pytest.mark.slow)
    for path, text in PAGES.items()
    if re.search("```(sh|python)", text)
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda path: path.stem)
@pytest.mark.shipped_model
def test_examples_run(page, cli, tmp_path):
    names = {"__name__": "example"}
    outcome = None
    for file, language, code in BLOCK.findall(PAGES[page]):
        if file:
            (tmp_path / file).parent.mkdir(exist_ok=True)
            (tmp_path / file).write_text(code, encoding="utf-8")
        elif language == "python":
            if "pyrosm" in code:
                pytest.importorskip("pyrosm")
            exec(compile(code, page.name, "exec"), names)
        elif language == "text" and re.match("(four-node|intact|demo)[ :]", code):
            shown = code.partition("\n")[2].partition("Proof:")[0]  # Seconds and bounds may vary.
            assert shown in outcome[1]
            remarks = re.findall("^(?:Warning|Model|Variables|Objective): .*", code, re.MULTILINE)
            assert set(remarks) <= set(outcome[1].splitlines())
        for line in code.splitlines() if language == "sh" else ():
            program, *words = shlex.split(line, comments=True)
            if words[0] == "simulate":
                sumo_home()
            outcome = cli(*words) if program == "frndp" else cli(*words[2:], module=words[1])
            assert outcome[0] == 0, outcome


def anchors(markdown):
    """Return the anchors that GitHub gives to a page's headings."""
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", markdown), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_links_lead_somewhere():
    broken = []
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
            path = ROOT / os.path.normpath(page.parent / target) if target else page
            if not path.exists() or (anchor and anchor not in anchors(PAGES.get(path, ""))):
                broken.append((page.name, target, anchor))
    assert broken == []


def test_quoted_code_is_in_its_file():
    quotes = QUOTE.findall("".join(PAGES.values()))
    assert quotes
    for file, code in quotes:
        source = (ROOT / file).read_text(encoding="utf-8")
        assert any(textwrap.indent(code, "    " * depth) in source for depth in range(3)), code


def test_the_notebook_is_the_tutorial():
    notebook_text = runpy.run_path(str(ROOT / "docs/site/notebook.py"))["notebook_text"]
    expected = notebook_text(PAGES[ROOT / "docs/tutorial.md"])
    assert NOTEBOOK.read_text(encoding="utf-8") == expected, "run make notebook"


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    assert "four-node: optimal" in str(notebook.cells[1].outputs)


def test_the_manual_shows_the_command_of_make_demo():
    (command,) = re.findall(r"frndp (solve demo .*) --out out/", (ROOT / "Makefile").read_text())
    assert f"frndp {command}" in PAGES[ROOT / "docs/responders.md"]
    assert "--responders in-traffic" in command


def test_the_api_reference_has_every_promised_name():
    """The reference shows the names in ``__all__``, for each module that the overview lists."""
    top, parts = PAGES[ROOT / "docs/api.md"].split("## The parts")
    first_cells = "".join(re.findall(r"^\| (`.*?) \|", top, re.MULTILINE))
    rows = [("frndp", first_cells), *re.findall(r"^\| `([\w.]+)` \| (.*)", parts, re.MULTILINE)]
    assert len(rows) > 10
    for module, cell in rows:
        promised = re.findall(r"`(\w+)[`(]", re.sub(r" \(with .*\)", "", cell))
        assert promised
        assert set(promised) <= set(importlib.import_module(module).__all__), module


def test_every_flag_is_in_the_manual():
    (commands,) = (
        a.choices for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    flags = {
        a.option_strings[0]
        for parser in commands.values()
        for a in parser._actions
        if a.option_strings
    }
    manual = "".join(PAGES.values())
    assert [flag for flag in flags - {"-h"} if flag not in manual] == []


def test_the_table_of_road_types_is_the_codes():
    for name, (major, *numbers) in ROAD_TYPES.items():
        row = " | ".join([f"`{name}`", "yes" if major else "no", *map(str, numbers)])
        assert row in PAGES[ROOT / "docs/maps.md"]
