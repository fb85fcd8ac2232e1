"""One layered section that is built in stages, for statically determinate members.

Fibres join the section free of stress, or prestrained, at the strain that it has by then: a
topping cast on a loaded girder, or a tendon grouted after stressing. Signs are those of
``sections``, and moments are about height zero. Materials follow their curves for first loading.
Every quantity is ``(batch,)``, and NaN where the iteration did not converge.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from bridgegp.structures.materials import Material
from bridgegp.structures.sections import Fibres

_MOST_ITERATIONS = 60
# On the strain that the last correction adds at the outermost fibre; its own error is far less.
_TOLERANCE = 1e-7
_FIRST_STRIDE = 2e-3
_PEAK_STEPS = 6
_PEAK_HALVINGS = 5


class _Part(NamedTuple):
    material: Material
    arms: Tensor  # (batch or 1, fibres): minus the heights
    moments: Tensor  # (fibres, 3) or (batch, fibres, 3): A, −A·y and A·y²
    free: Tensor  # (2, batch): the axial strain and curvature at which it has no stress


@dataclass(frozen=True)
class StagedSection:
    """The parts so far, and the state of the section.

    The rows of ``state`` are ε, κ, M, ∂N/∂ε, ∂N/∂κ and ∂M/∂κ. ``reach`` is the largest height.
    """

    parts: tuple[_Part, ...]
    state: Tensor
    reach: Tensor

    @classmethod
    def empty(cls, like: Tensor) -> "StagedSection":
        """``like`` gives the size of the batch and its device."""
        return cls((), like.new_zeros(6, len(like)), like.new_zeros(()))

    @property
    def curvature(self) -> Tensor:
        return self.state[1]

    @property
    def moment(self) -> Tensor:
        return self.state[2]

    def strain(self, height: float, part: int = 0) -> Tensor:
        """The strain that the material of one part has at ``height``."""
        axial, curvature = self.state[:2] - self.parts[part].free
        return axial - height * curvature

    def join(self, fibres: Fibres, prestrain: Any = 0.0) -> "StagedSection":
        y, area = fibres.heights[:, 0].to(self.state), fibres.areas[:, 0].to(self.state)
        moments = torch.stack([area, -area * y, area * y * y], -1).squeeze(0)
        free = torch.stack([self.state[0] - prestrain, self.curvature])
        parts = (*self.parts, _Part(fibres.material, -y, moments, free))
        state = torch.cat([self.state[:2], _respond(parts, *self.state[:2])[1:]])
        return StagedSection(parts, state, self.reach.maximum(y.abs().max()))

    def carry(self, moment: Any, force: Any = 0.0) -> "StagedSection":
        """The section under a total ``moment`` and axial ``force``, short of any peak."""
        axial, curvature = self.state[:2]
        for _ in range(_MOST_ITERATIONS):
            n, m, nn, nm, mm = _respond(self.parts, axial, curvature)
            determinant = nn * mm - nm * nm
            stretch = (mm * (force - n) - nm * (moment - m)) / determinant
            bend = (nn * (moment - m) - nm * (force - n)) / determinant
            axial, curvature = axial + stretch, curvature + bend
            unsettled = stretch.abs() + self.reach * bend.abs() > _TOLERANCE
            if not unsettled.any():
                break
        return self._at([axial, curvature, torch.zeros_like(m) + moment, nn, nm, mm], unsettled)

    def bend_until(self, strain: Any, height: float, part: int = 0) -> "StagedSection":
        """The section in pure bending when one part has reached ``strain`` at ``height``."""
        lever, change = self._neutral - height, strain - self.strain(height, part)
        # Turning about that height stretches the section if most of its stiffness is below it.
        return self._balance(change / lever, -height * lever.sign(), -lever.sign())

    def bend_to(self, curvature: Tensor) -> "StagedSection":
        """The section in pure bending at ``curvature``."""
        return self._balance(curvature - self.curvature, 1.0, 0.0)

    def peak_moment(self, end: "StagedSection") -> Tensor:
        """The largest moment on the way from this state to ``end``, a sagging one further on."""
        path = [self]
        # Steps grow, because a peak from the concrete's tension comes soon after cracking.
        for count in range(1, _PEAK_STEPS):
            share = (count / _PEAK_STEPS) ** 3
            path.append(path[-1].bend_to(self.curvature.lerp(end.curvature, share)))
        states = torch.stack([section.state for section in (*path, end)])
        peak, place = states[:, 2].max(0)
        best = self._pick(states, place)
        beside = (place + torch.where(best._is_rising, 1, -1)).clamp(0, _PEAK_STEPS)
        step = (self._pick(states, beside).curvature - best.curvature).abs()
        for _ in range(_PEAK_HALVINGS):
            step = step / 2
            best = best.bend_to(best.curvature + torch.where(best._is_rising, step, -step))
            peak = peak.maximum(best.moment)
        return peak

    @property
    def _neutral(self) -> Tensor:
        """The height about which the section turns under a little more moment."""
        return (-self.state[4] / self.state[3]).clamp(-self.reach, self.reach)

    @property
    def _is_rising(self) -> Tensor:
        nn, nm, mm = self.state[3:]
        return mm > nm * nm / nn

    def _balance(self, turn: Tensor, stretch: Any, bend: Any) -> "StagedSection":
        """Turn along the tangent, then move by t · (stretch, bend) until no axial force is left.

        The force rises with t. Newton's steps are kept inside the bracket found so far.
        """
        axial, curvature = self.state[0] + self._neutral * turn, self.curvature + turn
        t = torch.zeros_like(turn)
        lower, upper = t - torch.inf, t + torch.inf
        reach = abs(stretch) + self.reach * abs(bend)
        stride = t + _FIRST_STRIDE / reach
        for _ in range(_MOST_ITERATIONS):
            n, m, nn, nm, mm = _respond(self.parts, axial + t * stretch, curvature + t * bend)
            lower, upper = torch.where(n <= 0, t, lower), torch.where(n > 0, t, upper)
            step = (-n / (nn * stretch + nm * bend)).clamp(-stride, stride)
            sound = (t + step >= lower) & (t + step <= upper) | (step.abs() * reach <= _TOLERANCE)
            middle = (lower + upper) / 2 - t
            step = step.where(sound, middle.where(middle.isfinite(), -n.sign() * stride))
            t, stride = t + step, stride.maximum(2 * step.abs())
            unsettled = step.abs() * reach > _TOLERANCE
            if not unsettled.any():
                break
        moment = m + step * (nm * stretch + mm * bend)
        return self._at([axial + t * stretch, curvature + t * bend, moment, nn, nm, mm], unsettled)

    def _at(self, rows: list[Tensor], unsettled: Tensor) -> "StagedSection":
        state = torch.stack(rows)
        lost = unsettled | ~state.isfinite().all(0)
        return StagedSection(self.parts, state.masked_fill(lost, torch.nan), self.reach)

    def _pick(self, states: Tensor, place: Tensor) -> "StagedSection":
        return StagedSection(self.parts, states.take_along_dim(place[None, None], 0)[0], self.reach)


def _respond(parts: tuple[_Part, ...], axial: Tensor, curvature: Tensor) -> Tensor:
    """N, M, ∂N/∂ε, ∂N/∂κ and ∂M/∂κ, as rows."""
    forces, tangent = axial.new_zeros(2, len(axial), 3)
    for material, arms, moments, free in parts:
        strain = (axial - free[0])[:, None].addcmul((curvature - free[1])[:, None], arms)
        for total, values in zip((forces, tangent), material.respond(strain, None), strict=True):
            total += values @ moments if moments.ndim == 2 else (values[:, None] @ moments)[:, 0]
    return torch.cat([forces.T[:2], tangent.T])
