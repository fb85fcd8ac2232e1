"""Holds the surrogate's stated uncertainty to the errors that it has really made."""

import torch
from torch import Tensor

from bridgegp.surrogates.response import Response

_WINDOW = 8
# One freak error, at a kink or a jump, says little about the size of the next.
_LARGEST = 5.0


class Calibration:
    """Each run is predicted before the surrogate sees it: an honest test where it matters."""

    def __init__(self) -> None:
        self._errors: list[Tensor] = []

    def observe(self, response: Response, x: Tensor, y: Tensor) -> None:
        """Record the errors, in deviations, of ``response`` at runs that it has not seen."""
        mean, std = response.latent(x)
        self._errors.append(((response.coordinates.compress(y) - mean) / std).nan_to_num(0.0))

    def inflation(self, y: Tensor) -> Tensor:
        """For each column of ``y``, the factor of at least 1 by which to widen the deviation."""
        if not self._errors:
            return torch.ones_like(y[0])
        recent = torch.cat(self._errors)[-max(_WINDOW, len(y) // 5) :].clamp(-_LARGEST, _LARGEST)
        # Two imagined errors of one deviation steady the estimate while there are few.
        return ((recent.square().sum(0) + 2) / (len(recent) + 2)).sqrt().clamp(min=1.0)
