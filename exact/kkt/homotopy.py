"""This module solves the KKT model by NLPs that relax complementarity and integrality ever less."""

import numpy as np
import pyomo.environ as pyo

from heuristics.construction import feasible_design
from instances.types import Floats
from models import kkt
from models.compiler.building import leaders_objective
from models.runtime.run import Run
from models.solvers.ipopt import Nlp
from models.solvers.request import Limits, Solver
from models.solvers.scaling import Rescaling, Units, flow_unit

_PATIENCE = 15  # starts without progress; fewer where there are fewer roads
# Each step allows this duality gap, as a share of total time, and puts this weight on y (1 - y).
_SCHEDULE = ((1e-1, 0.0), (1e-2, 0.01), (1e-3, 0.05), (1e-4, 0.3), (1e-5, 3.0))
_ROUNDING_NOISE = (0.0, 0.3, 0.6, 1.0)  # A fractional design rounds to many trees.
_DEFAULTS = {"max_iter": 300, "tol": 1e-6, "mu_strategy": "adaptive", "bound_relax_factor": 0.0}
_START_RANGE = (0.2, 0.8)  # from which each choice of a fractional start is drawn
_START_VALUE = 0.3  # of the variables that an equilibrium does not give
_PROGRESS = 1e-4  # the share of the objective that a start must gain to count as progress
_FULL_PRICE = 1.001  # of a road at 0 when rounding; above 1, so that no road is free
_OBJECTIVE_SIZE = 100  # A typical objective is scaled to this.


def local_search(run: Run, solver: Solver, typical: float) -> None:
    """Follow the homotopy from several starts, rounding and repairing at every step."""
    units = Units(flow_unit(run.problem.evacuees.scenarios), typical or 1.0)
    rng = np.random.default_rng(run.seed)
    model = _relaxed_model(run, units)
    nlp = Nlp(model, solver.name, solver.options, **_DEFAULTS)
    roads = nlp.positions(model.choices)
    parameters = nlp.positions([model.allowance, model.penalty])
    is_used = parameters >= 0
    run.details["local"] = True
    attempt = 0
    stale = 0
    solved = False
    while stale < min(_PATIENCE, len(roads)) and not run.out_of_time():
        attempt += 1
        run.details["seeds"] = attempt
        before = run.upper
        design = rng.uniform(*_START_RANGE, len(roads)) * run.problem.choices.allowed
        point = _starting_point(run, model, nlp, design, units)
        for step in _SCHEDULE:
            if run.out_of_time():
                break
            run.phase(f"homotopy from start {attempt}")
            lower = nlp.lower.copy()
            upper = nlp.upper.copy()
            lower[parameters[is_used]] = upper[parameters[is_used]] = np.array(step)[is_used]
            limits = Limits(run.scheduler.solver_seconds(), None, run.out_of_time)
            outcome, found = nlp.solve(limits, point, lower, upper)
            solved |= outcome.status == "optimal"
            point = found if np.isfinite(found).all() else point
            design = np.where(roads >= 0, point[roads], 0.0).clip(0, 1)
            _round(run, design, rng)
        stale = 0 if run.best and run.upper < before - _PROGRESS * run.best.size else stale + 1
    if attempt and not solved:
        run.proofs.doubt(
            f"{solver.name} solved none of its programs; designs were rounded from where it stopped"
        )


def _round(run: Run, design: Floats, rng: np.random.Generator) -> None:
    """Round a fractional design in several ways, and hand the results to the run."""
    run.consider((design > 0.5) | run.problem.choices.required, late=True)
    for noise in _ROUNDING_NOISE:
        prices = (_FULL_PRICE - design) * rng.lognormal(0.0, noise, len(design))
        if (repaired := feasible_design(run, prices, rng)) is not None:
            run.consider(repaired, late=not noise)


def _time_unit(run: Run, units: Units) -> float:
    """Return the mean evacuation time."""
    vehicles = max(solver.network.demand.sum() for solver in run.evaluator.compiled)
    return float(units.cost / vehicles) if vehicles else 1.0


def _relaxed_model(run: Run, units: Units) -> pyo.ConcreteModel:
    """Build the KKT model with a limit on the duality gap, and a penalty on fractions."""
    model = kkt.build_kkt(run.problem)
    typical = units.cost
    flows = []
    times = []
    model.allowance = pyo.Var()
    model.penalty = pyo.Var()  # Bounds fix both at each step.
    model.nearly_selfish = pyo.ConstraintList()
    for block in model.inner.values():
        kkt.drop_complementarity(block)
        conditions = block.conditions
        flows += block.flow.values()
        times += [*block.kkt.alpha.values(), *block.kkt.gamma.values()] if len(block.flow) else []
        products = [slack * block.flow[link] for link, slack in conditions.slack.items()]
        products += [toll * kkt.room(row, side) for toll, row, side in block.pairs]
        if products:
            model.nearly_selfish.add(sum(products) / typical <= model.allowance)
    model.choices = run.problem.choices.variables_in(model)
    fractions = sum(y * (1 - y) for y in model.choices)
    goal = leaders_objective(model)
    size = run.evaluator.typical_size(run.best) or 1.0
    goal.set_value(
        _OBJECTIVE_SIZE * (int(goal.sense) * goal.expr / size + model.penalty * fractions)
    )
    goal.sense = pyo.minimize
    worst = [model.worst] if run.problem.goal.worst else []
    Rescaling((flows, units.flow), (times, _time_unit(run, units)), (worst, typical)).model(model)
    return model


def _starting_point(
    run: Run, model: pyo.ConcreteModel, nlp: Nlp, design: Floats, units: Units
) -> Floats:
    """Return the NLP's point for the equilibrium under a fractional design."""
    point = np.full(len(nlp.variables), _START_VALUE)
    time_unit = _time_unit(run, units)

    def place(variables: object, values: Floats) -> None:
        at = nlp.positions(variables)
        point[at[at >= 0]] = np.nan_to_num(values, posinf=0, neginf=0)[at >= 0]

    place(model.choices, design)
    for block, solver in zip(model.inner.values(), run.evaluator.compiled, strict=True):
        instance = solver.instance
        links = list(block.links)
        found = solver.balance(solver.delay(design))
        nodes = [instance.node_index[node] for node in block.conditions.potential]
        with np.errstate(invalid="ignore"):
            slack = found.times + found.potentials[instance.head] - found.potentials[instance.tail]
        place(block.flow.values(), found.flows[links] / units.flow)
        place(block.conditions.slack.values(), slack[links] / time_unit)
        place(block.conditions.potential.values(), found.potentials[nodes] / time_unit)
    return point
