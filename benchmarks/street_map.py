"""This module generates a street map of any size, with buildings, sites and a census."""

import itertools
from pathlib import Path

import numpy as np

_BLOCK = np.array([0.0014, 0.0009])  # degrees: about 100 m each way
_CORNER = np.array([10.0, 50.0])
_PEOPLE_IN_A_BLOCK = 12
_BLOCKS_IN_A_DISTRICT = 8  # each way
_HOUSES = np.array([(0.25, 0.25), (0.75, 0.25), (0.25, 0.75), (0.75, 0.75)])  # in a block
_WALLS = np.array([(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)])  # of a house, an L


def side_for(ways: int) -> int:
    """Return the junctions along each side of a grid that has at least so many ways of street."""
    return int(np.ceil(np.sqrt(ways / 2))) + 1


def write_map(path: Path, ways: int) -> None:
    """Write a grid of streets as an OpenStreetMap file.

    A way joins each junction to the next. Each block has a building, and one in 400 is a school or
    a hospital. Every eighth street is a primary road, half of them with no lanes tagged; some
    others are one-way.
    """
    import osmium
    from osmium.osm.mutable import Node, Way

    rng = np.random.default_rng(0)
    side = side_for(ways)
    cells = list(itertools.product(range(side), repeat=2))
    junctions = np.array(cells) + rng.normal(0, 0.06, (len(cells), 2))
    steps = [
        (k, k + (side, 1)[axis], axis, cell[1 - axis])
        for k, cell in enumerate(cells)
        for axis in (0, 1)
        if cell[axis] < side - 1
    ]
    bends = junctions[[step[:2] for step in steps]].mean(axis=1) + rng.normal(
        0, 0.03, (len(steps), 2)
    )
    blocks = np.array([cell for cell in cells if max(cell) < side - 1])
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    walls = blocks[:, None] + 0.5 + rng.uniform(0.08, 0.3, (len(blocks), 1, 1)) * square
    points = _CORNER + _BLOCK * np.vstack([junctions, bends, walls.reshape(-1, 2)])
    with osmium.SimpleWriter(path, overwrite=True) as writer:
        for number, point in enumerate(points.tolist(), 1):
            writer.add_node(Node(id=number, location=point))
        for k, (start, end, axis, line) in enumerate(steps):
            nodes = [start + 1, len(cells) + k + 1, end + 1]
            writer.add_way(Way(id=k + 1, nodes=nodes, tags=_street_tags(axis, line)))
        for k, is_site in enumerate(rng.random(len(blocks)) < 1 / 400):
            first = len(cells) + len(steps) + 4 * k + 1
            tags = {"building": "yes"}
            if is_site:
                kind = "school" if k % 5 else "hospital"
                tags |= {"amenity": kind, "name": f"{kind.capitalize()} {k}"}
            nodes = [*range(first, first + 4), first]
            writer.add_way(Way(id=len(steps) + k + 1, nodes=nodes, tags=tags))


def _street_tags(axis: int, line: int) -> dict[str, str]:
    tags = {"highway": "residential", "name": f"{('Street', 'Avenue')[axis]} {line + 1}"}
    if line % 8 == 4:
        return tags | {"highway": "primary"} | ({"lanes": "6"} if line % 16 == 4 else {})
    return tags | {2: {"oneway": "yes"}, 6: {"oneway": "-1"}}.get(line % 8, {})


def write_scenery(path: Path, ways: int) -> None:
    """Write what a real city has around the streets of ``write_map``, and one road across it.

    Each block has four houses of six corners. A coast runs along the south, with a node every 5 m,
    and so do the banks of a river. One block in 100 has a pond, and one in 100 a place name.
    """
    import osmium
    from osmium.osm.mutable import Node, Way

    rng = np.random.default_rng(0)
    side = side_for(ways)
    blocks = np.array(list(itertools.product(range(side - 1), repeat=2)))
    middles = (blocks[:, None] + _HOUSES).reshape(-1, 1, 2)
    houses = middles + rng.lognormal(-2.6, 0.4, middles.shape).clip(max=0.2) * _WALLS
    along = np.arange(-15, side + 15, 0.05)
    winding = np.sin(along / 9) + 0.1 * np.sin(along) + rng.normal(0, 0.02, len(along))
    bank = np.column_stack([along, side / 2 + 6 * winding])
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    circle = 0.5 + 0.4 * np.column_stack([np.cos(angles), np.sin(angles)])
    lines = [
        (np.array([(0, 0), (side - 1, side - 1)]), {"highway": "primary"}),
        (np.column_stack([along, winding - 2]), {"natural": "coastline"}),
        (np.vstack([bank, bank[::-1] + np.array([0, 2])]), {"natural": "water"}),
        *((block + circle, {"natural": "water"}) for block in rng.permutation(blocks)[::100]),
        *((house, {"building": "yes"}) for house in houses),
    ]
    points = _CORNER + _BLOCK * np.vstack([line for line, _ in lines])
    named = _CORNER + _BLOCK * rng.permutation(blocks)[::100]
    with osmium.SimpleWriter(path, overwrite=True) as writer:
        for number, point in enumerate(points.tolist(), 1):
            writer.add_node(Node(id=number, location=point))
        for k, point in enumerate(named.tolist(), 1):
            tags = {"place": "neighbourhood" if k % 10 else "suburb", "name": f"Quarter {k}"}
            writer.add_node(Node(id=len(points) + k, location=point, tags=tags))
        first = 1
        for number, (line, tags) in enumerate(lines, 1):
            nodes = list(range(first, first + len(line)))
            is_ring = "building" in tags or tags.get("natural") == "water"
            writer.add_way(Way(id=number, nodes=[*nodes, first] if is_ring else nodes, tags=tags))
            first += len(line)


def write_area(path: Path, low: float, high: float) -> None:
    """Write the square between two distances, in blocks, from the map's corner."""
    import geopandas
    import shapely

    square = shapely.box(*(_CORNER + low * _BLOCK), *(_CORNER + high * _BLOCK))
    geopandas.GeoDataFrame(geometry=[square], crs=4326).to_file(path)


def write_census(path: Path, ways: int) -> None:
    """Write square districts of equal population that cover the map."""
    import geopandas
    import shapely

    size = _BLOCKS_IN_A_DISTRICT
    corners = np.array(list(itertools.product(range(0, side_for(ways), size), repeat=2)))
    districts = shapely.box(
        *(_CORNER + corners * _BLOCK).T, *(_CORNER + (corners + size) * _BLOCK).T
    )
    fields = {"population": np.full(len(corners), _PEOPLE_IN_A_BLOCK * size**2)}
    geopandas.GeoDataFrame(fields, geometry=districts, crs=4326).to_crs(32632).to_file(path)
