"""This module writes the page of ``frndp check``, on which an area and sites can be drawn."""

import os

import numpy as np

from frndp.reports.brief import KeyFigure
from frndp.reports.description import Findings, conclusion, facts
from frndp.reports.layout import flat
from frndp.reports.network_data import network_data, on_grid, positions, short
from frndp.reports.openings import Opening, opening, prose, short_name
from frndp.reports.templates import map_page_parts, render
from frndp.reports.words import rough
from instances import Instance
from instances.formats.files import write_text
from instances.formats.road_types import is_small
from instances.formats.survey import Snap
from instances.placing.carriageways import core_nodes
from instances.reach import cut_off, reaches, reaches_an_exit, unreached_hospitals, without_hospital
from instances.types import Mask


def write_check_page(
    path: str | os.PathLike[str],
    network: Instance,
    findings: Findings,
    snaps: list[Snap],
) -> None:
    """Write an HTML page with the map of an unsolved instance, and what the check found.

    Each of the ``snaps`` joins a site's given position to the node at which it was placed.
    """
    picture = flat(network)
    first = network.road_link
    snaps = [snap for snap in snaps if snap.node in network.node_index and network.has_coordinates]
    given_points = picture.place(network, np.array([snap[:2] for snap in snaps]).reshape(-1, 2))
    stranded, without_route = cut_off(network, closures=True)
    has_exits = network.is_exit.any()
    if has_exits:
        leads_out = reaches_an_exit(network, closures=True)
    else:  # With no exits yet, a road counts as connected if it leads to or from the main part.
        core = core_nodes(network)
        links = network.capacity > 0
        leads_out = reaches(network, links, core) | reaches(network, links, core, turned=True)

    is_lost = np.any([stranded, *without_route.values()], axis=0) & has_exits
    targets = np.flatnonzero(network.is_target)
    has_priorities = (network.priority[targets] != 1).any()

    def roads(links: Mask) -> list[int]:
        return np.unique(network.road_of[links]).tolist()

    data = {
        "network": network_data(network, picture),
        "reservable": positions(network.reservable),
        "guessed": roads(network.guessed_lanes),
        "closed": roads(network.closed),
        "cutOff": roads(~leads_out[network.tail] & (network.capacity > 0)),
        "major": positions(~is_small(np.array(network.road_types)[first])),
        "ways": [network.way_ids[link] for link in first],
        "lanes": short(network.lanes[first]),
        "capacity": short(network.capacity[first]),
        "targets": targets.tolist(),
        "priorities": network.priority[targets].tolist() if has_priorities else None,
        "hospitals": positions(network.is_hospital),
        "lost": positions(is_lost | unreached_hospitals(network)),
        "withoutHospital": positions(without_hospital(network, closures=True)),
        "demand": {
            node: round(float(network.demand[node]), 2) for node in positions(network.demand > 0)
        },
        "snaps": [
            [*point, network.node_index[snap.node], round(snap.distance, 1)]
            for point, snap in zip(on_grid(given_points), snaps, strict=True)
        ],
        "frame": picture.frame if network.has_coordinates else None,
    }
    page = render(
        "check.html",
        title=network.name,
        name=short_name([network]),
        openings=[_opening(network, findings)],
        facts=prose(facts(network)),
        assumed=prose(findings["Assumed"]),
        unusual=prose(findings["Unusual"]),
        can_draw=network.has_coordinates,
        map_note=picture.note,
        **map_page_parts(data, ("drawing", "check"), has_charts=False),
    )
    write_text(path, page)


def _opening(network: Instance, findings: Findings) -> Opening:
    """Say whether a plan can be made, with the instance's size, and its problems and doubts."""
    problems = prose(findings["Problems"])
    sizes = {
        "Vehicles to evacuate": rough(network.demand.sum(), 3),
        "Targets": f"{network.is_target.sum():,}",
        "Exits": f"{network.is_exit.sum():,}",
        "Roads with a lane to spare": f"{network.reservable.sum():,}",
    }
    figures = [KeyFigure(label, value, "", "", "same") for label, value in sizes.items()]
    text = " ".join([conclusion(findings), *problems[:1]])
    return opening(text, figures, [*problems[1:], *findings["Doubts"]])
