import importlib
import json
import signal
import subprocess
import sys
import typing

import pytest

import frndp
from tests.conftest import ROOT


@pytest.mark.parametrize(
    "module",
    [
        "heuristics.gaga",
        "exact.bb",
        pytest.param("heuristics.gama", marks=pytest.mark.slow),
        pytest.param("exact.kkt", marks=pytest.mark.slow),
    ],
)
def test_each_method_is_a_module_that_runs(module, tmp_path):
    command = [sys.executable, "-m", module, "four-node", "--out", "plan.json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("four-node: ")
    stored = json.loads((tmp_path / "plan.json").read_text())
    assert (stored["method"], stored["format_version"]) == (module.split(".")[1], 1)
    assert [(road["from"], road["to"]) for road in stored["reserved"]] == [(0, 1), (1, 3)]


@pytest.mark.shipped_model
def test_help_and_evaluate_import_no_more_than_they_need():
    for arguments, heavy in ((["--help"], "numpy"), (["evaluate", "demo"], "pyomo")):
        command = [sys.executable, "-X", "importtime", "-m", "frndp", *arguments]
        assert (
            f" {heavy}\n"
            not in subprocess.run(command, capture_output=True, text=True, check=True).stderr
        )


def test_ctrl_c_saves_the_best_so_far(tmp_path):
    command = [
        sys.executable,
        "-m",
        "heuristics.gaga",
        "demo",
        "--seeds",
        "9999999",
        "--out",
        "plan.json",
    ]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as process:
        assert any("best" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
    assert frndp.Result.load(tmp_path / "plan.json").interrupted


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve nowhere", "no such file"),
        ("solve demo --out no/such/plan.json", "cannot write"),
        ("solve demo --plot plan.bmp", "--plot must end in"),
        ("solve demo --out a --report a", "same path"),
        ("solve demo --time-limit -1", "time_limit must be"),
        ("solve demo --time-limit nan", "time_limit must be"),
        ("solve demo --gap 5", "fraction"),
        ("solve demo --workers 0", "workers must be"),
        ("solve demo --method gaga --solver highs", "gaga has no option solver"),
        ("solve demo --method gaga --normalise", "no option normalise"),
        ("solve demo --method gaga --seeds 0", "seeds must be"),
        ("solve demo --method gaga --anneal-time 5", "quantum annealer only"),
        ("solve demo --method kkt --preset paper", "no preset paper"),
        ("solve demo --method bb --solver ipopt", "proves no bound"),
        ("solve demo --max-detour 0.5", "at least 1"),
        ("solve demo --weights 1,2", "weights needs 1"),
        ("solve demo four-node", "differs from demo"),
        ("solve demo --start missing.csv", "missing.csv"),
        ("report pyproject.toml", "pyproject.toml"),
        ("generate -n 3 --out x", "10 <= n"),
        ("compare demo --methods gaga,magic", "no method magic"),
    ],
)
def test_mistakes_exit_with_2_and_a_message(cli, arguments, message):
    code, out, errors = cli(*arguments.split())
    assert (code, out) == (2, "")
    assert message in errors


def test_evaluate_takes_results_and_tables_and_says_what_is_wrong(cli, tmp_path):
    assert "at most" in cli("solve", "four-node", "--out", "plan.json")[1]
    assert "246.7" in cli("evaluate", "four-node", "--design", "plan.json")[1]
    for rows, code, message in (
        ("3,0", 0, "510.9"),
        ("0,1", 3, "targets 0 have no route"),
        ("0,3\n0,1\n0,2", 3, "cuts off the evacuees"),
    ):
        (tmp_path / "design.csv").write_text(f"from,to\n{rows}\n")
        outcome = cli("evaluate", "four-node", "--design", "design.csv")
        assert (outcome[0], message in outcome[1]) == (code, True)
    (tmp_path / "design.csv").write_text("from,to\n0,3\n2,2\n")
    assert (
        "design.csv, row 3: four-node has no road"
        in cli("evaluate", "four-node", "--design", "design.csv")[2]
    )


def test_no_design_in_time_is_unknown(cli):
    code, out, _ = cli("solve", "demo", "--max-roads", 20, "--time-limit", 0, "--out", "plan.json")
    assert (code, frndp.Result.load("plan.json").status) == (4, "unknown")
    assert "neither a design nor a proof" in out


def test_generate_and_convert_never_overwrite_unasked(cli):
    assert cli("generate", "-n", 20, "--out", "one")[0] == 0
    assert cli("convert", "one", "--out", "two")[0] == 0
    assert frndp.read("one") == frndp.read("two")
    assert "--force" in cli("convert", "demo", "--out", "two")[2]
    assert cli("convert", "demo", "--out", "two", "--force")[0] == 0


def test_compare_prints_one_table_and_lists_refusals(cli):
    code, out, _ = cli(
        "compare", "demo", "--methods", "gaga,bb:paper,enumerate", "--time-limit", 0.5, "--out", "c"
    )
    assert [line.split()[0] for line in out.splitlines()[:4]] == [
        "method",
        "gaga",
        "bb:paper",
        "enumerate",
    ]
    assert (code, "did not run" in out) == (0, True)
    assert list(frndp.Comparison.load("c").results) == ["gaga", "bb:paper"]


def test_tradeoff_writes_a_table_a_plot_and_each_plan(cli, tmp_path):
    assert cli("tradeoff", "four-node", "--out", "t")[0] == 0
    names = {path.name for path in (tmp_path / "t").iterdir()}
    assert names == {
        "comparison.json",
        "tradeoff.csv",
        "tradeoff.png",
        "plan-1.json",
        "plan-2.json",
    }


def test_a_result_survives_its_file(demo_plan, tmp_path):
    demo_plan.save(tmp_path / "plan.json")
    assert frndp.Result.load(tmp_path / "plan.json") == demo_plan
    (tmp_path / "new.json").write_text(json.dumps(demo_plan.to_dict() | {"format_version": 99}))
    with pytest.raises(frndp.InputError, match=r"new.json: written by a newer frndp"):
        frndp.Result.load(tmp_path / "new.json")


def test_a_damaged_result_is_an_input_error(cli, demo_plan, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(demo_plan.to_dict() | {"routes": [{}]}))
    assert "plan.json: an entry of routes lacks" in cli("report", "plan.json")[2]


def test_a_folder_named_like_a_built_in_is_pointed_out_and_survives_its_tables(cli):
    cli("convert", "four-node", "--out", "demo")
    with pytest.warns(frndp.InputWarning, match=r"write \./demo"):
        assert frndp.read("demo").n_nodes > 4
    assert cli("solve", "./demo", "--tables", "demo")[0] == 0
    assert frndp.read("./demo").n_nodes == 4


def test_files_of_format_1_still_open(tmp_path):
    """tests/stored holds what format 1 wrote. Add to it for a new format; never regenerate it."""
    stored = ROOT / "tests/stored/1"
    comparison = frndp.Comparison.load(stored / "tradeoff")
    plan = comparison.results["plan-2"]
    instance = frndp.read(stored / "instance")
    assert (plan.instance, plan.instance_hash) == (instance, instance.digest)
    assert frndp.evaluate(instance, plan).objective == pytest.approx(plan.objective)
    assert (plan.evacuation_time, plan.variables, plan.edits) == (plan.objective, {}, [])
    comparison.save_report(tmp_path / "page.html")
    pool = tmp_path / "pool.json"
    pool.write_bytes((stored / "pool.json").read_bytes())
    assert frndp.solve(instance, "gama", pool=pool).details["nodes_sampled"] == 0


def test_files_of_format_2_still_open(tmp_path):
    plan = frndp.Result.load(ROOT / "tests/stored/2/worst_response.json")
    assert plan.variables == {"longest": pytest.approx(max(plan.response_times))}
    assert plan.objective == pytest.approx(sum(plan.objective_parts.values()))
    again = frndp.evaluate(plan.instance, plan.reserved)
    assert again.objective == pytest.approx(plan.evacuation_time)
    plan.save_report(tmp_path / "page.html")


@pytest.mark.parametrize(
    "package",
    [
        "frndp",
        "instances",
        "heuristics.gama",
        "heuristics.graver",
        "models.equilibrium",
        "models.solvers",
    ],
)
def test_public_names_exist_and_are_documented(package):
    module = importlib.import_module(package)
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in module.__all__:
        value = getattr(module, name)
        is_type_alias = typing.get_origin(value) is not None  # It cannot hold a docstring.
        assert value.__doc__ or is_type_alias, name
        assert name in manual


@pytest.mark.parametrize(
    "words",
    [
        "report plan.json --geojson plan.json",
        "solve four-node --customize hook.py --out hook.py",
        "solve town --out town/edges.csv",
        "evaluate town/nodes.csv --report town/edges.csv",
        "evaluate four-node --design plan.json --report plan.json",
    ],
)
def test_an_output_never_replaces_an_input(cli, tmp_path, words):
    frndp.write(frndp.read("four-node"), "town")
    frndp.solve("four-node").save("plan.json")
    (tmp_path / "hook.py").write_text("def customize(model):\n    pass\n")
    before = (tmp_path / words.split()[-1]).read_bytes()
    code, _, errors = cli(*words.split())
    assert (code, "would replace" in errors) == (2, True)
    assert (tmp_path / words.split()[-1]).read_bytes() == before


def test_a_plan_may_give_way_to_a_newer_one_but_a_map_may_not(cli):
    geopandas = pytest.importorskip("geopandas")
    files = ("--out", "plan.json", "--geopackage", "plan.gpkg")
    assert cli("solve", "four-node", *files)[0] == 0
    assert cli("solve", "four-node", "--start", "plan.json", *files)[0] == 0
    assert cli("evaluate", "four-node", "--design", "plan.gpkg", *files)[0] == 0
    geopandas.read_file("plan.gpkg", layer="roads").set_crs(3857).to_file("city.gpkg")
    code, _, errors = cli("solve", "city.gpkg:city", "--geopackage", "city.gpkg")
    assert (code, "would replace an input" in errors) == (2, True)


def test_a_table_that_is_left_from_another_plan_is_named(tmp_path):
    (tmp_path / "variables.csv").write_text("name,value\nv,1\n")
    with pytest.warns(frndp.InputWarning, match="variables.csv is left from another plan"):
        frndp.solve("four-node").save_tables(tmp_path)
