"""The default preset's partial Graver basis."""

from functools import partial

import numpy as np

from heuristics.construction import link_costs
from heuristics.graver.elements import Elements, link_basis
from heuristics.paths.annealing import PathAnnealer
from heuristics.paths.samplers import QuboSampler, Sampling
from heuristics.paths.source import BIAS, PathOptions, PathSource
from heuristics.paths.yen import Yen
from instances.types import Floats
from models.paths import responder_system
from models.run import Run

_MOST_TARGETS = 100
_PATHS = 6
_ANNEALED_FLIPS = 1e7
_LEAST_READS = 4


def quick_basis(run: Run, prices: Floats, rng: np.random.Generator) -> Elements:
    """Cycles among the cheapest paths (Yen), the fastest, and some annealed ones."""
    problem = run.problem
    system = responder_system(problem)
    targets = rng.permutation(problem.targets)[:_MOST_TARGETS].tolist()
    time = problem.network.free_flow_time.copy()
    cheap, fast = (
        Yen(problem.graph, link_costs(problem, prices, problem.required)),
        Yen(problem.graph, time),
    )
    reads = int(_ANNEALED_FLIPS / (Sampling.sweeps * len(system.links) * len(targets)))
    annealer = None
    if reads >= _LEAST_READS:
        sampler = QuboSampler(Sampling(samples=min(reads, 50)))
        annealer = PathAnnealer(system, problem.graph, time, sampler, BIAS)
    groups = []
    for target in targets:
        if run.out_of_time():
            break
        paths = cheap.paths(target, _PATHS) + fast.paths(target, 2)
        if annealer is not None:
            paths += annealer.paths(target, _PATHS // 2, rng, run.out_of_time)
        groups.append(paths)
    return link_basis(system, groups, run.out_of_time)


def sampled_basis(run: Run, options: PathOptions) -> Elements:
    """The basis from the path source that the user chose."""
    system = partial(responder_system, run.problem)
    paths = PathSource(run, options).paths("basis", run.problem.graph, system, run.problem.targets)
    return link_basis(system(), (paths or {}).values(), run.out_of_time)
