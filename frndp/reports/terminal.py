"""This module lays out the short summary of a result, for a terminal."""

import textwrap

from frndp.reports.brief import verdict, verdict_beside
from frndp.reports.cautions import cautions
from frndp.reports.key_figures import KeyFigure, key_figures, scenario_scope
from frndp.reports.proofs import proof
from frndp.reports.rules import own_edits
from frndp.reports.searches import search_lines
from frndp.reports.summary import (
    details_text,
    headline,
    model_statements,
    objective_statements,
    short_caveat,
    variable_statements,
)
from frndp.reports.typesetting import TERMINAL_WIDTH
from frndp.reports.words import count, text_table
from models.runtime.result import Result

MOST_LINES = 15
OWN_LABEL = "your design"
OTHER_LABEL = "the plan"
_MOST_PROOF_LINES = 3
_SURE_WARNINGS = 2
_MORE = "--details gives the rest."


def summary_text(result: Result, *, details: bool = False, beside: Result | None = None) -> str:
    """Return the verdict, a table, the proof and the warnings, and then any ``details``.

    Without details there are at most ``MOST_LINES`` lines. Whoever chose a method also gets the
    figures of its search. ``beside`` is a plan to compare with.
    """
    said = verdict_beside(result, OWN_LABEL, beside, OTHER_LABEL) if beside else verdict(result)
    table = _table(result, beside)
    is_searched = result.method != "evaluate" and (details or result.method != "auto")
    search = [f"  {line}" for line in search_lines(result)] if is_searched else []
    warnings = cautions(result, OWN_LABEL) if beside else cautions(result)
    notes = [*(f"Warning: {text}" for text in warnings), *_edits(result)]
    if details:
        lines = [headline(result), *_wrapped(said), *table, *_wrapped(proof(result)), *search]
        return "\n".join([*lines, *notes, "", details_text(result)])
    # The first line, the last and the worst warnings are sure of a place. The words share the rest.
    room = MOST_LINES - 2 - len(table) - len(search) - min(len(warnings), _SURE_WARNINGS)
    opening = _wrapped(said, room - 1)
    proven = _wrapped(proof(result), min(room - len(opening), _MOST_PROOF_LINES))
    lines = [headline(result), *opening, *table, *proven, *search]
    if len(lines) + len(notes) == MOST_LINES:
        return "\n".join([*lines, *notes])
    shown = notes[: MOST_LINES - 1 - len(lines)]
    last = _last_line(result, len(warnings) - len(shown), len(notes) - len(shown))
    return "\n".join([*lines, *shown, last]).rstrip()


def _wrapped(text: str, most_lines: int | None = None) -> list[str]:
    return textwrap.wrap(
        text,
        TERMINAL_WIDTH,
        max_lines=most_lines,
        placeholder=" ... (see --details)",
        break_on_hyphens=False,
        break_long_words=False,
    )


def _table(result: Result, beside: Result | None) -> list[str]:
    """Set the key figures beside those of another plan, if given, and of nothing reserved."""
    if not (figures := key_figures(result)):
        return []
    columns = {scenario_scope(result): [figure.label for figure in figures]}
    if beside is not None:
        others = {figure.label: figure.value for figure in key_figures(beside)}
        columns[OWN_LABEL] = [figure.value for figure in figures]
        columns[OTHER_LABEL] = [others.get(figure.label, "") for figure in figures]
    elif result.reserved:
        columns["this plan"] = [figure.value for figure in figures]
    columns["nothing reserved"] = [_with_nothing(result, figure) for figure in figures]
    if result.reserved and beside is None:
        columns["change"] = [figure.change for figure in figures]
    text = text_table(list(columns), zip(*columns.values(), strict=True))
    return textwrap.indent(text, "  ").splitlines()


def _with_nothing(result: Result, figure: KeyFigure) -> str:
    return (figure.before or "unknown") if result.reserved else figure.value


def _edits(result: Result) -> list[str]:
    """Return a line each on what was read as edited, the user's variables and their objective."""
    edits = own_edits(result)
    statements = [
        *(model_statements(result) if edits or result.settings.get("edited_model") else ()),
        *variable_statements(result),
        *(objective_statements(result) if "the objective" in edits else ()),
    ]
    return [line for topic, text in statements for line in _wrapped(f"{topic}: {text}", 1)]


def _last_line(result: Result, warnings_left: int, notes_left: int) -> str:
    """Count what found no room, or else say how far to trust the times."""
    if warnings_left > 0:
        return f"There is no room for {count(warnings_left, 'more warning')}; {_MORE}"
    if notes_left:
        return f"There is no room for {count(notes_left, 'line')} on the edited model; {_MORE}"
    return "" if result.objective is None else f"{short_caveat(result)} {_MORE}"
