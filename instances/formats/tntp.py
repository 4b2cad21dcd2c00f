"""TNTP: ``X_net.tntp``, with ``X_trips.tntp`` and ``X_node.tntp`` beside it."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from instances.checks import MAX_LINKS, MAX_POWER, MAX_VALUE, check_size
from instances.formats.cells import parse_number
from instances.formats.files import plain_name, read_text, text_lines
from instances.formats.log import Log
from instances.formats.options import ReadOptions
from instances.formats.table import Row, Table, too_many_rows
from instances.instance import Instance
from instances.types import Id, as_id

_LINK_COLUMNS = ("from", "to", "capacity", "length", "free_flow_time", "b", "power")
_LANE_CAPACITY, _FEWEST_LANES, _MOST_LANES = 1800, 2, 6
_TAG = re.compile(r"\s*<([^>]*)>\s*(\S*)")


def read_tntp(path: Path, options: ReadOptions, log: Log) -> Instance:
    """Zones are never driven through, their connectors are shared, and all trips evacuate."""
    tags, lines = _split(path, options, log)
    check_size(str(path), links=max(len(lines), int(tags.get("NUMBER OF LINKS", 0))))
    links = _table(path, lines, _LINK_COLUMNS, log)
    if len(links) != (declared := tags.get("NUMBER OF LINKS", len(links))) or not len(links):
        cause = "; the file looks truncated" if len(links) < max(declared, 1) else ""
        row = lines[-1][0] if lines else 1
        log.problem(f"{path}, row {row}: {len(links)} links, but {declared:g} are declared{cause}")
    elif len(lines) > 1 and lines[0][1].endswith(";") and not lines[-1][1].endswith(";"):
        log.problem(f"{path}, row {lines[-1][0]}: no closing ';'; the file looks truncated")
    ids = sorted({*links.ids("from"), *links.ids("to")}, key=lambda i: (isinstance(i, str), i))
    index = {node: k for k, node in enumerate(ids)}
    tail, head = links.nodes("from", index), links.nodes("to", index)
    first_thru = tags.get("FIRST THRU NODE", 1)
    zone = np.array([isinstance(node, int) and 0 < node < first_thru for node in ids], dtype=bool)
    capacity = links.numbers("capacity")
    fields = {
        "free_flow_time": links.numbers("free_flow_time"),
        "alpha": links.numbers("b"),
        "power": links.numbers("power", None, 0.0, MAX_POWER),
        "length": links.numbers("length"),
        "demand": _demand(_beside(path, "trips", log), index, options, log),
        **_coordinates(_beside(path, "node", log), index, options, log),
    }
    log.raise_problems()
    log.note(
        f"TNTP gives no lanes: each link has capacity / {_LANE_CAPACITY}, rounded, "
        f"from {_FEWEST_LANES} to {_MOST_LANES}"
    )
    if zone.any():
        log.note(f"{zone.sum()} zones are never driven through, and their connectors are shared")
    return Instance(
        name=re.sub(r"(?i)_?net\.tntp.*|\.tntp.*", "", path.name) or "tntp",
        node_ids=ids,
        through=~zone,
        tail=tail,
        head=head,
        capacity=capacity,
        lanes=np.round(capacity / _LANE_CAPACITY).clip(_FEWEST_LANES, _MOST_LANES),
        road_class=np.where(zone[tail] | zone[head], "shared", "reserve"),
        **fields,  # type: ignore[arg-type]
    )


def _beside(path: Path, kind: str, log: Log) -> Path | None:
    stem = plain_name(path).removesuffix(".tntp").removesuffix("net")
    for other in sorted(path.parent.iterdir()):
        if plain_name(other) in (f"{stem}{kind}.tntp", f"{stem}{kind}s.tntp"):
            return other
    log.note(f"there is no {stem}{kind}.tntp beside {path.name}")
    return None


def _split(
    path: Path, options: ReadOptions, log: Log
) -> tuple[dict[str, float], list[tuple[int, str]]]:
    """The numeric tags, and the numbered lines that are neither tags nor comments."""
    tags, lines = {}, []
    content = read_text(path, options.encoding, log)
    if max(content.count("\n"), content.count("\r")) > 4 * MAX_LINKS:
        raise too_many_rows(str(path))
    for number, line in enumerate(text_lines(path, content), 1):
        if tag := _TAG.match(line):
            if (name := tag[1].upper()).startswith(("NUMBER", "FIRST", "TOTAL")):
                try:
                    tags[name] = parse_number(tag[2], ".")
                except ValueError as error:
                    log.problem(f"{path}, row {number}, {name}: {error}")
        elif text := line.partition("~")[0].strip():
            lines.append((number, text))
    return tags, lines


def _table(path: Path, lines: list[tuple[int, str]], columns: tuple[str, ...], log: Log) -> Table:
    rows: list[Row] = [(0, columns)]
    rows += [(number, text.replace(";", " ").split()[: len(columns)]) for number, text in lines]
    return Table(str(path), rows, dict.fromkeys(columns, ()), columns, log, decimal=".")


def _coordinates(
    path: Path | None, index: dict[Id, int], options: ReadOptions, log: Log
) -> dict[str, np.ndarray]:
    points = {axis: np.full(len(index), np.nan) for axis in "xy"}
    if path is not None:
        lines = [line for line in _split(path, options, log)[1] if line[1][:4].lower() != "node"]
        nodes = _table(path, lines, ("node", "x", "y"), log)
        at = np.array([index.get(node, -1) for node in nodes.ids("node", unique=True)], dtype=int)
        for axis, values in points.items():
            values[at[at >= 0]] = nodes.numbers(axis, None, -MAX_VALUE)[at >= 0]
    return points


def _demand(path: Path | None, index: dict[Id, int], options: ReadOptions, log: Log) -> np.ndarray:
    demand = np.zeros(len(index))
    if path is None:
        return demand
    tags, lines = _split(path, options, log)
    leaving: dict[tuple[Id, int], float] = defaultdict(float)
    origin, total = None, 0.0
    for number, text in lines:
        if text[:6].lower() == "origin":
            origin = as_id(text[6:]), number
            continue
        for entry in filter(str.strip, text.split(";")):
            destination, colon, amount = entry.partition(":")
            try:
                if origin is None or not colon:
                    raise ValueError("expected 'destination : trips;' under an Origin line")
                if (trips := parse_number(amount.strip(), ".")) < 0:
                    raise ValueError(f"{amount.strip()} is negative")
            except ValueError as error:
                log.problem(
                    f"{path}, row {number}, column {destination.strip()[:20]}: {error}", str(path)
                )
                continue
            total += trips
            leaving[origin] += trips * (as_id(destination) != origin[0])
    for (node, number), trips in leaving.items():
        if node in index:
            demand[index[node]] += trips
        elif trips:
            log.problem(f"{path}, row {number}, column Origin: there is no node {node}", str(path))
    if total < (declared := tags.get("TOTAL OD FLOW", total)) * (1 - 1e-3):
        row = lines[-1][0] if lines else 1
        log.problem(f"{path}, row {row}: {total:g} of {declared:g} trips; the file looks truncated")
    log.note("each origin's trips to other zones are its evacuees")
    return demand
