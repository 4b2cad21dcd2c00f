"""This module joins links into chains, each of which runs along one street in one direction."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence

import numpy as np

from frndp.reports.streets import Streets

SHORT_METRES = 100.0  # A shorter piece is part of the street that it leads to or from.
_U_TURN_DEGREES = 135.0
_RETURN_METRES = 20.0  # One-way links that come back this far are the other carriageway.
_RETURN_SHARE = 0.3  # A chain that comes back by this share of its reach is closing into a ring.

Chain = list[int]
Kind = Callable[[int], Hashable]


def chains(
    streets: Streets,
    links: Sequence[int],
    kind: Kind,
    reversible: Collection[int] = (),
    driven: Collection[tuple[int, int]] = (),
) -> list[Chain]:
    """Join links into chains, so that each link is in exactly one.

    The links of each street are joined first. Short pieces then join what they lead to or from,
    whatever its name. No chain passes a node twice or doubles back.

    Parameters
    ----------
    streets : Streets
        The network's streets.
    links : sequence of int
        The links to join. The chains come in the order of their earliest links.
    kind : callable
        The kind of a link. Links of different kinds are never joined.
    reversible : collection of int
        The links that stand for a whole two-way road, so that a chain may hold the opposite link.
    driven : collection of pairs of int
        Pairs of links that are driven one after the other. At a fork, a chain follows these, and
        otherwise goes as straight as it can.
    """
    network = streets.network
    opposite = {link: int(network.reverse_link[link]) for link in reversible}
    opposite |= {other: link for link, other in opposite.items()}
    joiner = _Joiner(streets, links, opposite)
    joints = _joints(streets, joiner.starting, kind, driven)

    def street_of(link: int) -> Hashable:
        return network.link_names[link], link in opposite

    def belong_together(first: Chain, second: Chain) -> bool:
        if any(streets.compass.metres[chain].sum() < SHORT_METRES for chain in (first, second)):
            return True
        return street_of(main_link(streets, first)) == street_of(main_link(streets, second))

    for arriving, leaving in joints:
        if street_of(arriving) == street_of(leaving):
            joiner.join(arriving, leaving)
    for arriving, leaving in joints:
        joiner.join(arriving, leaving, belong_together)
    return joiner.in_order(links)


def main_link(streets: Streets, chain: Chain) -> int:
    """Return the longest link of the street that makes up most of a chain.

    A street without a name counts for half of its length.
    """
    names = streets.network.link_names
    lengths = dict(zip(chain, np.nan_to_num(streets.network.length[chain], nan=1.0), strict=True))
    totals: dict[str, float] = defaultdict(float)
    for link, length in lengths.items():
        totals[names[link]] += length if names[link] else length / 2
    return max(chain, key=lambda link: (totals[names[link]], lengths[link]))


def _joints(
    streets: Streets, links: Collection[int], kind: Kind, driven: Collection[tuple[int, int]]
) -> list[tuple[int, int]]:
    """List the pairs of links that may follow one another in a chain, with the best first."""
    network = streets.network
    leaving_from = defaultdict(list)
    for link in links:
        leaving_from[network.tail[link]].append(link)
    pairs = [
        (arriving, leaving)
        for arriving in links
        for leaving in leaving_from[network.head[arriving]]
        if network.head[leaving] != network.tail[arriving] and kind(arriving) == kind(leaving)
    ]
    onward = Counter(arriving for arriving, _ in pairs)
    backward = Counter(leaving for _, leaving in pairs)
    ranked = []
    for arriving, leaving in pairs:
        is_two_way = network.reverse_link[arriving] >= 0 and network.reverse_link[leaving] >= 0
        is_fork = onward[arriving] > 1 or backward[leaving] > 1
        turn = streets.compass.turn(arriving, leaving) if is_fork or not is_two_way else 0.0
        if is_two_way or turn < _U_TURN_DEGREES:
            ranked.append(((arriving, leaving) not in driven, round(turn), arriving, leaving))
    return [(arriving, leaving) for *_, arriving, leaving in sorted(ranked)]


class _Joiner:
    """A joiner holds growing chains by their first and by their last links.

    A chain whose links all have an ``opposite`` is held in both of its directions.
    """

    def __init__(self, streets: Streets, links: Sequence[int], opposite: dict[int, int]) -> None:
        self._streets = streets
        self._opposite = opposite
        self.starting: dict[int, Chain] = {}
        self._ending: dict[int, Chain] = {}
        for link in links:
            self._add([link])

    def join(
        self, arriving: int, leaving: int, test: Callable[[Chain, Chain], bool] | None = None
    ) -> None:
        """Join the chains that end and start with two links, if they pass any further test."""
        first = self._ending.get(arriving)
        second = self.starting.get(leaving)
        if not (first and second) or (test and not test(first, second)):
            return
        if not _doubles_back(self._streets, first + second):
            self._remove(first)
            self._remove(second)
            self._add(first + second)

    def in_order(self, links: Sequence[int]) -> list[Chain]:
        """Return each chain once, in the order and direction of its earliest of ``links``."""
        rank = {link: number for number, link in enumerate(links)}
        road_of = self._streets.network.road_of
        ordered = sorted(
            self.starting.values(),
            key=lambda chain: min(rank.get(link, len(rank)) for link in chain),
        )
        found = []
        listed = set()
        for chain in ordered:
            is_reversible = len(self._directions(chain)) == 2
            if not (is_reversible and road_of[chain[0]] in listed):
                found.append(chain)
                listed.update(road_of[chain].tolist())
        return found

    def _directions(self, chain: Chain) -> list[Chain]:
        if all(link in self._opposite for link in chain):
            return [chain, [self._opposite[link] for link in reversed(chain)]]
        return [chain]

    def _add(self, chain: Chain) -> None:
        for direction in self._directions(chain):
            self.starting[direction[0]] = direction
            self._ending[direction[-1]] = direction

    def _remove(self, chain: Chain) -> None:
        for direction in self._directions(chain):
            del self.starting[direction[0]]
            del self._ending[direction[-1]]


def _doubles_back(streets: Streets, chain: Chain) -> bool:
    """Tell whether a chain passes a node twice, or comes back towards either of its ends."""
    network = streets.network
    links = np.array(chain)
    nodes = np.append(network.tail[links[0]], network.head[links])
    if len(set(nodes.tolist())) < len(nodes):
        return True
    spots = streets.compass.points[nodes] @ (1, 1j)  # as complex numbers
    for step in (1, -1):
        reach = abs(spots - spots[::step][0])[::step]
        farthest = reach.argmax()
        back = reach[farthest] - reach[-1]
        if not back > 0:
            continue
        metres = back * streets.compass.metres[links].sum() / abs(np.diff(spots)).sum()
        is_one_way = (network.reverse_link[links[::step][farthest:]] < 0).all()
        if back > _RETURN_SHARE * reach[farthest] or (is_one_way and metres > _RETURN_METRES):
            return True
    return False
