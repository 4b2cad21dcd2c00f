"""Brute force for edits of the responders' model, written from what each edit means."""

from tests.oracles.trips import InTraffic


class Edited(InTraffic):
    """An edit keeps the evacuees and the targets of a problem, and a subclass changes the rest."""

    def __init__(self, stock):
        lanes = "one-side" if stock.is_one_side else "each-way"
        super().__init__([stock.net], lanes=lanes, **stock.rules)
        self.stock = stock
        self.scenarios = stock.scenarios
        self.targets = stock.targets


class Sirens(Edited):
    def in_traffic(self, net, link, time):
        return (net.free_flow_time[link] + time) / 2


class WorstRoundTrip(Edited):
    def cost(self, scenario, design):
        longest = max(self.round_trips(scenario, design).values(), default=0)
        weight = self.rules.get("response_weight", 1) * scenario.vehicles
        return scenario.traffic(design)[0] + weight * longest


EXAMPLES = {"sirens": Sirens, "worst_round_trip": WorstRoundTrip}
