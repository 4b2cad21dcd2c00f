"""This module writes the sheet that a road crew takes along."""

import base64
import io
import os

from frndp.reports.corridors import corridors
from frndp.reports.figures import plan_figure
from frndp.reports.layout import credit
from frndp.reports.roads import RoadView, is_one_sided
from frndp.reports.summary import statements
from frndp.reports.templates import render, style
from instances.formats.files import write_text
from models.runtime.result import Result

_TOPICS = ("Rules", "Reserve", "Warning")  # the parts of the summary that a crew needs


def write_sheet(result: Result, path: str | os.PathLike[str]) -> None:
    """Write an HTML page to print, with a numbered map and a line for each corridor."""
    view = RoadView(result)
    image = io.BytesIO()
    figure = plan_figure(result, for_crew=True)
    figure.savefig(image, format="png", dpi=200, bbox_inches="tight")
    page = render(
        "sheet.html",
        title=" + ".join(instance.name for instance in result.instances),
        style=style(),
        statements=[(topic, text) for topic, text in statements(result) if topic in _TOPICS],
        picture=base64.b64encode(image.getvalue()).decode(),
        rows=[(corridor, corridor.in_words(view.network)) for corridor in corridors(view)],
        is_one_sided=is_one_sided(result),
        credit=credit(view.network),
        result=result,
    )
    write_text(path, page)
