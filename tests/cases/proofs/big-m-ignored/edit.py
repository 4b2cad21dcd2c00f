"""Reserving road 2-5 needs a permit that costs 500."""

import pyomo.environ as pyo


def customize(model):
    model.permit = pyo.Var(domain=pyo.Binary)
    road = model.outer.reserved[model.problem.road(2, 5)]
    model.needs_permit = pyo.Constraint(expr=road <= 1e9 * model.permit)
    model.evacuation_time.expr += 500 * model.permit
