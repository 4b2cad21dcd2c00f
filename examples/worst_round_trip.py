"""The longest round trip counts in place of the mean. This needs ``--responders in-traffic``."""

import pyomo.environ as pyo


def customize(model):
    problem = model.problem
    model.longest = pyo.Var(model.scenarios, domain=pyo.NonNegativeReals)
    model.no_longer = pyo.ConstraintList()
    for number, responders in model.responders.items():
        for round_trip in responders.round_trip.values():
            model.no_longer.add(round_trip <= model.longest[number])
        vehicles = float(problem.scenarios[number].demand.sum())
        responders.cost = problem.response_weight * vehicles * model.longest[number]
