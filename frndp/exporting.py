"""This module holds ``export``, which writes the models as files for other solvers."""

from __future__ import annotations

import json
import shutil
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np
import pyomo.environ as pyo

from exact.kkt.mixed import build_mixed
from exact.kkt.rounds import typical_total
from frndp.arguments import make_problem
from frndp.designs import design_mask
from frndp.keywords import ProblemKeywords, ProblemSource
from frndp.result import File
from instances import InputError, OptionError
from instances.designs import DesignLike
from instances.errors import some
from instances.formats.files import check_writable, replacing, write_text
from instances.types import Id
from models import inner, outer
from models.compiler import compile_problem
from models.compiler.building import build_declared, of_leader
from models.compiler.compiled import CompiledProblem
from models.compiler.deferral import pending_parts
from models.compiler.restating import linear_leader
from models.compiler.steering import integrate_times
from models.paths import target_system
from models.qubo import binary_encoding, build_qubo
from models.relaxation import build_relaxation, units_for
from models.runtime.evaluation import Evaluation, Evaluator
from models.runtime.feasibility import cut_offs, impossibilities, shortest_path_design
from models.runtime.interrupts import aborting_on_signals
from models.solvers.scaling import Rescaling, balance_rows, flow_unit

_Scaled = tuple[pyo.ConcreteModel, dict[str, float]]  # a model, and the units of its variables
_LINEAR = (".lp", ".mps", ".nl")
FORMATS = {
    "inner": (".nl",),
    "outer": _LINEAR,
    "kkt": _LINEAR,
    "relaxation": _LINEAR,
    "qubo": (".bqm", ".json"),
}


@aborting_on_signals()
def export(
    instance: ProblemSource,
    model: Literal["inner", "outer", "kkt", "relaxation", "qubo"] | str,
    path: File | None = None,
    *,
    design: DesignLike | None = None,
    target: Id | np.integer[Any] | None = None,
    **rules: Unpack[ProblemKeywords],
) -> Path:
    """Write one of the models as a file for another solver.

    Rules and edits are part of the model. Variables are rescaled, and a comment on the file's first
    line gives their units. The objective is in the user's units.

    Parameters
    ----------
    instance : Instance, Source, list of them, or Problem
        The instance or scenarios, as :func:`solve` takes them.
    model : {"inner", "outer", "kkt", "relaxation", "qubo"}
        ``inner`` is Beckmann's program for one scenario. ``outer`` has the outer constraints, and
        counts the reserved roads. ``kkt`` is the exact MINLP in a ``.nl`` file, and otherwise its
        piecewise-linear relaxation. ``relaxation`` is the system-optimal MILP. ``qubo`` is the
        dimod model of one target's path. With responders in traffic, there is only ``inner``.
    path : str or path, optional
        The file, whose suffix sets the format: ``.nl`` for ``inner``, ``.bqm`` or ``.json`` for
        ``qubo``, and ``.lp``, ``.mps`` or ``.nl`` for the others. By default, it is the model's
        name with the first of its suffixes.
    design : Result, path, GeoDataFrame, iterable of roads or array of bool, optional
        The design that fixes the capacities of ``inner``. By default, nothing is reserved.
    target : int or str, optional
        The id of the target whose path the ``qubo`` holds. By default, it is the first.
    **rules : ProblemKeywords
        The keywords that state the problem, which :func:`solve` describes.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If an instance has faults, or the problem is plainly infeasible.
    OptionError
        If the model, the suffix and the keywords do not go together, or the file cannot be written.
    UnsupportedError
        If the model is too large to build, or has no meaning for responders in traffic.

    Examples
    --------
    >>> import frndp
    >>> frndp.export("four-node", "outer", max_roads=2).name
    'outer.lp'
    """
    if model not in FORMATS:
        raise OptionError(f"model must be one of {some(FORMATS)}, not {model!r}")
    path = Path(f"{model}{FORMATS[model][0]}" if path is None else path)
    if path.suffix not in FORMATS[model]:
        raise OptionError(f"the {model} model can be written as {some(FORMATS[model])} only")
    if (design is not None and model != "inner") or (target is not None and model != "qubo"):
        raise OptionError("a design is for the inner model only, and a target for the qubo")
    check_writable(path)
    declared, unknown = make_problem(instance, rules)
    if unknown:
        raise OptionError(f"export has no option {some(sorted(unknown))}")
    if model != "inner":
        declared.check_on_lanes(f"the {model} model")
    problem = compile_problem(declared)
    reasons = cut_offs(problem, responders=model != "inner")
    if model != "inner" and not reasons:
        reasons = impossibilities(problem)
    if reasons:
        raise InputError(reasons)
    if model == "qubo":
        _write_qubo(problem, target, path)
        return path
    if model != "inner":
        declared.check_model_size("the inner model and the qubo can be written")
    if model == "inner":
        built, units = _inner(problem, () if design is None else design)
    elif model == "outer":
        built, units = _outer(problem)
    elif model == "kkt":
        built, units = _kkt(problem, nonlinear=path.suffix == ".nl")
    else:
        built, units = _relaxation(problem)
    with replacing(path) as temporary:
        labels = {} if path.suffix == ".nl" else {"labeler": _Labeller()}
        built.write(str(temporary), io_options=labels)
        _note_units(temporary, units)
    return path


def _note_units(path: Path, units: dict[str, float]) -> None:
    """Put a comment at the head of the file that gives each rescaled variable's unit."""
    if not units or not path.is_file():
        return
    note = "units: " + " ".join(f"{name}={size!r}" for name, size in units.items())
    first, _, rest = path.read_bytes().partition(b"\n")
    head = {
        ".lp": f"\\* {note} *\\\n".encode() + first,
        ".mps": f"* {note}\n".encode() + first,
        ".nl": first.partition(b"#")[0] + f"# {note}".encode(),
    }
    path.write_bytes(head[path.suffix] + b"\n" + rest)


class _Labeller:
    """A labeller gives Pyomo's readable labels, kept distinct if ids differ only in punctuation."""

    def __init__(self) -> None:
        self._plain = pyo.TextLabeler()
        self._used = set[str]()

    def __call__(self, component: Any) -> str:
        label = self._plain(component).encode("ascii", "replace").decode().replace("?", "_")[:200]
        label = f"{label}_{len(self._used)}" if label in self._used else label
        self._used.add(label)
        return label


def _inner(problem: CompiledProblem, design: DesignLike) -> _Scaled:
    """Build Beckmann's program under a design."""
    if len(problem.evacuees.scenarios) > 1:
        raise OptionError("the inner model belongs to one scenario")
    mask = design_mask(problem, design, {})
    if problem.model.is_stock:
        model = block = inner.build_inner(
            problem.evacuees.scenarios[0], mask, problem.declared.delay, problem.declared.evacuees
        )
    else:
        model = build_declared(problem.declared, defer=True)
        block = model.inner[0]
        pending_parts(model.outer)
        integrate_times(
            block,
            problem.declared.scenarios[0],
            problem.declared.delay,
            problem.evacuees.followers[0],
        )
        for variable, value in zip(problem.choices.variables_in(model), mask.tolist(), strict=True):
            variable.fix(int(value), skip_validation=True)
        for part in (*of_leader(model, pyo.Constraint), *of_leader(model, pyo.Objective)):
            part.deactivate()
        if (ways := model.component("ways")) is not None:
            ways.deactivate()
    unit = flow_unit(problem.evacuees.scenarios)
    Rescaling((block.flow.values(), unit)).model(model)
    return model, {"flow": unit}


def _outer(problem: CompiledProblem) -> _Scaled:
    """Build the outer constraints. They cannot state evacuation time, so roads are counted."""
    if problem.model.is_stock:
        model = block = outer.build_outer(problem.declared)
    else:
        model = linear_leader(problem, routes=True)
        block = model.outer
    model.roads_reserved = pyo.Objective(expr=sum(block.reserved.values()))
    balance_rows(model)
    return model, {}


def _value_shortest_paths(evaluator: Evaluator) -> Evaluation | None:
    """Value the shortest-path design, or return None if it is infeasible."""
    direct = shortest_path_design(evaluator.problem)
    known = evaluator(direct) if evaluator.admits(direct) else None
    return known if known and known.value < np.inf else None


def _relaxation(problem: CompiledProblem) -> _Scaled:
    """Build the system-optimal MILP."""
    evaluator = Evaluator(problem)
    units = units_for(problem, evaluator.typical_size(_value_shortest_paths(evaluator)))
    model = build_relaxation(problem, units=units)
    balance_rows(model)
    model.evacuation_time.set_value(units.cost * model.evacuation_time.expr)
    return model, {"flow": units.flow, "queueing": units.cost}


def _kkt(problem: CompiledProblem, nonlinear: bool) -> _Scaled:
    """Build the KKT model, with big-M values that keep every design as good as shortest paths."""
    evaluator = Evaluator(problem)
    known = _value_shortest_paths(evaluator)
    ceilings = problem.goal.ceilings(known.value if known else np.inf)
    knots = [np.full(problem.network.n_links, ratio) for ratio in (1.0, 2.0, 4.0)]
    breakpoints = None if nonlinear else [knots] * len(ceilings)
    model, units, time_unit, *_ = build_mixed(
        evaluator, ceilings, typical_total(evaluator, known), breakpoints
    )
    model.evacuation_time.set_value(units.cost * model.evacuation_time.expr)
    return model, {"flow": units.flow, "multipliers": time_unit}


def _write_qubo(problem: CompiledProblem, target: Id | np.integer[Any] | None, path: Path) -> None:
    """Write the QUBO of one target's path, labelled by link id, and by row for slack bits."""
    if not len(problem.responders.targets):
        raise OptionError("there is no target that needs a route")
    node = (
        problem.responders.targets[0]
        if target is None
        else problem.network.node_mask([target], "target").argmax()
    )
    if node not in problem.responders.targets:
        raise OptionError(f"{target} is not a target that needs a route")
    system = target_system(problem, int(node))
    bits = binary_encoding(system.lower, system.upper)
    qubo = build_qubo(system.matrix, system.rhs, bits)
    names = problem.network.link_ids
    links = system.shared.links.tolist()
    columns = bits.matrix.tocoo().row.tolist()
    labels = (
        names[links[column]] if column < len(links) else ("slack", column - len(links), bit)
        for bit, column in enumerate(columns)
    )
    qubo.relabel_variables(dict(enumerate(labels)))
    if path.suffix == ".json":
        write_text(path, json.dumps(qubo.to_serializable()))
        return
    with replacing(path) as temporary, temporary.open("wb") as file, qubo.to_file() as content:
        shutil.copyfileobj(content, file)
