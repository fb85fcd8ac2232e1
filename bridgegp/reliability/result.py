"""What a reliability analysis returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from scipy.special import ndtri

from bridgegp.simulators.evaluations import Evaluations


def reliability_index(pf: float) -> float:
    """β = −Φ⁻¹(Pf); infinite at 0 and 1."""
    return float(-ndtri(pf))


@dataclass(frozen=True)
class Estimate:
    """A failure probability with its 95 % interval, after ``calls`` model runs."""

    pf: float
    pf_interval: tuple[float, float]
    calls: int

    @property
    def beta(self) -> float:
        return reliability_index(self.pf)

    @property
    def beta_interval(self) -> tuple[float, float]:
        lower, upper = self.pf_interval
        return reliability_index(upper), reliability_index(lower)


@dataclass(frozen=True, kw_only=True)
class ReliabilityResult(Estimate):
    """The final estimate, why the method stopped there, and the runs that it rests on."""

    method: str
    converged: bool
    stop_reason: str  # a short fixed word for programs, such as "budget"
    message: str  # the same for people, as whole sentences
    failures_seen: int  # model runs with g <= 0
    seed: int = 0
    simulator_seconds: float = 0.0
    overhead_seconds: float = 0.0
    history: tuple[Estimate, ...] = field(default=(), repr=False)
    # None where a cheap vectorised model was sampled directly: those calls are not kept.
    evaluations: Evaluations | None = field(default=None, repr=False, compare=False)
    # g at each row of ``evaluations``; NaN where the run failed.
    margins: Any = field(default=None, repr=False, compare=False)
    # ``surrogate.predict(x)`` gives the mean and deviation of g at rows of physical inputs.
    surrogate: Any = field(default=None, repr=False, compare=False)


Progress = Callable[[Estimate], None]
