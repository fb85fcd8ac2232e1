"""Post-tensioned tendons: a load while they slide in their ducts, and a fibre once grouted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor

from bridgegp.errors import InputError
from bridgegp.structures.batches import aligned, mapped, parameter, require, store
from bridgegp.structures.elements import Elements
from bridgegp.structures.materials import Steel
from bridgegp.structures.sections import PlacedFibres, PlacedSections


@dataclass(frozen=True)
class Tendon:
    """A tendon of total ``area`` with the same ``force``, after all losses, along its length.

    It is anchored at the first and last of ``positions`` and passes through ``heights`` there.
    Each stretch is a parabola that lies ``sags`` below its chord at the middle; straight by
    default. Slopes are taken as small.
    """

    material: Steel
    area: Any
    force: Any
    positions: Sequence[Any]
    heights: Sequence[Any]
    sags: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        count = len(self.positions)
        sags = [0.0] * (count - 1) if self.sags is None else self.sags
        if count < 2 or len(self.heights) != count or len(sags) != count - 1:
            raise InputError(
                f"A tendon needs two or more positions, a height for each and a sag between each "
                f"two, got {count} positions, {len(self.heights)} heights and {len(sags)} sags."
            )
        lists = {"positions": self.positions, "heights": self.heights, "sags": sags}
        for name, values in lists.items():
            columns = (parameter(name, value, by_span=False) for value in values)
            store(self, **{name: tuple(aligned(name, *columns))})
        store(self, area=parameter("area", self.area, positive=True, by_span=False))
        store(self, force=parameter("force", self.force, by_span=False))
        gaps = torch.cat(tuple(self.positions), 1).diff()
        require("The distance between a tendon's positions", gaps, gaps > 0, "positive")
        force, area, stress = aligned("tendon", self.force, self.area, self.material.yield_stress)
        require(
            "force", force, (force >= 0) & (force <= area * stress), "from 0 to the yield force"
        )

    def edges(self) -> tuple[Tensor, ...]:
        return tuple(self.positions)

    def profile(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """At ``x``: 1 between the anchors and 0 elsewhere, the height, and the slope."""
        present = height = slope = torch.zeros_like(x)
        stretches = zip(
            pairwise(self.positions), pairwise(self.heights), self.sags or (), strict=True
        )
        for (start, end), (left, right), sag in stretches:
            inside = (x >= start) & (x < end)
            t = (x - start) / (end - start)
            present = present + inside
            height = height + inside * (left + (right - left) * t - 4 * sag * t * (1 - t))
            slope = slope + inside * (right - left - 4 * sag * (1 - 2 * t)) / (end - start)
        return present, height, slope

    def forces(self, x: Tensor) -> Tensor:
        present, height, slope = self.profile(x)
        return self.force[..., None] * torch.stack([-present, height, -slope], 1)


@dataclass(frozen=True)
class _Grouted:
    """The stress that a strand gains over its prestress, which stays on as a load."""

    steel: Steel
    shift: Tensor  # the strand's strain less that of the concrete around it
    prestress: Tensor

    def respond(self, strain: Tensor, history: Any) -> tuple[Tensor, Tensor]:
        stress, modulus = self.steel.respond(strain + self.shift, history)
        return stress - self.prestress, modulus

    def commit(self, strain: Tensor, history: Any) -> Tensor:
        return self.steel.commit(strain + self.shift, history)


@dataclass(frozen=True)
class _DrapedFibre(PlacedFibres):
    """One fibre with a height at each section: ``heights`` is (batch, cells, points, 1)."""

    material: _Grouted

    def strain(self, strains: Tensor) -> Tensor:
        return strains[:, 0, ..., None].addcmul(strains[:, 1, ..., None], self.heights, value=-1)

    def total(self, values: Tensor) -> Tensor:
        return values * self.moments

    def limits(self) -> Iterator[tuple[Tensor, Tensor, Tensor | float]]:
        if (limit := self.material.steel.rupture_strain) is not None:
            limit = limit[..., 0].where(self.moments[..., 0] > 0, torch.inf)
            yield self.heights[..., 0], limit, self.material.shift[..., 0]


def grout(
    tendon: Tendon, sections: PlacedSections, elements: Elements, strains: Tensor
) -> PlacedSections:
    """The sections with ``tendon`` bonded to them as they are at ``strains``."""
    present, y, _ = (
        values.unflatten(1, elements.positions.shape[1:])
        for values in tendon.profile(elements.positions.flatten(1))
    )
    area = tendon.area[..., None] * present
    steel, prestress = mapped(
        lambda values: values[..., None, None], (tendon.material, tendon.force / tendon.area)
    )
    shift = prestress / steel.modulus - (strains[:, 0] - y * strains[:, 1])[..., None]
    fibre = _DrapedFibre(
        _Grouted(steel, shift, prestress),
        y[..., None],
        torch.stack([area, -area * y, area * y * y], -1),
    )
    return replace(
        sections, groups=(*sections.groups, fibre), histories=(*sections.histories, None)
    )
