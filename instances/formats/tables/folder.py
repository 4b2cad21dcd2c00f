"""This module reads and writes CSV folders, and reads ``nodes_X`` pairs of files and workbooks."""

import json
import os
import re
from pathlib import Path
from typing import Any

from instances.backdrop import Backdrop, damaged
from instances.checks import ROUTES
from instances.errors import InputError, some
from instances.formats.files import (
    check_writable,
    plain_name,
    read_json,
    read_text,
    write_csv,
    write_text,
)
from instances.formats.geometry import is_polygon, parse_crs
from instances.formats.log import Log
from instances.formats.options import ReadOptions
from instances.formats.tables.table_files import read_table
from instances.formats.tables.tabular import (
    EDGES_NEED,
    NODE_COLUMNS,
    edge_columns,
    from_tables,
    to_tables,
)
from instances.instance import ABOUT, Instance, description

TABLE_FILE = re.compile(r"(nodes|edges|links)(.*?)\.(csv|tsv|txt|xlsx|xlsm)")
_ABOUT = (*ABOUT, "notes")
_BACKDROP_FILE = "backdrop.json"


def read_pair(path: Path, options: ReadOptions, log: Log) -> Instance:
    """Read a workbook with both sheets, or the pair of files that ``path`` is one of."""
    about: dict[str, Any] = {"name": path.stem}
    nodes_path = edges_path = path
    if match := TABLE_FILE.fullmatch(plain_name(path)):
        suffix = match[2]
        if match[1] == "nodes":
            edges_path = _partner(path, ("edges", "links"), suffix)
        else:
            nodes_path = _partner(path, ("nodes",), suffix)
        about["name"] = path.resolve().parent.name + suffix.replace("_", "-", 1)
        if not suffix and (described := path.with_name("instance.json")).exists():
            about |= _description(described, options, log)
        if not suffix and (drawn := path.with_name(_BACKDROP_FILE)).exists():
            about["backdrop"] = _backdrop(drawn)
    nodes = read_table(nodes_path, NODE_COLUMNS, (), log, options, ("nodes",))
    edges = read_table(
        edges_path, edge_columns(options), EDGES_NEED, log, options, ("edges", "links")
    )
    return from_tables(nodes, edges, options, **about)


def _partner(path: Path, kinds: tuple[str, ...], suffix: str) -> Path:
    """Return the other file of a pair: one of ``kinds``, with the same ``suffix`` in its name."""
    found = [
        other
        for other in sorted(path.parent.iterdir())
        if (match := TABLE_FILE.fullmatch(plain_name(other))) and match[1] in kinds
        if match[2] == suffix
    ]
    found = [other for other in found if plain_name(other).startswith(kinds[0])] or found
    found = [other for other in found if other.suffix == path.suffix] or found
    if not found:
        raise InputError(f"{path}: there is no {kinds[0]}{suffix}.csv beside it")
    if len(found) > 1:
        raise InputError(f"{path}: several files could hold its {kinds[0]}: {some(found)}")
    return found[0]


def _description(path: Path, options: ReadOptions, log: Log) -> dict[str, Any]:
    """Read and check the fields about the whole network in ``instance.json``."""
    try:
        stored = read_json(path, options.encoding, log)
        if stored.get("format_version", 1) > options.newest_version:
            raise InputError(f"{path}: written by a newer frndp; upgrade to read it")
        about = {key: stored[key] for key in _ABOUT if stored.get(key) is not None}
        about["notes"] = [str(note) for note in about.get("notes", ())]
    except (json.JSONDecodeError, AttributeError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: not a valid description ({error!r})") from None
    if unknown := sorted(stored.keys() - {"format_version", *_ABOUT}):
        log.warn(f"{path.name}: ignored {some(unknown)}; it may hold {', '.join(_ABOUT)}")
    if not all(isinstance(about.get(key, ""), str) for key in ABOUT):
        raise InputError(f"{path}: {', '.join(ABOUT)} must be text")
    if about.get("routes", "out") not in ROUTES:
        raise InputError(f"{path}: routes must be in, out or both, not {about['routes']!r}")
    if "area" in about and not is_polygon(about["area"]):
        raise InputError(f"{path}: area must be a polygon in WKT")
    if "crs" in about:
        parse_crs(str(about["crs"]), str(path))
    return about


def _backdrop(path: Path) -> Backdrop:
    """Read and check the water, buildings and place names in ``backdrop.json``."""
    text = read_text(path)
    try:
        return Backdrop.from_dict(json.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {damaged(f'it is not valid JSON ({error})')}") from None


def write(instance: Instance, folder: str | os.PathLike[str]) -> None:
    """Write an instance as a CSV folder, which reads back exactly.

    Parameters
    ----------
    instance : Instance
        The instance to write.
    folder : str or path-like
        The folder for ``nodes.csv``, ``edges.csv``, ``instance.json`` and, if the instance has a
        backdrop, ``backdrop.json``. It is made if it is missing, and files of those names are
        replaced.

    Raises
    ------
    OptionError
        If the folder or one of the files cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> import frndp
    >>> town = frndp.read("four-node")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     frndp.write(town, folder)
    ...     frndp.read(folder).digest == town.digest
    True
    """
    check_writable(folder, folder=True)
    for name, columns in zip(("nodes.csv", "edges.csv"), to_tables(instance), strict=True):
        write_csv(Path(folder, name), columns)
    about = description(instance) | {"notes": instance.notes}
    about = {"format_version": instance.format_version} | about
    write_text(Path(folder, "instance.json"), json.dumps(about, indent=2) + "\n")
    drawn = Path(folder, _BACKDROP_FILE)
    if instance.backdrop:
        write_text(drawn, json.dumps(instance.backdrop.to_dict()) + "\n")
    elif drawn.is_file():
        drawn.unlink()  # It is that of the instance which the folder held before.
