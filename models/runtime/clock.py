"""The time limit, and Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from models.equilibrium.jit import compile_seconds

Stop = Callable[[], bool]


class Clock:
    """Wall-clock seconds, less the one-off compilation of a first run."""

    def __init__(self, limit: float | None = None, started: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.kept_back = 0.0  # from the user's limit, for what follows the search
        self.interrupted = False
        self._origin = (time.monotonic() if started is None else started) - compile_seconds()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - compile_seconds() - self._origin

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.limit - self.elapsed, 0.0)

    def keep_back(self, seconds: float) -> None:
        """End the search so much sooner, but by at most a quarter of the limit."""
        self.kept_back = min(seconds, self.limit / 4)
        self.limit -= self.kept_back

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
