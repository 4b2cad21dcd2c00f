"""This module holds ``stress``, which finds what the loss of each road does to a plan."""

from __future__ import annotations

import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from frndp.arguments import check_number, check_probability, cores
from frndp.keywords import Hook, Number, WholeNumber
from frndp.reports.stress import stress_text
from frndp.reports.tables import stress_tables, write_tables
from frndp.restoring import plan_of, restore
from frndp.result import File, Result
from instances import OptionError
from instances.formats.files import write_text
from instances.types import Floats, Ints, Mask
from models.compiler.compiled import CompiledProblem
from models.routing.chances import chances
from models.routing.losses import by_harm, cut_off_by_road, driven_roads, worst_delays
from models.routing.trip_losses import TripLosses, trip_chances
from models.runtime.clock import Clock
from models.runtime.evaluation import Evaluation, Evaluator
from models.runtime.interrupts import aborting_on_signals
from models.runtime.outages import Outages
from models.runtime.routes import road_flows
from models.runtime.rows import StressRoadRow, StressTargetRow

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_SAMPLED_LINKS = 2e7  # links times samples, which sets the default number of samples
_LEAST_SAMPLES = 1000
_MOST_SAMPLES = 20_000
# So many of the worst roads for responders, and for stranding, are valued before the busiest.
_WORST_ROADS_FIRST = 10


@dataclass(frozen=True, repr=False)
class Stress:
    """A stress test holds the effect of each road's loss on a plan.

    Attributes
    ----------
    result : Result
        The plan that was tested.
    roads : list of StressRoadRow
        Every road, with the worst loss for responders first.
    targets : list of StressTargetRow
        Each target's chance of being reached, with the least first. The list is empty if no damage
        was sampled.
    samples : int
        The number of samples of damage, or 0 if there were none.
    notes : list of str
        The reasons why evacuees were not rerouted for some roads.

    Examples
    --------
    >>> import frndp
    >>> tested = frndp.stress(frndp.solve("four-node"), damage_probability=0.1)
    >>> len(tested.roads), len(tested.targets), tested.samples
    (6, 1, 20000)
    """

    result: Result
    roads: list[StressRoadRow]
    targets: list[StressTargetRow]
    samples: int
    notes: list[str]

    def summary(self) -> str:
        """Return the text that ``frndp stress`` prints.

        Returns
        -------
        str
            Tables of the worst losses, and of the targets least likely to be reached.

        Examples
        --------
        >>> import frndp
        >>> tested = frndp.stress(frndp.solve("four-node"), damage_probability=0.1)
        >>> print(tested.summary())
        four-node: the loss of each of 6 roads, one at a time...
        """
        return stress_text(self)

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """Return the roads and targets as data frames.

        Returns
        -------
        dict of pandas.DataFrame
            The table ``roads`` and, if damage was sampled, the table ``targets``.

        Examples
        --------
        >>> import frndp
        >>> tested = frndp.stress(frndp.solve("four-node"), damage_probability=0.1)
        >>> list(tested.to_frames())
        ['roads', 'targets']
        """
        import pandas as pd

        return {name: pd.DataFrame(columns) for name, columns in stress_tables(self).items()}

    def save_tables(self, folder: File) -> None:
        """Write the tables of :meth:`to_frames` as CSV files.

        Parameters
        ----------
        folder : str or path
            The folder, which gets a file for each table.

        Examples
        --------
        >>> import frndp
        >>> tested = frndp.stress(frndp.solve("four-node"), damage_probability=0.1)
        >>> tested.save_tables("losses")
        """
        write_tables(stress_tables(self), folder)

    def save(self, path: File) -> None:
        """Write everything but the plan as JSON.

        Parameters
        ----------
        path : str or path
            The JSON file to write.

        Examples
        --------
        >>> import frndp
        >>> tested = frndp.stress(frndp.solve("four-node"), damage_probability=0.1)
        >>> tested.save("losses.json")
        """
        stored = {"format_version": FORMAT_VERSION, "instance_hash": self.result.instance_hash}
        stored |= {key: getattr(self, key) for key in ("samples", "notes", "targets", "roads")}
        write_text(path, json.dumps(stored, allow_nan=False, ensure_ascii=False) + "\n")

    def save_report(self, path: File) -> None:
        """Write the plan's page, with the tables of this test in it.

        Parameters
        ----------
        path : str or path
            The HTML file to write.

        Examples
        --------
        >>> import frndp
        >>> tested = frndp.stress(frndp.solve("four-node"), damage_probability=0.1)
        >>> tested.save_report("losses.html")
        """
        from frndp.reports.page import write_page

        write_page(path, [self.result], stress=self)


@aborting_on_signals()
def stress(
    result: Result | File,
    *,
    damage_probability: Number | None = None,
    samples: WholeNumber | None = None,
    seed: WholeNumber = 0,
    time_limit: Number = 45.0,
    workers: WholeNumber | None = None,
    customize: Hook | File | None = None,
) -> Stress:
    """Rank the roads by what their loss does to the responders and evacuees of a plan.

    Each road is removed in turn. If failure probabilities are known, damage is also sampled, for
    each target's chance of being reached. Responders in traffic may leave their lanes, and for them
    the whole round trip counts.

    Parameters
    ----------
    result : Result or path
        A result that has a design, or its file.
    damage_probability : float, optional
        The probability that a road fails, where it has no ``failure_probability`` of its own.
    samples : int, optional
        The number of samples of damage. The default is from 1,000 to 20,000, by the network's size.
    seed : int, default 0
        The seed of the samples.
    time_limit : float, default 45
        The seconds after which evacuees are no longer rerouted, or ``math.inf``. The busiest roads
        are taken first. Ctrl-C or SIGTERM ends the rerouting too.
    workers : int, optional
        The number of threads. By default, there is one for each core.
    customize : callable or path, optional
        The hook that the plan was made with, if there was one.

    Returns
    -------
    Stress
        The ranked roads, and the targets' chances.

    Raises
    ------
    InputError
        If the file is no result, or the model no longer gives the plan's traffic.
    OptionError
        If the result has no design, its hook is not given, or a keyword has a bad value.

    Examples
    --------
    >>> import frndp
    >>> tested = frndp.stress(frndp.solve("four-node"))
    >>> [(road["from"], road["to"]) for road in tested.roads if road["cut_off"]]
    [(0, 1), (1, 3)]
    """
    workers = cores() if workers is None else workers
    check_number("time_limit", time_limit, 0)
    check_number("seed", seed, 0, whole=True)
    check_number("workers", workers, 1, whole=True)
    clock = Clock(float(time_limit))
    plan = plan_of(result, "stress")
    failures = _failure_probabilities(plan, damage_probability, samples)
    evaluator, intact = restore(plan, customize)
    design = intact.design
    problem = evaluator.problem
    network = plan.instance
    affordable = _SAMPLED_LINKS / (network.n_links * len(plan.instances))
    samples = int(samples or np.clip(affordable, _LEAST_SAMPLES, _MOST_SAMPLES))
    targets = _target_chances(problem, design, failures, samples, int(seed)) if failures else []
    trip_losses = [
        TripLosses(trips, design, traffic.times, network.road_of)
        for trips, traffic in zip(problem.responders.trips, intact.equilibria, strict=False)
    ]
    if trip_losses:
        cut_off, delays = _harm_in_traffic(trip_losses, network.n_roads)
    else:
        forests = problem.responders.forests
        cut_off = cut_off_by_road(forests, design)
        delays = worst_delays(forests, design, driven_roads(forests, design))
    flows = road_flows(network, [np.array(scenario["flow"]) for scenario in plan.scenarios])
    counts = np.array([len(cut_off.get(road, ())) for road in range(len(flows))])
    order = by_harm(counts, delays, flows)
    with clock.catching_interrupts():
        rerouted = _reroute(evaluator, intact, trip_losses, order, clock, int(workers))
    is_reserved = np.bincount(network.road_of, design[problem.network.road_of]) > 0
    roads: list[StressRoadRow] = []
    for road in order.tolist():
        link = network.road_link[road]
        start, end = network.ends(link)
        row: StressRoadRow = {
            "from": start,
            "to": end,
            "link": network.link_ids[link],
            "name": network.link_names[link],
            "reserved": bool(is_reserved[road]),
            "cut_off": [network.node_ids[node] for node in cut_off.get(road, ())],
            "delay": float(delays[road]),
            "vehicles": float(flows[road]),
            "stranded_vehicles": float(rerouted.stranded[road]),
            "added_evacuation_time": rerouted.added.get(road),
        }
        if trip_losses:
            # A road that no evacuee drives leaves the traffic as it is.
            unchanged = row["delay"] if road in rerouted.added else None
            row["delay_after_rerouting"] = rerouted.delays.get(road, unchanged)
        roads.append(row)
    return Stress(plan, roads, targets, samples if targets else 0, rerouted.notes)


def _harm_in_traffic(
    scenarios: list[TripLosses], n_roads: int
) -> tuple[dict[int, list[int]], Floats]:
    """Return, by road, the targets that lose their round trip in any scenario, and the delay."""
    cut_off: dict[int, list[int]] = {}
    delays = np.zeros(n_roads)
    for scenario in scenarios:
        for road, targets, delay in scenario.in_same_traffic():
            cut_off[road] = sorted({*cut_off.get(road, ()), *targets.tolist()})
            delays[road] = max(delays[road], delay)
    return cut_off, delays


def _failure_probabilities(
    plan: Result, default: Number | None, samples: WholeNumber | None
) -> list[Floats]:
    """List each scenario's probabilities by road. The list is empty if nothing gives any."""
    check_probability("damage_probability", default or 0)
    check_number("samples", 1 if samples is None else samples, 1, whole=True)
    scenarios = plan.instances
    has_own = any("failure_probability" not in scenario.unused_fields for scenario in scenarios)
    if default is not None or has_own:
        return [scenario.road_failures(float(default or 0)) for scenario in scenarios]
    if samples is not None:
        raise OptionError("--samples needs --damage-probability, or a failure_probability column")
    return []


def _target_chances(
    problem: CompiledProblem, design: Mask, failures: list[Floats], samples: int, seed: int
) -> list[StressTargetRow]:
    """Sample each target's chances of being reached, as means over the scenarios that have it."""
    ids = problem.network.node_ids
    rng = np.random.default_rng(seed)
    reached = np.zeros((2, len(ids)))
    weights = np.zeros(len(ids))
    sample = _sample_in_traffic if problem.responders.trips else _sample_on_lanes
    for number, shares in sample(problem, design, failures, samples, rng):
        weight = (
            max(problem.declared.weights[number], 1e-12)
            * problem.declared.instances[number].is_target
        )
        reached += weight * shares
        weights += weight
    nodes = np.flatnonzero(weights)
    on_plan, on_any_road = (reached[:, nodes] / weights[nodes]).round(9).tolist()
    targets: list[StressTargetRow] = [
        {"target": ids[node], "chance": chance, "chance_on_any_road": best_chance}
        for node, chance, best_chance in zip(nodes.tolist(), on_plan, on_any_road, strict=True)
    ]
    return sorted(targets, key=lambda target: target["chance"])


def _sample_on_lanes(
    problem: CompiledProblem,
    design: Mask,
    failures: list[Floats],
    samples: int,
    rng: np.random.Generator,
) -> Iterator[tuple[int, Floats]]:
    """Yield each scenario's number, and the nodes' chances on the plan and on any road."""
    for forest in problem.responders.forests:
        for number in () if forest.way == "back" else forest.scenarios:
            yield number, chances(forest, design, failures[number], samples, rng)


def _sample_in_traffic(
    problem: CompiledProblem,
    design: Mask,
    failures: list[Floats],
    samples: int,
    rng: np.random.Generator,
) -> Iterator[tuple[int, Floats]]:
    """Yield the same for round trips, for which any road means every lane that is allowed."""
    road_of = problem.declared.instances[0].road_of
    designs = (design, problem.choices.allowed)
    for number, trips in enumerate(problem.responders.trips):
        yield number, trip_chances(trips, designs, road_of, failures[number], samples, rng)


class _Rerouted(NamedTuple):
    """This is what each road's loss does once the evacuees have found their new equilibrium."""

    stranded: Floats  # vehicles, in the worst scenario
    added: dict[int, float]  # to the evacuation time, for the roads that there was time for
    delays: dict[int, float]  # of responders in traffic, for those of them that evacuees drive
    notes: list[str]


def _reroute(
    evaluator: Evaluator,
    intact: Evaluation,
    trip_losses: list[TripLosses],
    order: Ints,
    clock: Clock,
    workers: int,
) -> _Rerouted:
    """Find what each road's loss does to the traffic, for as many roads as time allows."""
    problem = evaluator.problem.declared
    scenarios = [
        Outages(solver, intact.design, found, problem.instances[0].road_of)
        for solver, found in zip(evaluator.compiled, intact.equilibria, strict=True)
    ]
    stranded = np.max([scenario.stranded for scenario in scenarios], axis=0)
    if not all(follower.is_free for follower in evaluator.problem.evacuees.followers):
        return _Rerouted(
            stranded, {}, {}, ["evacuees with constraints of their own are not rerouted"]
        )
    exposure = sum(scenario.exposure for scenario in scenarios)
    before = problem.combine(intact.totals)
    is_used = np.any([scenario.flows for scenario in scenarios], axis=0)
    first = (*order[:_WORST_ROADS_FIRST], *np.argsort(-stranded)[:_WORST_ROADS_FIRST])
    waiting = dict.fromkeys([*first, *np.argsort(-exposure, kind="stable")])
    added = dict.fromkeys(np.flatnonzero(~is_used).tolist(), 0.0)
    delays: dict[int, float] = {}

    def stop() -> bool:
        return clock.remaining <= 0

    def reroute(road: int) -> None:
        equilibria = []
        for scenario in scenarios:
            found = None if stop() else scenario.without(road, stop)
            if found is None:
                return
            equilibria.append(found)
        change = problem.combine([found.total for found in equilibria]) - before
        added[road] = change if abs(change) > 1e-7 * before else 0.0
        if trip_losses:
            parts = zip(trip_losses, equilibria, strict=True)
            delays[road] = max(losses.delay_in(found.times, road) for losses, found in parts)

    with ThreadPoolExecutor(workers) as threads:
        list(threads.map(reroute, (int(road) for road in waiting if is_used[road])))
    if len(added) == len(is_used):
        return _Rerouted(stranded, added, delays, [])
    note = (
        f"evacuees were rerouted for the busiest {len(added) - (~is_used).sum():,} of the "
        f"{is_used.sum():,} roads that they use; a longer --time-limit does more"
    )
    return _Rerouted(stranded, added, delays, [note])
