"""A look at an instance before any solve."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from frndp.reports.description import describe, findings
from frndp.result import File
from instances import InputWarning, Instance
from instances.formats.survey import Snap, Survey
from instances.reading import read_options, read_with
from models.runtime.interrupts import aborting_on_signals


@dataclass(frozen=True)
class Check:
    """An instance, with what was assumed in reading it and what would stop a solve."""

    instance: Instance
    _snaps: list[Snap] = field(default_factory=list, repr=False)

    @cached_property
    def _findings(self) -> dict[str, list[str]]:
        return findings(self.instance)

    @property
    def problems(self) -> list[str]:
        return self._findings["Problems"]

    def summary(self) -> str:
        """The text that the command line prints."""
        return describe(self.instance, self._findings)

    def save_report(self, path: File) -> None:
        """Write a page that maps the instance, and on which an area and sites can be drawn."""
        from frndp.reports.check_page import write_check_page

        write_check_page(path, self.instance, self._findings, self._snaps)


@aborting_on_signals()
def check(source: Any, **options: Any) -> Check:
    """Read as :func:`frndp.read` does. Its warnings are listed in the summary instead."""
    survey = Survey()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return Check(read_with(source, read_options(options), survey), survey.snaps)
