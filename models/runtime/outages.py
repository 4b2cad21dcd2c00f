"""This module finds what the loss of one road does to the evacuees of a design."""

import numpy as np

from instances.types import Floats, Ints, Mask
from models.equilibrium.solver import USABLE, Equilibrium, EquilibriumSolver, total_time
from models.kernels.graph import shortest_tree
from models.routing.dominators import dominators
from models.runtime.clock import Stop

_TOLERANCE = 1e-8


class Outages:
    """Outages value the loss of each road in one scenario, starting from its intact equilibrium.

    ``road_of`` gives each link the road that it is lost with.
    """

    def __init__(
        self, solver: EquilibriumSolver, design: Mask, intact: Equilibrium, road_of: Ints
    ) -> None:
        self._solver = solver
        self._design = design
        self._intact = intact
        self._road_of = road_of
        graph, _, demand = solver.network
        self._former_times = shortest_tree(graph, intact.times).distance
        tree = dominators(graph, solver.delay(design).base < np.inf)
        reached = tree.first >= 0
        nodes = np.flatnonzero(tree.bridge >= 0)
        before = np.bincount(tree.first[reached] + 1, demand[reached], len(demand) + 2).cumsum()
        behind = before[(tree.first + tree.size)[nodes]] - before[tree.first[nodes]]
        self.stranded: Floats = np.zeros(road_of.max(initial=-1) + 1)  # vehicles, by road
        np.add.at(self.stranded, self._road_of[tree.bridge[nodes]], behind)
        self.flows: Floats = np.bincount(self._road_of, intact.flows).astype(float)
        # A guess at the harm, to value the likely worst first: it grows faster than the flow.
        spent = intact.flows**2 * np.nan_to_num(intact.times, posinf=0.0)
        self.exposure: Floats = np.bincount(self._road_of, spent).astype(float)

    def without(self, road: int, stop: Stop) -> Equilibrium | None:
        """Return the equilibrium without a road, or None if ``stop`` came first.

        In its total, evacuees whom the loss strands count at their former times.
        """
        if not self.flows[road]:
            return self._intact
        solver = self._solver
        is_lost = self._road_of == road
        delay = solver.delay(self._design)
        delay.base[is_lost] = np.inf
        delay.scale[is_lost] = 0.0
        stranded = solver.stranded(delay)
        demand = solver.network.demand
        found = solver.without(stranded).balance(delay, self._intact.flows, _TOLERANCE, stop=stop)
        if found.gap > USABLE:
            return None
        found = solver.in_true_times(self._design, found)
        return found._replace(total=found.total + total_time(demand * stranded, self._former_times))
