"""This module places the sites and the evacuees that the options give."""

from collections import Counter
from typing import Any

import numpy as np
import shapely

from instances.cutting import with_nodes
from instances.errors import InputError, OptionError, some
from instances.formats.geometry import WGS84, are_degrees, transform_box
from instances.formats.log import Log
from instances.formats.options import FINDERS, LISTS, ReadOptions
from instances.formats.survey import Box, Place, Survey
from instances.instance import Instance
from instances.placing import borders, population
from instances.placing.areas import read_area
from instances.placing.carriageways import core_nodes, pair_entries
from instances.placing.site_files import MAY_LIE_OUTSIDE, Sites, found_sites, read_sites
from instances.placing.sites import with_sites
from instances.placing.snapping import RoadMap
from instances.placing.spots import named_nodes
from instances.priorities import priorities_after
from instances.reach import drivable, reaches
from instances.types import Floats, Mask, as_id


class Scenario:
    """A scenario holds the area and the sites that the options of reading give.

    It is read before the network, since it says how much of the map is needed.
    """

    def __init__(self, options: ReadOptions, survey: Survey, log: Log) -> None:
        self._options = options
        self._survey = survey
        self._log = log
        listed = {role: options.ids(name) for role, name in LISTS.items()}
        self._listed = {role: ids for role, ids in listed.items() if ids is not None}
        self._files = [read_sites(source, options, log) for source in options.site_sources]
        log.raise_problems()
        self._is_all = isinstance(options.area, str) and options.area == "all"
        self._area = None
        if options.area is not None and not self._is_all:
            self._area = read_area(options.area, options.encoding, log)
            boxes = [box for box in map(_box_of_ends, self._files) if box]
            survey.window = self._area.window(boxes)
            survey.area = self._area.layer.source
        survey.kinds = tuple(kind for name in FINDERS.values() for kind in options.kinds(name))
        survey.wants_buildings = options.population is not None

    def put_on(self, instance: Instance) -> Instance:
        """Put the scenario on a network. It replaces what the network had of the same kind."""
        options = self._options
        survey = self._survey
        log = self._log
        ids = [as_id(node) for listed in self._listed.values() for node in listed]
        ids += [node for sites in self._files for node in named_nodes(sites)]
        instance = with_nodes(instance, ids)[0]
        border = None
        if self._area:
            instance = self._with_named_hospitals(instance)
            instance, border = borders.clip(instance, self._area, self._ends, survey, log)
        elif self._is_all:
            border = borders.edge_of_map(instance, survey)
        changes: dict[str, Any] = {}
        if files := [*self._files, *self._found(instance)]:
            has_exits = "exit" in self._listed or any(sites.roles["exit"].any() for sites in files)
            core = (
                border.core(instance, has_other_exits=has_exits) if border else core_nodes(instance)
            )
            instance, changes = with_sites(instance, files, core, survey, log)
        for role, listed in self._listed.items():
            given = instance.node_mask(listed, f"--{LISTS[role]}")
            changes[f"is_{role}"] = given | changes.get(f"is_{role}", False)
        if "is_target" in changes:
            changes.setdefault("priority", priorities_after(instance, changes["is_target"]))
        if border:
            changes = self._from_border(instance, border, changes)
        if changes:
            instance = instance.replace(**changes)
        if "is_entry" not in changes:
            instance = pair_entries(instance, log)
        if options.population is None:
            return instance
        demand = population.population_demand(instance, options, survey, log)
        site_demand = instance.demand if "demand" in changes else np.zeros(instance.n_nodes)
        if survey.is_in_pieces and not options.keep_pieces:
            demand = population.at_junctions(instance.replace(demand=site_demand), demand)
        return instance.replace(demand=site_demand + demand)

    def _with_named_hospitals(self, instance: Instance) -> Instance:
        """Mark the hospitals that are given as nodes, so that clipping keeps the roads to them.

        Without any hospital among the options, the network keeps its own.
        """
        in_files = [sites for sites in self._files if sites.roles["hospital"].any()]
        if not (in_files or "hospital" in self._listed or self._places("hospital", instance)):
            return instance
        ids = [as_id(node) for node in self._listed.get("hospital", ())]
        ids += [node for sites in in_files for node in named_nodes(sites, sites.roles["hospital"])]
        return instance.replace(is_hospital=instance.node_mask(instance.node_index.keys() & ids))

    def _ends(self, roads: RoadMap) -> Floats:
        """Return the user's exits, entry points and hospitals, in the plane of the roads."""
        ids = [as_id(node) for role in MAY_LIE_OUTSIDE for node in self._listed.get(role, ())]
        found = np.array([place.shape for place in self._places("hospital", roads.instance)])
        points = [shapely.get_coordinates(roads.flat(found, WGS84))] if len(found) else []
        for sites in self._files:
            rows = sites.may_lie_outside
            points.append(shapely.get_coordinates(roads.flat(sites.shapes[rows], sites.crs)))
            ids += named_nodes(sites, rows)
        known = [
            roads.instance.node_index[node] for node in ids if node in roads.instance.node_index
        ]
        everything = np.vstack([roads.nodes[known], *points])
        return everything[np.isfinite(everything).all(axis=1)]

    def _places(self, role: str, instance: Instance) -> list[Place]:
        """List the places of the map that are to be found for a role.

        With an area, those are in it. Hospitals may lie anywhere in what was read around it.
        """
        kinds = self._options.kinds(FINDERS[role])
        places = [place for place in self._survey.places or () if place.kind in kinds]
        if role == "hospital":
            zone = shapely.box(*self._survey.window) if self._survey.window else None
        else:
            zone = shapely.from_wkt(instance.area) if instance.area else None
        return [place for place in places if zone is None or zone.intersects(place.shape)]

    def _found(self, instance: Instance) -> list[Sites]:
        """Return the places that options such as ``find_targets`` ask for, as sites."""
        files = []
        for role, option in FINDERS.items():
            kinds = self._options.kinds(option)
            flag = f"--{option.replace('_', '-')}"
            if kinds and self._survey.places is None:
                raise OptionError(
                    "--find-targets, --find-entries and --find-hospitals need an OpenStreetMap "
                    f"file; for {instance.name}, give those places with --sites"
                )
            near = " or near" if role == "hospital" else ""
            where = f"in{near} the area" if instance.area else "on the map"
            places = self._places(role, instance)
            counts = Counter(place.kind for place in places)
            if absent := [kind for kind in kinds if not counts[kind]]:
                self._log.warn(f"there is no {' or '.join(absent)} {where}; check {flag}")
            if counts:
                tally = some(f"{number} {kind}" for kind, number in counts.items())
                self._log.note(f"found {where}, and given the role of {role}: {tally}")
                files.append(found_sites(places, role, flag, self._log))
        return files

    def _from_border(
        self, instance: Instance, border: borders.Border, given: dict[str, Any]
    ) -> dict[str, Any]:
        """Add the border's exits and entry points to ``given``, where it has none of its own."""
        fields = dict(given)
        log = self._log
        what = "area" if self._area else "map"
        if "is_exit" not in given:
            if not border.exits:
                hint = ", or take the edge of the map with --area all" if self._area else ""
                raise InputError(
                    f"{self._survey.area or instance.name}: the {what} has no way out, since no "
                    "road leads from it to the outside; draw it smaller, give exits with --sites"
                    + hint
                )
            fields["is_exit"] = instance.node_mask(border.exits)
            log.note(f"{len(border.exits):,} roads that leave the {what} are its exits")
        if "is_entry" not in given and border.inbound:
            entries = instance.node_mask(border.major)
            log.note(f"{entries.sum():,} major roads that enter the {what} are entry points")
            targets = given.get("is_target", instance.is_target)
            fields["is_entry"] = _with_minor_entries(instance, entries, border, targets, log)
        return fields


def _box_of_ends(sites: Sites) -> Box | None:
    """Return the box in WGS84 around the sites that may lie outside the area, or None if unknown.

    Sites that name no coordinate system count only if their coordinates look like degrees.
    """
    points = shapely.get_coordinates(sites.shapes[sites.may_lie_outside])
    if not len(points) or not (sites.crs or are_degrees(points[:, 0], points[:, 1])):
        return None
    return transform_box((*points.min(axis=0), *points.max(axis=0)), sites.crs or WGS84, WGS84)


def _with_minor_entries(
    instance: Instance, entries: Mask, border: borders.Border, targets: Mask, log: Log
) -> Mask:
    """Add minor ways in where no major one leads to a target, or there is none at all."""
    links = drivable(instance)
    inbound = instance.node_mask(border.inbound)
    added = inbound & (not entries.any())
    lacking = targets & ~reaches(instance, links, entries | added, turned=True)
    for target in np.flatnonzero(lacking).tolist():
        leads_there = reaches(instance, links, np.arange(instance.n_nodes) == target)
        ways_in = np.flatnonzero(inbound & leads_there)
        if ways_in.size and not added[ways_in].any():
            gaps = np.hypot(
                instance.x[ways_in] - instance.x[target], instance.y[ways_in] - instance.y[target]
            )
            added[ways_in[gaps.argmin()]] = True
    if added.any():
        log.warn(f"for want of major roads, responders come in on {added.sum():,} minor ones")
    return entries | added
