"""This module reads and judges a design that the user gives, as a start or to be valued."""

import math
import os
import warnings
from collections.abc import Mapping
from itertools import compress

from instances import InputWarning, read_design
from instances.designs import (
    DesignLike,
    known_roads,
    read_sided_design,
    stored_table,
    stored_variables,
)
from instances.errors import some
from instances.places import name_places
from instances.types import Mask
from models.compiler.compiled import CompiledProblem
from models.problem import Problem
from models.runtime.evaluation import Evaluation, Evaluator
from models.runtime.feasibility import trip_faults, violations, with_gates
from models.runtime.variables import with_variables


def with_minor_roads_of(design: DesignLike | None, problem: Problem) -> Problem:
    """Open the minor roads that a plan's rules opened, since it needs them under any rules."""
    network = problem.instances[0]
    if design is None or not network.minor.any():
        return problem
    if isinstance(design, str | os.PathLike):
        read_design(network, design)  # It says what is wrong with a file.
    opened = known_roads(network, stored_table(design, "settings").get("opened", ()))
    return problem.with_minor_roads(opened[network.road_of])


def design_mask(
    problem: CompiledProblem,
    design: DesignLike,
    given: Mapping[str, float],
    usual: Mapping[str, float] | None = None,
) -> Mask:
    """Return the mask of a design's roads and switches, with the ``given`` variables set.

    A design that stores no variables takes the ``usual`` ones. If no gate is mentioned at all,
    gates open where the fastest routes need them.
    """
    roads, has_sides = read_sided_design(problem.network, design)
    stored = stored_variables(design) or usual or {}
    settings = stored_table(design, "settings")
    lanes = settings.get("lanes", "each-way")
    if (has_sides or lanes == "one-side") and problem.declared.opposite is None:
        message = "the design has lanes on one side, and is read as a lane each way; give --lanes"
        warnings.warn(f"{message} one-side to keep them", InputWarning, stacklevel=4)
    if settings and lanes == "each-way" and problem.declared.opposite is not None and roads.any():
        message = "the design has a lane each way, and is read as a lane on one side of each road"
        warnings.warn(message, InputWarning, stacklevel=4)
    mask, unknown = with_variables(problem, roads, stored, given)
    if unknown:
        message = (
            f"the design's variables {some(unknown, 3)} are not in this model, and were left out"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    is_gate = problem.responders.is_gate[problem.network.n_roads :]
    gates = {switch.name for switch in compress(problem.choices.switches, is_gate)}
    if gates and gates.isdisjoint([*stored, *given]):
        return with_gates(problem, mask)
    return mask


def judge_design(
    evaluator: Evaluator, design: Mask, responders: bool = True
) -> tuple[Evaluation | None, list[str]]:
    """Return a design's evaluation and its faults. A design with plain faults is not valued."""
    problem = evaluator.problem
    faults = violations(problem, design) if responders else []
    stranded = evaluator.stranded(design)
    if stranded.any():
        faults.append(f"it cuts off the evacuees at {name_places(problem.network, stranded)}")
    if faults:
        return None, faults
    found = evaluator.thoroughly(design) if responders else evaluator.traffic(design)
    if found.value < math.inf:
        return found, []
    if found.drives and (faults := trip_faults(problem, [own.times for own in found.drives])):
        return found, faults
    if not problem.model.needs_completion or math.inf in found.totals:
        fault = "it leaves the evacuees no flow that keeps their own constraints"
    else:
        broken = problem.edited.completer.faults(design, found.columns)
        names = some(broken, 5) if broken else "the rows on its routes"
        fault = f"the edited model rules the design out: it breaks {names}"
    if found.doubt:
        fault += f"; but this is not proven, since {found.doubt}"
    return found, [fault]
