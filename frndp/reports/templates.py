"""This module fills in the templates of the ``assets`` folder, with their styles and scripts.

A user's text reaches a page only escaped, or as data.
"""

import json
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from frndp.reports.roads import COLOURS, SERIES_COLOURS

# Every page with a map has these scripts, in this order, before its own.
_MAP_SCRIPTS = (
    "dom",
    "folds",
    "tables",
    "charts",
    "network",
    "viewport",
    "layers",
    "painting",
    "backdrop",
    "lettering",
    "locator",
    "map",
)


def _asset(name: str) -> str:
    return resources.files("frndp.reports").joinpath("assets", name).read_text(encoding="utf-8")


def render(template: str, **values: Any) -> str:
    """Fill in a template, and escape the values."""
    pages = jinja2.Environment(loader=jinja2.FunctionLoader(_asset), autoescape=True)
    return pages.get_template(template).render(**values)


def style(sheet: str) -> Markup:
    """Return a style sheet, with a variable for each colour."""
    variables = " ".join(f"--{name}: {colour};" for name, colour in COLOURS.items())
    return Markup(f":root {{ {variables} }}\n{_asset(sheet)}")


def map_page_parts(
    data: dict[str, Any] | None, scripts: tuple[str, ...], *, has_charts: bool
) -> dict[str, Any]:
    """Return the style, scripts and data of a template that extends ``opening.html``.

    A page without data has no map, and no scripts.
    """
    parts: dict[str, Any] = {"style": style("page.css")}
    if data is None:
        return parts
    colours = {"colours": COLOURS, "seriesColours": SERIES_COLOURS}
    text = json.dumps(data | colours, separators=(",", ":"), allow_nan=False)
    parts["data"] = Markup(text.replace("<", "\\u003c"))
    parts["scripts"] = [Markup(_asset(f"{name}.js")) for name in (*_MAP_SCRIPTS, *scripts)]
    if has_charts:
        from plotly.offline import get_plotlyjs

        parts["chart_library"] = Markup(get_plotlyjs())
    return parts
