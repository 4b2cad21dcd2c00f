"""This module tells our columns ``hospital`` and ``priority`` from others of the same name.

Planners' tables have long had such columns, with a hospital's name or with words such as "high".
"""

import re
from collections.abc import Callable
from contextlib import suppress

from instances.formats.cells import parse_flag
from instances.formats.table import MISSING, Table

_MARKS = re.compile(r"[.,'’\s\u2212]")  # of decimals and thousands, and a typeset minus
_NO_VALUE = {word for word in MISSING if word.lower() != "nan"}  # NaN is a number, and a bad one.


def set_aside_namesakes(table: Table) -> None:
    """Ignore each of the two columns, with a warning, if none of its cells is of the right kind.

    In any other, and in one that ``--column`` chose, a bad cell is a fault as usual.
    """
    _set_aside(table, "hospital", _is_flag, "yes or no")
    _set_aside(table, "priority", _is_number, "a number, such as 3 for high and 1 for low")


def _set_aside(table: Table, column: str, fits: Callable[[str], bool], expected: str) -> None:
    if column not in table:
        return
    table.clear(column, table.among(column, _NO_VALUE))
    cells = [text for text in table.texts(column) if text]
    others = [text for text in cells if not fits(text)]
    if not others or table.is_mapped(column):
        return
    title = table.title(column)
    if len(others) == len(cells):
        table.log.warn(
            f"{table.name}: ignored the column {title}, which holds text such as "
            f"{others[0][:40]!r}; to count, each cell must be {expected}"
        )
        table.forget(column)
    else:
        table.log.problem(
            f"{table.source}: each cell of the column {title} must be {expected}; "
            "rename the column if it means something else"
        )


def _is_flag(text: str) -> bool:
    with suppress(ValueError):
        parse_flag(text)
        return True
    return False


def _is_number(text: str) -> bool:
    """Tell whether a cell is meant as a number, whatever its marks and even if it is not finite."""
    with suppress(ValueError):
        float(_MARKS.sub("", text))
        return True
    return False
