"""30 further vehicles drive from b to c, beside the 10 evacuees. flow is the sum of both kinds."""

import pyomo.environ as pyo

from models.blocks.indexing import net_outflow


def customize(model):
    inner = model.inner[0]
    inner.conservation.deactivate()
    inner.out = pyo.Var(inner.links, domain=pyo.NonNegativeReals)
    inner.other = pyo.Var(inner.links, domain=pyo.NonNegativeReals)
    inner.leave = pyo.Constraint(
        inner.nodes, rule=lambda b, n: net_outflow(b, b.out, n) == 10 * (n == "a")
    )
    inner.trips = pyo.Constraint(
        inner.nodes,
        rule=lambda b, n: net_outflow(b, b.other, n) == 30 * (n == "b") - 30 * (n == "c"),
    )
    inner.both = pyo.Constraint(inner.links, rule=lambda b, k: b.flow[k] == b.out[k] + b.other[k])
