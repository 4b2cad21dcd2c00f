"""Small networks for tests."""

import numpy as np

from frndp import Instance


def network(links, **fields):
    """An instance from (from, to, time, capacity, lanes) rows on the nodes 0, 1, ..."""
    tail, head, time, capacity, lanes = zip(*links, strict=True)
    nodes = range(max(*tail, *head) + 1)
    for name in ("is_exit", "is_target", "is_entry"):
        if name in fields:
            fields[name] = [node in fields[name] for node in nodes]
    return Instance(
        node_ids=nodes,
        tail=tail,
        head=head,
        free_flow_time=time,
        capacity=capacity,
        lanes=lanes,
        **fields,
    )


def braess():
    """Closing the shortcut 1-2 helps everyone, and no route from the target needs it."""
    links = [
        (0, 1, 1, 1, 2),
        (1, 3, 45, 1, 2),
        (0, 2, 45, 1, 2),
        (2, 3, 1, 1, 2),
        (1, 2, 1, 1, 1),
        (4, 3, 1, 9, 2),
    ]
    return network(
        links,
        alpha=[1, 0, 0, 1, 0, 0],
        power=1,
        demand=[40, 0, 0, 0, 0],
        is_exit={3},
        is_target={4},
    )


def tiny(seed, *, roads=8, awkward=True):
    """Six nodes. Awkward ones have one-way, single-lane, shared and never roads."""
    rng = np.random.default_rng(seed)
    pairs = [(node, rng.integers(node + 1, 6)) for node in range(4)]
    while len(pairs) < roads:
        pairs.append((rng.integers(4), rng.integers(6)))
        pairs = [(u, v) for u, v in pairs if u != v]
    links, classes, road_of = [], [], []
    for road, (u, v) in enumerate(pairs):
        lanes = rng.choice([1, 2, 2, 3]) if awkward else 2
        time, capacity = rng.uniform(1, 10), rng.uniform(15, 60)
        kind = rng.choice(["reserve"] * 10 + ["shared", "never"]) if awkward else "reserve"
        for ends in [(u, v), (v, u)][: 1 if awkward and rng.random() < 0.3 else 2]:
            links.append((*ends, time, capacity, lanes))
            classes.append(kind)
            road_of.append(road)
    links.append((4, 5, 1, 10, 2))
    return network(
        links,
        name=f"tiny-{seed}",
        road_class=[*classes, "never"],
        road_of=[*road_of, roads],
        demand=[*rng.integers(0, 50, 4), 0, 0],
        length=np.array([*rng.integers(1, 6, roads), 1])[[*road_of, roads]],
        is_exit={4, 5},
        is_target=set(rng.choice(4, 2, replace=False).tolist()),
    )
