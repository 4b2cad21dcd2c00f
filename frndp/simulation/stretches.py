"""This module finds the stretches of road on which responders queued."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from frndp.simulation.queues import Waits
from frndp.simulation.setting import Case
from instances.types import Floats

LEAST_WAIT = 60.0  # seconds that a target's responders wait on a stretch, on average
_NOTICEABLE = 3.0  # seconds of waiting on a link, below which it holds no queue
_SHORT = 5.0  # seconds at free flow; a link so short does not part the queues on its two sides


class Stretch(NamedTuple):
    """A stretch lists links on which responders queued, the longest wait first.

    ``saving`` is the minutes that its waits add to the mean round trip.
    """

    links: list[int]
    saving: float


def queued_stretches(case: Case, runs: Sequence[Waits], seconds: Floats) -> list[Stretch]:
    """Return the stretches on which responders waited over a minute, as a mean over some runs.

    A queue in a town covers many short links, none of which may hold a responder for long. So the
    waits on consecutive links of a way add up. No link is in two stretches. ``seconds`` are the
    links' free-flow times.
    """
    savings: dict[int, float] = defaultdict(float)
    found = []
    total_priority = sum(case.priorities.values()) or 1.0
    for target, priority in case.priorities.items():
        trip = case.trips[target]
        for way in (trip.way_in or [], trip.way_back or []):
            waits = {
                step.link: sum(run.get((target, step.link), 0.0) for run in runs) / len(runs)
                for step in way
                if not step.is_against and not case.has_lane[step.link]
            }
            for link, wait in waits.items():
                savings[link] += wait / 60 * priority / total_priority
            found += _queues_along([step.link for step in way], waits, seconds)
    stretches = []
    taken: set[int] = set()
    for links in sorted(found, key=lambda links: -sum(savings[link] for link in links)):
        if own := sorted(set(links) - taken, key=lambda link: (-savings[link], link)):
            stretches.append(Stretch(own, sum(savings[link] for link in own)))
            taken.update(own)
    return [stretch for stretch in stretches if stretch.saving > 0]


def _queues_along(way: list[int], waits: dict[int, float], seconds: Floats) -> list[list[int]]:
    """Return the runs of queued links on one way that hold its responders for long enough."""

    def is_queued(link: int) -> bool:
        """Tell whether the wait doubles the link's time, or is long in itself."""
        return waits.get(link, 0.0) > min(max(seconds[link], _NOTICEABLE), LEAST_WAIT)

    def continues_a_queue(link: int) -> bool:
        return is_queued(link) or (link in waits and seconds[link] < _SHORT)

    queues = []
    for _, group in groupby(way, continues_a_queue):
        links = list(group)
        if queued := [k for k, link in enumerate(links) if is_queued(link)]:
            queues.append(links[queued[0] : queued[-1] + 1])
    return [links for links in queues if sum(waits[link] for link in links) > LEAST_WAIT]
