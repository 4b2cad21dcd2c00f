"""The plan must not send over 30 vehicles to shelter x. Both connectors take no time."""

import pyomo.environ as pyo


def customize(model):
    model.room = pyo.Constraint(expr=model.inner[0].flow[model.problem.link("b", "x")] <= 30)
