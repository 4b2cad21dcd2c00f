"""One self-contained HTML page. Users' text reaches it only escaped, or as data."""

import base64
import io
import json
import os
from collections.abc import Mapping
from importlib import resources
from typing import Any, Protocol

import jinja2
import numpy as np
from markupsafe import Markup

from frndp.reports.layout import flat
from frndp.reports.roads import (
    COLOURS,
    LOAD_CLASSES,
    SCENARIO_FIGURES,
    RoadView,
    Traffic,
    clearance_of,
    load_class,
)
from frndp.reports.stress import Tested, rankings
from frndp.reports.summary import headline, objective_title, statements
from instances import Instance
from instances.formats.files import write_text
from instances.types import Floats
from models.runtime.result import Record, Result

_STRESSED_ROADS = 100
_GRID = 200_000  # Coordinates become whole numbers, which keeps a city's page small.


def _asset(name: str) -> str:
    return resources.files("frndp.reports").joinpath("assets", name).read_text(encoding="utf-8")


def render(template: str, **values: Any) -> str:
    pages = jinja2.Environment(loader=jinja2.FunctionLoader(_asset), autoescape=True)
    return pages.get_template(template).render(**values)


class Several(Protocol):
    """What the page needs of a comparison."""

    @property
    def results(self) -> Mapping[str, Result]: ...

    @property
    def kind(self) -> str: ...

    def table(self) -> dict[str, list[Any]]: ...


def write_page(
    path: str | os.PathLike[str],
    results: list[Result],
    comparison: Several | None = None,
    stress: Tested | None = None,
) -> None:
    """The page of one result, or of the results of a comparison."""
    labels = list(comparison.results) if comparison else ["plan"]
    network, picture = results[0].instance, flat(results[0].instance)
    plans = [
        (label, one)
        for label, one in zip(labels, results, strict=True)
        if one.objective is not None
    ]
    data = {
        "kind": comparison.kind if comparison else "plan",
        "objectiveTitle": objective_title(results),
        "colours": COLOURS,
        "loadClasses": [
            {"label": label, "colour": c, "width": w} for _, label, c, w in LOAD_CLASSES
        ],
        "network": network_data(network, picture.points, picture.lines),
        "plans": [_plan(label, RoadView(result)) for label, result in plans],
        "overview": comparison and comparison.table(),
        "stress": stress and _stress(network, stress),
    }
    page = render(
        "page.html",
        title=" + ".join(instance.name for instance in results[0].instances),
        comparison=comparison,
        plans=[(label, headline(one), statements(one)) for label, one in plans]
        or [(labels[0], headline(results[0]), statements(results[0]))],
        has_design=bool(plans),
        stress=stress,
        result=results[0],
        map_note=picture.note if not network.has_coordinates else "",
        **page_parts(data, ("tables", "map", "charts", "page"), has_charts=bool(plans)),
    )
    write_text(path, page)


def page_parts(data: Any, scripts: tuple[str, ...], has_charts: bool = True) -> dict[str, Any]:
    """The style, scripts and data that a template puts into its page."""
    from plotly.offline import get_plotlyjs

    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return {
        "style": Markup(_asset("page.css")),
        "library": Markup(get_plotlyjs() if has_charts else ""),
        "scripts": [Markup(_asset(f"{name}.js")) for name in scripts],
        "data": Markup(text.replace("<", "\\u003c")),
    }


def notebook_html(result: Any) -> str:
    """The summary and a picture: small enough to keep in a notebook."""
    image = io.BytesIO()
    if result.objective is not None:
        result.plot().savefig(image, format="png", dpi=90, bbox_inches="tight")
    picture = base64.b64encode(image.getvalue()).decode()
    return render(
        "notebook.html", headline=headline(result), statements=statements(result), picture=picture
    )


def _short(values: Floats) -> list[float | None]:
    """Four significant digits; null where there is no value."""
    rounded = (float(f"{value:.4g}") for value in values.tolist())
    return [None if v != v else int(v) if v.is_integer() else v for v in rounded]


def network_data(network: Instance, points: Floats, lines: list[Floats]) -> dict[str, Any]:
    first = network.road_link

    def on_grid(values: Floats) -> list[Any]:
        return np.round(values * _GRID).astype(int).tolist()

    return {
        "unit": network.time_unit or "",
        "lengthTitle": f"Length ({network.length_unit})" if network.length_unit else "Length",
        "ids": list(map(str, network.node_ids)),
        "nodeNames": {k: name for k, name in enumerate(network.node_names) if name},
        "x": on_grid(points[:, 0]),
        "y": on_grid(points[:, 1]),
        "exits": np.flatnonzero(network.is_exit).tolist(),
        "entries": np.flatnonzero(network.is_entry & ~network.is_exit).tolist(),
        "from": network.tail[first].tolist(),
        "to": network.head[first].tolist(),
        "names": {
            road: network.link_names[k] for road, k in enumerate(first) if network.link_names[k]
        },
        "shapes": {road: on_grid(line.T) for road, line in enumerate(lines) if len(line) > 2},
        "lanes": _short(network.lanes[first]),
        "length": _short(network.length[first]) if np.isfinite(network.length).any() else None,
    }


def _plan(label: str, view: RoadView) -> dict[str, Any]:
    result, network = view.result, view.network
    return {
        "label": label,
        "objective": result.objective,
        "history": result.history,
        "reserved": np.flatnonzero(view.reserved & ~view.spare & ~view.backup).tolist(),
        "backup": np.flatnonzero(view.backup).tolist(),
        "weakest": np.flatnonzero(view.weakest).tolist(),
        "critical": [[_road(network, one), len(one["cut_off"])] for one in result.critical_roads],
        "spare": np.flatnonzero(view.spare).tolist(),
        "inTraffic": np.flatnonzero(view.in_traffic).tolist(),
        "serves": {road: int(n) for road, n in enumerate(view.serves) if n},
        "scenarios": [
            {key: one[key] for key in SCENARIO_FIGURES}
            | {
                "targets": _targets(view, number),
                "cut": np.flatnonzero(view.cut(number)).tolist(),
                "clearance": clearance_of(result, number)["least_clearance"],
                "closed": np.flatnonzero(view.closed(number)).tolist(),
                "after": _traffic(view, view.traffic(number)),
                "before": one["flow_before"] and _traffic(view, view.traffic(number, before=True)),
            }
            for number, one in enumerate(result.scenarios)
        ],
    }


def _targets(view: RoadView, scenario: int) -> list[dict[str, Any]]:
    network, routes = view.network, {one["target"]: one for one in view.routes_in(scenario)}
    is_own = view.result.instances[scenario].is_target
    return [
        {
            "node": node,
            "time": route.get("response_time"),
            "jammed": route.get("response_time_in_traffic"),
            "direct": route.get("direct_time"),
            "entry": network.node_index[route["nodes"][-1]] if route else node,
            "roads": view.roads_of(route),
            "back": view.roads_of(route.get("way_out")),
        }
        for node in np.flatnonzero(view.is_target).tolist()
        if (route := routes.get(network.node_ids[node], {})) or is_own[node]
    ]


def _road(network: Instance, record: Record) -> int:
    return int(network.road_of[network.link_index[record["link"]]])


def _stress(network: Instance, tested: Tested) -> dict[str, Any]:
    """The worst roads for responders, and for evacuees."""
    worst = [one for ranked in rankings(tested.roads).values() for one in ranked[:_STRESSED_ROADS]]
    figures = ("delay", "stranded_vehicles", "added_evacuation_time")
    return {
        "roads": [
            [road, len(one["cut_off"]), *(one[key] for key in figures)]
            for road, one in {_road(network, one): one for one in worst}.items()
        ],
        "targets": [
            [
                network.node_index[one["target"]],
                100 * one["chance"],
                100 * one["chance_on_any_road"],
            ]
            for one in tested.targets
        ],
    }


def _traffic(view: RoadView, traffic: Traffic) -> dict[str, Any]:
    """Each road's busier direction."""
    links = view.busier(traffic)
    return {
        "flow": _short(traffic.flow[links]),
        "time": _short(traffic.time[links]),
        "load": _short(traffic.load[links].round(2)),
        "classes": "".join(map(str, load_class(traffic.load[links]))),
        "reversed": "".join(map(str, (links != view.network.road_link).astype(int))),
    }
