"""This module gives a table typed columns, whose faults name the file, row and column."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from instances.checks import MAX_LINKS, MAX_VALUE
from instances.errors import InputError, some
from instances.formats.cells import decimal_mark, parse_flag, parse_number
from instances.formats.files import check_cells
from instances.formats.log import Log
from instances.formats.options import ReadOptions, Version1Options
from instances.types import Floats, Id, Ints, Mask, as_id

Columns = Mapping[str, Sequence[str]]  # a column's name, and its other spellings
Row = tuple[int, Sequence[str]]  # its number in the file, and its cells

HEADER_WITHIN = 30  # rows, not counting blank ones
MISSING = {"NaN", "nan", "NAN", "NULL", "null", "None", "NA", "N/A", "#N/A", "<NA>", "<Null>"}
_NOTHING = {"", "0", "0.0", "0.00", "0.000000", "False", *MISSING}
_DBF_LETTERS = 10  # in the name of a shapefile's field
_TEXT_COLUMNS = {
    "id",
    "from",
    "to",
    "name",
    "geometry",
    "link",
    "road",
    "road_class",
    "zone",
    "via",
    "time_shares",
    "way_ids",
    "way",
    "node",
    "kind",
    "allowed_uses",
}
_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")


def _key(name: str) -> str:
    """Return a column name without case, accents, spacing or a unit in brackets."""
    bare = re.sub(r"[(\[].*", "", name[:200]).replace("ı", "i")
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", bare).lower())


class Spellings:
    """The spellings tell which known column a title in a file means.

    A title matches as ``--column`` says, by one of the column's names, or by such a name cut to the
    ten letters of a shapefile's field.
    """

    def __init__(self, columns: Columns, options: ReadOptions | None = None) -> None:
        unknown = options.unknown_columns if options else ()
        columns = {name: others for name, others in columns.items() if name not in unknown}
        words = [(word, name) for name, others in columns.items() for word in (name, *others)]
        self._keys = {_key(word): (rank, name) for rank, (word, name) in enumerate(words)}
        self._cut = {
            word[:_DBF_LETTERS].lower(): (rank + len(words), name)
            for rank, (word, name) in reversed(list(enumerate(words)))
            if len(word) > _DBF_LETTERS and not isinstance(options, Version1Options)
        }
        self._cut = {cut: match for cut, match in self._cut.items() if cut not in dict(words)}
        self.mapped = {
            theirs.casefold(): (ours, theirs)
            for ours, theirs in (options.pairs("column") if options else ())
            if _key(ours) in self._keys
        }

    def ranked(self, title: str) -> tuple[int, str] | None:
        """Return the rank and the name of the column that a title means, or None.

        The rank is lower for a better spelling, and -1 if ``--column`` maps the title.
        """
        plain = title.strip().casefold()
        if pair := self.mapped.get(plain):
            return -1, self._keys[_key(pair[0])][1]
        return self._cut.get(plain) or self._keys.get(_key(title))

    def count(self, cells: Sequence[str]) -> int:
        """Count the known columns that a row names."""
        return len({found[1] for cell in cells[:500] if (found := self.ranked(cell))})


class Table:
    """A table holds the cells of a file's known columns, and parses them on request.

    The header is the early row that names the most of ``columns``. A bad cell raises nothing at
    once: it is recorded in ``log``, so that all faults are reported together.

    The fields of a layer are no header that a person typed. There, rows are called features, and of
    two fields with one meaning the better spelled is read.
    """

    def __init__(
        self,
        source: str,
        rows: Iterable[Row],
        columns: Columns,
        required: Sequence[str],
        log: Log,
        *,
        options: ReadOptions | None = None,
        decimal: str | None = None,
        usual_decimal: str | None = ".",
        is_layer: bool = False,
    ) -> None:
        self.source = source
        self.log = log
        self._noun = "feature" if is_layer else "row"
        self._decimal = decimal
        self._usual_decimal = usual_decimal
        known = Spellings(columns, options)
        self._mapped = known.mapped
        filled = (row for row in rows if is_layer or "".join(row[1]).strip())
        early = list(itertools.islice(filled, 1 if is_layer else HEADER_WITHIN))
        if not early:
            raise log.error(f"{source}: the file is empty")
        at = max(range(len(early)), key=lambda k: known.count(early[k][1]))
        header_row = early[at][0]
        header = [title.strip() for title in early[at][1]]
        place = source if is_layer else f"{source}, row {header_row}"
        self._position = self._match(header, known, place)
        self._titles = {name: header[k] for name, k in self._position.items()}
        if missing := [name for name in required if name not in self._position]:
            raise log.error(
                f"{place}: no column for {some(missing)} among "
                f"{some(repr(title[:30]) for title in header)}; "
                f"--column {missing[0]}=NAME names one"
            )
        if not (self._position or is_layer):
            raise log.error(f"{place}: no header with any of {some(columns)}")
        used = set(self._position.values())
        self._unused = {k: title for k, title in enumerate(header) if title and k not in used}
        self._read_body(header, itertools.chain(early[at + 1 :], filled))

    def _match(self, header: Sequence[str], known: Spellings, place: str) -> dict[str, int]:
        """Return the position in the header of each known column that it names."""
        positions: dict[str, int] = {}
        ranks: dict[str, int] = {}
        found = ((match, k) for k, title in enumerate(header) if (match := known.ranked(title)))
        for (rank, name), k in sorted(found):
            if name not in positions:
                positions[name] = k
                ranks[name] = rank
                self.log.used.add(known.mapped.get(header[k].casefold()))
            elif rank < 0 or (ranks[name] >= 0 and self._noun == "row"):
                both = " and ".join(header[at] for at in sorted((positions[name], k)))
                raise self.log.error(f"{place}: columns {both} both mean {name}")
        return positions

    def _read_body(self, header: Sequence[str], rows: Iterator[Row]) -> None:
        width = max((k + 1 for k, title in enumerate(header) if title), default=0)
        self._row_numbers: list[int] = []
        self._cells: dict[str, list[str]] = {name: [] for name in self._position}
        sinks = [(self._cells[name].append, k) for name, k in self._position.items()]
        short = []
        self._without_data = list(self._unused)
        absent = 0  # cells, at the ends of short rows
        for number, cells in rows:
            if len(cells) < width:
                short.append((number, len(cells)))
                absent += width - len(cells)
                so_far = width * (len(self._row_numbers) + 1)
                check_cells(self.source, so_far, so_far - absent)
                cells = [*cells, *[""] * (width - len(cells))]
            elif len(cells) > width and "".join(cells[width:]).strip():
                cause = f"{len(cells)} cells under {width} columns; is a decimal comma unquoted?"
                self.log.problem(f"{self.source}, row {number}: {cause}", self.source)
            self._row_numbers.append(number)
            for append, position in sinks:
                append(cells[position].strip())
            if self._without_data:
                self._without_data = [k for k in self._without_data if cells[k] in _NOTHING]
            if len(self._row_numbers) > MAX_LINKS:
                raise too_many_rows(self.source)
        if short and short[0][0] == self._row_numbers[-1]:
            number, size = short[0]
            self.log.problem(
                f"{self.source}, row {number}, column {header[size]}: the last row has "
                f"{size} of {width} cells; the file looks truncated"
            )
        elif short:
            self.log.note(f"{self.name}: cells missing from {len(short)} short rows count as blank")

    def warn_of_ignored(self, harmless: str | None = None) -> None:
        """Warn of the columns that are not read.

        Given a pattern of ``harmless`` titles, name only the others, and only if they hold data.
        """
        titles = [
            title
            for k, title in self._unused.items()
            if harmless is None
            or not (k in self._without_data or re.fullmatch(harmless, _key(title)))
        ]
        if titles:
            self.log.warn(f"{self.name}: ignored the columns {some(titles, 40)}")

    def __len__(self) -> int:
        return len(self._row_numbers)

    def __contains__(self, column: str) -> bool:
        return column in self._position

    @property
    def name(self) -> str:
        """Return the name of the file, without its folder."""
        return Path(self.source).name

    def where(self, row: int) -> str:
        """Return the file and the number of a row, as a message names them."""
        return f"{self.source}, {self._noun} {self._row_numbers[row]}"

    def name_rows(self, rows: Any) -> str:
        """Name some rows for a message, as in ``rows 2, 5``, given a mask or their positions."""
        at = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else rows
        numbers = [self._row_numbers[row] for row in at]
        noun = f"{self._noun}s" if len(numbers) > 1 else self._noun
        return f"{noun} {some(numbers, 6)}"

    def title(self, column: str) -> str:
        """Return the title that a column has in the file."""
        return self._titles.get(column, column)

    def unit(self, column: str, known: Mapping[str, float]) -> str | None:
        """Return the unit that a column's title names, as in ``speed_mph`` or ``length (km)``."""
        words = re.findall(r"[a-z/]+", self.title(column).lower())
        return next((word for word in words[1:] if word in known), None)

    def fault(self, row: int, column: str, cause: str) -> None:
        """Record what is wrong with a cell."""
        title = self.title(column)
        self.log.problem(f"{self.where(row)}, column {title}: {cause}", f"{self.source}, {title}")

    def keep(self, rows: Mask) -> None:
        """Keep the rows in a mask, and forget the others."""
        self._row_numbers = list(itertools.compress(self._row_numbers, rows))
        self._cells = {k: list(itertools.compress(v, rows)) for k, v in self._cells.items()}

    def is_mapped(self, column: str) -> bool:
        """Tell whether ``--column`` chose a column of the table."""
        return column in self and self.title(column).casefold() in self._mapped

    def forget(self, column: str) -> None:
        """Go on as if the table lacked a column that it has."""
        del self._position[column], self._cells[column]

    def rewrite(self, column: str, change: Callable[[str], str]) -> None:
        """Replace the cells of a column, if the table has it."""
        if column in self._cells:
            changed = {text: change(text) for text in set(self._cells[column])}
            self._cells[column] = [changed[text] for text in self._cells[column]]

    def clear(self, column: str, rows: Mask) -> None:
        """Empty some cells of a column, if the table has it."""
        if column in self._cells:
            for row in np.flatnonzero(rows).tolist():
                self._cells[column][row] = ""

    def blank_missing(self) -> None:
        """Empty the cells that hold a program's word for a missing value."""
        for column in self._cells:
            self.rewrite(column, lambda text: "" if text in MISSING else text)

    def texts(self, column: str) -> list[str]:
        """Return a column's cells, which are all blank if the table lacks it."""
        return list(self._cells.get(column) or [""] * len(self))

    def among(self, column: str, words: Container[str]) -> Mask:
        """Mark the rows whose cell is one of some words."""
        return np.array([text in words for text in self.texts(column)], dtype=bool)

    def filled(self, column: str) -> Mask:
        """Mark the rows whose cell is not blank."""
        if column not in self._cells:
            return np.zeros(len(self), dtype=bool)
        return np.array(list(map(bool, self._cells[column])), dtype=bool)

    def ids(self, column: str, *, unique: bool = False) -> list[Id]:
        """Parse a column of ids. A blank is a fault, and so is a repeat if they must be unique."""
        texts = self.texts(column)
        spelling = {text: as_id(text) for text in set(texts)}
        ids = [spelling[text] for text in texts]
        if not unique and "" not in spelling:
            return ids
        first: dict[Id, int] = {}
        for row, value in enumerate(ids):
            if value == "":
                self.fault(row, column, "the id is blank")
            elif unique and first.setdefault(value, row) != row:
                self.fault(row, column, f"id {value} is also in {self.name_rows([first[value]])}")
        return ids

    def nodes(self, column: str, index: Mapping[Id, int]) -> Ints:
        """Return the position in ``index`` of the node that each cell names."""
        ids = self.ids(column)
        positions = np.array([index.get(node, -1) for node in ids], dtype=np.int64)
        for row in np.flatnonzero(positions < 0).tolist():
            if ids[row] != "":
                self.fault(row, column, f"there is no node {ids[row]}")
        return positions

    def flags(self, column: str, default: bool = False) -> Mask:
        """Parse a yes-or-no column. Blank cells take the default."""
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
        """Parse a column of finite numbers. Blanks take the default, or are faults without one."""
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
                        values[row] = parse_number(text, self.decimal)
                        given[row] = True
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
        """Return the decimal mark: as told, else as the numbers prove, else the usual one."""
        if self._decimal is not None:
            return self._decimal
        numeric = [cells for name, cells in self._cells.items() if name not in _TEXT_COLUMNS]
        if self._usual_decimal == "." and not any("," in "".join(cells) for cells in numeric):
            return "."
        marks = {decimal_mark(text) for cells in numeric for text in set(cells)} - {None}
        return marks.pop() if len(marks) == 1 else None


def too_many_rows(source: str) -> InputError:
    """Return the error for a source with more than ``MAX_LINKS`` rows."""
    return InputError(f"{source}: more than {MAX_LINKS:,} rows; cut out the area you need")
