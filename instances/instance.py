"""This module defines ``Instance``, the checked and immutable input of every solve."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from instances.backdrop import Backdrop
from instances.checks import Routes, check_instance, check_size
from instances.errors import InputError, some
from instances.roads import number_roads
from instances.types import Floats, Id, Ints, Mask, as_id

__all__ = ["Instance"]

# The order of the fields is part of the digest.
NODE_FIELDS = (
    "node_ids",
    "demand",
    "is_exit",
    "is_target",
    "is_entry",
    "max_response_time",
    "through",
    "x",
    "y",
    "node_names",
    "is_hospital",
    "priority",
)
LINK_FIELDS = (
    "tail",
    "head",
    "free_flow_time",
    "capacity",
    "lanes",
    "alpha",
    "power",
    "road_class",
    "minor",
    "road_of",
    "length",
    "link_ids",
    "link_names",
    "geometry",
    "closed",
    "failure_probability",
    "guessed_lanes",
    "frontage",
    "via",
    "time_shares",
    "road_types",
    "way_ids",
)
ABOUT = ("name", "crs", "time_unit", "length_unit", "routes", "area")
_DATA_FIELDS = (*NODE_FIELDS, *LINK_FIELDS, *ABOUT, "notes")
# Files keep the backdrop apart from the data, where readers that do not know it pass it by.
FIELDS = (*_DATA_FIELDS, "backdrop")
_MAP_TUPLES = ("via", "time_shares", "road_types", "way_ids")
_MAP_FIELDS = {"guessed_lanes", "frontage", "area", *_MAP_TUPLES}
_SINCE_VERSION_2 = {"closed", "failure_probability", "routes", *_MAP_FIELDS}
_SINCE_VERSION_3 = {"is_hospital", "priority"}
_LABELS = {"name", "node_names", "link_ids", "link_names", "time_unit", "length_unit", "notes"}
_NOT_DIGESTED = {"x", "y", "geometry", "crs", "failure_probability", *_LABELS, *_MAP_FIELDS}

Line = tuple[tuple[float, float], ...]


class Shared(tuple[Any, ...]):
    """A shared column holds values of their final types, so instances need not copy it."""


class InstanceFields(TypedDict, total=False):
    """These are the keywords of :meth:`Instance.replace`. :class:`Instance` describes each."""

    node_ids: Iterable[Hashable]
    tail: ArrayLike
    head: ArrayLike
    free_flow_time: ArrayLike
    capacity: ArrayLike
    lanes: ArrayLike
    demand: ArrayLike
    is_exit: ArrayLike
    is_target: ArrayLike
    is_entry: ArrayLike | None
    max_response_time: ArrayLike
    through: ArrayLike
    x: ArrayLike
    y: ArrayLike
    node_names: Iterable[object] | None
    is_hospital: ArrayLike
    priority: ArrayLike
    alpha: ArrayLike
    power: ArrayLike
    road_class: ArrayLike
    minor: ArrayLike
    road_of: Iterable[Hashable] | None
    length: ArrayLike
    link_ids: Iterable[Hashable] | None
    link_names: Iterable[object] | None
    geometry: Iterable[Iterable[ArrayLike] | None] | None
    closed: ArrayLike
    failure_probability: ArrayLike
    guessed_lanes: ArrayLike
    frontage: ArrayLike
    via: Iterable[Iterable[Hashable]] | None
    time_shares: Iterable[Iterable[float]] | None
    road_types: Iterable[object] | None
    way_ids: Iterable[object] | None
    area: str | None
    routes: Routes
    name: str
    crs: str | None
    time_unit: str | None
    length_unit: str | None
    notes: Iterable[str]
    backdrop: Backdrop | None


class Instance:
    """An instance is a road network with its evacuees, exits and targets.

    A link is one direction of travel, and a road is one link or two opposite ones. A link takes the
    time ``free_flow_time * (1 + alpha * (flow / capacity) ** power)``.

    Each parameter becomes an attribute of the same name. Ids, names and shapes are tuples, and the
    other columns are read-only NumPy arrays, for which one scalar stands for a whole column. Node
    columns follow the order of ``node_ids``, and link columns that of ``tail``. An instance cannot
    be changed: :meth:`replace` makes a changed copy.

    Parameters
    ----------
    node_ids : iterable of int or str
        The id of each node. ``1``, ``1.0`` and ``"1"`` are the same id.
    tail : array_like of int
        The node where each link starts, as a position in ``node_ids``.
    head : array_like of int
        The node where each link ends, as a position in ``node_ids``.
    free_flow_time : array_like of float
        The time to drive each link when it is empty.
    capacity : array_like of float
        The capacity of each link, over all of its lanes, in the unit of ``demand``.
    lanes : array_like of float, default 2
        The number of lanes of each link, at least 1.
    demand : array_like of float, default 0
        The evacuating vehicles that start at each node.
    is_exit : array_like of bool, default False
        Whether evacuees are safe at each node.
    is_target : array_like of bool, default False
        Whether responders must reach each node.
    is_entry : array_like of bool, optional
        Whether responders come in at each node. By default, they do so at the exits.
    max_response_time : array_like of float, default inf
        Each node's own limit on its response time, if it is a target.
    through : array_like of bool, default True
        Whether a path may pass through each node, and not only start or end there.
    x : array_like of float, default nan
        The easting or longitude of each node.
    y : array_like of float, default nan
        The northing or latitude of each node.
    node_names : iterable of str, optional
        The name of each node, for reports.
    is_hospital : array_like of bool, default False
        Whether responders may bring the injured to each node. Without any hospital, a round trip
        ends at an exit or an entry point.
    priority : array_like of float, default 1
        The weight of each node in the mean round trip, if it is a target.
    alpha : array_like of float, default 0.15
        The factor in each link's travel time.
    power : array_like of float, default 4
        The exponent in each link's travel time.
    road_class : array_like of str, default "reserve"
        How responders may use each link: on a reserved lane (``reserve``), in traffic
        (``shared``), or not at all (``never``). The two links of a road must agree.
    minor : array_like of bool, default False
        Whether each link is a minor road. Readers choose between ``shared`` and ``never`` for these
        whenever the sites change.
    road_of : iterable, optional
        A label for each link, equal for the two links of a road. By default, the k-th link from u
        to v shares a road with the k-th link from v to u. The attribute numbers the roads from 0.
    length : array_like of float, default nan
        The length of each link, in ``length_unit``.
    link_ids : iterable of int or str, optional
        The id of each link. By default, it is the link's position.
    link_names : iterable of str, optional
        The street name of each link.
    geometry : iterable of lines, optional
        The ``(x, y)`` points of each link. A link with none is drawn straight.
    closed : array_like of bool, default False
        Whether each link is closed. Nobody drives a closed link.
    failure_probability : array_like of float, default nan
        The probability that each link fails, for stress tests and studies.
    guessed_lanes : array_like of bool, default False
        Whether the reader guessed the lanes of each link.
    frontage : array_like of bool, default True
        Whether each link serves the places beside it. A motorway or a tunnel does not.
    via : iterable of tuples of ids, optional
        The source's ids for the inner points of each link's geometry, blank where it gave none.
    time_shares : iterable of tuples of float, optional
        For each link whose speed varies, the share of its time that lies before each inner point.
    road_types : iterable of str, optional
        The type of each link in the source, such as ``primary``.
    way_ids : iterable of str, optional
        The source's ids of the ways that make up each link, joined by ``"; "``.
    area : str, optional
        The zone to evacuate, as WKT.
    routes : {"out", "in", "both"}, default "out"
        Which way responders must be able to drive: out from each target, in to it, or both.
    name : str, default "instance"
        The name that messages and reports use.
    crs : str, optional
        The coordinate system, such as ``"EPSG:4326"``.
    time_unit : str, optional
        The unit of the times, such as ``"min"``.
    length_unit : str, optional
        The unit of the lengths, such as ``"m"``.
    notes : iterable of str, optional
        What the reader assumed.
    backdrop : Backdrop, optional
        The water, buildings and place names that maps draw behind the roads, as the reader of
        OpenStreetMap finds them. Instances that differ only in this are equal.

    Raises
    ------
    InputError
        If a column has the wrong length or a bad value. The error lists the faults.

    Examples
    --------
    >>> from instances import Instance
    >>> street = Instance(
    ...     node_ids=["square", "highway"],
    ...     tail=[0, 1],
    ...     head=[1, 0],
    ...     free_flow_time=4,
    ...     capacity=1200,
    ...     demand=[900, 0],
    ...     is_target=[True, False],
    ...     is_exit=[False, True],
    ... )
    >>> street.capacity
    array([1200., 1200.])
    >>> street.road_of
    array([0, 0])
    """

    def __init__(
        self,
        *,
        node_ids: Iterable[Hashable],
        tail: ArrayLike,
        head: ArrayLike,
        free_flow_time: ArrayLike,
        capacity: ArrayLike,
        lanes: ArrayLike = 2,
        demand: ArrayLike = 0,
        is_exit: ArrayLike = False,
        is_target: ArrayLike = False,
        is_entry: ArrayLike | None = None,
        max_response_time: ArrayLike = np.inf,
        through: ArrayLike = True,
        x: ArrayLike = np.nan,
        y: ArrayLike = np.nan,
        node_names: Iterable[object] | None = None,
        is_hospital: ArrayLike = False,
        priority: ArrayLike = 1,
        alpha: ArrayLike = 0.15,
        power: ArrayLike = 4,
        road_class: ArrayLike = "reserve",
        minor: ArrayLike = False,
        road_of: Iterable[Hashable] | None = None,
        length: ArrayLike = np.nan,
        link_ids: Iterable[Hashable] | None = None,
        link_names: Iterable[object] | None = None,
        geometry: Iterable[Iterable[ArrayLike] | None] | None = None,
        closed: ArrayLike = False,
        failure_probability: ArrayLike = np.nan,
        guessed_lanes: ArrayLike = False,
        frontage: ArrayLike = True,
        via: Iterable[Iterable[Hashable]] | None = None,
        time_shares: Iterable[Iterable[float]] | None = None,
        road_types: Iterable[object] | None = None,
        way_ids: Iterable[object] | None = None,
        area: str | None = None,
        routes: Routes = "out",
        name: str = "instance",
        crs: str | None = None,
        time_unit: str | None = None,
        length_unit: str | None = None,
        notes: Iterable[str] = (),
        backdrop: Backdrop | None = None,
    ) -> None:
        self.node_ids: tuple[Id, ...] = _each(as_id, node_ids)
        n = len(self.node_ids)
        m = int(np.size(tail))
        check_size(name, nodes=n, links=m)
        self.demand: Floats = _column("demand", demand, n)
        self.is_exit: Mask = _column("is_exit", is_exit, n, bool)
        self.is_target: Mask = _column("is_target", is_target, n, bool)
        self.is_entry: Mask = _column(
            "is_entry", is_exit if is_entry is None else is_entry, n, bool
        )
        self.max_response_time: Floats = _column("max_response_time", max_response_time, n)
        self.through: Mask = _column("through", through, n, bool)
        self.x: Floats = _column("x", x, n)
        self.y: Floats = _column("y", y, n)
        self.node_names = _texts(node_names, n)
        self.is_hospital: Mask = _column("is_hospital", is_hospital, n, bool)
        self.priority: Floats = _column("priority", priority, n)
        self.tail: Ints = _column("tail", tail, m, np.int64)
        self.head: Ints = _column("head", head, m, np.int64)
        self.free_flow_time: Floats = _column("free_flow_time", free_flow_time, m)
        self.capacity: Floats = _column("capacity", capacity, m)
        self.lanes: Floats = _column("lanes", lanes, m)
        self.alpha: Floats = _column("alpha", alpha, m)
        self.power: Floats = _column("power", power, m)
        self.road_class: NDArray[np.str_] = _column("road_class", road_class, m, str)
        self.minor: Mask = _column("minor", minor, m, bool)
        self.road_of: Ints = _column(
            "road_of", number_roads(self.tail, self.head, road_of), m, np.int64
        )
        self.length: Floats = _column("length", length, m)
        self.link_ids: tuple[Id, ...] = (
            Shared(range(m)) if link_ids is None else _each(as_id, link_ids)
        )
        self.link_names = _texts(link_names, m)
        self.geometry: tuple[Line, ...] = _each(
            _line, Shared(((),) * m) if geometry is None else geometry
        )
        self.closed: Mask = _column("closed", closed, m, bool)
        self.failure_probability: Floats = _column("failure_probability", failure_probability, m)
        self.guessed_lanes: Mask = _column("guessed_lanes", guessed_lanes, m, bool)
        self.frontage: Mask = _column("frontage", frontage, m, bool)
        self.via: tuple[tuple[Id, ...], ...] = _each(
            _ids, Shared(((),) * m) if via is None else via
        )
        self.time_shares: tuple[tuple[float, ...], ...] = _each(
            _floats, Shared(((),) * m) if time_shares is None else time_shares
        )
        self.road_types = _texts(road_types, m)
        self.way_ids = _texts(way_ids, m)
        self.area = area
        self.name = str(name)
        self.crs = crs
        self.routes = routes
        self.time_unit = time_unit
        self.length_unit = length_unit
        self.notes = tuple(notes)
        if not isinstance(backdrop, Backdrop | None):
            raise InputError("backdrop must be that of another instance, or None")
        self.backdrop = backdrop
        check_instance(self)
        self._frozen = True

    def __setattr__(self, name: str, value: Any) -> None:
        if "_frozen" in self.__dict__:
            raise AttributeError(f"an Instance cannot be changed; use replace({name}=...)")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name}: {self.n_nodes} nodes, {self.n_links} links, "
            f"{self.is_exit.sum()} exits, {self.is_target.sum()} targets>"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, ({field: getattr(self, field) for field in FIELDS},)

    def replace(self, **changes: Unpack[InstanceFields]) -> Instance:
        """Return a copy with some fields changed.

        If the entry points were the exits, they follow the new exits. A new ``geometry`` clears
        ``via`` and ``time_shares``, unless those are given too.

        Parameters
        ----------
        **changes : InstanceFields
            New values for any of the parameters of :class:`Instance`.

        Returns
        -------
        Instance
            The checked copy.

        Raises
        ------
        InputError
            If a new value makes the instance invalid.

        Examples
        --------
        >>> from instances import four_node
        >>> instance = four_node()
        >>> instance.replace(demand=2 * instance.demand).demand.tolist()
        [200.0, 0.0, 0.0, 0.0]
        """
        fields = {field: getattr(self, field) for field in FIELDS}
        if np.array_equal(self.is_entry, self.is_exit):
            fields["is_entry"] = None
        if "geometry" in changes:
            del fields["via"], fields["time_shares"]
        if np.size(changes.get("tail", self.tail)) != self.n_links:
            # The old columns no longer fit, so these optional ones take their defaults again.
            for field in (_SINCE_VERSION_2 - {"area"}) & (self.unused_fields | _NOT_DIGESTED):
                fields.pop(field, None)
        if "node_ids" in changes:
            for field in _SINCE_VERSION_3 & self.unused_fields:
                del fields[field]
        fields.update(changes)
        return Instance(**fields)

    @property
    def n_nodes(self) -> int:
        """Count the nodes.

        Examples
        --------
        >>> from instances import four_node
        >>> four_node().n_nodes
        4
        """
        return len(self.node_ids)

    @property
    def n_links(self) -> int:
        """Count the links. A two-way road has two.

        Examples
        --------
        >>> from instances import four_node
        >>> four_node().n_links
        6
        """
        return len(self.tail)

    @property
    def n_roads(self) -> int:
        """Count the roads. A design has one value for each.

        Examples
        --------
        >>> from instances import four_node
        >>> four_node().n_roads
        6
        """
        return len(self.road_link)

    @property
    def has_coordinates(self) -> bool:
        """Tell whether every node has coordinates."""
        return bool(np.isfinite(self.x).all() and np.isfinite(self.y).all())

    @cached_property
    def node_index(self) -> dict[Id, int]:
        """Map each node id to its position in the node columns.

        Examples
        --------
        >>> from instances import four_node
        >>> four_node().node_index
        {0: 0, 1: 1, 2: 2, 3: 3}
        """
        return {node: i for i, node in enumerate(self.node_ids)}

    @cached_property
    def link_index(self) -> dict[Id, int]:
        """Map each link id to its position in the link columns."""
        return {link: k for k, link in enumerate(self.link_ids)}

    @cached_property
    def road_link(self) -> Ints:
        """Return each road's first link, which gives the road its ends, class, name and length."""
        return np.unique(self.road_of, return_index=True)[1]

    @cached_property
    def reservable(self) -> Mask:
        """Mark the roads that a design may reserve."""
        return ((self.road_class == "reserve") & (self.tail != self.head))[self.road_link]

    @cached_property
    def evacuee_links(self) -> Mask:
        """Mark the links that can carry evacuees while nothing is reserved."""
        return self.links_towards(self.is_exit) & (self.capacity > 0) & ~self.closed

    @cached_property
    def responder_links(self) -> Mask:
        """Mark the links that a route from a target to an entry point can use."""
        return self.links_towards(self.is_entry) & (self.road_class != "never") & ~self.closed

    def links_towards(self, ends: Mask, *, turned: bool = False) -> Mask:
        """Mark the links that a path to ``ends`` could use or, if ``turned``, a path from them."""
        tail = self.head if turned else self.tail
        head = self.tail if turned else self.head
        return (tail != head) & ~ends[tail] & (self.through | ends)[head]

    @cached_property
    def reverse_link(self) -> Ints:
        """Return the other link of each link's road, or -1 on a one-way road."""
        reverse = np.full(self.n_links, -1)
        first = self.road_link[self.road_of]
        second = np.flatnonzero(first != np.arange(self.n_links))
        reverse[second] = first[second]
        reverse[first[second]] = second
        return reverse

    @cached_property
    def unused_fields(self) -> set[str]:
        """Name the fields added since format version 1 that are at their defaults.

        They are neither stored nor digested.
        """
        is_used = {
            "closed": self.closed.any(),
            "failure_probability": not np.isnan(self.failure_probability).all(),
            "routes": self.routes != "out",
            "guessed_lanes": self.guessed_lanes.any(),
            "frontage": not self.frontage.all(),
            **{name: any(getattr(self, name)) for name in _MAP_TUPLES},
            "area": self.area,
            "is_hospital": self.is_hospital.any(),
            "priority": (self.priority != 1).any(),
        }
        return {field for field, used in is_used.items() if not used}

    @property
    def format_version(self) -> int:
        """Return the first version of the file format that can hold this instance."""
        if not self.unused_fields >= _SINCE_VERSION_3:
            return 3
        return 1 if self.unused_fields >= _SINCE_VERSION_2 else 2

    @cached_property
    def digest(self) -> str:
        """Return the SHA-256 of all that a solution depends on, in hexadecimal.

        Names and coordinates are left out.

        Examples
        --------
        >>> from instances import four_node
        >>> instance = four_node()
        >>> instance.replace(name="renamed").digest == instance.digest
        True
        >>> instance.replace(lanes=2).digest == instance.digest
        False
        """
        digest = hashlib.sha256()
        for field in _DATA_FIELDS:
            if field in _NOT_DIGESTED or field in self.unused_fields:
                continue
            value = getattr(self, field)
            if isinstance(value, np.ndarray) and value.dtype.kind != "U":
                digest.update(np.nan_to_num(value.astype("<f8"), nan=-1).tobytes())
            else:
                digest.update(json.dumps(list(value)).encode())
        return digest.hexdigest()

    def road_failures(self, usual: float) -> Floats:
        """Return each road's failure probability: the larger of its links', or else ``usual``."""
        stated = np.full(self.n_roads, np.nan)
        np.fmax.at(stated, self.road_of, self.failure_probability)
        return np.where(np.isnan(stated), usual, stated)

    def ids(self, nodes: ArrayLike) -> list[Id]:
        """Return the ids of some nodes, which are given as positions or as a mask."""
        return [self.node_ids[i] for i in np.arange(self.n_nodes)[np.asarray(nodes)].tolist()]

    def node_mask(self, ids: Iterable[Hashable], what: str = "nodes") -> Mask:
        """Mark the nodes with these ids. The error for an unknown id starts with ``what``."""
        wanted = [as_id(node) for node in ids]
        if unknown := [node for node in wanted if node not in self.node_index]:
            raise InputError(f"{what}: {self.name} has no node {some(unknown)}")
        mask = np.zeros(self.n_nodes, dtype=bool)
        mask[[self.node_index[node] for node in wanted]] = True
        return mask

    def ends(self, link: int) -> tuple[Id, Id]:
        """Return the ids of a link's two ends.

        Parameters
        ----------
        link : int
            The link's position in the link columns.

        Returns
        -------
        tuple of (int or str)
            The ids of its tail and its head.

        Examples
        --------
        >>> from instances import four_node
        >>> four_node().ends(2)
        (0, 3)
        """
        return self.node_ids[self.tail[link]], self.node_ids[self.head[link]]

    def link_list(self, links: Mask, most: int = 12) -> str:
        """Write the first ``most`` of some links as ``1->2, 2->3``, for a message."""
        return some(("{}->{}".format(*self.ends(k)) for k in np.flatnonzero(links).tolist()), most)

    def to_dict(self) -> dict[str, Any]:
        """Convert the instance to a dict that can be saved as strict JSON.

        Returns
        -------
        dict
            The fields by name, with None for a missing number or an absent limit. Fields that
            format version 1 lacks are left out while they are at their defaults. The backdrop is
            always left out.

        Examples
        --------
        >>> from instances import four_node
        >>> four_node().to_dict()["head"]
        [1, 2, 3, 2, 3, 3]
        """
        used = (field for field in _DATA_FIELDS if field not in self.unused_fields)
        return {field: _plain(getattr(self, field)) for field in used}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Instance:
        """Build an instance from the dict that :meth:`to_dict` returns.

        Parameters
        ----------
        fields : dict
            The fields by name.

        Returns
        -------
        Instance
            The checked instance.

        Raises
        ------
        InputError
            If a field has a bad value.

        Examples
        --------
        >>> from instances import Instance, four_node
        >>> Instance.from_dict(four_node().to_dict()) == four_node()
        True
        """
        if isinstance(fields.get("crs"), dict | list):
            raise InputError("its crs must be text, such as EPSG:4326")
        limits = [np.inf if limit is None else limit for limit in fields["max_response_time"]]
        restored: dict[str, Any] = fields | {"max_response_time": limits}
        return cls(**restored)


def _rebuild(fields: dict[str, Any]) -> Instance:
    return Instance(**fields)


def _column(field: str, values: ArrayLike, size: int, dtype: Any = np.float64) -> NDArray[Any]:
    if dtype is str and isinstance(values, list | tuple):
        # NumPy gives every text the room of the longest, and no valid one is long.
        values = [str(text)[:40] for text in values]
    try:
        column = np.broadcast_to(np.asarray(values, dtype=dtype), (size,)).copy()
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{field} needs one value, or {size} of them: {error}") from None
    column.flags.writeable = False
    return column


def _texts(values: Iterable[object] | None, size: int) -> tuple[str, ...]:
    return Shared(("",) * size) if values is None else _each(lambda text: str(text).strip(), values)


def _each(convert: Callable[[Any], Any], values: Iterable[Any]) -> tuple[Any, ...]:
    return values if isinstance(values, Shared) else Shared(map(convert, values))


def _floats(values: Iterable[Any]) -> tuple[float, ...]:
    return tuple(map(float, values))


def _ids(values: Iterable[Any]) -> tuple[Id, ...]:
    return tuple(map(as_id, values))


def _line(points: Any) -> Line:
    return () if points is None else tuple((float(p[0]), float(p[1])) for p in points)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value


def description(instance: Instance) -> dict[str, Any]:
    """Return the fields about the whole network that a writer stores, such as its name."""
    return {key: getattr(instance, key) for key in ABOUT if key not in instance.unused_fields}
