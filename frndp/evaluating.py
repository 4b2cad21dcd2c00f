"""This module holds ``evaluate``, which values a design that the user already has."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Unpack

from frndp.arguments import describe_problem, make_problem
from frndp.bottlenecks import warn_of_bottlenecks
from frndp.designs import design_mask, judge_design, with_minor_roads_of
from frndp.keywords import InnerName, ProblemKeywords, ProblemSource
from frndp.result import Result
from frndp.spillback import warn_of_spillback
from frndp.stages import compile_and_screen, infeasible_fields, value_baselines, warn_if_trivial
from instances import OptionError
from instances.designs import DesignLike
from instances.errors import some
from models.runtime.clock import Clock
from models.runtime.conclusion import conclude
from models.runtime.evaluation import Evaluator
from models.runtime.interrupts import aborting_on_signals
from models.runtime.run import Run
from models.runtime.variables import holding


@aborting_on_signals()
def evaluate(
    instance: ProblemSource,
    design: DesignLike | None = None,
    *,
    inner: InnerName | None = None,
    variables: Mapping[str, float] | None = None,
    **options: Unpack[ProblemKeywords],
) -> Result:
    """Value a design, or say which rule it breaks.

    Parameters
    ----------
    instance : Instance, Source, list of them, or Problem
        The instance or scenarios, as :func:`solve` takes them.
    design : Result, path, GeoDataFrame, iterable of roads or array of bool, optional
        A result or its file, a table or layer with ``from`` and ``to``, pairs of node ids, or a
        mask of the roads. A result brings the values of an edited model's own binaries with it.
        Without a design, nothing is reserved, and responders on lanes are left out of account.
    inner : {"compiled", "ipopt", "cyipopt"}, optional
        The solver of the evacuees' equilibrium, as for :func:`solve`.
    variables : mapping, optional
        Values for any of an edited model's own variables, by name.
    **options : ProblemKeywords
        The keywords that state the problem, which :func:`solve` describes: ``max_response_time``,
        ``max_detour``, ``require``, ``forbid``, ``max_roads``, ``max_length``, ``no_spare``,
        ``backup``, ``max_clearance``, ``max_round_trip``, ``weights``, ``objective``,
        ``customize``, ``delay``, ``evacuees``, ``responders``, ``lanes``, ``response_weight`` and
        ``routes``.

    Returns
    -------
    Result
        The design with its traffic and routes. If it breaks a rule, the status is ``infeasible``
        and the message says why.

    Raises
    ------
    InputError
        If an instance has faults, or the design names roads or variables that there are not.
    OptionError
        If a keyword is unknown, or has a bad value.

    Examples
    --------
    >>> import frndp
    >>> round(frndp.evaluate("four-node", [(0, 3)]).objective, 1)
    510.9
    >>> frndp.evaluate("four-node", [(0, 1), (1, 3)], max_roads=1).status
    'infeasible'
    """
    clock = Clock()
    problem, unknown = make_problem(instance, options)
    if unknown:
        raise OptionError(f"evaluate has no option {some(sorted(unknown))}")
    has_design = design is not None or problem.is_in_traffic
    problem = with_minor_roads_of(design, problem)
    compiled, reasons = compile_and_screen(problem, responders=has_design)
    settings = {"inner": "compiled"} | describe_problem(problem, compiled)
    mask = design_mask(compiled, () if design is None else design, variables or {})
    found = None
    if not reasons:
        run = Run(Evaluator(holding(compiled, variables or {}), inner), clock)
        settings["inner"] = run.evaluator.inner
        found, reasons = judge_design(run.evaluator, mask, responders=has_design)
    if reasons or found is None:
        fields = infeasible_fields(problem, clock, reasons)
        if found is not None and found.doubt:
            fields["status"] = "unknown"
    else:
        warn_if_trivial(run.problem)
        run.offer(found)
        fields = conclude(run, value_baselines(run), routes=has_design)
    if not has_design and fields.get("evacuation_time") is not None:
        fields |= {"objective": fields["evacuation_time"], "history": []}
    result = Result(**fields, method="evaluate", settings=settings, seconds=clock.elapsed)
    warn_of_bottlenecks(result)
    warn_of_spillback(result)
    return result
