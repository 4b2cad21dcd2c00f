"""These functions make random tiny problems with responders in traffic, and check results."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

import frndp
from exact.bb.branching import child
from exact.bounds.interface import Subproblem
from models.problem import Problem, Rules
from models.runtime.evaluation import Evaluator
from tests.exact.support import fresh_run
from tests.oracles.trips import NOTHING, WAYS, InTraffic
from tests.support.networks import network

IN_TRAFFIC = {"responders": "in-traffic"}
_MOST_RESERVABLE = {"each-way": 6, "one-side": 4}  # so that there are at most 81 designs
_NODES = 6


def seeds(quick, in_all):
    """Return seeds as test parameters, of which all but the first few are slow."""
    slow = (pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, in_all))
    return [*range(quick), *slow]


def close(value):
    """Match a time or a cost, to within the accuracy of an equilibrium."""
    return pytest.approx(value, rel=1e-5, abs=1e-7)


class Case(NamedTuple):
    """A case holds scenarios, the keywords of a solve, and the brute force for both."""

    scenarios: list
    options: dict
    truth: InTraffic

    def problem(self, **more):
        rules = {k: v for k, v in self.options.items() if k in Rules.__dataclass_fields__}
        others = {k: v for k, v in self.options.items() if k not in rules}
        return Problem(self.scenarios, Rules(**rules), **others, **more)

    def solve(self, method, **more):
        """Solve to the end, with no clock to cut a method short."""
        effort = {"seeds": 4} if method == "gaga" else {"time_limit": math.inf}
        options = self.options | effort | more
        return frndp.solve(self.scenarios, method, gap=1e-6, workers=1, **options)

    def evaluate(self, design, **more):
        return frndp.evaluate(self.scenarios, self.truth.named(design), **self.options | more)

    def mask(self, design):
        """Return a design as the solver takes it: by link for one-side lanes, and else by road."""
        net = self.truth.net
        if self.truth.is_one_side:
            return np.isin(np.arange(net.n_links), list(design))
        return np.isin(np.arange(net.n_roads), net.road_of[list(design)])


def case_of(scenarios, **options):
    return Case(scenarios, IN_TRAFFIC | options, InTraffic(scenarios, **options))


def valley(lanes="each-way", **options):
    """Make a case in which lanes pay: two targets, whose two roads out are both jammed."""
    roads = [
        (0, 1, 2, 60, 3),
        (1, 4, 3, 90, 3),
        (0, 2, 3, 40, 2),
        (2, 4, 5, 45, 3),
        (3, 2, 2, 30, 2),
    ]
    links = [link for u, v, *data in roads for link in [(u, v, *data), (v, u, *data)]]
    net = network(
        links,
        name="valley",
        demand=[90, 70, 20, 50, 0],
        is_exit={4},
        is_target={0, 3},
        priority=[2, 1, 1, 1, 1],
    )
    return case_of([net], lanes=lanes, **options)


def _some_nodes(rng, count, among=_NODES):
    return np.isin(np.arange(_NODES), rng.choice(among, count, replace=False))


def _streets(rng, most_reservable):
    """Make six nodes, of which the last one or two are exits, with every awkward kind of road."""
    pairs = [(node, int(rng.integers(node + 1, _NODES))) for node in range(5)]
    pairs += [tuple(rng.choice(_NODES, 2, replace=False).tolist()) for _ in range(3)]
    kinds = ["reserve"] * most_reservable + rng.choice(["shared"] * 4 + ["never"], 4).tolist()
    kinds = rng.permutation(kinds[: len(pairs)])
    is_round = rng.random() < 0.3  # Round numbers make ways tie, and a few take no time.
    links = []
    road_of = []
    for road, (u, v) in enumerate(pairs):
        for ends in [(u, v), (v, u)][: 1 if rng.random() < 0.25 else 2]:
            lanes = rng.choice([1, 2, 2, 3, 4])
            time = rng.choice([0, 2, 2, 2, 4, 4, 6]) if is_round else rng.uniform(1, 8)
            links.append((*ends, time, lanes * (10 if is_round else rng.uniform(5, 20)), lanes))
            road_of.append(road)
    order = rng.permutation(len(links))
    road_of = np.array(road_of)[order]
    net = network(
        [links[k] for k in order],
        road_of=road_of,
        road_class=kinds[road_of],
        length=rng.integers(1, 6, len(pairs))[road_of],
        is_exit={5} if rng.random() < 0.4 else {4, 5},
        through=rng.random(_NODES) > 0.12,
        link_ids=[f"link {k}" for k in range(len(links))],
    )
    if rng.random() < 0.5:
        net = net.replace(is_entry=_some_nodes(rng, rng.integers(1, 3)))
    if rng.random() < 0.4:
        net = net.replace(is_hospital=_some_nodes(rng, rng.integers(1, 3)))
    return net.replace(node_ids=rng.permutation(list("abcdef")).tolist())


def _scenario(rng, net, name):
    """Put evacuees, targets and damage on a network."""
    closed = (rng.random(net.n_roads) < 0.12)[net.road_of] | (rng.random(net.n_links) < 0.05)
    return net.replace(
        name=name,
        demand=rng.integers(0, 60, _NODES) * (rng.random(_NODES) < 0.8) * ~net.is_exit,
        capacity=net.capacity * rng.choice([1, 1, 1, 0.6], net.n_links),
        is_target=_some_nodes(rng, rng.integers(1, 4), among=rng.choice([4, 4, _NODES])),
        priority=rng.choice([0.5, 1, 4], _NODES) if rng.random() < 0.5 else 1,
        closed=closed & (rng.random() < 0.4),
    )


def _choices(rng, count):
    """Choose the keywords that are no rules."""
    options = {}
    if rng.random() < 0.25:
        options["delay"] = "akcelik"
    if rng.random() < 0.2:
        options["evacuees"] = "cooperative"
    if rng.random() < 0.7:
        options["response_weight"] = float(rng.choice([0, 0.3, 3, 3, 10, 10, 10, 50, 50]))
    if count > 1 and rng.random() < 0.4:
        options["objective"] = "worst"
    elif count > 1 and rng.random() < 0.6:
        options["weights"] = rng.integers(1, 5, count).tolist()
    return options


def _rules(rng, free, lanes):
    """Choose rules that are likely to bind, from the figures of one design that has no rules."""
    rules = {}
    required, forbidden = rng.permutation(free.lanes(free.reservable))[:2].tolist()
    if rng.random() < 0.2:
        rules["require"] = free.named({rng.choice(free.same_road[required])})
    if rng.random() < 0.2:
        rules["forbid"] = free.named({rng.choice(free.same_road[forbidden])})
    if rng.random() < 0.2:
        rules["max_roads"] = int(rng.integers(0, 3))
    if rng.random() < 0.2:
        rules["max_length"] = int(rng.integers(1, 8))
    shuffled = (free.designs[k] for k in rng.permutation(len(free.designs)))
    tried = filter(InTraffic([free.net], lanes=lanes, **rules).is_within_budget, shuffled)
    design = next(filter(free.serves_everyone, tried), None)
    if design is None:
        return rules
    served = [(one, target) for one in free.scenarios for target in free.targets[one]]
    figures = {
        "max_round_trip": [free.round_trips(one, design)[k] for one, k in served],
        "max_response_time": [free.ways(one, design)["in"][k] for one, k in served],
        "max_clearance": [one.clearance(design) for one in free.scenarios],
    }
    for rule, values in figures.items():
        if rng.random() < 0.25 and any(values):
            rules[rule] = float(max(values) * rng.choice([0.93, 1.003, 1.003, 1.003, 1.07, 1.2]))
    return rules


@cache
def random_case(seed):
    """Make a problem with a random mix of all that the mode has. Odd seeds have one-side lanes."""
    rng = np.random.default_rng(seed)
    lanes = "one-side" if seed % 2 else "each-way"
    count = rng.choice([1, 1, 2, 2, 3])
    options = {"lanes": lanes} | _choices(rng, count)
    may_be_hopeless = rng.random() < 0.07
    while True:
        net = _streets(rng, _MOST_RESERVABLE[lanes])
        scenarios = [_scenario(rng, net, f"case-{seed}-{number}") for number in range(count)]
        free = InTraffic(scenarios, **options)
        if may_be_hopeless or any(map(free.serves_everyone, free.designs[:3])):
            break
    rules = _rules(rng, free, lanes)
    if "max_response_time" in rules and rng.random() < 0.5:
        limit = rules.pop("max_response_time")
        scenarios = [
            one.replace(max_response_time=np.where(_some_nodes(rng, 4), limit, np.inf))
            for one in scenarios
        ]
    return case_of(scenarios, **options, **rules)


def _check_trip(truth, scenario, design, row, suffix):
    """Check one target's ways and their sum, with a design or with nothing reserved."""
    target = scenario.net.node_ids.index(row["target"])
    total = 0.0
    for way in WAYS:
        found = row[f"way_{way}{suffix}"]
        time = truth.ways(scenario, design)[way].get(target, math.inf)
        total += time
        if time == math.inf:
            assert found is None
            continue
        assert found["time"] == close(time)
        assert truth.path_time(scenario, design, way, target, found) == close(time)
        assert found["free_flow_time"] <= found["time"] * (1 + 1e-9)
    assert row[f"round_trip{suffix}"] == (None if total == math.inf else close(total))


def check_round_trips(result, truth):
    """Check every way and every figure of a result's round trips, in either mode."""
    for suffix, design in (("", truth.design(result.reserved)), ("_before", NOTHING)):
        means = {}
        longest = {}
        for number, scenario in enumerate(truth.scenarios):
            record = result.scenarios[number]
            rows = record.get("round_trips", result.round_trips)
            assert [row["target"] for row in rows] == scenario.net.ids(
                np.array(truth.targets[scenario], dtype=int)
            )
            for row in rows:
                _check_trip(truth, scenario, design, row, suffix)
            trips = truth.round_trips(scenario, design)
            for target, time in trips.items():
                longest[target] = max(longest.get(target, 0), time)
            if trips:
                means[number] = truth.mean_round_trip(scenario, design)
            has_figures = trips and math.inf not in trips.values()
            figures = (close(means[number]), close(max(trips.values()))) if has_figures else None
            found = (record[f"mean_round_trip{suffix}"], record[f"worst_round_trip{suffix}"])
            assert found == (figures or (None, None))
        _check_combined(result, truth, means, longest, suffix)


def _check_combined(result, truth, means, longest, suffix):
    found = [getattr(result, f"{figure}_round_trip{suffix}") for figure in ("mean", "worst")]
    if not longest or math.inf in longest.values():
        assert found == [None, None]
        return
    weights = np.array(truth.rules.get("weights", [1] * len(truth.scenarios)))[list(means)]
    mean = np.average(list(means.values()), weights=weights)
    is_worst = truth.rules.get("objective") == "worst"
    assert found == close([max(means.values()) if is_worst else mean, max(longest.values())])
    if not suffix:
        slowest = [row["round_trip"] for row in result.round_trips]
        assert slowest == close([longest[target] for target in sorted(longest)])


def check_plan(result, truth):
    """Check the objective and the round trips of a result in traffic, and return its design."""
    design = truth.design(result.reserved)
    assert len(result.reserved) == len(truth.lanes(design))
    assert result.objective == close(truth.value(design))
    totals = [scenario.traffic(design)[0] for scenario in truth.scenarios]
    assert [record["total"] for record in result.scenarios] == close(totals)
    assert result.evacuation_time == close(truth.combined(totals))
    assert sum(result.objective_parts.values()) == close(result.objective)
    check_round_trips(result, truth)
    return design


def check_values(case, problem):
    """Check the value that the solver gives each design, which is infinite if it is infeasible."""
    evaluator = Evaluator(problem)
    for design in case.truth.designs:
        mask = case.mask(design)
        value = evaluator.thoroughly(mask).value if evaluator.admits(mask) else math.inf
        assert value == close(case.truth.value(design)), design


def check_solution(result, truth):
    """Check that a solve found the optimum, or found none where there is none."""
    is_exact = result.method != "gaga"
    if truth.optimum == math.inf:
        assert result.status == "infeasible" or (result.status == "unknown" and not is_exact)
        assert result.message
        return
    design = check_plan(result, truth)
    assert result.objective == close(truth.optimum)
    bounds = [result.lower_bound, *(bound for *_, bound in result.history)]
    assert all(bound is None or bound <= truth.optimum * (1 + 1e-6) for bound in bounds)
    assert result.status == "optimal" or not is_exact
    assert "doubts" not in result.details
    for link in design - truth.required:
        assert truth.value(truth.without(design, link)) > truth.value(design) * (1 + 1e-10)
    assert ("no lane" in result.message) == (not design)


def check_dives(kind, problem, case, seed):
    """Check all that a bound says of the nodes on two dives, each from its parent's state.

    One dive leads to the best design, and the other to any design, which may be infeasible.
    """
    truth = case.truth
    masks = np.array([case.mask(design) for design in truth.designs])
    values = np.array([truth.value(design) for design in truth.designs])

    def least(lower, upper):
        is_inside = ((lower <= masks) & (masks <= upper)).all(axis=1)
        return values[is_inside].min(initial=np.inf) * (1 + 1e-6) + 1e-9

    rng = np.random.default_rng(seed)
    for goal in masks[[values.argmin(), rng.integers(len(masks))]]:
        bound = kind(fresh_run(problem))
        node = Subproblem(problem.choices.required, problem.choices.allowed, rng)
        roads = rng.permutation(np.flatnonzero(node.upper & ~node.lower)).tolist()
        while True:
            found = bound.evaluate(node)
            assert found.value <= least(node.lower, node.upper)
            if found.narrowed is not None:
                assert least(*found.narrowed) == least(node.lower, node.upper)
            if not roads or found.value == np.inf:
                break
            for road in roads if found.reduced_costs else ():
                base, costs = found.reduced_costs
                dearer = child(node.lower, node.upper, road, int(costs[road] > 0))
                assert base + abs(costs[road]) <= least(*dearer)
            advice = found.advise and found.advise(node)
            road = roads.pop()
            fixed = child(node.lower, node.upper, road, int(goal[road]))
            if advice and advice.probe:
                assert advice.probe(*fixed) <= least(*fixed)
            node = Subproblem(*fixed, rng, found.state, found.value, node.ordinal + 1)
