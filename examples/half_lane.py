"""Evacuees spill onto the reserved lane, so a road loses only half of it, and none closes."""

LOST = 0.5  # lanes


def customize(model):
    for inner, scenario in zip(model.inner.values(), model.problem.scenarios, strict=True):
        inner.closure.deactivate()
        for link in inner.links:
            taken = LOST * model.outer.reserved[scenario.road_of[link]] / scenario.lanes[link]
            inner.capacity[link] = scenario.capacity[link] * (1 - taken)
    if model.problem.closable.any():
        model.outer.escape.deactivate()
