"""This module presents a simulation as plain text and as an HTML page."""

import os
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from frndp.reports.key_figures import time_figure
from frndp.reports.layout import flat
from frndp.reports.network_data import network_data, positions
from frndp.reports.openings import Opening, opening, short_name
from frndp.reports.roads import QUEUE_CLASSES
from frndp.reports.templates import map_page_parts, render
from frndp.reports.verdicts import refinement_lines, short, verdict_lines
from frndp.reports.words import count, node_names, text_table, without_flags
from instances.formats.files import write_text
from instances.types import Floats, Ints, Mask
from models.runtime.result import Record, Result

TITLES = {
    "plan": "this plan",
    "nothing_reserved": "nothing reserved",
    "shortest_paths": "shortest-path lanes",
    "refined": "refined plan",
}
_ROWS = {
    "clearance": "clear after (h)",
    "least_clearance": "  capacity allows (h)",
    "mean_time": "mean time (min)",
    "static_mean_time": "  in the static model (min)",
    "p90_time": "90% are out within (min)",
    "mean_response_time": "mean response (min)",
    "worst_response_time": "worst response (min)",
    "mean_way_back": "mean way back (min)",
    "worst_way_back": "worst way back (min)",
    "mean_round_trip": "mean round trip (min)",
    "worst_round_trip": "worst round trip (min)",
    "objective": "objective (min)",
    "arrived": "vehicles out",
}
# The figures that a page opens with, each with its label and its unit.
_KEY_FIGURES = {
    "mean_round_trip": ("Round trip", "min"),
    "mean_time": ("Evacuees' mean time", "min"),
    "p90_time": ("90% are out within", "min"),
    "clearance": ("Clear after", "h"),
}
_CURVE_POINTS = 300


class Replay(NamedTuple):
    """A replay holds what the page animates: the first seed's run of each design, by name.

    ``arrivals`` holds the seconds at which evacuees get out, in order. ``on_roads`` and
    ``at_origins`` count the waiting vehicles by frame, and by road or by node.
    """

    step: int  # seconds between frames
    arrivals: dict[str, Floats]
    reserved: dict[str, Mask]
    on_roads: dict[str, Ints]
    at_origins: dict[str, Ints]


class Simulated(Protocol):
    """This protocol lists what reports need of a ``Simulation``."""

    @property
    def result(self) -> Result:
        """Return the plan that was simulated."""

    @property
    def settings(self) -> Record:
        """Return the simulation's settings."""

    @property
    def runs(self) -> Mapping[str, Mapping[str, Any]]:
        """Return the figures of each design, by name."""

    @property
    def notes(self) -> list[str]:
        """Return the caveats on the figures."""

    @property
    def replay(self) -> Replay:
        """Return the arrivals and queues to animate."""

    @property
    def comparisons(self) -> Mapping[str, Mapping[str, Mapping[str, Any]]]:
        """Return how the plan differs from each baseline, by name and figure."""

    @property
    def refinement(self) -> Mapping[str, Any] | None:
        """Return what refining the plan did, if that was asked for."""


def _rows(simulated: Simulated) -> list[list[str]]:
    """Return the table's rows, with a cell for each design, and leave out the empty rows."""

    def cell(run: Mapping[str, Any], key: str) -> str:
        least, most = map(short, run["spread"].get(key) or (None, None))
        return short(run[key]) + (f" ({least} to {most})" if least != most else "")

    runs = simulated.runs.values()
    rows = [[title, *(cell(run, key) for run in runs)] for key, title in _ROWS.items()]
    return [row for row in rows if set(row[1:]) != {"-"}]


def _verdicts(simulated: Simulated) -> list[str]:
    """Say how the plan did against each baseline, and what refining it bought."""
    lines = []
    for name, comparison in simulated.comparisons.items():
        lines += verdict_lines("This plan", TITLES[name], comparison)
    if simulated.refinement is not None:
        result = simulated.result
        is_one_side = result.settings.get("lanes") == "one-side"
        lines += refinement_lines(result.instance, simulated.refinement, is_one_side)
    return lines


def _mishaps(simulated: Simulated) -> list[str]:
    """Say who never got out, and which targets had no round trip."""
    settings = simulated.settings
    remarks = []
    for name, run in simulated.runs.items():
        if run["gridlocks"]:
            runs = f"{run['gridlocks']} of {count(settings['seeds'], 'run')}"
            stuck = f"up to {run['spread']['stuck'][1]:,} vehicles never get out"
            remarks.append(f"Gridlock with {TITLES[name]}, in {runs}: {stuck}.")
        if stranded := run["stranded"]:
            remarks.append(f"With {TITLES[name]}, {stranded:,} vehicles have no road out at all.")
        if not run["gridlocks"]:
            lacking = [trip["target"] for trip in run["round_trips"] if trip["round_trip"] is None]
            if lacking:
                targets = node_names(simulated.result.instance, lacking)
                remarks.append(f"With {TITLES[name]}, there is no round trip to {targets}.")
    return remarks


def _conditions(simulated: Simulated) -> str:
    """Say what was simulated, and how to read the figures."""
    settings = simulated.settings
    vehicles = simulated.runs["plan"]["vehicles"] - round(simulated.runs["plan"]["stranded"])
    window = settings["departure_window"]
    seeds = settings["seeds"]
    spread = f"Figures are means of {seeds} runs, with their range."
    if seeds == 1:
        spread = "One run does not show the noise, so only a large difference counts."
    weight = settings["response_weight"]
    weighted = "" if weight == 1 else f"{weight:g} times "
    return (
        f"{vehicles:,} vehicles leave over {window:g} h, and {settings['reroute_share']:.0%} of "
        f"them reroute. Times count from each one's departure. The objective is the evacuees' "
        f"mean time plus {weighted}the mean round trip. {spread}"
    )


def _name(simulated: Simulated) -> str:
    return simulated.result.instances[simulated.settings["scenario"]].name


def simulation_text(simulated: Simulated) -> str:
    """Return a table of the designs' figures, followed by the verdicts and remarks."""
    lines = [*_verdicts(simulated), *_mishaps(simulated), _conditions(simulated)]
    lines += [f"Note: {note}." for note in simulated.notes]
    return "\n".join(
        [
            f"{_name(simulated)}: simulated in SUMO {simulated.settings['sumo']}",
            text_table(["", *(TITLES[name] for name in simulated.runs)], _rows(simulated)),
            *(textwrap.fill(line, 100, break_on_hyphens=False) for line in lines),
        ]
    )


def write_simulation_page(path: str | os.PathLike[str], simulated: Simulated) -> None:
    """Write an HTML page with the figures, the evacuation curves and a map of the queues."""
    network = simulated.result.instance
    scenario = simulated.result.instances[simulated.settings["scenario"]]
    replay = simulated.replay
    picture = flat(network)
    data = {
        "network": network_data(network, picture),
        "queueClasses": [
            {"least": least, "colour": colour, "width": width}
            for least, colour, width in QUEUE_CLASSES
        ],
        "step": replay.step,
        "runs": [_run(simulated, name) for name in simulated.runs],
        "figures": [[title.strip().capitalize(), *cells] for title, *cells in _rows(simulated)],
        "targets": positions(scenario.is_target),
        "hospitals": positions(scenario.is_hospital),
    }
    page = render(
        "simulation.html",
        title=scenario.name,
        name=short_name([scenario]),
        openings=[_opening(simulated)],
        verdicts=[without_flags(line) for line in _verdicts(simulated)],
        conditions=_conditions(simulated),
        settings=simulated.settings,
        map_note=picture.note if not network.has_coordinates else "",
        **map_page_parts(data, ("simulation",), has_charts=True),
    )
    write_text(path, page)


def _opening(simulated: Simulated) -> Opening:
    """Set the simulated plan beside nothing reserved or, failing that, its other baseline."""
    warnings = [*_mishaps(simulated), *simulated.notes]
    name = min(simulated.comparisons, key=lambda one: one != "nothing_reserved", default="")
    comparison = simulated.comparisons.get(name, {})
    figures = []
    for key, (label, unit) in _KEY_FIGURES.items():
        times = simulated.runs["plan"][key], simulated.runs.get(name, {}).get(key)
        if figure := time_figure(label, times, unit):
            # A change is shown only if it was found to be more than noise.
            is_sure = comparison.get(key, {}).get("verdict") in ("gain", "loss")
            figures.append(figure if is_sure else figure._replace(change="", tone="same"))
    if not name:
        return opening("This plan was simulated by itself.", figures, warnings)
    text = verdict_lines("This plan", TITLES[name], comparison)[0]
    return opening(text, figures, warnings, baseline=TITLES[name])


def _run(simulated: Simulated, name: str) -> dict[str, Any]:
    """Return what the page's scripts need to animate one design."""
    replay = simulated.replay
    network = simulated.result.instance
    arrivals = replay.arrivals[name]
    end = replay.step * (len(replay.on_roads[name]) - 1)
    times = np.linspace(0, end, _CURVE_POINTS)
    responses = simulated.runs[name]["response_times"]
    return {
        "label": TITLES[name].capitalize(),
        "isBare": name == "nothing_reserved",
        "hours": (times / 3600).round(4).tolist(),
        "out": np.searchsorted(arrivals, times, "right").tolist(),
        "reserved": positions(replay.reserved[name]),
        "roads": list(map(_sparse, replay.on_roads[name])),
        "origins": list(map(_sparse, replay.at_origins[name])),
        "responses": {
            network.node_index[response["target"]]: response["time"] for response in responses
        },
        "roundTrips": {
            network.node_index[trip["target"]]: [trip["way_back"], trip["round_trip"]]
            for trip in simulated.runs[name]["round_trips"]
        },
    }


def _sparse(counts: Ints) -> dict[int, int]:
    """Return the counts that are not zero, by position."""
    return dict(zip(np.flatnonzero(counts).tolist(), counts[counts != 0].tolist(), strict=True))
