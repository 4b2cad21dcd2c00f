"""The convex program whose every point is a bound, and the bound that a point gives.

Take any node prices λ, and a witness flow b that carries at least a share s of each node's demand.
At an equilibrium with potentials π, no link's time is below its drop in π, so the witness would
take at least ``s Σ d π``: that share of the total time. Summing the inequality of ``links.py``
with the slopes ``λ_tail - λ_head - T`` then gives

    (1 - s) total >= Σ d λ - Σ (T b + F).

Each F has one value on a free road and one on a reserved road, so this is linear in the design.
With s = 0 it is the system-optimal bound. For one design, it reaches the total as s nears 1.
"""

from typing import NamedTuple

import numpy as np

from exact.selfish.links import fitzpatrick
from instances.types import Floats, Ints
from models.equilibrium.graph import load_tree, shortest_tree
from models.equilibrium.jit import Table, kernel
from models.equilibrium.newton import Network


class Program(NamedTuple):
    """One scenario. A link takes ``base + scale (x / c)^power``."""

    network: Network
    slots: Ints  # of each link's entry in the factor
    road_of: Ints
    base: Floats
    scale: Floats
    power: Floats
    capacity: Table  # a column for a free road, and one for a reserved road


class Point(NamedTuple):
    """λ, the potentials that go with it, b and s."""

    price: Floats
    potential: Floats
    witness: Floats
    share: float


@kernel
def bound_of(program: Program, point: Point, slack: Floats, prices: Floats) -> float:
    """The constant of any point's bound. Each road's price is added to ``prices``.

    The witness is first made to carry its share of every demand, along the links of least
    ``slack``. It is changed in place. A closed link adds nothing: the caller must see to those.
    """
    (graph, _, demand), (price, _, witness, share) = program.network, point
    missing, worth, vehicles = np.zeros(len(demand)), 0.0, 0.0
    for link in graph.out_links:
        missing[graph.tail[link]] -= witness[link]
        missing[graph.head[link]] += witness[link]
    for node in range(len(demand)):
        missing[node] = max(missing[node] + share * demand[node], 0.0)
        worth += demand[node] * price[node]
        vehicles += demand[node]
    added = load_tree(graph, shortest_tree(graph, slack), missing)
    for link in graph.out_links:
        witness[link] += added[link]
        slope = price[graph.tail[link]] - price[graph.head[link]] - program.base[link]
        scale, power = program.scale[link], program.power[link]
        free, reserved = program.capacity[link, 0], program.capacity[link, 1]
        free = fitzpatrick(slope, witness[link], scale, free, power, vehicles)
        if reserved > 0.0:
            reserved = fitzpatrick(slope, witness[link], scale, reserved, power, vehicles)
        worth -= program.base[link] * witness[link] + free
        prices[program.road_of[link]] += (free - reserved) / (1.0 - share)
    return worth / (1.0 - share)
