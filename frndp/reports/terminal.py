"""This module lays out the short summary of a result, for a terminal."""

import textwrap

from frndp.reports.brief import verdict, verdict_beside
from frndp.reports.cautions import cautions
from frndp.reports.key_figures import KeyFigure, key_figures
from frndp.reports.proofs import proof
from frndp.reports.rules import own_edits
from frndp.reports.searches import search_lines
from frndp.reports.summary import (
    WIDTH,
    details_text,
    headline,
    model_statements,
    objective_statements,
    variable_statements,
)
from frndp.reports.words import count, text_table
from models.runtime.result import Result

MOST_LINES = 15
OWN_LABEL = "your design"
OTHER_LABEL = "the plan"
_MOST_PROOF_LINES = 3
_MORE = "--details gives the rest."


def summary_text(result: Result, *, details: bool = False, beside: Result | None = None) -> str:
    """Return the verdict, a table, the proof and the warnings, and then any ``details``.

    Without details there are at most ``MOST_LINES`` lines. Whoever chose a method also gets the
    figures of its search. ``beside`` is a plan to compare with.
    """
    said = verdict_beside(result, OWN_LABEL, beside, OTHER_LABEL) if beside else verdict(result)
    table = _table(result, beside)
    proven = _wrapped(proof(result), None if details else _MOST_PROOF_LINES)
    if result.method != "evaluate" and (details or result.method != "auto"):
        proven += [f"  {line}" for line in search_lines(result)]
    notes = [*_edits(result), *(f"Warning: {text}" for text in cautions(result))]
    room = MOST_LINES - 2 - len(table) - len(proven)  # The first and last lines take two.
    lines = [headline(result), *_wrapped(said, None if details else room), *table, *proven]
    if details:
        return "\n".join([*lines, *notes, "", details_text(result)])
    shown = notes[: MOST_LINES - 1 - len(lines)]
    return "\n".join([*lines, *shown, _last_line(result, len(notes) - len(shown))]).rstrip()


def _wrapped(text: str, most_lines: int | None) -> list[str]:
    return textwrap.wrap(
        text,
        WIDTH,
        max_lines=most_lines,
        placeholder=" ... (see --details)",
        break_on_hyphens=False,
        break_long_words=False,
    )


def _table(result: Result, beside: Result | None) -> list[str]:
    """Set the key figures beside those of another plan, if given, and of nothing reserved."""
    if not (figures := key_figures(result)):
        return []
    columns = {_scope(result): [figure.label for figure in figures]}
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


def _scope(result: Result) -> str:
    """Say how the figures combine several scenarios."""
    if len(result.scenarios) == 1:
        return ""
    kind = "worst" if result.settings.get("objective") == "worst" else "mean"
    return f"{kind} of {len(result.scenarios):,} scenarios"


def _edits(result: Result) -> list[str]:
    """Return a line each on what was read as edited, the user's variables and their objective."""
    edits = own_edits(result)
    statements = [
        *(model_statements(result) if edits or result.settings.get("edited_model") else ()),
        *variable_statements(result),
        *(objective_statements(result) if "the objective" in edits else ()),
    ]
    return [line for topic, text in statements for line in _wrapped(f"{topic}: {text}", 1)]


def _last_line(result: Result, left_out: int) -> str:
    if left_out:
        return f"There is no room for {count(left_out, 'more note')}; {_MORE}"
    if result.objective is None:
        return ""
    return f"These times rank plans, and are no forecast. {_MORE}"
