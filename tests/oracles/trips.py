"""Brute force for responders in traffic, written from the definition. It uses nothing of frndp's.

A design is the set of links that give up a lane. Evacuees are assigned to their simple paths, by
moving them from the slowest to the fastest until none can gain. Responders take NetworkX's shortest
paths.
"""

import itertools
import math
from functools import cached_property

import networkx as nx
import numpy as np
from scipy.optimize import brentq, linprog

NOTHING = frozenset()
WAYS = ("in", "back")
SLACK = 1 + 1e-9


def bpr(net, link, capacity):
    """Return a link's time as a function of its flow."""
    empty = float(net.free_flow_time[link])
    alpha = float(net.alpha[link])
    power = float(net.power[link])
    return lambda flow: empty * (1 + alpha * (flow / capacity) ** power)


def akcelik(net, link, capacity):
    """Return Akçelik's time in minutes, for a period of an hour and J = 0.4."""
    empty = float(net.free_flow_time[link])

    def time(flow):
        excess = flow / capacity - 1
        return empty + 15 * (excess + (excess**2 + 3.2 * flow / capacity**2) ** 0.5)

    return time


def marginal(time):
    """Return the derivative of flow times time, which a complex step gives without rounding."""
    return lambda flow: ((flow + 1e-30j) * time(flow + 1e-30j)).imag * 1e30


def assign(demands, paths, costs):
    """Return the flow by link at which no evacuee has a cheaper path.

    ``paths`` lists each origin's paths as sets of links, and ``costs`` has each link's function.
    """
    flow = dict.fromkeys(costs, 0.0)
    loads = [dict.fromkeys(own, 0.0) for own in paths]

    def move(load, path, vehicles):
        load[path] += vehicles
        for link in path:
            flow[link] = max(flow[link] + vehicles, 0.0)

    def cost(links, added=0.0):
        return sum(costs[link](max(flow[link] + added, 0.0)) for link in links)

    def level(load, slow, fast):
        def excess(moved):
            return cost(slow - fast, -moved) - cost(fast - slow, moved)

        moved = load[slow]
        if excess(moved) < 0:
            moved = brentq(excess, 0, moved, xtol=1e-14)
        move(load, slow, -moved)
        move(load, fast, moved)

    for demand, load in zip(demands, loads, strict=True):
        move(load, min(load, key=cost), demand)
    for _ in range(100_000):
        is_settled = True
        for load in loads:
            prices = {path: cost(path) for path in load}
            fast = min(load, key=prices.get)
            slow = max((path for path in load if load[path] > 0), key=prices.get)
            if prices[slow] > prices[fast] * (1 + 1e-11):
                level(load, slow, fast)
                is_settled = False
        if is_settled:
            return flow
    raise AssertionError("the oracle's equilibrium did not settle")


class Scenario:
    """One scenario's evacuees, who care only for the capacities that a design leaves them."""

    def __init__(self, net, delay, evacuees):
        self.net = net
        self.delay = {"bpr": bpr, "akcelik": akcelik, "queue": akcelik}[delay]
        self.is_cooperative = evacuees == "cooperative"
        self._traffic = {}
        self._clearances = {}
        intact = {node: self._paths(node) for node in np.flatnonzero(net.demand * ~net.is_exit)}
        self.paths = {}
        self.demand = net.demand.copy()
        for node, paths in intact.items():
            left = [path for path in paths if not net.closed[list(path)].any()]
            if paths and not left:
                self.demand[node] = 0
            else:
                self.paths[node] = left
        self.vehicles = self.demand.sum()
        self.used = sorted(set().union(*itertools.chain(*self.paths.values())))

    def _paths(self, origin):
        net = self.net
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(net.n_nodes))
        for link, (tail, head) in enumerate(zip(net.tail.tolist(), net.head.tolist(), strict=True)):
            if net.capacity[link] and not net.is_exit[tail] and (net.through | net.is_exit)[head]:
                graph.add_edge(tail, head, link)
        found = nx.all_simple_edge_paths(graph, int(origin), np.flatnonzero(net.is_exit).tolist())
        return [frozenset(link for *_, link in path) for path in found]

    def capacities(self, design):
        """Return the capacity left on each link that is still open and leads evacuees out."""
        net = self.net
        left = {k: net.capacity[k] * (1 - (k in design) / net.lanes[k]) for k in self.used}
        return {link: float(capacity) for link, capacity in left.items() if capacity > 0}

    def traffic(self, design):
        """Return the total time and each link's time, or None if the design strands anyone."""
        key = design.intersection(self.used)
        if key not in self._traffic:
            self._traffic[key] = self._solve(key)
        return self._traffic[key]

    def _solve(self, design):
        curves = {k: self.delay(self.net, k, left) for k, left in self.capacities(design).items()}
        paths = [[path for path in own if path <= curves.keys()] for own in self.paths.values()]
        if not all(paths):
            return None
        costs = {k: marginal(time) if self.is_cooperative else time for k, time in curves.items()}
        flows = assign(self.demand[list(self.paths)].tolist(), paths, costs)
        times = self.net.free_flow_time.tolist()
        for link, flow in flows.items():
            times[link] = curves[link](flow)
        return sum(flow * times[link] for link, flow in flows.items()), times

    def clearance(self, design):
        """Return the least T for which paths within T times capacity carry everyone out."""
        key = design.intersection(self.used)
        if key not in self._clearances:
            left = self.capacities(key)
            paths = [(origin, path) for origin, own in self.paths.items() for path in own]
            room = [[k in path for _, path in paths] + [-left.get(k, 0)] for k in self.used]
            leaving = [[origin == node for origin, _ in paths] + [0] for node in self.paths]
            demands = self.demand[list(self.paths)]
            cost = [0] * len(paths) + [1]
            found = linprog(cost, room, [0] * len(room), leaving, demands).fun if paths else 0.0
            self._clearances[key] = math.inf if found is None else found
        return self._clearances[key]


class InTraffic:
    """The problem with responders in traffic. It takes the keywords of ``frndp.solve``.

    A subclass changes what an edit of the model changes.
    """

    def __init__(self, instances, *, lanes="each-way", delay="bpr", evacuees="selfish", **rules):
        self.scenarios = [Scenario(net, delay, evacuees) for net in instances]
        self.net = instances[0]
        self.is_one_side = lanes == "one-side"
        self.caps_waits = delay == "queue"
        self.rules = rules
        self._values = {}
        self._ways = {}

    # The designs.

    @cached_property
    def same_road(self):
        """For each link, the one or two links of its road."""
        return [np.flatnonzero(self.net.road_of == road).tolist() for road in self.net.road_of]

    def design(self, named):
        """Return the design of a result's ``reserved`` rows, or of (from, to, link) triples."""
        ids = [row["link"] if isinstance(row, dict) else row[2] for row in named]
        links = [self.net.link_ids.index(link) for link in ids]
        return frozenset(links) if self.is_one_side else self.whole_roads(links)

    def whole_roads(self, links):
        return frozenset(k for link in links for k in self.same_road[link])

    def lanes(self, design):
        """Return one link for each road of a design."""
        return list({self.net.road_of[link]: link for link in sorted(design)[::-1]}.values())

    def named(self, design):
        """Return a design as (from, to, link) triples."""
        return [(*self.net.ends(link), self.net.link_ids[link]) for link in self.lanes(design)]

    def without(self, design, link):
        return design - self.whole_roads([link])

    @cached_property
    def reservable(self):
        """The links of the roads that can be reserved and are not forbidden."""
        forbidden = self.whole_roads(self.design(self.rules.get("forbid", ())))
        return frozenset(np.flatnonzero(self.net.road_class == "reserve").tolist()) - forbidden

    @cached_property
    def required(self):
        return self.design(self.rules.get("require", ()))

    @cached_property
    def designs(self):
        """Every design of those roads, whether or not it keeps the other rules."""
        options = []
        for link in self.lanes(self.reservable):
            links = self.same_road[link]
            options.append([[], *([k] for k in links)] if self.is_one_side else [[], links])
        return [frozenset(itertools.chain(*picked)) for picked in itertools.product(*options)]

    # The responders.

    def in_traffic(self, net, link, time):
        """Return a responder's time among evacuees who take ``time``. Lengths are in metres."""
        if not self.caps_waits:
            return time
        held = net.lanes[link] * net.length[link] / 7.5
        return min(time, max(60 * held / net.capacity[link], net.free_flow_time[link]))

    def on_lane(self, net, link):
        """Return a responder's time on a reserved lane beside a link."""
        return net.free_flow_time[link]

    def steps(self, net, design, times, way):
        """Yield each step that a way may take: its two nodes, its link and its time."""
        for link in np.flatnonzero(~net.closed & (net.road_class != "never")).tolist():
            tail = int(net.tail[link])
            head = int(net.head[link])
            yield tail, head, link, self.in_traffic(net, link, times[link])
            if link in design:
                yield tail, head, link, self.on_lane(net, link)
            if link in design and self.is_one_side:
                opposite = [k for k in self.same_road[link] if k != link]
                yield head, tail, link, self.on_lane(net, [*opposite, link][0])

    def ends(self, net, way):
        """Return the nodes where the way in may start, or where the way back may end."""
        if way == "in":
            marked = net.is_entry
        else:
            marked = net.is_hospital if net.is_hospital.any() else net.is_exit | net.is_entry
        return set(np.flatnonzero(marked).tolist())

    def fastest(self, net, design, times, way):
        """Return the least time of a way, for each node that has one."""
        ends = self.ends(net, way)
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(net.n_nodes))
        for tail, head, _, time in self.steps(net, design, times, way):
            nearer, farther = (tail, head) if way == "in" else (head, tail)
            if nearer in ends or net.through[nearer]:
                graph.add_edge(nearer, farther, weight=time)
        return nx.multi_source_dijkstra_path_length(graph, ends) if ends else {}

    def ways(self, scenario, design):
        """Return the least times by way and node, in the traffic that a design causes."""
        if (scenario, design) not in self._ways:
            times = scenario.traffic(design)[1]
            self._ways[scenario, design] = {
                way: self.fastest(scenario.net, design, times, way) for way in WAYS
            }
        return self._ways[scenario, design]

    def _reachable(self, net):
        """Return the nodes that some design gives a way in, and some design a way back."""
        way_in, way_back = (self.fastest(net, self.reservable, net.free_flow_time, w) for w in WAYS)
        return way_in.keys() & way_back.keys()

    @cached_property
    def targets(self):
        """Each scenario's targets, without those that only its closures cut off."""
        counted = {}
        for scenario in self.scenarios:
            net = scenario.net
            cut_off = self._reachable(net.replace(closed=False)) - self._reachable(net)
            counted[scenario] = sorted(set(np.flatnonzero(net.is_target).tolist()) - cut_off)
        return counted

    def round_trips(self, scenario, design):
        """Return each target's round trip, which is infinite if it lacks a way."""
        ways = self.ways(scenario, design)
        return {
            target: sum(ways[way].get(target, math.inf) for way in WAYS)
            for target in self.targets[scenario]
        }

    def mean_round_trip(self, scenario, design):
        trips = self.round_trips(scenario, design)
        priorities = scenario.net.priority[list(trips)]
        return np.average(list(trips.values()), weights=priorities) if priorities.any() else 0.0

    # The objective and the rules.

    def cost(self, scenario, design):
        weight = self.rules.get("response_weight", 1) * scenario.vehicles
        return scenario.traffic(design)[0] + weight * self.mean_round_trip(scenario, design)

    def combined(self, values):
        if self.rules.get("objective") == "worst":
            return max(values)
        return np.average(values, weights=self.rules.get("weights"))

    def objective(self, design):
        return self.combined([self.cost(scenario, design) for scenario in self.scenarios])

    def serves_everyone(self, design):
        """Tell whether all evacuees get out, and all targets have both ways."""
        return all(
            one.traffic(design) and math.inf not in self.round_trips(one, design).values()
            for one in self.scenarios
        )

    def limit(self, rule):
        return self.rules.get(rule, math.inf) * SLACK

    def is_within_budget(self, design):
        lanes = self.lanes(design)
        return (
            self.required <= design <= self.reservable
            and len(lanes) <= self.limit("max_roads")
            and not self.net.length[lanes].sum() > self.limit("max_length")
        )

    def keeps_limits(self, scenario, design):
        way_in = self.ways(scenario, design)["in"]
        own_limits = scenario.net.max_response_time * SLACK
        if max(self.round_trips(scenario, design).values(), default=0) > self.limit(
            "max_round_trip"
        ):
            return False
        net = scenario.net
        reached = self.fastest(net, self.reservable, net.free_flow_time, "in")
        for target in filter(net.is_target.__getitem__, reached):  # with or without a way back
            limit = min(own_limits[target], self.limit("max_response_time"))
            if way_in.get(target, math.inf) > limit:
                return False
        if "max_clearance" not in self.rules:
            return True
        return scenario.clearance(design) <= self.limit("max_clearance")

    def value(self, design):
        """Return a design's objective, which is infinite if it breaks a rule."""
        if design not in self._values:
            is_feasible = (
                self.is_within_budget(design)
                and self.serves_everyone(design)
                and all(self.keeps_limits(one, design) for one in self.scenarios)
            )
            self._values[design] = self.objective(design) if is_feasible else math.inf
        return self._values[design]

    @cached_property
    def optimum(self):
        return min(map(self.value, self.designs))

    def path_time(self, scenario, design, way, target, row):
        """Return the time of a result's way, after checking that a responder may drive it."""
        net = scenario.net
        nodes = [net.node_ids.index(node) for node in row["nodes"]]
        links = [net.link_ids.index(link) for link in row["links"]]
        end, other_end = (nodes[0], nodes[-1]) if way == "in" else (nodes[-1], nodes[0])
        assert end in self.ends(net, way)
        assert other_end == target
        assert net.through[nodes[1:-1]].all()
        steps = list(self.steps(net, design, scenario.traffic(design)[1], way))
        total = 0.0
        for (tail, head), link in zip(itertools.pairwise(nodes), links, strict=True):
            # A lane that is driven backwards may be named by either link of its road.
            on_road = self.same_road[link]
            times = [step[3] for step in steps if step[:2] == (tail, head) and step[2] in on_road]
            total += min(times)
        return total
