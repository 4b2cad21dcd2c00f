"""What every method returns, and its JSON file."""

from __future__ import annotations

import dataclasses
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from instances.errors import InputError
from instances.formats.files import read_text, within_memory, write_text
from instances.instance import Instance

__all__ = ["Result"]

FORMAT_VERSION = 2  # a result that a reader of version 1 would get right is still written as 1
NO_BOUND = "no bound, because "  # how such a message starts
Record = dict[str, Any]
_RECORD_KEYS = {
    "reserved": "from to link spare required targets",
    "routes": "target response_time direct_time nodes links",
    "scenarios": "name weight vehicles total nothing_reserved shortest_paths flow time",
}
_ROAD_SETTINGS = ("require", "forbid", "opened")
_STATUSES = ("optimal", "feasible", "infeasible", "unknown")


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A design with its evaluation and proof. docs/results.md describes every field.

    A result holds its instances, so that its file alone can be mapped and reported.
    """

    status: str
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
    method: str
    seed: int | None = None
    seconds: float
    interrupted: bool = False
    settings: Record
    details: Record = field(default_factory=dict)
    versions: dict[str, str]
    instance_hash: str
    history: list[list[float | None]] = field(default_factory=list)
    reserved: list[Record] = field(default_factory=list)
    routes: list[Record] = field(default_factory=list)
    weakest_road: Record | None = None
    critical_roads: list[Record] = field(default_factory=list)
    scenarios: list[Record] = field(default_factory=list)
    flows: list[Record] = field(default_factory=list)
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
        """The first scenario; all of them have its nodes and roads."""
        return self.instances[0]

    @property
    def response_times(self) -> list[float]:
        return [route["response_time"] for route in self.routes]

    def to_dict(self) -> Record:
        """The content of the JSON file."""
        stored = {one.name: getattr(self, one.name) for one in dataclasses.fields(self)}
        stored["instances"] = [instance.to_dict() for instance in self.instances]
        version = max(instance.format_version for instance in self.instances)
        is_guided = self.settings.get("evacuees") == "cooperative"
        if self.objective_parts or self.variables or self.settings.get("backup") or is_guided:
            version = FORMAT_VERSION
        return {"format_version": version} | stored

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON file atomically, a line for each field."""
        lines = (
            f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False, ensure_ascii=False)}"
            for key, value in self.to_dict().items()
        )
        write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def from_dict(cls, stored: Record) -> Self:
        """The inverse of :meth:`to_dict`."""
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError("written by a newer frndp; upgrade to read it")
        if stored["status"] not in _STATUSES or not stored["instances"]:
            raise InputError("it has no valid status, or no instance")
        if stored["format_version"] == 1:
            later: Record = {"objective_parts": {}, "variables": {}, "edits": []}
            stored = {"evacuation_time": stored["objective"]} | later | stored
        stored = {"weakest_road": None, "critical_roads": [], "cooperative": None} | stored
        known = {one.name: stored[one.name] for one in dataclasses.fields(cls)}
        known["instances"] = tuple(map(Instance.from_dict, stored["instances"]))
        _check_no_file_is_named(known)
        for name, keys in _RECORD_KEYS.items():
            if any(not record.keys() >= set(keys.split()) for record in known[name]):
                raise InputError(f"an entry of {name} lacks one of: {keys}")
        if any(len(one["flow"]) != known["instances"][0].n_links for one in known["scenarios"]):
            raise InputError("its flows do not match its instance")
        return cls(**known)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that :meth:`save` wrote."""
        with within_memory(path):
            text = read_text(Path(path))
            try:
                return cls.from_dict(json.loads(text))
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
                raise InputError(f"{path}: not a result file, or truncated ({error!r})") from None


def _check_no_file_is_named(fields: Record) -> None:
    """A result lists its roads. Text in place of such a list would be taken for a file's name."""
    settings = fields["settings"]
    lists = {f"settings.{key}": settings.get(key) for key in _ROAD_SETTINGS}
    for name, roads in (lists | {"reserved": fields["reserved"]}).items():
        if not isinstance(roads, list | tuple) and (roads is not None or name == "reserved"):
            raise InputError(f"not a valid result: {name} must be a list of roads")
