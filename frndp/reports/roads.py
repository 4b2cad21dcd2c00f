"""A result by road, as maps show it."""

from typing import NamedTuple

import numpy as np

from instances.designs import read_design
from instances.errors import OptionError
from instances.types import Floats, Mask
from models.runtime.result import Result

# Okabe and Ito's colours; load runs from light to dark, so it survives any colour blindness.
COLOURS = {"reserved": "#0072B2", "spare": "#CC79A7", "exit": "#009E73", "route": "#000000"}
# The least ratio of flow to capacity, label, colour and relative width of each class.
LOAD_CLASSES = (
    (0.0, "No evacuees", "#c4c8cb", 0.7),
    (1e-9, "Under half of capacity", "#8f897d", 1.0),
    (0.5, "Half to full capacity", "#f5c342", 1.4),
    (1.0, "Over capacity", "#e8710a", 1.8),
    (2.0, "Over twice capacity", "#7a1500", 2.2),
)


class Traffic(NamedTuple):
    """By link. A closed link has no time and no load."""

    flow: Floats
    time: Floats
    load: Floats


class RoadView:
    """Masks of roads, and the traffic before and after."""

    def __init__(self, result: Result) -> None:
        if result.objective is None:
            raise OptionError(f"there is no design to show: the result is {result.status}")
        self.result, self.network = result, result.instance
        network = self.network
        self.link_at = {link: k for k, link in enumerate(network.link_ids)}
        self.reserved = read_design(network, result.reserved)
        self.spare = read_design(network, [road for road in result.reserved if road["spare"]])
        self.routes = [[self.link_at[link] for link in route["links"]] for route in result.routes]
        driven = network.road_of[[link for route in self.routes for link in route]]
        self.serves = np.bincount(driven, minlength=network.n_roads)
        self.in_traffic: Mask = (self.serves > 0) & ~self.reserved
        self.is_target: Mask = np.any([one.is_target for one in result.instances], axis=0)
        self.reverse_link = np.full(network.n_roads, -1)
        second = np.setdiff1d(np.arange(network.n_links), network.road_link)
        self.reverse_link[network.road_of[second]] = second

    def traffic(self, scenario: int = 0, *, before: bool = False) -> Traffic:
        """With the plan, or with nothing reserved; all missing if that was not computed."""
        if not 0 <= scenario < len(self.result.scenarios):
            raise OptionError(f"scenario must be from 0 to {len(self.result.scenarios) - 1}")
        stored, instance = self.result.scenarios[scenario], self.result.instances[scenario]
        flow, time = (
            np.array(stored[name + "_before" * before] or [None] * instance.n_links, dtype=float)
            for name in ("flow", "time")
        )
        taken = 0 if before else self.reserved[instance.road_of]
        capacity = instance.capacity * (1 - taken / instance.lanes)
        capacity = np.array(stored.get("capacity" + "_before" * before, capacity))
        return Traffic(flow, time, flow / np.where((capacity > 0) & (time >= 0), capacity, np.nan))

    def busier(self, traffic: Traffic) -> np.ndarray:
        """For each road, its link with the higher load."""
        load = np.append(np.nan_to_num(traffic.load), -1.0)
        first = self.network.road_link
        return np.where(load[self.reverse_link] > load[first], self.reverse_link, first)


def load_class(load: Floats) -> np.ndarray:
    """Positions in LOAD_CLASSES."""
    return np.searchsorted([least for least, *_ in LOAD_CLASSES], np.nan_to_num(load), "right") - 1
