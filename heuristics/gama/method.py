"""The paper's GAMA for FRNDP: Graver walks on the routes, with LeBlanc's method inside."""

from dataclasses import dataclass

from heuristics.gama.responders import OuterWalks, check_published_scope
from heuristics.leblanc import leblanc
from heuristics.paths.source import PathOptions, PathSource
from models.runtime.run import Run


@dataclass(frozen=True, kw_only=True)
class Options(PathOptions):
    seeds: int = 10


def check(run: Run, options: Options) -> None:
    check_published_scope(run, "gama")


def search(run: Run, options: Options) -> None:
    solver = run.evaluator.compiled[0]
    OuterWalks(run, PathSource(run, options)).run(
        options.seeds,
        lambda design, start, rng: leblanc(solver, design, start),
        lambda end: {"leblanc": end.value},
    )
