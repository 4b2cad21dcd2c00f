"""Edits of the responders' model are obeyed, as a brute force finds, or are refused clearly.

Each edit is a class: its ``customize`` is the hook, and its other methods say what that means.
"""

import math
import runpy
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
import pytest

import frndp
from exact.bounds.trips.bound import TripBound
from models.compiler import compile_problem
from models.compiler.reading import read_model
from tests.conftest import ROOT
from tests.oracles import trip_edits as brute
from tests.oracles.trip_edits import Edited
from tests.oracles.trips import NOTHING
from tests.support.trips import (
    case_of,
    check_dives,
    check_solution,
    check_values,
    close,
    random_case,
    valley,
)


def hook_of(example):
    return staticmethod(runpy.run_path(str(ROOT / "examples" / f"{example}.py"))["customize"])


class Sirens(brute.Sirens):
    customize = hook_of("sirens")


class WorstRoundTrip(brute.WorstRoundTrip):
    customize = hook_of("worst_round_trip")


class SlowerLanes(Edited):
    def customize(self, model):
        for ways in model.ways.values():
            for time in ways.lane_time.values():
                time.expr = 1.5 * time.expr

    def on_lane(self, net, link):
        return 1.5 * net.free_flow_time[link]


class BannedLink(Edited):
    link = 3  # In the valley, this is the fastest way in.

    def customize(self, model):
        for ways in model.ways.values():
            for row in ways.component_data_objects(pyo.Constraint):
                if row.index()[1] == self.link:
                    row.deactivate()

    def steps(self, net, design, times, way):
        return (step for step in super().steps(net, design, times, way) if step[2] != self.link)


class CappedWait(Edited):
    """On the way back, nobody waits longer than half a minute on one link."""

    @cached_property
    def link(self):
        """The link that responders may drive on which evacuees wait longest, at first."""
        first = self.scenarios[0]
        waits = first.traffic(NOTHING)[1] - self.net.free_flow_time
        return int(np.argmax(waits + 1e9 * (self.net.road_class != "never")))

    def customize(self, model):
        tail, head = self.net.ends(self.link)
        for number, ways in model.ways.items():
            if ("back", self.link) in ways.in_traffic:
                back = model.responders[number].time_back
                most = float(self.net.free_flow_time[self.link]) + 0.5
                ways.cap = pyo.Constraint(expr=back[tail] <= back[head] + most)

    def steps(self, net, design, times, way):
        capped = list(times)
        if way == "back":
            capped[self.link] = min(times[self.link], net.free_flow_time[self.link] + 0.5)
        return super().steps(net, design, capped, way)


class FurtherEnd(Edited):
    """The injured can be left at one more node."""

    node = 1

    def customize(self, model):
        for responders in model.responders.values():
            responders.time_back[self.net.node_ids[self.node]].fix(0)

    def ends(self, net, way):
        return super().ends(net, way) | ({self.node} if way == "back" else set())


class Limited(Edited):
    """A figure of the first scenario may be only a little above the least that any design gives."""

    @cached_property
    def most(self):
        feasible = [design for design in self.designs if self.stock.value(design) < math.inf]
        return 1.01 * float(min(map(self.figure, feasible), default=1))

    def keeps_limits(self, scenario, design):
        return super().keeps_limits(scenario, design) and self.figure(design) <= self.most


class LimitOnOneWay(Limited):
    def customize(self, model):
        responders = model.responders[0]
        time = responders.time_back[responders.targets.last()]
        responders.urgent = pyo.Constraint(expr=time <= self.most)

    def figure(self, design):
        first = self.scenarios[0]
        return self.ways(first, design)["back"][self.targets[first][-1]]


class LimitOnTheMean(Limited):
    def customize(self, model):
        model.prompt = pyo.Constraint(expr=model.responders[0].mean_round_trip <= self.most)

    def figure(self, design):
        return self.mean_round_trip(self.scenarios[0], design)


class SquaredRoundTrip(Edited):
    def customize(self, model):
        trips = model.responders[0].round_trip.values()
        model.evacuation_time.expr += 5 * sum(round_trip**2 for round_trip in trips)

    def objective(self, design):
        trips = self.round_trips(self.scenarios[0], design).values()
        return super().objective(design) + 5 * sum(round_trip**2 for round_trip in trips)


class CostPerRoad(Edited):
    def customize(self, model):
        model.evacuation_time.expr += 150 * sum(model.outer.reserved.values())

    def objective(self, design):
        return super().objective(design) + 150 * len(self.lanes(design))


class RoundTripsAlone(Edited):
    def customize(self, model):
        model.evacuation_time.deactivate()
        means = [responders.mean_round_trip for responders in model.responders.values()]
        model.round_trips = pyo.Objective(expr=sum(means))

    def objective(self, design):
        return sum(self.mean_round_trip(scenario, design) for scenario in self.scenarios)


EDITS = [
    Sirens,
    SlowerLanes,
    BannedLink,
    CappedWait,
    FurtherEnd,
    LimitOnOneWay,
    LimitOnTheMean,
    WorstRoundTrip,
    SquaredRoundTrip,
    CostPerRoad,
    RoundTripsAlone,
]
VALLEY = valley()


def edited(case, edit):
    truth = edit(case.truth)
    return case._replace(options=case.options | {"customize": truth.customize}, truth=truth)


@pytest.mark.parametrize("method", ["auto", "bb", "gaga", "enumerate"])
@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.sampled
def test_each_method_obeys_an_edit(edit, method):
    case = edited(VALLEY, edit)
    assert case.truth.optimum != close(case.truth.stock.optimum)
    result = case.solve(method)
    check_solution(result, case.truth)
    assert result.edits


def has_trips(case):
    first = case.truth.scenarios[0]
    return case.truth.optimum < math.inf and first.traffic(NOTHING) and case.truth.targets[first]


@pytest.mark.parametrize(("seed", "edit"), list(enumerate(EDITS)))
@pytest.mark.slow
def test_an_edit_gives_each_design_its_value_on_an_awkward_network(seed, edit):
    cases = map(random_case, range(seed, 1000, 2))
    stock = next(case for case in cases if "delay" not in case.options and has_trips(case))
    case = edited(stock, edit)
    problem = compile_problem(case.problem())
    check_values(case, problem)
    if TripBound.suits(problem):
        check_dives(TripBound, problem, case, seed)
    check_solution(case.solve("auto"), case.truth)


class FewerEnds(Edited):
    def customize(self, model):
        model.responders[0].time_back[FurtherEnd.node].unfix()

    def ends(self, net, way):
        return super().ends(net, way) - ({FurtherEnd.node} if way == "back" else set())


@pytest.mark.parametrize("edit", [FurtherEnd, FewerEnds])
@pytest.mark.shipped_model
def test_a_node_without_through_traffic_can_be_driven_to_only_while_it_is_an_end(edit):
    """Once the steps are declared, it is too late to say so."""
    (net,) = VALLEY.scenarios
    is_zone = np.arange(5) == FurtherEnd.node
    is_hospital = (np.arange(5) == 4) | (is_zone & (edit is FewerEnds))
    case = edited(case_of([net.replace(through=~is_zone, is_hospital=is_hospital)]), edit)
    check_values(case, case.problem())
    with pytest.raises(frndp.UnsupportedError, match=r"node 1 has no through.*time_back\[1\]"):
        read_model(case.problem(), defer=False)


class Gate(Edited):
    """A gate lets responders drive one link at free flow on the way back."""

    def steps(self, net, design, times, way):
        yield from super().steps(net, design, times, way)
        if way == "back":
            yield 1, 4, 2, 3.0


@pytest.mark.parametrize("method", ["auto", "bb", "gaga", "enumerate"])
@pytest.mark.parametrize(("price", "is_bought"), [(40, True), (4000, False)])
def test_a_binary_of_the_users_opens_a_step(method, price, is_bought):
    def gate(model):
        back = model.responders[0].time_back
        model.gate = pyo.Var(domain=pyo.Binary)
        model.ways[0].through_gate = pyo.Constraint(expr=model.gate * (back[1] - back[4]) <= 3)
        model.evacuation_time.expr += price * model.gate

    case = VALLEY
    result = case.solve(method, customize=gate)
    assert result.objective == close(min(case.truth.optimum, Gate(case.truth).optimum + price))
    assert result.variables == {"gate": is_bought}
    assert result.status == "optimal" or method == "gaga"
    again = frndp.evaluate(case.scenarios, result, customize=gate, **case.options)
    assert again.objective == close(result.objective)


def step(row):
    """Return a hook that adds a row to the ways. It is given the model and the times back."""

    def hook(model):
        model.ways[0].mine = pyo.Constraint(expr=row(model, model.responders[0].time_back))

    return hook


def with_a_toll(model, back):
    model.toll = pyo.Var(bounds=(0, 1))
    return back[0] - back[1] <= 2 + model.toll


def minimise_the_times(model):
    model.ways[0].fastest.sense = pyo.minimize


# The hook, and what the message must say.
REFUSED = {
    "an equation": (step(lambda m, b: b[0] - b[1] == 2), r"mine is not an inequality"),
    "a limit among the steps": (step(lambda m, b: b[0] <= 9), r"mine is no step.*responders"),
    "three nodes": (step(lambda m, b: b[0] - b[1] - b[2] <= 2), r"mine is no step"),
    "unequal weights": (step(lambda m, b: 2 * b[0] - b[1] <= 2), r"mine is no step"),
    "both ways": (step(lambda m, b: b[0] - m.responders[0].time_in[1] <= 2), r"mine is no step"),
    "no link": (step(lambda m, b: b[0] - b[4] <= 2), r"mine is a step .* that no link joins"),
    "a negative time": (step(lambda m, b: b[0] - b[1] <= -1), r"mine .* negative"),
    "a falling time": (
        step(lambda m, b: b[0] - b[1] <= 9 - m.inner[0].time[0]),
        r"mine .* falls with traffic",
    ),
    "two links' times": (
        step(lambda m, b: b[0] - b[1] <= m.inner[0].time[0] + m.inner[0].time[2]),
        r"mine is no step",
    ),
    "a squared time": (step(lambda m, b: b[0] - b[1] <= m.inner[0].time[0] ** 2), r"mine holds"),
    "a flow": (step(lambda m, b: b[0] - b[1] <= m.inner[0].flow[0]), r"mine holds inner\[0\].flow"),
    "a continuous variable": (step(with_a_toll), r"mine holds toll"),
    "a time fixed above 0": (
        lambda m: m.responders[0].time_back[1].fix(3),
        r"time_back\[1\] .* only be fixed at 0",
    ),
    "a bound on a time": (
        lambda m: m.responders[0].time_in[0].setub(9),
        r"time_in\[0\] .* as a constraint",
    ),
    "no ways": (lambda m: m.ways[0].deactivate(), r"ways\[0\] must be active"),
    "no objective": (lambda m: m.ways[0].fastest.deactivate(), r"ways\[0\] needs one objective"),
    "the least times": (minimise_the_times, r"ways\[0\] needs one objective, which maximises"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_an_edit_that_is_no_shortest_path_problem_is_refused(name):
    hook, message = REFUSED[name]
    with pytest.raises(frndp.UnsupportedError, match=message):
        VALLEY.solve("enumerate", customize=hook)


def test_an_example_of_the_other_mode_says_which_it_needs():
    case = VALLEY
    with pytest.raises(frndp.InputError, match=r"hop_limit.py, line \d+.*model.responders"):
        case.solve("enumerate", customize=ROOT / "examples/hop_limit.py")
    for name in brute.EXAMPLES:
        with pytest.raises(frndp.InputError, match=f"{name}.py, line .*--responders in-traffic"):
            frndp.solve(case.scenarios, customize=ROOT / "examples" / f"{name}.py")
