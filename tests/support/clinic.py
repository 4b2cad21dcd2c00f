"""A town of four nodes whose round trips can be worked out on paper."""

from tests.support.networks import network

ONE_SIDE = {"responders": "in-traffic", "lanes": "one-side", "delay": "bpr"}
CLINIC_LANES = [(1, 0), (3, 1)]


def clinic_town():
    """Evacuees leave the target 0 by 1 for the exit 2, which doubles those links' times.

    The way in takes 3 + 2. The way back to the hospital 3 takes 4 + 6 + 5 round by the exit, or
    2 + 1 against the direction of the single lanes in ``CLINIC_LANES``.
    """
    links = [
        (0, 1, 2, 100, 2),
        (1, 0, 2, 100, 1),
        (1, 2, 3, 100, 2),
        (2, 1, 3, 100, 2),
        (3, 1, 1, 100, 1),
        (2, 3, 5, 100, 1),
    ]
    return network(
        links,
        name="clinic",
        x=[0, 200, 500, 200],
        y=[0, 0, 0, 100],
        length=[200, 200, 300, 300, 100, 500],
        length_unit="m",
        time_unit="min",
        alpha=1,
        power=1,
        demand=[100, 0, 0, 0],
        is_exit={2},
        is_target={0},
        is_hospital=[False, False, False, True],
    )
