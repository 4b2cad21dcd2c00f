"""This module reads an instance: it reads a source's network, and puts the scenario on it."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

from instances.errors import InputWarning, OptionError, some
from instances.formats.geometry import parse_crs
from instances.formats.log import Log
from instances.formats.options import ReadKeywords, ReadOptions, Version1Options
from instances.formats.survey import Survey
from instances.formats.tables.frames import read_frames
from instances.instance import Instance
from instances.merging import merge_pieces
from instances.minor_roads import settle_minor_roads
from instances.overrides import with_overrides
from instances.places import name_nodes
from instances.placing.carriageways import in_area, pair_entries
from instances.plausibility import implausible_values
from instances.priorities import IDLE_PRIORITIES, check_priorities, idle_priorities
from instances.reach import drop_unreachable, reaches_an_exit
from instances.sources import Source, read_network
from instances.units import check_time_unit

if TYPE_CHECKING:
    from networkx import Graph
    from pandas import DataFrame

__all__ = ["from_frames", "from_networkx", "read"]

_FOR_SOME_FORMATS = {
    "two_way": "tables of edges, GMNS and graphs",
    "length_unit": "GMNS, and layers with a length",
    "speed_unit": "GMNS, and layers with a speed",
    "capacity_per": "GMNS and layers",
    "road_type": "GMNS, MATSim, SUMO and layers",
    "keep_pieces": "street maps",
    "snap_tolerance": "centrelines that do not name their nodes",
}


def read(source: Source, **options: Unpack[ReadKeywords]) -> Instance:
    """Read an instance from a name, a file or folder, a graph, or a layer of centrelines.

    The format is detected. Exits, targets, entry points, hospitals and evacuees that the options
    give replace those of the same kind that the source had.

    Parameters
    ----------
    source : Source
        A built-in name (``"demo"``, ``"four-node"``), a name that :func:`fetch` has downloaded, a
        file or folder in any known format, a NetworkX graph, a GeoDataFrame of road centrelines, or
        an :class:`Instance`.
    **options : ReadKeywords
        Any of the keywords below.

    Other Parameters
    ----------------
    exits : iterable of ids or str, optional
        The nodes where evacuees are safe, as ids or as one comma-separated text. On a street map,
        any node of a way will do.
    targets : iterable of ids or str, optional
        The nodes that responders must reach, given as ``exits`` are.
    entries : iterable of ids or str, optional
        The nodes where responders come in, given as ``exits`` are. If nothing gives any, they are
        the exits.
    hospitals : iterable of ids or str, optional
        The nodes where responders bring the injured, given as ``exits`` are. If nothing gives any,
        a round trip ends at an exit or an entry point.
    sites : path, GeoDataFrame or list of them, optional
        Tables or layers of exits, shelters, targets with their priorities, entry points, hospitals
        and demand. Each site lands on the nearest road that suits it. ``"target=FILE"`` gives all
        the sites of a file one kind: ``exit``, ``shelter``, ``target``, ``entry``, ``hospital`` or
        ``demand``.
    demand : float, optional
        A number of vehicles to spread evenly over the nodes that reach an exit. It cannot be given
        with ``population``.
    demand_scale : float, default 1
        A factor on all demand.
    drop_unreachable : bool, default False
        Leave out the demand and targets that are cut off, which would make the problem infeasible.
    two_way : bool, default False
        Add the reverse of each link that lacks one. This is for tables of edges, GMNS and graphs.
    encoding : str, optional
        The encoding of text files and shapefiles, such as ``"cp1251"``. By default, text that is
        not UTF-8 or UTF-16 is read as Windows-1254, with a warning.
    decimal : {".", ","}, optional
        The decimal mark in tables. By default, it is the one that the file's numbers imply.
    length_unit : {"m", "km", "ft", "mi"}, optional
        The unit of the lengths in GMNS or a layer. Full names, such as ``"miles"``, work too.
    speed_unit : {"km/h", "mph", "m/s", "knots"}, optional
        The unit of the speeds in GMNS or a layer. Other spellings, such as ``"kph"``, work too.
    crs : str, optional
        The network's coordinate system, such as ``"EPSG:4326"``, where the source names none or a
        wrong one.
    routes : {"in", "out", "both"}, optional
        Which way responders must be able to drive: in to each target, out from it, or both. By
        default, the source decides.
    time_unit : str, optional
        The unit of the links' times, where the source states none: ``"s"``, ``"min"`` or ``"h"``,
        or their full names. Capacities are then vehicles an hour.
    column : dict or list of str, optional
        What columns are called in the tables and layers, as ``{"lanes": "FS"}`` or
        ``["lanes=FS"]``. The standard name comes first.
    road_type : dict or list of str, optional
        What the source's road types mean, as ``{"A": "primary"}`` or ``["A=primary"]``. The type
        ``"none"`` leaves those roads out. This is for GMNS, MATSim, SUMO and layers.
    capacity_per : {"lane", "link"}, optional
        Whether a capacity in GMNS or a layer is that of one lane or of the whole link. By default,
        it is a lane's in most GMNS files, and a link's in a layer.
    snap_tolerance : float, default 1
        The distance in metres within which the ends of centrelines are one node.
    area : path, GeoDataFrame, shapely polygon or "all", optional
        The zone to evacuate; a shapely polygon is in WGS84. Roads that leave it become exits, and
        major roads that enter it become entry points. ``"all"`` puts them at the edge of the map.
    population : float, path or GeoDataFrame, optional
        People to spread over the buildings or streets: one total, a table or layer with the field
        ``population``, or a GeoTIFF with a count in each cell.
    people_per_vehicle : float, default 2.5
        The number of people of ``population`` who share a vehicle.
    find_targets : str or list of str, optional
        The kinds of place in an OpenStreetMap file that become targets, as a list or
        comma-separated: ``hospital``, ``clinic``, ``school``, ``kindergarten``, ``care_home``,
        ``fire_station``, ``ambulance_station`` or ``police``.
    find_entries : str or list of str, optional
        The kinds of place that become entry points, given as for ``find_targets``.
    find_hospitals : str or list of str, optional
        The kinds of place where responders bring the injured, given as for ``find_targets``. With
        an ``area``, those within about 1 km of it count too.
    overrides : path, optional
        A CSV or xlsx table that corrects lanes, capacity or class, by way id or street name.
    keep_pieces : bool, default False
        Keep a street map's pieces of road apart. By default, those between two junctions are
        merged into one road.

    Returns
    -------
    Instance
        The checked instance. Its ``notes`` list what the reader assumed.

    Raises
    ------
    InputError
        If the source is missing or has faults. The error lists them.
    OptionError
        If an option is unknown, or has a bad value.

    Warns
    -----
    InputWarning
        If the source was read, but perhaps not as its author meant.

    Examples
    --------
    >>> from instances import read
    >>> instance = read("four-node", targets=[1, 2], demand_scale=1.5)
    >>> instance.ids(instance.is_target)
    [1, 2]
    >>> float(instance.demand.sum())
    150.0
    """
    return read_with(source, read_options(options))


def read_with(source: Source, chosen: ReadOptions, survey: Survey | None = None) -> Instance:
    """Read a source with checked options, and record in ``survey`` what else the map shows."""
    log = Log()
    survey = survey or Survey()
    return _read(lambda: read_network(source, chosen, survey, log), source, chosen, survey, log)


def from_networkx(graph: Graph, **options: Unpack[ReadKeywords]) -> Instance:
    """Build an instance from a NetworkX graph.

    Parameters
    ----------
    graph : networkx.Graph
        An OSMnx graph, or a graph whose attributes are named like the columns of the CSV format.
        An undirected edge is a two-way road.
    **options : ReadKeywords
        The keywords of :func:`read`.

    Returns
    -------
    Instance
        The checked instance.

    Raises
    ------
    InputError
        If an attribute is missing or has a bad value.
    OptionError
        If an option is unknown, or has a bad value.

    Examples
    --------
    >>> import networkx as nx
    >>> from instances import from_networkx
    >>> graph = nx.Graph()
    >>> graph.add_edge("square", "highway", free_flow_time=4, capacity=1200, lanes=2)
    >>> from_networkx(graph, exits=["highway"], targets=["square"], demand=900)
    <Instance graph: 2 nodes, 2 links, 1 exits, 1 targets>
    """
    return read(graph, **options)


def from_frames(nodes: DataFrame, edges: DataFrame, **options: Unpack[ReadKeywords]) -> Instance:
    """Build an instance from two data frames with the columns of the CSV format.

    Parameters
    ----------
    nodes : pandas.DataFrame
        A row for each node, with columns such as ``id``, ``demand``, ``exit`` and ``target``.
        Without an ``id`` column, the index holds the ids.
    edges : pandas.DataFrame
        A row for each link, with at least ``from``, ``to``, ``free_flow_time`` and ``capacity``.
    **options : ReadKeywords
        The keywords of :func:`read`.

    Returns
    -------
    Instance
        The checked instance.

    Raises
    ------
    InputError
        If a column is missing or has a bad value.
    OptionError
        If an option is unknown, or has a bad value.

    Examples
    --------
    >>> import pandas as pd
    >>> from instances import from_frames
    >>> nodes = pd.DataFrame({"id": ["square", "highway"], "demand": [900, 0]})
    >>> road = {"from": "square", "to": "highway", "free_flow_time": 4, "capacity": 800, "lanes": 2}
    >>> instance = from_frames(nodes, pd.DataFrame([road]), exits=["highway"], two_way=True)
    >>> instance.n_links, instance.n_roads
    (2, 1)
    """
    chosen = read_options(options)
    log = Log()
    return _read(lambda: read_frames(nodes, edges, chosen, log), None, chosen, Survey(), log)


def read_options(options: Mapping[str, Any], kind: type[ReadOptions] = ReadOptions) -> ReadOptions:
    """Check the keywords of :func:`read`, and fill in their defaults."""
    if unknown := options.keys() - {field.name for field in dataclasses.fields(ReadOptions)}:
        raise OptionError(f"reading has no option {some(sorted(unknown))}")
    return kind(**options)


def _read(
    read_roads: Callable[[], Instance],
    source: Source | None,
    options: ReadOptions,
    survey: Survey,
    log: Log,
) -> Instance:
    """Call ``read_roads``, and apply the options to the network that it returns."""
    is_version_1 = isinstance(options, Version1Options)
    scenario = None
    if options.has_scenario and not is_version_1:
        from instances.placing.scenario import Scenario

        scenario = Scenario(options, survey, log)
    network = read_roads()
    instance = _described(network, options)
    if options.overrides is not None:
        instance = with_overrides(instance, options.overrides, options, log)
    is_new = network is not source or options.overrides is not None
    if is_new and instance.time_unit:
        for message in implausible_values(instance):
            warnings.warn(f"{instance.name}: {message}", InputWarning, stacklevel=4)
    if is_version_1:
        from instances.version1.sites import with_sites

        instance = with_sites(instance, options, log)
    else:
        instance = scenario.put_on(instance) if scenario else pair_entries(instance, log)
        if (is_new or scenario) and (idle := idle_priorities(instance)).any():
            message = f"{instance.name}: {IDLE_PRIORITIES}: {name_nodes(instance, idle)}"
            warnings.warn(message, InputWarning, stacklevel=4)
        if survey.is_in_pieces and not log.option(options, "keep_pieces"):
            instance = _merged(instance, log)
        _check_all_are_used(instance, options, log)
    changes = _demand_changes(instance, options, log)
    if notes := [note for note in log.notes if note not in instance.notes]:
        changes["notes"] = (*instance.notes, *notes)
    instance = settle_minor_roads(instance.replace(**changes) if changes else instance)
    if options.drop_unreachable:
        instance = drop_unreachable(instance)
    check_priorities(instance)
    return instance


def _described(instance: Instance, options: ReadOptions) -> Instance:
    """Set the coordinate system, unit of time and routes that the options give."""
    if options.crs:
        instance = instance.replace(crs=parse_crs(options.crs, "--crs"))
    if options.time_unit:
        check_time_unit(options.time_unit, instance.time_unit)
        instance = instance.replace(time_unit=options.time_unit)
    return instance.replace(routes=options.routes) if options.routes else instance


def _merged(pieces: Instance, log: Log) -> Instance:
    if (whole := merge_pieces(pieces)) is not pieces:
        log.note(f"{pieces.n_roads:,} pieces of road are merged into {whole.n_roads:,} roads")
    return whole


def _demand_changes(instance: Instance, options: ReadOptions, log: Log) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if options.demand is not None:
        homes = reaches_an_exit(instance) & ~instance.is_exit & in_area(instance)
        if not homes.any():
            raise OptionError("--demand needs exits that other nodes can reach")
        changes["demand"] = homes * (options.demand / homes.sum())
        log.note(f"{options.demand:g} vehicles are spread evenly over {homes.sum():,} nodes")
    if options.demand_scale != 1:
        changes["demand"] = changes.get("demand", instance.demand) * options.demand_scale
        log.note(f"demand is scaled by {options.demand_scale:g}")
    return changes


def _check_all_are_used(instance: Instance, options: ReadOptions, log: Log) -> None:
    """Refuse a ``column`` that no reader used, and warn of other options that had no effect."""
    if unused := ["=".join(pair) for pair in options.pairs("column") if pair not in log.used]:
        raise OptionError(
            f"--column {some(unused)}: no table or layer has that field, or a use for it under "
            "that name; write it as ours=theirs"
        )
    for name, formats in _FOR_SOME_FORMATS.items():
        value = getattr(options, name)
        is_given = value or (value == 0 and value is not False)
        if is_given and name not in log.used:
            log.warn(
                f"--{name.replace('_', '-')} is for {formats}, and did nothing to {instance.name}"
            )
