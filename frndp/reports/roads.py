"""This module arranges a result by road, as maps show it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from instances import Instance
from instances.designs import read_design
from instances.errors import OptionError
from instances.roads import roads_with
from instances.types import Floats, Mask
from models.runtime.capacity import capacity_left
from models.runtime.result import Result, Row

# Each colour means one thing, on every page. None is near the backdrop's light blue and light grey.
COLOURS = {
    # A plan's lanes
    "reserved": "#0072B2",
    "closing": "#062F5C",  # a lane that closes its direction to the public
    "backup": "#5E3C99",
    "spare": "#CC79A7",
    "traffic": "#00C2D1",  # a road that responders drive with no lane
    # Two designs that are compared
    "shown": "#4CBB17",  # only of the design that is shown, or edited
    "other": "#A9713A",  # only of the one that it is set against
    # Round trips
    "route": "#E6007E",  # with the plan
    "before": "#00574B",  # with nothing reserved
    # Sites
    "exit": "#009E73",
    "entry": "#FFF35C",
    "hospital": "#E31A1C",
    "evacuees": "#C9A8FF",  # where they start
    "drawn": "#FF7F7F",  # what the user has drawn
    # Roads
    "road": "#B4B9BD",  # one with nothing on it
    "reservable": "#7C8CE0",
    "narrow": "#8A8F00",  # guessed to be too narrow to reserve
    "closed": "#4D4D4D",
    "weakest": "#C013E0",
    "cut": "#000000",  # It sets the clearance.
    "problem": "#8E0152",  # what is cut off, or stops a solve
    # The page itself.
    "paper": "#FFFFFF",
    "ink": "#1C2429",
    "soft": "#56626A",
    "rule": "#D9DEE2",
    "warning": "#FFF1C2",
}
# Targets, the dots of guessed lanes, and control points are known by their shapes alone.
COLOURS |= {"target": COLOURS["paper"], "guessed": COLOURS["paper"], "control": COLOURS["ink"]}
# The least ratio of flow to capacity, label, colour and relative width of each class. The colours
# run from light to dark, so that they survive any colour blindness.
LOAD_CLASSES = (
    (0.0, "No evacuees", COLOURS["road"], 0.7),
    (1e-9, "Under half of capacity", "#8F897D", 1.0),
    (0.5, "Half to full capacity", "#F5C342", 1.4),
    (1.0, "Over capacity", "#E8710A", 1.8),
    (2.0, "Over twice capacity", "#7A1500", 2.2),
)
# The fewest vehicles that wait on a road in a simulation, and the colour and width of such a queue.
QUEUE_CLASSES = (
    (1, "#F7A1E4", 1.8),
    (10, "#D45FD0", 2.3),
    (50, "#94219B", 2.8),
    (200, "#43063F", 3.3),
)
SERIES_COLOURS = ("#887799", "#115500", "#995555", "#88AA66", "#0066EE", "#555522")  # of charts
# What the page and the tables both give of a scenario.
SCENARIO_FIGURES = ("name", "weight", "vehicles", "total", "nothing_reserved", "shortest_paths")


class Traffic(NamedTuple):
    """Traffic holds each link's evacuee flow, time and load (its flow over its capacity).

    A closed link has NaN for its time and load.
    """

    flow: Floats
    time: Floats
    load: Floats


def is_in_traffic(result: Result) -> bool:
    """Tell whether a result was planned for responders who drive among the evacuees."""
    return result.settings.get("responders") == "in-traffic"


def is_one_sided(result: Result) -> bool:
    """Tell whether a result's lanes are on one side of their roads, and driven both ways."""
    return result.settings.get("lanes") == "one-side"


def reserved_links(result: Result) -> Mask:
    """Mark the links that give up a lane: all those of a reserved road, or only its one side."""
    network = result.instance
    named = np.zeros(network.n_links, dtype=bool)
    named[[network.link_index[road["link"]] for road in result.reserved]] = True
    return named if is_one_sided(result) else roads_with(network.road_of, named)[network.road_of]


def all_routes(result: Result) -> Sequence[Row]:
    """Return the routes of every scenario, each with its response time in traffic.

    Older results do not hold that time, so it is computed for them.
    """
    own = [route for scenario in result.scenarios for route in scenario.get("routes", ())]
    routes = own or result.routes
    if all("response_time_in_traffic" in route for route in routes):
        return routes
    network = result.instance
    jammed = np.array([scenario["time"] for scenario in result.scenarios], dtype=float)
    jammed[:, reserved_links(result)] = np.nan
    times = np.fmax(jammed, network.free_flow_time)
    paths = ([network.link_index[link] for link in route["links"]] for route in routes)
    return [
        route | {"response_time_in_traffic": float(times[:, path].sum(axis=1).max())}
        for route, path in zip(routes, paths, strict=True)
    ]


def weakest_road(result: Result) -> Row | None:
    """Return a result's weakest road, and compute it for a result that predates the field."""
    if "routes" in result.settings or not result.routes:
        return result.weakest_road
    from models.problem import Problem  # These load Numba, which only old results need.
    from models.runtime import routes

    design = read_design(result.instance, result.reserved)
    flows = (scenario["flow"] for scenario in result.scenarios)
    return routes.weakest_road(
        Problem(result.instances).forests, design, list(map(np.array, flows))
    )


def clearance_of(result: Result, number: int) -> Row:
    """Return a scenario's fields, and compute those on clearance if the result predates them."""
    scenario = result.scenarios[number]
    instance = result.instances[number]
    if "least_clearance" in scenario:
        return scenario
    from models.runtime.clearance import clearance_fields

    carried = instance.replace(
        demand=instance.demand * ~instance.node_mask(scenario.get("stranded", ()))
    )
    return scenario | clearance_fields(carried, scenario, read_design(instance, result.reserved))


class RoadView:
    """A road view holds a plan as masks of roads, and gives the traffic with and without it.

    ``serves`` counts the targets whose routes use each road. ``in_traffic`` marks the roads that
    are on a route but not reserved. Two masks are of links: ``reserved_links`` give up a lane, and
    ``shut_sides`` are the sides of roads that this closes to the public, if lanes are on one side.
    """

    def __init__(self, result: Result) -> None:
        if result.objective is None:
            raise OptionError(f"there is no design to show: the result is {result.status}")
        self.result = result
        self.network = result.instance
        network = self.network
        self.reserved = self.roads(result.reserved)
        self.reserved_links = reserved_links(result)
        self.shut_sides: Mask = self.reserved_links & (network.lanes <= 1) & is_one_sided(result)
        self.spare = self.roads(road for road in result.reserved if road["spare"])
        self.backup = self.roads(road for road in result.reserved if road.get("backup"))
        self.weakest = self.roads(filter(None, [weakest_road(result)]))
        self.critical = self.roads(result.critical_roads)
        self.routes = all_routes(result)
        served = {
            (road, route["target"])
            for route in self.routes
            for way in (route, route.get("way_out"))
            for road in self.roads_of(way)
        }
        self.serves = np.bincount([road for road, _ in served], minlength=network.n_roads)
        self.serves[self.spare] = 0  # Responders may drive the other side of a spare lane's road.
        self.in_traffic: Mask = (self.serves > 0) & ~self.reserved
        self.is_target: Mask = np.any([instance.is_target for instance in result.instances], axis=0)
        self.guessed: Mask = roads_with(network.road_of, network.guessed_lanes)
        self.reverse_link = network.reverse_link[network.road_link]

    def roads_of(self, way: Row | None) -> list[int]:
        """Return the road of each of a route's ``links``, or no roads if there is no route."""
        links = [self.network.link_index[link] for link in (way["links"] if way else ())]
        return list(self.network.road_of[links].tolist())

    def roads(self, records: Iterable[Row]) -> Mask:
        """Mark the roads that some records name by their ``link``."""
        roads = self.roads_of({"links": [record["link"] for record in records]})
        return np.isin(np.arange(self.network.n_roads), roads)

    def cut(self, scenario: int) -> Mask:
        """Mark the roads that set a scenario's least clearance."""
        return self.roads(clearance_of(self.result, scenario)["cut"])

    def closed(self, scenario: int) -> Mask:
        """Mark the roads that have a closed link in a scenario."""
        instance = self.result.instances[scenario]
        return roads_with(instance.road_of, instance.closed)

    def closing(self) -> Mask:
        """Mark the roads whose lane on one side closes that direction to the public."""
        return roads_with(self.network.road_of, self.shut_sides)

    def routes_in(self, scenario: int) -> Sequence[Row]:
        """Return a scenario's own routes, or the common ones if it has none of its own."""
        return list(self.result.scenarios[scenario].get("routes", self.routes))

    def traffic(self, scenario: int = 0, *, before: bool = False) -> Traffic:
        """Return a scenario's traffic under the plan or, with ``before``, with nothing reserved.

        All its values are NaN if the result does not hold that traffic.
        """
        if not 0 <= scenario < len(self.result.scenarios):
            raise OptionError(f"scenario must be from 0 to {len(self.result.scenarios) - 1}")
        stored: Row = self.result.scenarios[scenario]
        instance = self.result.instances[scenario]
        suffix = "_before" if before else ""
        flow, time = (
            np.array(stored[name + suffix] or [None] * instance.n_links, dtype=float)
            for name in ("flow", "time")
        )
        capacity = capacity_left(instance, stored, self.reserved, before)
        return Traffic(flow, time, flow / np.where(capacity > 0, capacity, np.nan))

    def busier(self, traffic: Traffic) -> np.ndarray:
        """Return, for each road, its link with the higher load, which is an open one if any is."""
        load = np.append(np.nan_to_num(traffic.load, nan=-1.0), -1.0)
        first = self.network.road_link
        return np.where(load[self.reverse_link] > load[first], self.reverse_link, first)


def own_entries(network: Instance) -> Mask:
    """Mark the entry points that need a symbol of their own: all, unless they equal the exits."""
    return network.is_entry & (network.is_entry != network.is_exit).any()


def load_class(load: Floats) -> np.ndarray:
    """Return the position of each load's class in ``LOAD_CLASSES``."""
    return np.searchsorted([least for least, *_ in LOAD_CLASSES], np.nan_to_num(load), "right") - 1
