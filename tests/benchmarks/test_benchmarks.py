"""The benchmark's own data: its best known designs, and the city that it builds."""

import numpy as np
import pytest

import frndp
from benchmarks import winnipeg
from benchmarks.best_known import BestKnown, problem_of
from benchmarks.harness import Bench


def test_a_problem_is_a_command_without_its_way_of_searching():
    command = "a b --time-limit 9 --max-roads 5 --method gaga --seed 1 --seeds 3 | f | old | new"
    assert problem_of(command) == "a b --max-roads 5 | f | old | new"


def test_only_a_better_design_replaces_the_stored_one(tmp_path):
    for objective, kept in ((5.0, 5.0), (6.0, 5.0), (4.0, 4.0)):
        known = BestKnown(tmp_path / "best.jsonl")
        known.note("town --seed 1", objective, [objective])
        assert known.value("town --method bb") == 5.0
        known.save()
        assert BestKnown(tmp_path / "best.jsonl").stored["town"]["links"] == [kept]


@pytest.mark.slow
def test_the_best_known_designs_are_worth_what_is_stored(data, tmp_path):
    bench, checked = Bench(data, tmp_path, 1), 0
    for name in bench.best_known.stored.keys() & {*bench.published, "winnipeg", "chicago"}:
        entry, instance = bench.best_known.stored[name], frndp.read(bench.path(name))
        design = [False] * instance.n_roads
        for link in entry["links"]:
            design[instance.road_of[instance.link_index[link]]] = True
        assert frndp.evaluate(instance, np.array(design)).objective == pytest.approx(
            entry["objective"]
        )
        checked += 1
    assert checked >= len(bench.published) == 63


def test_winnipeg_is_built_with_a_plan_for_every_target(data):
    city = winnipeg.build(data / "tntp/Winnipeg")
    assert (city.is_exit.sum(), city.is_target.sum(), city.demand.sum()) == (12, 80, 64_775)
    assert len(frndp.solve(city, gap=0.2).routes) == 80
