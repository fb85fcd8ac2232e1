"""The equations that join elements at nodes, and the loads in the form that they need.

The unknowns are three basic forces an element and the free movements of the nodes: 17 in all for
four spans on pins. At that size one dense batched factorisation beats a banded one, and it does not
care how the elements are connected. Forces are kept as unknowns, not condensed into a stiffness
matrix, because that matrix loses all its digits to one very short element.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from bridgegp.structures.beam import Beam
from bridgegp.structures.elements import Elements


@dataclass(frozen=True)
class Assembly:
    compatibility: Tensor  # (batch, 3·spans, 3·nodes): element deformations from (u, v, θ)
    free: list[int]

    def solve(
        self, flexibility: Tensor, deformations: Tensor, nodal: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Basic forces q and movements u with F·q + d = A·u and Aᵀ·q = p at the free movements.

        A singular structure gets values that are not finite, and raises nothing.
        """
        batch, spans = flexibility.shape[:2]
        count = 3 * spans
        links = self.compatibility[:, :, self.free]
        matrix = links.new_zeros(batch, count + len(self.free), count + len(self.free))
        blocks = matrix[:, :count, :count].unflatten(2, (spans, 3)).unflatten(1, (spans, 3))
        blocks.diagonal(dim1=1, dim2=3).copy_(-flexibility.movedim(1, -1))
        matrix[:, :count, count:] = links
        matrix[:, count:, :count] = links.mT
        known = torch.cat([deformations.flatten(1), nodal[:, self.free]], 1)
        unknown = torch.linalg.solve_ex(matrix, known[..., None]).result[..., 0]
        movements = torch.zeros_like(nodal)
        movements[:, self.free] = unknown[:, count:]
        return unknown[:, :count].unflatten(1, (spans, 3)), movements

    def reactions(self, basic: Tensor, nodal: Tensor) -> Tensor:
        reactions = (basic.flatten(1)[..., None] * self.compatibility).sum(1) - nodal
        reactions[:, self.free] = 0
        return reactions


def assemble(beam: Beam, elements: Elements) -> Assembly:
    batch, spans = elements.lengths.shape
    matrix = elements.lengths.new_zeros(batch, spans, 3, spans + 1, 3)
    # Views (batch, deformation, movement, span) of each element's left and right node.
    left, right = (matrix.diagonal(offset, dim1=1, dim2=3) for offset in (0, 1))
    chord = 1 / elements.lengths
    left[:, 0, 0], right[:, 0, 0] = -1, 1
    left[:, 1, 2], right[:, 2, 2] = -1, 1
    left[:, 1, 1], right[:, 1, 1] = -chord, chord
    left[:, 2, 1], right[:, 2, 1] = chord, -chord
    free = [index for index, held in enumerate(beam.held) if not held]
    return Assembly(matrix.flatten(3).flatten(1, 2), free)


@dataclass(frozen=True)
class Loading:
    """A field of forces that balances the loads along the beam, and what it leaves at the nodes."""

    field: Tensor  # (batch, 3, cells, points)
    nodal: Tensor  # (batch, 3·nodes)


def apply_loads(beam: Beam, elements: Elements, factors: Tensor) -> Loading:
    """Carry every load to the right-hand end as a cantilever would; ``factors`` is (batch, loads).

    Any field in equilibrium serves, since the basic forces supply the rest.
    """
    end = elements.edges[:, -1:]
    # One rounding beyond the end, so that a load placed on the end is always counted.
    beyond = torch.cat([edge.expand_as(end) for load in beam.loads for edge in load.edges()], 1)
    x = torch.cat([elements.positions.flatten(1), beyond.amax(1, True).maximum(end)], 1)
    forces = x.new_zeros(len(x), 3, x.shape[1])
    for load, factor in zip(beam.loads, factors.unbind(1), strict=True):
        forces += factor[:, None, None] * load.forces(x)
    axial, moment, shear = forces[..., -1].unbind(1)
    nodal = x.new_zeros(len(x), 3 * len(beam.supports))
    nodal[:, -3:] = -torch.stack([axial, shear, moment], 1)
    return Loading(forces[..., :-1].unflatten(2, elements.positions.shape[1:]).contiguous(), nodal)
