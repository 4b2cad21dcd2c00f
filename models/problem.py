"""What is to be solved: scenarios on one network, the rules for a design, and model edits."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from instances.designs import DesignLike, read_design
from instances.errors import InputError, InputWarning, OptionError, UnsupportedError, some
from instances.instance import Instance
from instances.scenarios import common_network, with_common_minor_roads
from instances.types import Floats, Ints, Mask, as_id
from models.equilibrium.graph import Graph, Tree, make_graph, shortest_tree

__all__ = ["Problem", "Rules"]

Hook = Callable[[Any], None]
MAX_ROUTE_VARIABLES = 300_000
SLACK = 1 + 1e-9  # a limit that is met exactly must survive rounding


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Conditions on a design, beyond connecting the targets. None of them is in the paper."""

    max_response_time: float | None = None
    max_detour: float | None = None
    require: DesignLike = ()
    forbid: DesignLike = ()
    max_roads: int | None = None
    max_length: float | None = None
    no_spare: bool = False

    def __post_init__(self) -> None:
        for name in ("max_response_time", "max_detour", "max_roads", "max_length"):
            value, least = getattr(self, name), int(name == "max_detour")
            if value is not None and not (
                isinstance(value, numbers.Real) and least <= float(value) < math.inf
            ):
                raise OptionError(f"{name} must be a number of at least {least}, not {value!r}")


class Problem:
    """One design is sought for all ``scenarios``; it serves the targets of each of them.

    ``objective`` is the ``mean`` of their total times under ``weights``, or the ``worst``.
    ``customize`` is called with the bilevel Pyomo model before any method runs. ``delay`` names a
    function in ``models/delays.py``.
    """

    def __init__(
        self,
        scenarios: Instance | Sequence[Instance],
        rules: Rules | None = None,
        *,
        weights: Sequence[float] | None = None,
        objective: str = "mean",
        customize: Hook | None = None,
        delay: str = "bpr",
    ) -> None:
        listed = [scenarios] if isinstance(scenarios, Instance) else scenarios
        self.scenarios = with_common_minor_roads(listed)
        self.network = common_network(self.scenarios)
        self.rules, self.objective, self.customize = rules or Rules(), objective, customize
        self.delay = delay
        if objective not in ("mean", "worst"):
            raise OptionError(f"objective must be mean or worst, not {objective!r}")
        if weights is not None and objective == "worst":
            raise OptionError("weights belong to the mean; the worst scenario has none")
        given = np.ones(len(self.scenarios)) if weights is None else np.array(weights, dtype=float)
        if given.shape != (len(self.scenarios),) or not (
            (given >= 0).all() and 0 < given.sum() < np.inf
        ):
            raise OptionError(
                f"weights needs {len(self.scenarios)} numbers, none negative and not all zero"
            )
        self.weights: Floats = given / given.sum()
        self.required = read_design(self.network, self.rules.require)
        self.forbidden = read_design(self.network, self.rules.forbid)
        self.allowed: Mask = self.network.reservable & ~self.forbidden
        self.movable: Mask = self.allowed & ~self.required
        if (clash := self.required & ~self.allowed).any():
            raise OptionError(
                f"required roads {self.road_names(clash)} are forbidden or cannot be reserved"
            )

    def combine(self, totals: Sequence[float] | Floats) -> float:
        """The objective, from each scenario's total time."""
        if self.objective == "worst" or math.inf in totals:
            return float(max(totals))
        return float(sum(w * total for w, total in zip(self.weights, totals, strict=True)))

    def road(self, start: Any, end: Any) -> int:
        """The number of the road between two nodes, for indexing ``reserved``."""
        return int(read_design(self.network, [(start, end)]).argmax())

    def link(self, start: Any, end: Any) -> int:
        """The number of the first link from one node to another, for indexing ``route``."""
        network = self.network
        tail, head = (network.node_index.get(as_id(node), -1) for node in (start, end))
        links = np.flatnonzero((network.tail == tail) & (network.head == head))
        if not len(links):
            raise InputError(f"{network.name} has no link from {start} to {end}")
        return int(links[0])

    def road_names(self, roads: Mask) -> str:
        """Some roads, as a message names them."""
        return some("{}-{}".format(*self.network.ends(k)) for k in self.network.road_link[roads])

    @cached_property
    def targets(self) -> Ints:
        """The targets that need a route: those that are not themselves entry points."""
        return np.flatnonzero(self.network.is_target & ~self.network.is_entry)

    @cached_property
    def shared(self) -> Mask:
        """The links that responders drive without a reserved lane."""
        return self.network.road_class == "shared"

    @cached_property
    def graph(self) -> Graph:
        """The links that responders could use under some design."""
        network = self.network
        links = network.responder_links & (self.shared | self.allowed[network.road_of])
        return make_graph(network, links, network.is_entry)

    def route_tree(self, design: Mask) -> Tree:
        """The fastest routes under a design."""
        usable = self.shared | design[self.network.road_of]
        return shortest_tree(self.graph, np.where(usable, self.network.free_flow_time, np.inf))

    @cached_property
    def best_times(self) -> Floats:
        """The least response time of each node under any design."""
        return self.route_tree(self.allowed).distance

    @cached_property
    def direct_times(self) -> Floats:
        """The response time of each node if no road were forbidden: the measure of a detour."""
        if not self.forbidden.any():
            return self.best_times
        network = self.network
        graph = make_graph(network, network.responder_links, network.is_entry)
        return shortest_tree(graph, network.free_flow_time.copy()).distance

    @cached_property
    def response_limits(self) -> Floats:
        """The longest response time allowed at each node; infinite except at limited targets."""
        limits = self.network.max_response_time
        if self.rules.max_response_time is not None:
            limits = np.minimum(limits, self.rules.max_response_time)
        if self.rules.max_detour is not None:
            limits = np.minimum(limits, self.rules.max_detour * self.direct_times)
        return np.where(self.network.is_target & ~self.network.is_entry, limits * SLACK, np.inf)

    @cached_property
    def road_lengths(self) -> Floats:
        """Lengths for a budget, as straight lines where the input gives none."""
        network, first = self.network, self.network.road_link
        lengths = network.length[first]
        if (missing := np.isnan(lengths) & self.allowed).any():
            if not network.has_coordinates or network.crs == "EPSG:4326":
                raise InputError(
                    f"{network.name}: a length budget needs a length for {self.road_names(missing)}"
                )
            message = f"{missing.sum()} roads have no length; using straight lines between nodes"
            warnings.warn(message, InputWarning, stacklevel=2)
            u, v = network.tail[first], network.head[first]
            straight = np.hypot(network.x[u] - network.x[v], network.y[u] - network.y[v])
            lengths = np.where(missing, straight, lengths)
        return np.nan_to_num(lengths)

    @cached_property
    def budgets(self) -> dict[str, tuple[Floats, float]]:
        """By name, what each road uses of a budget, and the budget."""
        budgets: dict[str, tuple[Floats, float]] = {}
        if self.rules.max_roads is not None:
            budgets["max_roads"] = np.ones(self.network.n_roads), float(self.rules.max_roads)
        if self.rules.max_length is not None:
            budgets["max_length"] = self.road_lengths, self.rules.max_length * SLACK
        return budgets

    @cached_property
    def closable(self) -> Mask:
        """The links that reserving closes to evacuees."""
        return (self.network.lanes == 1) & self.allowed[self.network.road_of]

    @property
    def route_variables(self) -> int:
        return len(self.graph.out_links) * len(self.targets)

    def check_model_size(self, advice: str = "edits that leave route alone work") -> None:
        """Refuse at once to build a variable for each link and target of a large network."""
        if (size := self.route_variables) > MAX_ROUTE_VARIABLES:
            raise UnsupportedError(
                f"this needs the whole outer model, with {size:,} route variables, and the limit "
                f"is {MAX_ROUTE_VARIABLES:,}; {advice} at any size"
            )
