"""This module lists what a reader should beware of in a result, in a short sentence each."""

import re
from collections.abc import Iterator

from frndp.reports.guesses import guess_cautions
from frndp.reports.key_figures import change
from frndp.reports.responders import long_detours, wrong_ways
from frndp.reports.roads import RoadView, is_in_traffic, is_one_sided, weakest_road
from frndp.reports.round_trips import all_trips
from frndp.reports.words import count, duration, rough, sentence, short_road_name, without_flags
from instances import InputWarning
from models.runtime.result import Result, Row

_NOTICEABLE = 0.05  # A round trip that changes by a smaller share is as good as it was.


class PlanWarning(InputWarning):
    """This warning is of a plan's figures. Its result keeps the ``line``, for the summary."""

    def __init__(self, message: str, line: str = "") -> None:
        super().__init__(message)
        self.line = line


def cautions(result: Result, name: str = "the plan") -> list[str]:
    """Return a result's warnings, with those that most affect its meaning first.

    Beside another plan, "the plan" would not say which, so it can be given a ``name``.
    """
    if result.objective is None:
        return doubts_of_the_search(result)
    view = RoadView(result)
    found = [
        *_left_out(result),
        *doubts_of_the_search(result),
        *result.details.get("warnings", ()),
        *_of_an_empty_plan(result),
        *_of_small_gains(result),
        *guess_cautions(view),
        *_of_round_trips(result),
        *(_of_closed_directions(view) if is_in_traffic(result) else _of_routes(result)),
    ]
    return [sentence(name.join(re.split(r"\bthe plan\b", text))) for text in found]


def doubts_of_the_search(result: Result) -> list[str]:
    """Say where a search or its solvers fell short."""
    details = result.details
    found = []
    if result.interrupted:
        found.append("the search was interrupted")
    elif details.get("seeds") == 0 and result.status == "feasible" and result.reserved:
        found.append("the time ran out before the search began; give it a longer --time-limit")
    if "fallback" in details:
        found.append(details["fallback"])
    if details.get("doubts") and (result.lower_bound or details.get("local")):
        found += details["doubts"]
    if details.get("solver_failed") and result.objective is not None:
        found.append("the solver failed on the model; this is the best design known")
    attainable = 1e-10 if result.settings.get("inner") == "compiled" else 1e-7
    if (result.equilibrium_gap or 0.0) > attainable:
        found.append(f"the equilibrium stopped at a relative gap of {result.equilibrium_gap:.1e}")
    return list(map(sentence, found))


def _left_out(result: Result) -> Iterator[str]:
    """Count the evacuees and targets that closed roads cut off, which no figure includes."""
    scenarios: list[Row] = list(result.scenarios)
    if vehicles := max(scenario.get("stranded_vehicles", 0.0) for scenario in scenarios):
        most = "up to " if len(scenarios) > 1 else ""
        yield f"closed roads strand {most}{rough(vehicles, 3)} vehicles, which are not counted"
    for key, fate in (("unreachable", "no way to"), ("no_way_back", "no way back from")):
        if targets := {target for scenario in scenarios for target in scenario.get(key, ())}:
            where = " in some scenario" if len(scenarios) > 1 else ""
            yield f"closed roads leave {fate} {count(len(targets), 'target')}{where}"


def _of_an_empty_plan(result: Result) -> Iterator[str]:
    """Yield the advice that ends the reason for reserving nothing, which the verdict leaves out."""
    reason = result.details.get("no_lane_pays", "")
    if advice := reason.removeprefix(without_flags(reason)).removeprefix("; "):
        yield advice


def _of_small_gains(result: Result) -> Iterator[str]:
    """Warn of lanes that hardly shorten the round trip, and name the setting that may do better."""
    share = change(result.mean_round_trip, result.mean_round_trip_before)
    if not result.reserved or share is None or share <= -_NOTICEABLE:
        return
    fact = "these lanes save responders little"
    if not is_in_traffic(result):
        yield f"{fact}; --responders in-traffic keeps those that pay"
    else:
        advice = "" if is_one_sided(result) else "; try --lanes one-side"
        yield f"{fact}, and may not be worth marking{advice}"


def _of_round_trips(result: Result) -> Iterator[str]:
    """Warn of targets that have no round trip, or that the plan makes wait longer."""
    trips = all_trips(result)
    lacking = {trip["target"] for trip in trips if trip["round_trip"] is None}
    if lacking := lacking - dict(wrong_ways(result)).keys():  # Those have a warning of their own.
        yield f"there is no legal round trip for {count(len(lacking), 'target')}"
    delayed = [
        trip
        for trip in trips
        if (change(trip["round_trip"], trip["round_trip_before"]) or 0.0) > _NOTICEABLE
    ]
    if delayed:
        targets = count(len({trip["target"] for trip in delayed}), "target")
        most = max(trip["round_trip"] - trip["round_trip_before"] for trip in delayed)
        delay = duration(most, result.instance.time_unit)
        yield f"the plan makes the round trip slower for {targets}, by up to {delay}"


def _of_closed_directions(view: RoadView) -> Iterator[str]:
    if closed := int((view.network.lanes[view.reserved_links] <= 1).sum()):
        yield f"the plan closes {count(closed, 'direction')} of single-lane road to the public"


def _of_routes(result: Result) -> Iterator[str]:
    """Warn of the weak points of routes that keep to lanes."""
    if not result.routes:
        return
    network = result.instance
    if against := wrong_ways(result):
        targets = count(len(dict(against)), "target")
        yield f"the way in to {targets} is against one-way traffic; use --routes both"
    if long := len(long_detours(result)):
        targets = count(long, "target")
        yield f"the route to {targets} takes over twice the direct time; limit it with --max-detour"
    road = weakest_road(result)
    if road and road["cut_off"]:
        name = short_road_name(network, network.link_index[road["link"]])
        harm = f"cuts off {len(road['cut_off']):,} of {count(len(result.routes), 'target')}"
        can_mend = not result.settings.get("backup") and result.method != "evaluate"
        yield f"the loss of {name} {harm}{'; try --backup' if can_mend else ''}"
