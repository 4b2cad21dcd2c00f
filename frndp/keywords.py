"""These types declare the API's arguments, so that an editor can complete and check them.

The docstring of :func:`frndp.solve` describes each keyword. A fixed choice is declared as
``Literal[...] | str``: an editor offers the names, and a ``str`` from a loop is accepted too.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from frndp.result import File
from instances import Source
from instances.designs import DesignLike
from models.problem import Problem
from models.runtime.parameters import Parameters
from models.runtime.progress import Progress

if TYPE_CHECKING:
    from dimod import Sampler
    from pyomo.environ import ConcreteModel

WholeNumber: TypeAlias = int | np.integer[Any]
Number: TypeAlias = float | np.floating[Any] | np.integer[Any]
ProblemSource: TypeAlias = Source | Sequence[Source] | Problem
Hook: TypeAlias = Callable[["ConcreteModel"], Any]
ProgressCallback: TypeAlias = Callable[[Progress], Any]
ParametersLike: TypeAlias = Parameters | Sequence[Parameters] | Mapping[str, Mapping[str, Number]]
MethodName: TypeAlias = Literal["auto", "gaga", "gama", "bb", "kkt", "enumerate"] | str
PresetName: TypeAlias = Literal["default", "paper"] | str
InnerName: TypeAlias = Literal["compiled", "ipopt", "cyipopt"] | str
SamplerName: TypeAlias = Literal["neal", "yen", "tabu", "dwave"] | str


class ProblemKeywords(TypedDict, total=False):
    """These keywords state the problem: its rules, its objective and any edit of the model.

    :func:`frndp.solve` describes each. They are all that ``evaluate`` and ``export`` take beyond
    their own.

    Examples
    --------
    >>> import frndp
    >>> rules: frndp.ProblemKeywords = {"max_detour": 1.5, "no_spare": True}
    >>> plan = frndp.solve("four-node", **rules)
    >>> frndp.evaluate("four-node", plan, **rules).status
    'feasible'
    """

    max_response_time: Number | None
    max_detour: Number | None
    require: DesignLike | None
    forbid: DesignLike | None
    max_roads: Number | None
    max_length: Number | None
    no_spare: bool | None
    backup: bool | None
    max_clearance: Number | None
    max_round_trip: Number | None
    weights: Sequence[Number] | NDArray[np.number[Any]] | None
    objective: Literal["mean", "worst"] | str | None
    customize: Hook | File | None
    delay: Literal["bpr", "conical", "akcelik", "queue"] | str | None
    evacuees: Literal["selfish", "cooperative"] | str | None
    responders: Literal["on-lanes", "in-traffic"] | str | None
    lanes: Literal["each-way", "one-side"] | str | None
    response_weight: Number | None
    routes: Literal["in", "out", "both"] | str | None


class OptionKeywords(ProblemKeywords, total=False):
    """These are the ``**options`` of :func:`frndp.solve`: the problem's and every method's own.

    A method refuses the options of the others when it is called.

    Examples
    --------
    >>> import frndp
    >>> options: frndp.OptionKeywords = {"max_detour": 2, "seeds": 3}
    >>> frndp.solve("four-node", "gaga", **options).settings["seeds"]
    3
    """

    solver: Literal["highs", "scip", "cbc", "glpk", "ipopt", "cyipopt"] | str | None
    solver_options: Mapping[str, object] | None
    max_nodes: WholeNumber | None
    seeds: WholeNumber | None
    without: Collection[str] | None
    inner_tolerance: Number | None
    normalise: bool | None
    paths: WholeNumber | None
    sampler: SamplerName | Sampler | None
    seed_sampler: SamplerName | Sampler | None
    basis_sampler: SamplerName | Sampler | None
    samples: WholeNumber | None
    sweeps: WholeNumber | None
    bias: Number | None
    one_outgoing: bool | None
    descent: bool | None
    chain_strength: Number | None
    anneal_time: Number | None
    pool: File | None


class SearchKeywords(OptionKeywords, total=False):
    """These are the keywords that ``compare`` and ``tradeoff`` pass on to :func:`frndp.solve`.

    They are all of its keywords but ``method`` and ``time_limit``.

    Examples
    --------
    >>> import frndp
    >>> options: frndp.SearchKeywords = {"max_detour": 2, "seed": 7}
    >>> frndp.compare("four-node", ["enumerate"], **options).results["enumerate"].seed
    7
    """

    preset: PresetName
    gap: Number
    seed: WholeNumber
    workers: WholeNumber | None
    start: DesignLike | None
    inner: InnerName | None
    parameters: ParametersLike | None
    progress: ProgressCallback | None
    verbose: bool
    started: float | None


class SolveKeywords(SearchKeywords, total=False):
    """These are all the keywords of :func:`frndp.solve`, for a dict of settings that is checked.

    Examples
    --------
    >>> import frndp
    >>> settings: frndp.SolveKeywords = {"method": "bb", "time_limit": 30, "max_detour": 2}
    >>> frndp.solve("four-node", **settings).status
    'optimal'
    """

    method: MethodName
    time_limit: Number | None
