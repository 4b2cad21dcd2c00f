"""A run is the state that every method shares: its limits, the best design and the best bound."""

import copy
import logging
import math
from collections.abc import Callable
from typing import Any

from instances.types import Mask
from models.runtime.clock import Clock, Stop
from models.runtime.evaluation import Evaluation, Evaluator
from models.runtime.feasibility import keeps_rules
from models.runtime.parameters import Tuning
from models.runtime.progress import Progress
from models.runtime.proofs import Proofs
from models.runtime.scheduler import ScheduleParameters, Scheduler
from models.solvers.log import logger

ROUNDING = 1e-8  # equilibria are solved numerically: no gap is resolved more finely than this
_SAME_OBJECTIVE = 1e-5  # Valuing a plan again, more tightly, changes it by less than this share.
_HISTORY_SPACING = 0.02  # of the time so far


def is_same_objective(value: float | None, other: float | None) -> bool:
    """Tell whether two plans are equally good, for the time at which the best was first found."""
    if value is None or other is None:
        return False
    return math.isclose(value, other, rel_tol=_SAME_OBJECTIVE)


class Run:
    """A run gives a method its problem and limits, and takes its designs and bounds.

    Attributes
    ----------
    problem
        This is the compiled problem.
    evaluator
        It values designs.
    scheduler
        It answers every question about time.
    tuning
        ``tuning[SearchParameters]`` and the like give the user's parameters, or the defaults.
    gap, seed, workers, start
        These are the keywords of ``solve``.
    chosen
        These are the names of the method's options that the user set.
    best
        This is the evaluation of the best design so far.
    details
        A method puts its own figures here, for the result.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        clock: Clock,
        *,
        gap: float = 1e-3,
        seed: int = 0,
        workers: int = 1,
        progress: Callable[[Progress], None] | None = None,
        tuning: Tuning | None = None,
    ) -> None:
        self.problem = evaluator.problem
        self.evaluator = evaluator
        self.tuning = tuning or Tuning()
        self.scheduler = Scheduler(clock, self.tuning[ScheduleParameters])
        self.gap = max(gap, ROUNDING)
        self.seed = seed
        self.workers = workers if evaluator.is_thread_safe else 1
        self.chosen: set[str] = set()
        self.start: Mask | None = None
        self.best: Evaluation | None = None
        self.proofs = Proofs()
        self.history: list[tuple[float, float | None, float | None]] = []
        self.details: dict[str, Any] = {}
        self._phase = "starting"
        self._progress = progress
        self._is_quiet = False
        self._stop: Stop = lambda: False

    @property
    def upper(self) -> float:
        """Return the best design's value, which is infinite until there is one."""
        return math.inf if self.best is None else self.best.value

    @property
    def bound(self) -> float | None:
        """Return the proven lower bound, if any. An infinite one means that nothing is feasible."""
        bound = self.upper if self.upper <= self.problem.goal.floor else self.proofs.bound
        return None if bound is None else min(bound, self.upper)

    @property
    def cutoff(self) -> float:
        """Return the bound that would prove the best design good enough."""
        return self.upper * (1 - math.copysign(self.gap * (1 - 1e-3), self.upper))

    def fork(self) -> "Run":
        """Copy the run for another thread. The copy is silent, and keeps what it finds."""
        other = copy.copy(self)
        other.proofs = Proofs()
        other.history = []
        other.details = {}
        other._progress = None
        other._is_quiet = True
        other.best = None
        other.learn_from(self)
        return other

    def aside(self, stop: Stop) -> "Run":
        """Start a silent run from nothing beside this one, which also ends at ``stop``."""
        other = Run(
            self.evaluator, Clock(), seed=self.seed, workers=self.workers, tuning=self.tuning
        )
        other.scheduler = self.scheduler
        other._is_quiet = True
        other._stop = stop
        return other

    def learn_from(self, other: "Run") -> None:
        """Take over another run's best design, and what it has come to distrust."""
        if other.best is not None:
            self.offer(other.best)
        self.proofs.distrust_as(other.proofs)
        self._erase_false_bounds()

    def out_of_time(self) -> bool:
        """Tell whether the method must stop now."""
        return self.scheduler.is_over() or self._stop()

    def done(self) -> bool:
        """Tell whether time is up, the gap is met or the problem is proven infeasible."""
        return self.out_of_time() or ((bound := self.bound) is not None and bound >= self.cutoff)

    def phase(self, name: str) -> None:
        """Say what is being done."""
        if name != self._phase:
            self.log(name)
        self._phase = name
        if self._progress is not None:
            figures = Progress(
                self.scheduler.stamp(), name, *self.problem.goal.as_declared(*self._standing())
            )
            design = None if self.best is None else self.best.design
            self._progress(figures.attach(self.problem.network, design, self.scheduler))

    def log(self, line: str) -> None:
        """Add to the search log."""
        if logger.isEnabledFor(logging.DEBUG) and not self._is_quiet:
            logger.debug("%8.2f s  %s", self.scheduler.stamp(), line)

    def offer(self, evaluation: Evaluation) -> bool:
        """Keep the evaluation of a feasible design if it is the best so far."""
        if not evaluation.value < self.upper:
            return False
        self.settle(evaluation)
        return True

    def settle(self, evaluation: Evaluation) -> None:
        """Make a feasible design the run's own, and hold the bounds so far against it."""
        self.best = evaluation
        self.evaluator.hint = evaluation.columns
        if self.proofs.learn(evaluation):
            self._erase_false_bounds()
        self._record()

    def consider(
        self, design: Mask, near: Evaluation | None = None, *, late: bool = False
    ) -> Evaluation | None:
        """Check, evaluate and offer a design. Return None if it seems infeasible or time ran out.

        A ``late`` design, such as a solver returns at the deadline, is valued even past the limit.
        """
        stop = self.scheduler.grace() if late else self.out_of_time
        if not self.evaluator.admits(design):
            return None
        evaluation = self.evaluator(design, near or self.best, stop=stop)
        self.offer(evaluation)
        return evaluation if evaluation.value < math.inf else None

    def examine(
        self, design: Mask, near: Evaluation | None = None, *, late: bool = False
    ) -> tuple[Evaluation | None, float]:
        """Consider a design with the best routes that the model allows, however long that takes.

        Also return a value that the design is proven not to be below: infinite if it is proven
        infeasible.
        """
        stop = self.scheduler.grace() if late else self.out_of_time
        if not keeps_rules(self.problem, design):
            return None, math.inf
        found = self.evaluator.thoroughly(design, near or self.best, stop=stop)
        self.offer(found)
        if found.doubt is not None and not stop():
            self.proofs.doubt(found.doubt)
        return found if found.value < math.inf else None, self.proofs.floor(found)

    def prove(self, bound: float, source: str) -> bool:
        """Claim that no design is below ``bound``, and tell whether the source is still trusted.

        Every method's bound comes through here. The bound covers the best design too, so that
        this can test it; an infinite one says that the problem is infeasible.
        """
        before = self.bound
        if bound == -math.inf:
            return True
        bound = max(bound, self.problem.goal.floor)
        if not self.proofs.claim(source, bound):
            self._after_refutation()
            return False
        if self.bound != before:
            self._record()
        return True

    def refute(self, source: str, bound: float) -> None:
        """Drop a source whose bound on some of the designs the known one contradicts."""
        self.proofs.refute(source, bound)
        self._after_refutation()

    def _after_refutation(self) -> None:
        """Make the design that showed a bound to be false the plan, if it is not yet."""
        self._erase_false_bounds()
        if self.proofs.known is not None:
            self.offer(self.proofs.known)

    def _erase_false_bounds(self) -> None:
        most = self.bound
        self.history = [
            (seconds, value, None if bound is None or most is None or bound > most else bound)
            for seconds, value, bound in self.history
        ]

    def _standing(self) -> tuple[float | None, float | None]:
        bound = self.bound
        return None if self.best is None else self.upper, None if bound == math.inf else bound

    def _may_replace_last_step(self, now: float, value: float | None) -> bool:
        """Tell whether a new step of the history may take the place of the last one.

        That keeps the history short, and evenly spaced on a log scale. The step that first reached
        the best value stays, since it gives the time to the best plan.
        """
        if len(self.history) < 2:
            return False
        (seconds, earlier, _), (_, last, _) = self.history[-2:]
        found_the_best = is_same_objective(last, value) and not is_same_objective(earlier, value)
        return now - seconds < _HISTORY_SPACING * now and not found_the_best

    def _record(self) -> None:
        now = self.scheduler.stamp()
        standing = self._standing()
        if self._may_replace_last_step(now, standing[0]):
            self.history.pop()
        elif logger.isEnabledFor(logging.DEBUG):
            best, bound = ("none" if value is None else f"{value:,.9g}" for value in standing)
            self.log(f"best {best}, bound {bound}")
        self.history.append((now, *standing))
        self.phase(self._phase)
