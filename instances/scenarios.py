"""This module puts several scenarios on one network."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from instances.backdrop import Backdrop
from instances.cutting import with_nodes
from instances.errors import InputError, InputWarning
from instances.instance import LINK_FIELDS, NODE_FIELDS, Instance
from instances.priorities import check_priorities
from instances.types import Ints, Mask

_NODE_FIELDS = ("is_exit", "is_entry", "through")
_LINK_FIELDS = ("road_of", "road_class", "lanes", "free_flow_time")
# What a scenario has at the nodes and links that only other scenarios list.
_ABSENT = {"demand": 0.0, "is_target": False, "is_hospital": False, "priority": 1.0, "closed": True}


def aligned(scenarios: Sequence[Instance]) -> tuple[Instance, ...]:
    """Give all scenarios the same nodes and links, in the same order: all that any of them has.

    A link that one lacks is closed there. A minor road that one needs is open in all of them.
    """
    if not scenarios:
        raise InputError("there is no instance to solve")
    for scenario in scenarios:
        check_priorities(scenario)
    if scenarios[0].backdrop is None and (backdrop := shared_backdrop(scenarios)):
        scenarios = [
            scenarios[0].replace(backdrop=backdrop),
            *scenarios[1:],
        ]  # Maps draw the first.
    if len({scenario.routes for scenario in scenarios}) > 1:
        message = "the scenarios differ in their routes, so all take both; --routes chooses"
        warnings.warn(message, InputWarning, stacklevel=3)
        scenarios = [scenario.replace(routes="both") for scenario in scenarios]
    if not all(_has_same_rows(scenarios[0], scenario) for scenario in scenarios):
        for _ in range(2):  # Each is cut at its own sites, and copying cuts can add nodes.
            nodes = dict.fromkeys(node for scenario in scenarios for node in scenario.node_ids)
            scenarios = [with_nodes(scenario, nodes)[0] for scenario in scenarios]
        whole = scenarios[0]
        for scenario in scenarios[1:]:
            whole = _union(whole, scenario)
        scenarios = [_laid_over(whole, scenario) for scenario in scenarios]
    if len({scenario.minor.tobytes() for scenario in scenarios}) > 1:
        return tuple(scenarios)
    return opened(
        scenarios, np.any([scenario.road_class == "shared" for scenario in scenarios], axis=0)
    )


def shared_backdrop(scenarios: Sequence[Instance]) -> Backdrop | None:
    """Return the backdrop for the map of some scenarios: the first that any of them has."""
    return next((scenario.backdrop for scenario in scenarios if scenario.backdrop), None)


def opened(scenarios: Sequence[Instance], links: Mask) -> tuple[Instance, ...]:
    """Open the minor ones among the marked links to responders, in every scenario."""
    return tuple(
        scenario.replace(road_class=np.where(links & scenario.minor, "shared", scenario.road_class))
        if (links & scenario.minor & (scenario.road_class != "shared")).any()
        else scenario
        for scenario in scenarios
    )


def common_network(scenarios: Sequence[Instance]) -> Instance:
    """Return the first aligned scenario, with the targets and hospitals of all.

    A target has its tightest response limit and its highest priority. A link is closed only if it
    is closed in every scenario.
    """
    first, *others = scenarios
    for other in others:
        if difference := _difference(first, other):
            raise InputError(
                f"{other.name} differs from {first.name} in {difference}; scenarios share one "
                "network, and differ in demand, targets, priorities, hospitals, capacity or the "
                "roads that are closed"
            )
    if not others:
        return first
    limits = [
        np.where(scenario.is_target, scenario.max_response_time, np.inf) for scenario in scenarios
    ]
    is_target = np.any([scenario.is_target for scenario in scenarios], axis=0)
    highest = np.max([scenario.priority * scenario.is_target for scenario in scenarios], axis=0)
    return first.replace(
        is_target=is_target,
        is_hospital=np.any([scenario.is_hospital for scenario in scenarios], axis=0),
        priority=np.where(is_target, highest, 1.0),
        max_response_time=np.min(limits, axis=0),
        closed=np.all([scenario.closed for scenario in scenarios], axis=0),
    )


def _difference(first: Instance, other: Instance) -> str | None:
    """Describe the first difference in a field that scenarios must share, if there is one."""
    for field in (*_NODE_FIELDS, *_LINK_FIELDS):
        expected = getattr(first, field)
        found = getattr(other, field)
        is_float = expected.dtype.kind == "f"
        differs = ~np.isclose(expected, found, rtol=1e-9, atol=0) if is_float else expected != found
        if differs.any():
            k = int(differs.argmax())
            if field in _NODE_FIELDS:
                return f"{field} at node {first.node_ids[k]}"
            return "{} at link {}->{}".format(field, *first.ends(k))
    return None


def _has_same_rows(first: Instance, other: Instance) -> bool:
    return first.node_ids == other.node_ids and all(
        np.array_equal(getattr(first, end), getattr(other, end)) for end in ("tail", "head")
    )


def _matching_links(whole: Instance, scenario: Instance) -> Ints:
    """Return, for each link of a scenario, the link of ``whole`` with the same ends, or -1.

    Among parallel links, those that agree in more of their data are matched first.
    """
    places = np.full(scenario.n_links, -1)
    taken = np.zeros(whole.n_links, dtype=bool)
    data = ("free_flow_time", "lanes", "link_names", "capacity")
    for known in range(len(data), -1, -1):
        waiting = defaultdict(list)
        for link in np.flatnonzero(~taken)[::-1].tolist():
            waiting[_key(whole, link, data[:known])].append(link)
        for link in np.flatnonzero(places < 0).tolist():
            if found := waiting.get(_key(scenario, link, data[:known])):
                places[link] = found.pop()
                taken[places[link]] = True
    return places


def _key(instance: Instance, link: int, fields: Sequence[str]) -> tuple[Any, ...]:
    return (*instance.ends(link), *(getattr(instance, field)[link] for field in fields))


def _union(whole: Instance, scenario: Instance) -> Instance:
    """Append to ``whole`` the nodes and links that only the scenario has."""
    places = _matching_links(whole, scenario)
    if (places < 0).all():
        raise InputError(
            f"{scenario.name} and {whole.name} share no road, so they are not one network"
        )
    nodes = [k for k, node in enumerate(scenario.node_ids) if node not in whole.node_index]
    links = np.flatnonzero(places < 0).tolist()
    fields: dict[str, Any] = {
        name: [*getattr(whole, name), *(getattr(scenario, name)[k] for k in rows)]
        for names, rows in ((NODE_FIELDS, nodes), (LINK_FIELDS, links))
        for name in names
    }
    index = {node: k for k, node in enumerate(fields["node_ids"])}
    taken = set(whole.link_ids)
    for row, link in enumerate(links, whole.n_links):
        fields["tail"][row], fields["head"][row] = (index[end] for end in scenario.ends(link))
        reverse = places[scenario.reverse_link[link]] if scenario.reverse_link[link] >= 0 else -1
        fields["road_of"][row] = (
            whole.road_of[reverse] if reverse >= 0 else ("own", scenario.road_of[link])
        )
        while fields["link_ids"][row] in taken:
            fields["link_ids"][row] = f"{scenario.name}:{fields['link_ids'][row]}"
    return whole.replace(**fields)


def _laid_over(whole: Instance, scenario: Instance) -> Instance:
    """Put a scenario on the nodes and links of ``whole``.

    Links that it lacks are closed. Nodes that it lacks have no demand, and are neither targets
    nor hospitals.
    """
    nodes = [whole.node_index[node] for node in scenario.node_ids]
    links = _matching_links(whole, scenario).tolist()
    fields: dict[str, Any] = {}
    for names, rows in ((NODE_FIELDS, nodes), (LINK_FIELDS, links)):
        for name in names:
            column = list(getattr(whole, name))
            if name in _ABSENT:
                column = [_ABSENT[name]] * len(column)
            fields[name] = column
            if name not in ("tail", "head", "road_of", "link_ids"):
                for row, value in zip(rows, getattr(scenario, name), strict=True):
                    column[row] = value
    # One direction may be missing, and a minor road's class is the same both ways.
    shared = np.array(fields["minor"]) & (np.array(fields["road_class"]) == "shared")
    is_shared = np.isin(whole.road_of, whole.road_of[shared]) & fields["minor"]
    fields["road_class"] = np.where(is_shared, "shared", fields["road_class"])
    return scenario.replace(**fields)
