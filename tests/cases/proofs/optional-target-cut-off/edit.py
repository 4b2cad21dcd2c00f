"""A target may be left unserved, at a penalty of 100."""

import pyomo.environ as pyo

from models.blocks.indexing import net_outflow


def customize(model):
    outer = model.outer
    model.served = pyo.Var(outer.targets, domain=pyo.Binary)
    for t in outer.targets:
        outer.conservation[t, t] = net_outflow(outer, outer.route, t, t) == model.served[t]
    model.evacuation_time.expr += sum(100 * (1 - model.served[t]) for t in outer.targets)
