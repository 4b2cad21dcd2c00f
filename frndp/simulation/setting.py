"""This module prepares one scenario in seconds and metres, under each design."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frndp.simulation.ways import (
    Paths,
    Trip,
    choose_trips,
    fastest_paths,
    planned_paths,
    scenario_trips,
)
from instances import Instance, OptionError
from instances.formats.geometry import on_earth
from instances.types import Floats, Mask
from instances.units import METRES, check_time_unit, per_hour
from models.clearance.cuts import tightest_cut
from models.runtime.evaluation import Evaluator
from models.runtime.feasibility import shortest_path_design
from models.runtime.result import Row
from models.runtime.variables import declared_capacities

_USUAL_SPEED = 50 / 3.6  # metres a second, where nothing gives a length


class Case(NamedTuple):
    """A case holds one design, with its equilibrium and its responders' ways.

    ``demand`` and ``stranded`` are by node, and the other arrays are by link. ``has_lane`` marks
    the links along which responders have a lane, which on one side includes the opposite link.
    ``priorities`` lists the targets that count in the mean round trip.
    """

    has_lane: Mask
    capacity: Floats
    flows: Floats
    demand: Floats
    stranded: Floats
    trips: dict[int, Trip]  # by target
    priorities: dict[int, float]
    response_weight: float
    static_total: float
    least_clearance: float


def seconds_per_unit(instance: Instance, unit: str | None) -> float:
    """Return the seconds in the instance's unit of time, or in ``unit`` if it has none."""
    check_time_unit(unit, instance.time_unit)
    in_an_hour = per_hour(unit or instance.time_unit)
    if in_an_hour is None:
        raise OptionError(
            f"{instance.name} does not say whether its times are in s, min or h; give --time-unit. "
            "Its capacities are then taken to be vehicles an hour"
        )
    return 3600 / in_an_hour


def link_metres(instance: Instance, unit: str | None, seconds: Floats) -> tuple[Floats, list[str]]:
    """Return each link's length in metres, and a note if some had to be estimated.

    The length sets how many vehicles can queue on the link.
    """
    own = METRES.get((instance.length_unit or "").lower())
    if unit is not None and (unit not in METRES or own not in (None, METRES[unit])):
        raise OptionError(
            f"length_unit must be {instance.length_unit if own else 'm, km, foot or mile'}"
        )
    metres = instance.length * (METRES[unit] if unit else own or np.nan)
    missing = np.isnan(metres)
    if not missing.any():
        return metres, []
    guess = seconds * _USUAL_SPEED
    source = "that of their time at 50 km/h"
    if instance.crs and instance.has_coordinates:
        points = on_earth(instance.x, instance.y, instance.crs)
        straight = np.linalg.norm(points[instance.tail] - points[instance.head], axis=1)
        if np.isfinite(straight).all():
            guess = straight
            source = "the distance between their nodes"
    note = f"{missing.sum():,} links have no known length, and take {source}"
    if np.isfinite(instance.length[missing]).any():
        note += "; --length-unit would use their own"
    return np.where(missing, guess, metres), [note]


def make_cases(
    evaluator: Evaluator, design: Mask, number: int, routes: Sequence[Row]
) -> dict[str, Case]:
    """Return the cases of a plan, of nothing reserved and of shortest-path lanes, by name.

    ``number`` is the scenario's, and ``routes`` are the plan's own in that scenario.
    """
    problem = evaluator.problem
    direct = shortest_path_design(problem)
    planned = planned_paths(problem.declared.instances[number], routes)
    fastest = planned
    if not problem.declared.is_in_traffic:
        fastest = planned | fastest_paths(problem, number, direct, planned)
    return {
        "plan": make_case(evaluator, number, design, planned),
        "nothing_reserved": make_case(evaluator, number, np.zeros_like(direct), fastest),
        "shortest_paths": make_case(evaluator, number, direct, fastest),
    }


def make_case(evaluator: Evaluator, number: int, design: Mask, on_lanes: Paths) -> Case:
    """Return a design's case. A target with no legal way may borrow its path in ``on_lanes``.

    The design may leave some evacuees no way out, and those count as stranded.
    """
    problem = evaluator.problem
    declared = problem.declared
    solver = evaluator.compiled[number]
    given = declared.instances[number]
    instance = solver.instance
    delay = solver.delay(design)
    is_cut_off = solver.stranded(delay)
    solver = solver.without(is_cut_off)
    equilibrium = solver.attempt(design, None, 1e-8, None)
    reserved = design[problem.network.road_of]
    usual = given.capacity * (1 - reserved / given.lanes)
    capacity = np.array(declared_capacities(problem, number, design).get("capacity", usual)).clip(0)
    capacity *= ~given.closed & ((delay.base < np.inf) | ~given.evacuee_links)
    has_lane = reserved.copy()
    if declared.opposite is not None:
        has_lane &= ~given.closed
        has_lane |= (declared.opposite >= 0) & has_lane[declared.opposite]
    trips = choose_trips(problem, number, design, equilibrium.times, on_lanes)
    # On lanes, no design changes which ways there are. In traffic, a baseline may lack some.
    counted = [
        target
        for target in scenario_trips(problem, number).targets.tolist()
        if declared.is_in_traffic or None not in (trips[target].way_in, trips[target].way_back)
    ]
    return Case(
        has_lane=has_lane,
        capacity=capacity,
        flows=equilibrium.flows,
        demand=instance.demand * ~is_cut_off,
        stranded=instance.demand * is_cut_off + given.demand - declared.scenarios[number].demand,
        trips=trips,
        priorities={target: float(given.priority[target]) for target in counted},
        response_weight=declared.response_weight if declared.is_in_traffic else 1.0,
        static_total=equilibrium.total,
        least_clearance=tightest_cut(solver.network.graph, solver.network.demand, capacity).time,
    )
