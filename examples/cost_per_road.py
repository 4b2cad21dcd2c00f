"""Marking a lane costs something: each reserved road adds to the objective."""

COST = 1000  # in the unit of total time, such as vehicle-minutes


def customize(model):
    model.evacuation_time.expr += COST * sum(model.outer.reserved.values())
