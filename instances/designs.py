"""This module reads a design from a result, a table of ``from,to``, a layer, or pairs of ids."""

import json
import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from instances.cutting import Chains, with_nodes
from instances.errors import InputError, InputWarning
from instances.formats.files import EncodedPath, plain_name, read_json, within_memory
from instances.formats.gis import gdal
from instances.formats.gis.layers import is_layer, read_layer
from instances.formats.log import Log
from instances.formats.options import ReadOptions
from instances.formats.table import Table
from instances.formats.tables.table_files import read_table
from instances.formats.tables.tabular import EDGE_COLUMNS
from instances.instance import Instance
from instances.places import name_links
from instances.roads import pairing_keys
from instances.types import Id, Mask, as_id

__all__ = ["read_design"]


class HasReserved(Protocol):
    """A result stands for its design, since it lists its reserved roads."""

    @property
    def reserved(self) -> Iterable[Any]:
        """List the reserved roads."""


DesignLike = str | os.PathLike[str] | Iterable[Any] | HasReserved
_COLUMNS = {name: EDGE_COLUMNS[name] for name in ("from", "to", "initial_FR")}
_COLUMNS |= {"link": ("link_id",), "reserved": (), "length": ()}
_COLUMNS |= {"lane_side": (), "reverse_link": (), "reverse_length": ()}
# These are the values of the column lane_side: the direction of from and to, and the other one.
FORWARD = "forward"
REVERSE = "reverse"


class _Mention(NamedTuple):
    """A mention is one road as a design names it.

    A result or a layer gives the length too, which tells parallel roads apart. ``has_side`` is true
    if a table says that only the direction from ``start`` to ``end`` has a lane.
    """

    where: str
    start: Id
    end: Id
    link: Id | None
    length: float | None = None
    has_side: bool = False


def read_design(instance: Instance, design: DesignLike, *, encoding: str | None = None) -> Mask:
    """Convert a design in any form to a mask of the instance's roads.

    A design still reads where its roads were cut or merged otherwise. If it names only a part of a
    road, it takes the whole road, with a warning.

    Parameters
    ----------
    instance : Instance
        The network whose roads the design names.
    design : Result, path, GeoDataFrame, iterable of roads or array of bool
        A road is ``(from, to)`` in either direction, or a mapping with those keys. Among parallel
        roads, a third item or a ``link`` key picks one by link id; otherwise each repeat of a pair
        takes the next. A file is a saved result, or a table or layer with ``from`` and ``to``. If
        that has a ``reserved`` column, only the rows that say yes count. A boolean array with a
        value for each road is copied. Where each direction is a road of its own, as with lanes on
        one side, ``(from, to)`` names that direction, unless a ``lane_side`` column says
        ``reverse``.
    encoding : str, optional
        The encoding of a file's text.

    Returns
    -------
    numpy.ndarray of bool
        For each road, whether the design reserves it.

    Raises
    ------
    InputError
        If the design cannot be read, or names roads that the instance lacks.

    Examples
    --------
    >>> from instances import four_node, read_design
    >>> read_design(four_node(), [(0, 1), (3, 1)]).tolist()
    [True, False, False, False, True, False]
    """
    return read_sided_design(instance, design, encoding=encoding)[0]


def read_sided_design(
    instance: Instance, design: DesignLike, *, encoding: str | None = None
) -> tuple[Mask, bool]:
    """Return what :func:`read_design` does, and whether a table or layer gave its lanes sides."""
    if isinstance(design, np.ndarray) and design.dtype == bool:
        if design.shape != (instance.n_roads,):
            raise InputError(f"a design mask needs {instance.n_roads} values, one for each road")
        return design.copy(), False
    own_encoding = design.encoding if isinstance(design, EncodedPath) else None
    options = ReadOptions(encoding=encoding or own_encoding)
    if isinstance(design, str | os.PathLike):
        with within_memory(design):
            mentions = _from_file(Path(design), options)
    elif is_layer(design):
        mentions = _from_layer(design, options)
    else:
        roads: Any = getattr(design, "reserved", design)
        mentions = _from_items(roads, "design")
        if hasattr(design, "instance"):
            mentions = _with_lengths(mentions, design.instance.link_ids, design.instance.length)
    mask, missing = _find(instance, mentions)
    if missing:
        raise InputError(
            [
                f"{where}: {instance.name} has no road from {start} to {end}"
                + ("" if link is None else f" with link id {link}")
                for where, start, end, link, *_ in missing
            ]
        )
    return mask, any(mention.has_side for mention in mentions)


def known_roads(instance: Instance, roads: Iterable[Any]) -> Mask:
    """Mark the listed roads that the instance has, and ignore the others."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return _find(instance, _from_items(roads, "roads"))[0]


def _find(instance: Instance, mentions: list[_Mention]) -> tuple[Mask, list[_Mention]]:
    """Return the mask of the mentioned roads, and the mentions that match no road."""
    between = defaultdict(list)
    wanted = {frozenset((mention.start, mention.end)) for mention in mentions}
    for link in range(instance.n_links if mentions else 0):
        if (ends := frozenset(instance.ends(link))) in wanted:
            between[ends].append(link)
    mask = np.zeros(instance.n_roads, dtype=bool)
    missing = []
    unlisted = []
    repeats: Counter[tuple[Id, Id]] = Counter()
    for mention in mentions:
        pair = mention.start, mention.end
        links = between[frozenset(pair)]
        if not links or _has_other_length(instance, links, mention):
            unlisted.append(mention)
        elif roads := _candidate_roads(instance, links, mention):
            mask[roads[min(repeats[pair], len(roads) - 1)]] = True
            repeats[pair] += 1
        else:
            missing.append(mention)
    return mask, missing + (_find_pieces(instance, unlisted, mask) if unlisted else [])


def _has_other_length(instance: Instance, links: list[int], mention: _Mention) -> bool:
    """Tell whether the mention is too long or short to be one of these links of a map.

    It may then mean a parallel road that the map has in pieces.
    """
    if not (mention.length and instance.way_ids[links[0]]):
        return False
    return not np.isclose(instance.length[links], mention.length, rtol=1e-3).any()


def _candidate_roads(instance: Instance, links: list[int], mention: _Mention) -> list[int]:
    """List the roads that a mention could mean, given the links between its ends."""
    roads = list(dict.fromkeys(instance.road_of[links].tolist()))
    if len(roads) == 1:
        return roads
    if mention.link is None:
        onward = [k for k in links if instance.ends(k) == (mention.start, mention.end)]
        onward.sort(key=lambda link: ";" in instance.way_ids[link])  # A piece was of one way.
        return instance.road_of[onward].tolist() or roads
    if mention.length is not None:
        alike = [k for k in links if np.isclose(instance.length[k], mention.length)]
        onward = [k for k in alike if instance.ends(k) == (mention.start, mention.end)]
        links = onward or alike or links
        if len(set(instance.road_of[links].tolist())) == 1:
            return [instance.road_of[links[0]]]
    return [instance.road_of[link] for link in links if instance.link_ids[link] == mention.link]


def _find_pieces(instance: Instance, mentions: list[_Mention], mask: Mask) -> list[_Mention]:
    """Mark in ``mask`` the roads of a design that was made where they were cut otherwise.

    Return the mentions that still match no road.
    """
    streets = _with_sides_joined(instance)
    ends = [end for mention in mentions for end in (mention.start, mention.end)]
    finer, origin = with_nodes(streets, ends)
    chains = Chains(finer)
    missing = []
    named = np.zeros(finer.n_roads, dtype=bool)
    touched = np.zeros(instance.n_roads, dtype=bool)
    for mention in mentions:
        chain = chains.between(mention.start, mention.end, mention.length or 0.0)
        for piece, is_forward in chain:
            named[piece] = True
            link = streets.road_link[origin[piece]]
            other = streets.reverse_link[link]
            if other >= 0 and _next_node(finer, piece, is_forward, streets) != streets.head[link]:
                link = other
            touched[instance.road_of[link]] = True
        if not chain:
            missing.append(mention)
    partly = touched & ~mask & np.isin(streets.road_of[instance.road_link], origin[~named])
    if partly.any() and not missing:
        links = name_links(instance, instance.road_link[partly], 4)
        message = f"the design names only a part of these roads, and takes them whole: {links}"
        warnings.warn(message, InputWarning, stacklevel=5)
    mask |= touched
    return missing


def _with_sides_joined(instance: Instance) -> Instance:
    """Join opposite links that are alike into two-way roads, if each link is a road of its own."""
    if instance.n_roads < instance.n_links:
        return instance
    lengths = np.nan_to_num(instance.length).round(6)
    kinds = zip(instance.road_class.tolist(), lengths.tolist(), strict=True)
    keys = pairing_keys(instance.tail.tolist(), instance.head.tolist(), kinds)
    return instance.replace(road_of=list(keys))


def _next_node(finer: Instance, piece: int, is_forward: bool, uncut: Instance) -> int:
    """Follow a piece of a two-way road in one direction, to the end of the road that was cut."""
    link = finer.road_link[piece]
    link = link if is_forward else finer.reverse_link[link]
    while finer.head[link] >= uncut.n_nodes:  # The nodes of the cuts come last.
        onward = np.flatnonzero(finer.tail == finer.head[link])
        link = onward[onward != finer.reverse_link[link]][0]
    return int(finer.head[link])


def stored_variables(design: DesignLike) -> dict[str, float]:
    """Return the values of an edited model's own variables, if the design is a result with any."""
    return stored_table(design, "variables")


def stored_table(design: DesignLike, field: str) -> dict[str, Any]:
    """Return a field of a design that is a result, or an empty dict for any other design.

    ``read_design`` must have accepted the design first.
    """
    if isinstance(design, str | os.PathLike) and Path(design).suffix.lower() == ".json":
        found = read_json(Path(design), getattr(design, "encoding", None)).get(field, {})
    else:
        found = {} if is_layer(design) else getattr(design, field, {})
    if not isinstance(found, dict):
        raise InputError(f"{design}: its {field} are not a table of names and values")
    return found


def _from_file(path: Path, options: ReadOptions) -> list[_Mention]:
    if plain_name(path).endswith(".json"):
        try:
            stored = read_json(path, options.encoding)
            if "features" not in stored:
                mentions = _from_items(stored["reserved"], str(path))
                network = (stored.get("instances") or [{}])[0]
                return _with_lengths(
                    mentions, network.get("link_ids", ()), network.get("length", ())
                )
        except (
            json.JSONDecodeError,
            LookupError,
            TypeError,
            AttributeError,
            RecursionError,
        ) as error:
            raise InputError(f"{path}: not a result file ({error})") from None
    if is_layer(path):
        return _from_layer(path, options)
    table = read_table(path, _COLUMNS, ("from", "to"), options=options)
    if "initial_FR" in table:  # The paper's edge files mark a design with 1, and the rest with -1.
        table.keep(table.numbers("initial_FR", least=-1) == 1)
    return _from_table(table)


def _with_lengths(mentions: list[_Mention], ids: Iterable[Id], lengths: Any) -> list[_Mention]:
    pairs = zip(ids, lengths, strict=False)
    # NaN is unequal to itself, so that missing lengths are left out.
    known: dict[Any, float] = {link: length for link, length in pairs if length == length}
    return [mention._replace(length=known.get(mention.link)) for mention in mentions]


def _from_layer(source: Any, options: ReadOptions) -> list[_Mention]:
    import shapely

    log = Log()
    layer = read_layer(source, gdal.ROADS, options.encoding, log)
    table = layer.table(_COLUMNS, options, log)
    if "from" not in table or "to" not in table:
        raise InputError(
            f"{layer.source}: it has no fields from and to, so it names no roads; edit a layer "
            "that --geopackage or --geojson wrote"
        )
    table.keep(shapely.get_dimensions(layer.shapes) != 0)  # The sites are points.
    return _from_table(table)


def _from_table(table: Table) -> list[_Mention]:
    if "reserved" in table:
        table.rewrite("reserved", lambda text: "1" if text == "-1" else text)  # true, in Access
        table.keep(table.flags("reserved"))
    sides = [text.lower() for text in table.texts("lane_side")]
    for row, side in enumerate(sides):
        if side not in ("", FORWARD, REVERSE):
            table.fault(row, "lane_side", f"expected {FORWARD} or {REVERSE}, found {side!r}")
    starts = table.ids("from")
    ends = table.ids("to")
    forward = _links_and_lengths(table, "link", "length")
    reverse = _links_and_lengths(table, "reverse_link", "reverse_length")
    table.log.raise_problems()
    return [
        _Mention(table.where(row), ends[row], starts[row], *reverse[row], has_side=True)
        if side == REVERSE
        else _Mention(table.where(row), starts[row], ends[row], *forward[row], has_side=bool(side))
        for row, side in enumerate(sides)
    ]


def _links_and_lengths(
    table: Table, ids: str, lengths: str
) -> list[tuple[Id | None, float | None]]:
    """Return each row's link id and length from two columns, with None for what it lacks."""
    return [
        (as_id(link) if link else None, float(text) if re.fullmatch(r"\d+(\.\d*)?", text) else None)
        for link, text in zip(table.texts(ids), table.texts(lengths), strict=True)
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
