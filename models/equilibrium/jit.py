"""The decorators for compiled kernels, and the account of time spent compiling them."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar, cast

from numba import njit
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from instances.types import Floats

Table = Annotated[Floats, 2]  # a kernel's argument with two dimensions
_Function = TypeVar("_Function", bound=Callable[..., Any])
_ours: set[Callable[..., Any]] = set()
_uncached: set[Callable[..., Any]] = set()
_CACHED = "Compiling the solver; this happens once and is cached."
_NOT_CACHED = (
    "Compiling the solver. No folder for its cache is writable, so every run will; "
    "set NUMBA_CACHE_DIR to one that is."
)


class _QuickCache(caching.FunctionCache):
    """Numba's own first imports its whole compiler, which takes longer than a small solve."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # These are internals of Numba's, which another version may lack.
            return super().load_overload(sig, target_context)


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL so that threads use every core."""
    _ours.add(function)
    compiled = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    try:
        if hasattr(compiled, "enable_caching"):  # NUMBA_DISABLE_JIT leaves a plain function.
            compiled.enable_caching()
            compiled._cache.__class__ = _QuickCache
    except RuntimeError:  # Neither the installation nor the home folder is writable.
        _uncached.add(function)
    return cast(_Function, compiled)


def inner(function: _Function) -> _Function:
    """A part of other kernels, compiled and cached with them. From Python it runs as Python."""
    return cast(
        _Function, register_jitable(no_cfunc_wrapper=True, error_model="numpy", _nrt=True)(function)
    )


def lean(function: _Function) -> _Function:
    """The same, if it neither makes nor returns an array: it compiles and runs without counting."""
    return cast(
        _Function,
        register_jitable(no_cfunc_wrapper=True, error_model="numpy", _nrt=False)(function),
    )


def inlined(function: _Function) -> _Function:
    """A kernel so small that a call would dominate it."""
    return cast(_Function, njit(inline="always", error_model="numpy")(function))


class _CompileWatch(event.Listener):
    """Announces a first run. Numba compiles under one lock, so the events nest."""

    def __init__(self) -> None:
        self.finished = 0.0
        self.since: float | None = None
        self.on_first: Callable[[], None] | None = None
        self._depth = 0
        self._announced = threading.Event()

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func not in _ours:
            return
        if not self._announced.is_set():
            self._announced.set()
            print(_NOT_CACHED if _uncached else _CACHED, file=sys.stderr)
            if self.on_first is not None and not _uncached:
                self.on_first()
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


@contextmanager
def on_first_compilation(action: Callable[[], None]) -> Iterator[None]:
    """Do something when this process first finds that a kernel is not in the cache."""
    _watch.on_first = action
    try:
        yield
    finally:
        _watch.on_first = None


def compile_seconds() -> float:
    """The time this process has spent compiling kernels."""
    since = _watch.since
    return _watch.finished + (0.0 if since is None else time.monotonic() - since)
