"""The single-level model replaces each follower by its Karush-Kuhn-Tucker conditions.

Pyomo derives them from the inner model. For a link they read
``t_ij(x_ij, y) - π_i + π_j + μ_ij = s_ij`` with ``s_ij x_ij = 0``, where π is the potential,
s the slack and μ the multiplier of a closure.
"""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.enums import ObjectiveSense
from pyomo.common.numeric_types import RegisterIntegerType
from pyomo.core.expr import identify_variables, replace_expressions

from instances.errors import UnsupportedError
from instances.instance import Instance
from instances.types import Id
from models.blocks.indexing import net_outflow
from models.compiler import compile_problem
from models.compiler.building import hold_by_bounds
from models.compiler.compiled import CompiledProblem
from models.compiler.linear import conservation_rows
from models.compiler.steering import Steering, read_steering
from models.problem import Problem

__all__ = ["Conditions", "build_kkt"]

RegisterIntegerType(ObjectiveSense)  # core.kkt multiplies by it, and would print a warning.


class Conditions(NamedTuple):
    """Conditions name the variables and rows that Pyomo derived for one scenario.

    Attributes
    ----------
    potential
        These are the multipliers π of conservation, by node.
    slack
        These are the multipliers s of ``flow >= 0``, by link.
    closure
        These are the multipliers μ of the rows that close single lanes, by link.
    stationarity
        These are the stationarity rows, by link.
    """

    potential: dict[Id, Any]
    slack: dict[int, Any]
    closure: dict[int, Any]
    stationarity: dict[int, Any]


def build_kkt(problem: Problem | CompiledProblem) -> pyo.ConcreteModel:
    """Build the bilevel model as one program with complementarity constraints.

    ``model.inner[s].conditions`` names what was derived. Each inner block also gets ``perceived``,
    the link times that evacuees go by, and ``pairs``: for each side of each inequality, its
    multiplier, its row, and 1 for the upper side or -1.

    Parameters
    ----------
    problem
        It gives the scenarios, the rules and any hook.

    Raises
    ------
    UnsupportedError
        The network is too large, the evacuees have constraints that are not linear in flows, or
        responders are in traffic.

    Examples
    --------
    >>> import frndp
    >>> inner = build_kkt(Problem(frndp.read("four-node"))).inner[0]
    >>> len(inner.conditions.stationarity) == len(inner.flow)
    True
    """
    problem = compile_problem(problem)
    problem.declared.check_on_lanes("the kkt model")
    problem.declared.check_model_size("--method auto works")
    if any(follower.opaque for follower in problem.evacuees.followers):
        raise UnsupportedError(
            "the KKT model takes evacuees with linear constraints on their flows only"
        )
    model = problem.rebuild()
    hold_by_bounds(model.outer.reserved)
    scenarios = zip(
        model.inner.values(), problem.declared.scenarios, problem.evacuees.scenarios, strict=True
    )
    for block, declared, as_read in scenarios:
        block.perceived = {link: block.time[link] for link in block.flow}
        block.pairs = []
        if not len(block.flow):
            block.beckmann.deactivate()
            block.conditions = Conditions({}, {}, {}, {})
        elif problem.model.is_stock and problem.declared.evacuees == "selfish":
            block.conditions = _derive(block)
        else:
            _restate_conservation(block, as_read)
            block.conditions = _derive_by_slopes(
                block, read_steering(block, declared, problem.declared.delay)
            )
    return model


def _restate_conservation(block: pyo.Block, instance: Instance) -> None:
    """Give the rows the shipped sign and scale, in which their multipliers are the potentials."""
    for node, row in conservation_rows(block).items():
        if not instance.is_exit[place := instance.node_index[node]]:
            row.set_value(net_outflow(block, block.flow, node) == float(instance.demand[place]))


def _derive_by_slopes(block: pyo.Block, steering: Steering) -> Conditions:
    """Derive the conditions from the objective's slopes, so that no edited time is integrated."""
    block.perceived |= steering.slopes or {}
    hold_by_bounds(block.flow)
    block.flow_bounds = pyo.ConstraintList()
    for flow in block.flow.values():
        if flow.bounds != (0, None):
            block.flow_bounds.add((flow.lb or None, flow, flow.ub))
            flow.bounds = (0, None)
    block.slope = pyo.Var(list(block.flow))
    steering.goal.sense = pyo.minimize
    steering.goal.set_value(sum(block.slope[link] * flow for link, flow in block.flow.items()))
    conditions = _derive(block)
    for link, row in conditions.stationarity.items():
        row.set_value(replace_expressions(row.expr, {id(block.slope[link]): block.perceived[link]}))
    return conditions


def _derive(block: pyo.Block) -> Conditions:
    """Have Pyomo derive the conditions, with the leader's variables as parameters."""
    own = ComponentSet(block.flow.values())
    rows = list(block.component_data_objects(pyo.Constraint, active=True))
    parts = (one.expr for one in (*block.component_data_objects(pyo.Objective, active=True), *rows))
    leader = ComponentSet(v for part in parts for v in identify_variables(part) if v not in own)
    derivation = pyo.TransformationFactory("core.kkt")
    derivation.apply_to(block, parameterize_wrt=list(leader))

    def multiplier(component: Any) -> Any:
        return derivation.get_multiplier_from_object(block, component)

    block.pairs = [
        (variable, row, side)
        for row in rows
        if not row.equality
        for variable, side in zip(multiplier(row), (-1, 1), strict=True)
        if variable is not None
    ]
    slack = {link: multiplier(flow)[0] for link, flow in block.flow.items()}
    link_of = {id(variable): link for link, variable in slack.items()}
    closures = (block.component("closure") or {}).items()
    return Conditions(
        {node: multiplier(row) for node, row in conservation_rows(block).items()},
        slack,
        {link: multiplier(row)[1] for link, row in closures if row.active and not row.equality},
        {
            next(link_of[id(v)] for v in identify_variables(row.body) if id(v) in link_of): row
            for row in block.kkt.stationarity_conditions.values()
        },
    )


def room(row: Any, side: int) -> Any:
    """Return how far one side of an inequality is from binding."""
    lower, body, upper = row.to_bounded_expression()
    return upper - body if side > 0 else body - lower


def drop_complementarity(block: pyo.Block) -> None:
    """Remove the derived complementarity pairs, for a method to state them in its own way."""
    if hasattr(block, "kkt"):
        block.kkt.del_component("complements")
        block.kkt.del_component("lagrangean")
