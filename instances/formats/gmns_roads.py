"""What the roads of a GMNS network are to responders: their classes, and their damage."""

import numpy as np

from instances.checks import ROAD_CLASSES
from instances.formats.road_types import known_type
from instances.formats.table import Table
from instances.formats.tabular import close_roads, damage_fields, stated_classes
from instances.instance import Instance
from instances.types import Ints, Mask


def with_roles(instance: Instance, links: Table, rows: Ints) -> Instance:
    """A road has the class that either direction states; else it is minor as on a street map.

    ``rows`` has the row of the table for each link.
    """
    stated, damage = np.array(_classes(links))[rows], damage_fields(links)
    links.log.raise_problems()
    road_of, reverse = instance.road_of, instance.reverse_link
    stated = np.where((stated == "") & (reverse >= 0), stated[reverse], stated)
    narrow = np.isin(road_of, road_of[_is_small(links)[rows] | (instance.lanes < 2)])
    guessed = narrow & (stated == "") & (instance.road_class == "reserve")
    if guessed.any():
        links.log.note(f"{guessed.sum():,} links are minor, by their type or a single lane")
    minor = guessed | (stated == "minor")
    classes = np.where(minor, "shared", np.where(stated == "", instance.road_class, stated))
    damage = {name: values[rows] for name, values in damage.items()}
    classified = instance.replace(minor=minor, road_class=classes, **damage)
    return close_roads(classified, links.filled("closed")[rows], links)


def _classes(links: Table) -> list[str]:
    """GMNS has no such column, so a network may have its own by that name."""
    words = {text.lower() for text in links.texts("road_class")} - {""}
    if words and not words & {*ROAD_CLASSES, "minor"}:
        links.log.warn(
            f"{links.name}: ignored road_class, which has no reserve, shared, never or minor"
        )
        return [""] * len(links)
    return stated_classes(links)


def _is_small(links: Table) -> Mask:
    """The links of a type that is known not to be major."""
    names = zip(links.texts("facility_type"), links.texts("link_type_name"), strict=True)
    kinds = (known_type(name or other) for name, other in names)
    return np.array([kind is not None and not kind.major for kind in kinds], dtype=bool)
