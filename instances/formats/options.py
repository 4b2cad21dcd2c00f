"""How to read an instance."""

import codecs
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from instances.checks import ROUTES
from instances.errors import OptionError
from instances.units import check_time_unit

METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1000.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
}
KMH = {
    **dict.fromkeys(("kph", "kmh", "kmph", "km/h"), 1.0),
    **dict.fromkeys(("mph", "mi/h"), 1.609344),
    **dict.fromkeys(("m/s", "mps"), 3.6),
    "knots": 1.852,
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of :func:`instances.read`; docs/formats.md explains each."""

    exits: Sequence[Any] | None = None
    targets: Sequence[Any] | None = None
    entries: Sequence[Any] | None = None
    sites: str | os.PathLike[str] | None = None
    demand: float | None = None
    demand_scale: float = 1.0
    drop_unreachable: bool = False
    two_way: bool = False
    encoding: str | None = None
    decimal: str | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    crs: str | None = None
    routes: str | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        for name in ("demand", "demand_scale"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and 0 <= value < math.inf):
                raise OptionError(f"{name} must be a number of at least 0, not {value!r}")
        for name, known in (
            *(("decimal", (".", ",")), ("routes", ROUTES)),
            *(("length_unit", METRES), ("speed_unit", KMH)),
        ):
            if getattr(self, name) not in (None, *known):
                raise OptionError(f"{name} must be one of {' '.join(known)}")
        check_time_unit(self.time_unit)
        try:
            b" ".decode(codecs.lookup(self.encoding or "ascii").name, "ignore")
        except LookupError:
            raise OptionError(f"there is no text encoding called {self.encoding}") from None


class Version1Options(ReadOptions):
    """Reads as format version 1 did, for a study whose saved runs are keyed by that reading."""
