"""Each command has a function here, which imports what it needs and returns the exit code."""

import dataclasses
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import frndp
import instances
from frndp.cli.outputs import Outputs
from frndp.reports.words import text_table
from instances import InputWarning, Instance, OptionError
from instances.formats.files import EncodedPath
from instances.formats.options import ReadOptions
from models.runtime.interrupts import catching_signals
from models.runtime.parameters import LARGE_NETWORK_LINKS

BAD_INPUT = 2
EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 3, "unknown": 4}
# A town's plan is found in seconds, and a planner should not wait a minute for a tighter bound.
_TOWN_SECONDS = 20.0


class Arguments(dict[str, Any]):
    """This holds the flags that were given. Each step takes its own, and the API gets the rest."""

    def __init__(self, given: dict[str, Any], started: float) -> None:
        super().__init__(given)
        self.started = started
        if "solver_option" in self:
            self["solver_options"] = dict(self.pop("solver_option"))
        if "parameter" in self:
            self["parameters"] = _by_group(self.pop("parameter"))

    def read(self) -> list[Instance]:
        """Read the instances, and take the flags for reading out of the arguments."""
        names = [field.name for field in dataclasses.fields(ReadOptions)]
        options = {name: self.pop(name) for name in names if name in self}
        for name in self.keys() & {"design", "start", "require", "forbid"}:
            if "encoding" in options:
                self[name] = EncodedPath(self[name], options["encoding"])
        return [instances.read(source, **options) for source in self.pop("instances")]

    @contextmanager
    def search(self, function: Callable[..., Any], **more: Any) -> Iterator[Any]:
        """Yield what a searching function of the API finds, with progress on show meanwhile.

        From the start of the search to the end of this context, one signal aborts nothing.
        """
        from frndp.cli.progress import display

        quiet = self.pop("quiet", False)
        verbose = self.get("verbose", False)
        if quiet and verbose:
            raise OptionError("choose one of --quiet and --verbose")
        has_area = "area" in self
        scenarios = self.read()
        if has_area and function is frndp.solve and self.get("method", "auto") == "auto":
            is_town = scenarios[0].n_links <= LARGE_NETWORK_LINKS
            self.setdefault("time_limit", _TOWN_SECONDS if is_town else None)
        with catching_signals():
            with display(quiet or verbose) as progress:
                found = function(scenarios, progress=progress, **self, **more)
            yield found


def _by_group(parameters: list[tuple[str, str, float]]) -> dict[str, dict[str, float]]:
    """Gather the values of ``--parameter`` into the mapping that ``solve`` takes."""
    groups: dict[str, dict[str, float]] = {}
    for group, name, value in parameters:
        values = groups.setdefault(group, {})
        if name in values:
            raise OptionError(f"--parameter {group}.{name} is given twice")
        values[name] = value
    return groups


def _save(outputs: Outputs, subject: Any, *, has_design: bool = True) -> None:
    """Write finished work, which is not to be lost to one signal."""
    with catching_signals():
        outputs.write(subject, has_design=has_design)


def _finish(outputs: Outputs, result: "frndp.Result") -> int:
    """Save a result, and return the exit code of its status."""
    _save(outputs, result, has_design=result.objective is not None)
    return EXIT_CODES[result.status]


def solve(arguments: Arguments) -> int:
    """Find a plan, and save it."""
    outputs = Outputs(arguments)
    with arguments.search(frndp.solve, started=arguments.started) as result:
        return _finish(outputs, result)


def evaluate(arguments: Arguments) -> int:
    """Value the user's design, on a network or beside a saved plan, and save the result."""
    from frndp.restoring import with_plan_loaded

    outputs = Outputs(arguments)
    first, *others = arguments["instances"]
    plan = with_plan_loaded(first)
    if not isinstance(plan, frndp.Result):
        return _finish(outputs, frndp.evaluate(arguments.read(), **arguments))
    if others:
        raise OptionError(f"{first} is a plan, and brings its own scenarios; name it alone")
    flags_given = arguments.keys() - {"instances", "design", "customize", "inner", "encoding"}
    arguments["instances"] = plan.instances
    plan = dataclasses.replace(plan, instances=tuple(arguments.read()))
    result = frndp.evaluate(plan, **arguments)
    if arguments.pop("design", None) and plan.objective is not None:
        outputs.beside = plan
        if flags_given or any(one.settings.get("edited_model") for one in (plan, result)):
            outputs.beside = _valued_alike(plan, arguments, expects_change=bool(flags_given))
    return _finish(outputs, result)


def _valued_alike(
    plan: "frndp.Result", arguments: Arguments, *, expects_change: bool
) -> "frndp.Result":
    """Value a plan again, since flags or edits may have changed its problem."""
    again = frndp.evaluate(plan, **arguments)
    if expects_change:
        return again
    if math.isclose(again.objective or 0.0, plan.objective or 0.0, rel_tol=1e-4):
        return plan
    message = "the model is not as it was when the plan was made, so the plan is valued anew too"
    warnings.warn(message, InputWarning, stacklevel=2)
    return again


def _search_for_several(arguments: Arguments, function: Callable[..., Any]) -> int:
    """Save the comparison that a function of the API finds, and return its best exit code."""
    outputs = Outputs(arguments, out_is_folder=True)
    with arguments.search(function) as comparison:
        codes = [EXIT_CODES[result.status] for result in comparison.results.values()]
        _save(outputs, comparison, has_design=0 in codes)
    return min(codes)


def tradeoff(arguments: Arguments) -> int:
    """Find the frontier between response time and evacuation time."""
    return _search_for_several(arguments, frndp.tradeoff)


def compare(arguments: Arguments) -> int:
    """Run several methods under one time limit, on one instance or several."""
    return _search_for_several(arguments, frndp.compare)


def report(arguments: Arguments) -> int:
    """Make pages, maps and tables from one saved result, from several, or from a comparison."""
    paths = [Path(path) for path in arguments["results"]]
    first, *others = paths
    outputs = Outputs(arguments)
    if not others and not first.is_dir():
        result = frndp.Result.load(first)
        outputs.write(result, has_design=result.objective is not None)
        return 0
    if outputs.paths.keys() & {"geojson", "geopackage", "sheet", "tables"}:
        raise OptionError("--geojson, --geopackage, --sheet and --tables take one result at a time")
    labels = [path.stem for path in paths]
    labels = labels if len(set(labels)) == len(labels) else list(map(str, paths))
    if others:
        results = [frndp.Result.load(path) for path in paths]
        outputs.write(frndp.Comparison(dict(zip(labels, results, strict=True))))
    else:
        outputs.write(frndp.Comparison.load(first))
    return 0


def stress(arguments: Arguments) -> int:
    """Rank the roads by what their loss does to a saved plan."""
    _save(Outputs(arguments), frndp.stress(**arguments))
    return 0


def simulate(arguments: Arguments) -> int:
    """Run a saved plan in SUMO."""
    from frndp.cli.progress import status_line

    outputs = Outputs(arguments)
    with status_line(arguments.pop("quiet", False)) as show:
        simulation = frndp.simulate(**arguments, progress=show)
    _save(outputs, simulation)
    if "refine" in arguments:
        print(f"Wrote {arguments['refine']}")
    return 0


def study(arguments: Arguments) -> int:
    """Run a study, and count its runs by status."""
    from frndp.studies.driver import default_folder

    folder = arguments.setdefault("out", None) or default_folder(arguments["file"])
    table = frndp.run_study(
        arguments.pop("file"), log=lambda line: print(line, file=sys.stderr), **arguments
    )
    counts = table["status"].value_counts()
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    print(f"{len(table)} runs: {tally}")
    print(f"Wrote {Path(folder, 'results.csv')}")
    if counts.get("failed", 0) == len(table):
        print(f"error: every run failed; the first: {table['message'].iloc[0]}", file=sys.stderr)
        return EXIT_CODES["unknown"]
    return 0


def check(arguments: Arguments) -> int:
    """Describe an instance. Problems exit as infeasible, or as bad input if it has no exits."""
    outputs = Outputs(arguments)
    checked = frndp.check(*arguments.pop("instances"), **arguments)
    outputs.write(checked)
    if not checked.problems:
        return 0
    return EXIT_CODES["infeasible"] if checked.instance.is_exit.any() else BAD_INPUT


def _write_instance(arguments: Arguments, instance: Instance) -> int:
    folder = Path(arguments["out"])
    taken = [name for name in ("nodes.csv", "edges.csv") if (folder / name).exists()]
    if taken and not arguments.get("force"):
        raise OptionError(f"{folder} already holds {taken[0]}; pass --force to replace it")
    instances.write(instance, folder)
    print(f"Wrote {folder}: {instance.n_nodes:,} nodes and {instance.n_links:,} links")
    return 0


def convert(arguments: Arguments) -> int:
    """Write an instance as a CSV folder, or as a GeoPackage."""
    path = Path(arguments["out"])
    if path.suffix.lower() != ".gpkg" or path.is_dir():
        return _write_instance(arguments, arguments.read()[0])
    from frndp.reports.geopackage import write_geopackage

    if path.exists() and not arguments.get("force"):
        raise OptionError(f"{path} exists; pass --force to replace it")
    write_geopackage(arguments.read()[0], path)
    print(f"Wrote {path}")
    return 0


def generate(arguments: Arguments) -> int:
    """Write a random instance or a town as a CSV folder."""
    seed = arguments.get("seed", 0)
    if arguments["kind"] == "random":
        nodes = arguments.get("nodes", 10)
        probability = arguments.get("probability", 0.5)
        return _write_instance(arguments, instances.random_instance(nodes, probability, seed=seed))
    if "probability" in arguments:
        raise OptionError("--probability is for random instances only")
    return _write_instance(arguments, instances.town(arguments.get("nodes", 200), seed=seed))


def fetch(arguments: Arguments) -> int:
    """Download a collection of published instances."""
    from instances.datasets import CREDIT

    names = instances.fetch(**arguments)
    print(f"{CREDIT}\nReady: {', '.join(names)}\nTry: frndp solve {names[0]}")
    return 0


def export(arguments: Arguments) -> int:
    """Write a model as a file for another solver."""
    scenarios = arguments.read()
    path = frndp.export(scenarios, path=arguments.pop("out", None), **arguments)
    print(f"Wrote {path}")
    return 0


def solvers(arguments: Arguments) -> int:
    """Show which solvers are available, and how to get the rest."""
    from models.solvers import available_solvers

    rows = [
        (
            solver.name,
            "yes" if solver.available else "no",
            solver.solves,
            "" if solver.available else solver.how_to_get,
        )
        for solver in available_solvers()
    ]
    print(text_table(("solver", "available", "solves", "to get it"), rows))
    print("--solver also takes any other name that Pyomo knows.")
    return 0
