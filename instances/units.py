"""Units of time."""

from instances.errors import OptionError

_IN_AN_HOUR = {"s": 3600.0, "min": 60.0, "h": 1.0}
_SPELLINGS = {"s": "sec second", "min": "minute", "h": "hr hour"}


def per_hour(unit: str | None) -> float | None:
    """How many of a unit make an hour; None if it is no known unit."""
    word = (unit or "").strip().lower()
    for name, others in _SPELLINGS.items():
        if word == name or word.removesuffix("s") in (name, *others.split()):
            return _IN_AN_HOUR[name]
    return None


def check_time_unit(unit: str | None, known: str | None = None) -> None:
    """Refuse a user's unit that is none, or that contradicts the one that an instance states."""
    if unit is not None and not (isinstance(unit, str) and per_hour(unit)):
        raise OptionError(f"time_unit must be s, min or h, not {unit!r}")
    if unit is not None and per_hour(known) not in (None, per_hour(unit)):
        raise OptionError(f"the instance gives its times in {known}, not in {unit}")
