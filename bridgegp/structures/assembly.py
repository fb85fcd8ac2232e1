"""The equations that join elements at nodes, and the loads in the form that they need.

The unknowns are three basic forces an element and the free movements of the nodes: 17 in all for
four spans on pins. At that size one dense batched factorisation beats a banded one, and it does not
care how the elements are connected. Forces are kept as unknowns, not condensed into a stiffness
matrix, because that matrix loses all its digits to one very short element.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from bridgegp.structures.beam import rounding_slack
from bridgegp.structures.elements import Elements
from bridgegp.structures.frame import Structure


@dataclass(frozen=True)
class Assembly:
    compatibility: Tensor  # (batch, 3·spans, 3·nodes): element deformations from (u, v, θ)
    free: list[int]
    ends: Tensor  # (batch or 1, 2·spans·3, 3·nodes): movements of the elements' ends, in their axes

    def solve(
        self, flexibility: Tensor, deformations: Tensor, nodal: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Basic forces q and movements u with F·q + d = A·u and Aᵀ·q = p at the free movements.

        The last axis of d, p, q and u counts load cases.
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
        known = torch.cat([deformations.flatten(1, 2), nodal[:, self.free]], 1)
        unknown = torch.linalg.solve_ex(matrix, known).result
        movements = torch.zeros_like(nodal)
        movements[:, self.free] = unknown[:, count:]
        return unknown[:, :count].unflatten(1, (spans, 3)), movements

    def starts(self, movements: Tensor) -> Tensor:
        """The movements ``(batch, spans, 3)`` of each element's first node, in its own axes."""
        return (movements[:, None] @ self.ends.mT).reshape(len(movements), 2, -1, 3)[:, 0]

    def reactions(self, basic: Tensor, nodal: Tensor) -> Tensor:
        reactions = (basic.flatten(1)[..., None] * self.compatibility).sum(1) - nodal
        reactions[:, self.free] = 0
        return reactions


def assemble(structure: Structure, elements: Elements) -> Assembly:
    batch, spans = elements.lengths.shape
    cos, sin = structure.directions.expand(-1, spans, -1).unbind(-1)
    zero, one = torch.zeros_like(cos), torch.ones_like(cos)
    rotation = torch.stack([cos, sin, zero, -sin, cos, zero, zero, zero, one], -1)
    nodes = torch.eye(len(structure.supports), dtype=cos.dtype, device=cos.device)
    incidence = nodes[torch.tensor(structure.members, device=cos.device).T]
    ends = torch.einsum("bsij,esn->besinj", rotation.unflatten(-1, (3, 3)), incidence).flatten(-2)
    (u_i, v_i, turn_i), (u_j, v_j, turn_j) = (end.unbind(2) for end in ends.unbind(1))
    chord = (v_j - v_i) / elements.lengths[..., None]
    matrix = torch.stack([(u_j - u_i).expand(batch, -1, -1), chord - turn_i, turn_j - chord], 2)
    free = [index for index, held in enumerate(structure.held) if not held]
    return Assembly(matrix.flatten(1, 2), free, ends.flatten(1, 3))


@dataclass(frozen=True)
class Loading:
    """A field of forces that balances the loads along the members, and what it leaves at nodes."""

    field: Tensor  # (batch, 3, cells, points)
    nodal: Tensor  # (batch, 3·nodes)
    moments: Tensor  # (batch, spans, 2): those of the field at the ends of the elements


def apply_loads(
    structure: Structure, elements: Elements, assembly: Assembly, factors: Tensor
) -> Loading:
    """Carry every load along the members as a cantilever would; ``factors`` is (batch, loads).

    Any field in equilibrium serves, since the basic forces supply the rest.
    """
    nodes = structure.positions.expand(len(elements.lengths), -1)
    spans, slack = nodes.shape[1] - 1, rounding_slack(nodes)
    # Just beyond each node, so that a load placed on it is counted once, and on either side of it.
    beyond, before = nodes + slack, nodes[:, 1:] - slack
    x = torch.cat([elements.positions.flatten(1), beyond, before], 1)
    forces = x.new_zeros(len(x), 3, x.shape[1])
    for load, factor in zip(structure.loads, factors.unbind(1), strict=True):
        forces += factor[:, None, None] * load.forces(x)
    field, after, ahead = forces.split([x.shape[1] - 2 * spans - 1, spans + 1, spans], -1)
    axial, moment, shear = after[..., 1:].unbind(1)
    last = torch.stack([axial, shear, moment + shear * slack], -1)
    first = torch.cat([torch.zeros_like(last[:, :1]), last[:, :-1]], 1)
    nodal = (torch.cat([first, -last], 1).flatten(1)[:, None] @ assembly.ends)[:, 0]
    moments = torch.stack([after[:, 1, :-1], ahead[:, 1]], -1)
    return Loading(field.unflatten(2, elements.positions.shape[1:]).contiguous(), nodal, moments)
