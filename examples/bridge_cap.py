"""The plan must keep a weak bridge's flow down. Only the lanes can steer evacuees off it."""

import pyomo.environ as pyo

from models.equilibrium import EquilibriumSolver

SHARE = 0.95  # of what it carries with nothing reserved


def customize(model):
    before = EquilibriumSolver(model.problem.scenarios[0]).solve().flows
    bridge = before.argmax()  # the busiest link; for one of your own, model.problem.link(u, v)
    model.weak_bridge = pyo.Constraint(expr=model.inner[0].flow[bridge] <= SHARE * before[bridge])
