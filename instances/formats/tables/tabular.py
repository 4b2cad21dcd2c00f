"""This module converts tables of nodes and edges, ours or the paper's, to an instance and back."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from instances.checks import MAX_POWER, MAX_VALUE, ROAD_CLASSES
from instances.errors import InputWarning
from instances.formats.directions import stated_directions
from instances.formats.geometry import read_lines, to_wkt
from instances.formats.links import LinkColumns, lacking_reverse, turn, with_reverses
from instances.formats.options import ReadOptions, Version1Options
from instances.formats.table import Columns, Table
from instances.formats.tables.namesakes import set_aside_namesakes
from instances.instance import Instance
from instances.types import Floats, Mask

NODE_COLUMNS: Columns = {
    "id": ("node", "node_id"),
    "x": ("x_coord",),
    "y": ("y_coord",),
    "lon": ("longitude", "lng"),
    "lat": ("latitude",),
    "demand": ("SR_demand", "evacuees", "vehicles"),
    "exit": ("exits", "is_exit", "shelter"),
    "target": ("injured", "targets", "is_target"),
    "entry": ("entries", "is_entry", "entry_point"),
    "hospital": ("hospitals", "is_hospital"),
    "priority": (),
    "max_response_time": ("response_limit",),
    "through": (),
    "name": (),
}
EDGE_COLUMNS: Columns = {
    "from": ("from_node", "from_node_id", "from_id", "source", "u", "tail", "a_node", "init_node"),
    "to": ("to_node", "to_node_id", "to_id", "target", "v", "head", "b_node", "term_node"),
    "free_flow_time": ("t0", "fft", "time", "travel_time", "free_flow_time_ab", "travel_time_ab"),
    "capacity": ("c0", "cap", "capacity_ab"),
    "lanes": ("lane", "lanes_ab", "num_lanes"),
    "reverse_free_flow_time": ("free_flow_time_ba", "travel_time_ba", "reverse_t0"),
    "reverse_capacity": ("capacity_ba", "reverse_c0"),
    "reverse_lanes": ("lanes_ba",),
    "oneway": (),
    "direction": ("dir",),
    "alpha": ("b", "bpr_alpha"),
    "power": ("beta", "bpr_power", "bpr_beta"),
    "road_class": ("class",),
    "length": (),
    "id": ("link_id", "edge_id"),
    "road": ("road_id",),
    "name": (),
    "geometry": ("wkt",),
    "closed": ("is_closed",),
    "failure_probability": (),
    "guessed_lanes": (),
    "frontage": (),
    "via": (),
    "time_shares": (),
    "road_types": (),
    "way_ids": (),
    "initial_SR": (),
    "initial_FR": (),
}
EDGES_NEED = ("from", "to", "free_flow_time", "capacity")
TOTALS = re.compile(
    r"(grand|genel)?\W*(totals?|totale|totaal|subtotal|sum|summe|summa|gesamt|toplam|итого|всего)\W*",
    re.IGNORECASE,
)
_SINCE_VERSION_2 = {
    "direction",
    "closed",
    "failure_probability",
    "guessed_lanes",
    "frontage",
    "via",
    "time_shares",
    "road_types",
    "way_ids",
}
_PER_DIRECTION = {"free_flow_time": 0.0, "capacity": 0.0, "lanes": 1.0}  # and their least values


def edge_columns(options: ReadOptions) -> Columns:
    """Return the columns of the edges, without the later ones when reading as version 1 did."""
    later = _SINCE_VERSION_2 if isinstance(options, Version1Options) else ()
    return {name: others for name, others in EDGE_COLUMNS.items() if name not in later}


def from_tables(nodes: Table, edges: Table, options: ReadOptions, **about: Any) -> Instance:
    """Build an instance, reporting the faults of both tables together."""
    log = nodes.log
    for table in (nodes, edges):
        if not len(table):
            log.problem(f"{table.source}: there are no rows under the header")
        table.warn_of_ignored()
    fields = node_fields(nodes)
    index = {node: k for k, node in enumerate(fields["node_ids"])}
    links = _directions(edges, _link_fields(edges, index), options)
    last = len(nodes) - 1
    linked = last in links["tail"] or last in links["head"]
    if not linked and TOTALS.fullmatch("".join(nodes.texts("id")[-1:])):
        nodes.fault(last, "id", "this looks like a row of totals, not a node; delete it")
    log.raise_problems()
    if "lon" in nodes and "x" not in nodes:
        about.setdefault("crs", "EPSG:4326")
    about["notes"] = dict.fromkeys([*about.get("notes", ()), *log.notes])
    is_stated = links.pop("closed_is_stated")
    return close_roads(Instance(**fields, **links, **about), is_stated, edges)


def close_roads(instance: Instance, is_stated: Mask, edges: Table) -> Instance:
    """Close the reverse of each closed link too, unless its own row says that it is open."""
    opposite = np.append(instance.closed, False)[instance.reverse_link] & ~instance.closed
    if (kept_open := opposite & is_stated).any():
        links = instance.link_list(kept_open)
        message = f"{edges.name}: {links} stay open, as marked, though the other way is closed"
        warnings.warn(message, InputWarning, stacklevel=2)
    if (implied := opposite & ~is_stated).any():
        return instance.replace(closed=instance.closed | implied)
    return instance


def node_fields(nodes: Table) -> dict[str, Any]:
    """Return the keywords of ``Instance`` that a table of nodes gives."""
    set_aside_namesakes(nodes)
    if "id" not in nodes:
        nodes.log.note(f"{nodes.name} has no id column: nodes are numbered by row, from 0")
    x, y = ("x", "y") if "x" in nodes else ("lon", "lat")
    return {
        "node_ids": nodes.ids("id", unique=True) if "id" in nodes else range(len(nodes)),
        "x": nodes.numbers(x, np.nan, -MAX_VALUE),
        "y": nodes.numbers(y, np.nan, -MAX_VALUE),
        "demand": nodes.numbers("demand", 0.0),
        "is_exit": nodes.flags("exit"),
        "is_target": nodes.flags("target"),
        "is_entry": nodes.flags("entry") if "entry" in nodes else None,
        "is_hospital": nodes.flags("hospital"),
        "priority": nodes.numbers("priority", 1.0),
        "max_response_time": nodes.numbers("max_response_time", np.inf),
        "through": nodes.flags("through", True),
        "node_names": nodes.texts("name"),
    }


def _link_fields(edges: Table, index: dict[Any, int]) -> LinkColumns:
    if "lanes" not in edges:
        edges.log.warn(f"{edges.name} has no lanes column: assuming 2 in each direction")
    if "alpha" not in edges or "power" not in edges:
        edges.log.note("BPR parameters that are not given are alpha 0.15 and power 4")
    if "1" in edges.texts("initial_FR"):
        edges.log.note(f"initial_FR marks a design; to use it, pass {edges.name} as --design")
    classes = [word or "reserve" for word in stated_classes(edges)]
    links = {
        "tail": edges.nodes("from", index),
        "head": edges.nodes("to", index),
        "guessed_lanes": edges.flags("guessed_lanes"),
        "frontage": edges.flags("frontage", True),
        **{name: edges.texts(name) for name in ("road_types", "way_ids") if name in edges},
        "alpha": edges.numbers("alpha", 0.15),
        "power": edges.numbers("power", 4.0, 0.0, MAX_POWER),
        "road_class": ["shared" if word == "minor" else word for word in classes],
        "minor": [word == "minor" for word in classes],
        "length": edges.numbers("length", np.nan),
        "link_names": edges.texts("name"),
        "geometry": read_lines(edges),
        **damage_fields(edges),
        "closed_is_stated": edges.filled("closed"),
    }
    if "via" in edges:
        links["via"] = [tuple(text.split("|")) if text else () for text in edges.texts("via")]
    if "time_shares" in edges:
        links["time_shares"] = _shares(edges)
    if "id" in edges:
        links["link_ids"] = edges.ids("id", unique=True)
    if "road" in edges:
        links["road_of"] = edges.ids("road")
    return links


def _shares(edges: Table) -> list[tuple[float, ...]]:
    """Parse the column ``time_shares``, whose cells are rising numbers from 0 to 1."""
    found: list[tuple[float, ...]] = [()] * len(edges)
    for row, text in enumerate(edges.texts("time_shares")):
        with suppress(ValueError):
            found[row] = tuple(map(float, text.split("|"))) if text else ()
        if text and not (found[row] and (np.diff([0, *found[row], 1]) > -1e-9).all()):
            edges.fault(row, "time_shares", "expected rising numbers from 0 to 1, joined by |")
    return found


def stated_classes(edges: Table) -> list[str]:
    """Parse the column ``road_class`` into lower case, keeping its blanks."""
    classes = [text.lower() for text in edges.texts("road_class")]
    for row, word in enumerate(classes):
        if word not in (*ROAD_CLASSES, "minor", ""):
            edges.fault(row, "road_class", f"{word[:40]!r} is not reserve, shared, never or minor")
            classes[row] = word[:40]  # In an array, every text takes the room of the longest.
    return classes


def damage_fields(edges: Table) -> LinkColumns:
    """Parse the columns ``closed`` and ``failure_probability``."""
    return {
        "closed": edges.flags("closed"),
        "failure_probability": edges.numbers("failure_probability", np.nan, 0.0, 1.0),
    }


def _directions(edges: Table, links: LinkColumns, options: ReadOptions) -> LinkColumns:
    """Apply ``oneway``, ``direction``, the reverse columns and --two-way."""
    is_version_1 = isinstance(options, Version1Options)
    ways = stated_directions(edges, letters=not is_version_1)
    backwards = ways.backward & ~ways.forward
    reverse = np.zeros(len(edges), dtype=bool)
    of_reverse = {}
    for name, least in _PER_DIRECTION.items():
        forth, back = _both_ways(edges, name, least, ways.forward, ways.backward | ~ways.stated)
        reverse |= ~np.isnan(back)
        of_reverse[name] = np.where(np.isnan(back), forth, back)
        links[name] = np.where(backwards & (not is_version_1), of_reverse[name], forth)
    has_reverses = any(f"reverse_{name}" in edges for name in of_reverse)
    is_all_two_way = edges.log.option(options, "two_way")
    two_way = np.where(
        ways.stated, ways.forward & ways.backward, reverse if has_reverses else is_all_two_way
    )
    links = turn(links, backwards)
    links["closed"] = links["closed"] | ~(ways.forward | ways.backward)
    is_link = links["tail"] != links["head"]
    lacking = lacking_reverse(links, is_link) | (ways.is_whole_road & is_link)
    stated = (
        is_all_two_way or ways.stated.any() or "oneway" in edges or "road" in edges or reverse.any()
    )
    if lacking.any() and not stated:
        if lacking.sum() == is_link.sum():
            edges.log.warn(
                f"{edges.name} lists every road in one direction only, so all are one-way; "
                "pass --two-way if they are not"
            )
        else:
            edges.log.note(f"{lacking.sum()} roads listed in one direction only are one-way")
    return with_reverses(links, lacking & two_way, of_reverse)


def _both_ways(edges: Table, name: str, least: float, forth: Mask, back: Mask) -> list[Floats]:
    """Parse a column and its reverse.

    The cell of a direction that a row lacks may hold anything.
    """
    only_back = ~forth & edges.filled(f"reverse_{name}")
    if only_back.any():
        edges.clear(name, only_back & edges.among(name, {"0", "0.0"}))
    edges.clear(f"reverse_{name}", ~back)
    for row in np.flatnonzero(~only_back & ~edges.filled(name) & (name in edges)).tolist():
        edges.fault(row, name, "a number is missing")
    usual = np.nan if name in edges else 2.0
    return [edges.numbers(name, usual, least), edges.numbers(f"reverse_{name}", np.nan, least)]


def to_tables(instance: Instance) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    """Return the node and edge columns that :func:`from_tables` turns back into the instance."""
    unused = instance.unused_fields
    nodes = {
        "id": instance.node_ids,
        "x": instance.x,
        "y": instance.y,
        "demand": instance.demand,
        "exit": instance.is_exit,
        "target": instance.is_target,
        "entry": None if np.array_equal(instance.is_entry, instance.is_exit) else instance.is_entry,
        "hospital": None if "is_hospital" in unused else instance.is_hospital,
        "priority": None if "priority" in unused else instance.priority,
        "max_response_time": np.where(
            instance.max_response_time < np.inf, instance.max_response_time, np.nan
        ),
        "through": instance.through,
        "name": instance.node_names,
    }
    edges = {
        "from": instance.ids(instance.tail),
        "to": instance.ids(instance.head),
        "free_flow_time": instance.free_flow_time,
        "capacity": instance.capacity,
        "lanes": instance.lanes,
        "alpha": instance.alpha,
        "power": instance.power,
        "road_class": np.where(instance.minor, "minor", instance.road_class),
        "length": instance.length,
        "id": instance.link_ids,
        "road": instance.road_of,
        "name": instance.link_names,
        "geometry": list(map(to_wkt, instance.geometry)),
        "closed": instance.closed,
        "failure_probability": instance.failure_probability,
        "guessed_lanes": instance.guessed_lanes,
        "frontage": instance.frontage,
        "via": ["|".join(map(str, ids)) for ids in instance.via],
        "time_shares": ["|".join(map(repr, shares)) for shares in instance.time_shares],
        "road_types": instance.road_types,
        "way_ids": instance.way_ids,
    }
    used = {name: values for name, values in edges.items() if name not in unused}
    return _as_lists(nodes), _as_lists(used)


def _as_lists(columns: dict[str, Any]) -> dict[str, list[Any]]:
    return {
        name: values.tolist() if isinstance(values, np.ndarray) else list(values)
        for name, values in columns.items()
        if values is not None
    }
