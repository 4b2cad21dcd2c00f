"""This module holds ``check``, which describes an instance before any solve."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Unpack

from frndp.reports.description import describe, findings
from frndp.result import File
from instances import InputWarning, Instance, ReadKeywords, Source
from instances.formats.survey import Snap, Survey
from instances.reading import read_options, read_with
from models.runtime.interrupts import aborting_on_signals


@dataclass(frozen=True)
class Check:
    """A check holds an instance, with what was assumed in reading it and what would stop a solve.

    Attributes
    ----------
    instance : Instance
        The instance as it was read.

    Examples
    --------
    >>> import frndp
    >>> frndp.check("four-node").instance.n_roads
    6
    """

    instance: Instance
    _snaps: list[Snap] = field(default_factory=list, repr=False)
    _warned: list[str] = field(default_factory=list, repr=False)

    @cached_property
    def _findings(self) -> dict[str, list[str]]:
        return findings(self.instance, self._warned)

    @property
    def problems(self) -> list[str]:
        """List the faults that would stop a solve, with a sentence for each.

        Examples
        --------
        >>> import frndp
        >>> frndp.check("four-node").problems
        []
        """
        return self._findings["Problems"]

    @property
    def doubts(self) -> list[str]:
        """List what would not stop a solve, but may make its plan wrong.

        Examples
        --------
        >>> import frndp
        >>> frndp.check("four-node", demand_scale=0).doubts
        ['there are no evacuees; give --population or --demand']
        """
        return self._findings["Doubts"]

    def summary(self) -> str:
        """Return the text that ``frndp check`` prints.

        Returns
        -------
        str
            The instance's size and sites, what was assumed, any doubts and problems, and a
            conclusion.

        Examples
        --------
        >>> import frndp
        >>> print(frndp.check("four-node").summary())
        four-node...
        """
        return describe(self.instance, self._findings)

    def save_report(self, path: File) -> None:
        """Write a page that maps the instance, and on which an area and sites can be drawn.

        Parameters
        ----------
        path : str or path
            The HTML file to write.

        Examples
        --------
        >>> import frndp
        >>> frndp.check("four-node").save_report("map.html")
        """
        from frndp.reports.check_page import write_check_page

        write_check_page(path, self.instance, self._findings, self._snaps)


@aborting_on_signals()
def check(source: Source, **options: Unpack[ReadKeywords]) -> Check:
    """Read an instance, and find what was assumed about it and what would stop a solve.

    The warnings of :func:`frndp.read` are listed as doubts, and are not issued.

    Parameters
    ----------
    source : Source
        A name, a file or folder, a graph, a layer or an instance, as :func:`frndp.read` takes it.
    **options : ReadKeywords
        The keywords of :func:`frndp.read`, which describes each.

    Returns
    -------
    Check
        The instance, with its problems and a summary.

    Raises
    ------
    InputError
        If the source is missing, or cannot be read.
    OptionError
        If a keyword is unknown, or has a bad value.

    Examples
    --------
    >>> import frndp
    >>> checked = frndp.check("four-node", demand_scale=2)
    >>> float(checked.instance.demand.sum()), checked.problems
    (200.0, [])
    """
    survey = Survey()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        instance = read_with(source, read_options(options), survey)
    warned = []
    for one in caught:
        if issubclass(one.category, InputWarning):
            warned.append(str(one.message))
        else:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    return Check(instance, survey.snaps, warned)
