"""Putting exits, targets and demand on a network that came without them."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from instances.carriageways import FAR_METRES, mainland, with_carriageways
from instances.checks import MAX_VALUE
from instances.errors import InputError
from instances.formats.files import plain_name, read_text
from instances.formats.frames import table_of
from instances.formats.geometry import WGS84, on_earth, parse_crs, transform
from instances.formats.log import Log
from instances.formats.options import ReadOptions, Version1Options
from instances.formats.table import Table
from instances.formats.table_files import read_table
from instances.formats.tabular import NODE_COLUMNS
from instances.instance import Instance
from instances.types import Floats, Ints, as_id

_COLUMNS = {**NODE_COLUMNS, "kind": ("type", "role")}
_KINDS = {"exit": "exit", "shelter": "exit", "target": "target", "entry": "entry", "demand": ""}
_FAR_LINKS = 3.0  # median link lengths, where the coordinates' unit is unknown


def site_fields(instance: Instance, options: ReadOptions, log: Log) -> dict[str, Any]:
    """The fields that a sites file replaces: those of which it says anything."""
    path = Path(options.sites or "")
    crs: str | None
    if plain_name(path).endswith((".geojson", ".json")):
        table, crs = _from_geojson(path, options, log)
    else:
        table = read_table(path, _COLUMNS, (), log, options)
        crs = instance.crs if "x" in table else WGS84
    kinds = [set(re.split(r"[,;/+\s]+", text.lower())) - {""} for text in table.texts("kind")]
    for row, words in enumerate(kinds):
        if not words <= _KINDS.keys():
            table.fault(
                row, "kind", f"{' '.join(sorted(words))!r} is not exit, target, entry or demand"
            )
    roles = {
        role: table.flags(role)
        | np.array([role in map(_KINDS.get, words) for words in kinds], bool)
        for role in ("exit", "target", "entry")
    }
    demand, limits = table.numbers("demand", 0.0), table.numbers("max_response_time", np.inf)
    # Only a site that is nothing but an exit, or an entry point, can be on a one-way fringe.
    is_alone = (sum(roles.values()) == 1) & (demand == 0)
    is_alone &= not isinstance(options, Version1Options)
    at = _locate(instance, table, crs, is_alone * (1 * roles["exit"] + 2 * roles["entry"]))
    if not (demand.any() or any(rows.any() for rows in roles.values())):
        log.problem(f"{path}: no site is an exit, a target or an entry point, or has demand")
    log.raise_problems()
    fields: dict[str, Any] = {
        f"is_{role}": np.bincount(at[rows], minlength=instance.n_nodes) > 0
        for role, rows in roles.items()
        if rows.any()
    }
    if demand.any():
        fields["demand"] = np.bincount(at, demand, instance.n_nodes)
    if (limits < np.inf).any():
        fields["max_response_time"] = np.full(instance.n_nodes, np.inf)
        np.minimum.at(fields["max_response_time"], at, limits)
    names = list(instance.node_names)
    for node, name in zip(at.tolist(), table.texts("name"), strict=True):
        names[node] = "; ".join(filter(None, dict.fromkeys([names[node], name])))
    return fields | {"node_names": names}


def _from_geojson(path: Path, options: ReadOptions, log: Log) -> tuple[Table, str]:
    """Features as rows; anything but a point stands at a point inside it."""
    import shapely

    records, number = [], 0
    try:
        data = json.loads(read_text(path, options.encoding, log))
        crs = parse_crs(data["crs"]["properties"]["name"], str(path)) if data.get("crs") else WGS84
        for feature in data.get("features", [data]):
            number += 1
            record = dict(feature.get("properties") or {})
            if feature.get("geometry"):  # A feature's own id is rarely a node's.
                point = shapely.geometry.shape(feature["geometry"]).representative_point()
                record = {k: v for k, v in record.items() if k.lower() not in ("id", "x", "y")}
                record |= {"x": point.x, "y": point.y}
            records.append(record)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # json and shapely raise many kinds for a malformed file.
        where = f"{path}, feature {number}" if number else path
        raise InputError(f"{where}: not valid GeoJSON, or truncated ({error})") from None
    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: [record.get(name) for record in records] for name in names}
    return table_of(str(path), columns, _COLUMNS, (), log), crs


def _locate(instance: Instance, table: Table, crs: str | None, fringe: Ints) -> Ints:
    """The node of each site: by id where it has one, else the nearest.

    ``fringe`` is 1 for a site that may be on an outbound carriageway, and 2 for an inbound one.
    """
    texts = table.texts("id")
    at = np.array([instance.node_index.get(as_id(text), -1) for text in texts], dtype=np.int64)
    axes = ("x", "y") if "x" in table else ("lon", "lat")
    x, y = (table.numbers(axis, np.nan, -MAX_VALUE) for axis in axes)
    placed = ~table.filled("id") & ~np.isnan(x + y)
    for row in np.flatnonzero((at < 0) & ~placed).tolist():
        cause = f"there is no node {texts[row]}" if texts[row] else "needs an id or coordinates"
        table.fault(row, "id", cause)
    if placed.any():
        at[placed] = _snap(
            instance, table, np.flatnonzero(placed), x[placed], y[placed], crs, fringe[placed]
        )
    return at


def _snap(
    instance: Instance,
    table: Table,
    rows: Ints,
    x: Floats,
    y: Floats,
    crs: str | None,
    fringe: Ints,
) -> Ints:
    from scipy.spatial import KDTree

    if instance.crs and crs:
        nodes, unit = on_earth(instance.x, instance.y, instance.crs), " m"
        sites, far = on_earth(*transform(x, y, crs), WGS84), FAR_METRES
    else:
        nodes, sites, unit = np.column_stack([instance.x, instance.y]), np.column_stack([x, y]), ""
        spans = np.linalg.norm(nodes[instance.tail] - nodes[instance.head], axis=1)
        far = _FAR_LINKS * np.median(spans[spans > 0]) if (spans > 0).any() else np.inf
    core, is_placed = mainland(instance), np.isfinite(nodes).all(axis=1)
    if not (core & is_placed).any():
        raise table.log.error(f"{table.source}: {instance.name} has no coordinates; give node ids")
    for row in rows[~np.isfinite(sites).all(axis=1)].tolist():
        table.fault(row, "x", "the point lies outside its coordinate system")
    table.log.raise_problems()
    distance, nearest = np.zeros(len(rows)), np.zeros(len(rows), dtype=np.int64)
    for kind in np.unique(fringe).tolist():
        suitable = with_carriageways(instance, core, inbound=kind == 2) if kind else core
        candidates, these = np.flatnonzero(suitable & is_placed), fringe == kind
        distance[these], found = KDTree(nodes[candidates]).query(sites[these])
        nearest[these] = candidates[found]
    if (count := (distance > far).sum()) > 0:
        worst = int(distance.argmax())
        table.log.warn(
            f"{table.where(rows[worst])}: the site is {distance[worst]:,.4g}{unit} from its "
            f"nearest node, {instance.node_ids[nearest[worst]]} "
            f"(sites that are far: {count}); "
            "check the coordinates and their order"
        )
    table.log.note(
        f"{len(rows)} sites were snapped to nodes, by at most {distance.max():,.4g}{unit}"
    )
    return nearest
