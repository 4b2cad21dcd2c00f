"""This module words what a page opens with, which must leave room for a map on a phone."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from frndp.reports.brief import KeyFigure, cautions, key_figures, verdict, verdict_beside
from frndp.reports.key_figures import scenario_scope
from frndp.reports.words import count, sentence, shortened, without_flags
from instances import Instance
from instances.places import is_from_a_map
from models.runtime.result import Result

_NOTHING = "nothing reserved"
_LONGEST_VERDICT = 240  # characters
_LONGEST_NAME = 44
_LONGEST_LABEL = 24


class Opening(NamedTuple):
    """An opening is a verdict, with figures that are beside those of a ``baseline``, and warnings.

    ``finding`` is a further sentence, such as that of a stress test. A page of several plans has an
    opening for each choice of them, whose ``key`` says which it is.
    """

    verdict: str
    figures: Sequence[KeyFigure] = ()
    warnings: Sequence[str] = ()
    baseline: str = _NOTHING
    finding: str = ""
    key: str = ""


def prose(texts: Iterable[str]) -> list[str]:
    """Return texts as sentences for a page: without flags, and without those that were no more."""
    return [sentence(kept) for text in texts if (kept := without_flags(text))]


def opening(
    text: str, figures: Sequence[KeyFigure], warnings: Iterable[str], **others: str
) -> Opening:
    """Make an opening. A verdict that is too long is cut short, and given whole as a warning."""
    whole = without_flags(text)
    brief = shortened(whole, _LONGEST_VERDICT)
    listed = prose(warnings) if brief == whole else [whole, *prose(warnings)]
    return Opening(brief, figures, list(dict.fromkeys(listed)), **others)


def short_name(instances: Sequence[Instance]) -> str:
    """Name some scenarios in a heading's worth of text."""
    whole = " + ".join(instance.name for instance in instances)
    if whole.islower() and is_from_a_map(instances[0]):  # An extract's file is named for a place.
        whole = whole.capitalize()
    if len(whole) <= _LONGEST_NAME or len(instances) == 1:
        return shortened(whole, _LONGEST_NAME)
    others = f" and {count(len(instances) - 1, 'more scenario')}"
    return shortened(instances[0].name, _LONGEST_NAME - len(others)) + others


def short_label(label: str) -> str:
    """Cut a plan's label to what fits in a sentence or under a figure."""
    return shortened(label, _LONGEST_LABEL)


def plan_openings(results: Mapping[str, Result], remarks: Sequence[str]) -> list[Opening]:
    """Return an opening for each plan against nothing reserved, and against each other plan.

    The keys are positions among the results that have a plan, as in "2" and "2-0". Each opening
    warns of the ``remarks``, and of the results that have no plan. If one of two has none, that is
    the verdict.
    """
    plans = {label: plan for label, plan in results.items() if plan.objective is not None}
    first = next(iter((plans or results).values()))
    failures = [
        verdict_beside(result, short_label(label), first, "")
        for label, result in results.items()
        if label not in plans and len(results) > 1
    ]
    if not plans:
        return [opening(verdict(first), (), [*failures, *cautions(first), *remarks], key="0")]
    figures = {label: key_figures(plan) for label, plan in plans.items()}
    openings = []
    for number, (label, plan) in enumerate(plans.items()):
        name = short_label(label)
        own = cautions(plan, name) if len(results) > 1 else cautions(plan)
        warnings = [*failures, *remarks, *own]
        key = str(number)
        if failures and len(results) == 2:
            finding = f"The figures and the map are those of {name}."
            openings.append(
                opening(failures[0], figures[label], warnings[1:], finding=finding, key=key)
            )
        else:
            openings.append(
                opening(verdict(plan), figures[label], warnings, finding=_scope(plan), key=key)
            )
        openings += [
            opening(
                verdict_beside(plan, name, other, short_label(other_label)),
                _figures_beside(figures[label], figures[other_label]),
                warnings,
                baseline=short_label(other_label),
                key=f"{number}-{other_number}",
            )
            for other_number, (other_label, other) in enumerate(plans.items())
            if other_number != number
        ]
    return openings


def _scope(plan: Result) -> str:
    """Say what the figures are of, if the map shows only one of several scenarios."""
    scope = scenario_scope(plan)
    return scope and f"Times are the {scope}; the map shows one at a time."


def _figures_beside(own: Sequence[KeyFigure], others: Sequence[KeyFigure]) -> list[KeyFigure]:
    """Set another plan's figures in the place of those with nothing reserved."""
    values = {figure.label: figure.value for figure in others}
    return [KeyFigure(one.label, one.value, values.get(one.label, ""), "", "same") for one in own]
