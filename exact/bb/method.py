"""The method ``bb`` does branch-and-bound, after a short heuristic start."""

from exact import in_traffic, schedule
from exact.bb.parallel import TwinTrees
from exact.options import SolverOptions, refuse_solver_in_traffic
from instances.errors import UnsupportedError
from models.runtime.parameters import LARGE_NETWORK_LINKS
from models.runtime.run import Run

Options = SolverOptions


def check(run: Run, options: Options) -> None:
    """Refuse a solver that proves nothing, and a network that is too large to branch on."""
    refuse_solver_in_traffic(run)
    options.check(linear=True)
    if run.problem.network.n_links > LARGE_NETWORK_LINKS:
        raise UnsupportedError(
            f"bb takes up to {LARGE_NETWORK_LINKS:,} links; --method auto bounds any size"
        )


def search(run: Run, options: Options) -> None:
    """Walk from a few seeds, and then branch until the run ends."""
    turns = in_traffic if run.problem.responders.trips else schedule
    turns.seed_then_branch(run, schedule.Portfolio(run, options.choice(), TwinTrees))
