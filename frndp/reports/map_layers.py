"""This module draws the roads, lanes and sites of a plan with Matplotlib, a layer at a time."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import Normal, Stroke

from frndp.reports.backdrop import draw_backdrop
from frndp.reports.layout import Picture, outline
from frndp.reports.roads import COLOURS, LOAD_CLASSES, RoadView, load_class, own_entries
from instances.types import Mask

_BATCH = 200  # roads
_CROWD = 150  # With more sites than this, their symbols are small and lie under the lanes.


class MapLayers:
    """This class draws the layers of one map. A road whose line is empty is off that map.

    Lines are thinner where there are more roads, but a lane is at least ``least_lane`` points wide.
    """

    def __init__(self, ax: Any, view: RoadView, picture: Picture, least_lane: float = 1.6) -> None:
        self._ax = ax
        self._view = view
        self._picture = picture
        self._is_shown = np.array([len(line) > 0 for line in picture.lines])
        self.scale = float(np.clip(22 / np.sqrt(self._is_shown.sum()), 0.3, 1.5))
        self._lane = max(4.0, least_lane / self.scale)
        sites = picture.points[view.is_target | view.network.is_exit]
        self._is_crowded = (np.abs(sites - 0.5) <= 0.5).all(axis=1).sum() > _CROWD

    def ground(self) -> None:
        """Draw the water, the buildings and the outline of the area."""
        network = self._view.network
        draw_backdrop(self._ax, network, self._picture)
        for number, ring in enumerate(outline(network, self._picture)):
            label = "" if number else "Area"
            self._ax.plot(*ring.T, "--", color=COLOURS["soft"], linewidth=0.7, label=label)

    def lanes(self) -> None:
        """Draw the reserved lanes, and the roads on which responders drive in traffic."""
        view = self._view
        for roads, label, colour in (
            (view.reserved & ~view.spare & ~view.backup, "Reserved lane", "reserved"),
            (view.backup, "Reserved, backup", "backup"),
            (view.spare, "Reserved, spare", "spare"),
            (view.closing(), "Reserved, closes a direction", "closing"),
        ):
            self._roads(roads, label, COLOURS[colour], self._lane, zorder=2)
        self._roads(view.in_traffic, "Responders in traffic", COLOURS["traffic"], 4.6, zorder=1.5)

    def guesses(self) -> None:
        """Dot the reserved roads whose lanes are guessed."""
        guessed = self._view.reserved & self._view.guessed
        if not guessed.any():
            return
        colour = COLOURS["guessed"]
        self._roads(guessed, "", colour, self._lane / 2.5, linestyle=(0, (0.1, 3)), zorder=2.5)
        solid = {"dash_offset": 0, "dash_list": None}
        on_lane = [Stroke(linewidth=5, foreground=COLOURS["reserved"], dashes=solid), Normal()]
        style = {"color": colour, "linewidth": 1.5 * self.scale, "path_effects": on_lane}
        self._ax.plot([], [], ":", label="Lanes guessed", **style)  # only for the legend

    def closures(self, closed: Mask) -> None:
        """Dot the roads that are closed to everyone."""
        self._roads(closed, "Closed", COLOURS["closed"], 1.6, linestyle=(0, (0.5, 2)), zorder=3)

    def plain_roads(self) -> None:
        """Draw the roads that are not reserved, all alike."""
        self._roads(~self._view.reserved, "", COLOURS["road"], 0.9, zorder=1.7)

    def load(self, scenario: int) -> None:
        """Draw the roads by their evacuee load, with the weakest road and the clearance's cut."""
        view = self._view
        weakest_width = self._lane + 7 / self.scale
        self._roads(view.weakest, "Weakest road", COLOURS["weakest"], weakest_width, zorder=1.4)
        traffic = view.traffic(scenario)
        classes = load_class(traffic.load[view.busier(traffic)])
        border = self._lane + (0.7 if self._is_crowded else 2.2) / self.scale
        for number, (_, label, colour, width) in enumerate(LOAD_CLASSES):
            self._roads((classes == number) & ~view.reserved, label, colour, width, zorder=1.7)
            if number > 1:  # A load of half the capacity or more borders the reserved lane.
                self._roads((classes == number) & view.reserved, "", colour, border, zorder=1.9)
        lines = [self._picture.lines[road] for road in np.flatnonzero(view.cut(scenario))]
        middles = [line[(len(line) - 1) // 2 : len(line) // 2 + 1].mean(axis=0) for line in lines]
        if middles:
            self._ax.scatter(
                *np.transpose(middles),
                s=70 if len(middles) <= 12 else 25,
                marker="X",
                c=COLOURS["cut"],
                edgecolors="white",
                linewidths=0.6,
                label="Sets the clearance",
                zorder=1.8 if self._is_crowded else 5,
            )

    def sites(self, is_hospital: Mask, least_scale: float = 0.45) -> None:
        """Draw the exits, entry points, hospitals and targets."""
        network = self._view.network
        scale = 0.25 if self._is_crowded else max(self.scale, least_scale)
        for nodes, label, marker, colour, area in (
            (network.is_exit, "Exit", "s", COLOURS["exit"], 44),
            (own_entries(network), "Responder entry", "D", COLOURS["entry"], 20),
            (is_hospital, "Hospital", "P", COLOURS["hospital"], 100),
            (self._view.is_target, "Target", "o", COLOURS["target"], 32),
        ):
            if nodes.any():
                self._ax.scatter(
                    *self._picture.points[nodes].T,
                    s=area * scale,
                    marker=marker,
                    c=colour,
                    edgecolors="black",
                    linewidths=0.4 + 0.5 * self.scale,
                    label=label,
                    zorder=1.8 if self._is_crowded else 4,
                )

    def _roads(self, roads: Mask, label: str, colour: str, width: float, **style: Any) -> None:
        lines = [self._picture.lines[road] for road in np.flatnonzero(roads & self._is_shown)]
        if not lines:
            return
        # Matplotlib draws a few long lines with gaps in them much faster than many short ones.
        gap = np.full((1, 2), np.nan)
        batches = [
            np.vstack([part for line in lines[first : first + _BATCH] for part in (line, gap)])
            for first in range(0, len(lines), _BATCH)
        ]
        style |= {"colors": colour, "linewidths": width * self.scale, "capstyle": "round"}
        self._ax.add_collection(LineCollection(batches, label=label, **style), autolim=False)
