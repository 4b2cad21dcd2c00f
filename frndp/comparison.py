"""This module holds the ``Comparison``, which sets results side by side."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from frndp.comparison_folders import file_names, read_folder, write_folder
from frndp.reports import comparisons
from frndp.reports.searches import best_run, counted_runs
from frndp.reports.tradeoffs import caveats, chart_of
from frndp.reports.typesetting import TERMINAL_WIDTH, latex_table, markdown_table
from frndp.reports.words import count
from frndp.result import File, Result
from instances import InputError
from instances.formats.files import check_writable, write_csv, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Comparison:
    """A comparison holds several results on one network, or on each of several instances.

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
    rows : dict of (str, str), optional
        For each label, the names of its instance and its method. Results with the same two names
        are repeats, and a label with no result did not run. By default, all results are on one
        instance, and each label names a method.
    skipped : int, default 0
        The number of runs that were not made because the comparison was interrupted.

    Raises
    ------
    InputError
        If there are no results, or those of one instance are not all on the same network.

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
    rows: dict[str, tuple[str, str]] = field(default_factory=dict)
    skipped: int = 0

    def __post_init__(self) -> None:
        if self.rows and (missing := self.results.keys() - self.rows.keys()):
            raise InputError(f"a comparison's rows do not say whose result {min(missing)} is")
        grid = self._grid()
        if not grid or not all(map(_share_a_network, grid.values())):
            raise InputError("a comparison needs results that are all on the same network")

    def _grid(self) -> dict[str, dict[str, list[Result]]]:
        """Return the results by instance and method."""
        grid: dict[str, dict[str, list[Result]]] = {}
        for label, result in self.results.items():
            instance, method = self._row(label)
            grid.setdefault(instance, {}).setdefault(method, []).append(result)
        return grid

    def _row(self, label: str) -> tuple[str, str]:
        if label in self.rows:
            return self.rows[label]
        return next(iter(self.results.values())).instance.name, label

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
        return comparisons.plan_table(self.results, self.kind)

    def runs(self) -> dict[str, list[Any]]:
        """Return what each single run reached, and the time and work that it took.

        Returns
        -------
        dict of list
            The columns ``instance``, ``method``, ``seed``, ``status``, ``objective``, ``bound``,
            ``gap_percent``, ``seconds_to_best``, ``seconds``, ``equilibria``, ``nodes``, ``seeds``,
            ``basis_size``, ``inner_basis_size`` and ``interrupted``. A figure that does not apply
            to a method, or that an older file lacks, is None.

        Examples
        --------
        >>> import frndp
        >>> runs = frndp.compare("four-node", ["gaga"], repeats=2, seeds=3).runs()
        >>> runs["seed"], runs["seeds"], runs["nodes"]
        ([0, 1], [3, 3], [None, None])
        """
        return comparisons.run_table(self._grid())

    def statistics(self) -> dict[str, list[Any]]:
        """Return a paper's table, with a row for each instance and method.

        A run that was interrupted is left out, unless its row has no other.

        Returns
        -------
        dict of list
            The columns ``instance``, ``method`` and the best ``status``; the numbers of ``runs``,
            of those with ``plans`` and of those proven ``optimal``; the ``best`` objective, the
            ``mean`` and the sample's standard deviation ``sd``; and the columns of :meth:`runs`
            from ``bound`` to ``inner_basis_size``, as means over the runs that have them.

        Examples
        --------
        >>> import frndp
        >>> table = frndp.compare("four-node", ["enumerate", "bb"], repeats=2).statistics()
        >>> table["method"], table["optimal"], [round(mean) for mean in table["mean"]]
        (['enumerate', 'bb'], [2, 2], [247, 247])
        """
        return comparisons.method_table(self._grid())

    def summary(self, *, details: bool = False) -> str:
        """Return the text that the command line prints.

        Parameters
        ----------
        details : bool, default False
            Show both :meth:`statistics` and :meth:`table`. Otherwise, what :func:`compare` made
            shows the first, and any other comparison the second.

        Returns
        -------
        str
            The table, followed by any messages, refusals, caveats and shared rules.

        Examples
        --------
        >>> import frndp
        >>> comparison = frndp.compare("four-node", ["enumerate", "bb"])
        >>> print(comparison.summary())
        method     objective    bound    gap  to best ...
        """
        shows_methods = details or bool(self.rows)
        tables = []
        if shows_methods:
            instances = {instance for instance, _ in self.rows.values()}
            tables.append(comparisons.method_text(self._grid(), names_instances=len(instances) > 1))
        if details or not self.rows:
            tables.append(comparisons.plan_text(self.results, self.kind))
        notes = [
            textwrap.fill(note, TERMINAL_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for note in self._notes(on_methods=shows_methods)
        ]
        return "\n".join(["\n\n".join(tables), *notes])

    def _notes(self, *, on_methods: bool) -> list[str]:
        """List what is said below a table."""
        grid = self._grid()
        notes = comparisons.messages(grid)
        notes += [f"{label} did not run: {reason}" for label, reason in self.refusals.items()]
        if on_methods:
            notes += comparisons.method_notes(grid)
        if self.skipped:
            notes.append(f"The comparison was ended with {count(self.skipped, 'run')} still to go.")
        notes += comparisons.scenario_notes(grid) if self.rows else caveats(self.results.values())
        return notes + comparisons.shared_rules(grid)

    def plot(self, path: File | None = None) -> Figure:
        """Draw the frontier of a trade-off, or else each run's objective and bound against time.

        Each instance has a panel. Results whose objectives do not compare are drawn by round trip
        and evacuation time.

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

        chart = None if self.rows else chart_of(self.results, self.kind)
        figure = figures.tradeoff_figure(chart) if chart else history_figure(self._grid())
        return figures.save_figure(figure, path)

    def save_report(self, path: File) -> None:
        """Write one HTML page on which each plan can be chosen.

        Of repeated runs, the page shows each method's best. With several instances, it has a
        paper's table and the plot instead, and links to such a page for each instance. Those go
        into a folder beside it: ``NAME-pages`` for ``NAME.html``.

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
        from frndp.reports.contents import write_contents
        from frndp.reports.page import write_page

        grid = self._grid()
        if len(grid) == 1:
            shown = self._best_runs(*grid)
            write_page(path, list(shown.results.values()), shown)
            return
        folder = Path(path).with_name(f"{Path(path).stem}-pages")
        check_writable(folder, folder=True)
        pages = {instance: folder / name for instance, name in file_names(grid, ".html").items()}
        for instance, page in pages.items():
            self._best_runs(instance).save_report(page)
        write_contents(path, grid, self._notes(on_methods=True), pages)

    def _best_runs(self, instance: str) -> Comparison:
        """Return the comparison of each method's best run on one instance."""
        if not self.rows:
            return self
        results = {}
        for method, runs in self._grid()[instance].items():
            best = cast(Result, best_run(counted_runs(runs)))
            results[method if len(runs) == 1 else f"{method}, best of {len(runs)}"] = best
        refusals = {
            self._row(label)[1]: reason
            for label, reason in self.refusals.items()
            if self._row(label)[0] == instance
        }
        return Comparison(results, self.kind, refusals)

    def save(self, folder: File) -> None:
        """Write a result file for each plan, the table, the plot, and an index for :meth:`load`.

        A comparison of methods also gets :meth:`runs` as ``runs.csv``, and :meth:`statistics` as
        ``table.csv``, ``table.md`` and ``table.tex``.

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
        write_folder(folder, {entry.name: getattr(self, entry.name) for entry in fields(self)})
        write_csv(Path(folder, f"{self.kind}.csv"), self.table())
        if self.kind == "compare":
            write_csv(Path(folder, "runs.csv"), self.runs())
            write_csv(Path(folder, "table.csv"), self.statistics())
            names, figures = comparisons.method_cells(self._grid())
            notes = self._notes(on_methods=True)
            write_text(Path(folder, "table.md"), markdown_table(names, figures, notes))
            write_text(Path(folder, "table.tex"), latex_table(names, figures, notes))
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
        return cls(**read_folder(folder))


def _share_a_network(by_method: dict[str, list[Result]]) -> bool:
    networks = [run.instance for runs in by_method.values() for run in runs]
    return len({(one.node_ids, one.tail.tobytes(), one.head.tobytes()) for one in networks}) == 1
