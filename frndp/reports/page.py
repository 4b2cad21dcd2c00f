"""This module writes a result as one self-contained HTML page.

A user's text reaches the page only escaped, or as data.
"""

import base64
import io
import json
import math
import os
from collections.abc import Mapping
from importlib import resources
from typing import Any, Protocol

import jinja2
import numpy as np
from markupsafe import Markup

from frndp.reports.corridors import Bottleneck, bottlenecks, corridors, in_words
from frndp.reports.layout import Picture, credit, flat, outline
from frndp.reports.roads import (
    COLOURS,
    LOAD_CLASSES,
    SCENARIO_FIGURES,
    RoadView,
    Traffic,
    clearance_of,
    is_in_traffic,
    is_one_sided,
    load_class,
    own_entries,
)
from frndp.reports.round_trips import trips_in
from frndp.reports.stress import Tested, rankings
from frndp.reports.summary import headline, objective_title, statements
from frndp.reports.tradeoffs import Chart, caveats, chart_of
from instances import Instance
from instances.formats.files import write_text
from instances.formats.road_types import is_small
from instances.places import Places, is_from_a_map
from instances.types import Floats
from models.runtime.result import Result, Row

_STRESSED_ROADS = 100
_GRID = 200_000  # Coordinates become whole numbers, which keeps a city's page small.


def _asset(name: str) -> str:
    return resources.files("frndp.reports").joinpath("assets", name).read_text(encoding="utf-8")


def render(template: str, **values: Any) -> str:
    """Fill in a template of the ``assets`` folder, and escape the values."""
    pages = jinja2.Environment(loader=jinja2.FunctionLoader(_asset), autoescape=True)
    return pages.get_template(template).render(**values)


class Compared(Protocol):
    """This protocol lists what the page needs of a ``Comparison``."""

    @property
    def results(self) -> Mapping[str, Result]:
        """Return the results by label."""

    @property
    def kind(self) -> str:
        """Return "compare" or "tradeoff"."""

    def table(self) -> dict[str, list[Any]]:
        """Return the overview as columns, with a row for each result."""


def write_page(
    path: str | os.PathLike[str],
    results: list[Result],
    comparison: Compared | None = None,
    stress: Tested | None = None,
) -> None:
    """Write the page of one result, with any stress test of it, or the page of a comparison."""
    labels = list(comparison.results) if comparison else ["plan"]
    network = results[0].instance
    picture = flat(results[0].instance)
    plans = [
        (label, plan)
        for label, plan in zip(labels, results, strict=True)
        if plan.objective is not None
    ]
    chart = chart_of(comparison.results, comparison.kind) if comparison else None
    is_compared = comparison is not None and chart is None  # by their progress, on one objective
    shown = [label for label, _ in plans]
    opening = shown.index(chart.balanced) if chart and chart.balanced is not None else 0
    data = {
        "chart": chart and _chart(chart, shown),
        "isCompared": is_compared,
        "objectiveTitle": objective_title(results),
        "colours": COLOURS,
        "loadClasses": [
            {"label": label, "colour": colour, "width": width}
            for _, label, colour, width in LOAD_CLASSES
        ],
        "network": network_data(network, picture),
        "plans": [_plan(label, RoadView(result), is_compared) for label, result in plans],
        "opening": opening,
        "overview": comparison and comparison.table(),
        "stress": stress and _stress(network, stress),
    }
    page = render(
        "page.html",
        title=" + ".join(instance.name for instance in results[0].instances),
        comparison=comparison,
        chart=chart,
        caveats=caveats(results),
        plans=[(label, headline(plan), statements(plan)) for label, plan in plans]
        or [(labels[0], headline(results[0]), statements(results[0]))],
        has_design=bool(plans),
        has_history=any(
            plan.history and (is_compared or _shows_progress(plan)) for _, plan in plans
        ),
        opening=opening,
        stress=stress,
        result=results[0],
        is_in_traffic=is_in_traffic(results[0]),
        is_one_sided=is_one_sided(results[0]),
        map_note=picture.note if not network.has_coordinates else "",
        **page_parts(
            data, ("tables", "lettering", "map", "charts", "page"), has_charts=bool(plans)
        ),
    )
    write_text(path, page)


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


def style() -> Markup:
    """Return the style sheet that all pages share."""
    return Markup(_asset("page.css"))


def page_parts(data: Any, scripts: tuple[str, ...], has_charts: bool = True) -> dict[str, Any]:
    """Return the style, scripts and data that a template puts into its page."""
    from plotly.offline import get_plotlyjs

    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return {
        "style": style(),
        "library": Markup(get_plotlyjs() if has_charts else ""),
        "scripts": [Markup(_asset(f"{name}.js")) for name in scripts],
        "data": Markup(text.replace("<", "\\u003c")),
    }


def notebook_html(result: Any) -> str:
    """Return a result's summary and map as HTML that is small enough to keep in a notebook."""
    image = io.BytesIO()
    if result.objective is not None:
        result.plot().savefig(image, format="png", dpi=90, bbox_inches="tight")
    picture = base64.b64encode(image.getvalue()).decode()
    return render(
        "notebook.html", headline=headline(result), statements=statements(result), picture=picture
    )


def _short(values: Floats) -> list[float | None]:
    """Round values to four significant digits, and replace NaN with None."""
    rounded = (float(f"{value:.4g}") for value in values.tolist())
    return [None if math.isnan(v) else int(v) if v.is_integer() else v for v in rounded]


def on_grid(values: Floats) -> list[Any]:
    """Convert a picture's coordinates to the whole numbers that a page stores."""
    return list(np.round(values * _GRID).astype(int).tolist())


def network_data(network: Instance, picture: Picture) -> dict[str, Any]:
    """Return what a page's scripts need to draw and name the network."""
    first = network.road_link
    points = picture.points
    lines = picture.lines
    names = dict(enumerate(network.node_names))
    is_map = is_from_a_map(network)
    if is_map:
        places = Places(network)
        sites = network.is_exit | network.is_entry | network.is_target | network.is_hospital
        names |= {k: places.at(k) for k in np.flatnonzero(sites).tolist()}
    return {
        "grid": _GRID,
        "extent": on_grid(np.vstack([points, *lines]).max(axis=0)),
        "metres": picture.metres / _GRID,
        "credit": credit(network),
        "outline": [on_grid(ring.T) for ring in outline(network, picture)],
        "isMap": is_map,
        "ways": {road: network.way_ids[k] for road, k in enumerate(first) if network.way_ids[k]},
        "oneWay": np.flatnonzero(network.reverse_link[first] < 0).tolist(),
        "major": np.flatnonzero(~is_small(np.array(network.road_types)[first])).tolist(),
        "unit": network.time_unit or "",
        "lengthTitle": f"Length ({network.length_unit})" if network.length_unit else "Length",
        "ids": list(map(str, network.node_ids)),
        "nodeNames": {k: name for k, name in names.items() if name},
        "x": on_grid(points[:, 0]),
        "y": on_grid(points[:, 1]),
        "exits": np.flatnonzero(network.is_exit).tolist(),
        "entries": np.flatnonzero(own_entries(network)).tolist(),
        "from": network.tail[first].tolist(),
        "to": network.head[first].tolist(),
        "names": {
            road: network.link_names[k] for road, k in enumerate(first) if network.link_names[k]
        },
        "shapes": {road: on_grid(line.T) for road, line in enumerate(lines) if len(line) > 2},
        "lanes": _short(network.lanes[first]),
        "length": _short(network.length[first]) if np.isfinite(network.length).any() else None,
    }


def _plan(label: str, view: RoadView, is_compared: bool) -> dict[str, Any]:
    """Return what the page's scripts need to show one plan."""
    result = view.result
    network = view.network
    return {
        "label": label,
        "history": result.history if is_compared or _shows_progress(result) else [],
        "corridors": [
            {
                "number": corridor.number,
                "measure": corridor.measure,
                "direction": corridor.direction,
                "role": corridor.role,
                "targets": corridor.targets,
                "text": corridor.in_words(network),
                "steps": [
                    [road, int(network.road_link[road] == link)]
                    for road, link in zip(corridor.roads, corridor.stretch.links, strict=True)
                ],
                "guessed": corridor.is_guessed,
            }
            for corridor in corridors(view)
        ],
        "guessed": np.flatnonzero(view.guessed & view.reserved).tolist(),
        "reserved": np.flatnonzero(view.reserved & ~view.spare & ~view.backup).tolist(),
        "backup": np.flatnonzero(view.backup).tolist(),
        "closing": np.flatnonzero(view.closing()).tolist(),
        "keepsToLanes": not is_in_traffic(result),
        "weakest": np.flatnonzero(view.weakest).tolist(),
        "critical": [
            [_road(network, road), len(road["cut_off"])] for road in result.critical_roads
        ],
        "spare": np.flatnonzero(view.spare).tolist(),
        "inTraffic": np.flatnonzero(view.in_traffic).tolist(),
        "serves": {road: int(n) for road, n in enumerate(view.serves) if n},
        "scenarios": [
            _figures(scenario)
            | {
                "targets": _targets(view, number),
                "hospitals": np.flatnonzero(result.instances[number].is_hospital).tolist(),
                "roundTrips": [
                    scenario.get("mean_round_trip"),
                    scenario.get("mean_round_trip_before"),
                ],
                "bottlenecks": [_bottleneck(network, found) for found in bottlenecks(view, number)],
                "cut": np.flatnonzero(view.cut(number)).tolist(),
                "clearance": clearance_of(result, number)["least_clearance"],
                "closed": np.flatnonzero(view.closed(number)).tolist(),
                "after": _traffic(view, view.traffic(number)),
                "before": scenario["flow_before"]
                and _traffic(view, view.traffic(number, before=True)),
            }
            for number, scenario in enumerate(result.scenarios)
        ],
    }


def _bottleneck(network: Instance, bottleneck: Bottleneck) -> dict[str, Any]:
    figures = _short(
        np.array(
            [
                bottleneck.vehicles,
                100 * bottleneck.load,
                100 * bottleneck.load_before,
                bottleneck.time,
            ]
        )
    )
    text = in_words(network, bottleneck.stretch, bottleneck.stretch.heading)
    return {"roads": bottleneck.roads, "cells": [text, *figures, bottleneck.reserved]}


def _targets(view: RoadView, scenario: int) -> list[dict[str, Any]]:
    """Return each target's route, response times and round trips in one scenario."""
    network = view.network
    routes = {route["target"]: route for route in view.routes_in(scenario)}
    trips = {trip["target"]: trip for trip in trips_in(view.result, scenario)}
    is_own = view.result.instances[scenario].is_target
    targets = []
    for node in np.flatnonzero(view.is_target).tolist():
        route = routes.get(network.node_ids[node], {})
        trip = trips.get(network.node_ids[node], {})
        if route or is_own[node]:
            targets.append(
                {
                    "node": node,
                    "time": route.get("response_time"),
                    "jammed": route.get("response_time_in_traffic"),
                    "direct": route.get("direct_time"),
                    "entry": network.node_index[route["nodes"][-1]] if route else node,
                    "roads": view.roads_of(route),
                    "back": view.roads_of(route.get("way_out")),
                    "wayOut": route.get("way_out_time"),
                    "priority": trip.get("priority"),
                    "after": _round_trip(view, trip, ""),
                    "before": _round_trip(view, trip, "_before"),
                }
            )
    return targets


def _round_trip(view: RoadView, trip: Row, suffix: str) -> dict[str, Any] | None:
    """Return a round trip under the plan or ``_before`` it, or None if there is none."""
    if trip.get(f"round_trip{suffix}") is None:
        return None
    way_in = trip[f"way_in{suffix}"]
    way_back = trip[f"way_back{suffix}"]
    return {
        "times": [trip[f"round_trip{suffix}"], way_in["time"], way_back["time"]],
        "entry": view.network.node_index[way_in["nodes"][0]],
        "end": view.network.node_index[way_back["nodes"][-1]],
        "roads": view.roads_of(way_in),
        "back": view.roads_of(way_back),
    }


def _figures(scenario: Row) -> dict[str, Any]:
    return {key: scenario[key] for key in SCENARIO_FIGURES}


def _road(network: Instance, record: Row) -> int:
    return int(network.road_of[network.link_index[record["link"]]])


def _stress(network: Instance, tested: Tested) -> dict[str, Any]:
    """Return the roads whose loss does most harm, and each target's chance of being reached."""
    worst = [row for ranked in rankings(tested.roads).values() for row in ranked[:_STRESSED_ROADS]]
    has_round_trips = is_in_traffic(tested.result)
    delays = ("delay", "delay_after_rerouting") if has_round_trips else ("delay",)
    figures = (*delays, "stranded_vehicles", "added_evacuation_time")
    return {
        "delays": ["Round trip's delay", "After rerouting"] if has_round_trips else ["Worst delay"],
        "roads": [
            [road, len(row["cut_off"]), *(row[key] for key in figures)]
            for road, row in {_road(network, row): row for row in worst}.items()
        ],
        "targets": [
            [
                network.node_index[row["target"]],
                100 * row["chance"],
                100 * row["chance_on_any_road"],
            ]
            for row in tested.targets
        ],
    }


def _traffic(view: RoadView, traffic: Traffic) -> dict[str, Any]:
    """Return the traffic in each road's busier direction."""
    links = view.busier(traffic)
    return {
        "flow": _short(traffic.flow[links]),
        "time": _short(traffic.time[links]),
        "load": _short(traffic.load[links].round(2)),
        "classes": "".join(map(str, load_class(traffic.load[links]))),
        "reversed": "".join(map(str, (links != view.network.road_link).astype(int))),
    }
