"""This module cuts roads at new nodes, and finds such nodes in a network that was cut otherwise.

A new node has the id that the source gave that point, or one like ``12~15@37.5``: on the road from
12 to 15, at 37.5% of its length.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from instances.formats.geometry import on_earth
from instances.instance import LINK_FIELDS, NODE_FIELDS, Instance, Line, Shared
from instances.roads import by_node
from instances.types import Floats, Id, Ints, as_id

_NEW_NODE = {
    "demand": 0.0,
    "max_response_time": np.inf,
    "through": True,
    "node_names": "",
    "priority": 1.0,
}
_MAX_CUT_ID = 2000  # characters; the pattern takes quadratic time
_END = r"\(.*\)|[^~()]+"
_CUT_ID = re.compile(rf"({_END})~({_END})@(\d\d?(?:\.\d+)?)\+*")


class Cut(NamedTuple):
    """A cut puts a new node on a road, at a share of its length from its first link's tail."""

    road: int
    share: float
    node: Id


def drawn(instance: Instance, link: int) -> tuple[Line, tuple[Id, ...]]:
    """Return a link's line from tail to head, and the ids of the line's inner points.

    A link with no geometry is straight.
    """
    ends = instance.tail[link], instance.head[link]
    tail, head = ((float(instance.x[node]), float(instance.y[node])) for node in ends)
    line = instance.geometry[link]
    via = instance.via[link]
    if len(line) < 2:
        return (tail, head), ()
    via = via if len(via) == len(line) - 2 else ("",) * (len(line) - 2)
    is_turned = abs(complex(*line[0]) - complex(*head)) < abs(complex(*line[0]) - complex(*tail))
    return (line[::-1], via[::-1]) if is_turned else (line, via)


def shares_along(line: Line, crs: str | None) -> Floats:
    """Return, for each point of a line, the share of its length that lies before it."""
    points = np.array(line)
    points = on_earth(points[:, 0], points[:, 1], crs) if crs else points
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    return np.asarray(along / along[-1] if along[-1] > 0 else np.linspace(0, 1, len(line)))


def time_along(instance: Instance, link: int, along: Floats) -> Floats:
    """Return, for each point of a link, the share of its time that lies before it.

    That equals ``along``, the share of its length, unless its speed varies.
    """
    shares = instance.time_shares[link]
    return np.array([0, *shares, 1]) if shares and len(shares) == len(along) - 2 else along


def cut_at(instance: Instance, road: int, share: float, reach: float = 0.0) -> Cut:
    """Make the cut at a share of a road, or at a point with an id within ``reach`` of it."""
    link = instance.road_link[road]
    line, via = drawn(instance, link)
    if any(node != "" for node in via):
        inner = shares_along(line, instance.crs)[1:-1]
        gaps = np.where([node != "" for node in via], np.abs(inner - share), np.inf)
        if gaps.min() <= reach and via[gaps.argmin()] not in instance.node_index:
            return Cut(road, float(inner[gaps.argmin()]), via[gaps.argmin()])
    start, end = (f"({node})" if "~" in str(node) else node for node in instance.ends(link))
    percent = min(max(round(100 * share, 2), 0.01), 99.99)
    return Cut(road, percent / 100, f"{start}~{end}@{percent:g}")


def cut_roads(instance: Instance, cuts: Iterable[Cut]) -> tuple[Instance, Ints]:
    """Cut roads at new nodes, and return the instance and the former number of each road.

    The new nodes come last, in the order of the cuts. The pieces of a link share out its length
    and time, and are otherwise like it.
    """
    nodes = {name: _as_list(getattr(instance, name)) for name in NODE_FIELDS}
    on_road = defaultdict(list)
    taken = set(instance.node_ids)
    for road, share, node in cuts:
        while node in taken:  # as on parallel roads
            node = f"{node}+"
        taken.add(node)
        on_road[road].append((share, len(nodes["node_ids"])))
        for name, column in nodes.items():
            column.append(node if name == "node_ids" else _NEW_NODE.get(name, False))
    if not on_road:
        return instance, np.arange(instance.n_roads)
    links = {name: _as_list(getattr(instance, name)) for name in LINK_FIELDS}
    origin = instance.road_of.tolist()
    link_ids = set(instance.link_ids)
    for road, stops in on_road.items():
        first = instance.road_link[road]
        labels = [(road, k) for k in range(len(stops) + 1)]
        directions = [(first, sorted(stops), labels)]
        if (second := instance.reverse_link[first]) >= 0:
            backwards = [(1 - share, node) for share, node in sorted(stops)[::-1]]
            directions.append((second, backwards, labels[::-1]))
        for link, places, roads in directions:
            for k, piece in enumerate(_pieces(instance, link, places)):
                if link == first and k:
                    nodes["x"][piece["tail"]], nodes["y"][piece["tail"]] = piece["geometry"][0]
                piece["road_of"] = roads[k]
                if not instance.geometry[link]:
                    piece["geometry"] = ()
                if k:  # The first piece takes the link's place, and the others are appended.
                    piece["link_ids"] = _free_id(instance.link_ids[link], link_ids)
                    origin.append(road)
                    for column in links.values():
                        column.append(column[link])
                for name, value in piece.items():
                    links[name][-1 if k else link] = value
    fields: dict[str, Any] = nodes | links
    for name in (name for name in fields if isinstance(getattr(instance, name), tuple)):
        fields[name] = Shared(fields[name])
    finer = instance.replace(**fields)
    return finer, np.array(origin)[finer.road_link]


def _as_list(column: Any) -> list[Any]:
    return column.tolist() if isinstance(column, np.ndarray) else list(column)


def _free_id(link: Id, taken: set[Id]) -> str:
    names = (f"{link}:{k}" for k in itertools.count(2))
    name = next(name for name in names if name not in taken)
    taken.add(name)
    return name


def _pieces(instance: Instance, link: int, stops: list[tuple[float, int]]) -> list[dict[str, Any]]:
    """Return the fields of each piece of a link, for ``stops`` that are (share, node) pairs."""
    line, via = drawn(instance, link)
    along = shares_along(line, instance.crs)
    x, y = np.array(line).T
    stops = [(0.0, int(instance.tail[link])), *stops, (1.0, int(instance.head[link]))]
    pieces = []
    times = time_along(instance, link, along)
    for (start, tail), (end, head) in itertools.pairwise(stops):
        inner = np.flatnonzero((along > start + 1e-9) & (along < end - 1e-9)).tolist()
        first, last = (
            (float(np.interp(s, along, x)), float(np.interp(s, along, y))) for s in (start, end)
        )
        before, after = np.interp([start, end], along, times)
        time_shares = ()
        if instance.time_shares[link] and after > before:
            time_shares = tuple(((times[inner] - before) / (after - before)).tolist())
        survival = (1 - instance.failure_probability[link]) ** (end - start)
        pieces.append(
            {
                "tail": tail,
                "head": head,
                "free_flow_time": instance.free_flow_time[link] * (after - before),
                "time_shares": time_shares,
                "length": instance.length[link] * (end - start),
                "geometry": (first, *(line[k] for k in inner), last),
                "via": tuple(via[k - 1] for k in inner) if instance.via[link] else (),
                "failure_probability": 1 - survival,
            }
        )
    return pieces


def with_nodes(instance: Instance, ids: Iterable[Id]) -> tuple[Instance, Ints]:
    """Cut the roads at each id that is not yet a node, but names a point of a road.

    Return what ``cut_roads`` does.
    """
    origin = np.arange(instance.n_roads)
    wanted = list(ids)
    for node in wanted:  # The list grows: a cut may lie on a piece between other cuts.
        if node not in instance.node_index:
            wanted += parse_cut_id(node)[:2]
    while missing := [node for node in dict.fromkeys(wanted) if node not in instance.node_index]:
        cuts = _cuts_at_inner_points(instance, missing) or _cuts_from_ids(instance, missing)
        if not cuts:
            break
        instance, before = cut_roads(instance, cuts)
        origin = origin[before]
    return instance, origin


def parse_cut_id(node: Id) -> tuple[Any, ...]:
    """Return the two ends and the share that a cut's id names, or ``()`` for any other id."""
    if len(str(node)) > _MAX_CUT_ID or not (found := _CUT_ID.fullmatch(str(node))):
        return ()
    start, end = (as_id(text[1:-1] if text.startswith("(") else text) for text in found.group(1, 2))
    return start, end, float(found[3]) / 100


def _cuts_at_inner_points(instance: Instance, ids: Sequence[Id]) -> list[Cut]:
    cuts = []
    left = set(ids) - {""}
    for road, link in enumerate(instance.road_link.tolist()):
        if not left.isdisjoint(instance.via[link]):
            line, via = drawn(instance, link)
            shares = shares_along(line, instance.crs)[1:-1].tolist()
            found = {node: share for node, share in zip(via, shares, strict=True) if node in left}
            cuts += [Cut(road, share, node) for node, share in found.items()]
            left -= found.keys()
    return cuts


def _cuts_from_ids(instance: Instance, ids: Sequence[Id]) -> list[Cut]:
    cuts = []
    chains = Chains(instance)
    for node in ids:
        start, end, share = parse_cut_id(node) or (None, None, 0.0)
        if steps := chains.between(start, end):
            links = instance.road_link[[road for road, _ in steps]]
            sizes = (
                np.nan_to_num(instance.length[links])
                + 1e-12 * instance.free_flow_time[links]
                + 1e-99
            )
            along = np.r_[0, np.cumsum(sizes)] / sizes.sum()
            k = min(int(np.searchsorted(along, share, "right")), len(steps)) - 1
            within = (share - along[k]) / (along[k + 1] - along[k])
            road, is_forward = steps[k]
            cuts.append(Cut(road, within if is_forward else 1 - within, node))
    return cuts


class Chains:
    """This finds chains of roads that another reading of the map may have as one road.

    They are the pieces of one street, or of one road that was cut.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        first = instance.road_link
        ends = instance.tail[first], instance.head[first]
        self._order, self._starts, self._far = by_node(*ends, instance.n_nodes)
        self._lengths = np.nan_to_num(instance.length[first])

    def _at(self, node: int) -> list[int]:
        """List the roads at a node, each as its number, plus ``n_roads`` if it ends there."""
        return list(self._order[self._starts[node] : self._starts[node + 1]].tolist())

    def between(
        self, start: Id | None, end: Id | None, length: float = 0.0
    ) -> list[tuple[int, bool]]:
        """Find the chain between two node ids whose length is nearest ``length``.

        Return its roads, each with whether it points from ``start`` towards ``end``.
        """
        instance = self._instance
        runs = []
        if start not in instance.node_index or end not in instance.node_index:
            return []
        for step in self._at(instance.node_index[start]):
            run = [step]
            node = self._far[step]
            while node != instance.node_index[end] and len(run) <= instance.n_roads:
                onward = [k for k in self._at(node) if (k - run[-1]) % instance.n_roads]
                if len(onward) != 1 or not self._continues(node, run[-1], onward[0]):
                    break
                run += onward
                node = self._far[run[-1]]
            if node == instance.node_index[end]:
                runs.append([(k % instance.n_roads, k < instance.n_roads) for k in run])
        return min(
            runs, key=lambda run: abs(sum(self._lengths[k] for k, _ in run) - length), default=[]
        )

    def _continues(self, node: int, step: int, onward: int) -> bool:
        """Tell whether two roads that meet at a node are pieces of one street, or of one cut."""
        instance = self._instance
        a, b = instance.road_link[[step % instance.n_roads, onward % instance.n_roads]]
        names = {instance.link_names[a], instance.link_names[b]} - {""}
        is_one_street = instance.geometry[a] and instance.geometry[b] and len(names) < 2
        return bool(is_one_street or parse_cut_id(instance.node_ids[node]))
