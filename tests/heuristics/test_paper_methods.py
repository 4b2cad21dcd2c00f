import itertools
import json

import dimod
import networkx as nx
import pytest

import frndp
from heuristics.paths import quantum
from heuristics.paths.embedding import find_embedding
from instances import random_instance
from models.runtime.clock import Clock

SMALL = random_instance(10, 0.6, seed=3)


def paper(instance=SMALL, **options):
    return frndp.solve(instance, "gaga", preset="paper", **{"seeds": 3, "samples": 60} | options)


@pytest.mark.parametrize(
    "sampler", ["neal", "yen", dimod.ExactSolver()], ids=["neal", "yen", "own"]
)
@pytest.mark.parametrize(("method", "preset"), [("gama", "default"), ("gaga", "paper")])
def test_the_four_node_example_ends_at_3_1_0(method, preset, sampler):
    result = frndp.solve("four-node", method, preset=preset, sampler=sampler, seeds=1)
    assert result.routes[0]["nodes"] == [0, 1, 3]
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.details["outer_basis_size"] == 6


def test_the_paper_preset_reports_its_own_values():
    result = paper()
    details = result.details
    assert [one["seed"] for one in details["seed_results"]] == [0, 1, 2]
    assert set(details["phase_seconds"]) == {"paths", "basis", "walk", "leblanc"}
    assert details["inner_basis_size"] > 0
    best = min(one["exact"] for one in details["seed_results"])
    assert result.objective <= best * (1 + 1e-8)
    assert details["gaga_leblanc"] == pytest.approx(best, rel=0.01)
    assert details["gaga_only"] == pytest.approx(best, rel=0.05)
    assert "GAGA-LeBlanc" in result.summary(details=True)


@pytest.mark.parametrize(
    "options",
    [
        {"inner_tolerance": 0},
        {"normalise": True},
        {"one_outgoing": True},
        {"descent": False},
        {"sampler": "tabu"},
        {"seed_sampler": "yen", "basis_sampler": "neal"},
    ],
    ids=str,
)
def test_each_variant_is_recorded_and_keeps_its_inner_walk_accurate(options):
    result = paper(**options)
    assert options.items() <= result.settings.items()
    assert result.details["gaga_leblanc"] == pytest.approx(result.details["gaga_only"], rel=0.1)


def test_more_paths_give_a_larger_basis():
    sizes = [paper(sampler="yen", paths=paths).details["outer_basis_size"] for paths in (1, 3, 8)]
    assert 0 == sizes[0] < sizes[1] < sizes[2]


class Counting(dimod.ExactSolver):
    calls = 0

    def sample(self, bqm):
        self.calls += 1
        return super().sample(bqm)


def test_a_pool_is_sampled_once_and_changes_nothing(tmp_path):
    pool = tmp_path / "pool.json"
    sampler = Counting()
    first = paper("four-node", sampler=sampler, pool=pool)
    again = paper("four-node", sampler=sampler, pool=pool)
    assert (sampler.calls, again.details["nodes_sampled"]) == (1, 0)
    assert again.details["seed_results"] == first.details["seed_results"]
    with pytest.raises(frndp.InputError, match="another network"):
        paper(pool=pool)
    stored = json.loads(pool.read_text())
    next(iter(stored["paths"].values()))["0"] = [[0, 5]]
    pool.write_text(json.dumps(stored))
    with pytest.raises(frndp.InputError, match="damaged"):
        paper("four-node", sampler=sampler, pool=pool)


def test_the_default_preset_takes_a_sampler_too():
    sampler = Counting()
    assert frndp.solve("four-node", "gaga", sampler=sampler, seeds=2).details["basis_size"] == 6
    assert sampler.calls == 1


class Useless:
    def sample(self, bqm):
        return dimod.SampleSet.from_samples_bqm(dict.fromkeys(bqm.variables, 0), bqm)


def test_no_feasible_sample_is_an_error_not_a_switch():
    with pytest.raises(
        frndp.UnsupportedError, match=r"no feasible path from node 0.*--sampler yen"
    ):
        paper("four-node", sampler=Useless(), descent=False)


@pytest.fixture
def mock_annealer(monkeypatch, tmp_path):
    """Put D-Wave's mock in place of the cloud, with no configuration of this machine in sight."""
    system = pytest.importorskip("dwave.system")
    from dwave.system.testing import MockDWaveSampler

    class Recording(MockDWaveSampler):
        def sample(self, bqm, **options):
            self.calls.append(options)
            assert options["num_reads"] <= 25
            return super().sample(bqm, **options)

    device = Recording(topology_type="pegasus", topology_shape=[2], parameter_warnings=False)
    device.calls = []
    device.properties["num_reads_range"] = [1, 25]
    monkeypatch.setattr(system, "DWaveSampler", lambda: device)
    monkeypatch.setattr("dwave.cloud.config.load_config", lambda: {"token": "mock"})
    return device


def test_dwave_embeds_and_splits_its_reads(mock_annealer):
    result = paper("four-node", sampler="dwave", anneal_time=1.0, chain_strength=3.0)
    assert result.objective is not None
    assert [call["num_reads"] for call in mock_annealer.calls] == [25, 25, 10]
    assert {call["annealing_time"] for call in mock_annealer.calls} == {1.0}


def test_dwave_says_what_to_do(mock_annealer, monkeypatch):
    with pytest.raises(frndp.UnsupportedError, match=r"no embedding.*--sampler neal"):
        paper(random_instance(20, 0.75), sampler="dwave")
    with pytest.raises(frndp.OptionError, match="microseconds"):
        paper(sampler="dwave", anneal_time=1e9)
    monkeypatch.setattr("dwave.cloud.config.load_config", dict)
    with pytest.raises(frndp.UnsupportedError, match=r"no D-Wave token.*dwave config create"):
        paper(sampler="dwave")
    assert not mock_annealer.calls


def test_the_published_branch_and_bound_starts_from_shortest_paths_and_has_no_bound():
    root = frndp.solve(SMALL, "bb", preset="paper", max_nodes=1)
    later = frndp.solve(SMALL, "bb", preset="paper", max_nodes=300)
    assert root.objective == pytest.approx(root.shortest_paths)
    assert later.objective < root.objective
    assert (later.lower_bound, later.details["nodes"]) == (None, 300)


def test_the_search_for_an_embedding_ends_with_the_run():
    pytest.importorskip("minorminer")
    hopeless = list(itertools.combinations(range(150), 2)), list(nx.grid_2d_graph(70, 70).edges)
    polls = itertools.count()
    assert find_embedding(*hopeless, stop=lambda: next(polls) >= 5) is None


def test_no_time_to_embed_leaves_the_shortest_path_plan(mock_annealer, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(Clock, "elapsed", property(lambda _: now[0]))

    def slow(source, target, stop):
        now[0] = 11.0
        assert stop()

    monkeypatch.setattr(quantum, "find_embedding", slow)
    result = paper(sampler="dwave", time_limit=10)
    assert result.objective == pytest.approx(result.shortest_paths)
    assert not mock_annealer.calls


class Faulty:
    def __init__(self, answer):
        self.sample = answer


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda qubo: None, "returned nothing"),
        (lambda qubo: [], "returned a list"),
        (lambda qubo: dimod.SampleSet.from_samples([], "BINARY", []), "returned no samples"),
        (dimod.NullSampler().sample, "returned no samples"),
        (lambda qubo: dimod.SampleSet.from_samples({0: 1}, "BINARY", 0), "no value for bits 1, 2"),
        (lambda qubo: 1 / 0, "failed: ZeroDivisionError"),
    ],
    ids=["none", "list", "empty", "null", "partial", "raises"],
)
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_sampler_that_gives_no_samples_is_named(preset, answer, message):
    with pytest.raises(frndp.UnsupportedError, match=f"the sampler Faulty .*{message}"):
        frndp.solve("four-node", "gaga", preset=preset, sampler=Faulty(answer))
