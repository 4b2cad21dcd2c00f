"""This module divides the effort among the search, the bounds and the trees.

Turns are counted in seeds, steps and work, and never in seconds. The run's scheduler may skip or
end a stage for lack of time. Unless it does, a run repeats exactly on a machine of any speed.
"""

import itertools
import math
from collections.abc import Callable
from typing import Protocol

from exact.bounds.city import CityBound
from exact.bounds.comparison import ComparisonBound
from exact.bounds.interface import Bound, room
from exact.bounds.priced import PricedBound, least_value
from exact.bounds.selfish.bound import SelfishBound
from exact.bounds.selfish.scenario import visits_per_iteration
from exact.bounds.trips.bound import TripBound
from exact.parameters import BoundParameters, TurnParameters
from heuristics.duality import LinearBound
from heuristics.gaga.search import Search
from heuristics.gaga.walk import Ingredients
from heuristics.pricing import Pricing
from models.runtime.parameters import LARGE_NETWORK_LINKS
from models.runtime.run import Run
from models.solvers.request import Solver

# Each of these gets a tree on the problems that it suits. The linear bound's tree joins them later,
# since it is dear to build. The priced bound has none, since the selfish bound improves on it.
TREE_BOUNDS: list[type[Bound]] = [TripBound, SelfishBound, ComparisonBound]


def is_worth_branching(run: Run) -> bool:
    """Tell whether the network is small enough for trees, which without a bound means tiny."""
    problem = run.problem
    if problem.network.n_links > LARGE_NETWORK_LINKS:
        return False
    roads = problem.choices.movable[: problem.network.n_roads].sum()
    return not problem.goal.why_no_bound or roads <= run.tuning[TurnParameters].exhaustible_roads


def seed_then_branch(run: Run, trees: "Portfolio") -> None:
    """Walk from a few seeds, and give all the rest to the trees. This is the method ``bb``."""
    walks = _bounding_search(run, Ingredients(basis_moves=False))
    is_late = run.scheduler.allot("the first seeds", run.scheduler.shares.bb_seeds_share)
    walks.advance(is_late, run.tuning[TurnParameters].bb_seeds)
    trees.advance()


def search_and_branch(run: Run, trees: "Portfolio") -> None:
    """Give the trees and the search ever longer turns. This is ``auto`` where it branches."""
    turns = run.tuning[TurnParameters]
    problem = run.problem
    walks = _bounding_search(run)
    are_seeds_slow = problem.network.n_links > turns.early_bound_links
    if are_seeds_slow and SelfishBound.suits(problem):
        _price_roads(walks)
        if not run.done():
            CityRounds(run, walks.pricing).advance()
    _walk_first_seeds(run, walks)
    seeds_per_turn = min(turns.turn_most_seeds, turns.turn_seed_links // problem.network.n_links)
    seeds_per_turn = max(turns.turn_least_seeds, seeds_per_turn)
    for turn in itertools.count(1):
        work = trees.work + turns.turn_work * turn
        trees.advance(work)
        are_trees_finished = trees.work <= work
        seeds = walks.seeds + seeds_per_turn * turn * _share_of_seeds(run)
        _walk_until(walks, seeds, turns.stale_seeds)
        if run.done() or (are_trees_finished and walks.stale_seeds > turns.stale_seeds):
            return


def search_and_bound(run: Run) -> None:
    """Put rounds of a bound between steps of the search. This is ``auto`` without trees."""
    turns = run.tuning[TurnParameters]
    walks = _bounding_search(run)
    _price_roads(walks)
    rounds = CityRounds(run, walks.pricing)
    while not (run.done() or rounds.are_finished):
        rounds.advance()
        is_selfish = rounds.bound.is_selfish
        _take_steps(walks, turns.city_selfish_steps if is_selfish else turns.city_priced_steps)
    _walk_until(walks, math.inf, turns.stale_seeds)


def _bounding_search(run: Run, ingredients: Ingredients | None = None) -> Search:
    """Build a GAGA search whose road prices also give the run a bound, where that is valid."""
    if not PricedBound.suits(run.problem):
        return Search(run, ingredients)
    parameters = run.tuning[BoundParameters]

    def prove(bound: LinearBound) -> None:
        run.prove(least_value(run.problem, bound, parameters=parameters), PricedBound.name)

    return Search(run, ingredients, prove)


def _price_roads(walks: Search) -> None:
    """Let a search find its prices, which it does first, and stop it before any walk."""
    walks.advance(lambda: True)


def _walk_first_seeds(run: Run, walks: Search) -> None:
    seeds = run.tuning[TurnParameters].auto_seeds
    is_late = run.scheduler.allot("the first seeds", run.scheduler.shares.auto_seeds_share)
    # Where Ipopt or a MILP values each design, the first seeds could take all of the time.
    calls_solver = not run.evaluator.is_thread_safe
    walks.advance(lambda: walks.seeds >= seeds or (calls_solver and is_late()))


def _walk_until(walks: Search, seeds: float, stale_seeds: int) -> None:
    walks.advance(lambda: walks.seeds > seeds or walks.stale_seeds > stale_seeds)


def _take_steps(walks: Search, steps: int) -> None:
    last = walks.steps + steps
    walks.advance(lambda: walks.steps >= last)


def _share_of_seeds(run: Run) -> float:
    """Return the share of a turn's seeds to use. The narrower the gap, the less they could gain.

    Under a budget or an edit, good plans can come late, so the search keeps all its seeds.
    """
    is_hard = run.problem.choices.has_rows or not run.problem.model.is_stock
    if run.best is None or run.bound is None or is_hard:
        return 1.0
    wide_gap = run.tuning[TurnParameters].wide_gap * run.best.size
    return min((run.upper - run.bound) / (wide_gap or 1.0), 1.0)


class CityRounds:
    """These rounds refine the selfish bound while it gains, and then the priced one if need be."""

    def __init__(self, run: Run, pricing: Pricing) -> None:
        self._run = run
        self._turns = run.tuning[TurnParameters]
        self._idle_rounds = 0
        self._best = -math.inf
        self.bound = CityBound(run, pricing, heeds_limits=self._affords_limits())
        self.are_finished = not PricedBound.suits(run.problem)

    def advance(self) -> None:
        """Do one round, and decide which bound gets the next."""
        run = self._run
        turns = self._turns
        run.phase("bounding")
        if not self.bound.rounds and SelfishBound.suits(run.problem) and self._affords_selfish():
            self.bound.use_selfish()
        value = self.bound.advance()
        has_gained = value - self._best > turns.city_least_gain * room(value, run.upper)
        self._idle_rounds = 0 if has_gained else self._idle_rounds + 1
        self._best = max(self._best, value)
        if not self.bound.is_selfish:
            self.are_finished = self._idle_rounds >= turns.city_priced_patience
        elif self._idle_rounds >= turns.city_selfish_patience:
            # Where it has stayed below the priced bound, as in a jam, that one may gain more.
            self.are_finished = self._best >= (run.bound or 0.0)
            self.bound.use_priced()
            self._idle_rounds = 0
            self._best = -math.inf

    def _affords_selfish(self) -> bool:
        run = self._run
        visits = sum(visits_per_iteration(solver.network) for solver in run.evaluator.compiled)
        seconds = self._turns.city_selfish_seconds * visits
        share = run.scheduler.shares.selfish_share
        return run.scheduler.allows("the selfish bound", seconds, share)

    def _affords_limits(self) -> bool:
        scheduler = self._run.scheduler
        limited = [
            forest for forest in self._run.problem.responders.required_forests if forest.is_limited
        ]
        pairs = sum(len(forest.targets) * len(forest.time) for forest in limited)
        if not 0 < pairs < self._turns.city_most_pairs:
            return False
        seconds = self._turns.city_pair_seconds * pairs
        share = scheduler.shares.response_limits_share
        return scheduler.allows("the bound under response limits", seconds, share)


class TreeSearch(Protocol):
    """A portfolio needs this much of a tree. ``exact.bb`` supplies it, as ``TwinTrees``."""

    source: str

    @property
    def work(self) -> float:
        """Return its work so far."""

    @property
    def nodes(self) -> int:
        """Return the number of nodes that it has processed."""

    @property
    def proven(self) -> float:
        """Return the bound that it has proven."""

    @property
    def root_value(self) -> float | None:
        """Return the bound at its root, once that has been split."""

    @property
    def exhausted(self) -> bool:
        """Tell whether no node is left."""

    @property
    def failed(self) -> bool:
        """Tell whether its bound can no longer be used."""

    def advance(self, work: float) -> None:
        """Search for a slice of so much work."""


class Portfolio:
    """A portfolio has a tree for each bound, and gives most of the work to the one that leads.

    The selfish bound is quick. The LP is stronger on routes, and takes any model with a bound.
    Where no listed bound suits, a tree without one takes their place. ``make_tree`` builds a tree.
    """

    def __init__(
        self, run: Run, solver: Solver, make_tree: Callable[[Run, Bound | None], TreeSearch]
    ) -> None:
        self._run = run
        self._turns = run.tuning[TurnParameters]
        self._solver = solver
        self._make_tree = make_tree
        self._trees: list[TreeSearch] = []
        self._lp: TreeSearch | None = None
        self._lost_work = 0.0
        self._lost_nodes = 0
        self._has_started = False
        self._has_retried = False
        # The LP has the routes on lanes, and no round trips.
        self._is_lp_due = not (run.problem.goal.why_no_bound or run.problem.responders.trips)
        run.details["nodes"] = 0

    @property
    def work(self) -> float:
        """Return the work of all trees so far, those that failed included."""
        return self._lost_work + sum(tree.work for tree in self._trees)

    def advance(self, until_work: float = math.inf) -> None:
        """Branch until the work passes ``until_work``, a tree is exhausted or the run ends."""
        run = self._run
        turns = self._turns
        while not run.done() and self.work <= until_work:
            self._add_due_trees()
            if not self._trees:
                return
            run.phase("branching")
            tree = self._next_tree()
            work = turns.first_slice_work + tree.work / turns.slice_divisor
            tree.advance(min(work, turns.longest_slice_work))
            run.details["nodes"] = self._lost_nodes + sum(each.nodes for each in self._trees)
            run.log(f"{tree.source}: {tree.nodes:,} nodes, bound {tree.proven:,.9g}")
            for failed in [each for each in self._trees if each.failed]:
                self._drop(failed)
            if tree.exhausted and not tree.failed:
                return

    def _add_due_trees(self) -> None:
        run = self._run
        problem = run.problem
        if not self._has_started:
            self._has_started = True
            self._trees = [
                self._make_tree(run, kind(run)) for kind in TREE_BOUNDS if kind.suits(problem)
            ]
            self._trees = self._trees or [self._make_tree(run, None)]
        can_wait = SelfishBound.suits(problem) and not (
            problem.model.needs_completion or run.chosen
        )
        waits = can_wait and self._trees and self.work < self._turns.work_before_lp
        if self._is_lp_due and not waits:
            self._is_lp_due = False
            self._add_lp_tree(1.0)

    def _add_lp_tree(self, rescale: float) -> None:
        run = self._run
        turns = self._turns
        links = run.problem.network.n_links * len(run.problem.evacuees.scenarios)
        seconds = turns.lp_build_seconds
        if run.scheduler.limit < math.inf:
            seconds = min(seconds, turns.lp_build_share * run.scheduler.limit)
        seconds += turns.lp_build_seconds_per_link * links
        if run.scheduler.allows("the linear relaxation", seconds):
            from exact.bounds.linear.bound import LpBound  # It imports Pyomo and SciPy.

            run.phase("building the relaxation")
            self._lp = self._make_tree(run, LpBound(run, self._solver, rescale))
            self._trees.insert(0, self._lp)

    def _drop(self, failed: TreeSearch) -> None:
        """Go on without a tree that has failed. The LP gets one more chance, in other units."""
        self._trees.remove(failed)
        self._lost_work += failed.work
        self._lost_nodes += failed.nodes
        if failed is self._lp and not self._has_retried:
            self._has_retried = True
            self._add_lp_tree(self._run.tuning[BoundParameters].lp_retry_scale)

    def _next_tree(self) -> TreeSearch:
        """Return a tree that has not started, or one that is owed work, or else the leader."""
        leader, *others = sorted(self._trees, key=lambda tree: -tree.proven)
        fresh = (tree for tree in self._trees if not tree.nodes)
        owed = (tree for tree in others if tree.work < self._share(tree, leader) * leader.work)
        return next(fresh, None) or next(owed, leader)

    def _share(self, tree: TreeSearch, leader: TreeSearch) -> float:
        """Return the share of the leader's work that a lagging tree may do.

        The LP's nodes are dear, so it earns more than a little only while its root is being cut,
        or if that root is clearly the strongest.
        """
        turns = self._turns
        upper = self._run.upper
        if tree is self._lp:
            rival = max(each.root_value or each.proven for each in self._trees if each is not tree)
            root_gap = upper - (tree.root_value or tree.proven)
            if root_gap < turns.lp_promising_gap_ratio * (upper - rival):
                return turns.lp_promising_share
            if tree.root_value is None:
                return turns.lp_root_share
        has_hope = upper - tree.proven < turns.hopeless_gap_ratio * (upper - leader.proven)
        return turns.lagging_share if has_hope else 0.0
