"""Responders need routes from a design, and evacuees answer it with an equilibrium."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from instances.instance import Instance
from instances.types import Ints, Mask
from models.clearance.limit import ClearanceLimit
from models.compiler.parts import Follower, Place
from models.kernels.graph import Graph
from models.problem import count_route_variables
from models.routing.forest import Forest
from models.routing.trips import Trips

_USUAL_QUANTILE = 0.75  # of the free-flow times, which stands for a usual link's
_LEAST_UNIT = 1e-3  # of the total time of sending everyone along one usual link


@dataclass(frozen=True, eq=False)
class Responders:
    """Responders need a forest of routes for each way, and for each set of closures.

    Attributes
    ----------
    forests
        These are the routes. The first is the outer model's ``route``, as an edit left it.
    stock_forests
        These are the same before any edit. The rule on spare roads is declared over them.
    backups
        These are the routes that must survive the loss of a road.
    required_forests
        Paths alone are known to decide these forests and backups. Any other is left to its rows.
    no_spare
        This is true if the shipped rule on spare roads applies, rather than none or its rows.
    other_targets
        An edit left these targets rows that are no plain path's, so the first forest lacks them.
    trips
        With responders in traffic, these are each scenario's round trips, and the one forest has
        no targets. On lanes, there are none.
    watched
        The leader's rows or costs hold these times in ways that neither a limit of the trips nor a
        cost of the goal can stand for.
    """

    forests: list[Forest]
    stock_forests: list[Forest]
    backups: list[Forest]
    required_forests: list[Forest]
    no_spare: bool
    other_targets: tuple[int, ...] = ()
    trips: tuple[Trips, ...] = ()
    watched: tuple[Place, ...] = ()

    @property
    def first(self) -> Forest:
        """Return the forest that gives the response times."""
        return self.forests[0]

    @property
    def targets(self) -> Ints:
        """Return the nodes whose first routes are paths over what a design opens."""
        return self.first.targets

    @property
    def graph(self) -> Graph:
        """Return the links that the first routes could use under some design."""
        return self.first.graph

    @cached_property
    def is_gate(self) -> Mask:
        """Mark the switches without which responders cannot use some link."""
        return np.isin(np.arange(len(self.first.allowed)), self.first.gate)

    @property
    def route_variables(self) -> int:
        """Count the variables that the whole outer model would need for its routes."""
        return count_route_variables(self.forests, self.backups, self.no_spare)


@dataclass(frozen=True, eq=False)
class Evacuees:
    """Evacuees follow the design, in one equilibrium for each scenario.

    Attributes
    ----------
    followers
        Each holds the inner model of one scenario.
    closable
        This marks the links that close to evacuees when their road is reserved.
    clearances
        Maximum flows can judge these limits on clearance. Any other is left to its rows.
    """

    followers: list[Follower]
    closable: Mask
    clearances: list[ClearanceLimit]

    @cached_property
    def scenarios(self) -> tuple[Instance, ...]:
        """Return the scenarios, with the demand and link data that the inner models declare."""
        return tuple(follower.instance for follower in self.followers)

    @property
    def least_units(self) -> list[float]:
        """Return, by scenario, the least total time that may serve as a solver's unit of cost.

        A smaller unit would make the solver's coefficients vast.
        """
        units = []
        for scenario in self.scenarios:
            times = scenario.free_flow_time[scenario.free_flow_time > 0]
            usual = np.quantile(times, _USUAL_QUANTILE) if len(times) else 0.0
            units.append(float(_LEAST_UNIT * usual * scenario.demand.sum()))
        return units
