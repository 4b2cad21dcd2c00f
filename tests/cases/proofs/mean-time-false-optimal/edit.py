"""The mean evacuee's time, as a variable of its own, is the objective."""

import pyomo.environ as pyo


def customize(model):
    vehicles = float(model.problem.scenarios[0].demand.sum())
    model.mean = pyo.Var(domain=pyo.NonNegativeReals)
    model.definition = pyo.Constraint(expr=vehicles * model.mean >= model.inner[0].total_time)
    model.evacuation_time.expr = model.mean
