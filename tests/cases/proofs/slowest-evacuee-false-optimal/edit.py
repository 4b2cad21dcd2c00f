"""The slowest origin's equilibrium time. Potentials are pinned by strong duality."""

import pyomo.environ as pyo


def customize(model):
    inner, net = model.inner[0], model.problem.scenarios[0]
    model.pi = pyo.Var(inner.nodes, domain=pyo.NonNegativeReals)
    model.slowest = pyo.Var(domain=pyo.NonNegativeReals)

    def pi(n):
        return model.pi[n] if n in inner.nodes else 0

    demand = {n: float(net.demand[net.node_index[n]]) for n in inner.nodes}
    model.dual = pyo.Constraint(
        inner.links, rule=lambda m, k: pi(net.ends(k)[0]) - pi(net.ends(k)[1]) <= inner.time[k]
    )
    model.tight = pyo.Constraint(
        expr=sum(demand[n] * model.pi[n] for n in inner.nodes) >= 0.9999 * inner.total_time
    )
    model.top = pyo.Constraint(
        [n for n in inner.nodes if demand[n]], rule=lambda m, n: m.slowest >= m.pi[n]
    )
    model.evacuation_time.expr = model.slowest
