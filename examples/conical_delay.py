"""Spiess's conical function in place of BPR, written out. --delay conical is the same."""

import pyomo.environ as pyo

A = 4
B = (2 * A - 1) / (2 * A - 2)


def customize(model):
    free_flow_time = model.problem.network.free_flow_time.tolist()
    for inner in model.inner.values():
        for link in inner.links:
            room = 1 - inner.flow[link] / inner.capacity[link]
            factor = 2 + pyo.sqrt(A**2 * room**2 + B**2) - A * room - B
            inner.time[link] = free_flow_time[link] * factor
