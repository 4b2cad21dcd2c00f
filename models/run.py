"""The state that every method shares: the clock, the best design and the best bound."""

from __future__ import annotations

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from instances.types import Mask
from models.compiled import compile_seconds
from models.evaluation import Evaluation, Evaluator, Stop
from models.feasibility import admits
from models.log import logger
from models.problem import Problem
from models.proofs import Proofs

ROUNDING = 1e-8  # equilibria are solved numerically: no gap is resolved more finely than this


class Progress(NamedTuple):
    """What a progress callback receives."""

    seconds: float
    phase: str
    objective: float | None
    lower_bound: float | None


class Clock:
    """Wall-clock seconds, less the one-off compilation of a first run."""

    def __init__(self, limit: float | None = None, started: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self._origin = (time.monotonic() if started is None else started) - compile_seconds()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - compile_seconds() - self._origin

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.limit - self.elapsed, 0.0)

    def grace(self, seconds: float = 1.0) -> Stop:
        """A stop for work that must not be lost: so long after the limit, or after now if later."""
        began = self.elapsed
        return lambda: self.elapsed > max(began, 0 if self.interrupted else self.limit) + seconds

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let Ctrl-C end the search in good order. A second one aborts as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def interrupt(*_: Any) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        previous = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


class Run:
    """A method reads its problem and limits here, and reports designs and bounds back."""

    def __init__(
        self,
        evaluator: Evaluator,
        clock: Clock,
        *,
        gap: float = 1e-3,
        seed: int = 0,
        workers: int = 1,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.problem: Problem = evaluator.problem
        self.evaluator, self.clock = evaluator, clock
        self.gap, self.seed = max(gap, ROUNDING), seed
        self.workers = workers if evaluator.inner == "compiled" else 1
        self.chosen: set[str] = set()  # the names of the method's options that the user set
        self.start: Mask | None = None
        self.best: Evaluation | None = None
        self.proofs = Proofs()
        self.history: list[tuple[float, float | None, float | None]] = []
        self.details: dict[str, Any] = {}
        self._phase, self._progress = "starting", progress

    @property
    def upper(self) -> float:
        return math.inf if self.best is None else self.best.value

    @property
    def bound(self) -> float | None:
        """No design is better than this. If it is infinite, the problem is infeasible."""
        bound = 0.0 if self.upper == 0 else self.proofs.bound
        return None if bound is None else min(bound, self.upper)

    @property
    def cutoff(self) -> float:
        """A bound of this much proves the best design good enough."""
        return self.upper * (1 - self.gap * (1 - 1e-3))

    def out_of_time(self) -> bool:
        return self.clock.remaining <= 0

    def done(self) -> bool:
        """Whether time is up, the gap is met or the problem is proven infeasible."""
        return self.out_of_time() or ((bound := self.bound) is not None and bound >= self.cutoff)

    def phase(self, name: str) -> None:
        """Say what is being done."""
        if name != self._phase:
            self.log(name)
        self._phase = name
        if self._progress is not None:
            self._progress(Progress(self.clock.elapsed, name, *self._standing()))

    def log(self, line: str) -> None:
        """Add to the search log."""
        if logger.isEnabledFor(logging.DEBUG):
            logger.debug("%8.2f s  %s", self.clock.elapsed, line)

    def offer(self, evaluation: Evaluation) -> bool:
        """Keep the evaluation of a feasible design if it is the best so far."""
        if not evaluation.value < self.upper:
            return False
        self.settle(evaluation)
        return True

    def settle(self, evaluation: Evaluation) -> None:
        """Make a feasible design the run's own, and hold the bounds so far against it."""
        self.best = evaluation
        if self.proofs.learn(evaluation):
            self._erase_false_bounds()
        self._record()

    def consider(
        self, design: Mask, near: Evaluation | None = None, *, late: bool = False
    ) -> Evaluation | None:
        """Check, evaluate and offer a design. None if it is infeasible or time ran out.

        A ``late`` design, such as a solver returns at the deadline, is valued even past the limit.
        """
        if not admits(self.problem, design):
            return None
        stop = self.clock.grace() if late else self.out_of_time
        evaluation = self.evaluator(design, near or self.best, stop=stop)
        self.offer(evaluation)
        return evaluation if evaluation.value < math.inf else None

    def prove(self, bound: float, source: str) -> bool:
        """Claim that no design is below ``bound``. False if the source stands refuted.

        Every method's bound comes through here. The bound covers the best design too, so that
        this can test it; an infinite one says that the problem is infeasible.
        """
        before = self.bound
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
        """The design that showed a bound to be false becomes the plan, if it is not yet."""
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

    def _record(self) -> None:
        now, standing = self.clock.elapsed, self._standing()
        if len(self.history) > 1 and now - self.history[-2][0] < 0.02 * now:
            self.history.pop()  # Keeps the history short, and evenly spaced on a log scale.
        elif logger.isEnabledFor(logging.DEBUG):
            best, bound = ("none" if value is None else f"{value:,.9g}" for value in standing)
            self.log(f"best {best}, bound {bound}")
        self.history.append((now, *standing))
        self.phase(self._phase)
