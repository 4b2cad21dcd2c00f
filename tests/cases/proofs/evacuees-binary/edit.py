"""The evacuees themselves decide whether to clear the short cut a-b, at an effort of 1."""

import pyomo.environ as pyo


def customize(model):
    inner = model.inner[0]
    inner.cleared = pyo.Var(domain=pyo.Binary)
    inner.debris = pyo.Constraint(
        expr=inner.flow[model.problem.link("a", "b")] <= 100 * inner.cleared
    )
    inner.beckmann.expr += 1 * inner.cleared
