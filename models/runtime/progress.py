"""A progress callback receives the state of the search as a ``Progress``."""

from typing import NamedTuple

from instances.instance import Instance
from instances.types import Id, Mask
from models.runtime.scheduler import Scheduler


class _Figures(NamedTuple):
    seconds: float
    phase: str
    objective: float | None
    lower_bound: float | None


class Progress(_Figures):
    """Progress is a tuple of ``seconds``, ``phase``, ``objective`` and ``lower_bound``.

    It also has the best ``design`` so far, and ``stop()`` to end the search.
    """

    def attach(self, network: Instance, design: Mask | None, scheduler: Scheduler) -> "Progress":
        """Give the figures their design, and the means to stop the search."""
        self._network = network
        self._design = design
        self._scheduler = scheduler
        return self

    def within(self, run: str) -> "Progress":
        """Return the same progress, with a phase that says which of several runs it is in."""
        named = self._replace(phase=f"{run}: {self.phase}")
        return named.attach(self._network, self._design, self._scheduler)

    @property
    def design(self) -> list[tuple[Id, Id, Id]] | None:
        """Return the reserved roads as (from, to, link), which ``evaluate`` and ``start`` take."""
        if self._design is None:
            return None
        network = self._network
        links = network.road_link[self._design[: network.n_roads]].tolist()
        return [(*network.ends(link), network.link_ids[link]) for link in links]

    def stop(self) -> None:
        """End the search as Ctrl-C does: the result holds the best design so far."""
        self._scheduler.interrupt()
