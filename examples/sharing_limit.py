"""One blocked lane must not hold up too many responders: few routes may share a link."""

import math

SHARE = 0.1  # of all the routes


def customize(model):
    outer = model.outer
    most = math.ceil(SHARE * len(outer.targets))

    @model.Constraint(outer.links)
    def sharing(model, link):
        return sum(outer.route[link, target] for target in outer.targets) <= most
