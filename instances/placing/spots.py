"""This module splits rows of sites into spots: single nodes, or points beside the roads."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from instances.formats.geometry import WGS84
from instances.instance import Instance
from instances.placing.carriageways import suitable
from instances.placing.site_files import ROLES, Sites
from instances.placing.snapping import FAR_METRES, RoadMap
from instances.types import Ints, Mask, as_id


class Spot(NamedTuple):
    """A spot is a node, or else a point of the plane, with some of a site's roles and demand.

    If ``is_named``, it also takes the site's name and limit on the response time.
    """

    sites: Sites
    row: int
    roles: tuple[str, ...]
    demand: float
    node: int = -1
    point: tuple[float, float] = (np.nan, np.nan)
    is_named: bool = True

    @property
    def main_role(self) -> str:
        """Return the role that decides which roads suit the spot.

        A hospital that is also something else needs roads both to it and from it, as a target does.
        """
        is_mixed_hospital = "hospital" in self.roles and (len(self.roles) > 1 or self.demand > 0)
        if "target" in self.roles or is_mixed_hospital:
            return "target"
        return "home" if not self.roles or self.sites.is_shelter[self.row] else self.roles[0]

    @property
    def priority(self) -> float:
        """Return the priority that the spot gives its node, or NaN.

        A target's other spots, such as the homes in its polygon, give none.
        """
        is_other = self.sites.roles["target"][self.row] and "target" not in self.roles
        return np.nan if is_other else float(self.sites.priorities[self.row])

    @property
    def where(self) -> str:
        """Name the spot's row for a message."""
        return self.sites.where(self.row)


def named_nodes(sites: Sites, rows: Any = slice(None)) -> list[Any]:
    """List the node ids that some rows give in place of coordinates."""
    ids = zip(sites.table.texts("node"), sites.table.texts("id"), sites.shapes, strict=True)
    texts = [node or (row_id if shape is None else "") for node, row_id, shape in ids]
    named = np.array(texts, dtype=object)
    return [as_id(text) for text in named[rows] if text]


def spots_of(instance: Instance, sites: Sites, roads: RoadMap | None, core: Mask) -> list[Spot]:
    """Split sites into spots.

    Each point of a MultiPoint is a spot. A polygon's demand is spread over the nodes in it.
    """
    table = sites.table
    shapes = _in_plane(sites, roads)
    nodes = _by_id(instance, sites, shapes, roads)
    spots = []
    homes = None
    for row, shape in enumerate(shapes):
        roles = tuple(role for role in ROLES if sites.roles[role][row])
        spot = Spot(sites, row, roles, float(sites.demand[row]), int(nodes[row]))
        if spot.node >= 0 or shape is None or roads is None:
            spots.append(spot)
            continue
        if spot.demand and shape.area:
            if homes is None:
                homes = np.flatnonzero(suitable(instance, core, "home").nodes & roads.is_placed)
            shapely.prepare(shape)
            if inside := homes[shapely.intersects_xy(shape, roads.nodes[homes])].tolist():
                part = spot._replace(roles=(), demand=spot.demand / len(inside), is_named=False)
                spots += [part._replace(node=node) for node in inside]
                table.log.note(f"{table.name}: an area's demand is spread evenly over its nodes")
                spot = spot._replace(demand=0.0)
        is_several = shape.geom_type in ("MultiPoint", "GeometryCollection")
        points = shapely.get_coordinates(
            shapely.point_on_surface(shapely.get_parts(shape) if is_several else shape)
        )
        if spot.demand and len(points) > 1:
            table.log.note(f"{table.name}: the points of one feature share its demand equally")
        if roles == ("exit", "entry"):  # They may lie on two carriageways.
            parts = [spot._replace(roles=("exit",)), spot._replace(roles=("entry",), demand=0.0)]
        else:
            parts = [spot] if roles or spot.demand else []
        for part in parts:
            demand = part.demand / len(points)
            spots += [part._replace(demand=demand, point=(x, y)) for x, y in points.tolist()]
    return spots


def _in_plane(sites: Sites, roads: RoadMap | None) -> Any:
    if roads is None:
        return sites.shapes
    points, owner = shapely.get_coordinates(sites.shapes, return_index=True)
    flat = roads.plane(points, sites.crs) if len(points) else points
    is_wrong = ~(np.abs(flat) < 1e15).all(axis=1)
    is_wrong |= (sites.crs == WGS84) & bool(roads.unit) & (np.abs(points) > (360, 90)).any(axis=1)
    for row in np.unique(owner[is_wrong]).tolist():
        cause = "the point lies outside its coordinate system, far off the map"
        sites.table.log.problem(f"{sites.table.where(row)}: {cause}", sites.table.source)
    sites.table.log.raise_problems()
    return shapely.set_coordinates(shapely.force_2d(sites.shapes), flat)


def _by_id(instance: Instance, sites: Sites, shapes: Any, roads: RoadMap | None) -> Ints:
    """Return the node that each row names, or -1 where its coordinates count instead."""
    table = sites.table
    by_node, by_id = (
        np.array([instance.node_index.get(as_id(text), -1) for text in table.texts(key)], dtype=int)
        for key in ("node", "id")
    )
    is_placed = shapely.is_geometry(shapes) & (roads is not None)
    if roads is not None:
        node_gap, id_gap = (
            shapely.distance(shapes, shapely.points(np.nan_to_num(roads.nodes[nodes])))
            for nodes in (by_node, by_id)
        )
        far = FAR_METRES * roads.metre
        is_far = (by_node >= 0) & roads.is_placed[by_node] & (node_gap > far)
        for row in np.flatnonzero(is_far).tolist():
            cause = f"that node is {node_gap[row]:,.0f}{roads.unit} from the coordinates"
            table.fault(row, "node", cause)
        both = is_placed & table.filled("id") & ~table.filled("node")
        if both.any():
            tree = shapely.STRtree(shapely.points(roads.nodes[roads.is_placed]))
            least = tree.query_nearest(shapes[both], return_distance=True, all_matches=False)[1]
            near = np.minimum(least + roads.metre, far)
            if (by_id[both] >= 0).all() and (id_gap[both] <= near).all():
                is_placed &= ~both
            elif (by_id[both] >= 0).any():
                table.log.warn(
                    f"{table.name}: its ids are not the nodes at its coordinates, so the "
                    "coordinates count; to name nodes, call the column node_id"
                )
    found = np.where(table.filled("node"), by_node, np.where(is_placed, -1, by_id))
    for row in np.flatnonzero((found < 0) & (table.filled("node") | ~is_placed)).tolist():
        column = "node" if table.texts("node")[row] else "id"
        if text := table.texts(column)[row]:
            table.fault(row, column, f"there is no node {text}")
        elif shapes[row] is None:
            table.fault(row, column, "needs an id or coordinates")
        else:
            raise table.log.error(
                f"{table.source}: {instance.name} has no coordinates; give node ids"
            )
    return found
