"""A hook that changes nothing."""


def customize(model: object) -> None:
    pass
