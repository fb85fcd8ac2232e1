"""``analysis: reliability``: the probability that g <= 0."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bridgegp.cli.job import Outcome, Plan
from bridgegp.cli.options import build_method
from bridgegp.cli.schema import ModelStudy, Option
from bridgegp.cli.simulator import build_simulator
from bridgegp.report import numbers

if TYPE_CHECKING:
    from bridgegp.reliability.result import Estimate, ReliabilityResult


class Schema(ModelStudy):
    target: Any = None
    system: Literal["series", "parallel"] = "series"
    method: Option | None = None
    surrogate: Option | None = None
    acquisition: Option | None = None
    stop: Option | None = None
    estimator: Option | None = None


def prepare(study: Schema, base: Path) -> Plan:
    from bridgegp.cli.inputs import build_inputs, input_labels
    from bridgegp.reliability.verdict import target_beta

    if study.target is not None:
        target_beta(study.target)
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
            device=study.device,
            system=study.system,
            target=study.target,
            progress=lambda estimate: show(_progress_line(estimate)),
        )
        return Outcome(
            _fields(result, method.resolved["method"]["name"], study.system),
            lambda: plotted_data(result, inputs.value, input_labels(study)),
            result.evaluations,
            result.surrogate,
        )

    return Plan({"inputs": inputs.resolved, "simulator": model.resolved, **method.resolved}, run)


def summary(result: dict[str, Any]) -> list[tuple[str, str]]:
    times = (
        f"{numbers.duration(result['simulator_seconds'])} in the model, "
        f"{numbers.duration(result['overhead_seconds'])} besides"
    )
    pf, bounds = result["pf"], result["pf_interval"]
    rows = [
        ("Pf", _with_interval(result)),
        ("β", f"{numbers.beta(pf):<10} 95 % interval {numbers.beta_range(bounds)}"),
        ("Model runs", f"{result['calls']:<10,} {times}"),
    ]
    if result["verdict"]:
        rows.insert(0, ("Target", f"β = {result['target_beta']:g}: {result['verdict']}"))
    if unanswered := result["unanswered_probability"]:
        rows.append(("Unanswered", f"{numbers.probability(unanswered):<10} chance of no answer"))
    parts = result["components"].items()
    return rows + [(f"Pf of {name}", _with_interval(part)) for name, part in parts]


def _with_interval(fields: dict[str, Any]) -> str:
    pf, bounds = numbers.probability(fields["pf"]), numbers.pf_range(fields["pf_interval"])
    return f"{pf:<10} 95 % interval {bounds}"


def _fields(result: "ReliabilityResult", method: str, system: str) -> dict[str, Any]:
    return {
        "converged": result.converged,
        "stop_reason": result.stop_reason,
        "message": result.message,
        "calls": result.calls,
        **_estimate_fields(result),
        "target_beta": result.target_beta,
        "verdict": result.verdict,
        "system": system,
        "components": {name: _estimate_fields(part) for name, part in result.components.items()},
        "failures_seen": result.failures_seen,
        "unanswered_probability": result.unanswered_probability,
        "method": method,
        "seed": result.seed,
        "simulator_seconds": result.simulator_seconds,
        "overhead_seconds": result.overhead_seconds,
        **({"details": details} if (details := getattr(result, "details", None)) else {}),
    }


def _estimate_fields(estimate: "Estimate") -> dict[str, Any]:
    return {key: getattr(estimate, key) for key in ("pf", "beta", "pf_interval", "beta_interval")}


def _progress_line(estimate: "Estimate") -> str:
    return (
        f"{estimate.calls:,} runs: Pf {numbers.probability(estimate.pf)} "
        f"({numbers.pf_range(estimate.pf_interval)}), β {numbers.beta(estimate.pf)}"
    )
