"""This module makes links of tagged streets, for extracts, OSMnx graphs and centrelines alike."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from instances.errors import some
from instances.formats.assembly import Link
from instances.formats.log import Log
from instances.formats.osm.access import is_untagged_gate, passage
from instances.formats.osm.tags import Profile, Side
from instances.formats.osm.values import Tags
from instances.formats.road_types import ROAD_TYPES


class TagWarnings:
    """This gathers into one warning the tags that were not used as a mapper may have meant."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first: dict[str, str] = {}

    def add(self, remarks: Iterable[str], where: str) -> None:
        """Count some remarks, and remember where each was first made."""
        for remark in remarks:
            self._counts[remark] += 1
            self._first.setdefault(remark, where)

    def report(self, source: str, log: Log) -> None:
        """Warn of the most common remarks, if there are any."""
        said = []
        for remark, number in self._counts.most_common():
            more = f" and {number - 1:,} more" if number > 1 else ""
            said.append(f"{remark} ({self._first[remark]}{more})")
        if said:
            rest = f"; and {len(said) - 25} other kinds" if len(said) > 25 else ""
            log.warn(f"{source}: check these tags: {'; '.join(said[:25])}{rest}")


def side_link(street: Link, profile: Profile, side: Side) -> Link:
    """Return the link for one side of a street, with what the tags say of that side.

    ``street`` runs in the direction of drawing. A side for emergency vehicles only is a road apart
    from a side for all.
    """
    public, emergency = side.access
    start = street.start
    end = street.end
    step = 1
    if not side.is_forward:
        start, end = end, start
        step = -1
    lanes = side.lanes
    capacity = math.nan
    if profile.takes_turns:
        lanes = 1
        capacity = ROAD_TYPES[profile.kind].lane_capacity / 2
    return Link(
        start=start,
        end=end,
        road=street.road if public else (street.road, "emergency"),
        kind=street.kind,
        length=street.length,
        geometry=street.geometry[::step],
        name=street.name,
        lanes=lanes,
        lanes_kept=side.lanes_kept,
        speed=side.speed,
        capacity=capacity,
        role="emergency" if not public else "" if emergency else "never",
        frontage=profile.frontage,
        via=street.via[::step],
        way=street.way,
    )


def without_repeats(links: Iterable[Link], source: str, log: Log) -> Iterator[Link]:
    """Yield only the first of any links that run along the same line in the same direction."""
    seen = set()
    repeats = []
    for link in links:
        key = (link.start, link.end, link.geometry, link.role == "emergency")
        if key in seen:
            repeats.append(f"{link.name or 'a street'} from node {link.start} to {link.end}")
        else:
            seen.add(key)
            yield link
    if repeats:
        log.warn(f"{source}: links that are drawn twice count once: {some(repeats, 4)}")


def obstacles(nodes: Mapping[Any, Tags], tag_warnings: TagWarnings) -> dict[Any, bool]:
    """Return the nodes that stop evacuees, and for each whether responders may pass it."""
    for node, tags in nodes.items():
        if is_untagged_gate(tags):
            tag_warnings.add(["a gate with no access tag, taken as open"], f"node {node}")
    passages = {node: passage(tags) for node, tags in nodes.items()}
    return {node: emergency for node, (public, emergency) in passages.items() if not public}


def cut_at_barriers(
    links: list[Link],
    points: dict[Any, tuple[float, float]],
    barriers: Mapping[Any, bool],
    tag_warnings: TagWarnings,
    log: Log,
) -> list[Link]:
    """Give each public road an end of its own at a barrier, so that both sides keep their street.

    Where responders may pass, roads of no length join those ends. The new ends are added to
    ``points``.
    """
    copies: dict[Any, dict[Any, Any]] = defaultdict(dict)

    def own_end(node: Any, link: Link) -> Any:
        if node not in barriers or (link.role == "emergency" and barriers[node]):
            return node
        ends = copies[node]
        return ends.setdefault(link.road, f"{node}:{len(ends) + 1}" if ends else node)

    links = [
        link._replace(start=own_end(link.start, link), end=own_end(link.end, link))
        if link.start in barriers or link.end in barriers
        else link
        for link in links
    ]
    for node, ends in copies.items():
        if len(ends) > 2:
            tag_warnings.add(["a barrier on a junction, closing all of it"], f"node {node}")
        for copy in list(ends.values())[1:]:
            points[copy] = points[node]
            if barriers[node]:
                for u, v in ((node, copy), (copy, node)):
                    links.append(Link(u, v, copy, "service", 0.0, lanes=1, role="emergency"))
    if cut := sum(len(ends) > 1 for ends in copies.values()):
        log.note(f"barriers such as bollards block the streets that they stand on: {cut:,}")
    return links
