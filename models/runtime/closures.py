"""This module explains why no design is feasible where reserving closes single-lane roads."""

import numpy as np

from instances.places import name_nodes, name_places
from instances.types import Mask
from models.runtime.feasibility import bare_routes
from models.runtime.run import Run

_ROUNDS = 25
_ADVICE = "; give such roads a second lane, or the class shared"


def closure_conflicts(run: Run) -> list[str]:
    """Say why every design strands evacuees, if that follows from one road at a time.

    A road is *needed* if some target has no route without it, and *barred* if closing it along
    with the needed ones strands someone. Each finding may lead to more.
    """
    problem = run.problem
    network = run.problem.network
    evaluator = run.evaluator
    is_late = run.scheduler.allot("checking the single lanes", run.scheduler.shares.closures_share)
    needed = problem.choices.required.copy()
    available = problem.choices.allowed.copy()

    def cut_off(roads: Mask) -> Mask:
        lacking = [
            one.is_target & (one.tree(roads).distance == np.inf)
            for one in problem.responders.required_forests
        ]
        return np.logical_or.reduce(lacking)

    for _ in range(_ROUNDS if problem.evacuees.closable.any() else 0):
        if (stranded := evaluator.stranded(needed)).any():
            return [
                f"responders cannot avoid reserving single-lane roads that close the only way out "
                f"for the evacuees at {name_places(network, stranded)}{_ADVICE}"
            ]
        if (targets := cut_off(available)).any():
            return [
                f"every route of targets {name_nodes(network, targets)} closes a single-lane road "
                f"that evacuees cannot do without{_ADVICE}"
            ]
        design = bare_routes(problem, available) | needed
        before = (needed ^ available).sum()
        if not evaluator.stranded(design).any():
            return []
        closed = network.road_of[problem.evacuees.closable & (design & ~needed)[network.road_of]]
        for road in np.unique(closed):
            if run.out_of_time() or is_late():
                return []
            one = np.arange(len(needed)) == road
            if cut_off(available & ~one).any():
                needed |= one
            elif evaluator.stranded(needed | one).any():
                available &= ~one
        if (needed ^ available).sum() == before:
            break
    return []
