"""A problem is what is to be solved: scenarios on one network, rules, and edits of the model."""

from __future__ import annotations

import copy
import math
import numbers
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from instances.designs import DesignLike, read_design
from instances.errors import InputError, InputWarning, OptionError, UnsupportedError
from instances.instance import Instance
from instances.places import name_links
from instances.reach import is_symmetric, stranded_by_closures
from instances.scenarios import aligned, common_network, opened
from instances.types import Floats, Id, Ints, Mask, as_id
from instances.units import per_hour
from models.kernels.graph import Graph, Tree
from models.routing.forest import SLACK, Forest, make_forests
from models.routing.minor_roads import needed_minor_roads
from models.routing.trips import Trips, make_trips

__all__ = ["Problem", "Rules"]

Hook = Callable[[Any], None]
MAX_ROUTE_VARIABLES = 300_000
QUEUE_DELAY = "queue"  # With responders in traffic, this is the default where times have a unit.
# These rules have no meaning for responders in traffic. Each has what to say instead.
_ONLY_ON_LANES = {
    "max_detour": "they take the fastest way; limit it with --max-round-trip",
    "no_spare": "a lane is reserved only if it lowers the objective",
    "backup": "they may drive any road, so every way round a lost one is open to them",
}


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Rules are conditions on a design beyond connecting the targets. None is in the paper.

    Attributes
    ----------
    max_response_time
        No target's route may take longer than this, in the instance's unit of time.
    max_detour
        No target's route, or way back, may take more than so many times its direct time.
    require, forbid
        These roads must be reserved, or must not be. They are given as a design is.
    max_roads, max_length
        These limit the number and the total length of the reserved roads.
    no_spare
        If true, every reserved road must be on a fastest route, be a backup or be required.
    backup
        If true, the loss of one road may cut off no target that the network has a way round for.
    max_clearance
        The roads that are left must be able to pass all evacuees within so many hours.
    max_round_trip
        With responders in traffic, no target's way in and way back may together take longer.

    Examples
    --------
    >>> Rules(max_detour=2, no_spare=True).max_detour
    2
    """

    max_response_time: float | None = None
    max_detour: float | None = None
    require: DesignLike = ()
    forbid: DesignLike = ()
    max_roads: int | None = None
    max_length: float | None = None
    no_spare: bool = False
    backup: bool = False
    max_clearance: float | None = None
    max_round_trip: float | None = None

    def __post_init__(self) -> None:
        for name in ("require", "forbid"):  # Rules may be read again, which an iterator cannot be.
            if isinstance(roads := getattr(self, name), Iterator):
                object.__setattr__(self, name, tuple(roads))
        for name in (
            "max_response_time",
            "max_detour",
            "max_roads",
            "max_length",
            "max_round_trip",
        ):
            value = getattr(self, name)
            least = int(name == "max_detour")
            if value is not None and not (
                isinstance(value, numbers.Real) and least <= float(value) < math.inf
            ):
                raise OptionError(f"{name} must be a number of at least {least}, not {value!r}")
        if (time := self.max_clearance) is not None and not (
            isinstance(time, numbers.Real) and 0 < float(time) < math.inf
        ):
            raise OptionError(f"max_clearance must be a number above 0, not {time!r}")


class Problem:
    """A problem asks for one design that serves the targets of all its scenarios.

    Parameters
    ----------
    scenarios
        This is an instance, or several on the same nodes and roads.
    rules
        These are the conditions on the design.
    weights
        These weigh the scenarios in the mean, and are equal by default.
    objective
        This is the ``mean`` of the scenarios' total times, or the ``worst``.
    customize
        This function is called with the bilevel Pyomo model before any method runs.
    delay
        This names a function in ``models.delays.DELAYS``. By default it is ``bpr``, but with
        responders in traffic and a unit of time, it is ``queue``.
    evacuees
        They are ``selfish``, or ``cooperative`` and guided so that their total time is least.
    responders
        They drive ``on-lanes`` only, as in the paper, or ``in-traffic`` wherever that is faster.
    lanes
        Reserving a road takes a lane ``each-way``. For responders in traffic, it may instead take
        one on ``one-side``, which they drive both ways.
    response_weight
        In traffic, the mean round trip counts so many times for each vehicle, by default once.

    Attributes
    ----------
    network
        It has the nodes and roads that the scenarios share. With lanes on one side, each link is a
        road of its own here, so that a design can reserve one direction.
    instances
        These are the scenarios as given, with the minor roads that the rules call for. In traffic,
        that is all of them.
    scenarios
        These are the same on ``network``, less the demand that closures leave without a way out.
    opposite
        With lanes on one side, this gives each link the other one of its road, or -1.
    required, allowed
        These mark the roads that must be reserved, and those that may be.
    arguments
        These are the parameters above as they were given, by name.

    Examples
    --------
    >>> import frndp
    >>> problem = Problem(frndp.read("four-node"), Rules(max_detour=2))
    >>> frndp.solve(problem).status
    'optimal'
    """

    def __init__(
        self,
        scenarios: Instance | Sequence[Instance],
        rules: Rules | None = None,
        *,
        weights: Sequence[float] | None = None,
        objective: str = "mean",
        customize: Hook | None = None,
        delay: str | None = None,
        evacuees: str = "selfish",
        responders: str = "on-lanes",
        lanes: str = "each-way",
        response_weight: float | None = None,
    ) -> None:
        # This comes first, while the arguments are the only local names, so that none is missed.
        self.arguments = {name: value for name, value in locals().items() if name != "self"}
        self.instances = aligned([scenarios] if isinstance(scenarios, Instance) else scenarios)
        self.rules = rules or Rules()
        _check_responders(responders, lanes, response_weight, self.rules)
        self.responders = responders
        self.lanes = lanes
        self.response_weight = 0.0
        if self.is_in_traffic:
            self.instances = tuple(_with_all_minor_roads(given, lanes) for given in self.instances)
            self.response_weight = 1.0 if response_weight is None else float(response_weight)
        whole = common_network(self.instances)
        self.opposite = whole.reverse_link if lanes == "one-side" else None
        self.network = self._by_choice(whole)
        self.objective = objective
        self.customize = customize
        has_queues = self.is_in_traffic and per_hour(whole.time_unit) is not None
        usual_delay = QUEUE_DELAY if has_queues else "bpr"
        self.delay = usual_delay if delay is None else delay
        self.evacuees = evacuees
        check_evacuees(evacuees)
        if objective not in ("mean", "worst"):
            raise OptionError(f"objective must be mean or worst, not {objective!r}")
        if weights is not None and objective == "worst":
            raise OptionError("weights belong to the mean; the worst scenario has none")
        given = np.ones(len(self.instances)) if weights is None else np.array(weights, dtype=float)
        if given.shape != (len(self.instances),) or not (
            (given >= 0).all() and 0 < given.sum() < np.inf
        ):
            raise OptionError(
                f"weights needs {len(self.instances)} in all: a number for each scenario, none "
                "negative and not all zero"
            )
        self.weights: Floats = given / given.sum()
        self.required = read_design(self.network, self.rules.require)
        whole_road_of = whole.road_of[self.network.road_link]  # A forbidden road has no free side.
        self.forbidden = read_design(whole, self.rules.forbid)[whole_road_of]
        self.allowed: Mask = self.network.reservable & ~self.forbidden
        self.movable: Mask = self.allowed & ~self.required
        if (clash := self.required & ~self.allowed).any():
            raise OptionError(
                f"required roads {self.road_names(clash)} are forbidden or cannot be reserved"
            )
        self.opened: Mask = np.zeros(self.network.n_links, dtype=bool)
        if (self.network.minor & (self.network.road_class == "never")).any():
            self._open(needed_minor_roads(self._make_forests(), self.rules.backup))
        self.scenarios = tuple(map(self._by_choice, map(_without_the_stranded, self.instances)))

    @property
    def is_in_traffic(self) -> bool:
        """Tell whether responders may drive among the evacuees, so that their time counts."""
        return self.responders == "in-traffic"

    def _by_choice(self, instance: Instance) -> Instance:
        """Make each link a road of its own, if lanes are on one side."""
        if self.opposite is None:
            return instance
        return instance.replace(road_of=range(instance.n_links))

    def _open(self, links: Mask) -> None:
        is_shut = self.network.minor & (self.network.road_class == "never")
        self.opened = self.opened | (links & is_shut)
        self.instances = opened(self.instances, links)
        self.network = self._by_choice(common_network(self.instances))

    def _copy(self) -> Problem:
        """Make a copy that works out its forests afresh."""
        other = copy.copy(self)
        for name in ("forests", "backups", "trips"):
            other.__dict__.pop(name, None)
        return other

    def restated(self, **changes: Any) -> Problem:
        """Return the same problem with other values for some of its keywords or rules."""
        rules = {
            rule.name: changes.pop(rule.name) for rule in fields(Rules) if rule.name in changes
        }
        kept: dict[str, Any] = {"scenarios": self.instances, "rules": replace(self.rules, **rules)}
        other = Problem(**(self.arguments | kept | changes))
        other.opened = other.opened | self.opened
        return other

    def with_minor_roads(self, links: Mask) -> Problem:
        """Return the same problem, with the minor ones among some links open to responders too."""
        other = self._copy()
        other._open(links)
        other.scenarios = opened(self.scenarios, links)
        return other

    def _make_forests(self, *, outward: bool = False) -> list[Forest]:
        if self.is_in_traffic:  # No lane is compulsory, so the one forest has no targets.
            return make_forests([self.network.replace(is_target=False, routes="out")], self.allowed)
        limits = self.rules.max_response_time, self.rules.max_detour
        return make_forests(self.instances, self.allowed, *limits, outward=outward)

    def outward(self) -> Problem:
        """Restate the problem in ways out, if each way in is a way out driven backwards."""
        if self.network.routes == "out" or not all(map(is_symmetric, self.instances)):
            return self
        mirrored = self._copy()
        mirrored.forests = self._make_forests(outward=True)
        return mirrored

    def combine(self, totals: Sequence[float] | Floats) -> float:
        """Return the mean or the worst of the scenarios' total times, as the objective says."""
        if self.objective == "worst" or math.inf in totals:
            return float(max(totals))
        return float(sum(w * total for w, total in zip(self.weights, totals, strict=True)))

    def road(self, start: Id | np.integer, end: Id | np.integer) -> int:
        """Return the number of the road between two nodes, for indexing ``reserved``.

        Parameters
        ----------
        start, end
            These are the ids of its nodes, in either order. With lanes on one side, the order
            picks the direction.

        Examples
        --------
        >>> import frndp
        >>> problem = Problem(frndp.read("four-node"))
        >>> problem.road(0, 1) == problem.road(1, 0)
        True
        """
        try:
            return int(read_design(self.network, [(start, end)]).argmax())
        except InputError:
            message = f"problem.road: {self.network.name} has no road from {start} to {end}"
            raise InputError(message) from None

    def link(self, start: Id | np.integer, end: Id | np.integer) -> int:
        """Return the number of the first link from one node to another, for indexing ``route``.

        Parameters
        ----------
        start, end
            These are the ids of the node that it leaves, and of the one that it enters.

        Examples
        --------
        >>> import frndp
        >>> problem = Problem(frndp.read("four-node"))
        >>> problem.network.ends(problem.link(0, 1))
        (0, 1)
        """
        network = self.network
        tail, head = (network.node_index.get(as_id(node), -1) for node in (start, end))
        links = np.flatnonzero((network.tail == tail) & (network.head == head))
        if not len(links):
            raise InputError(f"{network.name} has no link from {start} to {end}")
        return int(links[0])

    def road_names(self, roads: Mask) -> str:
        """Name some roads, for a message."""
        return name_links(self.network, self.network.road_link[roads], joiner="-")

    @cached_property
    def forests(self) -> list[Forest]:
        """Return the routes that a design must give: each way, for each set of closures."""
        return self._make_forests()

    @cached_property
    def trips(self) -> list[Trips]:
        """Return each scenario's round trips in traffic. On lanes, they only describe a plan."""
        return [
            make_trips(
                scenario,
                self.allowed,
                self.opposite,
                caps_waits=self.delay == QUEUE_DELAY,
                max_round_trip=self.rules.max_round_trip,
                max_response_time=self.rules.max_response_time,
            )
            for scenario in self.scenarios
        ]

    @cached_property
    def sides(self) -> Ints:
        """Return a row for each road whose two sides may have a lane, though not both at once."""
        if self.opposite is None:
            return np.zeros((0, 2), dtype=np.int64)
        first = np.flatnonzero((self.opposite > np.arange(len(self.opposite))) & self.allowed)
        return np.column_stack([first, self.opposite[first]])

    @cached_property
    def backups(self) -> list[Forest]:
        """Return the forests again as routes that survive the loss of a road, if that is a rule."""
        return [forest.as_backup() for forest in self.forests if self.rules.backup]

    @property
    def routing(self) -> Forest:
        """Return the first forest, which is the outer model's ``route``."""
        return self.forests[0]

    @property
    def targets(self) -> Ints:
        """Return the targets that need a route: those that are not themselves entry points."""
        return self.routing.targets

    @property
    def shared(self) -> Mask:
        """Mark the links that responders drive without a reserved lane."""
        return self.routing.shared

    @property
    def graph(self) -> Graph:
        """Return the links that the first forest could use under some design."""
        return self.routing.graph

    @property
    def best_times(self) -> Floats:
        """Return the least response time of each node under any design."""
        return self.routing.best_times

    @property
    def direct_times(self) -> Floats:
        """Return each node's response time over all drivable roads, which measures a detour."""
        return self.routing.direct_times

    @property
    def response_limits(self) -> Floats:
        """Return each node's longest allowed response time; infinite except at limited targets."""
        return self.routing.limits

    def route_tree(self, design: Mask) -> Tree:
        """Find the first forest's fastest routes under a design."""
        return self.routing.tree(design)

    @cached_property
    def road_lengths(self) -> Floats:
        """Return the roads' lengths for a budget, as straight lines where the input gives none."""
        network = self.network
        first = self.network.road_link
        lengths = network.length[first]
        if (missing := np.isnan(lengths) & self.allowed).any():
            if not network.has_coordinates or network.crs == "EPSG:4326":
                raise InputError(
                    f"{network.name}: a length budget needs a length for {self.road_names(missing)}"
                )
            message = f"{missing.sum()} roads have no length; using straight lines between nodes"
            warnings.warn(message, InputWarning, stacklevel=2)
            u = network.tail[first]
            v = network.head[first]
            straight = np.hypot(network.x[u] - network.x[v], network.y[u] - network.y[v])
            lengths = np.where(missing, straight, lengths)
        return np.nan_to_num(lengths)

    @cached_property
    def budgets(self) -> dict[str, tuple[Floats, float]]:
        """Return, by name, what each road uses of a budget, and the budget."""
        budgets: dict[str, tuple[Floats, float]] = {}
        if self.rules.max_roads is not None:
            budgets["max_roads"] = np.ones(self.network.n_roads), float(self.rules.max_roads)
        if self.rules.max_length is not None:
            budgets["max_length"] = self.road_lengths, self.rules.max_length * SLACK
        return budgets

    @cached_property
    def closable(self) -> Mask:
        """Mark the links that reserving closes to evacuees."""
        return (self.network.lanes == 1) & self.allowed[self.network.road_of]

    @property
    def route_variables(self) -> int:
        """Count the variables that the whole outer model needs for its routes."""
        return count_route_variables(self.forests, self.backups, self.rules.no_spare)

    def check_on_lanes(self, model: str) -> None:
        """Refuse to build a model that has no round trips, if responders are in traffic."""
        if self.is_in_traffic:
            raise UnsupportedError(
                f"{model} has no meaning for responders in traffic (--responders in-traffic), "
                "since it would leave out their round trips"
            )

    def check_model_size(
        self, advice: str = "edits that leave route alone work", *, whole: bool = True
    ) -> None:
        """Refuse at once to build a variable for each link and target of a large network."""
        size = self.route_variables if whole else len(self.graph.out_links) * len(self.targets)
        if size > MAX_ROUTE_VARIABLES:
            raise UnsupportedError(
                f"this needs the whole outer model, with {size:,} route variables, and the limit "
                f"is {MAX_ROUTE_VARIABLES:,}; {advice} at any size"
            )


def count_route_variables(forests: list[Forest], backups: list[Forest], no_spare: bool) -> int:
    """Count the variables of some forests' routes, and of the proofs that roads are no spares."""
    proofs = forests[0].network.n_roads if no_spare else 0
    routes = sum(len(forest.graph.out_links) * len(forest.targets) for forest in forests + backups)
    return routes + sum(len(backup.graph.out_links) * proofs for backup in backups)


def check_evacuees(evacuees: str) -> None:
    """Refuse any kind of evacuees but ``selfish`` and ``cooperative``."""
    if evacuees not in ("selfish", "cooperative"):
        raise OptionError(f"evacuees must be selfish or cooperative, not {evacuees!r}")


def _check_responders(responders: str, lanes: str, weight: float | None, rules: Rules) -> None:
    """Refuse an unknown mode, and any keyword or rule that has no meaning in the one chosen."""
    if responders not in ("on-lanes", "in-traffic"):
        raise OptionError(f"responders must be on-lanes or in-traffic, not {responders!r}")
    if lanes not in ("each-way", "one-side"):
        raise OptionError(f"lanes must be each-way or one-side, not {lanes!r}")
    is_number = isinstance(weight, numbers.Real) and not isinstance(weight, bool)
    if weight is not None and not (is_number and 0 <= float(weight) < math.inf):
        raise OptionError(f"response_weight must be a number of at least 0, not {weight!r}")
    if responders == "in-traffic":
        for name, reason in _ONLY_ON_LANES.items():
            if getattr(rules, name):
                flag = f"--{name.replace('_', '-')}"
                raise OptionError(
                    f"{name} ({flag}) has no meaning for responders in traffic: {reason}"
                )
        return
    only_in_traffic = {
        "lanes (--lanes one-side)": lanes == "one-side",
        "response_weight (--response-weight)": weight is not None,
        "max_round_trip (--max-round-trip)": rules.max_round_trip is not None,
    }
    for name, is_given in only_in_traffic.items():
        if is_given:
            raise OptionError(f"{name} needs --responders in-traffic")


def _with_all_minor_roads(scenario: Instance, lanes: str) -> Instance:
    """Open the minor roads to responders in traffic, and offer them for lanes on one side.

    They are shut only so that responders on lanes cannot do without lanes, and they cannot be
    reserved only because they have no lane to spare each way.
    """
    if not scenario.minor.any():
        return scenario
    if lanes == "each-way":
        return opened([scenario], scenario.minor)[0]
    classes = np.where(scenario.minor, "reserve", scenario.road_class)
    return scenario.replace(road_class=classes, minor=False)


def _without_the_stranded(scenario: Instance) -> Instance:
    lost = stranded_by_closures(scenario)
    return scenario.replace(demand=scenario.demand * ~lost) if lost.any() else scenario
