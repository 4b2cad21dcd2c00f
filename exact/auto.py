"""The default method takes turns between GAGA, for the plan, and bounds, for the proof."""

from exact import in_traffic, schedule
from exact.bb.parallel import TwinTrees
from exact.options import SolverOptions, refuse_solver_in_traffic
from instances.errors import UnsupportedError
from models.runtime.run import Run

Options = SolverOptions


def check(run: Run, options: Options) -> None:
    """Refuse a solver that proves nothing, or that would never be called."""
    refuse_solver_in_traffic(run)
    options.check(linear=True)
    if run.chosen and not schedule.is_worth_branching(run):
        raise UnsupportedError(
            "on this problem auto calls no solver; leave out --solver and its options"
        )


def search(run: Run, options: Options) -> None:
    """Search and bound in turns, with trees wherever they are worth having."""
    turns = in_traffic if run.problem.responders.trips else schedule
    if schedule.is_worth_branching(run):
        turns.search_and_branch(run, schedule.Portfolio(run, options.choice(), TwinTrees))
    else:
        turns.search_and_bound(run)
