"""Designs as users give them: a result file, a table of ``from,to``, or pairs of ids."""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from instances.errors import InputError
from instances.formats.files import read_text, within_memory
from instances.formats.table_files import read_table
from instances.formats.tabular import EDGE_COLUMNS
from instances.instance import Instance
from instances.types import Id, Mask, as_id

__all__ = ["read_design"]

DesignLike = str | os.PathLike[str] | Iterable[Any]
_COLUMNS = {name: EDGE_COLUMNS[name] for name in ("from", "to", "initial_FR")}
_COLUMNS["link"] = ("link_id",)


class _Mention(NamedTuple):
    where: str
    start: Id
    end: Id
    link: Id | None


def read_design(instance: Instance, design: DesignLike) -> Mask:
    """The mask of the roads that ``design`` names.

    A road is ``(from, to)`` in either direction, or a mapping with those keys. Among parallel
    roads a third item or ``link`` key picks one by link id; otherwise repeating a pair takes the
    next. A boolean array with a value for each road is taken as it is.
    """
    if isinstance(design, np.ndarray) and design.dtype == bool:
        if design.shape != (instance.n_roads,):
            raise InputError(f"a design mask needs {instance.n_roads} values, one for each road")
        return design.copy()
    if isinstance(design, str | os.PathLike):
        with within_memory(design):
            mentions = _from_file(Path(design))
    else:
        mentions = _from_items(getattr(design, "reserved", design), "design")
    between = defaultdict(list)
    wanted = {frozenset((mention.start, mention.end)) for mention in mentions}
    for link in range(instance.n_links if mentions else 0):
        if (ends := frozenset(instance.ends(link))) in wanted:
            between[ends].append(link)
    mask, problems = np.zeros(instance.n_roads, dtype=bool), []
    repeats: Counter[tuple[Id, Id]] = Counter()
    for where, start, end, link_id in mentions:
        links = between[frozenset((start, end))]
        roads = list(dict.fromkeys(int(instance.road_of[link]) for link in links))
        if len(roads) > 1 and link_id is not None:
            roads = [instance.road_of[link] for link in links if instance.link_ids[link] == link_id]
        elif len(roads) > 1:
            roads = [
                instance.road_of[k] for k in links if instance.ends(k) == (start, end)
            ] or roads
        if roads:
            mask[roads[min(repeats[start, end], len(roads) - 1)]] = True
            repeats[start, end] += 1
        else:
            named = "" if link_id is None else f" with link id {link_id}"
            problems.append(f"{where}: {instance.name} has no road from {start} to {end}{named}")
    if problems:
        raise InputError(problems)
    return mask


def stored_variables(design: DesignLike) -> dict[str, float]:
    """The values of an edited model's own variables, if the design is a result that has any."""
    return stored_table(design, "variables")


def stored_table(design: DesignLike, field: str) -> dict[str, Any]:
    """A field of a design that is a result, after ``read_design`` has accepted it; else empty."""
    if isinstance(design, str | os.PathLike) and Path(design).suffix.lower() == ".json":
        found = json.loads(read_text(Path(design))).get(field, {})
    else:
        found = getattr(design, field, {})
    if not isinstance(found, dict):
        raise InputError(f"{design}: its {field} are not a table of names and values")
    return found


def _from_file(path: Path) -> list[_Mention]:
    if path.suffix.lower() == ".json":
        try:
            return _from_items(json.loads(read_text(path))["reserved"], str(path))
        except (json.JSONDecodeError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{path}: not a result file ({error})") from None
    table = read_table(path, _COLUMNS, required=("from", "to"))
    if "initial_FR" in table:  # The paper's edge files mark a design with 1, and the rest with -1.
        table.keep(table.numbers("initial_FR", least=-1) == 1)
    rows = zip(table.ids("from"), table.ids("to"), table.texts("link"), strict=True)
    table.log.raise_problems()
    return [
        _Mention(table.where(row), start, end, as_id(link) if link else None)
        for row, (start, end, link) in enumerate(rows)
    ]


def _from_items(items: Iterable[Any], source: str) -> list[_Mention]:
    mentions = []
    for number, item in enumerate(items, 1):
        where = f"{source}, road {number}"
        if isinstance(item, Mapping) and {"from", "to"} <= item.keys():
            item = (item["from"], item["to"], item.get("link"))
        if not isinstance(item, tuple | list | np.ndarray) or len(item) not in (2, 3):
            raise InputError(f"{where}: expected (from, to), found {item!r}")
        link = None if len(item) == 2 or item[2] is None else as_id(item[2])
        mentions.append(_Mention(where, as_id(item[0]), as_id(item[1]), link))
    return mentions
