"""This module writes and reads the results in a comparison's folder, and the index of them."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from frndp.result import File, Result
from instances import InputError
from instances.formats.files import read_text, write_text

FORMAT_VERSION = 2  # Version 2 has results on several instances. Other folders are written as 1.
_INDEX = "comparison.json"
_KINDS = ("compare", "tradeoff")
_LONGEST_STEM = 60  # letters, which at four bytes each stay within a file system's limit


def file_names(labels: Iterable[str], suffix: str) -> dict[str, str]:
    """Give each label a file name of its own, which is safe on any file system."""
    names: dict[str, str] = {}
    taken = {_INDEX}
    for label in labels:
        stem = re.sub(r"[^\w-]+", "-", label).lower()[-_LONGEST_STEM:]
        while stem + suffix in taken:
            stem += "_"
        names[label] = stem + suffix
        taken.add(names[label])
    return names


def write_folder(folder: File, fields: dict[str, Any]) -> None:
    """Write a file for each result among the fields of a comparison, and then the index."""
    files = file_names(fields["results"], ".json")
    for label, result in fields["results"].items():
        result.save(Path(folder, files[label]))
    instances = {instance for instance, _ in fields["rows"].values()}
    version = FORMAT_VERSION if len(instances) > 1 else 1
    index = {"format_version": version} | fields | {"results": files}
    write_text(Path(folder, _INDEX), json.dumps(index, indent=2) + "\n")


def read_folder(folder: File) -> dict[str, Any]:
    """Return the fields of the comparison in a folder. An older one has no rows."""
    path = Path(folder, _INDEX)
    try:
        index = json.loads(read_text(path))
        if index["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: written by a newer frndp; upgrade to read it")
        if index["kind"] not in _KINDS:  # It names the files that save writes.
            raise InputError(f"{path}: its kind must be {' or '.join(_KINDS)}")
        listed = {label: _listed_file(path, name) for label, name in index["results"].items()}
        rows = index.get("rows", {}).items()
        return {
            "results": {label: Result.load(file) for label, file in listed.items()},
            "kind": index["kind"],
            "refusals": dict(index["refusals"]),
            "rows": {label: (str(instance), str(method)) for label, (instance, method) in rows},
            "skipped": int(index.get("skipped", 0)),
        }
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: not the index of a comparison ({error!r})") from None


def _listed_file(index: Path, name: str) -> Path:
    """Return the path of a result that an index lists, if it lies in the index's own folder."""
    file = index.parent / name
    is_inside = Path(os.path.realpath(file)).parent == index.parent.resolve()
    if file.name != name or not is_inside or (file.exists() and not file.is_file()):
        raise InputError(f"{index}: {name!r} is not a file in its folder, and is not followed")
    return file
