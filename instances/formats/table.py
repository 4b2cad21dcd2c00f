"""A table with typed columns whose faults name the file, row and column."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from instances.checks import MAX_LINKS, MAX_VALUE
from instances.errors import InputError, some
from instances.formats.cells import decimal_mark, parse_flag, parse_number
from instances.formats.log import Log
from instances.types import Floats, Id, Ints, Mask, as_id

Columns = Mapping[str, Sequence[str]]  # a column's name, and its other spellings
Row = tuple[int, Sequence[str]]  # its number in the file, and its cells

HEADER_WITHIN = 30
_TEXT_COLUMNS = {"id", "from", "to", "name", "geometry", "link", "road", "road_class", "zone"}
_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")


def _key(name: str) -> str:
    """A column name without case, accents, spacing or a unit in brackets."""
    bare = re.sub(r"[(\[].*", "", name[:200]).replace("ı", "i")
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", bare).lower())


def spellings(columns: Columns) -> dict[str, str]:
    return {_key(word): name for name, others in columns.items() for word in (name, *others)}


class Table:
    """The rows under the header, which is the early row that names the most known columns."""

    def __init__(
        self,
        source: str,
        rows: Iterable[Row],
        columns: Columns,
        required: Sequence[str],
        log: Log,
        *,
        decimal: str | None = None,
        usual_decimal: str | None = ".",
    ) -> None:
        self.source, self.log = source, log
        self._decimal, self._usual_decimal = decimal, usual_decimal
        known = spellings(columns)
        filled = (row for row in rows if "".join(row[1]).strip())
        early = list(itertools.islice(filled, HEADER_WITHIN))
        if not early:
            raise log.error(f"{source}: the file is empty")
        at = max(range(len(early)), key=lambda k: known_names(early[k][1], known))
        header_row, header = early[at]
        self._position: dict[str, int] = {}
        self._titles: dict[str, str] = {}
        for position, title in enumerate(header):
            if (name := known.get(_key(title))) in self._position:
                both = f"{self._titles[name]} and {title.strip()}"
                raise log.error(f"{source}, row {header_row}: columns {both} both mean {name}")
            if name is not None:
                self._position[name], self._titles[name] = position, title.strip()
        if missing := [name for name in required if name not in self._position]:
            raise log.error(
                f"{source}, row {header_row}: no column for {some(missing)} "
                f"among {some(repr(title[:30]) for title in header)}"
            )
        if not self._position:
            raise log.error(f"{source}, row {header_row}: no header with any of {some(columns)}")
        self.ignored = [
            title.strip() for title in header if _key(title) and _key(title) not in known
        ]
        self._read_body(header, itertools.chain(early[at + 1 :], filled))

    def _read_body(self, header: Sequence[str], rows: Iterator[Row]) -> None:
        width = max(k for k, title in enumerate(header) if title.strip()) + 1
        self._numbers: list[int] = []
        self._cells: dict[str, list[str]] = {name: [] for name in self._position}
        sinks = [(self._cells[name].append, k) for name, k in self._position.items()]
        short = []
        for number, cells in rows:
            if len(cells) < width:
                short.append((number, len(cells)))
                cells = [*cells, *[""] * (width - len(cells))]
            elif len(cells) > width and "".join(cells[width:]).strip():
                cause = f"{len(cells)} cells under {width} columns; is a decimal comma unquoted?"
                self.log.problem(f"{self.source}, row {number}: {cause}", self.source)
            self._numbers.append(number)
            for append, position in sinks:
                append(cells[position].strip())
            if len(self._numbers) > MAX_LINKS:
                raise too_many_rows(self.source)
        if short and short[0][0] == self._numbers[-1]:
            number, size = short[0]
            self.log.problem(
                f"{self.source}, row {number}, column {header[size].strip()}: the last row has "
                f"{size} of {width} cells; the file looks truncated"
            )
        elif short:
            self.log.note(f"{self.name}: cells missing from {len(short)} short rows count as blank")

    def __len__(self) -> int:
        return len(self._numbers)

    def __contains__(self, column: str) -> bool:
        return column in self._position

    @property
    def name(self) -> str:
        return Path(self.source).name

    def where(self, row: int) -> str:
        return f"{self.source}, row {self._numbers[row]}"

    def fault(self, row: int, column: str, cause: str) -> None:
        """Record what is wrong with a cell."""
        title = self._titles.get(column, column)
        self.log.problem(f"{self.where(row)}, column {title}: {cause}", f"{self.source}, {title}")

    def keep(self, rows: Mask) -> None:
        """Forget all the other rows."""
        self._numbers = list(itertools.compress(self._numbers, rows))
        self._cells = {k: list(itertools.compress(v, rows)) for k, v in self._cells.items()}

    def texts(self, column: str) -> list[str]:
        """A column's cells; all blank if the table lacks it."""
        return list(self._cells.get(column) or [""] * len(self))

    def filled(self, column: str) -> Mask:
        return np.array([bool(text) for text in self.texts(column)], dtype=bool)

    def ids(self, column: str, *, unique: bool = False) -> list[Id]:
        """A column of ids, none of them blank."""
        texts = self.texts(column)
        spelling = {text: as_id(text) for text in set(texts)}
        ids = [spelling[text] for text in texts]
        first: dict[Id, int] = {}
        for row, value in enumerate(ids if unique or "" in spelling else ()):
            if value == "":
                self.fault(row, column, "the id is blank")
            elif unique and first.setdefault(value, row) != row:
                self.fault(row, column, f"id {value} is also in row {self._numbers[first[value]]}")
        return ids

    def nodes(self, column: str, index: Mapping[Id, int]) -> Ints:
        """The positions of the nodes that a column names."""
        ids = self.ids(column)
        positions = np.array([index.get(node, -1) for node in ids], dtype=np.int64)
        for row in np.flatnonzero(positions < 0).tolist():
            if ids[row] != "":
                self.fault(row, column, f"there is no node {ids[row]}")
        return positions

    def flags(self, column: str, default: bool = False) -> Mask:
        """A yes-or-no column; blank cells take the default."""
        flags = np.full(len(self), default)
        for row, text in enumerate(self._cells.get(column, ())):
            try:
                flags[row] = parse_flag(text) if text else default
            except ValueError as error:
                self.fault(row, column, str(error))
        return flags

    def numbers(
        self, column: str, default: float | None = None, least: float = 0.0, most: float = MAX_VALUE
    ) -> Floats:
        """A column of finite numbers. Blank cells take the default, or are faults without one."""
        values = np.full(len(self), np.nan if default is None else default, dtype=float)
        if (cells := self._cells.get(column)) is None:
            return values
        given = np.ones(len(self), dtype=bool)
        try:
            joined = " ".join(cells)
            if _NOT_PLAIN.search(joined) or ("." in joined and self.decimal != "."):
                raise ValueError
            values = np.array(cells, dtype=float)
        except ValueError:
            for row, text in enumerate(cells):
                given[row] = False
                try:
                    if text:
                        values[row], given[row] = parse_number(text, self.decimal), True
                    elif default is None:
                        self.fault(row, column, "a number is missing")
                except ValueError as error:
                    self.fault(row, column, str(error))
        for row in np.flatnonzero(given & ((values < least) | (values > most))).tolist():
            low = "is negative" if values[row] < 0 <= least else f"is less than {least:g}"
            cause = low if values[row] < least else f"is more than {most:g}"
            self.fault(row, column, f"{cells[row][:40]} {cause}")
        return values

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark: as told, else as the numbers prove, else the usual one."""
        if self._decimal is not None:
            return self._decimal
        numeric = [cells for name, cells in self._cells.items() if name not in _TEXT_COLUMNS]
        if self._usual_decimal == "." and not any("," in "".join(cells) for cells in numeric):
            return "."
        marks = {decimal_mark(text) for cells in numeric for text in set(cells)} - {None}
        return marks.pop() if len(marks) == 1 else None


def known_names(cells: Sequence[str], known: Mapping[str, str]) -> int:
    return len({known.get(_key(cell)) for cell in cells[:500]} - {None})


def too_many_rows(source: str) -> InputError:
    return InputError(f"{source}: more than {MAX_LINKS:,} rows; cut out the area you need")
