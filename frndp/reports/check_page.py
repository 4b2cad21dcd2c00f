"""This module writes the page of ``frndp check``, on which an area and sites can be drawn."""

import os

import numpy as np

from frndp.reports.description import facts
from frndp.reports.layout import flat
from frndp.reports.page import network_data, on_grid, page_parts, render
from frndp.reports.roads import COLOURS
from instances import Instance
from instances.formats.files import write_text
from instances.formats.survey import Snap
from instances.placing.carriageways import core_nodes
from instances.reach import cut_off, reaches, reaches_an_exit, unreached_hospitals, without_hospital
from instances.types import Mask


def write_check_page(
    path: str | os.PathLike[str],
    network: Instance,
    findings: dict[str, list[str]],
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
        "colours": COLOURS,
        "loadClasses": [],
        "network": network_data(network, picture),
        "reservable": np.flatnonzero(network.reservable).tolist(),
        "guessed": roads(network.guessed_lanes),
        "closed": roads(network.closed),
        "cutOff": roads(~leads_out[network.tail] & (network.capacity > 0)),
        "capacity": network.capacity[first].tolist(),
        "targets": targets.tolist(),
        "priorities": network.priority[targets].tolist() if has_priorities else None,
        "hospitals": np.flatnonzero(network.is_hospital).tolist(),
        "lost": np.flatnonzero(is_lost | unreached_hospitals(network)).tolist(),
        "withoutHospital": np.flatnonzero(without_hospital(network, closures=True)).tolist(),
        "demand": {
            node: round(float(network.demand[node]), 2)
            for node in np.flatnonzero(network.demand).tolist()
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
        facts=facts(network),
        findings=findings,
        can_draw=network.has_coordinates,
        map_note=picture.note,
        **page_parts(data, ("tables", "lettering", "map", "drawing", "check")),
    )
    write_text(path, page)
