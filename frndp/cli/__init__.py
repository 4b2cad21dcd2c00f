"""This package is the command line. Nothing heavy is imported until the arguments are parsed."""

import gc
import os
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any

from frndp.cli.parser import build_parser
from models.runtime.interrupts import aborting_on_signals

__all__ = ["main"]

INTERRUPTED = 130
_LONGEST_WARNING = 250  # A longer one is a list, and its first item says of what.
# Imports make many objects that all live on, so frequent garbage collection only wastes time.
_OBJECTS_PER_COLLECTION = 100_000


def main(argv: Sequence[str] | None = None, *, module: str | None = None) -> int:
    """Run a command of the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after the program's name. By default, they are those of this process.
    module : str, optional
        A method's own name under ``python -m``, such as ``"exact.bb"``. The command is then
        ``solve`` with that method.

    Returns
    -------
    int
        The exit code: 0 for success, 2 for bad input, 3 for infeasible, 4 for unknown and 130
        for aborted.

    Examples
    --------
    >>> from frndp.cli import main
    >>> main(["solve", "four-node", "--quiet"])
    four-node: optimal...
    0
    """
    started = time.monotonic()
    # A name that the console lacks letters for is no error.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        with aborting_on_signals():
            return _run(vars(build_parser(module).parse_args(argv)), started)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        gc.set_threshold(*thresholds)


def _show(warning: Warning | str, is_brief: bool) -> None:
    """Print a warning. Before a brief summary, cut a long one, and skip one that it repeats."""
    text = f"warning: {warning}"
    if is_brief and hasattr(warning, "line"):
        return
    first, *others = text.split("; ")
    if is_brief and others and len(text) > _LONGEST_WARNING:
        text = f"{first}; --details gives the rest"
    print(text, file=sys.stderr)


def _run(arguments: dict[str, Any], started: float) -> int:
    """Call the command's function, and print warnings and errors without a traceback."""
    from frndp.cli import commands
    from instances.errors import FrndpError

    with warnings.catch_warnings():
        is_brief = arguments["command"] in ("solve", "evaluate") and "details" not in arguments
        warnings.showwarning = lambda warning, *_, **__: _show(warning, is_brief)
        try:
            command = getattr(commands, arguments.pop("command"))
            return int(command(commands.Arguments(arguments, started)))
        except FrndpError as error:
            for line in str(error).splitlines():
                print(f"error: {line}", file=sys.stderr)
            return commands.BAD_INPUT
        except MemoryError:
            print("error: not enough memory", file=sys.stderr)
            return commands.BAD_INPUT
