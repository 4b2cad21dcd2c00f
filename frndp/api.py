"""``solve`` and ``evaluate``."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from frndp.arguments import (
    check_number,
    cores,
    describe_problem,
    make_problem,
    method_options,
    plain,
)
from frndp.methods import find_method
from frndp.result import Result
from instances import InputError, InputWarning, OptionError, read_design
from instances.designs import DesignLike
from instances.errors import some
from instances.types import Mask
from models.closures import closure_conflicts
from models.conclusion import Baselines, conclude, drop_idle_spares
from models.evaluation import Evaluator
from models.feasibility import admits, impossibilities, shortest_path_design, violations
from models.log import verbosely
from models.problem import Problem
from models.run import Clock, Progress, Run

_DATA = "the check of the data"
_CLOSING_SECONDS_PER_LINK = 2.5e-5  # kept back for valuing, describing and saving the design


def solve(
    instance: Any,
    method: str = "auto",
    *,
    preset: str = "default",
    time_limit: float | None = None,
    gap: float = 1e-3,
    seed: int = 0,
    workers: int | None = None,
    start: DesignLike | None = None,
    inner: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    verbose: bool = False,
    **options: Any,
) -> Result:
    """Find the design with the least evacuation time.

    ``instance`` is an Instance or anything that :func:`frndp.read` takes; a list of them is a set
    of scenarios. Further keywords are rules, such as ``max_response_time``, and the method's own
    options; docs/api.md lists them. ``verbose`` writes the search's log and the solver's to stderr.
    Ctrl-C returns the best design so far.
    """
    clock = Clock(started=options.pop("_started", None))
    chosen = find_method(method, preset)
    workers = cores() if workers is None else workers
    if time_limit is None and "max_nodes" not in options:
        time_limit = chosen.default_time_limit
    check_number("time_limit", 0 if time_limit is None else time_limit, 0)
    check_number("gap", gap, 0)
    check_number("seed", seed, 0, whole=True)
    check_number("workers", workers, 1, whole=True)
    if gap >= 1:
        raise OptionError(f"gap is a fraction, such as 0.01 for 1%, and cannot be {gap:g}")
    with clock.catching_interrupts(), verbosely(verbose):
        problem = make_problem(instance, options)
        options = {name: value for name, value in options.items() if value is not None}
        module, own = method_options(method, preset, options)
        if time_limit is not None:
            links = problem.network.n_links * len(problem.scenarios)
            clock.limit = time_limit - min(_CLOSING_SECONDS_PER_LINK * links, time_limit / 4)
        reasons = impossibilities(problem)
        evaluator = Evaluator(problem, None if reasons else inner, declared=not reasons)
        run = Run(evaluator, clock, gap=gap, seed=int(seed), workers=workers, progress=progress)
        run.chosen = set(options)
        baselines = Baselines()
        if not reasons:
            module.check(run, own)
            reasons = closure_conflicts(run)
        if reasons:
            run.prove(math.inf, _DATA)
        else:
            baselines = _search(run, start, chosen.own_start, lambda: module.search(run, own))
        settings = {"preset": preset, "time_limit": time_limit, "gap": gap, "workers": workers}
        settings |= {"inner": evaluator.inner} | ({} if reasons else describe_problem(problem))
        settings |= {field.name: getattr(own, field.name) for field in dataclasses.fields(own)}
        fields = conclude(run, baselines, "; ".join(reasons))
    return Result(
        **fields, method=method, seed=int(seed), settings=plain(settings), seconds=clock.elapsed
    )


def _search(
    run: Run, start: DesignLike | None, own_start: bool, search: Callable[[], None]
) -> Baselines:
    problem = run.problem
    _warn_if_trivial(problem)
    if start is not None:
        run.start = read_design(problem.network, start)
        if faults := _faults(run, run.start):
            raise InputError([f"the start design is infeasible: {fault}" for fault in faults])
        run.offer(run.evaluator(run.start))
    run.phase("valuing the baselines")
    baselines = _baselines(run, grace=1.0)
    direct = baselines.direct
    fallback = direct if direct is not None and admits(problem, direct.design) else None
    if fallback is not None and not own_start:
        run.offer(fallback)
    search()
    if run.best is None and fallback is not None and run.offer(fallback):
        run.details["fallback"] = "the method found no design, so these are the shortest-path lanes"
    if run.best is not None:
        run.phase("finishing")
        tight = run.evaluator(run.best.design, run.best, stop=run.clock.grace(0.5))
        run.settle(drop_idle_spares(run, tight if tight.value < math.inf else run.best))
    return baselines


def evaluate(
    instance: Any, design: DesignLike | None = None, *, inner: str | None = None, **options: Any
) -> Result:
    """Value a design: a Result, a result file, a CSV of ``from,to``, or pairs of node ids.

    A design that breaks a rule gives the status ``infeasible`` and says why. Without a design,
    nothing is reserved and responders are left out of account.
    """
    clock = Clock(started=options.pop("_started", None))
    problem = make_problem(instance, options)
    if options:
        raise OptionError(f"evaluate has no option {some(sorted(options))}")
    mask = read_design(problem.network, () if design is None else design)
    reasons = impossibilities(problem, responders=design is not None)
    run = Run(Evaluator(problem, None if reasons else inner, declared=not reasons), clock)
    if design is not None and not reasons:
        reasons = _faults(run, mask)
    baselines, settings = Baselines(), {"inner": run.evaluator.inner}
    if reasons:
        run.prove(math.inf, _DATA)
    else:
        _warn_if_trivial(problem)
        baselines = _baselines(run)
        run.offer(run.evaluator(mask, baselines.nothing))
        settings |= describe_problem(problem)
    fields = conclude(run, baselines, "; ".join(reasons), routes=design is not None)
    return Result(**fields, method="evaluate", settings=settings, seconds=clock.elapsed)


def _faults(run: Run, design: Mask) -> list[str]:
    faults = violations(run.problem, design)
    if (stranded := run.evaluator.stranded(design)).any():
        faults.append(
            f"it cuts off the evacuees at nodes {some(run.problem.network.ids(stranded))}"
        )
    return faults


def _baselines(run: Run, grace: float = math.inf) -> Baselines:
    """The shortest-path lanes come first, since they are also the first plan."""
    stop = run.clock.grace(grace)
    direct = run.evaluator(shortest_path_design(run.problem), stop=stop)
    nothing = run.evaluator(np.zeros_like(direct.design), stop=stop)
    return Baselines(*(one if one.value < math.inf else None for one in (nothing, direct)))


def _warn_if_trivial(problem: Problem) -> None:
    name = problem.network.name
    if not any(scenario.demand.any() for scenario in problem.scenarios):
        message = f"{name} has no evacuees, so every plan costs nothing; give --demand or --sites"
        warnings.warn(message, InputWarning, stacklevel=4)
    if not problem.network.is_target.any():
        message = f"{name} has no targets, so responders need no lanes; give --targets or --sites"
        warnings.warn(message, InputWarning, stacklevel=4)
