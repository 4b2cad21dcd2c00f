"""This module says how much of a plan rests on lane counts that the source does not give."""

import numpy as np

from frndp.reports.roads import RoadView
from frndp.reports.words import count
from instances.formats.road_types import is_small
from instances.types import Mask


def guess_statements(view: RoadView) -> list[tuple[str, str]]:
    """Warn of the roads whose guessed lanes shape the plan.

    These are reserved roads, and also major roads on a route that are guessed too narrow to
    reserve.
    """
    network = view.network
    first = view.network.road_link
    guessed = view.guessed & view.reserved
    sentences = []
    if guessed.any():
        share = _share(view, guessed, view.reserved)
        sentences.append(
            f"{share.capitalize()} of the plan rests on guessed lanes: the source gives none for "
            f"{guessed.sum():,} of its {count(view.reserved.sum(), 'road')}."
        )
    is_major = ~is_small(np.array(network.road_types)[first]) & network.minor[first]
    shared = view.guessed & view.in_traffic & is_major
    if shared.any():
        sentences.append(
            f"For {_share(view, shared, view.serves > 0)} of their routes, responders are left in "
            f"traffic on {count(shared.sum(), 'major road')} whose guessed lanes are too few to "
            "reserve."
        )
    if not sentences:
        return []
    return [("Warning", f"{' '.join(sentences)} Check them, and correct them with --overrides.")]


def _share(view: RoadView, part: Mask, whole: Mask) -> str:
    """Format the share of some roads in others, by length if that is known and else by count."""
    length = view.network.length[view.network.road_link]
    length = length if length[whole].sum() > 0 else np.ones(len(length))
    share = length[part].sum() / length[whole].sum()
    return "all" if part[whole].all() else f"{min(max(share, 0.01), 0.99):.0%}"
