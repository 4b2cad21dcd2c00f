"""This module adds summaries, tables and maps to the stored fields of a result."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from models.runtime import result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

File = str | os.PathLike[str]


class Result(result.Result):
    """A result holds a design with its evaluation and proof.

    It also holds its instances, so that its file alone can be mapped and reported. A result without
    a design has None or an empty list in the fields that describe one.

    Attributes
    ----------
    status : {"optimal", "feasible", "infeasible", "unknown"}
        ``optimal`` means that the proven gap is within the one asked for, and ``feasible`` that it
        is wider or that there is none. ``infeasible`` is proven. ``unknown`` means that there is
        neither a design nor a proof.
    message : str
        Why there is no design, why a bound was withheld, or why no lane pays.
    objective : float or None
        The declared objective of the design, which by default is the total evacuation time.
    lower_bound : float or None
        A value that no design is under, if one was proven.
    gap : float or None
        The proven relative gap, ``1 - lower_bound / objective``.
    equilibrium_gap : float or None
        The share of the total time that evacuees could still save by switching paths.
    evacuation_time : float or None
        The total evacuation time, whatever the objective.
    objective_parts : dict
        The terms of an objective other than the evacuation time, by name. They add up to it.
    variables : dict
        The values of an edited model's own variables, by name.
    edits : list of str
        The parts of the model that were read as edited.
    nothing_reserved, shortest_paths : float or None
        The evacuation time with no lanes reserved, and with the lanes of each target's fastest
        route. Each is None if that design strands evacuees, or if time ran out.
    cooperative : float or None
        The evacuation time under this design if evacuees cooperate, where it was found.
    objective_before : float or None
        With responders in traffic, the objective with nothing reserved, whatever the rules say.
    mean_round_trip, worst_round_trip : float or None
        The responders' round trips in traffic: their mean by priority, and the longest. Means
        combine over scenarios as the objective says. Each is None if there is no target, or one
        has no legal round trip.
    mean_round_trip_before, worst_round_trip_before : float or None
        The same with nothing reserved.
    method : str
        The method's name, or ``"evaluate"``.
    seed : int or None
        The seed of the search.
    seconds : float
        The wall-clock time taken, without a first run's compiling.
    interrupted : bool
        True if a signal or a progress callback ended the search.
    settings : dict
        The rules, limits and options in force. ``opened`` lists the minor roads that the rules
        or the responders called for, and ``parameters`` holds any changed parameters by group.
    details : dict
        The method's own figures, such as nodes, seeds and basis sizes.
    versions : dict
        The versions of Python and of the main packages.
    instance_hash : str
        A SHA-256 of everything in the instances that a solution depends on.
    history : list
        A row of seconds, objective and bound for each step of the search's progress.
    reserved : list of ReservedRow
        The reserved roads.
    routes : list of RouteRow
        Each target's route. With several scenarios, it is the slowest one.
    round_trips : list of RoundTripRow
        Each target's fastest ways in traffic, with the plan and with nothing reserved. With several
        scenarios, they are those of its slowest one.
    weakest_road : WeakestRoadRow or None
        The road whose loss harms responders most, if they keep to lanes.
    critical_roads : list of CriticalRoadRow
        Under ``backup``, the roads that no plan has a way round.
    scenarios : list of ScenarioRow
        The evacuation in each scenario.
    flows : list of FlowRow
        The evacuee flow on each link, in the first scenario.
    instances : tuple of Instance
        The scenarios.

    Examples
    --------
    >>> import frndp
    >>> plan = frndp.solve("four-node")
    >>> round(plan.objective, 1), round(plan.nothing_reserved, 1)
    (246.7, 213.3)
    >>> [(road["from"], road["to"]) for road in plan.reserved]
    [(0, 1), (1, 3)]
    """

    def summary(self, details: bool = False, *, beside: result.Result | None = None) -> str:
        """Return the text that the command line prints.

        Parameters
        ----------
        details : bool, default False
            Add all that the result holds, in plain words and with more digits.
        beside : Result, optional
            A plan to set this one against, such as the plan that it is an edit of.

        Returns
        -------
        str
            The verdict, the main figures beside nothing reserved, the proof with its rules, and
            any warnings. Without details, that is at most 15 lines.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> print(plan.summary())
        four-node: ...costs evacuees 16% more time...
        >>> print(plan.summary(details=True))
        four-node: ...Total time 246.7...
        """
        from frndp.reports.terminal import summary_text

        return summary_text(self, details=details, beside=beside)

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """Return the result's tables as data frames.

        Returns
        -------
        dict of pandas.DataFrame
            The tables ``corridors``, ``control_points``, ``bottlenecks``, ``reserved``,
            ``routes``, ``links``, ``scenarios`` and ``history``, by name. ``round_trips``,
            ``scenario_routes``, ``scenario_round_trips``, ``critical_roads`` and ``variables`` are
            added where there are any.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.to_frames()["reserved"]["to"].tolist()
        [1, 3]
        """
        import pandas as pd

        from frndp.reports.tables import result_tables

        return {name: pd.DataFrame(columns) for name, columns in result_tables(self).items()}

    def save_tables(self, folder: File) -> None:
        """Write the tables of :meth:`to_frames` as CSV files.

        Parameters
        ----------
        folder : str or path
            The folder, which gets a file for each table.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.save_tables("tables")
        """
        from frndp.reports.tables import result_tables, write_tables

        write_tables(result_tables(self), folder)

    def to_geojson(self) -> dict[str, Any]:
        """Return the plan as GeoJSON.

        Returns
        -------
        dict
            A feature collection with a line for each road, and a point for each exit, entry point,
            target and hospital.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.to_geojson()["type"]
        'FeatureCollection'
        """
        from frndp.reports.geojson import feature_collection

        return feature_collection(self)

    def save_geojson(self, path: File) -> None:
        """Write the features of :meth:`to_geojson` to a file.

        Parameters
        ----------
        path : str or path
            The GeoJSON file to write.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.save_geojson("plan.geojson")
        """
        from frndp.reports.geojson import write_geojson

        write_geojson(self, path)

    def save_geopackage(self, path: File) -> None:
        """Write the features of :meth:`to_geojson` as the layers ``roads`` and ``sites``.

        Parameters
        ----------
        path : str or path
            The ``.gpkg`` file to write. All the layers of an existing one are replaced.

        Raises
        ------
        UnsupportedError
            If the extra ``gis`` is not installed.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.save_geopackage("plan.gpkg")
        """
        from frndp.reports.geopackage import write_geopackage

        write_geopackage(self, path)

    def save_report(self, path: File) -> None:
        """Write one HTML page with the summary, a map and tables. It works offline.

        Parameters
        ----------
        path : str or path
            The HTML file to write.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.save_report("plan.html")
        """
        from frndp.reports.page import write_page

        write_page(path, [self])

    def save_sheet(self, path: File) -> None:
        """Write a page for a road crew, with maps, the corridors and the control points.

        Parameters
        ----------
        path : str or path
            The HTML file to write.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> plan.save_sheet("sheet.html")
        """
        from frndp.reports.sheet import write_sheet

        write_sheet(self, path)

    def plot(
        self, path: File | None = None, *, ax: Axes | None = None, scenario: int = 0
    ) -> Figure:
        """Draw the reserved roads, the sites and the evacuee load with Matplotlib.

        Parameters
        ----------
        path : str or path, optional
            A ``.png``, ``.svg`` or ``.pdf`` file to save the figure to.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.
        scenario : int, default 0
            The number of the scenario whose load is drawn.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the map.

        Examples
        --------
        >>> import frndp
        >>> plan = frndp.evaluate("four-node", [(0, 1), (1, 3)])
        >>> figure = plan.plot("plan.svg")
        """
        from frndp.reports.figures import plan_figure, write_figure

        return write_figure(plan_figure(self, ax, scenario), path)

    def _repr_html_(self) -> str:
        from frndp.reports.page import notebook_html

        return notebook_html(self)
