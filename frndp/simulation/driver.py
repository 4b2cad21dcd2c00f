"""This module holds ``simulate``, which runs a plan and two baseline designs in SUMO."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from frndp.arguments import check_number, check_probability, cores
from frndp.reports.layout import flat
from frndp.reports.simulation import Replay, simulation_text, write_simulation_page
from frndp.reports.words import node_names
from frndp.restoring import plan_of, restore
from frndp.result import File, Result
from frndp.simulation.batch import Batch
from frndp.simulation.edges import Roads
from frndp.simulation.figures import RunFigures, run_figures
from frndp.simulation.programs import Sumo
from frndp.simulation.refining import REFINED, Refinement, Refiner, refined_plan
from frndp.simulation.setting import Case, link_metres, make_cases, seconds_per_unit
from frndp.simulation.verdicts import Difference, differences
from frndp.simulation.ways import planned_paths
from instances import Instance, OptionError, UnsupportedError
from instances.errors import some
from instances.formats.files import check_writable, write_text
from instances.types import Floats
from models.problem import Hook
from models.runtime.clock import Clock
from models.runtime.interrupts import aborting_on_signals, scratch_folder
from models.runtime.result import Record

FORMAT_VERSION = 1
MAX_VEHICLES = 2_000_000
MAX_HOURS = 1000.0
_BASELINES = ("nothing_reserved", "shortest_paths")


@dataclass(frozen=True, repr=False)
class Simulation:
    """A simulation holds what SUMO found for a plan and for two baseline designs.

    `simulate` makes it. docs/simulation.md explains the figures and the conversion to SUMO.

    Attributes
    ----------
    result : Result
        The plan that was simulated.
    settings : dict
        The ``departure_window``, ``reroute_share``, ``seeds``, ``seed`` and ``time_unit`` that were
        used, the number of the ``scenario``, the ``response_weight`` in the objective, and the
        version of ``sumo``.
    runs : dict of str to RunFigures
        The figures of the designs ``"plan"``, ``"nothing_reserved"`` and ``"shortest_paths"``,
        and of ``"refined"`` if refining added lanes.
    notes : list of str
        Caveats, such as link lengths that had to be estimated.
    replay : Replay
        The arrivals and queues of the first seed, which the report animates.
    comparisons : dict
        Whether the plan gains or loses against each baseline. Under the baseline's name, there is a
        ``Difference`` for ``objective``, ``mean_time``, ``mean_round_trip`` and ``mean_way_back``.
    refinement : Refinement or None
        With ``refine``, what was added and what that bought, or why nothing was.
    refined : Result or None
        With ``refine``, the plan that was written. It is ``result`` itself if nothing paid.

    Examples
    --------
    >>> import frndp
    >>> plan = frndp.solve("four-node")
    >>> simulation = frndp.simulate(plan, time_unit="min", seeds=1)  # doctest: +SKIP
    >>> list(simulation.runs)  # doctest: +SKIP
    ['plan', 'nothing_reserved', 'shortest_paths']
    """

    result: Result
    settings: Record
    runs: dict[str, RunFigures]
    notes: list[str]
    replay: Replay
    comparisons: dict[str, dict[str, Difference]] = field(default_factory=dict)
    refinement: Refinement | None = None
    refined: Result | None = None

    def summary(self) -> str:
        """Return the text that ``frndp simulate`` prints.

        Returns
        -------
        str
            A table with a column for each design, what the plan gains and loses, and the notes.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.solve("four-node")
        >>> simulation = frndp.simulate(plan, time_unit="min", seeds=1)  # doctest: +SKIP
        >>> print(simulation.summary())  # doctest: +SKIP
        four-node: simulated in SUMO ...
        """
        return simulation_text(self)

    def to_dict(self) -> Record:
        """Return the content of the JSON file that `save` writes.

        Returns
        -------
        dict
            The ``format_version``, ``instance_hash``, ``settings``, ``notes``, ``runs``,
            ``comparisons`` and ``refinement``.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.solve("four-node")
        >>> simulation = frndp.simulate(plan, time_unit="min", seeds=1)  # doctest: +SKIP
        >>> simulation.to_dict()["runs"]["plan"]["vehicles"]  # doctest: +SKIP
        100
        """
        about = {"format_version": FORMAT_VERSION, "instance_hash": self.result.instance_hash}
        return about | {
            "settings": self.settings,
            "notes": self.notes,
            "runs": self.runs,
            "comparisons": self.comparisons,
            "refinement": self.refinement,
        }

    def save(self, path: File) -> None:
        """Write the settings, notes and figures as a JSON file.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing file is replaced.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.solve("four-node")
        >>> simulation = frndp.simulate(plan, time_unit="min", seeds=1)  # doctest: +SKIP
        >>> simulation.save("simulation.json")  # doctest: +SKIP
        """
        write_text(
            path, json.dumps(self.to_dict(), indent=1, allow_nan=False, ensure_ascii=False) + "\n"
        )

    def save_report(self, path: File) -> None:
        """Write one HTML page with the evacuation curves and a map of the queues.

        Parameters
        ----------
        path : str or path-like
            The file to write. The page needs no other file and no network.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.solve("four-node")
        >>> simulation = frndp.simulate(plan, time_unit="min", seeds=1)  # doctest: +SKIP
        >>> simulation.save_report("simulation.html")  # doctest: +SKIP
        """
        write_simulation_page(path, self)


@aborting_on_signals()
def simulate(
    result: Result | File,
    *,
    departure_window: float = 1.0,
    reroute_share: float = 0.5,
    seeds: int = 3,
    seed: int = 0,
    scenario: int | str | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    customize: Hook | File | None = None,
    workers: int | None = None,
    keep: File | None = None,
    refine: File | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Simulation:
    """Run a plan in SUMO's mesoscopic model, beside nothing reserved and shortest-path lanes.

    The static model has no queues. This function shows how long the evacuation and the responders'
    round trips take once queues form. It needs SUMO, which the extra ``frndp[sumo]`` installs.

    Parameters
    ----------
    result : Result, str or path-like
        The plan, or its result file.
    departure_window : float, default 1.0
        The hours over which each origin's vehicles leave, evenly.
    reroute_share : float, default 0.5
        The share of evacuees who look for the fastest way to any exit every five minutes. The rest
        keep their first route.
    seeds : int, default 3
        The number of runs of each design.
    seed : int, default 0
        The first run's seed, from which the others count up. A seed gives all three designs the
        same departures.
    scenario : int or str, optional
        The scenario to simulate, by name or by number from 0. The default is the first.
    time_unit : {"s", "min", "h"}, optional
        The unit of the free-flow times, which is required if the instance has none. Capacities are
        then taken to be vehicles an hour.
    length_unit : {"m", "km", "foot", "mile"}, optional
        The unit of the links' lengths, if the instance has none. A link with no usable length takes
        the distance between its nodes, or else the length of its time at 50 km/h.
    customize : callable, str or path-like, optional
        The hook that the plan was made with, or its file. SUMO gets the capacities and demand of
        the edited model, but no other edit.
    workers : int, optional
        The number of runs at a time, by default one for each core. The figures do not depend on it.
    keep : str or path-like, optional
        A folder in which to keep SUMO's files. By default they are deleted.
    refine : str or path-like, optional
        A result file to write. It gets the plan with its lanes extended over the queues that
        responders met, as far as that keeps the plan's rules and pays in simulation. If nothing
        pays, it gets the plan as it was.
    progress : callable, optional
        A function that receives the seconds so far and a line of text. Worker threads call it too.

    Returns
    -------
    Simulation
        The figures of the three designs, as means over the seeds.

    Raises
    ------
    OptionError
        If an option is invalid, the unit of time is unknown, the plan's hook is not given, or a
        file cannot be written.
    InputError
        If the result file cannot be read, or the model no longer gives the plan's traffic.
    UnsupportedError
        If SUMO is missing, or the evacuation has over 2,000,000 vehicles or takes over 1,000 hours.

    Examples
    --------
    >>> import frndp
    >>> plan = frndp.solve("four-node")
    >>> simulation = frndp.simulate(plan, time_unit="min", seeds=2)  # doctest: +SKIP
    >>> round(simulation.runs["plan"]["clearance"], 1)  # doctest: +SKIP
    1.8
    """
    clock = Clock()
    workers = cores() if workers is None else workers
    check_number("departure_window", departure_window, 0)
    check_probability("reroute_share", reroute_share)
    for name, value, least in (("seeds", seeds, 1), ("seed", seed, 0), ("workers", workers, 1)):
        check_number(name, value, least, whole=True)
    plan = plan_of(result, "simulate")
    number = _scenario_number(plan, scenario)
    instance = plan.instances[number]
    unit_seconds = seconds_per_unit(instance, time_unit)
    seconds = unit_seconds * instance.free_flow_time
    metres, notes = link_metres(instance, length_unit, seconds)
    if keep is not None:
        check_writable(keep, folder=True)
    if refine is not None:
        _check_refined_file(refine, result)
    sumo = Sumo()
    evaluator, evaluation = restore(plan, customize)
    routes = plan.scenarios[number].get("routes", plan.routes)
    cases = make_cases(evaluator, evaluation.design, number, routes)
    with_rules = None if refine is None else restore(plan, customize, with_rules=True)[0]
    _check_size(cases, departure_window, seconds)
    settings: Record = {
        "departure_window": departure_window,
        "reroute_share": reroute_share,
        "seeds": seeds,
        "seed": seed,
        "scenario": number,
        "sumo": sumo.version,
        "time_unit": time_unit or instance.time_unit,
        "response_weight": cases["plan"].response_weight,
    }

    def tell(line: str) -> None:
        if progress:
            progress(clock.elapsed, line)

    with ExitStack() as stack:
        folder = Path(keep or stack.enter_context(scratch_folder()))
        roads = Roads(instance, seconds, metres, flat(instance))
        batch = stack.enter_context(Batch(sumo, folder, roads, settings, workers, tell))
        batch.add(cases)
        own_seeds = range(seed, seed + seeds)
        outcomes = batch.run(list(cases), own_seeds)
        refinement = None
        refined = None
        if refine is not None and with_rules is not None:
            refiner = Refiner(batch, with_rules, number, planned_paths(instance, routes), own_seeds)
            refinement = refiner.refine(evaluation.design, unit_seconds / 60)
            refined = refined_plan(plan, with_rules, refinement)
            refined.save(refine)
            if refinement["added"]:
                outcomes |= batch.run([REFINED], own_seeds)
    runs = {
        name: run_figures(batch.cases[name], [one.figures for one in own], unit_seconds / 60)
        for name, own in outcomes.items()
    }
    comparisons = {
        name: differences(runs["plan"]["seeds"], runs[name]["seeds"]) for name in _BASELINES
    }
    notes += _caveats(plan, scenario, REFINED in runs) + _caveats_on_ways(instance, cases)
    replay = batch.replay(runs)
    return Simulation(plan, settings, runs, notes, replay, comparisons, refinement, refined)


def _check_refined_file(path: File, result: Result | File) -> None:
    """Refuse, before any run, a file that cannot be written or that holds the plan itself."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"refine must be the file to write the refined plan to, not {path!r}")
    if (
        isinstance(result, str | os.PathLike)
        and Path(path).exists()
        and Path(path).samefile(result)
    ):
        raise OptionError(f"--refine {path} would replace the result; name another file")
    check_writable(path)


def _scenario_number(plan: Result, scenario: int | str | None) -> int:
    names = [instance.name for instance in plan.instances]
    numbers = {str(k): k for k in range(len(names))} | {name: names.index(name) for name in names}
    if scenario is None or (isinstance(scenario, int) and 0 <= scenario < len(names)):
        return scenario or 0
    if scenario not in numbers:
        raise OptionError(f"scenario must be one of {some(names)}, or its number from 0")
    return numbers[str(scenario)]


def _check_size(cases: dict[str, Case], window: float, seconds: Floats) -> None:
    """Refuse an evacuation that has too many vehicles, or takes too long, to simulate."""
    vehicles = max(case.demand.sum() for case in cases.values())
    if vehicles > MAX_VEHICLES:
        raise UnsupportedError(
            f"simulate takes up to {MAX_VEHICLES:,} vehicles, not {vehicles:,.0f}"
        )
    hours = max(window, seconds.max() / 3600, *(case.least_clearance for case in cases.values()))
    if hours > MAX_HOURS:
        raise UnsupportedError(
            f"this evacuation would take over {hours:,.0f} hours, and simulate takes up to "
            f"{MAX_HOURS:,.0f}; check --time-unit, and that capacities are vehicles an hour"
        )


def _caveats(plan: Result, scenario: int | str | None, is_refined: bool) -> list[str]:
    caveats = []
    count = len(plan.instances)
    if count > 1 and scenario is None:
        caveats.append(f"this is the first of {count} scenarios; --scenario chooses another")
    if count > 1 and is_refined:
        caveats.append(
            "the added lanes keep the rules in every scenario, but were simulated in this one only"
        )
    if plan.edits and plan.settings.get("edited_model", True):  # A named delay is no user's edit.
        caveats.append("of the edits to the model, SUMO gets only capacities and demand")
    return caveats


def _caveats_on_ways(instance: Instance, cases: dict[str, Case]) -> list[str]:
    """Say which targets have no legal round trip, and what becomes of them."""
    caveats = []
    if any(trip.is_borrowed for case in cases.values() for trip in case.trips.values()):
        caveats.append(
            "where one-way traffic leaves responders no legal way, they drive their route against "
            "it on a free lane; plan with --routes both"
        )
    targets = instance.is_target.nonzero()[0].tolist()
    if left_out := [instance.node_ids[k] for k in targets if k not in cases["plan"].priorities]:
        caveats.append(
            f"the round trips leave out {node_names(instance, left_out)}, for lack of a way in or "
            "back"
        )
    return caveats
