"""An estimator applied to the model itself, with no surrogate between."""

from dataclasses import replace

import torch
from torch import Tensor

from bridgegp.inputs.joint import Inputs
from bridgegp.reliability.estimator import Estimator
from bridgegp.reliability.limit_states import LimitStates
from bridgegp.reliability.result import Estimate, ReliabilityResult
from bridgegp.simulators.evaluations import Evaluations
from bridgegp.simulators.runner import Runner
from bridgegp.tensors import to_numpy


class ModelMargins:
    """The true margins at points in standard space. Runs are kept unless the model is cheap."""

    def __init__(self, runner: Runner, inputs: Inputs, limit_states: LimitStates) -> None:
        self._runner, self._inputs, self._limit_states = runner, inputs, limit_states
        self._columns = [inputs.names.index(name) for name in runner.names]
        self.runs: list[Evaluations] = []
        self.values: list[Tensor] = []

    def __call__(self, u: Tensor, component: int | None = None) -> Tensor:
        x = self._inputs.from_standard(u.detach())
        runs = self._runner.evaluate(to_numpy(x[:, self._columns]))
        margins = self._limit_states.of_runs(x, runs)
        system = self._limit_states.combine(margins)
        if not self._runner.is_vectorized:
            self.runs.append(runs)
            self.values.append(system)
        return system if component is None or not runs.output_names else margins[:, component]


def estimate_directly(
    estimator: Estimator,
    runner: Runner,
    inputs: Inputs,
    limit_states: LimitStates,
    seed: int,
    device: torch.device,
) -> ReliabilityResult:
    """The system's estimate and, with several limit states, one more pass for each."""
    margins = ModelMargins(runner, inputs, limit_states)
    result = estimator.estimate(margins, inputs.dimension, seed=seed, device=device)
    names = limit_states.names(runner.output_names)
    components = {}
    for index, name in enumerate(names if len(names) > 1 else ()):
        own = estimator.estimate(
            lambda u, index=index: margins(u, index),  # type: ignore[misc]
            inputs.dimension,
            seed=seed,
            device=device,
        )
        components[name] = Estimate(own.pf, own.pf_interval, own.calls)
    return replace(
        result,
        calls=runner.calls,
        components=components,
        evaluations=Evaluations.join(margins.runs) if margins.runs else None,
        margins=to_numpy(torch.cat(margins.values)) if margins.runs else None,
    )
