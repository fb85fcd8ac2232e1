"""``analysis: reliability``: the probability that g <= 0."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bridgegp.cli.job import Outcome, Plan
from bridgegp.cli.options import build_method
from bridgegp.cli.schema import ModelStudy, Option
from bridgegp.cli.simulator import build_simulator
from bridgegp.report import numbers

if TYPE_CHECKING:
    from bridgegp.reliability.result import Estimate, ReliabilityResult


class Schema(ModelStudy):
    method: Option | None = None
    surrogate: Option | None = None
    acquisition: Option | None = None
    stop: Option | None = None
    estimator: Option | None = None


def prepare(study: Schema, base: Path) -> Plan:
    from bridgegp.cli.inputs import build_inputs, input_labels

    inputs = build_inputs(study, base)
    model = build_simulator(study.simulator, base, inputs.value.names)
    method = build_method(
        "reliability",
        "active_learning",
        study.method,
        surrogate=study.surrogate,
        acquisition=study.acquisition,
        stop=study.stop,
        estimator=study.estimator,
    )

    def run(_folder: Path, show: Callable[[str], None]) -> Outcome:
        from bridgegp.learning.assess import assess
        from bridgegp.report.reliability_data import plotted_data

        result = assess(
            model.value,
            inputs.value,
            method=method.value,
            seed=study.seed,
            progress=lambda estimate: show(_progress_line(estimate)),
        )
        return Outcome(
            _fields(result, method.resolved["method"]["name"]),
            lambda: plotted_data(result, inputs.value, input_labels(study)),
            result.evaluations,
        )

    return Plan({"inputs": inputs.resolved, "simulator": model.resolved, **method.resolved}, run)


def summary(result: dict[str, Any]) -> list[tuple[str, str]]:
    pf, bounds = result["pf"], result["pf_interval"]
    times = (
        f"{numbers.duration(result['simulator_seconds'])} in the model, "
        f"{numbers.duration(result['overhead_seconds'])} besides"
    )
    return [
        ("Pf", f"{numbers.probability(pf):<10} 95 % interval {numbers.pf_range(bounds)}"),
        ("β", f"{numbers.beta(pf):<10} 95 % interval {numbers.beta_range(bounds)}"),
        ("Model runs", f"{result['calls']:<10,} {times}"),
    ]


def _fields(result: "ReliabilityResult", method: str) -> dict[str, Any]:
    return {
        "converged": result.converged,
        "stop_reason": result.stop_reason,
        "message": result.message,
        "calls": result.calls,
        "pf": result.pf,
        "beta": result.beta,
        "pf_interval": result.pf_interval,
        "beta_interval": result.beta_interval,
        "failures_seen": result.failures_seen,
        "unanswered_probability": result.unanswered_probability,
        "method": method,
        "seed": result.seed,
        "simulator_seconds": result.simulator_seconds,
        "overhead_seconds": result.overhead_seconds,
    }


def _progress_line(estimate: "Estimate") -> str:
    return (
        f"{estimate.calls:,} runs: Pf {numbers.probability(estimate.pf)} "
        f"({numbers.pf_range(estimate.pf_interval)}), β {numbers.beta(estimate.pf)}"
    )
