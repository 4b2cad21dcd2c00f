"""This module holds ``solve``, which checks its keywords, runs a method and describes the plan."""

from __future__ import annotations

import dataclasses
from typing import Any, Unpack

from frndp.arguments import (
    check_number,
    cores,
    describe_problem,
    make_problem,
    method_options,
    plain,
)
from frndp.compiling import compiling_beside
from frndp.designs import with_minor_roads_of
from frndp.keywords import (
    InnerName,
    MethodName,
    Number,
    OptionKeywords,
    ParametersLike,
    PresetName,
    ProblemSource,
    ProgressCallback,
    WholeNumber,
)
from frndp.methods import find_method, refuse_in_traffic
from frndp.result import Result
from frndp.stages import (
    clearance_conflicts,
    compile_and_screen,
    infeasible_fields,
    run_method,
    with_queue_warnings,
)
from frndp.tuning import describe_parameters, method_parameters
from instances import OptionError
from instances.designs import DesignLike
from models.runtime.clock import Clock
from models.runtime.closures import closure_conflicts
from models.runtime.conclusion import conclude
from models.runtime.evaluation import Evaluator
from models.runtime.parameters import Tuning
from models.runtime.round_trips import explain_empty_plan
from models.runtime.run import Run
from models.solvers.log import verbosely

_CLOSING_SECONDS_PER_LINK = 2.5e-5  # kept back for valuing, describing and saving the design
_BACKUP_CLOSING = 4  # times that: each road off the routes is tested for being a backup


def solve(
    instance: ProblemSource,
    method: MethodName = "auto",
    *,
    preset: PresetName = "default",
    time_limit: Number | None = None,
    gap: Number = 1e-3,
    seed: WholeNumber = 0,
    workers: WholeNumber | None = None,
    start: DesignLike | None = None,
    inner: InnerName | None = None,
    parameters: ParametersLike | None = None,
    progress: ProgressCallback | None = None,
    verbose: bool = False,
    started: float | None = None,
    **options: Unpack[OptionKeywords],
) -> Result:
    """Find the design with the least evacuation time, or whatever objective the model declares.

    Ctrl-C or SIGTERM ends the search, and the result then holds the best design so far.

    Parameters
    ----------
    instance : Instance, Source, list of them, or Problem
        An instance, or anything that :func:`frndp.read` takes. A list is a set of scenarios that
        share one design. A ``Problem`` brings its own rules, and takes no further ones.
    method : {"auto", "gaga", "gama", "bb", "kkt", "enumerate"}, default "auto"
        ``gaga`` and ``gama`` are heuristics, and prove nothing. ``bb`` is branch-and-bound, ``kkt``
        hands the KKT reformulation to a solver, and ``enumerate`` tries every subset of up to 20
        roads. ``auto`` takes turns between GAGA and the strongest bound that fits the network.
    preset : {"default", "paper"}, default "default"
        ``"paper"`` runs ``gaga`` or ``bb`` as published.
    time_limit : float, optional
        The wall-clock seconds to take, or ``math.inf``. By default, ``auto``, ``bb`` and ``kkt``
        get 60, and the others stop by themselves. A first run's compiling does not count.
    gap : float, default 0.001
        The proven relative gap at which to stop, from 0 to less than 1.
    seed : int, default 0
        The seed of all random choices.
    workers : int, optional
        The number of threads. By default, there is one for each core.
    start : Result, path, GeoDataFrame, iterable of roads or array of bool, optional
        A feasible design to begin from, as :func:`evaluate` takes it. The result is no worse.
    inner : {"compiled", "ipopt", "cyipopt"}, optional
        The solver of the evacuees' equilibrium. By default, it is the compiled one, or Ipopt if an
        edited model needs that.
    parameters : object of parameters, sequence of them, or mapping, optional
        Tuning numbers, which change speed but never validity. Give objects of
        :class:`SearchParameters`, :class:`BoundParameters`, :class:`TreeParameters`,
        :class:`TurnParameters` or :class:`ScheduleParameters`. Or give values by group and name,
        as in ``{"search": {"broad_walks": 4}}``; the groups are ``search``, ``bound``, ``tree``,
        ``turn`` and ``schedule``. Every method uses ``schedule``. In the default preset, ``gaga``
        and ``kkt`` also use ``search``, and ``auto`` and ``bb`` use all five.
    progress : callable, optional
        A function that receives a :class:`Progress` as the search goes, and may stop it.
    verbose : bool, default False
        Write the search's log and the solver's to stderr.
    started : float, optional
        The reading of ``time.monotonic()`` from which the time limit counts, in place of the call.
    **options : OptionKeywords
        Any of the keywords below. Those up to ``routes`` state the problem, and the rest belong to
        the methods that they name. None stands for the default.

    Returns
    -------
    Result
        The best design, with its traffic and any proven bound. An infeasible problem raises
        nothing: its result has that status, and a message that says why.

    Other Parameters
    ----------------
    max_response_time : float, optional
        The longest response time that any target may have. In traffic, it limits the way in.
    max_detour : float, optional
        The largest ratio of a target's response time to its direct time. It is at least 1, and
        holds for the way back too.
    require : design, optional
        The roads that must be reserved, given as ``start`` is.
    forbid : design, optional
        The roads that must not be reserved, given as ``start`` is.
    max_roads : int, optional
        The largest number of roads to reserve.
    max_length : float, optional
        The largest total length of the reserved roads, in the instance's unit.
    no_spare : bool, default False
        Reserve a road only if it is on a fastest route, is needed as a backup, or is required.
    backup : bool, default False
        Let no single road's loss cut off a target, unless it does so in the whole network too.
    max_clearance : float, optional
        The time within which the capacity that is left must be able to pass all evacuees. It
        counts in the period that capacities are for, which is an hour if times have a unit.
    max_round_trip : float, optional
        With responders in traffic, the longest round trip that any target may have.
    weights : sequence of float, optional
        The weight of each scenario in the mean. By default, they are equal.
    objective : {"mean", "worst"}, default "mean"
        How the scenarios' total times are combined.
    customize : callable or path, optional
        A function ``customize(model)`` that edits the bilevel Pyomo model, or a Python file that
        defines it. It may be called several times, and must make the same edit each time.
    delay : {"bpr", "conical", "akcelik", "queue"}, optional
        The function that gives a link's time, by its name in ``models.delays.DELAYS``. By default,
        it is ``"bpr"``, but ``"queue"`` with responders in traffic and a unit of time. That is
        Akçelik's, except that a responder waits only for the vehicles that a link can hold.
    evacuees : {"selfish", "cooperative"}, default "selfish"
        Selfish evacuees reach a user equilibrium. Cooperative ones are guided, so that their total
        time is least.
    responders : {"on-lanes", "in-traffic"}, default "on-lanes"
        On lanes, which is the paper's problem, every target needs a route of reserved lanes. In
        traffic, responders take the fastest way over any open road, no lane is compulsory, and
        their round trip counts in the objective. ``max_detour``, ``no_spare`` and ``backup`` then
        have no meaning.
    lanes : {"each-way", "one-side"}, default "each-way"
        With responders in traffic, ``"one-side"`` reserves one lane of one direction, which they
        drive both ways. A road in ``start`` or ``require`` then names that direction.
    response_weight : float, default 1
        With responders in traffic, the objective adds this weight times the vehicles times the
        mean round trip.
    routes : {"in", "out", "both"}, optional
        Which way responders must be able to drive: in to each target, out from it, or both. By
        default, the instance decides.
    solver : str, default "highs"
        For ``auto``, ``bb`` and ``kkt``: ``"highs"``, ``"scip"``, ``"cbc"``, ``"glpk"`` or another
        name that Pyomo knows. ``kkt`` also takes the local ``"ipopt"`` and ``"cyipopt"``.
    solver_options : mapping, optional
        For the same methods: the solver's own options, by name.
    max_nodes : int, optional
        For the paper's ``bb``: the number of nodes after which to stop. It lifts the default time
        limit.
    seeds : int, optional
        For ``gaga`` and ``gama``: the number of walks to make. The paper's ``gaga`` makes 100 and
        ``gama`` 10. The default ``gaga`` goes on to its time limit, or without one until it stalls.
    without : collection of str, optional
        For the default ``gaga``: the ingredients to leave out, among ``basis_moves``,
        ``priced_moves``, ``spare_moves``, ``milp_moves``, ``screening``, ``warm_starts``,
        ``priced_seeds`` and ``restarts``.
    inner_tolerance : float, default 0.001
        For the paper's ``gaga``: the relative gain of a pass below which the inner walk stops.
        With 0, it walks until no step helps.
    normalise : bool, default False
        For the paper's ``gaga``: scale demand and capacity so that the largest demand is 100.
    paths : int, default 25
        The number of fastest distinct paths to keep for each node. This and all the keywords below
        are for ``gaga`` and ``gama``. Any of them gives the default ``gaga`` its basis from the
        sampler, in place of its own mix of Yen's and annealed paths.
    sampler : {"neal", "yen", "tabu", "dwave"} or dimod sampler, default "neal"
        Where paths come from: simulated annealing, Yen's algorithm, tabu search or D-Wave.
    seed_sampler : str or dimod sampler, optional
        Another sampler for the seeds alone. The default ``gaga`` samples no seeds, and refuses it.
    basis_sampler : str or dimod sampler, optional
        Another sampler for the Graver basis alone.
    samples : int, default 1000
        The number of reads for each node.
    sweeps : int, default 100
        The number of sweeps in each read.
    bias : float, default 0.1
        The weight of relative free-flow time on the QUBO's diagonal. The paper has 0.
    one_outgoing : bool, default False
        Add to the QUBO that a path leaves each node at most once.
    descent : bool, default True
        Improve each read by steepest descent.
    chain_strength : float, optional
        The strength of the chains on a quantum annealer.
    anneal_time : float, optional
        The microseconds of each anneal on a quantum annealer.
    pool : path, optional
        A file whose paths are reused if they were sampled with the same settings. New paths are
        saved to it.

    Raises
    ------
    InputError
        If an instance or a design has faults, or if ``start`` is infeasible.
    OptionError
        If a keyword or a parameter is unknown, has a bad value, or is of no use to the method.
    UnsupportedError
        If the method or solver is missing, or cannot honour the problem.

    Examples
    --------
    >>> import frndp
    >>> plan = frndp.solve("four-node")
    >>> plan.status, round(plan.objective, 1), plan.routes[0]["nodes"]
    ('optimal', 246.7, [0, 1, 3])

    A rule narrows the choice of designs.

    >>> frndp.solve("four-node", "bb", max_detour=1.5).routes[0]["nodes"]
    [0, 3]

    The result records the parameters that were changed.

    >>> tuned = frndp.ScheduleParameters(sampling_share=0.1)
    >>> frndp.solve("four-node", "gaga", seeds=3, parameters=tuned).settings["parameters"]
    {'schedule': {'sampling_share': 0.1}}
    """
    clock = Clock(started=started)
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
    tuned = method_parameters(method, preset, parameters)
    with clock.catching_interrupts(), verbosely(verbose), compiling_beside(int(workers)):
        problem, others = make_problem(instance, options)
        if problem.is_in_traffic:
            refuse_in_traffic(method, preset)
        problem = with_minor_roads_of(start, problem)
        given = {name: value for name, value in others.items() if value is not None}
        module, own_options = method_options(method, preset, given)
        if time_limit is not None:
            links = problem.network.n_links * len(problem.scenarios)
            links *= _BACKUP_CLOSING if problem.rules.backup else 1
            clock.limit = float(time_limit)
            clock.keep_back(_CLOSING_SECONDS_PER_LINK * links)
        compiled, reasons = compile_and_screen(problem)
        settings: dict[str, Any] = {
            "preset": preset,
            "time_limit": time_limit,
            "gap": gap,
            "workers": workers,
            "inner": "compiled",
        }
        settings |= describe_problem(problem, compiled)
        for field in dataclasses.fields(own_options):
            settings[field.name] = getattr(own_options, field.name)
        settings |= describe_parameters(tuned)
        if not reasons:
            run = Run(
                Evaluator(compiled, inner),
                clock,
                gap=float(gap),
                seed=int(seed),
                workers=int(workers),
                progress=progress,
                tuning=Tuning(tuned.values()),
            )
            run.chosen = set(given)
            settings["inner"] = run.evaluator.inner
            module.check(run, own_options)
            reasons = closure_conflicts(run) or clearance_conflicts(run)
        if reasons:
            fields = infeasible_fields(problem, clock, reasons)
        else:
            baselines = run_method(
                run, lambda: module.search(run, own_options), start, own_start=chosen.own_start
            )
            settings |= describe_problem(run.problem.declared, run.problem)  # for its minor roads
            fields = conclude(run, baselines)
            fields |= explain_empty_plan(run, fields)
    result = Result(
        **fields, method=method, seed=int(seed), settings=plain(settings), seconds=clock.elapsed
    )
    return with_queue_warnings(result)
