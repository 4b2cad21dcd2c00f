"""This module runs designs in SUMO, several runs at a time."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from frndp.reports.simulation import Replay
from frndp.simulation.edges import Edge, Roads, make_edges
from frndp.simulation.figures import SeedFigures, evacuee_arrivals, seed_figures
from frndp.simulation.network import write_network
from frndp.simulation.programs import Sumo
from frndp.simulation.queues import Waits, queues, responder_waits
from frndp.simulation.runs import Journeys, run_once
from frndp.simulation.setting import Case
from frndp.simulation.vehicles import make_vehicles
from instances.types import Floats
from models.runtime.result import Record

_MOST_FRAMES = 80
_FRAME_SECONDS = 300


class Outcome(NamedTuple):
    """An outcome is what one run gave: its figures, and where its responders waited."""

    figures: SeedFigures
    waits: Waits


class Batch:
    """A batch runs named designs with seeds, and runs no pair of them twice.

    It keeps the journeys of the first seed in ``settings``, to show. ``tell`` receives lines of
    progress. As a context, the batch ends all of SUMO's programs when it is left.
    """

    def __init__(
        self,
        sumo: Sumo,
        folder: Path,
        roads: Roads,
        settings: Record,
        workers: int,
        tell: Callable[[str], None],
    ) -> None:
        self.roads = roads
        self.cases: dict[str, Case] = {}
        self._sumo = sumo
        self._folder = folder
        self._settings = settings
        self._threads = ThreadPoolExecutor(workers)
        self._tell = tell
        self._edges: dict[str, dict[str, Edge]] = {}
        self._outcomes: dict[tuple[str, int], Outcome] = {}
        self._shown: dict[str, tuple[Journeys, Floats]] = {}
        self._planned = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._sumo.close()
        self._threads.shutdown(cancel_futures=True)

    def add(self, cases: dict[str, Case]) -> None:
        """Build the networks of some designs, each in a folder of its name."""
        self._tell("building the networks")
        self.cases |= cases
        list(self._threads.map(self._build, cases))

    def run(self, names: Sequence[str], seeds: Sequence[int]) -> dict[str, list[Outcome]]:
        """Return the outcomes of some of the designs that were added, by name and seed."""
        new = [
            (name, seed) for name in names for seed in seeds if (name, seed) not in self._outcomes
        ]
        self._planned += len(new)
        for job in [self._threads.submit(self._run, name, seed) for name, seed in new]:
            job.result()
        return {name: [self._outcomes[name, seed] for seed in seeds] for name in names}

    def _build(self, name: str) -> None:
        self._edges[name] = make_edges(self.roads, self.cases[name])
        (self._folder / name).mkdir(parents=True, exist_ok=True)
        write_network(self._sumo, self._folder / name, self.roads, self._edges[name])

    def _run(self, name: str, seed: int) -> None:
        settings = self._settings
        instance = self.roads.instance
        case = self.cases[name]
        edges = self._edges[name]
        window = 3600 * settings["departure_window"]
        vehicles = make_vehicles(instance, case, window, settings["reroute_share"], seed)

        def report(seconds: float, arrived: int) -> None:
            share = arrived / max(len(vehicles), 1)
            self._tell(
                f"{len(self._outcomes)} of {self._planned} runs done; {name}, seed {seed}: "
                f"{share:.0%} out after {seconds / 3600:.1f} h"
            )

        journeys = run_once(self._sumo, self._folder / name, seed, edges, vehicles, report)
        if seed == settings["seed"]:
            self._shown[name] = journeys, evacuee_arrivals(vehicles, journeys.arrivals)
        self._outcomes[name, seed] = Outcome(
            seed_figures(instance, case, seed, vehicles, journeys),
            responder_waits(edges, vehicles, journeys),
        )

    def replay(self, names: Iterable[str]) -> Replay:
        """Count the waiting vehicles of some designs under the first seed, frame by frame."""
        instance = self.roads.instance
        shown = {name: self._shown[name] for name in names}
        parts = [
            part for journeys, arrivals in shown.values() for part in (journeys.starts, arrivals)
        ]
        moments = np.concatenate([[0.0], *parts])
        end = moments[moments < np.inf].max()
        step = _FRAME_SECONDS * max(math.ceil(end / _MOST_FRAMES / _FRAME_SECONDS), 1)
        frames = math.ceil(end / step) + 1
        replay = Replay(step, {}, {}, {}, {})
        for name, (journeys, arrivals) in shown.items():
            edges = self._edges[name]
            waiting = queues(journeys, len(edges), step, frames)
            replay.arrivals[name] = np.sort(arrivals)
            replay.reserved[name] = np.zeros(instance.n_roads, dtype=bool)
            replay.reserved[name][instance.road_of[self.cases[name].has_lane]] = True
            replay.on_roads[name] = np.zeros((frames, instance.n_roads), dtype=np.int64)
            replay.at_origins[name] = np.zeros((frames, instance.n_nodes), dtype=np.int64)
            for column, (key, edge) in zip(waiting.T, edges.items(), strict=True):
                if edge.link >= 0:
                    replay.on_roads[name][:, instance.road_of[edge.link]] += column
                elif key.startswith("start"):
                    replay.at_origins[name][:, int(key.removeprefix("start"))] = column
        return replay
