"""This module divides the effort where responders are in traffic, as ``schedule`` does on lanes.

Turns are counted in steps and work, so a run that the clock does not cut short repeats exactly.
"""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from exact.bounds.priced import PricedBound
from exact.bounds.trips.bound import TripBound
from exact.parameters import TurnParameters
from exact.schedule import CityRounds, Portfolio
from heuristics.gaga.stretches.search import StretchSearch
from heuristics.pricing import Pricing
from models.runtime.run import Run


def seed_then_branch(run: Run, trees: Portfolio) -> None:
    """Walk from a few seeds, and give all the rest to the trees. This is the method ``bb``."""
    _first_walks(run, run.scheduler.shares.bb_seeds_share)
    trees.advance()


def search_and_branch(run: Run, trees: Portfolio) -> None:
    """Give the trees and the search ever longer turns. This is ``auto`` where it branches."""
    turns = run.tuning[TurnParameters]
    walks = _first_walks(run, run.scheduler.shares.auto_seeds_share)
    for turn in itertools.count(1):
        before = trees.work
        work = turns.traffic_turn_work * turn
        trees.advance(before + work)
        are_trees_finished = trees.work <= before + work
        _walk(run, walks, max(work, trees.work - before))
        if run.done() or (are_trees_finished and walks.stale_seeds > turns.stale_seeds):
            return


def search_and_bound(run: Run) -> None:
    """Run rounds of the bound beside turns of the search. This is ``auto`` without trees."""
    turns = run.tuning[TurnParameters]
    walks = StretchSearch(run)
    beside = run.fork()
    rounds = _bounding_rounds(beside)
    with ThreadPoolExecutor(1) as pool:
        while not run.done():
            beside.learn_from(run)
            next_round: Callable[[], bool] = partial(next, rounds, False)
            if run.workers > 1:
                next_round = pool.submit(next_round).result
            _walk(run, walks, turns.traffic_city_work)
            has_more = next_round()
            for source, bound in beside.proofs.bounds.items():
                run.prove(bound, source)
            if not has_more:
                break
    walks.advance(lambda: walks.stale_seeds > turns.stale_seeds)


def _first_walks(run: Run, share: float) -> StretchSearch:
    """Walk from the first seeds, after a plain bound wherever the trip bound does not hold."""
    if PricedBound.suits(run.problem) and not TripBound.suits(run.problem):
        CityRounds(run, Pricing(run)).advance()
    walks = StretchSearch(run)
    is_late = run.scheduler.allot("the first seeds", share)
    walks.advance(is_late, run.tuning[TurnParameters].traffic_seeds)
    return walks


def _walk(run: Run, walks: StretchSearch, work: float) -> None:
    """Let the search take the steps that about so much work pays for, unless it has gone stale."""
    turns = run.tuning[TurnParameters]
    links = run.problem.network.n_links * len(run.problem.evacuees.followers)
    last = walks.steps + max(work / (turns.traffic_step_work + turns.traffic_link_work * links), 1)
    walks.advance(lambda: walks.steps >= last or walks.stale_seeds > turns.stale_seeds)


def _bounding_rounds(run: Run) -> Iterator[bool]:
    """Raise the run's bound, and pause after each turn's work, until it gains no more."""
    problem = run.problem
    if not TripBound.suits(problem):
        rounds = CityRounds(run, Pricing(run))
        while not rounds.are_finished:
            rounds.advance()
            yield True
        return
    bound = TripBound(run)
    for value in bound.rounds_at_root(run.tuning[TurnParameters].traffic_city_work):
        run.prove(value, bound.name)
        yield True
