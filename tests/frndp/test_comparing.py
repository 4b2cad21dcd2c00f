"""``compare`` makes a paper's table over instances and seeds, and its folder keeps every run."""

import csv
import dataclasses
import json
import re
import shutil
import signal
from html import unescape
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

import frndp
from frndp import comparing, warming
from frndp.reports.typesetting import latex_table, markdown_table
from models.kernels.signals import CompilationAbandoned
from tests.conftest import ROOT

FOUR = frndp.read("four-node")
RUSH = FOUR.replace(name="rush", demand=2 * FOUR.demand)
SQUARE = warming.practice_network()
AWKWARD = "=A&B_1 | <b>50%</b> $x^2$ #{a}~\\ [*c*](d)"


def compare(instances, methods=("enumerate",), **options):
    return frndp.compare(instances, methods, workers=1, **options)


def read_csv(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def grid():
    return compare([FOUR, SQUARE.replace(name=AWKWARD)], ["bb", "enumerate"], repeats=2, seed=5)


@pytest.fixture(scope="module")
def folder(grid, tmp_path_factory):
    path = tmp_path_factory.mktemp("comparison")
    grid.save(path)
    return path


@pytest.fixture
def older_folder(tmp_path):
    """Gives a function that copies a stored folder, with some changes to its index."""

    def copy(**changes):
        path = shutil.copytree(ROOT / "tests/stored/1/tradeoff", tmp_path / "older")
        index = json.loads((path / "comparison.json").read_text())
        (path / "comparison.json").write_text(json.dumps(index | changes))
        return path

    return copy


def test_instances_on_one_network_stay_scenarios_and_the_summary_says_so():
    compared = compare([FOUR, RUSH])
    assert list(compared.results) == ["enumerate"]
    together = frndp.solve([FOUR, RUSH], "enumerate")
    assert compared.results["enumerate"].objective == together.objective
    summary = " ".join(compared.summary().split())
    assert "(four-node, rush) were taken as scenarios that share one plan; --separate" in summary


def test_separate_gives_each_its_own_row_even_under_one_name():
    table = compare([FOUR, RUSH, FOUR], separate=True).statistics()
    assert table["instance"] == ["four-node", "rush", "four-node (2)"]
    alone = [frndp.solve(one, "enumerate").objective for one in (FOUR, RUSH, FOUR)]
    assert table["best"] == alone


def test_an_item_may_be_a_list_of_scenarios():
    assert compare([[FOUR, RUSH], SQUARE]).statistics()["instance"] == [
        "four-node + rush",
        "practice",
    ]


def test_every_instance_gets_a_rule_that_is_an_iterator():
    results = compare([FOUR, SQUARE], require=iter([(0, 2)])).results.values()
    assert [len(result.settings["require"]) for result in results] == [1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repeats": 0}, "repeats must be a whole number of at least 1"),
        ({"repeats": 1.5}, "repeats must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"separate": True, "objective": "worst"}, "separate leaves none"),
        ({"weights": [1, 2]}, "scenarios share one network"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(frndp.FrndpError, match=message):
        compare([FOUR, SQUARE], **options)


def test_repeats_run_from_consecutive_seeds_and_all_are_kept(grid):
    runs = grid.runs()
    assert runs["seed"] == [5, 6] * 4
    assert runs["method"] == ["bb", "bb", "enumerate", "enumerate"] * 2
    assert runs["objective"] == [result.objective for result in grid.results.values()]
    assert next(iter(grid.results)) == "bb on four-node, seed 5"
    assert list(grid.table()) == list(compare(SQUARE).table())
    assert grid.table()["method"] == list(grid.results)


def test_the_statistics_are_those_of_the_runs(grid):
    plan = grid.results["bb on four-node, seed 5"]
    objectives = [300.0, 250.0, 275.0, None]
    runs = {
        str(number): dataclasses.replace(plan, objective=value, details={"nodes": number})
        for number, value in enumerate(objectives)
    }
    compared = frndp.Comparison(runs, rows=dict.fromkeys(runs, ("town", "bb")))
    row = {name: cell for name, (cell,) in compared.statistics().items()}
    assert (row["runs"], row["plans"], row["best"], row["mean"]) == (4, 3, 250, 275)
    assert (row["sd"], row["nodes"], row["seeds"]) == (np.std(objectives[:3], ddof=1), 1.5, None)
    assert compared.summary().splitlines()[1].split()[:5] == [
        "bb",
        "4",
        "250.000",
        "275.000",
        "9.091%",
    ]
    assert "bb found a plan in only 3 of 4 runs." in compared.summary()


def test_a_fault_on_one_instance_costs_no_other():
    compared = compare([FOUR, SQUARE], start=[(0, 3)], repeats=2)
    assert list(compared.refusals) == ["enumerate on practice"]
    assert (len(compared.results), compared.skipped) == (2, 0)
    assert "enumerate on practice did not run" in compared.summary()
    assert compared.summary().splitlines()[1].startswith("four-node  enumerate")


def test_a_method_is_warmed_up_once_and_outside_its_runs(monkeypatch):
    solved = []

    def solve(problem, **options):
        solved.append(getattr(problem, "name", "real"))
        return frndp.solve(problem, **options)

    warming.warm_up.cache_clear()
    monkeypatch.setattr(warming, "solve", solve)
    monkeypatch.setattr(comparing, "solve", solve)
    assert len(compare(FOUR, repeats=2).results) == 2
    assert solved == ["practice", "real", "real"]


def test_the_summary_fits_a_terminal_with_every_figure(grid):
    long = {
        label: (f"{name} of {'a long name ' * 9}{name}", method)
        for label, (name, method) in grid.rows.items()
    }
    huge = {
        label: dataclasses.replace(result, objective=1.234567e12, lower_bound=1.1e12)
        for label, result in grid.results.items()
    }
    summary = frndp.Comparison(huge, rows=long).summary(details=True)
    assert max(map(len, summary.splitlines())) <= 100
    for heading in ("mean", "sd", "gap", "to best", "equilibria", "basis", "worst response"):
        assert f"  {heading}" in summary


def test_the_folder_loads_whole(grid, folder, cli):
    loaded = frndp.Comparison.load(folder)
    assert (loaded.statistics(), loaded.runs()) == (grid.statistics(), grid.runs())
    assert cli("report", folder) == (0, grid.summary() + "\n", "")
    assert cli("report", folder, "--details")[1] == grid.summary(details=True) + "\n"
    assert json.loads((folder / "comparison.json").read_text())["format_version"] == 2


def test_an_older_folder_of_methods_still_shows(older_folder):
    older = frndp.Comparison.load(older_folder(kind="compare"))
    assert older.summary().split()[:4] == ["method", "status", "evacuation", "time"]
    assert older.statistics()["equilibria"] == [None, None]
    assert "to best" in older.summary(details=True)


@pytest.mark.parametrize("rows", [{"plan-1": ["town", "bb"]}, {"plan-1": 3}, ["plan-1"]])
def test_damaged_rows_are_refused(rows, older_folder):
    with pytest.raises(frndp.InputError, match="comparison"):
        frndp.Comparison.load(older_folder(rows=rows))


def test_the_tables_keep_names_as_text_and_leave_blanks(grid, folder):
    rows = read_csv(folder / "table.csv")
    assert [row["instance"] for row in rows] == ["four-node"] * 2 + [f"'{AWKWARD}"] * 2
    assert [float(row["best"]) for row in rows] == grid.statistics()["best"]
    assert (rows[1]["nodes"], len(read_csv(folder / "runs.csv"))) == ("", 8)
    latex = (folder / "table.tex").read_text()
    lines = [line for line in latex.splitlines() if line.endswith("\\\\")]
    assert [len(re.split(r"(?<!\\)&", line)) for line in lines] == [14] * 5
    assert lines[3].startswith(
        r"=A\&B\_1 \textbar{} \textless{}b\textgreater{}50\%\textless{}/b\textgreater{} "
        r"\$x\textasciicircum{}2\$ \#\{a\}\textasciitilde{}\textbackslash{} {[}{*}c{*}](d)"
    )
    assert re.findall(r"\\(\w+)rule", latex) == ["top", "mid", "bottom"]


def test_markdown_shows_names_and_notes_as_they_are():
    markdown_it = pytest.importorskip("markdown_it")
    text = markdown_table({"name": [AWKWARD]}, {"gap (%)": [""]}, ["# 1. <i>", "1. - a"])
    html = markdown_it.MarkdownIt().enable(["table", "strikethrough"]).render(text)
    texts = re.findall(r"<(?:td|p)\b[^>]*>([^<]*)</", html)
    assert list(map(unescape, texts)) == [AWKWARD, "", "# 1. <i>", "1. - a"]


def test_latex_sets_signs_and_exponents_and_keeps_notes_in_comments():
    text = latex_table({"name": ["a--b\nc", "d"]}, {"best": ["-1.5e+09", "-2"]}, ["one\ntwo"])
    assert r"a-{}-b c & $-1.5 \times 10^{9}$" in text
    assert "$-$2" in text
    assert "% one two\n" in text


def test_the_plot_has_a_panel_for_each_instance_with_each_runs_lines(grid):
    first, _ = panels = grid.plot().axes
    assert first.get_title(loc="left") == "four-node"
    assert [sum(line.get_linestyle() == "--" for line in ax.lines) for ax in panels] == [4, 4]
    dots = [tuple(line.get_xydata()[0]) for line in first.lines if line.get_marker() == "o"]
    runs = grid.runs()
    assert dots == list(zip(runs["seconds_to_best"], runs["objective"], strict=True))[:4]
    assert first.get_ylim()[0] < runs["bound"][0] <= runs["objective"][0] < first.get_ylim()[1]


def test_an_instance_without_a_plan_has_a_row_and_a_panel_that_say_so():
    compared = compare([FOUR, SQUARE], responders="in-traffic")
    assert compared.summary().splitlines()[1].split()[:3] == [
        "four-node",
        "enumerate",
        "infeasible",
    ]
    empty, _ = compared.plot().axes
    assert [text.get_text() for text in empty.texts] == ["no plan and no bound"]


@pytest.mark.slow
def test_a_report_on_several_instances_links_to_a_page_for_each(grid, tmp_path):
    grid.save_report(tmp_path / "my page.html")
    contents = (tmp_path / "my page.html").read_text()
    links = {
        unescape(name): link for link, name in re.findall(r'<a href="(.*)">(.*)</a>', contents)
    }
    assert list(links) == ["four-node", AWKWARD]
    assert "<b>" not in contents
    for link in links.values():
        assert "enumerate, best of 2" in (tmp_path / unquote(link)).read_text(encoding="utf-8")


@pytest.mark.parametrize("moment", ["during", "between", "compiling"])
def test_ctrl_c_keeps_what_is_done(moment, cli, monkeypatch):
    seeds = []

    def solve(problem, **options):
        seeds.append(options["seed"])
        if len(seeds) == 3 and moment != "between":
            signal.raise_signal(signal.SIGINT)
            if moment == "compiling":
                raise CompilationAbandoned
        result = frndp.solve(problem, **options)
        if len(seeds) == 2 and moment == "between":
            signal.raise_signal(signal.SIGINT)
        return result

    monkeypatch.setattr(comparing, "solve", solve)
    monkeypatch.setattr(frndp.Comparison, "plot", lambda *_: None)
    flags = "--separate --methods enumerate --repeats 3 --workers 1 --quiet --out c"
    code, out, _ = cli("compare", "four-node", "four-node", *flags.split())
    loaded = frndp.Comparison.load("c")
    kept = 3 if moment == "during" else 2
    assert (code, len(loaded.results), loaded.skipped) == (0, kept, 6 - kept)
    assert loaded.statistics()["runs"] == [1, 1]
    assert f"with {6 - kept} runs still to go" in out
    assert ("interrupted is left out" in out) == (moment == "during")


def test_progress_names_the_run_and_can_end_the_comparison():
    def stop_in_the_second_run(progress):
        if progress.phase.startswith("enumerate, seed 1: "):
            progress.stop()

    compared = compare(FOUR, repeats=3, progress=stop_in_the_second_run)
    assert (compared.runs()["interrupted"], compared.skipped) == ([False, True], 1)
