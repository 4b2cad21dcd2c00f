"""This module holds ``compare``, which runs methods on instances from several seeds."""

from __future__ import annotations

import itertools
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Unpack

from frndp.api import solve
from frndp.arguments import PROBLEM_KEYWORDS, check_number, make_problem, read_scenarios
from frndp.comparison import Comparison
from frndp.keywords import MethodName, Number, ProblemSource, SearchKeywords, WholeNumber
from frndp.methods import find_method
from frndp.result import Result
from frndp.warming import warm_up
from instances import InputError, Instance, OptionError, UnsupportedError
from instances.errors import InputWarning
from instances.scenarios import aligned, common_network
from models.kernels.signals import CompilationAbandoned
from models.problem import QUEUE_DELAY, Problem
from models.runtime.interrupts import catching_signals

Row = tuple[str, str]  # the names of an instance and a method


@catching_signals()
def compare(
    instance: ProblemSource | Sequence[ProblemSource],
    methods: Iterable[MethodName] = ("gaga", "bb"),
    *,
    time_limit: Number | None = 10.0,
    repeats: WholeNumber = 1,
    separate: bool = False,
    **options: Unpack[SearchKeywords],
) -> Comparison:
    """Run several methods on one problem or several, each under the same time limit.

    A method that cannot take a problem is listed with its reason, and the rest go on. Ctrl-C or
    SIGTERM ends the run that is under way, and skips the rest. Every method runs on every instance
    before any is repeated. Each first solves a tiny network untimed, which loads its code.

    Parameters
    ----------
    instance : Instance, Source, Problem, or list of them
        Instances that can be scenarios of one network are one problem, as in :func:`solve`. In any
        other list, each item is a problem of its own, and may itself be a list of scenarios.
    methods : iterable of str, default ("gaga", "bb")
        Each is a method's name, ``name:paper`` or ``name:solver``, such as ``"kkt:scip"``.
    time_limit : float or None, default 10
        The seconds that each run gets. With None, each method has its default.
    repeats : int, default 1
        The number of runs of each method on each problem, from ``seed``, ``seed + 1`` and so on.
    separate : bool, default False
        Make each instance a problem of its own, even if they could be scenarios.
    **options : SearchKeywords
        Any other keyword of :func:`solve`. Every method gets them all, so an option or a group of
        ``parameters`` must be one that all the methods have.

    Returns
    -------
    Comparison
        The result of every run, labelled as in ``methods``. A label also names the instance if
        there are several, and the seed if there are repeats, as in ``"bb on demo, seed 1"``.

    Raises
    ------
    InputError
        If an instance or a design has faults.
    OptionError
        If any method refuses a keyword, or if no method can take any problem.

    Examples
    --------
    >>> import frndp
    >>> comparison = frndp.compare("four-node", ["enumerate", "bb"], max_detour=2)
    >>> {label: round(plan.objective, 1) for label, plan in comparison.results.items()}
    {'enumerate': 246.7, 'bb': 246.7}
    >>> rush = frndp.read("four-node", demand_scale=2).replace(name="rush")
    >>> comparison = frndp.compare(["four-node", rush], ["bb"], repeats=2, separate=True)
    >>> list(comparison.results)[1:3]
    ['bb on four-node, seed 1', 'bb on rush, seed 0']
    """
    choices = {label: _method_keywords(label) for label in methods}
    first_seed = options.get("seed", 0)
    check_number("seed", first_seed, 0, whole=True)
    check_number("repeats", repeats, 1, whole=True)
    given = {  # Each run reads its designs anew, which it could not do from an iterator.
        name: tuple(value) if isinstance(value, Iterator) else value
        for name, value in options.items()
    }
    problems = _named(_problems(instance, given, separate))
    others = {name: value for name, value in given.items() if name not in PROBLEM_KEYWORDS}
    if others.pop("method", None) is not None:
        message = "compare runs the methods that are listed in methods, and leaves method unused"
        warnings.warn(message, InputWarning, stacklevel=2)
    seeds = range(int(first_seed), int(first_seed) + int(repeats))
    return _Trials(problems, choices, seeds, others | {"time_limit": time_limit}).run()


def _method_keywords(label: str) -> dict[str, Any]:
    """Turn ``name``, ``name:paper`` or ``name:solver`` into keywords of ``solve``."""
    method, _, variant = label.partition(":")
    find_method(method, "paper" if variant == "paper" else "default")
    if not variant:
        return {"method": method}
    if variant == "paper":
        return {"method": method, "preset": variant}
    if method not in ("auto", "bb", "kkt"):
        raise OptionError(f"{label}: {method} takes no solver")
    return {"method": method, "solver": variant}


def _problems(source: Any, options: dict[str, Any], separate: bool) -> list[Problem]:
    """Build one problem of the instances if they are scenarios, and otherwise one of each."""
    if not isinstance(source, list | tuple) or not source:
        return [make_problem(source, options)[0]]
    if not any(isinstance(item, list | tuple | Problem) for item in source):
        source = read_scenarios(source, options.get("routes"))
        combines = any(options.get(name) is not None for name in ("weights", "objective"))
        if separate and combines:
            raise OptionError("weights and objective combine scenarios, and separate leaves none")
        if not separate and (combines or _can_be_scenarios(source)):
            return [make_problem(source, options)[0]]
    return [make_problem(item, options)[0] for item in source]


def _can_be_scenarios(instances: list[Instance]) -> bool:
    """Tell whether instances are on one network. Making their problem gives any warnings."""
    with warnings.catch_warnings(action="ignore"):
        try:
            common_network(aligned(instances))
        except InputError:
            return False
    return True


def _named(problems: list[Problem]) -> dict[str, Problem]:
    """Name each problem after its scenarios, with a number if an earlier one has that name."""
    named: dict[str, Problem] = {}
    for problem in problems:
        name = " + ".join(scenario.name for scenario in problem.instances)
        names = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
        named[next(one for one in names if one not in named)] = problem
    return named


class _Trials:
    """Trials are the runs of each method on each problem from each seed."""

    def __init__(
        self,
        problems: dict[str, Problem],
        methods: dict[str, dict[str, Any]],
        seeds: range,
        options: dict[str, Any],
    ) -> None:
        self._problems = problems
        self._methods = methods
        self._seeds = seeds
        self._options = options
        self._results: dict[Row, list[Result]] = {
            row: [] for row in itertools.product(problems, methods)
        }
        self._refusals: dict[Row, str] = {}
        self._ended = threading.Event()

    def run(self) -> Comparison:
        """Make the runs seed by seed, until all are made or the user ends them."""
        with catching_signals(self._ended.set):
            for seed, row in itertools.product(self._seeds, self._results):
                if self._ended.is_set() and any(self._results.values()):
                    break
                if row not in self._refusals:
                    self._try(row, seed)
        if not any(self._results.values()):
            lines = [f"{self._label(row)}: {reason}" for row, reason in self._refusals.items()]
            raise OptionError("\n".join(lines) or "name a method")
        return self._comparison()

    def _try(self, row: Row, seed: int) -> None:
        """Make one run, and keep its result or the reason why there is none."""
        try:
            result = self._solve(row, seed)
        except UnsupportedError as error:
            self._refusals[row] = str(error)
        except InputError as error:  # One instance's fault must not cost the runs on the others.
            if len(self._problems) == 1:
                raise
            self._refusals[row] = str(error)
        except CompilationAbandoned:
            if not any(self._results.values()):
                raise
        else:
            self._results[row].append(result)
            if result.interrupted:
                self._ended.set()

    def _solve(self, row: Row, seed: int) -> Result:
        instance, method = row
        options: dict[str, Any] = self._options | self._methods[method] | {"seed": seed}
        show = options.get("progress")
        label = self._label(row, seed)
        if show is not None and label != method:
            options["progress"] = lambda progress: show(progress.within(label))
        problem = self._problems[instance]
        is_edited = problem.customize is not None or problem.delay not in ("bpr", QUEUE_DELAY)
        warm_up(problem.responders, is_edited, options.get("workers"), **self._methods[method])
        return solve(problem, **options)

    def _label(self, row: Row, seed: int | None = None) -> str:
        """Name a row or one of its runs, by no more than tells it from the others."""
        instance, method = row
        label = method if len(self._problems) == 1 else f"{method} on {instance}"
        return label if seed is None or len(self._seeds) == 1 else f"{label}, seed {seed}"

    def _comparison(self) -> Comparison:
        results = {}
        rows = {}
        skipped = 0
        for row, runs in self._results.items():
            for run in runs:
                results[self._label(row, run.seed)] = run
                rows[self._label(row, run.seed)] = row
            if row in self._refusals or not runs:
                rows[self._label(row)] = row
            if row not in self._refusals:
                skipped += len(self._seeds) - len(runs)
        refusals = {self._label(row): reason for row, reason in self._refusals.items()}
        return Comparison(results, "compare", refusals, rows, skipped)
