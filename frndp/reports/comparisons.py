"""This module makes the tables of a comparison, and the notes that go with them.

The table of plans says what each plan does. The table of methods is a paper's: it says what each
method reached on each instance, and with what effort.
"""

from collections.abc import Mapping
from typing import Any

from frndp.reports.roads import is_in_traffic
from frndp.reports.rules import rules_in_force
from frndp.reports.searches import (
    Figures,
    Runs,
    counted_runs,
    is_fallback,
    repeated_figures,
    search_cells,
    search_figures,
    with_units_in_cells,
)
from frndp.reports.tradeoffs import chart_of, differences
from frndp.reports.typesetting import Columns, terminal_table
from frndp.reports.words import amount, count
from instances.errors import some
from models.runtime.result import Result

Table = dict[str, list[Any]]
Grid = Mapping[str, Mapping[str, Runs]]  # the runs by instance and method

_FIRST_OF_EFFORT = "to best"  # A table that is too wide for a terminal breaks before this column.


def plan_table(plans: Mapping[str, Result], kind: str) -> Table:
    """Return what each plan does, as ``Comparison.table`` describes."""
    results = plans.values()
    table: dict[str, list[Any]] = {
        "plan" if kind == "tradeoff" else "method": list(plans),
        "status": [result.status for result in results],
    }
    table |= differences(results)
    is_frontier_in_traffic = kind == "tradeoff" and any(map(is_in_traffic, results))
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
    if is_frontier_in_traffic and (chart := chart_of(plans, kind)):
        notes = {point.label: point.note for point in chart.points}
        table["note"] = [notes.get(label, "") for label in plans]
        # The frontier's own two figures come first.
        leading = ("plan", "mean_round_trip", "evacuation_time", "worst_round_trip", "roads")
        table = {name: table[name] for name in leading} | table
    return table


def plan_text(plans: Mapping[str, Result], kind: str) -> str:
    """Set the table of plans for a terminal."""
    labels, *figures = (
        {
            name.replace("_percent", " %").replace("_", " "): [
                cell if isinstance(cell, str) else amount(cell) for cell in cells
            ]
        }
        for name, cells in plan_table(plans, kind).items()
    )
    return terminal_table(labels, figures)


def run_table(grid: Grid) -> Table:
    """Return a row of figures for each single run."""
    return _columns(
        [
            {"instance": instance, "method": method, "seed": run.seed}
            | search_figures(run)
            | {"interrupted": run.interrupted}
            for instance, method, runs in _rows(grid)
            for run in runs
        ]
    )


def method_table(grid: Grid) -> Table:
    """Return a row of figures for each instance and method, over its runs."""
    return _columns(
        [
            {"instance": instance, "method": method} | repeated_figures(runs)
            for instance, method, runs in _rows(grid)
        ]
    )


def _rows(grid: Grid) -> list[tuple[str, str, Runs]]:
    return [
        (instance, method, runs)
        for instance, by_method in grid.items()
        for method, runs in by_method.items()
    ]


def _columns(rows: list[Figures]) -> Table:
    return {name: [row[name] for row in rows] for name in rows[0]}


def is_repeated(grid: Grid) -> bool:
    """Tell whether any method ran more than once on an instance."""
    return any(len(runs) > 1 for *_, runs in _rows(grid))


def method_cells(grid: Grid, *, narrow: bool = False) -> tuple[Columns, Columns]:
    """Format the table of methods, and return its columns of names and of figures.

    A ``narrow`` table has its units in the cells.
    """
    has_repeats = is_repeated(grid)
    names = []
    figures = []
    for instance, method, runs in _rows(grid):
        names.append({"instance": instance, "method": method})
        cells = {"runs": str(len(counted_runs(runs)))} if has_repeats else {}
        cells |= search_cells(repeated_figures(runs), is_repeated=has_repeats)
        figures.append(with_units_in_cells(cells) if narrow else cells)
    return _columns(names), _columns(figures)


def method_text(grid: Grid, *, names_instances: bool) -> str:
    """Set the table of methods for a terminal."""
    names, figures = method_cells(grid, narrow=True)
    if not names_instances:
        names = {"method": names["method"]}
    columns = list(figures.items())
    split = list(figures).index(_FIRST_OF_EFFORT)
    return terminal_table(names, [dict(columns[:split]), dict(columns[split:])])


def method_notes(grid: Grid) -> list[str]:
    """Say what a reader needs to know of the table of methods."""
    notes = []
    if is_repeated(grid):
        notes.append(
            "Best, mean and sd are of the runs' objectives, and sd is the standard deviation as a "
            "share of the mean. The other figures are means."
        )
    for instance, method, runs in _rows(grid):
        row = _row_name(grid, instance, method)
        figures = repeated_figures(runs)
        if figures["runs"] < len(runs):
            notes.append(f"{row}: a run that was interrupted is left out of the figures.")
        elif any(run.interrupted for run in runs):
            notes.append(f"{row} was interrupted.")
        if fallbacks := sum(map(is_fallback, runs)):
            notes.append(
                f"{row} found no plan in {count(fallbacks, 'run')}; the shortest-path lanes that "
                "stand in for it there are left out of the figures."
            )
        has_bound = [search_figures(run)["bound"] is not None for run in counted_runs(runs)]
        for what, number in (("a plan", figures["plans"]), ("a bound", sum(has_bound))):
            if 0 < number < figures["runs"]:
                notes.append(f"{row} found {what} in only {number} of {figures['runs']} runs.")
    return notes


def _row_name(grid: Grid, instance: str, method: str) -> str:
    return method if len(grid) == 1 else f"{method} on {instance}"


def messages(grid: Grid) -> list[str]:
    """List the runs' own messages. Runs of one row that say the same are listed once."""
    return [
        f"{_row_name(grid, instance, method)}: {message}"
        for instance, method, runs in _rows(grid)
        for message in dict.fromkeys(run.message for run in runs)
        if message
    ]


def scenario_notes(grid: Grid) -> list[str]:
    """Say so if all the instances that were given became the scenarios of one problem."""
    scenarios = _rows(grid)[0][2][0].instances
    if len(grid) > 1 or len(scenarios) == 1:
        return []
    return [
        f"The {count(len(scenarios), 'instance')} ({some(one.name for one in scenarios)}) were "
        "taken as scenarios that share one plan; --separate gives each its own rows."
    ]


def shared_rules(grid: Grid) -> list[str]:
    """Return a sentence on the rules that all the runs kept, if there are any."""
    first, *others = [rules_in_force(run) for *_, runs in _rows(grid) for run in runs]
    common = [rule for rule in first if all(rule in rules for rules in others)]
    return [f"Rules: {'; '.join(common)}."] if common else []
