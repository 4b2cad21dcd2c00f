"""This module declares the options of reading an instance, and checks their values."""

from __future__ import annotations

import codecs
import dataclasses
import math
import os
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypedDict

from instances.checks import ROUTES, Routes
from instances.errors import OptionError, some
from instances.formats.place_kinds import parse_kinds
from instances.formats.road_types import ROAD_TYPES
from instances.units import KMH, METRES, LengthUnit, SpeedUnit, check_time_unit

if TYPE_CHECKING:
    import numpy as np
    from geopandas import GeoDataFrame
    from shapely import Geometry

File = str | os.PathLike[str]
NodeIds = str | Iterable[Hashable]
Pairs = Mapping[Any, str | int] | Sequence[str]

# For each role of a site, the option that lists its nodes, and the one that finds it on a map.
LISTS = {"exit": "exits", "target": "targets", "entry": "entries", "hospital": "hospitals"}
FINDERS = {"target": "find_targets", "entry": "find_entries", "hospital": "find_hospitals"}

_CHOICES: dict[str, Collection[str]] = {
    "decimal": (".", ","),
    "routes": ROUTES,
    "capacity_per": ("lane", "link"),
    "length_unit": METRES,
    "speed_unit": KMH,
}


class ReadKeywords(TypedDict, total=False):
    """These are the keywords of :func:`instances.read`, which describes each.

    Annotate a dict with this class to have its keys and values checked.

    Examples
    --------
    >>> from instances import ReadKeywords, read
    >>> options: ReadKeywords = {"targets": [1, 2], "demand_scale": 1.5}
    >>> read("four-node", **options)
    <Instance four-node: 4 nodes, 6 links, 1 exits, 2 targets>
    """

    exits: NodeIds | None
    targets: NodeIds | None
    entries: NodeIds | None
    hospitals: NodeIds | None
    sites: File | GeoDataFrame | Sequence[File | GeoDataFrame | None] | None
    demand: float | None
    demand_scale: float
    drop_unreachable: bool | None
    two_way: bool | None
    encoding: str | None
    decimal: Literal[".", ","] | None
    length_unit: LengthUnit | None
    speed_unit: SpeedUnit | None
    crs: str | None
    routes: Routes | None
    time_unit: str | None
    column: Pairs | None
    road_type: Pairs | None
    capacity_per: Literal["lane", "link"] | None
    snap_tolerance: float | None
    area: File | GeoDataFrame | Geometry | None
    population: float | np.number[Any] | File | GeoDataFrame | None
    people_per_vehicle: float | None
    find_targets: str | Collection[str] | None
    find_entries: str | Collection[str] | None
    find_hospitals: str | Collection[str] | None
    overrides: File | None
    keep_pieces: bool | None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """This holds the checked ``ReadKeywords`` of one reading, with a default for each.

    The fields are in the order in which they were released.
    """

    newest_version: ClassVar[int] = 3  # of the instance folders that are read
    unknown_columns: ClassVar[tuple[str, ...]] = ()  # those of later versions, in any table

    exits: NodeIds | None = None
    targets: NodeIds | None = None
    entries: NodeIds | None = None
    sites: Any = None
    demand: float | None = None
    demand_scale: float = 1.0
    drop_unreachable: bool = False
    two_way: bool = False
    encoding: str | None = None
    decimal: str | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    crs: str | None = None
    routes: Routes | None = None
    time_unit: str | None = None
    column: Pairs = ()
    road_type: Pairs = ()
    capacity_per: str | None = None
    snap_tolerance: float | None = None
    area: Any = None
    population: Any = None
    people_per_vehicle: float | None = None
    find_targets: str | Collection[str] | None = None
    find_entries: str | Collection[str] | None = None
    overrides: File | None = None
    keep_pieces: bool = False
    hospitals: NodeIds | None = None
    find_hospitals: str | Collection[str] | None = None

    def __post_init__(self) -> None:
        for name in ("demand", "demand_scale", "snap_tolerance", "people_per_vehicle"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and 0 <= value < math.inf):
                raise OptionError(f"{name} must be a number of at least 0, not {value!r}")
        for name, known in _CHOICES.items():
            if getattr(self, name) not in (None, *known):
                raise OptionError(f"{name} must be one of {' '.join(known)}")
        check_time_unit(self.time_unit)
        if self.people_per_vehicle is not None and (
            self.population is None or not self.people_per_vehicle
        ):
            raise OptionError("people_per_vehicle must be more than 0, and goes with a population")
        if self.population is not None and self.demand is not None:
            raise OptionError("give either a population or a demand, not both")
        self.pairs("column")
        for name in FINDERS.values():
            self.kinds(name)
        if unknown := {ours for _, ours in self.pairs("road_type")} - {*ROAD_TYPES, "none"}:
            raise OptionError(f"road_type: {some(unknown)} is not none, {some(ROAD_TYPES, 20)}")
        try:
            b" ".decode(codecs.lookup(self.encoding or "ascii").name, "ignore")
        except LookupError:
            raise OptionError(f"there is no text encoding called {self.encoding}") from None

    def pairs(self, name: str) -> list[tuple[str, str]]:
        """Return the pairs of ``column`` or ``road_type``, given as a mapping or as ``a=b``."""
        given = getattr(self, name) or ()
        if isinstance(given, Mapping):
            return [(str(key), str(value)) for key, value in given.items()]
        texts = given if isinstance(given, list | tuple) else [given]
        parts = [str(text).partition("=") for text in texts]
        if not all(key.strip() and value.strip() for key, _, value in parts):
            form = "ours=theirs" if name == "column" else "theirs=ours"
            raise OptionError(f"{name} must be written {form}, not {some(texts)}")
        return [(key.strip(), value.strip()) for key, _, value in parts]

    def kinds(self, name: str) -> list[str]:
        """Return the kinds of place that an option such as ``find_targets`` lists."""
        return parse_kinds(getattr(self, name), name)

    @property
    def has_scenario(self) -> bool:
        """Tell whether anything but ``demand`` places sites or evacuees."""
        given = [getattr(self, name) for name in (*LISTS.values(), "area", "population")]
        is_found = any(getattr(self, name) for name in FINDERS.values())
        return bool(self.site_sources or is_found) or any(value is not None for value in given)

    def ids(self, name: str) -> list[Any] | None:
        """Return the nodes that an option such as ``exits`` lists, if it is given."""
        if isinstance(given := getattr(self, name), str):
            return [node for node in given.split(",") if node.strip()]
        return None if given is None else list(given)

    @property
    def site_sources(self) -> list[Any]:
        """List the files and data frames of ``sites``."""
        given = self.sites if isinstance(self.sites, list | tuple) else [self.sites]
        sources = [source for source in given if source is not None]
        return [source for source in sources if not isinstance(source, str) or source]


class Version2Options(ReadOptions):
    """These options read as format version 2 did, for a study whose saved runs depend on that."""

    newest_version = 2
    unknown_columns = ("hospital", "priority")
    _version: ClassVar[int] = 2
    _last_option: ClassVar[str] = "keep_pieces"

    def __post_init__(self) -> None:
        super().__post_init__()
        fields = dataclasses.fields(self)
        later = fields[[field.name for field in fields].index(self._last_option) + 1 :]
        if any(getattr(self, field.name) != field.default for field in later):
            raise OptionError(
                f"format version {self._version} had no options after {self._last_option}"
            )


class Version1Options(Version2Options):
    """These options read as format version 1 did, for a study whose saved runs depend on that."""

    _version = 1
    _last_option = "time_unit"
