"""A result as tidy tables."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from frndp.reports.roads import RoadView
from instances.formats.files import check_writable, write_csv
from models.runtime.result import Result

Columns = dict[str, list[Any]]
_SCENARIO_COLUMNS = ("name", "weight", "vehicles", "total", "nothing_reserved", "shortest_paths")


def result_tables(result: Result) -> dict[str, Columns]:
    """``links`` has a row for each link in each scenario."""
    view = RoadView(result)
    network, routes = view.network, result.routes
    first = [view.link_at[road["link"]] for road in result.reserved]
    reserved = _columns(result.reserved, ("from", "to", "link", "spare", "required", "targets"))
    reserved |= {
        "name": [network.link_names[k] for k in first],
        "length": network.length[first].tolist(),
    }
    return {
        "reserved": reserved,
        "routes": _columns(routes, ("target", "response_time", "direct_time"))
        | {
            "name": [network.node_names[network.node_index[route["target"]]] for route in routes],
            "entry": [route["nodes"][-1] for route in routes],
            "nodes": [" > ".join(map(str, route["nodes"])) for route in routes],
        },
        "links": _links(view),
        **(
            {
                "variables": {
                    "name": list(result.variables),
                    "value": list(result.variables.values()),
                }
            }
            if result.variables
            else {}
        ),
        "scenarios": _columns(result.scenarios, _SCENARIO_COLUMNS),
        "history": {
            name: [point[k] for point in result.history]
            for k, name in enumerate(("seconds", "objective", "lower_bound"))
        },
    }


def _columns(records: list[dict[str, Any]], names: tuple[str, ...]) -> Columns:
    return {name: [record[name] for record in records] for name in names}


def _links(view: RoadView) -> Columns:
    table: Columns = {}
    for number, one in enumerate(view.result.instances):
        after, before = view.traffic(number), view.traffic(number, before=True)
        columns: dict[str, Any] = {
            "scenario": [one.name] * one.n_links,
            "from": one.ids(one.tail),
            "to": one.ids(one.head),
            "link": one.link_ids,
            "name": one.link_names,
            "reserved": view.reserved[one.road_of],
            "free_flow_time": one.free_flow_time,
            "capacity": one.capacity,
            **after._asdict(),
            **{f"{name}_before": values for name, values in before._asdict().items()},
        }
        for name, values in columns.items():
            table.setdefault(name, []).extend(
                values.tolist() if isinstance(values, np.ndarray) else values
            )
    return table


def write_tables(tables: dict[str, Columns], folder: str | os.PathLike[str]) -> None:
    """One CSV file for each table."""
    check_writable(folder, folder=True)
    for name, columns in tables.items():
        write_csv(Path(folder, f"{name}.csv"), columns)
