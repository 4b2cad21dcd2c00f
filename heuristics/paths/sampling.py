"""The settings of a sampler."""

from dataclasses import dataclass
from typing import Any

from instances.errors import OptionError

SAMPLERS = ("neal", "yen", "tabu", "dwave")


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How to sample. ``sampler`` is a name or a dimod sampler; a structured one gets embedded.

    ``chain_strength`` and ``anneal_time`` (microseconds) are for a quantum annealer.
    """

    sampler: Any = "neal"
    samples: int = 1000
    sweeps: int = 100
    descent: bool = True
    chain_strength: float | None = None
    anneal_time: float | None = None

    def __post_init__(self) -> None:
        if not hasattr(self.sampler, "sample") and self.sampler not in SAMPLERS:
            raise OptionError(
                f"sampler must be one of {', '.join(SAMPLERS)} or a dimod sampler, "
                f"not {self.sampler!r}"
            )
        if self.samples < 1 or self.sweeps < 1:
            raise OptionError("samples and sweeps must be at least 1")

    @property
    def name(self) -> str:
        return self.sampler if isinstance(self.sampler, str) else type(self.sampler).__name__

    @property
    def is_quantum(self) -> bool:
        return self.sampler == "dwave" or hasattr(self.sampler, "edgelist")
