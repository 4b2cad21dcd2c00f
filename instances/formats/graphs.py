"""NetworkX graphs, OSMnx graphs and GraphML."""

from __future__ import annotations

import io
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from instances.checks import check_size
from instances.errors import InputError
from instances.formats import osm_tags
from instances.formats.files import read_bytes
from instances.formats.frames import table_of
from instances.formats.geometry import WGS84, from_wkt, parse_crs
from instances.formats.log import Log
from instances.formats.options import ReadOptions
from instances.formats.streets import Street, from_streets
from instances.formats.tabular import EDGE_COLUMNS, EDGES_NEED, NODE_COLUMNS, from_tables, to_tables
from instances.instance import Instance, description

if TYPE_CHECKING:
    import networkx as nx


def read_graphml(path: Path, options: ReadOptions, log: Log) -> Instance:
    import networkx as nx

    data = read_bytes(path)
    check_size(str(path), links=data.count(b"<edge "))
    try:
        graph = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except MemoryError:
        raise
    except Exception as error:  # NetworkX passes on whatever the XML or its values raise.
        raise InputError(f"{path}: not readable GraphML, or truncated ({error})") from None
    return read_graph(graph, options, log, str(path))


def read_graph(graph: nx.Graph, options: ReadOptions, log: Log, source: str = "graph") -> Instance:
    """An OSMnx graph is read by its tags; any other, by the column names of the CSV format."""
    check_size(source, nodes=len(graph), links=graph.number_of_edges())
    about: dict[str, Any] = {"name": graph.graph.get("name") or Path(source).name.partition(".")[0]}
    if graph.graph.get("crs"):
        about["crs"] = parse_crs(str(graph.graph["crs"]), source)
    if graph.graph.get("routes"):
        about["routes"] = graph.graph["routes"]
    if any("highway" in data for *_, data in graph.edges(data=True)):
        points = {
            node: tuple(_number(data, axis, f"{source}, node {node}", -math.inf) for axis in "xy")
            for node, data in graph.nodes(data=True)
        }
        about = {"crs": WGS84} | about
        return from_streets(_streets(graph, source), points, source, options, log, **about)  # type: ignore[arg-type]
    nodes = [data | {"id": node} for node, data in graph.nodes(data=True)]
    both = {} if graph.is_directed() else {"oneway": False}
    edges = [both | data | {"from": u, "to": v} for u, v, data in graph.edges(data=True)]
    return from_tables(
        table_of(f"{source} nodes", _columns(nodes), NODE_COLUMNS, (), log),
        table_of(f"{source} edges", _columns(edges), EDGE_COLUMNS, EDGES_NEED, log),
        options,
        time_unit=graph.graph.get("time_unit"),
        length_unit=graph.graph.get("length_unit"),
        **about,
    )


def _columns(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _number(data: dict[str, Any], key: str, where: str, least: float) -> float:
    try:
        if math.isfinite(value := float(data[key])) and value >= least:
            return value
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{where}: {key} is {data.get(key, 'missing')}, and must be a valid number")


def _streets(graph: nx.Graph, source: str) -> Iterator[Street]:
    """OSMnx lists a two-way street once in each direction; the second is passed over."""
    awaited: Counter[Any] = Counter()
    for u, v, tags in graph.edges(data=True):
        length = _number(tags, "length", f"{source}, edge {u}->{v}", 0.0)
        line = (from_wkt(tags["geometry"]) if tags.get("geometry") is not None else ()) or ()
        if not graph.is_directed() and (tags.get("from"), tags.get("to")) == (v, u):
            u, v = v, u
        if osm_tags.direction(tags) == 0:
            ways = frozenset(osm_tags.values(tags, "osmid"))
            if awaited[u, v, ways]:
                awaited[u, v, ways] -= 1
                continue
            awaited[v, u, ways] += 1
        if osm_tags.direction(tags) == 0 and osm_tags.values(tags, "reversed") == ["True"]:
            u, v, line = v, u, line[::-1]
        yield Street(u, v, tags, length, line)


def to_networkx(instance: Instance) -> nx.MultiDiGraph:
    """A graph with the columns of the CSV format as attributes, and the user's ids as nodes."""
    import networkx as nx

    graph = nx.MultiDiGraph(**{key: value for key, value in description(instance).items() if value})
    nodes, edges = (_records(columns) for columns in to_tables(instance))
    graph.add_nodes_from((record.pop("id"), record) for record in nodes)
    for record in edges:
        graph.add_edge(record.pop("from"), record.pop("to"), **record)
    return graph


def _records(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    rows = (zip(columns, row, strict=True) for row in zip(*columns.values(), strict=True))
    return [{name: value for name, value in row if value == value and value != ""} for row in rows]
