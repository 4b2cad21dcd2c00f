"""This module keeps the priorities of an instance in step with its targets."""

import numpy as np

from instances.errors import InputError
from instances.instance import Instance
from instances.types import Floats, Mask

IDLE_PRIORITIES = "priorities that count for nothing, at nodes that are not targets"


def check_priorities(instance: Instance) -> None:
    """Refuse targets whose priorities are all 0, since their round trips have no weighted mean.

    ``Instance`` itself allows that, so that a copy with only some of the targets is always valid.
    """
    if instance.is_target.any() and not instance.priority[instance.is_target].any():
        raise InputError(
            f"{instance.name}: every target has the priority 0; give at least one a higher "
            "priority, or leave them all blank"
        )


def idle_priorities(instance: Instance) -> Mask:
    """Mark the nodes that are not targets but have a priority. Tables often give those 0 or 1."""
    return ~instance.is_target & (instance.priority != 0) & (instance.priority != 1)


def priorities_after(instance: Instance, is_target: Mask) -> Floats:
    """Return the priorities for new targets. A node that ceases to be a target loses its own."""
    return np.where(instance.is_target & ~is_target, 1.0, instance.priority)
