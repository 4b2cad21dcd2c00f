"""Errors and warnings that a user can act on."""

from collections.abc import Iterable, Sequence

__all__ = ["FrndpError", "InputError", "InputWarning", "OptionError", "UnsupportedError"]


class FrndpError(Exception):
    """A failure whose message says what to do; the command line shows it without a traceback."""


class InputError(FrndpError, ValueError):
    """Bad data. ``problems`` has one sentence per fault."""

    def __init__(self, problems: str | Sequence[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__("\n".join(self.problems))


class OptionError(FrndpError, ValueError):
    """An option with a bad value, or one that the chosen method does not have."""


class UnsupportedError(FrndpError):
    """The chosen method or solver is missing, or cannot honour the problem as declared."""


class InputWarning(UserWarning):
    """The input was read, but perhaps not as its author meant."""


def some(items: Iterable[object], most: int = 12) -> str:
    """The first few items, comma-separated, and a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
