"""Loads, placed by their distance along the beam. Vertical loads are positive downwards."""

from dataclasses import dataclass
from typing import Any, Protocol

import torch
from torch import Tensor

from bridgegp.structures.batches import aligned, parameter, require, store


class Load(Protocol):
    def edges(self) -> tuple[Tensor, ...]:
        """The positions, each ``(batch or 1, 1)``, at which the load makes a kink or a jump."""

    def forces(self, x: Tensor) -> Tensor:
        """(N, M, V) that the load causes at ``x`` in a cantilever held at its right-hand end.

        ``x`` has shape ``(batch, points)``, the result ``(batch, 3, points)``, and V = −dM/dx.
        """


@dataclass(frozen=True)
class PointLoad:
    """A downward ``force``, an ``axial`` force to the right and an anticlockwise ``moment``."""

    position: Any
    force: Any = 0.0
    axial: Any = 0.0
    moment: Any = 0.0

    def __post_init__(self) -> None:
        store(self, **{k: parameter(k, value, by_span=False) for k, value in vars(self).items()})

    def edges(self) -> tuple[Tensor, ...]:
        return (self.position,)

    def forces(self, x: Tensor) -> Tensor:
        arm = x - self.position
        passed = (arm >= 0).to(x.dtype)
        moment = -self.force * arm - self.moment
        return torch.stack([-self.axial * passed, moment * passed, self.force * passed], 1)


@dataclass(frozen=True)
class LineLoad:
    """A uniform downward force per unit length from ``start`` to ``end``."""

    intensity: Any
    start: Any
    end: Any

    def __post_init__(self) -> None:
        store(self, **{k: parameter(k, value, by_span=False) for k, value in vars(self).items()})
        start, end = aligned("start and end", self.start, self.end)
        require("end", end, end >= start, "at or beyond start")

    def edges(self) -> tuple[Tensor, ...]:
        return self.start, self.end

    def forces(self, x: Tensor) -> Tensor:
        covered = x.clamp(self.start, self.end) - self.start
        total = self.intensity * covered
        moment = -total * (x - self.start - covered / 2)
        return torch.stack([torch.zeros_like(x), moment, total], 1)
