"""This module writes a plan, or several that are compared, as one self-contained HTML page."""

import base64
import io
import os
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from frndp.reports.layout import flat
from frndp.reports.network_data import network_data
from frndp.reports.openings import plan_openings, prose, short_label, short_name
from frndp.reports.plan_data import plan_data, stress_data
from frndp.reports.roads import LOAD_CLASSES, RoadView, is_in_traffic
from frndp.reports.stress import Tested, worst_loss
from frndp.reports.summary import headline, objective_title, short_caveat, statements
from frndp.reports.templates import map_page_parts, render
from frndp.reports.tradeoffs import Chart, caveats, chart_of
from frndp.reports.words import without_flags
from instances.formats.files import write_text
from models.runtime.result import Result

_SCRIPTS = ("plan_layers", "trips", "design", "editor", "plan_folds", "page")


class Compared(Protocol):
    """This protocol lists what the page needs of a ``Comparison``."""

    @property
    def results(self) -> Mapping[str, Result]:
        """Return the results by label."""

    @property
    def kind(self) -> str:
        """Return "compare" or "tradeoff"."""

    @property
    def refusals(self) -> Mapping[str, str]:
        """Return the reason why each method that did not run was refused."""

    def table(self) -> dict[str, list[Any]]:
        """Return the overview as columns, with a row for each result."""


def write_page(
    path: str | os.PathLike[str],
    results: list[Result],
    comparison: Compared | None = None,
    stress: Tested | None = None,
) -> None:
    """Write the page of one result, with any stress test of it, or the page of a comparison."""
    labelled = dict(comparison.results) if comparison else {"this plan": results[0]}
    plans = {label: plan for label, plan in labelled.items() if plan.objective is not None}
    first = next(iter((plans or labelled).values()))
    picture = flat(first.instance)
    chart = chart_of(labelled, comparison.kind) if comparison and plans else None
    shown, other = _first_choice(list(plans), chart)
    histories = _histories(plans, is_race=comparison is not None and chart is None)
    refusals = comparison.refusals.items() if comparison else ()
    remarks = [*(f"{label} did not run: {why}" for label, why in refusals), *caveats(results)]
    openings = plan_openings(labelled, remarks)
    if stress:
        openings = [one._replace(finding=worst_loss(stress)) for one in openings]
    data = None
    if plans:
        data = {
            "network": network_data(first.instance, picture),
            "plans": [
                plan_data(RoadView(plan))
                | {"label": label, "name": short_label(label), "history": histories.get(label, [])}
                for label, plan in plans.items()
            ],
            "shown": shown,
            "other": other,
            "loadClasses": [
                {"label": label, "colour": colour, "width": width}
                for _, label, colour, width in LOAD_CLASSES
            ],
            "chart": chart and _chart(chart, list(plans)),
            "objectiveTitle": objective_title(results),
            "overview": comparison and _overview(comparison),
            "stress": stress and stress_data(stress),
        }
    page = render(
        "page.html",
        title=" + ".join(instance.name for instance in first.instances),
        name=short_name(first.instances),
        openings=openings,
        first_key=f"{shown}" if other is None else f"{shown}-{other}",
        shown=shown,
        comparison=comparison,
        chart=chart,
        details=[(headline(plan), _details(plan)) for plan in (plans or labelled).values()],
        n_plans=len(plans),
        has_history=bool(histories),
        stress=stress,
        stress_notes=prose(stress.notes) if stress else [],
        result=first,
        notes=prose(first.instance.notes),
        is_in_traffic=is_in_traffic(first),
        map_note=picture.note if not first.instance.has_coordinates else "",
        caveat=short_caveat(first),
        **map_page_parts(data, _SCRIPTS, has_charts=bool(chart or histories)),
    )
    write_text(path, page)


def _first_choice(labels: list[str], chart: Chart | None) -> tuple[int, int | None]:
    """Return the positions of the plan that a page opens on, and of any that it is set against.

    A trade-off opens on its balanced plan. Otherwise the second plan is set against the first.
    """
    if chart and chart.balanced is not None:
        return labels.index(chart.balanced), None
    return (1, 0) if len(labels) > 1 else (0, None)


def _details(result: Result) -> list[tuple[str, str]]:
    return [(topic, kept) for topic, text in statements(result) if (kept := without_flags(text))]


def _overview(comparison: Compared) -> dict[str, list[Any]]:
    """Return a comparison's table, whose rows are not called methods if any is a given design."""
    (_, labels), *columns = comparison.table().items()
    is_of_methods = all(result.method != "evaluate" for result in comparison.results.values())
    first = "method" if is_of_methods and comparison.kind == "compare" else "plan"
    return {first: labels} | dict(columns)


def _chart(chart: Chart, labels: list[str]) -> dict[str, Any]:
    """Return a chart's points, each with the position of its plan among ``labels``."""
    points = [
        {
            "plan": labels.index(point.label),
            "x": point.x,
            "y": point.y,
            "text": point.text,
            "isBeaten": point.is_beaten,
        }
        for point in chart.points
    ]
    return {"points": points, "xTitle": chart.x_title, "yTitle": chart.y_title}


def _histories(plans: Mapping[str, Result], is_race: bool) -> dict[str, Any]:
    """Return the histories to chart: those that moved, or all if searches race on one objective."""
    searches = {label: plan for label, plan in plans.items() if plan.method != "evaluate"}
    return {
        label: plan.history
        for label, plan in searches.items()
        if plan.history and ((is_race and len(searches) > 1) or _shows_progress(plan))
    }


def _shows_progress(result: Result) -> bool:
    """Tell whether the objective or bound moved visibly after the search's first moments."""
    if len(result.history) < 3:
        return False
    seconds, *curves = np.array(result.history, dtype=float).T
    later = seconds >= seconds[0] + 0.02 * np.ptp(seconds)
    later[max(later.argmax() - 1, 0)] = True
    known = (curve[later & ~np.isnan(curve)] for curve in curves)
    has_moved = any(len(curve) and np.ptp(curve) > 1e-3 * abs(curve[-1]) for curve in known)
    return np.ptp(seconds) > 0.2 and has_moved


def notebook_html(result: Any) -> str:
    """Return a result's verdict, map and details as HTML that is small enough for a notebook."""
    image = io.BytesIO()
    if result.objective is not None:
        result.plot().savefig(image, format="png", dpi=90, bbox_inches="tight")
    return render(
        "notebook.html",
        headline=headline(result),
        opening=plan_openings({"this plan": result}, ())[0],
        statements=_details(result),
        picture=base64.b64encode(image.getvalue()).decode(),
    )
