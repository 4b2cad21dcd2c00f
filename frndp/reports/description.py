"""This module words what ``frndp check`` says of an instance."""

import numpy as np

from frndp.reports.words import amount, count
from instances import Instance
from instances.errors import some
from instances.plausibility import implausible_values
from instances.priorities import IDLE_PRIORITIES, idle_priorities
from instances.reach import (
    cut_off,
    cut_off_problems,
    stranded_by_closures,
    unreached_hospitals,
    without_hospital,
)
from instances.roads import roads_with
from instances.types import Mask


def describe(instance: Instance, found: dict[str, list[str]]) -> str:
    """Return the text of a check: the instance's facts, and then what ``findings`` found."""
    lines = [instance.name, *(f"  {fact}" for fact in facts(instance))]
    for title, items in found.items():
        if items:
            lines += [f"{title}:", *(f"  - {item}" for item in items)]
    if not found["Problems"]:
        lines.append("No problems found.")
    return "\n".join(lines)


def facts(instance: Instance) -> list[str]:
    """Return lines on the size, sites, demand, units and coordinates of an instance."""
    classes = instance.road_class[instance.road_link]
    one_way = 2 * instance.n_roads - instance.n_links
    coordinates = "none" if not instance.has_coordinates else instance.crs or "in an unknown system"
    lines = [
        f"{count(instance.n_nodes, 'node')}, {count(instance.n_links, 'link')}, "
        f"{count(instance.n_roads, 'road')} ({one_way:,} one-way)",
        "roads: "
        + ", ".join(f"{(classes == k).sum():,} {k}" for k in ("reserve", "shared", "never")),
        _site_counts(instance),
        f"{amount(instance.demand.sum())} vehicles at {count((instance.demand > 0).sum(), 'node')}",
        f"free-flow times {amount(instance.free_flow_time.min())} to "
        f"{amount(instance.free_flow_time.max())} {instance.time_unit or '(unit not given)'}, "
        f"capacities {amount(instance.capacity.min())} to {amount(instance.capacity.max())}",
        f"coordinates: {coordinates}",
        f"routes: {instance.routes}",
    ]
    guessed = roads_with(instance.road_of, instance.guessed_lanes)
    if guessed.any():
        among = f"{(guessed & instance.reservable).sum():,} of the {instance.reservable.sum():,}"
        lines.append(
            f"lanes: guessed on {count(guessed.sum(), 'road')}; {among} that can be reserved"
        )
    return lines


def _site_counts(instance: Instance) -> str:
    """Count the sites of each kind, and give the range of the priorities if there are any."""
    targets = count(instance.is_target.sum(), "target")
    priorities = instance.priority[instance.is_target]
    if (priorities != 1).any():
        targets += f" (priorities {priorities.min():g} to {priorities.max():g})"
    counts = [count(instance.is_exit.sum(), "exit"), count(instance.is_entry.sum(), "entry point")]
    counts.append(targets)
    if instance.is_hospital.any():
        counts.append(count(instance.is_hospital.sum(), "hospital"))
    return ", ".join(counts)


def findings(instance: Instance) -> dict[str, list[str]]:
    """List what was assumed, what is unusual, and the problems that would stop a solve."""
    no_exits = ["there are no exits; give them with --area, --exits or --sites"]
    problems = cut_off_problems(instance) if instance.is_exit.any() else no_exits
    return {
        "Assumed": list(instance.notes),
        "Unusual": [*implausible_values(instance), *_oddities(instance)],
        "Problems": [*problems, *_hospital_problems(instance)],
    }


def _hospital_problems(instance: Instance) -> list[str]:
    """Return a sentence for the targets that have no way to any hospital, if there are some."""
    unserved = without_hospital(instance)
    if not unserved.any():
        return []
    remedy = "connect them, or leave them out with --drop-unreachable"
    if np.array_equal(unserved, instance.is_target):
        remedy = "give a hospital that responders can drive to"
    return [
        f"targets {some(instance.ids(unserved))} have no way to any hospital, which responders in "
        f"traffic need; {remedy}"
    ]


def _lost_targets(instance: Instance) -> Mask:
    """Mark the targets that have a route only if the closed roads are opened."""
    _, with_closures = cut_off(instance, closures=True)
    _, without = cut_off(instance, closures=False)
    return np.logical_or.reduce([with_closures[way] & ~without[way] for way in without])


def _oddities(instance: Instance) -> list[str]:
    closing = (instance.lanes == 1) & instance.reservable[instance.road_of]
    found = [
        f"{what}: {instance.link_list(links, 4)}"
        for what, links in (
            ("links with no capacity, which carry no evacuees", instance.capacity == 0),
            ("closed links, which nobody drives", instance.closed),
            ("links that take no time", instance.free_flow_time == 0),
            ("loops, which are never used", instance.tail == instance.head),
            ("single-lane links, which close when reserved", closing),
        )
        if links.any()
    ]
    found += [
        f"{what}: {some(instance.ids(nodes))}"
        for what, nodes in (
            ("evacuees that the closures leave no way out", stranded_by_closures(instance)),
            ("targets that the closures cut off", _lost_targets(instance)),
            (
                "targets that the closures leave no way to a hospital",
                without_hospital(instance, closures=True) & ~without_hospital(instance),
            ),
            ("hospitals that no target has a way to", unreached_hospitals(instance)),
            (IDLE_PRIORITIES, idle_priorities(instance)),
            ("demand at exits, which leaves at once", instance.is_exit & (instance.demand > 0)),
            (
                "targets at entry points, which need no route",
                instance.is_entry & instance.is_target,
            ),
        )
        if nodes.any()
    ]
    has_any = {"evacuees": instance.demand.any(), "targets": instance.is_target.any()}
    return found + [f"there are no {what}" for what, present in has_any.items() if not present]
