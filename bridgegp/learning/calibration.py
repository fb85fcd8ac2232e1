"""Holds the surrogate's stated uncertainty to the errors that it really makes."""

import torch
from torch import Tensor

from bridgegp.surrogates.response import Response

_FEWEST = 8
# One freak error, at a kink or a jump, says little about the size of the next.
_LARGEST = 4.0
# With this many runs, doubt about kernel and length scales is as large as the stated deviation.
_FEW_RUNS = 16


def inflation(response: Response, y: Tensor) -> Tensor:
    """For each output, the factor of at least 1 by which to widen the deviation.

    The fit matches the deviation to the errors over all runs. Pf depends on the errors near the
    boundary alone, and the latest runs lie there, so their leave-one-out errors are the test.
    """
    if not hasattr(response.model, "leave_one_out"):
        return torch.ones_like(y[0])
    mean, std = response.model.leave_one_out()
    errors = ((response.coordinates.compress(y) - mean) / std).nan_to_num(0.0)
    latest = errors[-max(_FEWEST, len(y) // 4) :].clamp(-_LARGEST, _LARGEST)
    # Two imagined errors of one deviation steady the estimate while there are few.
    measured = ((latest.square().sum(0) + 2) / (len(latest) + 2)).sqrt()
    return measured.clamp(min=1 + min(_FEW_RUNS / len(y), 1.0) ** 2)
