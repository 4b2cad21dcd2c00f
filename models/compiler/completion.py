"""Completing a design: the cheapest routes and other variables that the leader's rows allow.

Shortest paths are tried first. Where they are not provably best, a MILP settles it: always on a
small network, and on a large one only when asked to be thorough.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from instances.types import Floats, Mask
from models.compiler.leader import multiple_of
from models.compiler.opaque import OpaquePart
from models.compiler.parts import Leader
from models.compiler.program import minimise, whole_program, with_rows, without_rows
from models.compiler.terms import refuse
from models.equilibrium.graph import mark_paths, shortest_tree
from models.matrices import Matrices
from models.routing.forest import Forest

SMALL = 1500  # route variables
_LINEARISATIONS = 25
_REMEMBERED_BYTES = 2e7
Stop = Callable[[], bool]


class Completion(NamedTuple):
    """A value for every column, and the cost of all but the choices' own."""

    values: Floats
    cost: float
    is_best: bool


class Completer:
    """``hint`` holds routes to keep where the fastest ones break a row."""

    def __init__(self, leader: Leader, routing: Forest) -> None:
        self.leader, self._routing = leader, routing
        self.hint: Floats | None = None
        rows, late = leader.rows, slice(leader.routes.start, None)
        column_of = {id(variable): k for k, variable in leader.variables.items()}
        parts = [OpaquePart(one, leader, column_of) for one in leader.nonlinear_rows]
        self._costs = [OpaquePart(one, leader, column_of) for one in leader.nonlinear_costs]
        self._late_parts = [one for one in parts if one.is_late]
        self.flow_parts = [one for one in parts if one.has_flows and not one.is_late]
        self.design_parts = [one for one in parts if not (one.has_flows or one.is_late)]
        self.flow_rows = rows.pick(rows.touch(leader.given) & ~rows.touch(late))
        self._rows = rows = rows.pick(rows.touch(late))
        self._with_others = rows.pick(rows.touch(leader.others))
        self._on_routes = rows.pick(~rows.touch(leader.others))
        opaque = [one for one in (*parts, *self._costs) if one.is_late]
        self.has_opaque_parts = bool(parts or self._costs)
        self.needs_flows = rows.touch(leader.given).any() or any(
            one.has_flows for one in (*opaque, *self._costs)
        )
        self.is_exact = all(one.is_linear for one in opaque)
        self._is_linearised = bool(opaque)
        self._route_cost = leader.by_target(leader.cost)
        usable = np.isin(np.arange(len(routing.time)), routing.graph.out_links)
        self._banned = (leader.by_target(leader.upper) == 0) & usable
        self.has_routes = bool(
            rows.touch(leader.routes).any()
            or self._route_cost.any()
            or self._banned.any()
            or leader.lower[leader.routes].any()
            or not leader.has_paths.all()
            or any(
                (one.columns < leader.routes.stop)[one.columns >= leader.routes.start].any()
                for one in opaque
            )
        )
        self.is_small = not self.has_routes or len(leader.targets) * usable.sum() <= SMALL
        self._by_time = all(_prefers_fast(cost, routing.time, usable) for cost in self._route_cost)
        self._fastest_is_best = self._by_time and self._rows_prefer_fast(usable)
        self._paths_are_cheapest = not (
            self._is_linearised
            or (self._route_cost < 0).any()
            or (self._with_others.touch(leader.routes).any() and leader.cost[leader.others].any())
        )
        self._priced = late.start + np.flatnonzero(leader.cost[late])
        self._known: dict[bytes, Completion | None] = {}

    def _rows_prefer_fast(self, usable: Mask) -> bool:
        """Whether a faster route helps every row, as where only response times appear in them."""
        leader, links = self.leader, len(usable)
        if leader.lower[leader.routes].any() or not leader.has_paths.all():
            return False
        on_routes = self._rows.matrix[:, leader.routes]
        for row in np.flatnonzero(np.diff(on_routes.indptr)).tolist():
            by_target = on_routes[[row]].toarray().reshape(-1, links)
            if not all(
                _prefers_fast(one, self._routing.time, usable)
                for one in by_target[by_target.any(axis=1)]
            ):
                return False
        return True

    @cached_property
    def program(self) -> Matrices:
        return whole_program(self.leader, self._routing)

    def start(self, design: Mask, given: Floats | None = None) -> Floats:
        """The columns, with the choices and what the followers settle filled in."""
        values = np.zeros(len(self.leader.cost))
        values[: len(design)] = design
        if given is not None:
            values[self.leader.given] = given
        return values

    def complete(
        self,
        design: Mask,
        given: Floats | None,
        *,
        thorough: bool = False,
        stop: Stop | None = None,
    ) -> Completion | None:
        """None if no completion was found: a proof if ``thorough``, exact, and not stopped."""
        key, values = design.tobytes(), self.start(design, given)
        if not self.needs_flows and key in self._known:
            return self._with_given(self._known.get(key), values)
        found, settled = self._by_paths(values)
        if not settled and (thorough or self.is_small or not self.leader.has_paths.all()):
            found, settled = self._by_milp(values, found, stop or (lambda: False))
        if settled and not self.needs_flows:
            if len(self._known) * values.nbytes > _REMEMBERED_BYTES:
                self._known = {}
            self._known[key] = found
        return found

    def _with_given(self, found: Completion | None, values: Floats) -> Completion | None:
        if found is None:
            return None
        values[self.leader.routes.start :] = found.values[self.leader.routes.start :]
        return found._replace(values=values)

    def _valued(self, values: Floats | None, is_best: bool) -> Completion | None:
        if values is None or any(part.excess(values) > 1e-6 for part in self._late_parts):
            return None
        cost = float((self.leader.cost[self._priced] * values[self._priced]).sum())
        return Completion(values, cost + sum(part.value(values) for part in self._costs), is_best)

    def paths(self, values: Floats) -> Mask | None:
        """Each target's cheapest path under a design, whatever the rows; None if one has none."""
        leader, routing = self.leader, self._routing
        time = np.where(routing.usable(values[: leader.given.start] > 0.5), routing.time, np.inf)
        if self._by_time and not self._banned.any():
            trees = [(shortest_tree(routing.graph, time), leader.targets)]
        else:
            trace = 1e-9 * np.abs(self._route_cost).max() / (routing.time.max() or 1.0) or 1.0
            costs = np.where(
                self._banned, np.inf, time * trace + self._route_cost.clip(0) * (not self._by_time)
            )
            trees = [
                (shortest_tree(routing.graph, one), leader.targets[[k]])
                for k, one in enumerate(costs)
            ]
        if any((tree.distance[targets] == np.inf).any() for tree, targets in trees):
            return None
        return np.vstack([mark_paths(routing.graph, tree, targets) for tree, targets in trees])

    def _by_paths(self, start: Floats) -> tuple[Completion | None, bool]:
        """The best of a few tries, and whether that settles the matter."""
        leader = self.leader
        if not self.has_routes:
            found = self._valued(self._with_other_variables(start.copy()), not self._is_linearised)
            return found, not self._is_linearised
        if not leader.has_paths.all():
            return None, False
        if (paths := self.paths(start)) is None:
            return None, True
        is_certain = self._fastest_is_best and not self._is_linearised
        found = self._valued(self._along(start, paths), is_certain or self._paths_are_cheapest)
        if is_certain or (found is not None and self._paths_are_cheapest):
            return found, True
        if (hint := self.hint) is not None:
            kept = leader.by_target(hint) > 0.5
            intact: Any = ~(kept & ~self._routing.usable(start[: leader.given.start] > 0.5)).any(
                axis=1
            )
            other = self._valued(self._along(start, np.where(intact[:, None], kept, paths)), False)
            found = min(filter(None, (found, other)), key=lambda one: one.cost, default=None)
        return found, False

    def _along(self, start: Floats, paths: Mask) -> Floats | None:
        leader, routing, values = self.leader, self._routing, start.copy()
        values[leader.routes] = paths.ravel()
        limits = routing.limits[leader.targets]
        if (
            (values[leader.routes] < leader.lower[leader.routes]).any()
            or ((limits < np.inf).any() and (paths @ routing.time > limits).any())
            or self._on_routes.broken(values).any()
        ):
            return None
        return self._with_other_variables(values)

    def _with_other_variables(self, values: Floats) -> Floats | None:
        """Their cheapest values: by inspection where no two of them share a row."""
        leader, rows = self.leader, self._with_others
        lower, upper = leader.lower[leader.others].copy(), leader.upper[leader.others].copy()
        if not len(lower):
            return values
        entries = self._entries_of_others
        if len(entries.data) > len(rows.upper):
            bounds = [
                np.concatenate([values[: leader.others.start], one]) for one in (lower, upper)
            ]
            limits = np.full(len(rows.upper), -np.inf), rows.upper
            program = Matrices(
                rows.matrix, *limits, leader.lower, leader.upper, leader.integer, [], []
            )
            return minimise(program, leader.cost, bounds[0], bounds[1])
        ends, caps = (rows.upper - rows.matrix @ values) / entries.data, entries.data > 0
        np.minimum.at(upper, entries.indices[caps], ends[caps])
        np.maximum.at(lower, entries.indices[~caps], ends[~caps])
        whole, cost = leader.integer[leader.others], leader.cost[leader.others]
        lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-9), np.floor(upper[whole] + 1e-9)
        if (lower - upper > 1e-9 * np.minimum(np.abs(lower), np.abs(upper))).any():
            return None
        best = np.where(cost > 0, lower, np.where(cost < 0, upper, np.clip(0.0, lower, upper)))
        if not np.isfinite(best).all():
            if self._is_linearised:
                return None
            name = leader.variables[leader.others.start + int(np.isinf(best).argmax())].name
            raise refuse(f"nothing limits {name}, so the objective has no least value")
        values[leader.others] = best
        return values

    @cached_property
    def _entries_of_others(self) -> csr_array:
        return self._with_others.matrix[:, self.leader.others]

    def _bounds(self, start: Floats) -> tuple[Floats, Floats]:
        leader = self.leader
        lower, upper, early = leader.lower.copy(), leader.upper.copy(), slice(leader.routes.start)
        lower[early] = upper[early] = start[early]
        usable = self._routing.usable(start[: leader.given.start] > 0.5)
        leader.by_target(upper)[leader.has_paths] *= usable
        return lower, upper

    @cached_property
    def _late_program(self) -> Matrices:
        """Rows on the choices and flows alone are judged elsewhere."""
        late = self.program.matrix[:, self.leader.routes.start :]
        own = np.arange(late.shape[0]) < len(self.leader.rows.upper)
        return without_rows(self.program, own & (np.diff(late.indptr) == 0))

    @cached_property
    def _route_times(self) -> Floats:
        cost = np.zeros(len(self.leader.cost))
        self.leader.by_target(cost)[:] = self._routing.time + 1e-3 * (
            self._routing.time.mean() or 1
        )
        return cost

    def _by_milp(
        self, start: Floats, best: Completion | None, stop: Stop
    ) -> tuple[Completion | None, bool]:
        """Nonlinear parts are linearised at each solution in turn.

        That is exact if they are linear once the choices and flows are fixed.
        """
        leader, program, (lower, upper) = self.leader, self._late_program, self._bounds(start)
        point = start.clip(lower, upper) if best is None else best.values
        for _ in range(1 if self.is_exact else _LINEARISATIONS):
            cost = leader.cost + sum(part.tangent(point)[0] for part in self._costs if part.is_late)
            for part in self._late_parts:
                slopes, constant = part.tangent(point)
                unit = np.abs(slopes).max() or 1.0
                limits = (
                    np.array([(limit - constant) / unit]) for limit in (part.lower, part.upper)
                )
                program = with_rows(program, csr_array(slopes[None, :] / unit), *limits)
            cost = cost if cost[leader.routes.start :].any() else self._route_times
            values = minimise(program, cost, lower, upper, stop)
            found = self._valued(values, self.is_exact and not stop())
            if found is not None and (best is None or found.is_best or found.cost < best.cost):
                best = found
            if values is None or np.allclose(values, point, rtol=1e-7):
                break
            point = values
        return best, not stop()

    def straighten(self, values: Floats, stop: Stop) -> Floats:
        """Among the completions that cost no more, one with the fastest routes."""
        late = slice(self.leader.routes.start, None)
        if not (self.has_routes and self.is_small) or self._fastest_is_best or self._is_linearised:
            return values
        cost = np.concatenate([np.zeros(late.start), self.leader.cost[late]])
        cost /= np.abs(cost).max() or 1.0
        cap = np.array([-np.inf]), np.array([cost @ values])
        program = with_rows(self._late_program, csr_array(cost[None, :]), *cap)
        found = minimise(program, self._route_times, *self._bounds(values), stop)
        found = (
            None
            if found is None
            else self._along(
                self.start(found[: self.leader.given.start] > 0.5, values[self.leader.given]),
                self.leader.by_target(found) > 0.5,
            )
        )
        return (
            values
            if found is None or cost @ found > cost @ values + 1e-12 * abs(cost @ values)
            else found
        )

    def push(self, design: Mask) -> Floats:
        """How the choices' prices should move for the cheapest paths to break fewer rows."""
        leader, values = self.leader, self.start(design)
        push, rows = np.zeros(len(design)), self._on_routes
        if self.has_routes and not self.needs_flows and (paths := self.paths(values)) is not None:
            values[leader.routes] = paths.ravel()
            pull = rows.matrix.T @ rows.broken(values)
            push += pull[: len(design)]
            push += np.bincount(
                self._routing.road_of, leader.by_target(pull).sum(axis=0), len(design)
            )
        return push

    def faults(self, design: Mask, completed: Floats | None) -> list[str]:
        """The rows that a completion breaks or, without one, those that the cheapest paths do."""
        if completed is not None:
            parts = [part.name for part in self.flow_parts if part.excess(completed)]
            return self.flow_rows.labels(self.flow_rows.excess(completed) > 0) + parts
        values = self.start(design)
        if self.has_routes:
            if (paths := self.paths(values)) is None:
                return ["the bounds of outer.route"]
            values[self.leader.routes] = paths.ravel()
        values = values.clip(self.leader.lower, self.leader.upper)
        broken = self._rows.labels(self._rows.broken(values))
        return broken + [part.name for part in self._late_parts]


def _prefers_fast(coefficients: Floats, time: Floats, usable: Mask) -> bool:
    factor = multiple_of(coefficients * usable, time * usable)
    return factor is not None and factor >= 0
