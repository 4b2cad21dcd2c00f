"""The state that every method shares: the clock, the best design and the best bound."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from instances.types import Mask
from models.compiled import compile_seconds
from models.evaluation import Evaluation, Evaluator
from models.feasibility import admits
from models.problem import Problem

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
        self.bound: float | None = None
        self.history: list[tuple[float, float | None, float | None]] = []
        self.details: dict[str, Any] = {}
        self._phase, self._progress = "starting", progress

    @property
    def upper(self) -> float:
        return math.inf if self.best is None else self.best.value

    @property
    def cutoff(self) -> float:
        """A bound of this much proves the best design good enough."""
        return self.upper * (1 - self.gap * (1 - 1e-3))

    def out_of_time(self) -> bool:
        return self.clock.remaining <= 0

    def done(self) -> bool:
        """Whether time is up, the gap is met or the problem is proven infeasible."""
        return self.out_of_time() or (self.bound is not None and self.bound >= self.cutoff)

    def phase(self, name: str) -> None:
        """Say what is being done."""
        self._phase = name
        if self._progress is not None:
            self._progress(Progress(self.clock.elapsed, name, *self._standing()))

    def offer(self, evaluation: Evaluation) -> bool:
        """Keep the evaluation of a feasible design if it is the best so far."""
        if not evaluation.value < self.upper:
            return False
        self.best = evaluation
        if evaluation.value == 0:
            self.bound = 0.0
        self._record()
        return True

    def consider(self, design: Mask, near: Evaluation | None = None) -> Evaluation | None:
        """Check, evaluate and offer a design. None if it is infeasible or time ran out."""
        if not admits(self.problem, design):
            return None
        evaluation = self.evaluator(design, near or self.best, stop=self.out_of_time)
        self.offer(evaluation)
        return evaluation if evaluation.value < math.inf else None

    def prove(self, bound: float) -> None:
        """Record that no design is better than ``bound``, or than the best if that is less.

        An infinite bound with no design says that the problem is infeasible.
        """
        bound = min(max(bound, 0.0), self.upper)
        if self.bound is None or bound > self.bound:
            self.bound = bound
            self._record()

    def _standing(self) -> tuple[float | None, float | None]:
        bound = None if self.bound in (None, math.inf) else min(self.bound or 0.0, self.upper)
        return None if self.best is None else self.upper, bound

    def _record(self) -> None:
        now = self.clock.elapsed
        if len(self.history) > 1 and now - self.history[-2][0] < 0.02 * now:
            self.history.pop()  # Keeps the history short, and evenly spaced on a log scale.
        self.history.append((now, *self._standing()))
        self.phase(self._phase)
