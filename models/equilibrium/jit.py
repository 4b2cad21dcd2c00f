"""The decorator for compiled kernels, and the account of time spent compiling them."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ours: set[Callable[..., Any]] = set()
_uncached: set[Callable[..., Any]] = set()
_CACHED = "Compiling the solver; this happens once and is cached."
_NOT_CACHED = (
    "Compiling the solver. No folder for its cache is writable, so every run will; "
    "set NUMBA_CACHE_DIR to one that is."
)


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL so that threads use every core."""
    _ours.add(function)
    compiled = njit(nogil=True, error_model="numpy")(function)
    try:
        if hasattr(compiled, "enable_caching"):  # NUMBA_DISABLE_JIT leaves a plain function.
            compiled.enable_caching()
    except RuntimeError:  # Neither the installation nor the home folder is writable.
        _uncached.add(function)
    return cast(_Function, compiled)


def inner(function: _Function) -> _Function:
    """A kernel that only other kernels call. It needs no wrapper, and is cached with them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, njit(error_model="numpy", **options)(function))


def inlined(function: _Function) -> _Function:
    """A kernel so small that a call, which counts references to its arrays, would dominate it."""
    return cast(_Function, njit(inline="always", error_model="numpy")(function))


class _CompileWatch(event.Listener):
    """Announces a first run. Numba compiles under one lock, so the events nest."""

    def __init__(self) -> None:
        self.finished = 0.0
        self.since: float | None = None
        self._depth = 0
        self._announced = threading.Event()

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func not in _ours:
            return
        if not self._announced.is_set():
            self._announced.set()
            print(_NOT_CACHED if _uncached else _CACHED, file=sys.stderr)
        if self._depth == 0:
            self.since = time.monotonic()
        self._depth += 1

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func not in _ours:
            return
        self._depth -= 1
        if self._depth == 0 and self.since is not None:
            self.finished, self.since = self.finished + time.monotonic() - self.since, None


_watch = _CompileWatch()
event.register("numba:compile", _watch)


def compile_seconds() -> float:
    """The time this process has spent compiling kernels."""
    since = _watch.since
    return _watch.finished + (0.0 if since is None else time.monotonic() - since)
