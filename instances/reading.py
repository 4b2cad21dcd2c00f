"""One way in for every source: detect the format, read it, and put the scenario on it."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from instances import datasets
from instances.carriageways import pair_entries
from instances.errors import InputError, OptionError, some
from instances.examples import EXAMPLES
from instances.formats.files import plain_name, within_memory
from instances.formats.folder import TABLE_FILE, read_pair
from instances.formats.frames import read_frames
from instances.formats.geometry import parse_crs
from instances.formats.gmns import read_gmns
from instances.formats.graphs import read_graph, read_graphml
from instances.formats.log import Log
from instances.formats.options import ReadOptions
from instances.formats.osm import read_osm
from instances.formats.tntp import read_tntp
from instances.instance import Instance
from instances.minor_roads import settle_minor_roads
from instances.reach import drop_unreachable, reaches_an_exit
from instances.sites import site_fields
from instances.units import check_time_unit

__all__ = ["from_frames", "from_networkx", "read"]

_FORMATS = (
    "a folder with nodes.csv and edges.csv, a nodes_X.csv, an .xlsx workbook, an X_net.tntp, "
    "a GMNS folder, or an .osm, .osm.pbf or .graphml file"
)


def read(source: Any, **options: Any) -> Instance:
    """Read a built-in or fetched name, a file or folder in any known format, or a NetworkX graph.

    The keywords are the fields of ``ReadOptions``, such as ``exits``, ``targets`` and ``sites``.
    """
    return read_with(source, read_options(options))


def read_with(source: Any, chosen: ReadOptions) -> Instance:
    log = Log()
    if isinstance(source, Instance):
        instance = source
    elif hasattr(source, "is_directed"):
        instance = read_graph(source, chosen, log)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"cannot read an instance from {type(source).__name__}")
    elif isinstance(source, str) and source in EXAMPLES:
        instance = EXAMPLES[source]()
        if Path(source, "nodes.csv").exists():
            log.warn(f"{source} is the built-in instance; for the folder, write ./{source}")
    else:
        with within_memory(source):
            instance = _read_path(Path(source), chosen, log)
    return _with_scenario(instance, chosen, log)


def from_networkx(graph: Any, **options: Any) -> Instance:
    """Read an OSMnx graph, or one whose attributes are named like the CSV format's columns."""
    return read(graph, **options)


def from_frames(nodes: Any, edges: Any, **options: Any) -> Instance:
    """Read two data frames with the CSV format's columns."""
    chosen, log = read_options(options), Log()
    return _with_scenario(read_frames(nodes, edges, chosen, log), chosen, log)


def read_options(options: dict[str, Any], kind: type[ReadOptions] = ReadOptions) -> ReadOptions:
    if unknown := options.keys() - {field.name for field in dataclasses.fields(ReadOptions)}:
        raise OptionError(f"reading has no option {some(sorted(unknown))}")
    return kind(**options)


def _read_path(path: Path, options: ReadOptions, log: Log) -> Instance:
    try:
        if not path.exists():
            if (fetched := datasets.locate(str(path))) is None:
                raise InputError(f"{path}: no such file or folder, nor {' or '.join(EXAMPLES)}")
            return read_pair(fetched, options, log).replace(name=str(path))
        path = _main_file(path) if path.is_dir() else path
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    name = plain_name(path)
    if name in ("node.csv", "link.csv"):
        return read_gmns(path.parent, options, log)
    if options.length_unit or options.speed_unit:
        raise OptionError("--length-unit and --speed-unit are for GMNS only")
    if TABLE_FILE.fullmatch(name) or name.endswith((".xlsx", ".xlsm")):
        return read_pair(path, options, log)
    if options.two_way and not name.endswith(".graphml"):
        raise OptionError("--two-way is for tables of edges only")
    if name.endswith(".tntp"):
        return read_tntp(path, options, log)
    if name.endswith((".osm", ".pbf")):
        return read_osm(path, options, log)
    if name.endswith(".graphml"):
        return read_graphml(path, options, log)
    raise InputError(f"{path}: unknown format; expected {_FORMATS}")


def _main_file(folder: Path) -> Path:
    names = {path: plain_name(path) for path in sorted(folder.iterdir())}
    tables = {path: match for path, name in names.items() if (match := TABLE_FILE.fullmatch(name))}
    for found in (
        [path for path, match in tables.items() if match.group(1, 2) == ("nodes", "")],
        [path for path, name in names.items() if name == "link.csv" or name.endswith("net.tntp")],
        [path for path, match in tables.items() if match[1] == "nodes"],
    ):
        if len(found) > 1:
            raise InputError(f"{folder} holds several instances; name one: {some(found, 5)}")
        if found:
            return found[0]
    raise InputError(f"{folder}: no instance here; expected {_FORMATS}")


def _with_scenario(instance: Instance, options: ReadOptions, log: Log) -> Instance:
    if options.crs:
        instance = instance.replace(crs=parse_crs(options.crs, "--crs"))
    if options.time_unit:
        check_time_unit(options.time_unit, instance.time_unit)
        instance = instance.replace(time_unit=options.time_unit)
    if options.routes:
        instance = instance.replace(routes=options.routes)
    with within_memory(options.sites):
        changes = site_fields(instance, options, log) if options.sites else {}
    for field, name in (("is_exit", "exits"), ("is_target", "targets"), ("is_entry", "entries")):
        if (ids := getattr(options, name)) is not None:
            listed = [i for i in ids.split(",") if i.strip()] if isinstance(ids, str) else ids
            given = instance.node_mask(listed, f"--{name}")
            changes[field] = given | changes.get(field, False)
    if changes:
        instance = instance.replace(**changes)
    if "is_entry" not in changes:
        instance = pair_entries(instance, log)
    changes = {}
    if options.demand is not None:
        homes = reaches_an_exit(instance) & ~instance.is_exit
        if not homes.any():
            raise OptionError("--demand needs exits that other nodes can reach")
        changes["demand"] = homes * (options.demand / homes.sum())
        log.note(f"{options.demand:g} vehicles are spread evenly over {homes.sum():,} nodes")
    if options.demand_scale != 1:
        changes["demand"] = changes.get("demand", instance.demand) * options.demand_scale
        log.note(f"demand is scaled by {options.demand_scale:g}")
    if notes := [note for note in log.notes if note not in instance.notes]:
        changes["notes"] = (*instance.notes, *notes)
    instance = settle_minor_roads(instance.replace(**changes) if changes else instance)
    return drop_unreachable(instance) if options.drop_unreachable else instance
