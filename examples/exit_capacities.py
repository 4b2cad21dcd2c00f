"""No exit takes more than its capacity. This binds the evacuees, so it is the follower's row."""

ROOM = 1.2  # times an equal share of all vehicles


def customize(model):
    for inner, scenario in zip(model.inner.values(), model.problem.scenarios, strict=True):
        exits = [node for node in scenario.ids(scenario.is_exit) if inner.entering[node]]
        capacity = ROOM * float(scenario.demand.sum()) / len(exits)

        @inner.Constraint(exits)
        def exit_capacity(inner, node, capacity=capacity):
            return sum(inner.flow[link] for link in inner.entering[node]) <= capacity
