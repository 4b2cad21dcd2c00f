"""This module says how much of a plan rests on lane counts that the source does not give."""

import numpy as np

from frndp.reports.roads import RoadView
from frndp.reports.words import count
from instances.formats.road_types import is_small
from instances.types import Mask


def guess_statements(view: RoadView) -> list[tuple[str, str]]:
    """Warn of the roads whose guessed lanes shape the plan."""
    reserved, too_narrow = _guessed_roads(view)
    sentences = []
    if reserved.any():
        share = _share(view, reserved, view.reserved)
        sentences.append(
            f"{share.capitalize()} of the plan rests on guessed lanes: the source gives none for "
            f"{reserved.sum():,} of its {count(view.reserved.sum(), 'road')}."
        )
    if too_narrow.any():
        sentences.append(
            f"For {_share(view, too_narrow, view.serves > 0)} of their routes, responders are left "
            f"in traffic on {count(too_narrow.sum(), 'major road')} whose guessed lanes are too "
            "few to reserve."
        )
    if not sentences:
        return []
    return [("Warning", f"{' '.join(sentences)} Check them. Correct them with --overrides.")]


def guess_cautions(view: RoadView) -> list[str]:
    """Give the same warning in one line."""
    reserved, too_narrow = _guessed_roads(view)
    if reserved.any():
        fact = f"{_share(view, reserved, view.reserved)} of the plan rests on guessed lanes"
    elif too_narrow.any():
        fact = f"guessed lanes rule out {count(too_narrow.sum(), 'major road')}"
    else:
        return []
    return [f"{fact}; correct them with --overrides"]


def _guessed_roads(view: RoadView) -> tuple[Mask, Mask]:
    """Mark the guessed roads that are reserved, and major ones on a route that seem too narrow."""
    network = view.network
    first = network.road_link
    is_major = ~is_small(np.array(network.road_types)[first]) & network.minor[first]
    return view.guessed & view.reserved, view.guessed & view.in_traffic & is_major


def _share(view: RoadView, part: Mask, whole: Mask) -> str:
    """Format the share of some roads in others, by length if that is known and else by count."""
    length = view.network.length[view.network.road_link]
    length = length if length[whole].sum() > 0 else np.ones(len(length))
    share = length[part].sum() / length[whole].sum()
    return "all" if part[whole].all() else f"{min(max(share, 0.01), 0.99):.0%}"
