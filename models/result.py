"""``Result`` under its released name; it lives in ``models.runtime.result``."""

from models.runtime.result import Result

__all__ = ["Result"]
