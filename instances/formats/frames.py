"""Data frames."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from instances.formats.log import Log
from instances.formats.options import ReadOptions
from instances.formats.table import Columns, Table
from instances.formats.tabular import EDGE_COLUMNS, EDGES_NEED, NODE_COLUMNS, from_tables, to_tables
from instances.instance import ABOUT, Instance, description

if TYPE_CHECKING:
    import pandas as pd


def table_of(
    source: str,
    data: Mapping[Any, Sequence[Any]],
    columns: Columns,
    required: Sequence[str],
    log: Log,
) -> Table:
    """A table from columns in memory, so that they pass the same checks as a file's."""
    texts = (
        ["" if value is None or value != value else str(value) for value in row]
        for row in zip(*data.values(), strict=True)
    )
    rows = [(-1, [str(name) for name in data]), *enumerate(texts)]
    return Table(source, rows, columns, required, log, decimal=".")


def read_frames(
    nodes: pd.DataFrame, edges: pd.DataFrame, options: ReadOptions, log: Log
) -> Instance:
    """Without an id column, the index of ``nodes`` holds the ids."""

    def columns(frame: pd.DataFrame) -> dict[Any, list[Any]]:
        return frame.astype(object).where(frame.notna(), None).to_dict("list")

    table = table_of("nodes", columns(nodes), NODE_COLUMNS, (), log)
    if "id" not in table:
        table = table_of("nodes", columns(nodes) | {"id": list(nodes.index)}, NODE_COLUMNS, (), log)
    links = table_of("edges", columns(edges), EDGE_COLUMNS, EDGES_NEED, log)
    about = {key: nodes.attrs[key] for key in ABOUT if key in nodes.attrs}
    return from_tables(table, links, options, **about)


def to_frames(instance: Instance) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The node and edge tables of the CSV format."""
    import pandas as pd

    nodes, edges = (pd.DataFrame(columns) for columns in to_tables(instance))
    nodes.attrs = description(instance)
    return nodes, edges
