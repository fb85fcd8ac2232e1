"""Uniaxial stress-strain laws. Tension is positive.

A law is a frozen dataclass of parameters (see ``batches``). It keeps no history itself: the solver
hands back what ``commit`` returned at the end of the last load step, and None before the first.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import torch
from torch import Tensor

from bridgegp.structures.batches import parameter, require, store


class Material(Protocol):
    def respond(self, strain: Tensor, history: Any) -> tuple[Tensor, Tensor]:
        """Stress and tangent modulus, both in the shape of ``strain``."""

    def commit(self, strain: Tensor, history: Any) -> Any:
        """The history once a step has ended at ``strain``: None, or tensors, batch first."""


@dataclass(frozen=True)
class Elastic:
    modulus: Any

    def __post_init__(self) -> None:
        store(self, modulus=parameter("modulus", self.modulus, positive=True))

    def respond(self, strain: Tensor, history: None) -> tuple[Tensor, Tensor]:
        return self.modulus * strain, self.modulus.expand_as(strain)

    def commit(self, strain: Tensor, history: None) -> None:
        return None


@dataclass(frozen=True)
class Concrete:
    """The parabola-rectangle of Eurocode 2, with no tension. It unloads along the same curve.

    ``strength`` and ``peak_strain`` are positive magnitudes.
    """

    strength: Any
    peak_strain: Any = 0.002

    def __post_init__(self) -> None:
        store(
            self,
            strength=parameter("strength", self.strength, positive=True),
            peak_strain=parameter("peak_strain", self.peak_strain, positive=True),
        )

    def respond(self, strain: Tensor, history: None) -> tuple[Tensor, Tensor]:
        # The strain left before the peak; this is the solver's hottest code, hence in place.
        reserve = (strain + self.peak_strain).div_(self.peak_strain).clamp_(0, 1)
        # An unstrained fibre counts as compressed, so that the first iteration is uncracked.
        closed = strain.clone().le_(0)
        tangent = closed.mul_(reserve).mul_(2 * self.strength / self.peak_strain)
        return reserve.square_().sub_(1).mul_(self.strength), tangent

    def commit(self, strain: Tensor, history: None) -> None:
        return None


@dataclass(frozen=True)
class Steel:
    """Bilinear steel with kinematic hardening. Its history is the plastic strain.

    ``hardening`` is the slope after yield as a fraction of ``modulus``.
    """

    modulus: Any
    yield_stress: Any
    hardening: Any = 0.0

    def __post_init__(self) -> None:
        hardening = parameter("hardening", self.hardening)
        require("hardening", hardening, (hardening >= 0) & (hardening < 1), "in [0, 1)")
        store(
            self,
            modulus=parameter("modulus", self.modulus, positive=True),
            yield_stress=parameter("yield_stress", self.yield_stress, positive=True),
            hardening=hardening,
        )

    def respond(self, strain: Tensor, history: Tensor | None) -> tuple[Tensor, Tensor]:
        # The law is a spring of the hardening slope beside a perfectly plastic one.
        slope = self.hardening * self.modulus
        bound = (1 - self.hardening) * self.yield_stress
        trial = self.modulus * (strain if history is None else strain - history) - slope * strain
        # A bar that ended the last step on the yield surface starts this one as elastic.
        yielding = trial.abs() > bound * (1 + 1e-10)
        stress = slope * strain + trial.clamp(-bound, bound)
        return stress, torch.where(yielding, slope, self.modulus)

    def commit(self, strain: Tensor, history: Tensor | None) -> Tensor:
        return strain - self.respond(strain, history)[0] / self.modulus
