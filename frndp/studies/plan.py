"""This module reads a study file and lists its runs."""

import hashlib
import itertools
import json
import tomllib
import warnings
from collections.abc import Iterator, Set
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import instances
from frndp.arguments import check_keywords
from frndp.studies.sampling import Sampler
from instances import FrndpError, InputError, Instance, OptionError
from instances.errors import some
from instances.formats.files import read_text
from instances.formats.gis.layers import split_layer
from instances.formats.options import ReadOptions, Version1Options, Version2Options
from instances.placing.site_files import split_kind
from instances.reading import read_options, read_with

FORMAT_VERSION = 1
_KEYS = ("format_version", "instances", "methods", "seeds", "settings", "scenarios")
_DESIGNS = ("require", "forbid", "start")


class Job(NamedTuple):
    """A job holds one run with all that it needs, so that a worker reads no file.

    ``key`` names the run's file, and ``labels`` are the first columns of its row in the table.
    """

    key: str
    labels: dict[str, Any]
    instance: Instance
    options: dict[str, Any]


class Study:
    """A study holds the checked content of a study file, whose paths are relative to that file.

    ``saved`` has the keys of the runs that are done. Where those runs need an instance to be read
    as an earlier format version did, it is read so, and ``read_as_before`` names it.
    """

    def __init__(self, path: Path, saved: Set[str] = frozenset()) -> None:
        self._folder = path.parent
        self._saved = saved
        self.read_as_before: list[str] = []
        self._encodings: dict[str, str | None] = {}  # by instance, for its designs too
        text = read_text(path)
        try:
            self._parse(tomllib.loads(text))
        except (tomllib.TOMLDecodeError, FrndpError) as error:
            raise InputError([f"{path}: {line}" for line in str(error).splitlines()]) from None

    def _parse(self, spec: dict[str, Any]) -> None:
        if spec.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError("written for a newer frndp; upgrade to run it")
        if unknown := spec.keys() - set(_KEYS):
            raise OptionError(f"unknown key {some(sorted(unknown))}; there are {some(_KEYS)}")
        self._seeds = _list(spec, "seeds", [0], int)
        grid = {
            name: value if isinstance(value, list) else [value]
            for name, value in _table(spec, "settings").items()
        }
        self._variants = []
        for entry in _list(spec, "methods", ["auto"], str | dict):
            method = {"method": entry} if isinstance(entry, str) else {"method": "auto"} | entry
            label = method.pop(
                "name",
                ":".join(
                    str(method[key]) for key in ("method", "preset", "solver") if key in method
                ),
            )
            for values in itertools.product(*grid.values()):
                options = {"workers": 1} | dict(zip(grid, values, strict=True)) | method
                if barred := options.keys() & {"pool", "seed", "progress"}:
                    raise OptionError(f"a study's settings cannot hold {some(barred)}")
                check_keywords(options)
                self._variants.append((str(label), options))
        if not self._variants or min(self._seeds) < 0:
            raise OptionError("a setting has no values, or a seed is negative")
        self._sampler = Sampler.of(_table(spec, "scenarios"))
        self._instances = [
            self._choose_reading(entry) for entry in _list(spec, "instances", None, str | dict)
        ]
        for instance, (_, options) in itertools.product(self._instances, self._variants):
            self._portable(instance, options)

    def _read(self, entry: str | dict[str, Any], kind: type[ReadOptions] = ReadOptions) -> Instance:
        options: dict[str, Any] = {"path": entry} if isinstance(entry, str) else dict(entry)
        source = options.pop("path", None)
        if not isinstance(source, str):
            raise OptionError("each instance needs a path")
        if "sites" in options:
            listed = options["sites"] if isinstance(options["sites"], list) else [options["sites"]]
            options["sites"] = [self._site_file(str(file)) for file in listed]
        for key in options.keys() & {"area", "population", "overrides"}:
            if isinstance(options[key], str) and (key, options[key]) != ("area", "all"):
                options[key] = str(self._folder / options[key])
        name = options.pop("name", None)
        path = self._folder / source if split_layer(self._folder / source)[0].exists() else source
        instance = read_with(path, read_options(options, kind))
        instance = instance if name is None else instance.replace(name=name)
        self._encodings[instance.name] = options.get("encoding")
        return instance

    def _site_file(self, given: str) -> str:
        kind, file = split_kind(given)
        return (f"{kind}=" if kind else "") + str(self._folder / file)

    def _choose_reading(self, entry: str | dict[str, Any]) -> Instance:
        """Read an instance with the current readers, unless only earlier ones give its saved runs.

        The earlier ones are also tried if the current readers refuse the file.
        """
        try:
            instance = self._read(entry)
            is_current = not self._saved or self._has_runs(instance)
        except FrndpError:
            if (former := self._read_as_before(entry)) is None:
                raise
            return former
        return instance if is_current else (self._read_as_before(entry) or instance)

    def _read_as_before(self, entry: str | dict[str, Any]) -> Instance | None:
        """Return an instance as an earlier format version read it, if it then has saved runs."""
        if not self._saved:
            return None
        for kind in (Version2Options, Version1Options):
            # Version 1's readers check little, so any failure means that it did not read this file.
            with warnings.catch_warnings(), suppress(Exception):
                warnings.simplefilter("ignore")
                former = self._read(entry, kind)
                if self._has_runs(former):
                    self.read_as_before.append(former.name)
                    return former
        return None

    def _has_runs(self, instance: Instance) -> bool:
        return any(job.key in self._saved for job in self._jobs_of(instance))

    def _portable(self, instance: Instance, options: dict[str, Any]) -> dict[str, Any]:
        """Return the options with the content of files in place of their names."""
        portable = dict(options)
        for name in options.keys() & _DESIGNS:
            given = options[name]
            given = self._folder / given if isinstance(given, str) else given
            roads = instances.read_design(instance, given, encoding=self._encodings[instance.name])
            portable[name] = [
                [*instance.ends(k), instance.link_ids[k]] for k in instance.road_link[roads]
            ]
        if "customize" in options:
            portable["customize"] = read_text(self._folder / str(options["customize"]))
        return portable

    def jobs(self) -> Iterator[Job]:
        """Yield every run once. Its key is a hash of its content, so an edit repeats no run."""
        seen = set()
        for job in itertools.chain.from_iterable(map(self._jobs_of, self._instances)):
            if job.key not in seen:
                seen.add(job.key)
                yield job

    def _jobs_of(self, base: Instance) -> Iterator[Job]:
        variants = [
            (label, options, self._portable(base, options)) for label, options in self._variants
        ]
        for sample, instance in self._sampler.scenarios(base):
            for (label, options, portable), seed in itertools.product(variants, self._seeds):
                content = json.dumps(
                    [base.name, sample, instance.digest, portable, seed],
                    sort_keys=True,
                    default=str,
                )
                key = hashlib.sha256(content.encode()).hexdigest()[:16]
                labels = {"instance": base.name, "scenario": sample, "method": label, "seed": seed}
                labels |= {
                    f"setting_{name}": value
                    if isinstance(value, str | int | float)
                    else json.dumps(value, default=str)
                    for name, value in options.items()
                    if name != "method"
                }
                yield Job(key, labels, instance, portable | {"seed": seed})


def _list(spec: dict[str, Any], key: str, default: Any, kind: Any) -> list[Any]:
    value = spec.get(key, default)
    if not (isinstance(value, list) and value and all(isinstance(item, kind) for item in value)):
        raise OptionError(
            f"{key} must be a list of {'whole numbers' if kind is int else 'names or tables'}"
        )
    return value


def _table(spec: dict[str, Any], key: str) -> dict[str, Any]:
    value = spec.get(key, {})
    if not isinstance(value, dict):
        raise OptionError(f"{key} must be a table, written [{key}]")
    return value
