"""The default preset, and when it stops."""

import dataclasses
import math
from dataclasses import dataclass

from heuristics.gaga.search import Search
from heuristics.gaga.walk import Ingredients
from heuristics.paths.source import PathOptions
from instances.errors import OptionError, some
from models.runtime.run import Run

_WORK = 1e7  # links evaluated, for a run with neither seeds nor a time limit
_PATIENCE = 150  # seeds without progress that end such a run
_PATIENCE_PER_ROAD = 40  # the same for a timed run, which only a tiny network exhausts


@dataclass(frozen=True, kw_only=True)
class Options(PathOptions):
    """Path options replace the built-in mix of Yen and annealing. ``without`` names ingredients."""

    seeds: int | None = None
    without: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        known = [field.name for field in dataclasses.fields(Ingredients)]
        if unknown := set(self.without) - set(known):
            raise OptionError(f"no ingredient is called {some(unknown)}; there are {some(known)}")
        if self.seed_sampler is not None:
            raise OptionError(
                "the default preset prices its seeds; seed_sampler needs --preset paper"
            )


def check(run: Run, options: Options) -> None:
    """The default preset takes every problem."""


def search(run: Run, options: Options) -> None:
    network = run.problem.network
    own_paths = any(field.name in run.chosen for field in dataclasses.fields(PathOptions))
    ingredients = Ingredients(**dict.fromkeys(options.without, False))
    walks = Search(run, ingredients, path_options=options if own_paths else None)
    if options.seeds is not None:
        walks.advance(lambda: False, options.seeds)
    elif run.clock.limit < math.inf:
        walks.advance(lambda: walks.stale_seeds > _PATIENCE_PER_ROAD * network.n_roads)
    else:
        most = max(_WORK / network.n_links, 200)
        walks.advance(lambda: walks.stale_seeds > _PATIENCE or walks.evaluations > most)
