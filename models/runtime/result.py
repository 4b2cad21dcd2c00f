"""This module declares what every method returns, and reads and writes its JSON file."""

from __future__ import annotations

import dataclasses
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self, get_args

from instances.backdrop import Backdrop
from instances.errors import InputError
from instances.formats.files import read_text, within_memory, write_text
from instances.instance import Instance
from instances.scenarios import shared_backdrop
from models.runtime.rows import (
    CriticalRoadRow,
    FlowRow,
    ReservedRow,
    RoundTripRow,
    RouteRow,
    ScenarioRow,
    WeakestRoadRow,
)

__all__ = ["Result"]

FORMAT_VERSION = 3  # A result is written in the first version whose readers would get it right.
NO_BOUND = "no bound, because "  # how the message starts when a bound is withheld
Record = dict[str, Any]
Row = Mapping[str, Any]  # a row of any type, for code that only reads it
Status = Literal["optimal", "feasible", "infeasible", "unknown"]
# A file is refused if its rows lack any of these keys.
_ESSENTIAL_KEYS = {
    "reserved": "from to link spare required targets",
    "routes": "target response_time direct_time nodes links",
    "round_trips": "target priority way_in way_back way_in_before way_back_before round_trip",
    "scenarios": "name weight vehicles total nothing_reserved shortest_paths flow time",
}
# An older file may lack these fields.
_LATER_FIGURES = (
    "weakest_road",
    "cooperative",
    "objective_before",
    "mean_round_trip",
    "worst_round_trip",
    "mean_round_trip_before",
    "worst_round_trip_before",
)
_ROAD_SETTINGS = ("require", "forbid", "opened")


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A result holds a design with its evaluation and proof.

    :class:`frndp.Result` describes every field, and adds summaries, tables and maps. A result holds
    its instances, so that its file alone can be mapped and reported.

    Examples
    --------
    >>> import frndp
    >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
    >>> from models.result import Result
    >>> isinstance(plan, Result)
    True
    """

    status: Status
    message: str = ""
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    equilibrium_gap: float | None = None
    evacuation_time: float | None = None
    objective_parts: dict[str, float] = field(default_factory=dict)
    variables: dict[str, float] = field(default_factory=dict)
    edits: list[str] = field(default_factory=list)
    nothing_reserved: float | None = None
    shortest_paths: float | None = None
    cooperative: float | None = None
    objective_before: float | None = None
    mean_round_trip: float | None = None
    worst_round_trip: float | None = None
    mean_round_trip_before: float | None = None
    worst_round_trip_before: float | None = None
    method: str
    seed: int | None = None
    seconds: float
    interrupted: bool = False
    settings: Record
    details: Record = field(default_factory=dict)
    versions: dict[str, str]
    instance_hash: str
    history: list[list[float | None]] = field(default_factory=list)
    reserved: list[ReservedRow] = field(default_factory=list)
    routes: list[RouteRow] = field(default_factory=list)
    round_trips: list[RoundTripRow] = field(default_factory=list)
    weakest_road: WeakestRoadRow | None = None
    critical_roads: list[CriticalRoadRow] = field(default_factory=list)
    scenarios: list[ScenarioRow] = field(default_factory=list)
    flows: list[FlowRow] = field(default_factory=list)
    instances: tuple[Instance, ...]

    def __post_init__(self) -> None:
        if self.evacuation_time is None and not self.objective_parts:
            object.__setattr__(self, "evacuation_time", self.objective)

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: objective {self.objective}, gap {self.gap}, "
            f"{len(self.reserved)} roads>"
        )

    @property
    def instance(self) -> Instance:
        """Return the first scenario. All the scenarios have its nodes and roads.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.instance.name
        'four-node'
        """
        return self.instances[0]

    @property
    def response_times(self) -> list[float]:
        """List each target's response time, in the order of ``routes``.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.response_times
        [2.0]
        """
        return [route["response_time"] for route in self.routes]

    def to_dict(self) -> Record:
        """Return the content of the JSON file.

        Returns
        -------
        dict
            The ``format_version``, and every field by name as plain JSON values. If the instances
            have a ``backdrop``, it follows them, once for all.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.to_dict()["format_version"]
        1
        """
        stored = {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}
        stored["instances"] = [instance.to_dict() for instance in self.instances]
        if backdrop := shared_backdrop(self.instances):
            stored["backdrop"] = backdrop.to_dict()
        version = max(instance.format_version for instance in self.instances)
        is_cooperative = self.settings.get("evacuees") == "cooperative"
        is_edited = self.objective_parts or self.variables
        if is_edited or is_cooperative or self.settings.get("backup"):
            version = max(version, 2)
        if self.settings.get("responders") == "in-traffic":
            version = 3
        return {"format_version": version} | stored

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON file, with a line for each field. It is written whole or not at all.

        Parameters
        ----------
        path : str or path
            The file to write.

        Raises
        ------
        OptionError
            If the file cannot be written.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.save("plan.json")
        """
        lines = (
            f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False, ensure_ascii=False)}"
            for key, value in self.to_dict().items()
        )
        write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def from_dict(cls, stored: Record) -> Self:
        """Rebuild a result from what :meth:`to_dict` returned.

        Parameters
        ----------
        stored : dict
            The content of a result's file, in this format version or an older one.

        Returns
        -------
        Result
            The result. Fields that an older version lacks have their defaults.

        Raises
        ------
        InputError
            If the format version is newer, or the fields do not fit together.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> frndp.Result.from_dict(plan.to_dict()) == plan
        True
        """
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError("written by a newer frndp; upgrade to read it")
        if stored["status"] not in get_args(Status) or not stored["instances"]:
            raise InputError("it has no valid status, or no instance")
        if stored["format_version"] == 1:
            later: Record = {"objective_parts": {}, "variables": {}, "edits": []}
            stored = {"evacuation_time": stored["objective"]} | later | stored
        stored = dict.fromkeys(_LATER_FIGURES) | {"critical_roads": [], "round_trips": []} | stored
        known = {entry.name: stored[entry.name] for entry in dataclasses.fields(cls)}
        backdrop = (
            None if stored.get("backdrop") is None else Backdrop.from_dict(stored["backdrop"])
        )
        known["instances"] = tuple(
            Instance.from_dict(fields | {"backdrop": backdrop}) for fields in stored["instances"]
        )
        _check_no_file_is_named(known)
        for name, keys in _ESSENTIAL_KEYS.items():
            if any(not row.keys() >= set(keys.split()) for row in known[name]):
                raise InputError(f"an entry of {name} lacks one of: {keys}")
        n_links = known["instances"][0].n_links
        if any(len(scenario["flow"]) != n_links for scenario in known["scenarios"]):
            raise InputError("its flows do not match its instance")
        return cls(**known)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that :meth:`save` wrote.

        Parameters
        ----------
        path : str or path
            The file to read.

        Returns
        -------
        Result
            The result, with its instances.

        Raises
        ------
        InputError
            If the file is missing, truncated, no result, or of a newer format version.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.save("plan.json")
        >>> frndp.Result.load("plan.json").response_times
        [2.0]
        """
        with within_memory(path):
            text = read_text(Path(path))
            try:
                return cls.from_dict(json.loads(text))
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
                raise InputError(f"{path}: not a result file, or truncated ({error!r})") from None


def _check_no_file_is_named(fields: Record) -> None:
    """Refuse text in place of a list of roads, since it would be taken for a file's name."""
    settings = fields["settings"]
    lists = {f"settings.{key}": settings.get(key) for key in _ROAD_SETTINGS}
    for name, roads in (lists | {"reserved": fields["reserved"]}).items():
        if not isinstance(roads, list | tuple) and (roads is not None or name == "reserved"):
            raise InputError(f"not a valid result: {name} must be a list of roads")
