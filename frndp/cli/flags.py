"""These groups of flags are shared by commands. Only flags that are given become arguments."""

import argparse
import json
from contextlib import suppress
from typing import Any

Parser = argparse.ArgumentParser
_SAMPLERS = ("neal", "yen", "tabu", "dwave")
_TIME_LIMIT = "seconds, or inf (60 for auto, bb and kkt; 20 for a small --area)"


def comma_list(text: str) -> list[str]:
    """Split a text at its commas, and drop empty items."""
    return [item.strip() for item in text.split(",") if item.strip()]


def numbers(text: str) -> list[float]:
    """Parse numbers that are separated by commas."""
    return [float(item) for item in comma_list(text)]


def tolerance(text: str) -> float:
    """Parse a tolerance, where ``off`` and ``none`` mean 0."""
    return 0.0 if text.lower() in ("off", "none") else float(text)


def key_value(text: str) -> tuple[str, Any]:
    """Parse ``KEY=VALUE``. The value is read as JSON if it is that, and otherwise as text."""
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"expected key=value, not {text!r}")
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value


def parameter(text: str) -> tuple[str, str, float]:
    """Parse ``GROUP.NAME=VALUE``. The value is an ``int`` if it is written as one."""
    key, _, value = text.partition("=")
    group, _, name = key.partition(".")
    if group and name:
        for kind in (int, float):
            with suppress(ValueError):
                return group, name, kind(value)
    raise argparse.ArgumentTypeError(f"expected GROUP.NAME=NUMBER, not {text!r}")


def add_instance(parser: Parser, *, several: bool = True) -> None:
    """Add the instance, or ``several`` as scenarios, and the flags for reading and for sites."""
    what = "demo, four-node, a fetched name, or the file or folder of a network or a street map"
    more = "; several are scenarios that share one plan" if several else ""
    parser.add_argument(
        "instances", nargs="+" if several else 1, metavar="INSTANCE", help=what + more
    )
    add = parser.add_argument_group("exits, targets and evacuees").add_argument
    add("--area", metavar="FILE", help="the zone to evacuate, whose roads give the exits; or all")
    add("--population", metavar="FILE", help="a layer or GeoTIFF of people, or one total")
    add("--people-per-vehicle", type=float, metavar="N", help="for the population (2.5)")
    about = "from the map: hospital, clinic, school, care_home, fire_station and others"
    add("--find-targets", type=comma_list, metavar="KINDS", help=about)
    add("--find-entries", type=comma_list, metavar="KINDS", help="the same, for entry points")
    add("--find-hospitals", type=comma_list, metavar="KINDS", help="the same, for hospitals")
    add("--exits", type=comma_list, metavar="IDS", help="where evacuees leave")
    add("--targets", type=comma_list, metavar="IDS", help="where responders are needed")
    add("--entries", type=comma_list, metavar="IDS", help="where responders come in (the exits)")
    add("--hospitals", type=comma_list, metavar="IDS", help="where responders bring the injured")
    about = "a table or layer of sites and demand; target=FILE for one kind; repeatable"
    add("--sites", action="append", metavar="FILE", help=about)
    add("--demand", type=float, metavar="N", help="spread N vehicles evenly over the nodes")
    add("--demand-scale", type=float, metavar="F", help="multiply all demand")
    add("--drop-unreachable", action="store_true", help="leave out cut-off demand and targets")
    add = parser.add_argument_group("reading").add_argument
    add(
        "--overrides",
        metavar="FILE",
        help="a CSV of true lanes, capacity and class, by way or name",
    )
    add(
        "--keep-pieces",
        action="store_true",
        help="do not merge a street's pieces between junctions",
    )
    add("--two-way", action="store_true", help="add the missing direction of each road")
    add("--encoding", metavar="NAME", help="of text files that are not UTF-8, such as cp1250")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--length-unit", metavar="UNIT", help="GMNS and layers: m, km, foot or mile")
    add("--speed-unit", metavar="UNIT", help="GMNS and layers: kph, mph or m/s")
    add("--capacity-per", choices=("lane", "link"), help="GMNS and layers: what a capacity is for")
    add(
        "--column",
        action="append",
        metavar="OURS=THEIRS",
        help="what a field is called; repeatable",
    )
    add("--road-type", action="append", metavar="THEIRS=OURS", help="as in A=primary; repeatable")
    add("--snap-tolerance", type=float, metavar="M", help="join line ends within M metres (1)")
    add(
        "--routes",
        choices=("in", "out", "both"),
        help="how responders must be able to drive (both on street maps, else out)",
    )
    add(
        "--time-unit",
        metavar="UNIT",
        help="of the times: s, min or h; capacities are then per hour",
    )
    add("--crs", metavar="CODE", help="the coordinate system, such as EPSG:4326")


def add_rules(parser: Parser) -> None:
    """Add the flags that state the problem: its rules, its objective and any edit."""
    add = parser.add_argument_group("responders").add_argument
    about = "in-traffic: they may drive any road, and their round trip counts (on-lanes)"
    add("--responders", choices=("on-lanes", "in-traffic"), help=about)
    about = "in traffic; one-side: one direction gives a lane, which is driven both ways (each-way)"
    add("--lanes", choices=("each-way", "one-side"), help=about)
    about = "in traffic: the mean round trip counts W times for each vehicle (1)"
    add("--response-weight", type=float, metavar="W", help=about)
    add("--max-round-trip", type=float, metavar="T", help="in traffic: for every target")
    add = parser.add_argument_group("rules for the plan").add_argument
    add(
        "--max-response-time",
        type=float,
        metavar="T",
        help="responders reach every target within T",
    )
    add("--max-detour", type=float, metavar="FACTOR", help="of each target's direct time")
    add("--max-clearance", type=float, metavar="H", help="capacity must pass everyone in H hours")
    add(
        "--require",
        metavar="FILE",
        help="roads that must be reserved, as a CSV of from,to or a layer",
    )
    add("--forbid", metavar="FILE", help="roads that must not be")
    add("--max-roads", type=int, metavar="N", help="reserve at most so many roads")
    add("--max-length", type=float, metavar="L", help="reserve at most this length")
    add("--no-spare", action="store_true", help="reserve only roads that a route or a backup needs")
    add("--backup", action="store_true", help="no one road's loss may cut off a target")
    add("--weights", type=numbers, metavar="W,W", help="of the scenarios (equal)")
    add("--objective", choices=("mean", "worst"), help="over the scenarios (mean)")
    about = (
        "link times: bpr, conical, akcelik or queue (bpr; queue in traffic, if times have a unit)"
    )
    add("--delay", metavar="NAME", help=about)
    add(
        "--evacuees",
        choices=("selfish", "cooperative"),
        help="cooperative ones are guided (selfish)",
    )
    add("--customize", metavar="FILE.py", help="run its customize(model) on the Pyomo model")


def add_inner(parser: argparse._ActionsContainer) -> None:
    """Add the choice of the equilibrium solver to a parser, or to a group of its flags."""
    parser.add_argument(
        "--inner", choices=("compiled", "ipopt", "cyipopt"), help="equilibrium solver"
    )


def add_limits(parser: Parser, *, time_limit: str = _TIME_LIMIT) -> None:
    """Add the flags that every search has: its limits, seed, start, parameters and display.

    ``time_limit`` is the help of that flag.
    """
    group = parser.add_argument_group("search")
    add = group.add_argument
    add("--time-limit", type=float, metavar="S", help=time_limit)
    add("--gap", type=float, metavar="G", help="stop at this proven relative gap (0.001)")
    add("--seed", type=int, metavar="N", help="of all random choices (0)")
    add("--workers", type=int, metavar="N", help="threads (every core)")
    add("--start", metavar="DESIGN", help="a result file or a CSV of from,to to start from")
    add(
        "--parameter",
        type=parameter,
        action="append",
        metavar="GROUP.NAME=VALUE",
        help="a tuning number of search, bound, tree, turn or schedule; repeatable",
    )
    add("--quiet", action="store_true", help="show no progress")
    add("--verbose", action="store_true", help="show the search's log and the solver's")
    add_inner(group)


def add_method(parser: Parser, method: str | None) -> None:
    """Add the options of one method. For None, add those of all, and a flag to choose."""
    add = parser.add_argument_group("method").add_argument
    if method is None:
        methods = ("auto", "gaga", "gama", "bb", "kkt", "enumerate")
        add("--method", choices=methods, help="how to search and prove (auto)")
    add("--preset", choices=("default", "paper"), help="paper: gaga or bb as published")
    add("--solver", metavar="NAME", help="for auto, bb and kkt (highs); see frndp solvers")
    add("--solver-option", type=key_value, action="append", metavar="KEY=VALUE", help="repeatable")
    if method in (None, "bb"):
        add("--max-nodes", type=int, metavar="N", help="bb's paper preset: stop after N nodes")
    if method in ("bb", "kkt"):
        return
    add = parser.add_argument_group("gaga and gama").add_argument
    add("--seeds", type=int, metavar="M", help="walks to make")
    add("--paths", type=int, metavar="N", help="paths for each node (25)")
    add("--sampler", choices=_SAMPLERS, help="where paths come from (neal)")
    add("--seed-sampler", choices=_SAMPLERS, help="the same, for the seeds only")
    add("--basis-sampler", choices=_SAMPLERS, help="the same, for the Graver basis only")
    add("--samples", type=int, metavar="N", help="reads for each node (1000)")
    add("--sweeps", type=int, metavar="N", help="of each read (100)")
    add("--bias", type=float, metavar="B", help="towards fast links; the paper has 0 (0.1)")
    add("--one-outgoing", action="store_true", help="at most one link out of a node, in the QUBO")
    add("--no-descent", dest="descent", action="store_false", help="skip steepest descent")
    add("--chain-strength", type=float, metavar="J", help="dwave")
    add("--anneal-time", type=float, metavar="US", help="dwave, in microseconds")
    add("--pool", metavar="FILE", help="reuse the paths in this file, and save new ones to it")
    add(
        "--inner-tolerance",
        type=tolerance,
        metavar="T",
        help="paper preset: a number or off (0.001)",
    )
    add("--normalise", "--normalize", action="store_true", help="paper preset: scale demand to 100")
    add(
        "--without",
        type=comma_list,
        metavar="NAMES",
        help="default preset: ingredients to leave out",
    )


def add_outputs(parser: Parser, *, out: str | None = "FILE", maps: bool = True) -> None:
    """Add the flags for output files.

    ``out`` is what the help calls the value of ``--out``, or None to leave that flag out. ``maps``
    adds the outputs that only a single plan has.
    """
    add = parser.add_argument_group("output").add_argument
    if out:
        add("--out", metavar=out, help="the result as JSON" if maps else "a folder for the results")
    add("--report", metavar="FILE.html", help="a page with a map, which works offline")
    add("--plot", metavar="FILE", help="a figure: .png, .svg or .pdf")
    add("--details", action="store_true", help="follow the short summary with all the rest")
    if maps:
        add("--sheet", metavar="FILE.html", help="the corridors, to print for a road crew")
        add("--geojson", metavar="FILE", help="roads and sites for a GIS")
        add("--geopackage", "--gpkg", metavar="FILE.gpkg", help="the same as two layers")
        add("--tables", metavar="DIR", help="CSV tables")
