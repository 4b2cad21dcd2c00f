"""Corridors whose queues can be worked out by hand."""

import frndp
from tests.support.networks import network

INBOUND = [(1, 0), (2, 1)]


def two_way(links, *, metres=5000, **fields):
    """Join nodes by two-way roads, in minutes, from (from, to, time, capacity, lanes) rows."""
    both = [*links, *((head, tail, *rest) for tail, head, *rest in links)]
    return network(both, length=metres, length_unit="m", time_unit="min", **fields)


def corridor(lanes=2, **fields):
    """From the target 0, 600 vehicles drive to the exit 2 in an hour, and 300 an hour can pass.

    Each road takes two minutes, and the queue fits on the second. A responder who turns at the
    target t minutes in has 10 t vehicles ahead, and so waits t minutes, or 120 - t after the hour.
    Those who turn at 19, 34, 49 and 64 minutes thus wait 39.5 on average, and 56 at worst.
    """
    about = {"demand": [600, 0, 0], "is_exit": {2}, "is_target": {0}} | fields
    return two_way([(0, 1, 2, 3000, lanes), (1, 2, 2, 300, lanes)], **about)


def in_traffic(town, design=(), **options):
    plan = frndp.evaluate(town, design, responders="in-traffic", **options)
    assert plan.status == "feasible", plan.message
    return plan


def verdicts(comparison):
    return {key: row["verdict"] for key, row in comparison.items()}


def said(simulation):
    """Return the summary on one line."""
    return " ".join(simulation.summary().split())
