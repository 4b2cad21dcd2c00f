"""Plans in the real SUMO, against figures that can be worked out by hand."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import frndp
from frndp.reports.layout import flat
from frndp.simulation import figures, programs, runs
from frndp.simulation.edges import Edge, Roads, make_edges
from frndp.simulation.network import write_network
from frndp.simulation.queues import queues
from frndp.simulation.setting import Case
from frndp.simulation.vehicles import Vehicle
from tests.conftest import ROOT, sumo_home
from tests.support.networks import network, one_way_town

SUMO = sumo_home()
pytestmark = pytest.mark.slow
DESIGNS = ["plan", "nothing_reserved", "shortest_paths"]
HOSTILE = '"/><edge id="x"/>&amp;\x01</script><img src=x>'


def simulate(instance, **options):
    plan = frndp.solve(instance.replace(time_unit="min"), "gaga", seeds=1)
    return frndp.simulate(plan, **{"seeds": 1} | options)


def check_accounts(simulation):
    demand = simulation.result.instances[simulation.settings["scenario"]].demand.sum()
    assert list(simulation.runs) == DESIGNS
    for run in simulation.runs.values():
        assert run["vehicles"] == round(demand)
        assert len(run["seeds"]) == simulation.settings["seeds"]
        for one in run["seeds"]:
            assert one["arrived"] + one["stuck"] + run["stranded"] == run["vehicles"]
            assert one["stuck"] or one["clearance"] >= 0.98 * run["least_clearance"]


@pytest.mark.parametrize(("minutes", "metres"), [(2, 1500), (0.02, 15), (0, 0), (3, 100)])
@pytest.mark.parametrize(("lane", "lanes"), [(100, 4), (900, 3), (2000, 2)])
def test_one_bottleneck_clears_in_its_demand_over_its_capacity(lane, lanes, minutes, metres):
    capacity = lane * lanes
    links = [
        (0, 1, 0.5, 5 * capacity, 8),
        (1, 2, minutes, capacity, lanes),
        (2, 3, 0.5, 5 * capacity, 8),
    ]
    links += [(v, u, *rest) for u, v, *rest in links]
    about = {
        "length": [400, metres, 400] * 2,
        "length_unit": "m",
        "demand": [2 * capacity, 0, 0, 0],
    }
    simulation = simulate(network(links, is_exit={3}, is_target={0}, **about), reroute_share=0)
    assert simulation.runs["nothing_reserved"]["clearance"] == pytest.approx(2, rel=0.05)
    assert simulation.runs["plan"]["clearance"] == pytest.approx(2 * lanes / (lanes - 1), rel=0.05)
    assert simulation.runs["plan"]["worst_response_time"] == pytest.approx(1 + minutes, abs=0.02)
    check_accounts(simulation)


@pytest.mark.parametrize(("unit", "in_a_minute"), [("s", 60), ("min", 1), ("h", 1 / 60)])
def test_a_lone_vehicle_takes_its_free_flow_time(unit, in_a_minute):
    minutes = [0.004, 0.3, 0, 2.5, *[0.021] * 30, 7]
    links = [(k, k + 1, time * in_a_minute, 100 + 50 * k, 2) for k, time in enumerate(minutes)]
    town = network(links, demand=np.eye(len(links) + 1)[0], is_exit={len(links)})
    simulation = frndp.simulate(frndp.solve(town), time_unit=unit, seeds=1)
    assert list(simulation.runs) == DESIGNS
    for run in simulation.runs.values():
        assert (run["arrived"], run["mean_time"]) == (1, pytest.approx(sum(minutes), abs=0.02))


@pytest.mark.parametrize("seed", range(8))
def test_every_vehicle_is_accounted_for_and_none_beats_the_capacity(seed):
    (town,) = one_way_town(seed, ["out", "both"][seed % 2], closures=0.1)
    town = town.replace(
        demand=17.3 * town.demand, capacity=8 * town.capacity, lanes=town.lanes.clip(2)
    )
    check_accounts(
        simulate(town, seeds=2, departure_window=0.1 * (seed % 3), reroute_share=seed / 7)
    )


def test_a_fork_passes_the_capacity_of_all_its_branches():
    links = [(0, 1, 1, 4000, 4), *((1, k, 1, 450, 2) for k in range(2, 6))]
    town = network(links, demand=[3600, 0, 0, 0, 0, 0], is_exit={2, 3, 4, 5})
    assert simulate(town, reroute_share=0).runs["plan"]["clearance"] == pytest.approx(2, rel=0.1)


def test_evacuees_who_reroute_take_any_exit():
    links = [(0, 1, 1, 4000, 2), (1, 2, 1, 600, 2), (1, 3, 8, 600, 2)]
    town = network(links, demand=[900, 0, 0, 0], alpha=0, is_exit={2, 3})
    steady, informed = (
        simulate(town, departure_window=0.5, reroute_share=share).runs["plan"] for share in (0, 1)
    )
    assert steady["clearance"] == pytest.approx(1.5, rel=0.03)
    assert 0.75 < informed["clearance"] < 1.35


def test_responders_meet_the_traffic_where_they_have_no_lane():
    """They come in at the far end, and drive with the evacuees."""
    links = [(0, 1, 2, 3000, 2), (1, 2, 2, 600, 2)]
    town = network(
        links, demand=[1800, 0, 0], is_exit={2}, is_entry={0}, is_target={2}, routes="in"
    )
    runs = simulate(town).runs
    assert runs["plan"]["mean_response_time"] == pytest.approx(4, abs=0.02)
    assert runs["nothing_reserved"]["response_times"][0]["time"] > 20
    shared = simulate(town.replace(road_class=["reserve", "shared"])).runs["plan"]
    assert shared["mean_response_time"] > 10


def test_gridlock_is_reported_and_nobody_is_teleported(tmp_path):
    """Round a ring, each quarter's evacuees block those who want to leave it."""
    links = [(k, (k + 1) % 4, 1, 1800, 1) for k in range(4)]
    ring = network(links, demand=50)
    none = np.zeros(4)
    case = Case(none > 0, ring.capacity, none, ring.demand, none, {}, {}, 1, 0, 0)
    street = Roads(ring, np.full(4, 2.0), np.full(4, 20.0), flat(ring))
    edges = make_edges(street, case) | {
        f"leave{k}": Edge(f"n{k}", f"exit{k}", "passenger") for k in range(4)
    }

    def round_from(start):
        return " ".join(f"link{k % 4} gate{k % 4}" for k in range(start, start + 3))

    vehicles = [
        Vehicle(
            0,
            "steady",
            k,
            f"start{k} {round_from(k)} leave{(k + 3) % 4}",
        )
        for _ in range(50)
        for k in range(4)
    ]
    write_network(sumo := programs.Sumo(), tmp_path, street, edges)
    journeys = runs.run_once(sumo, tmp_path, 0, edges, vehicles, lambda *_: None)
    found = figures.seed_figures(ring, case, 0, vehicles, journeys)
    assert found["stuck"] == 200 - found["arrived"] > 100 and found["clearance"] is None
    assert queues(journeys, len(edges), 3600, 2)[1].sum() == found["stuck"]
    simulation = simulate(frndp.read("four-node"))
    simulation.runs["plan"] = figures.run_figures(case, [found], 1)
    assert f"Gridlock with this plan, in 1 of 1 run: up to {found['stuck']}" in simulation.summary()


def test_those_with_no_road_out_are_reported():
    links = [(0, 1, 1, 900, 1), (0, 2, 2, 900, 2), (2, 1, 2, 900, 2), (3, 1, 1, 900, 2)]
    town = network(links, demand=[100, 0, 0, 7], is_exit={1}, is_target={0}, closed=[0, 0, 0, 1])
    simulation = simulate(town)
    assert {run["stranded"] for run in simulation.runs.values()} == {7}
    assert "7 vehicles have no road out" in simulation.summary()
    check_accounts(simulation)


def test_a_scenario_is_chosen_and_an_edited_capacity_kept():
    town = network(
        [(0, 1, 0.1, 600, 2)], demand=[900, 0], is_exit={1}, is_target={0}, time_unit="min"
    )
    hook, night = ROOT / "examples/half_lane.py", town.replace(name="night", demand=[1350, 0])
    plan = frndp.solve([town, night], customize=hook)
    simulation = frndp.simulate(plan, scenario="night", seeds=1, customize=hook)
    assert simulation.runs["plan"]["clearance"] == pytest.approx(1350 / 450, rel=0.02)
    assert len(simulation.notes) == 3  # the lengths, the edits and the one-way road


def test_the_command_writes_its_files_with_names_as_text(cli, tmp_path):
    town = frndp.read("four-node").replace(
        name=HOSTILE, link_names=[HOSTILE] * 6, node_names=[HOSTILE] * 4
    )
    frndp.solve(town).save("plan.json")
    for flags, message in (
        ("", "give --time-unit"),
        ("--time-unit days", "s, min or h"),
        ("--time-unit s --scenario 1", "scenario must be"),
        ("--reroute-share 2", "more than 1"),
    ):
        code, _, error = cli("simulate", "plan.json", *flags.split())
        assert code == 2 and message in error
    flags = "--time-unit min --seeds 2 --seed 5 --out sim.json --report sim.html --keep files"
    assert cli("simulate", "plan.json", *flags.split())[0] == 0
    stored = json.loads((tmp_path / "sim.json").read_text())
    assert (stored["format_version"], *stored["runs"]) == (
        1,
        "plan",
        "nothing_reserved",
        "shortest_paths",
    )
    assert (
        stored == frndp.simulate("plan.json", time_unit="min", seeds=2, seed=5, workers=1).to_dict()
    )
    plan = stored["runs"]["plan"]
    assert list(plan) == list(figures.RunFigures.__annotations__)
    assert list(plan["seeds"][0]) == list(figures.SeedFigures.__annotations__)
    assert list(plan["response_times"][0]) == list(figures.ResponseTime.__annotations__)
    assert list(plan["round_trips"][0]) == list(figures.RoundTripTime.__annotations__)
    edges = ElementTree.parse(tmp_path / "files/plan/network.net.xml").findall("edge")
    assert {edge.get("name") for edge in edges} == {None, HOSTILE.replace("\x01", " ")}
    assert "<img src=x" not in (tmp_path / "sim.html").read_text()
    sumo = SUMO / "bin/sumo"
    subprocess.run(
        [sumo, "-c", tmp_path / "files/plan/seed-6.sumocfg", "--xml-validation", "never"],
        check=True,
        capture_output=True,
    )


def test_without_sumo_it_says_what_to_install(monkeypatch, demo_plan):
    monkeypatch.setattr(programs.shutil, "which", lambda *_, **__: None)
    with pytest.raises(frndp.UnsupportedError, match=r"install frndp\[sumo\]"):
        frndp.simulate(demo_plan)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="looks for processes in /proc")
def test_ctrl_c_leaves_no_process_or_file_behind(demo_plan, tmp_path, monkeypatch):
    demo_plan.save(tmp_path / "plan.json")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    command = [sys.executable, "-m", "frndp", "simulate", tmp_path / "plan.json", "--seeds", "50"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "runs done" in line)
        while not (
            children := " ".join(
                path.read_text() for path in Path(f"/proc/{process.pid}/task").glob("*/children")
            ).split()
        ):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert not any(Path("/proc", child).exists() for child in children)
    assert not list(scratch.iterdir())
