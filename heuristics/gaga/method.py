"""This module is the default preset of ``gaga``: its options, and when it stops."""

import dataclasses
import math
from dataclasses import dataclass

from heuristics.gaga.search import Search
from heuristics.gaga.state import Ingredients
from heuristics.parameters import SearchParameters
from heuristics.paths.source import PathOptions
from heuristics.stretches.search import StretchSearch
from instances.errors import OptionError, some
from models.runtime.run import Run


@dataclass(frozen=True, kw_only=True)
class Options(PathOptions):
    """The default preset takes these options. Any path option replaces its own choice of paths.

    Attributes
    ----------
    seeds
        The search ends after so many seeds. By default it ends when it stops making progress.
    without
        The search does without the ingredients of these names.
    """

    seeds: int | None = None
    without: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.without, str):
            object.__setattr__(self, "without", (self.without,))
        known = [field.name for field in dataclasses.fields(Ingredients)]
        if unknown := set(self.without) - set(known):
            raise OptionError(f"no ingredient is called {some(unknown)}; there are {some(known)}")
        if self.seed_sampler is not None:
            raise OptionError(
                "the default preset prices its seeds; seed_sampler needs --preset paper"
            )


def check(run: Run, options: Options) -> None:
    """Refuse the options for paths and ingredients where responders are in traffic."""
    if run.problem.responders.trips and (unused := sorted(run.chosen - {"seeds"})):
        raise OptionError(
            f"{some(unused)} would have no effect: with responders in traffic, gaga moves "
            "stretches of lane, and samples no paths"
        )


def search(run: Run, options: Options) -> None:
    """Search until the seeds, the time or the progress run out."""
    network = run.problem.network
    parameters = run.tuning[SearchParameters]
    walks = _make_search(run, options)
    if options.seeds is not None:
        walks.advance(lambda: False, options.seeds)
    elif run.scheduler.limit < math.inf:  # Only a tiny network is exhausted before the limit.
        walks.advance(lambda: walks.stale_seeds > parameters.stale_seeds_per_road * network.n_roads)
    else:
        most = max(parameters.evaluated_links / network.n_links, parameters.least_evaluations)
        walks.advance(
            lambda: walks.stale_seeds > parameters.stale_seeds or walks.evaluations > most
        )


def _make_search(run: Run, options: Options) -> Search | StretchSearch:
    if run.problem.responders.trips:
        return StretchSearch(run)
    has_own_paths = any(field.name in run.chosen for field in dataclasses.fields(PathOptions))
    ingredients = Ingredients(**dict.fromkeys(options.without, False))
    return Search(run, ingredients, path_options=options if has_own_paths else None)
