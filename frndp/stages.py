"""These are the stages of a solve around the method's own search. ``evaluate`` shares some."""

import dataclasses
import math
import warnings
from collections.abc import Callable

import numpy as np

from frndp.bottlenecks import bottleneck_warnings
from frndp.clashes import refuse_clashes
from frndp.designs import design_mask, judge_design
from frndp.reports.words import rounded
from frndp.result import Result
from frndp.spillback import spillback_warnings
from heuristics.construction import with_further_routes
from heuristics.finishing import favour_responders
from instances import InputError, InputWarning
from instances.designs import DesignLike
from models.compiler import compile_problem
from models.compiler.compiled import CompiledProblem
from models.problem import Problem
from models.runtime.clock import Clock
from models.runtime.conclusion import NO_DESIGN, Baselines, describe_inputs, drop_idle_spares
from models.runtime.feasibility import cut_offs, impossibilities, shortest_path_design
from models.runtime.interrupts import searching
from models.runtime.result import Record
from models.runtime.run import Run


def compile_and_screen(
    problem: Problem, responders: bool = True
) -> tuple[CompiledProblem, list[str]]:
    """Compile what the models declare, and list any plain reason why no design is feasible."""
    compiled = compile_problem(problem, mirror=True)
    reasons = cut_offs(compiled, responders=responders)
    if responders and not reasons:
        reasons = impossibilities(compiled)
    return compiled, reasons


def clearance_conflicts(run: Run) -> list[str]:
    """Say why no design keeps the limit on clearance, if that is so.

    Otherwise return no reasons. The search for them may give the run its first plan.
    """
    if not run.problem.evacuees.clearances:
        return []
    refuse_clashes("exact")
    from exact.clearance import settle_clearance

    limit = run.problem.evacuees.clearances[0].time
    found = settle_clearance(run)
    if found.least <= limit and not (found.is_settled and found.best > limit * (1 + 1e-9)):
        return []
    if found.least == math.inf:
        return [NO_DESIGN]
    unit = " h" if run.problem.network.time_unit else ""
    reason = f"no plan clears within {limit:g}{unit}; "
    if found.is_settled:
        return [f"{reason}the best possible is {rounded(found.best, up=True)}"]
    reason += f"none can be under {rounded(found.least, up=False)}"
    if found.best < math.inf:
        reason += f", and the best found clears in {rounded(found.best, up=True)}"
    return [reason]


def infeasible_fields(problem: Problem, clock: Clock, reasons: list[str]) -> Record:
    """Return the fields of a result that says why there is no design."""
    return describe_inputs(problem, clock) | {"status": "infeasible", "message": "; ".join(reasons)}


def run_method(
    run: Run, search: Callable[[], None], start: DesignLike | None, *, own_start: bool
) -> Baselines:
    """Give the run its first designs, call the method's search, and finish the best design.

    A method with its ``own_start`` is given the shortest-path design only if it finds none itself.
    Return the baselines that the plan is measured against.
    """
    problem = run.problem
    warn_if_trivial(problem)
    if start is not None:
        run.start = design_mask(problem, start, {})
        found, faults = judge_design(run.evaluator, run.start)
        if faults or found is None:
            raise InputError([f"the start design is infeasible: {fault}" for fault in faults])
        run.offer(found)
    run.phase("valuing the baselines")
    baselines = value_baselines(run, grace=1.0)
    fallback = None
    if (direct := baselines.direct) is not None:
        design = with_further_routes(problem, direct.design, problem.choices.allowed)
        if run.evaluator.admits(design):
            fallback = run.evaluator(design, direct, stop=run.scheduler.grace())
    if problem.responders.trips and run.evaluator.admits(problem.choices.required):
        bare = run.evaluator(
            problem.choices.required, baselines.nothing, stop=run.scheduler.grace()
        )
        run.offer(bare)
    if fallback is not None and not own_start:
        run.offer(fallback)
    with searching():
        search()
    if run.best is None and fallback is not None and run.offer(fallback):
        run.details["fallback"] = "the method found no design, so these are the shortest-path lanes"
    if run.best is not None:
        run.phase("finishing")
        tight = run.evaluator(run.best.design, run.best, stop=run.scheduler.grace(0.5))
        is_sound = tight.value <= run.upper + 1e-4 * run.best.size
        run.settle(drop_idle_spares(run, tight if is_sound else run.best))
        if not problem.declared.is_in_traffic:
            baselines = favour_responders(run, baselines, may_improve=not own_start)
    run.details["equilibria"] = sum(solver.solves for solver in run.evaluator.compiled)
    return baselines


def value_baselines(run: Run, grace: float = math.inf) -> Baselines:
    """Value the shortest-path design and the empty one, up to ``grace`` seconds past the limit.

    The shortest-path design comes first, since it is also the first plan.
    """
    stop = run.scheduler.grace(grace)
    direct = run.evaluator.traffic(shortest_path_design(run.problem), stop=stop)
    nothing = run.evaluator.traffic(np.zeros_like(direct.design), stop=stop)
    return Baselines(
        nothing=nothing if nothing.value < math.inf else None,
        direct=direct if direct.value < math.inf else None,
    )


def with_queue_warnings(result: Result) -> Result:
    """Warn of the queues that a plan's figures leave out, and keep a line on each with it."""
    found = [*bottleneck_warnings(result), *spillback_warnings(result)]
    for warning in found:
        warnings.warn(warning, stacklevel=3)
    if not found:
        return result
    details = result.details | {"warnings": [warning.line for warning in found]}
    return dataclasses.replace(result, details=details)


def warn_if_trivial(problem: CompiledProblem) -> None:
    """Warn if the problem has no evacuees, or no targets."""
    name = problem.network.name
    followers = problem.evacuees.followers
    if not any(follower.instance.demand.any() or not follower.is_free for follower in followers):
        message = (
            f"{name} has no evacuees, so every plan costs nothing; give --population or --demand"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    if not problem.network.is_target.any():
        message = (
            f"{name} has no targets, so responders need no lanes; give --find-targets or --sites"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
