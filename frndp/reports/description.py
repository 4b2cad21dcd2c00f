"""This module words what ``frndp check`` says of an instance."""

from collections.abc import Sequence

import numpy as np

from frndp.reports.rules import WAYS
from frndp.reports.words import amount, count, distance, duration, rough
from instances import Instance
from instances.places import name_links, name_nodes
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

_LONGEST_ITEM = 250
Findings = dict[str, list[str]]  # sentences, by the title that they stand under


def describe(instance: Instance, found: Findings) -> str:
    """Return the text of a check: the instance's facts, what was found, and the conclusion."""
    lines = [instance.name, *(f"  {fact}" for fact in facts(instance))]
    for title, items in found.items():
        if items:
            lines += [f"{title}:", *map(_bullet, items)]
    return "\n".join([*lines, conclusion(found)])


def _bullet(item: str) -> str:
    """Write an item of a list. A very long one gets a line for each of its clauses."""
    return f"  - {item}".replace("; ", ";\n      " if len(item) > _LONGEST_ITEM else "; ")


def conclusion(found: Findings) -> str:
    """Say in a sentence whether the instance is ready to plan with."""
    doubts = count(len(found["Doubts"]), "doubt")
    if found["Problems"]:
        also = f", and look into {doubts}" if found["Doubts"] else ""
        return f"Not ready to plan: mend {count(len(found['Problems']), 'problem')}{also}."
    if found["Doubts"]:
        return f"You can plan with this, but look into {doubts} before you trust the plan."
    if found["Assumed"] or found["Unusual"]:
        return "Ready to plan, if you agree with what is assumed and noted."
    return "No problems found."


def facts(instance: Instance) -> list[str]:
    """Return sentences on the roads, lanes, sites, evacuees and coordinates of an instance."""
    origins = count((instance.demand > 0).sum(), "place")
    return [
        _roads(instance),
        _room_for_lanes(instance),
        f"{_site_counts(instance)}.",
        f"{amount(instance.demand.sum())} vehicles leave from {origins}.",
        _times_and_capacities(instance),
        f"On lanes of their own, responders need {WAYS[instance.routes]}.",
        _coordinates(instance),
    ]


def _roads(instance: Instance) -> str:
    text = f"{count(instance.n_roads, 'road')} between {instance.n_nodes:,} junctions and ends"
    length = instance.length[instance.road_link].sum()
    if instance.length_unit and length > 0:
        text += f", {distance(instance, length)} in all"
    one_way = 2 * instance.n_roads - instance.n_links
    if not one_way:
        return f"{text}; none is one-way."
    return f"{text}; {one_way:,} {'is' if one_way == 1 else 'are'} one-way."


def _room_for_lanes(instance: Instance) -> str:
    """Count the roads that may give up a lane, and say what responders may do on the others."""
    first = instance.road_link
    is_minor = instance.minor[first] & ~instance.reservable
    classes = instance.road_class[first]
    others = {
        "minor, and used where responders need them": is_minor,
        "shared with evacuees": (classes == "shared") & ~is_minor,
        "barred to responders": (classes == "never") & ~is_minor,
    }
    clauses = [f"{count(instance.reservable.sum(), 'road')} can give up a lane each way"]
    clauses += [
        f"{roads.sum():,} {'is' if roads.sum() == 1 else 'are'} {what}"
        for what, roads in others.items()
        if roads.any()
    ]
    if is_minor.any():
        clauses.append("with --lanes one-side, minor roads can give up a lane too")
    return f"{'; '.join(clauses)}."


def _times_and_capacities(instance: Instance) -> str:
    """Give the range of the roads' times and capacities, in which a wrong unit shows."""
    unit = instance.time_unit
    times = instance.free_flow_time
    fewest = rough(instance.capacity.min(), 4)
    most = rough(instance.capacity.max(), 4)
    text = (
        f"An empty road takes {duration(times.min(), unit)} to {duration(times.max(), unit)}, "
        f"and carries {fewest} to {most} vehicles"
    )
    return f"{text} an hour each way." if unit else f"{text}; the unit of time is not given."


def _coordinates(instance: Instance) -> str:
    if not instance.has_coordinates:
        return "There are no coordinates, so maps will be sketches."
    if not instance.crs:
        return "The coordinates are in no known system, so a GIS cannot place the plan."
    system = "longitude and latitude" if instance.crs == "EPSG:4326" else f"in {instance.crs}"
    return f"The coordinates are {system}."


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


def findings(instance: Instance, warned: Sequence[str] = ()) -> Findings:
    """List what was assumed, what is unusual but harmless, the doubts, and what stops a solve.

    The doubts begin with all that the readers ``warned`` of.
    """
    no_exits = ["there are no exits; give them with --area, --exits or --sites"]
    problems = cut_off_problems(instance) if instance.is_exit.any() else no_exits
    needed_lanes, harmless_lanes = _single_lanes(instance)
    own = [*implausible_values(instance), *_doubts(instance, needed_lanes)]
    doubts = [text for text in warned if text.removeprefix(f"{instance.name}: ") not in own]
    return {
        "Assumed": [note for note in instance.notes if note not in warned],
        "Unusual": _oddities(instance, harmless_lanes),
        "Doubts": list(dict.fromkeys([*doubts, *own])),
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
        f"targets {name_nodes(instance, unserved)} have no way to any hospital, which responders "
        f"in traffic need; {remedy}"
    ]


def _lost_targets(instance: Instance) -> Mask:
    """Mark the targets that have a route only if the closed roads are opened."""
    _, with_closures = cut_off(instance, closures=True)
    _, without = cut_off(instance, closures=False)
    return np.logical_or.reduce([with_closures[way] & ~without[way] for way in without])


def _doubts(instance: Instance, needed_lanes: Mask) -> list[str]:
    """List what may be meant, but would make a plan wrong or pointless if it is not."""
    hospitals_lost = without_hospital(instance, closures=True) & ~without_hospital(instance)
    links = {
        "roads with no capacity, which carry no evacuees": instance.capacity == 0,
        "single lanes that evacuees need, which may rule out a plan that keeps responders to "
        "lanes": needed_lanes,
    }
    nodes = {
        "evacuees that the closures leave no way out": stranded_by_closures(instance),
        "targets that the closures cut off": _lost_targets(instance),
        "targets that the closures leave no way to a hospital": hospitals_lost,
        "hospitals that no target has a way to": unreached_hospitals(instance),
        IDLE_PRIORITIES: idle_priorities(instance),
    }
    found = [*_guessed_lanes(instance), *_listed(instance, links, nodes)]
    if not instance.demand.any():
        found.append("there are no evacuees; give --population or --demand")
    if not instance.is_target.any():
        found.append("there are no targets; give --find-targets or --sites")
    return found


def _single_lanes(instance: Instance) -> tuple[Mask, Mask]:
    """Mark the links that close to the public if reserved, as either needed or harmless.

    They are needed if some evacuees would have no way out with all of them reserved.
    """
    single = (instance.lanes == 1) & instance.reservable[instance.road_of]
    are_needed = False
    if (single & ~instance.closed).any():
        stranded = stranded_by_closures(instance.replace(closed=instance.closed | single))
        are_needed = bool((stranded & ~stranded_by_closures(instance)).any())
    return single & are_needed, single & (not are_needed)


def _guessed_lanes(instance: Instance) -> list[str]:
    guessed = roads_with(instance.road_of, instance.guessed_lanes)
    if not guessed.any():
        return []
    text = f"the number of lanes is guessed on {count(guessed.sum(), 'road')}"
    if among := (guessed & instance.reservable).sum():
        text += f", {among:,} of them among the {instance.reservable.sum():,} that can give one up"
    return [f"{text}; correct the main ones with --overrides"]


def _oddities(instance: Instance, harmless_lanes: Mask) -> list[str]:
    """List what is out of the ordinary, and does a plan no harm."""
    links = {
        "closed roads, which nobody drives": instance.closed,
        "roads that take no time": instance.free_flow_time == 0,
        "roads that end where they start, and are never used": instance.tail == instance.head,
        "single lanes, which close to the public if reserved": harmless_lanes,
    }
    nodes = {
        "vehicles that start at an exit, and leave at once": instance.is_exit
        & (instance.demand > 0),
        "targets at entry points, which need no route": instance.is_entry & instance.is_target,
    }
    return _listed(instance, links, nodes)


def _listed(instance: Instance, links: dict[str, Mask], nodes: dict[str, Mask]) -> list[str]:
    """Follow each description with the names of its roads or places, if it has any."""
    found = []
    for what, chosen in links.items():
        _, first_of_road = np.unique(instance.road_of[chosen], return_index=True)
        if chosen.any():
            one_each = np.flatnonzero(chosen)[first_of_road]
            found.append(f"{what}: {name_links(instance, one_each, 3)}")
    return found + [
        f"{what}: {name_nodes(instance, chosen)}" for what, chosen in nodes.items() if chosen.any()
    ]
