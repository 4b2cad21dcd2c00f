"""Sirens let responders skip part of each queue. This needs ``--responders in-traffic``."""

WAIT_LEFT = 0.5  # the share of the evacuees' wait that responders still have


def customize(model):
    free_flow_time = model.problem.network.free_flow_time.tolist()
    for ways in model.ways.values():
        for link in ways.links:
            wait = ways.traffic_time[link].expr - free_flow_time[link]
            ways.traffic_time[link] = free_flow_time[link] + WAIT_LEFT * wait
