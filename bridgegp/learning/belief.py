"""What the surrogate believes about one margin, in standard normal space."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from bridgegp.inputs.joint import Inputs
from bridgegp.reliability.limit_states import LimitStates
from bridgegp.surrogates.prediction import Prediction
from bridgegp.surrogates.response import Response
from bridgegp.tensors import as_tensor, like

_TINY = 1e-300


@dataclass(frozen=True)
class Belief:
    """A Gaussian law for the system's margin at each point, or for one ``component``'s.

    Limit states are linearised in the outputs over one deviation, and at each point the system
    follows the limit state that is likeliest to decide it.
    """

    response: Response
    inputs: Inputs
    limit_states: LimitStates
    inflation: Tensor  # for each output, the factor that matches its deviation to its errors
    component: int | None = None

    def mean(self, u: Tensor) -> Tensor:
        x = self.inputs.from_standard(u)
        return self._margin(x, self.response.latent_mean(x))

    def observed(self, x: Tensor, outputs: Tensor) -> Tensor:
        """The margin of real runs, on the scale of the belief."""
        return self._margin(x, self.response.coordinates.compress(outputs))

    def predict(self, u: Tensor) -> Prediction:
        return self.predict_physical(self.inputs.from_standard(u))

    def predict_physical(self, x: Any) -> Prediction:
        mean, parts, _ = self._linearise(as_tensor(x, self.inflation.device))
        return Prediction(like(mean, x), like(parts.norm(dim=1).clamp_(min=_TINY), x))

    def certainty(self, u: Tensor) -> Tensor:
        """The margin in deviations: its sign is the margin's, and its size is U."""
        mean, std = self.predict(u)
        return (mean / std).clamp_(-1e100, 1e100)

    def covariance(self, u: Tensor) -> Tensor:
        x = self.inputs.from_standard(u)
        _, parts, std = self._linearise(x)
        slopes = (parts / std.clamp(min=_TINY)).T
        return (slopes[:, :, None] * self.response.latent_covariance(x) * slopes[:, None]).sum(0)

    def _margin(self, x: Tensor, outputs: Tensor) -> Tensor:
        margins = self._margins(x, outputs)
        if self.component is None:
            return self.limit_states.combine(margins)
        return margins[:, self.component]

    def _margins(self, x: Tensor, outputs: Tensor) -> Tensor:
        return self.limit_states.margins(x, outputs, self.response.output_names)

    def _linearise(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The margin, its change over one deviation of each output, and those deviations."""
        outputs, std = self.response.latent(x)
        steps = std * self.inflation
        if outputs.shape[1] == 1 and not self.limit_states.functions:
            return outputs[:, 0], steps, std
        margins = self._margins(x, outputs)
        changes = [
            (self._margins(x, outputs + step) - self._margins(x, outputs - step)) / 2
            for step in torch.diag_embed(steps).unbind(1)
        ]
        parts = torch.stack(changes, dim=2).nan_to_num_()  # points × limit states × outputs
        rows = torch.arange(len(x), device=x.device)
        if self.component is None:
            which = self.limit_states.governing(margins / parts.norm(dim=2).clamp(min=_TINY))
        else:
            which = torch.full_like(rows, self.component)
        return margins[rows, which], parts[rows, which], std
