"""Layered cross-sections: from axial strain and curvature to forces and stiffness.

Heights are measured upwards from the beam's axis, on which supports and loads act. A fibre's strain
is ε − height·κ, so a sagging moment and its curvature are positive.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from bridgegp.checks import require_count
from bridgegp.errors import InputError
from bridgegp.structures.batches import (
    aligned,
    device_of,
    mapped,
    parameter,
    require,
    store,
    take,
)
from bridgegp.structures.materials import Material
from bridgegp.tensors import as_tensor

# Fibre strains evaluated at once on a CPU: few enough to stay in its cache.
TILE_VALUES = 2**17


@dataclass(frozen=True)
class Fibres:
    """Fibres of one material.

    ``heights`` and ``areas`` have shape ``(fibres,)``, ``(batch, fibres)`` or
    ``(batch or 1, spans, fibres)``.
    """

    material: Material
    heights: Any
    areas: Any

    def __post_init__(self) -> None:
        heights, areas = aligned(
            "heights and areas", _by_fibre("heights", self.heights), _by_fibre("areas", self.areas)
        )
        require("areas", areas, areas >= 0, "zero or more")
        store(self, heights=heights, areas=areas)


def _by_fibre(name: str, value: Any) -> Tensor:
    values = torch.atleast_1d(as_tensor(value, name=name).detach())
    if values.ndim > 3 or values.shape[-1] == 0:
        raise InputError(
            f"{name} must have shape (fibres,), (batch, fibres) or (batch, spans, fibres), "
            f"got {(*values.shape,)}."
        )
    require(name, values, values.isfinite(), "finite")
    return values if values.ndim == 3 else values.reshape(-1, 1, values.shape[-1])


def rectangle(
    material: Material, *, width: Any, depth: Any, centre: Any = 0.0, layers: int = 40
) -> Fibres:
    """A rectangle cut into equal layers. Stack several for a T, an I or a box."""
    require_count("layers", layers)
    width, depth, centre = aligned(
        "width, depth and centre",
        parameter("width", width, positive=True)[..., None],
        parameter("depth", depth, positive=True)[..., None],
        parameter("centre", centre)[..., None],
    )
    middles = (torch.arange(layers, dtype=depth.dtype, device=depth.device) + 0.5) / layers - 0.5
    return Fibres(material, centre + depth * middles, width * depth / layers)


def trapezoid(
    material: Material, *, widths: tuple[Any, Any], heights: tuple[Any, Any], layers: int = 20
) -> Fibres:
    """A part whose width changes linearly; both pairs are (bottom, top).

    Simpson's rule puts a fibre on each face, where crushing starts, and needs even ``layers``.
    """
    require_count("layers", layers, 2)
    if layers % 2:
        raise InputError(f"layers must be even, got {layers}.")
    narrow, wide, bottom, top = aligned(
        "widths and heights",
        *(parameter("widths", width)[..., None] for width in widths),
        *(parameter("heights", height)[..., None] for height in heights),
    )
    require("The top height", top, top > bottom, "above the bottom one")
    share = torch.linspace(0, 1, layers + 1, dtype=top.dtype, device=top.device)
    weights = top.new_tensor([1, *[4, 2] * (layers // 2 - 1), 4, 1]) / (3 * layers)
    areas = narrow.lerp(wide, share) * (top - bottom) * weights
    return Fibres(material, bottom.lerp(top, share), areas)


def joined(first: Fibres, *others: Fibres) -> Fibres:
    """Several parts as one group of the first one's material, which is quicker to solve."""
    parts = first, *others
    shape = torch.broadcast_shapes(*(part.heights.shape[:2] for part in parts))
    device = device_of(parts)
    heights = torch.cat([part.heights.to(device).expand(*shape, -1) for part in parts], -1)
    areas = torch.cat([part.areas.to(device).expand(*shape, -1) for part in parts], -1)
    return Fibres(first.material, heights, areas)


def bars(material: Material, *, area: Any, height: Any) -> Fibres:
    """One row of bars of total ``area``."""
    return Fibres(
        material, parameter("height", height)[..., None], parameter("area", area)[..., None]
    )


@dataclass(frozen=True)
class Section:
    """Groups of fibres, and the elastic shear stiffness G·As that acts beside them."""

    fibres: Sequence[Fibres]
    shear_stiffness: Any

    def __post_init__(self) -> None:
        fibres = tuple(self.fibres) if isinstance(self.fibres, Sequence) else ()
        if not fibres or not all(isinstance(group, Fibres) for group in fibres):
            raise InputError(
                "fibres must be a list of one or more Fibres, as rectangle() and bars() make them."
            )
        stiffness = parameter("shear_stiffness", self.shear_stiffness, positive=True)
        store(self, fibres=fibres, shear_stiffness=stiffness)


@dataclass(frozen=True)
class PlacedFibres:
    material: Material
    heights: Tensor  # (batch, cells, 1, fibres)
    moments: Tensor  # (batch, cells, fibres, 3): A, −A·y and A·y²

    def strain(self, strains: Tensor) -> Tensor:
        if self.heights.shape[:2] == (1, 1):
            arms = torch.stack([torch.ones_like(self.heights), -self.heights]).flatten(1)
            return strains[:, :2].movedim(1, -1).contiguous() @ arms
        return strains[:, 0, ..., None].addcmul(strains[:, 1, ..., None], self.heights, value=-1)

    def total(self, values: Tensor) -> Tensor:
        # Where all sections are alike, one large product replaces thousands of tiny ones.
        return values @ (self.moments[0, 0] if self.moments.shape[:2] == (1, 1) else self.moments)

    def limits(self) -> Iterator[tuple[Tensor, Tensor, Tensor | float]]:
        """For each fibre that may fail first: its height, its signed limit strain, and the strain
        that it has when the section has none. All broadcast to ``(batch, cells, points)``.
        """
        for name, sign in (("crushing_strain", -1), ("rupture_strain", 1)):
            if (limit := getattr(self.material, name, None)) is not None:
                for height in self.heights.aminmax(dim=-1):
                    yield height, sign * limit[..., 0], 0.0


@dataclass(frozen=True)
class PlacedSections:
    """The sections at all integration points, with their history.

    Strains (ε, κ, γ) and forces (N, M, V) have shape ``(batch, 3, cells, points)``.
    """

    groups: tuple[PlacedFibres, ...]
    histories: tuple[Any, ...]
    shear_stiffness: Tensor
    shear_flexibility: Tensor

    def respond(self, strains: Tensor) -> tuple[Tensor, Tensor]:
        """The forces, and the tangent (∂N/∂ε, ∂N/∂κ, ∂M/∂κ) in the same shape."""
        forces, tangent = strains.new_zeros(2, len(strains), *strains.shape[2:], 3)
        for whole in zip(self.groups, self.histories, strict=True):
            values = strains[0, 0].numel() * whole[0].heights.shape[-1]
            size = max(1, TILE_VALUES // values) if strains.is_cpu else len(strains)
            for first in range(0, len(strains), size):
                rows = slice(first, first + size)
                group, history = whole if size >= len(strains) else take(whole, rows)
                stress, modulus = group.material.respond(group.strain(strains[rows]), history)
                forces[rows].add_(group.total(stress))
                tangent[rows].add_(group.total(modulus))
        forces[..., 2] = self.shear_stiffness * strains[:, 2]
        return forces.movedim(-1, 1).contiguous(), tangent.movedim(-1, 1).contiguous()

    def commit(self, strains: Tensor) -> "PlacedSections":
        histories = tuple(
            group.material.commit(group.strain(strains), history)
            for group, history in zip(self.groups, self.histories, strict=True)
        )
        return PlacedSections(self.groups, histories, self.shear_stiffness, self.shear_flexibility)

    def strain_range(self, strains: Tensor, counted: Tensor) -> Tensor:
        """The least and greatest strain ``(batch, groups, 2)`` at the points that are counted."""
        axial, curvature = strains[:, 0], strains[:, 1]
        ranges = []
        for group in self.groups:
            bottom, top = (axial - curvature * y for y in group.heights.aminmax(dim=-1))
            least = bottom.minimum(top).where(counted, torch.inf).amin((1, 2))
            greatest = bottom.maximum(top).where(counted, -torch.inf).amax((1, 2))
            ranges.append(torch.stack([least, greatest], -1))
        return torch.stack(ranges, 1)


def place(section: Section, span: Tensor, *, shear: bool) -> PlacedSections:
    """Give each cell the section of its span; ``span`` has shape ``(batch, cells)``."""
    rows = torch.arange(len(span), device=span.device)[:, None]

    def by_cell(values: Tensor) -> Tensor:
        if values.shape[1] == 1:
            return values
        return values[0, span] if len(values) == 1 else values[rows, span]

    section = mapped(by_cell, section)
    groups = []
    for group in section.fibres:
        y, area = group.heights, group.areas
        material = mapped(lambda values: values[..., None, None], group.material)
        moments = torch.stack([area, -area * y, area * y * y], -1)
        groups.append(PlacedFibres(material, y[:, :, None], moments))
    stiffness = section.shear_stiffness[..., None]
    flexibility = 1 / stiffness if shear else torch.zeros_like(stiffness)
    return PlacedSections(tuple(groups), (None,) * len(groups), stiffness, flexibility)
