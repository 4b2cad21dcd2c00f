"""This module holds ``compare``, and the ``Comparison`` that sets results side by side."""

from __future__ import annotations

import json
import os
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from frndp.api import solve
from frndp.arguments import make_problem
from frndp.keywords import MethodName, Number, ProblemSource, SearchKeywords
from frndp.methods import find_method
from frndp.reports.roads import is_in_traffic
from frndp.reports.rules import rules_in_force
from frndp.reports.tradeoffs import caveats, chart_of, differences
from frndp.reports.words import amount, text_table
from frndp.result import File, Result
from instances import InputError, OptionError, UnsupportedError
from instances.errors import InputWarning
from instances.formats.files import check_writable, read_text, write_csv, write_text
from models.runtime.interrupts import catching_signals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_INDEX = "comparison.json"
_KINDS = ("compare", "tradeoff")


@dataclass(frozen=True)
class Comparison:
    """A comparison holds several results on one network.

    :func:`compare` and :func:`tradeoff` return one. Make one yourself to compare results that you
    already have.

    Parameters
    ----------
    results : dict of Result
        The results by label.
    kind : {"compare", "tradeoff"}, default "compare"
        Whether the results are those of several methods, or the plans of a frontier.
    refusals : dict of str, optional
        For each method that did not run, the reason why.

    Raises
    ------
    InputError
        If there are no results, or they are not all on the same network.

    Examples
    --------
    >>> import frndp
    >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
    >>> direct = frndp.evaluate("four-node", [(0, 3)])
    >>> frndp.Comparison({"direct": direct, "round": plan}).table()["roads"]
    [1, 2]
    """

    results: dict[str, Result]
    kind: str = "compare"
    refusals: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        networks = {
            (network.node_ids, network.tail.tobytes(), network.head.tobytes())
            for network in (result.instance for result in self.results.values())
        }
        if len(networks) != 1:
            raise InputError("a comparison needs results that are all on the same network")

    def table(self) -> dict[str, list[Any]]:
        """Return the results' main figures as a table.

        Returns
        -------
        dict of list
            A column for each figure, with a row for each result. The columns are ``method`` (or
            ``plan``), ``status``, ``objective`` if that is more than the evacuation time,
            ``evacuation_time``, ``lower_bound``, ``gap_percent``, ``worst_response`` and
            ``mean_response`` if any result is on lanes, ``mean_round_trip`` and
            ``worst_round_trip`` if any has them, ``roads`` and ``seconds``. Where the results
            differ in ``responders``, ``lanes``, ``delay`` or ``response_weight``, that is a column
            too. A trade-off in traffic always has the weight, and a ``note`` that marks the plan
            with nothing reserved and the balanced one.

        Examples
        --------
        >>> import frndp
        >>> comparison = frndp.compare("four-node", ["enumerate", "bb"])
        >>> comparison.table()["status"]
        ['optimal', 'optimal']
        """
        results = self.results.values()
        table: dict[str, list[Any]] = {
            "plan" if self.kind == "tradeoff" else "method": list(self.results),
            "status": [result.status for result in results],
        }
        table |= differences(results)
        is_frontier_in_traffic = self.kind == "tradeoff" and any(map(is_in_traffic, results))
        if is_frontier_in_traffic:
            table["response_weight"] = [plan.settings.get("response_weight") for plan in results]
        if any(result.objective_parts for result in results):
            table["objective"] = [result.objective for result in results]
        table |= {
            "evacuation_time": [result.evacuation_time for result in results],
            "lower_bound": [result.lower_bound for result in results],
            "gap_percent": [None if result.gap is None else 100 * result.gap for result in results],
        }
        if not all(map(is_in_traffic, results)):
            responses = [result.response_times for result in results]
            table["worst_response"] = [max(times, default=None) for times in responses]
            table["mean_response"] = [sum(one) / len(one) if one else None for one in responses]
        if any(result.round_trips or is_in_traffic(result) for result in results):
            table["mean_round_trip"] = [result.mean_round_trip for result in results]
            table["worst_round_trip"] = [result.worst_round_trip for result in results]
        table["roads"] = [len(result.reserved) for result in results]
        table["seconds"] = [round(result.seconds, 1) for result in results]
        if is_frontier_in_traffic and (chart := chart_of(self.results, self.kind)):
            notes = {point.label: point.note for point in chart.points}
            table["note"] = [notes.get(label, "") for label in self.results]
            # The frontier's own two figures come first.
            leading = ("plan", "mean_round_trip", "evacuation_time", "worst_round_trip", "roads")
            table = {name: table[name] for name in leading} | table
        return table

    def summary(self) -> str:
        """Return the text that the command line prints.

        Returns
        -------
        str
            The table, followed by any messages, refusals, caveats and shared rules.

        Examples
        --------
        >>> import frndp
        >>> comparison = frndp.compare("four-node", ["enumerate", "bb"])
        >>> print(comparison.summary())
        method     status   evacuation time ...
        """
        table = self.table()
        rows = [
            [cell if isinstance(cell, str) else amount(cell) for cell in row]
            for row in zip(*table.values(), strict=True)
        ]
        remarks = [
            f"{label}: {result.message}" for label, result in self.results.items() if result.message
        ]
        remarks += [f"{label} did not run: {reason}" for label, reason in self.refusals.items()]
        remarks += caveats(self.results.values())
        first, *others = [rules_in_force(result) for result in self.results.values()] or [[]]
        common = [rule for rule in first if all(rule in rules for rules in others)]
        if common:
            remarks.append(f"Rules: {'; '.join(common)}.")
        header = [name.replace("_percent", " %").replace("_", " ") for name in table]
        return "\n".join([text_table(header, rows), *remarks])

    def plot(self, path: File | None = None) -> Figure:
        """Draw the frontier of a trade-off, or else each method's progress.

        Results whose objectives do not compare are drawn by round trip and evacuation time.

        Parameters
        ----------
        path : str or path, optional
            A ``.png``, ``.svg`` or ``.pdf`` file to save the figure to.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> import frndp
        >>> comparison = frndp.compare("four-node", ["enumerate", "bb"])
        >>> figure = comparison.plot("progress.svg")
        """
        from frndp.reports import figures
        from frndp.reports.histories import history_figure

        chart = chart_of(self.results, self.kind)
        figure = (
            figures.tradeoff_figure(chart)
            if chart
            else history_figure({"": {name: [one] for name, one in self.results.items()}})
        )
        return figures.save_figure(figure, path)

    def save_report(self, path: File) -> None:
        """Write one HTML page on which each plan can be chosen.

        Parameters
        ----------
        path : str or path
            The HTML file to write.

        Examples
        --------
        >>> import frndp
        >>> comparison = frndp.compare("four-node", ["enumerate", "bb"])
        >>> comparison.save_report("comparison.html")
        """
        from frndp.reports.page import write_page

        write_page(path, list(self.results.values()), self)

    def save(self, folder: File) -> None:
        """Write a result file for each plan, the table, the plot, and an index for :meth:`load`.

        Parameters
        ----------
        folder : str or path
            The folder to write them to.

        Examples
        --------
        >>> import frndp
        >>> comparison = frndp.compare("four-node", ["enumerate", "bb"])
        >>> comparison.save("comparison")
        """
        check_writable(folder, folder=True)
        files: dict[str, str] = {}
        for label, result in self.results.items():
            name = re.sub(r"[^\w-]+", "-", label).lower()
            while f"{name}.json" in (*files.values(), _INDEX):
                name += "_"
            files[label] = f"{name}.json"
            result.save(Path(folder, files[label]))
        index = {
            "format_version": FORMAT_VERSION,
            "kind": self.kind,
            "results": files,
            "refusals": self.refusals,
        }
        write_text(Path(folder, _INDEX), json.dumps(index, indent=2) + "\n")
        write_csv(Path(folder, f"{self.kind}.csv"), self.table())
        self.plot(Path(folder, f"{self.kind}.png"))

    @classmethod
    def load(cls, folder: File) -> Comparison:
        """Read a folder that :meth:`save` wrote.

        Parameters
        ----------
        folder : str or path
            The folder to read.

        Returns
        -------
        Comparison
            The comparison, with all its results.

        Raises
        ------
        InputError
            If the index or a result is missing, damaged, or of a newer format version.

        Examples
        --------
        >>> import frndp
        >>> comparison = frndp.compare("four-node", ["enumerate", "bb"])
        >>> comparison.save("comparison")
        >>> list(frndp.Comparison.load("comparison").results)
        ['enumerate', 'bb']
        """
        path = Path(folder, _INDEX)
        try:
            index = json.loads(read_text(path))
            if index["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path}: written by a newer frndp; upgrade to read it")
            if index["kind"] not in _KINDS:  # It names the files that save writes.
                raise InputError(f"{path}: its kind must be {' or '.join(_KINDS)}")
            listed = {label: _listed_file(path, name) for label, name in index["results"].items()}
            results = {label: Result.load(file) for label, file in listed.items()}
            return cls(results, index["kind"], dict(index["refusals"]))
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path}: not the index of a comparison ({error!r})") from None


def _listed_file(index: Path, name: str) -> Path:
    """Return the path of a result that an index lists, if it lies in the index's own folder."""
    file = index.parent / name
    is_inside = Path(os.path.realpath(file)).parent == index.parent.resolve()
    if file.name != name or not is_inside or (file.exists() and not file.is_file()):
        raise InputError(f"{index}: {name!r} is not a file in its folder, and is not followed")
    return file


@catching_signals()
def compare(
    instance: ProblemSource,
    methods: Iterable[MethodName] = ("gaga", "bb"),
    *,
    time_limit: Number | None = 10.0,
    **options: Unpack[SearchKeywords],
) -> Comparison:
    """Run several methods on one problem, each under the same time limit.

    A method that cannot take the problem is listed with its reason, and the rest go on. Ctrl-C or
    SIGTERM ends the method that is running, and skips the rest.

    Parameters
    ----------
    instance : Instance, Source, list of them, or Problem
        The instance or scenarios, as :func:`solve` takes them.
    methods : iterable of str, default ("gaga", "bb")
        Each is a method's name, ``name:paper`` or ``name:solver``, such as ``"kkt:scip"``.
    time_limit : float or None, default 10
        The seconds that each method gets. With None, each has its default.
    **options : SearchKeywords
        Any other keyword of :func:`solve`. Every method gets them all, so an option or a group of
        ``parameters`` must be one that all the methods have.

    Returns
    -------
    Comparison
        The results, labelled as in ``methods``.

    Raises
    ------
    InputError
        If an instance or a design has faults.
    OptionError
        If any method refuses a keyword, or if no method can take the problem.

    Examples
    --------
    >>> import frndp
    >>> comparison = frndp.compare("four-node", ["enumerate", "bb"], max_detour=2)
    >>> {label: round(plan.objective, 1) for label, plan in comparison.results.items()}
    {'enumerate': 246.7, 'bb': 246.7}
    """
    choices = {label: _method_keywords(label) for label in methods}
    problem, others = make_problem(instance, options)
    if others.pop("method", None) is not None:
        message = "compare runs the methods that are listed in methods, and leaves method unused"
        warnings.warn(message, InputWarning, stacklevel=2)
    results = {}
    refusals = {}
    for label, choice in choices.items():
        try:
            results[label] = solve(problem, time_limit=time_limit, **(others | choice))
        except UnsupportedError as error:
            refusals[label] = str(error)
            continue
        if results[label].interrupted:
            break
    if not results:
        lines = [f"{label}: {reason}" for label, reason in refusals.items()]
        raise OptionError("\n".join(lines) or "name a method")
    return Comparison(results, "compare", refusals)


def _method_keywords(label: str) -> dict[str, Any]:
    """Turn ``name``, ``name:paper`` or ``name:solver`` into keywords of ``solve``."""
    method, _, variant = label.partition(":")
    find_method(method, "paper" if variant == "paper" else "default")
    if not variant:
        return {"method": method}
    if variant == "paper":
        return {"method": method, "preset": variant}
    if method not in ("auto", "bb", "kkt"):
        raise OptionError(f"{label}: {method} takes no solver")
    return {"method": method, "solver": variant}
