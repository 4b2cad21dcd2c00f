"""The single-level model: each follower is replaced by its Karush-Kuhn-Tucker conditions.

Pyomo derives them from the inner model. For a link they read
``t_ij(x_ij, y) - π_i + π_j + μ_ij = s_ij`` with ``s_ij x_ij = 0``, where π is the potential,
s the slack and μ the multiplier of a closure.
"""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.enums import ObjectiveSense
from pyomo.common.numeric_types import RegisterIntegerType
from pyomo.core.expr import identify_variables

from instances.types import Id
from models import bilevel
from models.audit import build_checked
from models.problem import Problem

__all__ = ["Conditions", "build_kkt"]

RegisterIntegerType(ObjectiveSense)  # core.kkt multiplies by it, and would print a warning.


class Conditions(NamedTuple):
    """One scenario's multipliers by node or link, and each link's stationarity row."""

    potential: dict[Id, Any]
    slack: dict[int, Any]
    closure: dict[int, Any]
    stationarity: dict[int, Any]


def build_kkt(problem: Problem) -> pyo.ConcreteModel:
    """The bilevel model as an MPEC. ``model.inner[s].conditions`` names what was derived."""
    model = build_checked(problem)[0]
    for block in model.inner.values():
        block.conditions = _derive(block)
    return model


def _derive(block: pyo.Block) -> Conditions:
    own = ComponentSet(block.flow.values())
    parts = [block.beckmann.expr, *(row.expr for row in block.closure.values())]
    leader = ComponentSet(v for part in parts for v in identify_variables(part) if v not in own)
    if not own:
        block.beckmann.deactivate()
        return Conditions({}, {}, {}, {})
    derivation = pyo.TransformationFactory("core.kkt")
    derivation.apply_to(block, parameterize_wrt=list(leader))

    def multiplier(component: Any) -> Any:
        return derivation.get_multiplier_from_object(block, component)

    slack = {link: multiplier(flow)[0] for link, flow in block.flow.items()}
    link_of = {id(variable): link for link, variable in slack.items()}
    return Conditions(
        {node: multiplier(row) for node, row in block.conservation.items()},
        slack,
        {link: multiplier(row)[1] for link, row in block.closure.items()},
        {
            next(link_of[id(v)] for v in identify_variables(row.body) if id(v) in link_of): row
            for row in block.kkt.stationarity_conditions.values()
        },
    )


def use_dual_objective(model: pyo.ConcreteModel, problem: Problem, scale: float = 1.0) -> list[Any]:
    """State each total time as ``Σ d π / scale``, which is linear, and equal at equilibrium."""
    totals = []
    for block, scenario in zip(model.inner.values(), problem.scenarios, strict=True):
        demand = dict(zip(scenario.node_ids, (scenario.demand / scale).tolist(), strict=True))
        totals.append(sum(demand[node] * pi for node, pi in block.conditions.potential.items()))
    bilevel.remove_objective(model)
    bilevel.declare_objective(model, problem, totals)
    return totals


def drop_complementarity(block: pyo.Block) -> None:
    """Remove the derived complementarity pairs, for a method to state them in its own way."""
    if hasattr(block, "kkt"):
        block.kkt.del_component("complements")
        block.kkt.del_component("lagrangean")
