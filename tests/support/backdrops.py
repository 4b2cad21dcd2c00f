"""A town by the water, and a reading of stored backdrops that shares no code with the product.

Points are in the steps of ``streets.Town``, whose streets run from 1 to 5 each way.
"""

import itertools

from tests.support.streets import STEP, Town

COAST = {"natural": "coastline"}
WATER = {"natural": "water"}


def relation(town, members, **tags):
    """Members are pairs of a way and its role."""
    parts = [f'<member type="way" ref="{way}" role="{role}"/>' for way, role in members]
    parts += [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()]
    town.relations.append(f'<relation id="{len(town.relations) + 1}">{"".join(parts)}</relation>')


def harbour_town():
    """The sea is south of y = 0, with an island at (3, -2). There is one of everything else."""
    town = Town()
    town.way((-20, 0), (20, 0), **COAST)
    town.square(3, -2, 0.5, **COAST)
    town.way((7, 9), (7, 0), waterway="river")
    town.square(1.5, 1.5, 0.3, building="yes")
    town.square(2.5, 2.5, 0.004, building="shed")
    town.node(3, 3.5, place="town", name="Harbour")
    town.node(4.5, 1.5, place="hamlet", name="Mill")
    return town


def numbers(text):
    """Google's algorithm for polylines, as its documentation gives it."""
    found = []
    value = shift = 0
    for character in text:
        code = ord(character) - 63
        value += (code & 0x1F) << shift
        shift += 5
        if not code & 0x20:
            found.append(~(value >> 1) if value & 1 else value >> 1)
            value = shift = 0
    return found


def paths(instance, layer):
    """The rings or lines of a layer."""
    texts = instance.backdrop.to_dict().get(layer) if instance.backdrop else None
    if texts is None:
        return []
    steps = numbers(texts["steps"])
    x, y = ([at / 1e6 / STEP for at in itertools.accumulate(steps[k::2])] for k in (0, 1))
    points = iter(zip(x, y, strict=True))
    return [list(itertools.islice(points, size)) for size in numbers(texts["sizes"])]


def covered(instance, layer, *points):
    """Whether each point is painted, by the winding number that a canvas uses."""
    edges = [
        edge for ring in paths(instance, layer) for edge in itertools.pairwise(ring + ring[:1])
    ]

    def winding(x, y):
        return sum(
            1 if y1 > y0 else -1
            for (x0, y0), (x1, y1) in edges
            if (y0 <= y) != (y1 <= y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0)
        )

    return [winding(*point) != 0 for point in points]
