"""This module formats numbers, names and tables for people to read."""

import decimal
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from instances import Instance
from instances.places import Places, is_from_a_map, name_nodes
from instances.types import Id
from instances.units import per_hour
from models.runtime.result import Result, Row

_FLAG = re.compile(r"(?<![^\s(])--[a-z]")
_LONGEST_NAME = 28
_MOST_MINUTES = 100  # A longer time is given in hours.


def amount(value: float | None) -> str:
    """Format a number to four significant digits, or as a whole number from 1,000 on."""
    if value is None:
        return "-"
    if value == 0 or abs(value) >= 1000:
        return f"{value:,.0f}" if abs(value) < 1e15 else f"{value:.4g}"
    return f"{value:.4g}"


def rough(value: float, digits: int | None = None) -> str:
    """Round a number as a person would: to two significant digits, or three from 100 on."""
    digits = digits or (3 if abs(value) >= 100 else 2)
    return amount(float(f"{value:.{digits}g}"))


def duration(time: float, unit: str | None, beside: float | None = None) -> str:
    """Format a time roughly, in whichever of seconds, minutes and hours suits it.

    It takes the unit of a longer time that it stands ``beside``, unless that is over twice as
    long. A time in an unknown unit is left in that unit.
    """
    if not (hour := per_hour(unit)):
        return f"{rough(time, 3)} {unit or ''}".rstrip()
    minutes = 60 * time / hour
    scale = 60 * beside / hour if beside and time < beside <= 2 * time else minutes
    if 0 < scale < 1:
        return f"{rough(60 * minutes)} s"
    return f"{rough(minutes)} min" if scale < _MOST_MINUTES else f"{rough(minutes / 60)} h"


def percent(share: float) -> str:
    """Format the size of a share roughly, as in "3.6%" or "22%". Only all of it is "100%"."""
    size = abs(100 * share)
    if 99.5 <= size < 100:
        return "over 99%"
    return f"{size:.1f}%" if size < 9.95 else f"{rough(size)}%"


def count(number: int, noun: str) -> str:
    """Format a number with its noun, as in "1 road" or "2 roads"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent_up(share: float, decimals: int = 2) -> str:
    """Format a share as a percentage, rounded up so that a claim of "at most" stays true."""
    return f"{math.ceil(share * 100 * 10**decimals - 1e-9) / 10**decimals:,.{decimals}f}%"


def rounded(value: float, *, up: bool) -> str:
    """Format a number to six significant digits, rounded in one direction.

    Round up so that a limit typed from the text can be met, and down for a lower bound.
    """
    with decimal.localcontext(
        prec=6, rounding=decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR
    ):
        return f"{float(+decimal.Decimal(f'{value:.11g}')):g}"


def against(value: float, baseline: float) -> str:
    """Compare a value with a baseline in words, as in "12.0% more than"."""
    if abs(value - baseline) <= 1e-7 * baseline or not baseline:
        return "the same as" if value <= baseline * (1 + 1e-7) else "more than"
    share = value / baseline - 1
    if abs(share) < 5e-6:
        return "about the same as"
    digits = 1 if abs(share) >= 0.01 else 3
    return f"{abs(share):,.{digits}%} {'more' if share > 0 else 'less'} than"


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Format a table as plain text, with its columns padded to line up."""
    lines = [header, *rows]
    widths = [max(len(line[k]) for line in lines) for k in range(len(header))]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def time_unit(result: Result) -> str:
    """Return the unit of time with a space before it, or "" if it is unknown."""
    return f" {result.instance.time_unit}" if result.instance.time_unit else ""


def distance(network: Instance, length: float) -> str:
    """Format a length with its unit. Metres are rounded, and become kilometres from 1,000 on."""
    if network.length_unit == "m" and length >= 1000:
        return f"{length / 1000:,.1f} km"
    if network.length_unit == "m" and length >= 1:
        return f"{round(length, -1 if length >= 100 else 0):,.0f} m"
    return f"{amount(length)} {network.length_unit or 'units of length'}"


def node_names(network: Instance, ids: Iterable[Id], most: int = 12) -> str:
    """Name up to ``most`` nodes that are given by id, and count the rest."""
    nodes = np.array([network.node_index[node] for node in ids], dtype=int)
    return name_nodes(network, nodes, most)


def road_name(network: Instance, road: Row) -> str:
    """Name the road of a record that has the key ``link``."""
    return Places(network).link(network.link_index[road["link"]])


def short_road_name(network: Instance, link: int) -> str:
    """Name a link's road in a few words, for a warning of one line."""
    places = Places(network)
    name = network.link_names[link]
    if not is_from_a_map(network):
        name = name or f"road {places.link(link)}"
    elif not name:
        name = f"a road by {places.at(network.head[link]).removeprefix('near ')}"
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3].rstrip()}..."


def sentence(text: str) -> str:
    """Give a text a capital letter and a full stop, on one line."""
    text = " ".join(text.split())
    return f"{text[:1].upper()}{text[1:]}{'' if text.endswith('.') else '.'}"


def shortened(text: str, most: int) -> str:
    """Cut a text to at most so many characters, of which the last three are then dots."""
    return text if len(text) <= most else f"{text[: most - 3]}..."


def without_flags(text: str) -> str:
    """Drop the sentences, and the clauses between semicolons, that name a flag of a command.

    Advice on flags is always written as a sentence or clause of its own, so a page can omit it.
    """
    sentences = []
    for whole in re.split(r"(?<=\.) ", text):
        clauses = whole.removesuffix(".").split("; ")
        if kept := [clause for clause in clauses if not _FLAG.search(clause)]:
            sentences.append("; ".join(kept) + "." * whole.endswith("."))
    return " ".join(sentences)
