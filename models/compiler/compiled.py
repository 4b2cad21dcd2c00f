"""A compiled problem is what the models declare, in the form that the methods work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from instances.instance import Instance
from instances.types import Floats
from models.compiler.choices import DesignSpace
from models.compiler.goal import Goal
from models.compiler.model import EditedModel, StockModel
from models.compiler.users import Evacuees, Responders
from models.problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledProblem:
    """A compiled problem has the same parts whether or not the model was edited.

    Attributes
    ----------
    declared
        This is the problem as the user gave it.
    choices
        These are the binaries that make a design, with their bounds and the rows on them alone.
    responders
        These are the routes that a design must give.
    evacuees
        These are the inner models, whose equilibria follow from a design.
    goal
        This is the objective.
    model
        This holds any further rows, costs and variables that an edit adds.
    """

    declared: Problem
    choices: DesignSpace
    responders: Responders
    evacuees: Evacuees
    goal: Goal
    model: StockModel

    @property
    def network(self) -> Instance:
        """Return the nodes and roads that all scenarios share."""
        return self.declared.network

    @property
    def edited(self) -> EditedModel:
        """Return the model, for code that runs only because of an edit and needs its matrices."""
        assert isinstance(self.model, EditedModel), "the shipped model is never built"
        return self.model

    @property
    def sees_flows(self) -> bool:
        """Tell whether the leader's rows or objective hold flows, other than in the total times."""
        return self.model.has_flow_rows or any(self.goal.link_costs)

    @property
    def prices_flows(self) -> bool:
        """Tell whether the objective can differ between the equilibria of one design."""
        is_steered = any(follower.is_steered for follower in self.evacuees.followers)
        return is_steered or any(self.goal.link_costs) or self.model.needs_flows

    @property
    def depends_on_flows(self) -> bool:
        """Tell whether a design that strands nobody can turn out infeasible at its equilibrium."""
        are_free = all(follower.is_free for follower in self.evacuees.followers)
        return self.model.has_flow_rows or not are_free or self.trips_may_fail

    @cached_property
    def trips_may_fail(self) -> bool:
        """Tell whether round trips have limits, or need a choice that a design may lack."""
        return any(
            len(trips.limits.most) > 0
            or np.isinf(trips.drive(self.choices.required).times[:, trips.targets]).any()
            for trips in self.responders.trips
        )

    @cached_property
    def least_trip_times(self) -> list[Floats]:
        """Return, by scenario, way and node, a time that the responders' way takes at least."""
        pairs = zip(self.responders.trips, self.evacuees.followers, strict=False)
        return [
            trips.drive(self.choices.allowed, follower.least_times).times
            for trips, follower in pairs
        ]

    def rebuild(self) -> Any:
        """Build the declared Pyomo model afresh, for a method to change as it needs."""
        from models.compiler.building import build_declared

        model = build_declared(self.declared)
        self.model.update_rules(model)
        return model
