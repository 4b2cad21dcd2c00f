"""The scheduler divides a run's time, and is the only part of a run that reads the clock.

Methods measure their progress in work: seeds, nodes and iterations. They ask the scheduler only
whether to stop, or whether a stage still fits. So a run that the clock never cut short repeats
exactly from its seed, and the scheduler knows whether that was so.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from models.runtime.clock import Clock, Stop
from models.runtime.parameters import Parameters, ranged


@dataclass(frozen=True, kw_only=True)
class ScheduleParameters(Parameters):
    """These are the largest shares of the time that the stages of a run may take.

    Attributes
    ----------
    closures_share
        The search for single lanes that strand evacuees may take this much of what is left.
    clearance_share
        The search for the best clearance may take this much of what is left, once it has a plan.
    sampling_share
        Sampling paths may take this much of what is left.
    bb_seeds_share
        The seeds that ``bb`` starts with may take this much of what is left.
    auto_seeds_share
        The first seeds of ``auto`` may take this much of what is left, where a solver values
        designs or responders are in traffic.
    witness_share
        The search for a design to test a KKT solver on may take this much of what is left.
    selfish_share
        On a large network, the selfish bound's first solve must fit in this much of what is left.
    response_limits_share
        Likewise, finding the links that routes within a response limit can use must fit in this.
    """

    closures_share: float = ranged(0.25, most=1)
    clearance_share: float = ranged(0.5, most=1)
    sampling_share: float = ranged(0.3, most=1)
    bb_seeds_share: float = ranged(0.2, most=1)
    auto_seeds_share: float = ranged(0.4, most=1)
    witness_share: float = ranged(0.05, most=1)
    selfish_share: float = ranged(0.5, most=1)
    response_limits_share: float = ranged(0.25, most=1)


class Scheduler:
    """A scheduler gives each stage of a run its time, and notes the stages that it cuts short."""

    def __init__(self, clock: Clock, shares: ScheduleParameters) -> None:
        self._clock = clock
        self.shares = shares
        self._cut_short: dict[str, None] = {}

    @property
    def cut_short(self) -> list[str]:
        """The clock ended or skipped these stages."""
        return list(self._cut_short)

    @property
    def limit(self) -> float:
        """The search may take this many seconds in all. It is infinite without a time limit."""
        return self._clock.limit

    @property
    def interrupted(self) -> bool:
        """This is true once the user has ended the search."""
        return self._clock.interrupted

    def interrupt(self) -> None:
        """End the search as Ctrl-C does."""
        self._clock.interrupt()

    def is_over(self) -> bool:
        """Tell whether the time is up or the user has ended the search."""
        return self._clock.remaining <= 0

    def solver_seconds(self, kept_back: float = 0.0) -> float:
        """Return the time limit to hand to a solver that may run until the end."""
        return self._clock.remaining - kept_back

    def allows(self, stage: str, seconds: float, share: float = 1.0) -> bool:
        """Tell whether a stage of about so many seconds fits in a share of the time left."""
        fits = seconds < share * self._clock.remaining
        if not fits and seconds < share * self.limit:  # Otherwise no machine would have run it.
            self.note_cut(stage)
        return fits

    def note_cut(self, stage: str) -> None:
        """Note that time ended a stage, as when a solver returns at the limit that it was given."""
        self._cut_short[stage] = None

    def share_of_rest(self, share: float) -> float:
        """Return a share of the seconds that are left, for :meth:`allot_seconds` to hand out."""
        return share * self._clock.remaining

    def allot(self, stage: str, share: float) -> Stop:
        """Return the stop of a stage that may take a share of the time that is left."""
        return self.allot_seconds(stage, self.share_of_rest(share))

    def allot_seconds(self, stage: str, seconds: float) -> Stop:
        """Return the stop of a stage that may take so many seconds from now."""
        deadline = self._clock.elapsed + seconds

        def stop() -> bool:
            is_late = self._clock.elapsed > deadline
            if is_late:
                self.note_cut(stage)
            return is_late

        return stop

    def grace(self, seconds: float = 1.0) -> Stop:
        """Return the stop of work that must not be lost, and may run so long past the limit."""
        return self._clock.grace(seconds)

    def grace_for_spares(self) -> Stop:
        """Return the stop for dropping idle spare roads, which follows the search."""
        clock = self._clock
        deadline = clock.elapsed + 0.5 if clock.interrupted else 1.03 * clock.limit + 0.7
        return lambda: clock.elapsed > deadline

    def grace_for_ties(self) -> Stop:
        """Return the stop for choosing among equal plans, which follows the dropping of spares."""
        clock = self._clock
        deadline = clock.elapsed + 0.25 if clock.interrupted else 1.05 * clock.limit + 1.0
        return lambda: clock.elapsed > deadline

    def grace_for_guidance(self) -> Stop:
        """Return the stop for the total time of cooperative evacuees, which describes a plan."""
        clock = self._clock
        overrun = 0.0 if clock.interrupted else clock.kept_back + 0.06 * clock.limit
        return clock.grace(max(1.0, overrun))

    def stamp(self) -> float:
        """Return the seconds so far, for logs and results. No decision may rest on them."""
        return self._clock.elapsed

    @contextmanager
    def timing(self, seconds: dict[str, float], phase: str) -> Iterator[None]:
        """Add the time that a block takes to ``seconds[phase]``, for the result's details."""
        started = self._clock.elapsed
        yield
        seconds[phase] = seconds.get(phase, 0.0) + self._clock.elapsed - started
