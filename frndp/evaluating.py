"""This module holds ``evaluate``, which values a design that the user already has."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack

from frndp.arguments import describe_problem, make_problem
from frndp.designs import design_mask, judge_design, with_minor_roads_of
from frndp.keywords import InnerName, ProblemKeywords, ProblemSource
from frndp.restoring import keywords_of, plan_of, with_plan_loaded
from frndp.result import Result
from frndp.stages import (
    compile_and_screen,
    infeasible_fields,
    value_baselines,
    warn_if_trivial,
    with_queue_warnings,
)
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
    instance: ProblemSource | Result,
    design: DesignLike | None = None,
    *,
    inner: InnerName | None = None,
    variables: Mapping[str, float] | None = None,
    **options: Unpack[ProblemKeywords],
) -> Result:
    """Value a design, or say which rule it breaks.

    Parameters
    ----------
    instance : Instance, Source, list of them, Problem, or Result
        The instance or scenarios, as :func:`solve` takes them. A plan, as a result or its file,
        brings its own instances and rules, and any keyword that is given replaces its own.
    design : Result, path, GeoDataFrame, iterable of roads or array of bool, optional
        A result or its file, a table or layer with ``from`` and ``to``, pairs of node ids, or a
        mask of the roads. A result brings the values of an edited model's own binaries with it.
        Without a design, a plan's own is valued. Otherwise nothing is reserved, and responders on
        lanes are left out of account.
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

    A plan's own rules hold for any design that is valued under it.

    >>> plan = frndp.solve("four-node", max_roads=1)
    >>> frndp.evaluate(plan, [(0, 1), (1, 3)]).message
    'the design uses 2 where max_roads is 1'
    """
    clock = Clock()
    keywords: Mapping[str, Any] = options
    usual: Mapping[str, float] = {}
    source = with_plan_loaded(instance)
    if isinstance(source, Result):
        keywords = keywords_of(source, options, with_rules=True)
        design = plan_of(source, "value") if design is None else design
        usual = source.variables
        source = source.instances
    problem, unknown = make_problem(source, keywords)
    if unknown:
        raise OptionError(f"evaluate has no option {some(sorted(unknown))}")
    has_design = design is not None or problem.is_in_traffic
    problem = with_minor_roads_of(design, problem)
    compiled, reasons = compile_and_screen(problem, responders=has_design)
    settings = {"inner": "compiled"} | describe_problem(problem, compiled)
    mask = design_mask(compiled, () if design is None else design, variables or {}, usual)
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
    return with_queue_warnings(result)
