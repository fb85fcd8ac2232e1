"""What a reliability analysis returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from scipy.special import ndtr, ndtri

from bridgegp.simulators.evaluations import Evaluations


def reliability_index(pf: float) -> float:
    """β = −Φ⁻¹(Pf); infinite at 0 and 1."""
    return float(-ndtri(pf))


def failure_probability(beta: float) -> float:
    return float(ndtr(-beta))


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
    # The probability of the inputs where the model gave no answer; the interval allows for it.
    unanswered_probability: float = 0.0
    # With several limit states: the estimate for each. ``pf`` is then the system's.
    components: Mapping[str, Estimate] = field(default_factory=dict)
    target_beta: float | None = None
    verdict: str | None = None  # against the target: "met", "not met" or "undecided"
    seed: int = 0
    initial_calls: int = 0  # the leading rows of ``evaluations`` that were not chosen by learning
    simulator_seconds: float = 0.0
    overhead_seconds: float = 0.0
    # What only this method finds, such as design points; JSON-safe, and stored with the result.
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    history: tuple[Estimate, ...] = field(default=(), repr=False)
    # None where a cheap vectorised model was sampled directly: those calls are not kept.
    evaluations: Evaluations | None = field(default=None, repr=False, compare=False)
    # g at each row of ``evaluations``; NaN where the run failed.
    margins: Any = field(default=None, repr=False, compare=False)
    # ``surrogate.predict(x)``: mean and deviation of the model's outputs at rows of all inputs.
    surrogate: Any = field(default=None, repr=False, compare=False)
    # ``predict_margin(x)``: the same for the system's margin, on a scale that keeps its sign.
    predict_margin: Any = field(default=None, repr=False, compare=False)


Progress = Callable[[Estimate], None]
