"""This module puts a stress test into plain words."""

from collections.abc import Sequence
from typing import Protocol

from frndp.reports.roads import is_in_traffic
from frndp.reports.words import (
    count,
    duration,
    node_names,
    percent,
    road_name,
    rough,
    short_road_name,
    shortened,
    text_table,
)
from models.runtime.result import Result, Row

_SHOWN = 6
_NAME_WIDTH = 60
_IN_TRAFFIC = (
    "Responders may leave their lanes. A delay is that of a round trip: first in the plan's\n"
    "traffic, and then once the evacuees have rerouted round the loss."
)


class Tested(Protocol):
    """This protocol lists what reports need of a ``Stress``."""

    @property
    def result(self) -> Result:
        """Return the plan that was tested."""

    @property
    def roads(self) -> Sequence[Row]:
        """Return a row for each road, on what its loss does."""

    @property
    def targets(self) -> Sequence[Row]:
        """Return a row for each target, with its chance of being reached."""

    @property
    def samples(self) -> int:
        """Return the number of samples of damage."""

    @property
    def notes(self) -> list[str]:
        """Return the caveats on the figures."""


def rankings(roads: Sequence[Row]) -> dict[str, Sequence[Row]]:
    """List, for each kind of harm, the roads whose loss causes it, with the worst first."""

    def by(key: str) -> Sequence[Row]:
        harmful = (road for road in roads if (road.get(key) or 0) > 0)
        return sorted(harmful, key=lambda road: -road[key])

    return {
        "cut off or delay responders": [road for road in roads if road["cut_off"] or road["delay"]],
        "delay responders once evacuees have rerouted": by("delay_after_rerouting"),
        "slow the evacuation": by("added_evacuation_time"),
        "strand evacuees": by("stranded_vehicles"),
    }


def worst_loss(tested: Tested) -> str:
    """Say which road's loss is the worst for responders, and which for evacuees."""
    network = tested.result.instance
    ranked = rankings(tested.roads)
    harms = []
    for road in ranked["cut off or delay responders"][:1]:
        harm = f"delays responders by up to {duration(road['delay'] or 0.0, network.time_unit)}"
        if road["cut_off"]:
            harm = f"cuts off {count(len(road['cut_off']), 'target')}"
        harms.append((road, harm))
    for road in (ranked["strand evacuees"] or ranked["slow the evacuation"])[:1]:
        harm = f"strands {rough(road['stranded_vehicles'], 3)} vehicles"
        if not road["stranded_vehicles"]:
            share = road["added_evacuation_time"] / (tested.result.evacuation_time or 1.0)
            harm = f"slows evacuees by {percent(share)}"
        harms.append((road, harm))
    if not harms:
        return "No loss of one road cuts off or delays responders, or strands or slows evacuees."
    clauses = (
        f"{short_road_name(network, network.link_index[road['link']])} {harm}"
        for road, harm in harms
    )
    return f"The worst losses: {', and '.join(clauses)}."


def stress_text(tested: Tested) -> str:
    """Return a table of the worst losses of each kind, and then the targets' chances."""
    result = tested.result
    roads = tested.roads
    names = " + ".join(instance.name for instance in result.instances)
    parts = [
        f"{names}: the loss of each of {count(len(roads), 'road')}, one at a time",
        *([_IN_TRAFFIC] if is_in_traffic(tested.result) else []),
        *(_roads(tested, harm, ranked) for harm, ranked in rankings(roads).items() if ranked),
        _chances(tested),
        *(f"Note: {note}." for note in tested.notes),
    ]
    return "\n\n".join(parts)


def _roads(tested: Tested, harm: str, roads: Sequence[Row]) -> str:
    """Tabulate the worst losses of one kind, with only the worst piece of each named street."""
    result = tested.result
    unit = result.instance.time_unit
    delays = {"delay": "worst delay"}
    if is_in_traffic(tested.result):
        delays["delay_after_rerouting"] = "after rerouting"
    total = result.evacuation_time
    streets: dict[object, Row] = {}
    for number, road in enumerate(roads):
        streets.setdefault(road["name"] or number, road)
    rows = [
        [
            shortened(road_name(result.instance, road), _NAME_WIDTH),
            f"{len(road['cut_off']):,}",
            *("-" if road[key] is None else duration(road[key], unit) for key in delays),
            "-"
            if road["added_evacuation_time"] is None or not total
            else f"{round(road['added_evacuation_time'] / total, 3) + 0.0:+,.1%}",
            f"{road['stranded_vehicles']:,.0f}",
        ]
        for road in list(streets.values())[:_SHOWN]
    ]
    header = ("road", "targets cut off", *delays.values(), "evacuation time", "vehicles stranded")
    return f"Losses that {harm} ({len(roads):,}):\n{text_table(header, rows)}"


def _chances(tested: Tested) -> str:
    """Tabulate the targets that are least likely to be reached."""
    if not tested.samples:
        return (
            "For each target's chance of being reached, give --damage-probability, or solve with "
            "a failure_probability column."
        )
    rows = [
        [
            node_names(tested.result.instance, [target["target"]]),
            *(f"{target[key]:.1%}" for key in ("chance", "chance_on_any_road")),
        ]
        for target in tested.targets[:_SHOWN]
    ]
    chances = [target["chance"] for target in tested.targets]
    what = "being reached and brought back" if is_in_traffic(tested.result) else "being reached"
    return (
        f"Chance of {what}, from {count(tested.samples, 'sample')} of damage (standard "
        f"error under {0.5 / tested.samples**0.5:.1%}): {sum(chances) / len(chances):.1%} on "
        f"average. The least:\n{text_table(('target', 'on this plan', 'on any road'), rows)}"
    )
