"""Every use of Numba's private parts. If it cannot be imported, kernels are uncached."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.core.pythonapi import PythonAPI
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from models.kernels.compilation import watch
from models.kernels.sources import argument_fields
from models.kernels.store import Store


def enable_cache(dispatcher: Any) -> None:
    """Cache a kernel on disk. RuntimeError says that no folder for it is writable."""
    dispatcher._cache = _Cache(dispatcher.py_func)


class _Cache(FunctionCache):
    """Numba chooses the folder and serialises the code, and a ``Store`` keeps the files."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._store = Store(Path(self.cache_path), function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None to have it compiled."""
        try:
            slot = (repr(signature), context.codegen().magic_tuple())
            if (code := self._store.load(slot, argument_fields(signature))) is None:
                return None
            try:
                rtsys.initialize(context)
            except Exception:  # This does the same, but imports the whole compiler.
                context.refresh()
            return self._impl.rebuild(context, pickle.loads(code))
        except Exception:  # Whatever keeps an entry from loading, compiling mends it.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A failure to save costs the next run its time, and this one nothing."""
        try:
            if self._impl.check_cachable(compiled):
                slot = (repr(signature), compiled.codegen.magic_tuple())
                code = dumps(self._impl.reduce(compiled))
                self._store.save(slot, argument_fields(signature), code)
        except Exception as error:
            watch.report_unsaved(self._store.folder, error)


class SignalSafeCompiler(Compiler):
    """Compiles kernels that run no Python code while they return their results.

    Python runs a signal's handler within the next Python code, and so raises KeyboardInterrupt
    there. Numba calls such code to find the class of each array and named tuple that it returns,
    does not look for an error, and crashes. Without those calls, the handler runs in the caller.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        with suppress(AttributeError):
            context = self.state.targetctx  # This is a copy, for this compilation alone.
            context.get_python_api = lambda builder: _Wrapping(context, builder)


class _Wrapping(PythonAPI):
    """Writes the code between Python and a kernel."""

    def from_native_return(self, kind: Any, value: Any, environment: Any) -> Any:
        boxing = _Boxing(self.context, self.builder, environment)
        return boxing.from_native_value(kind, value, environment)


class _Boxing(PythonAPI):
    """Writes the code that makes Python objects of a result, with classes kept as constants."""

    def __init__(self, context: Any, builder: Any, environment: Any) -> None:
        super().__init__(context, builder)
        self._environment = environment

    def serialize_object(self, constant: Any) -> Any:
        return constant

    def unserialize(self, constant: Any) -> Any:
        found = self._constant(constant)
        self.incref(found)
        return found

    def from_native_value(self, kind: Any, value: Any, environment: Any = None) -> Any:
        if not isinstance(kind, types.BaseTuple):
            return super().from_native_value(kind, value, environment)
        plain = super().from_native_value(types.Tuple(kind.types), value, environment)
        result = cgutils.alloca_once_value(self.builder, self.get_null_object())
        # A part can still fail, for want of memory or as a typed list that Python code makes.
        with self.builder.if_then(cgutils.is_null(self.builder, self.err_occurred()), likely=True):
            # A named tuple's own __new__ is Python code.
            final = kind.instance_class if isinstance(kind, types.BaseNamedTuple) else tuple
            arguments = [self._constant(final), plain]
            made = self.call_function_objargs(self._constant(tuple.__new__), arguments)
            self.builder.store(made, result)
        self.decref(plain)
        return self.builder.load(result)

    def _constant(self, constant: Any) -> Any:
        return self._environment.read_const(self._environment.add_const(constant))
