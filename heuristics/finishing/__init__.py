"""Of the designs that cost evacuees the same, this package finds the best for responders.

It follows any method's search. ``choice`` judges designs. ``rerouting`` proposes them on a network
of any size, ``exhaustive`` tries all those of a small one, and ``shortcuts`` opens minor roads.
"""

from heuristics.finishing.choice import Choice
from heuristics.finishing.exhaustive import try_all_designs
from heuristics.finishing.rerouting import swap_equal_stretches, take_free_roads
from heuristics.finishing.shortcuts import open_shortcuts
from models.runtime.conclusion import Baselines
from models.runtime.run import Run

__all__ = ["favour_responders"]


def favour_responders(run: Run, baselines: Baselines, *, may_improve: bool) -> Baselines:
    """Give the run a design of the same cost with faster responders, or else with fewer roads.

    Unless ``may_improve``, a design that costs less is passed over, so that the objective stays the
    method's own. Opening minor roads changes the run's problem, so the baselines are returned anew.
    """
    if run.scheduler.interrupted:  # On a first run, this would have kernels to compile.
        return baselines
    choice = Choice(run, run.problem, may_improve=may_improve)
    take_free_roads(choice)
    if baselines.nothing is not None:
        swap_equal_stretches(choice, baselines.nothing)
    try_all_designs(choice)
    if choice.best is not run.best:
        run.settle(choice.best)
    return baselines if choice.is_late() else open_shortcuts(run, baselines)
