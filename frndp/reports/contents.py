"""This module writes the first page of a comparison on several instances."""

import base64
import io
import os
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

from frndp.reports.comparisons import Grid, is_repeated, method_cells
from frndp.reports.figures import save_figure
from frndp.reports.histories import history_figure
from frndp.reports.page import render
from frndp.reports.words import without_flags
from instances.formats.files import write_text


def write_contents(
    path: str | os.PathLike[str], grid: Grid, notes: list[str], pages: Mapping[str, Path]
) -> None:
    """Write a page with the table of methods, their plot, and a link to each instance's page."""
    names, figures = method_cells(grid)
    image = io.BytesIO()
    save_figure(history_figure(grid), None).savefig(image, format="svg")
    page = render(
        "contents.html",
        headings=list(figures),
        rows=list(zip(*names.values(), *figures.values(), strict=True)),
        links={name: quote(f"{file.parent.name}/{file.name}") for name, file in pages.items()},
        is_repeated=is_repeated(grid),
        notes=filter(None, map(without_flags, notes)),
        plot=base64.b64encode(image.getvalue()).decode("ascii"),
    )
    write_text(path, page)
