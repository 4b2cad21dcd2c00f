"""GMNS: a folder with ``node.csv`` and ``link.csv``, and perhaps config, geometry and demand."""

import re
from pathlib import Path

import numpy as np

from instances.checks import MAX_VALUE
from instances.formats.files import plain_name
from instances.formats.geometry import on_earth, parse_crs, read_lines
from instances.formats.gmns_roads import with_roles
from instances.formats.links import LinkColumns, lacking_reverse, with_reverses
from instances.formats.log import Log
from instances.formats.options import KMH, METRES, ReadOptions, Version1Options
from instances.formats.road_types import road_type
from instances.formats.table import Columns, Table
from instances.formats.table_files import read_table
from instances.instance import Instance, Line
from instances.types import Floats, Id, Mask, as_id

_NODES: Columns = {
    **{"id": ("node_id",), "x": ("x_coord",), "y": ("y_coord",), "zone": ("zone_id",)},
    **dict.fromkeys(("name", "node_type"), ()),
}
_LINKS: Columns = {
    **{"id": ("link_id",), "from": ("from_node_id",), "to": ("to_node_id",)},
    **dict.fromkeys(("name", "directed", "geometry", "geometry_id", "dir_flag", "length"), ()),
    **dict.fromkeys(("facility_type", "capacity", "free_speed", "lanes", "allowed_uses"), ()),
    **dict.fromkeys(("link_type_name", "road_class", "closed", "failure_probability"), ()),
}
_TRIPS: Columns = {
    "from": ("orig_taz", "o_zone_id", "origin"),
    "to": ("dest_taz", "d_zone_id", "destination"),
    "total": ("volume", "trips"),
}
_CARS = {"all", "auto", "car", "cars", "sov", "hov", "hov2", "hov3+", "drive", "vehicle"}
_NOT_ROADS = {
    "sidewalk",
    "crosswalk",
    "bikeway",
    "cycletrack",
    "cycleway",
    "walkway",
    "footway",
    "rail",
}


def read_gmns(folder: Path, options: ReadOptions, log: Log) -> Instance:
    """Times come out in minutes, lengths in metres, and capacities for all lanes together."""
    paths = {plain_name(path): path for path in folder.iterdir()}

    def table(name: str, columns: Columns, *required: str) -> Table:
        return read_table(paths.get(name, folder / name), columns, required, log, options)

    settings: Columns = dict.fromkeys(("long_length", "speed", "crs", "dataset_name"), ())
    config = table("config.csv", settings) if "config.csv" in paths else None
    metres = _unit(config, "long_length", options.length_unit, METRES, "mile", log)
    kmh = _unit(config, "speed", options.speed_unit, KMH, "mph", log)
    crs = options.crs or (config and config.texts("crs")[0])
    crs = parse_crs(crs, f"{folder / 'config.csv'}, column crs") if crs else None

    nodes, links = table("node.csv", _NODES, "id"), table("link.csv", _LINKS, "from", "to")
    _keep_roads(links)
    named = {*links.ids("from"), *links.ids("to")}
    linked = np.array([node in named for node in nodes.ids("id", unique=True)], dtype=bool)
    if not linked.all():
        log.note(f"{(~linked).sum()} nodes that no car can reach were left out")
    nodes.keep(linked)
    index = {node: k for k, node in enumerate(nodes.ids("id"))}
    tail, head = links.nodes("from", index), links.nodes("to", index)
    x, y = (nodes.numbers(axis, np.nan, -MAX_VALUE) for axis in "xy")
    length = links.numbers("length", np.nan if crs else None) * metres
    speed, lanes, per_lane = _link_numbers(links, kmh)
    shapes = (
        table("geometry.csv", {"id": ("geometry_id",), "geometry": ()}, "id")
        if "geometry.csv" in paths
        else None
    )
    geometry, directed = _geometry(links, shapes), links.flags("directed", True)
    link_ids = links.ids("id", unique=True) if "id" in links else list(range(len(links)))
    trips = table("demand.csv", _TRIPS, "from", "total") if "demand.csv" in paths else None
    demand = _demand(trips, nodes, index)
    if not len(links):
        log.problem(f"{links.source}: no link is open to cars")
    log.raise_problems()

    straight = np.full(len(links), np.nan)
    if crs:
        points = on_earth(x, y, crs)
        straight = np.linalg.norm(points[tail] - points[head], axis=1)
    _check_lengths(links, length, straight, metres)
    length = np.where(np.isnan(length), straight, length)
    for row in np.flatnonzero(np.isnan(length)).tolist():
        links.fault(row, "length", "a number is missing, and the nodes have no coordinates")
    log.raise_problems()
    centroid = np.array(["centroid" in kind.lower() for kind in nodes.texts("node_type")])
    columns: LinkColumns = {
        "tail": tail,
        "head": head,
        "free_flow_time": length / 1000 / speed * 60,
        "capacity": per_lane * lanes,
        "lanes": lanes,
        "road_class": np.where(centroid[tail] | centroid[head], "shared", "reserve"),
        "length": length,
        "link_ids": link_ids,
        "link_names": links.texts("name"),
        "geometry": geometry,
    }
    columns["row"] = np.arange(len(links))
    columns = with_reverses(columns, lacking_reverse(columns, ~directed))
    rows = columns.pop("row")
    instance = Instance(
        name=(config and config.texts("dataset_name")[0]) or folder.resolve().name,
        node_ids=list(index),
        x=x,
        y=y,
        demand=demand,
        through=~centroid,
        node_names=nodes.texts("name"),
        crs=crs,
        time_unit="min",
        length_unit="m",
        **columns,
    )
    return instance if isinstance(options, Version1Options) else with_roles(instance, links, rows)


def _unit(
    config: Table | None,
    column: str,
    given: str | None,
    known: dict[str, float],
    usual: str,
    log: Log,
) -> float:
    name = given or (config.texts(column)[0].lower() if config else "")
    if not name:
        log.warn(f"config.csv gives no {column} unit: assuming {usual}")
    elif name not in known and config:
        config.fault(0, column, f"{name!r} is not one of {' '.join(known)}")
    return known.get(name, known[usual])


def _keep_roads(links: Table) -> None:
    uses = [set(re.split(r"[,;|\s]+", text.lower())) for text in links.texts("allowed_uses")]
    kinds = links.texts("facility_type")
    cars: Mask = links.numbers("lanes", 1.0) != 0
    for row, (allowed, kind) in enumerate(zip(uses, kinds, strict=True)):
        cars[row] &= kind.lower() not in _NOT_ROADS if allowed == {""} else bool(allowed & _CARS)
    if not cars.all():
        links.log.note(f"{(~cars).sum()} links that are closed to cars were left out")
    links.keep(cars)


def _link_numbers(links: Table, kmh: float) -> list[Floats]:
    """Speeds in km/h, lanes and capacities of a lane; blanks follow the facility type."""
    types = [road_type(kind) for kind in links.texts("facility_type")]
    given = {
        "free_speed": (links.numbers("free_speed", np.nan, 1e-6) * kmh, "speed"),
        "lanes": (links.numbers("lanes", np.nan, 1.0), "lanes"),
        "capacity": (links.numbers("capacity", np.nan), "lane_capacity"),
    }
    for column, (values, field) in given.items():
        if len(blank := np.flatnonzero(np.isnan(values))):
            values[blank] = [getattr(types[row], field) for row in blank]
            links.log.note(f"{len(blank)} links have no {column}: using their road type's default")
    return [values for values, _ in given.values()]


def _geometry(links: Table, shapes: Table | None) -> list[Line]:
    shared = dict(zip(shapes.ids("id"), read_lines(shapes), strict=True)) if shapes else {}
    rows = zip(read_lines(links), links.texts("geometry_id"), links.texts("dir_flag"), strict=True)
    return [
        (line or shared.get(as_id(shape), ()))[:: -1 if as_id(direction) == -1 else 1]
        for line, shape, direction in rows
    ]


def _check_lengths(links: Table, length: Floats, straight: Floats, metres: float) -> None:
    if (known := (length > 0) & (straight > 0)).any():
        ratio = float(np.median(length[known] / straight[known]))
        if not 0.6 < ratio < 2.5:
            likely = min(
                ("m", "km", "foot", "mile"), key=lambda u: abs(np.log(ratio * METRES[u] / metres))
            )
            links.log.warn(
                f"{links.name}: lengths are {ratio:,.4g} times the distances between their nodes; "
                f"the declared unit looks wrong, try --length-unit {likely}"
            )
    elif (length > 0).any() and not 2 < (median := np.median(length[length > 0])) < 20_000:
        links.log.warn(f"{links.name}: the median link is {median:,.4g} m; check --length-unit")


def _demand(trips: Table | None, nodes: Table, index: dict[Id, int]) -> Floats:
    """Each zone's trips start at its centroid, or evenly at all its nodes if it has none."""
    demand = np.zeros(len(index))
    if trips is None:
        return demand
    members: dict[Id, list[int]] = {}
    for k, text in enumerate(nodes.texts("zone")):
        members.setdefault(as_id(text), []).append(k)
    kinds = nodes.texts("node_type")
    for zone, inside in members.items():
        centroids = [k for k in inside if "centroid" in kinds[k].lower() or k == index.get(zone)]
        members[zone] = centroids or inside
    rows = zip(trips.ids("from"), trips.texts("to"), trips.numbers("total").tolist(), strict=True)
    for row, (zone, destination, amount) in enumerate(rows):
        if (at := members.get(zone, [index[zone]] if zone in index else None)) is None:
            trips.fault(row, "from", f"there is no zone or node {zone}")
        elif as_id(destination) != zone:
            demand[at] += amount / len(at)
    trips.log.note("each zone's trips to other zones are its evacuees")
    return demand
