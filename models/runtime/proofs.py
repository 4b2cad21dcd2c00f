"""Every lower bound passes one check: no known design may lie below it."""

import math

from instances.types import Mask
from models.runtime.evaluation import Evaluation
from models.solvers.log import logger

_MARGIN = 2e-6  # solvers' tolerances and an equilibrium's error can add up to this share


class Proofs:
    """Proofs hold the bounds that stand, by their source, and the doubts that arose.

    A claim is held against the designs known when it is made, and again against each later one. A
    source that is wrong once loses all of its bounds.
    """

    def __init__(self) -> None:
        self._bounds: dict[str, float] = {}
        self._refuted: set[str] = set()
        self._known: Evaluation | None = None
        self.doubts: list[str] = []

    @property
    def bound(self) -> float | None:
        """Return the best bound that stands. It is infinite if the problem is proven infeasible."""
        return max(self._bounds.values(), default=None)

    @property
    def bounds(self) -> dict[str, float]:
        """Return the bounds that stand, by their source."""
        return dict(self._bounds)

    @property
    def known(self) -> Evaluation | None:
        """Return the best design that claims are held against."""
        return self._known

    def learn(self, found: Evaluation) -> bool:
        """Take note of a feasible design, and tell whether it refuted a standing bound."""
        if not found.value < (math.inf if self._known is None else self._known.value):
            return False
        self._known = found
        false = [source for source, bound in self._bounds.items() if self.contradicts(bound)]
        for source in false:
            self.refute(source, self._bounds[source])
        return bool(false)

    def contradicts(
        self, bound: float, lower: Mask | None = None, upper: Mask | None = None
    ) -> bool:
        """Tell whether a known design is below a bound on all designs, or those between masks."""
        known = self._known
        if known is None or bound <= known.value + known.size * (_MARGIN + 10 * known.gap):
            return False
        return (
            lower is None
            or upper is None
            or not ((lower & ~known.design).any() or (known.design & ~upper).any())
        )

    def claim(self, source: str, bound: float) -> bool:
        """Let a bound stand, unless it or an earlier one from its source is false."""
        if source not in self._refuted and self.contradicts(bound):
            self.refute(source, bound)
        if source in self._refuted:
            return False
        self._bounds[source] = max(bound, self._bounds.get(source, bound))
        return True

    def refute(self, source: str, bound: float) -> None:
        """Drop all that a source has claimed, because of a bound that a known design is below."""
        assert self._known is not None
        self._refuted.add(source)
        self._bounds.pop(source, None)
        claimed = "that no plan fits" if bound == math.inf else f"a bound of {bound:,.7g}"
        self.doubt(
            f"{source} claimed {claimed}, though a plan costs {self._known.value:,.7g}, "
            "so its claims were set aside"
        )

    def distrust_as(self, other: "Proofs") -> None:
        """Drop the sources that others have refuted, and note their doubts."""
        self._refuted |= other._refuted
        self._bounds = {k: bound for k, bound in self._bounds.items() if k not in self._refuted}
        self.doubts += [reason for reason in other.doubts if reason not in self.doubts]

    def is_refuted(self, source: str) -> bool:
        """Tell whether a source has made a false claim."""
        return source in self._refuted

    def doubt(self, reason: str) -> None:
        """Record, for the result, why a bound was withheld or a solver tried again."""
        if reason not in self.doubts:
            self.doubts.append(reason)
            logger.debug("%10s  %s", "doubt", reason)

    def floor(self, found: Evaluation) -> float:
        """Return the value that an evaluation proves for its design; with any doubt, -inf."""
        if found.doubt is not None:
            return -math.inf
        if found.is_usable or math.inf in found.totals:
            return found.value
        self.doubt("an equilibrium did not converge, so the value of its design is not proven")
        return -math.inf
