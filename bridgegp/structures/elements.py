"""Force-based Timoshenko elements: one for each span, exact in equilibrium.

An element's unknowns are its basic forces (N, Mi, Mj). The forces along it are those interpolated
linearly plus a field that balances the loads, so nothing is assumed about the deflected shape and
there is no shear locking. Its flexibility is integrated over cells that end at every node and load.
A load that reaches a node leaves a cell of no length and no weight, so the response has no jump.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from torch import Tensor

from bridgegp.structures.frame import Structure
from bridgegp.tensors import as_tensor


@cache
def gauss_rule(points: int) -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(points)


@cache
def lobatto_rule(points: int) -> tuple[np.ndarray, np.ndarray]:
    """A rule with a section at each end of the cell, where hinges form."""
    legendre = np.polynomial.Legendre.basis(points - 1)
    abscissae = np.array([-1, *legendre.deriv().roots(), 1])
    weights = 2 / (points * (points - 1) * legendre(abscissae) ** 2)
    # The end sections stay just inside the cell, on its side of a jump in the forces.
    return abscissae * (1 - 1e-9), weights


Rule = Callable[[int], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Elements:
    """Fields along the beam have shape ``(batch, 3, cells, points)``."""

    lengths: Tensor  # (batch, spans)
    edges: Tensor  # (batch, cells + 1)
    span: Tensor  # (batch, cells): the element that each cell lies in
    positions: Tensor  # (batch, cells, points), as are the next two
    weights: Tensor
    along: Tensor  # from 0 to 1 over the element
    slope: Tensor  # (batch, cells, 1): one over the element's length

    def forces(self, basic: Tensor) -> Tensor:
        """The field (N, M, V) of the basic forces ``(batch, spans, 3)``."""
        by_cell = basic.gather(1, self.span[..., None].expand(-1, -1, 3))
        axial, left, right = by_cell[..., None].unbind(2)
        moment = left + (right - left) * self.along
        return torch.stack(torch.broadcast_tensors(axial, moment, (left - right) * self.slope), 1)

    def deformations(self, strains: Tensor) -> Tensor:
        """Each element's elongation and end rotations from its chord, ``(batch, spans, 3)``."""
        axial, curvature, shear = strains.unbind(1)
        right = curvature * self.along - shear * self.slope
        return self._integrate(axial, curvature - right, right)

    def flexibility(self, compliance: Tensor, shear: Tensor) -> Tensor:
        """``(batch, spans, 3, 3)``, from the sections' (∂ε/∂N, ∂ε/∂M, ∂κ/∂M) and ∂γ/∂V."""
        axial, coupled, bending = compliance.unbind(1)
        i, j = 1 - self.along, self.along
        sliding = shear * self.slope**2
        left, right = bending * i, bending * j
        terms = self._integrate(
            axial,
            coupled * i,
            coupled * j,
            left * i + sliding,
            left * j - sliding,
            right * j + sliding,
        ).unbind(-1)
        symmetric = [terms[index] for index in (0, 1, 2, 1, 3, 4, 2, 4, 5)]
        return torch.stack(symmetric, -1).unflatten(-1, (3, 3))

    def work(self, forces: Tensor, strains: Tensor) -> Tensor:
        return ((forces * strains).sum(1) * self.weights).sum((1, 2))

    def running_total(self, by_cell: Tensor) -> Tensor:
        """For each cell, the sum of ``by_cell`` over the earlier cells of the same element."""
        before = by_cell.cumsum(1) - by_cell
        return before - before.gather(1, torch.searchsorted(self.span, self.span))

    def _integrate(self, *integrands: Tensor) -> Tensor:
        by_cell = torch.stack([(values * self.weights).sum(-1) for values in integrands], -1)
        totals = by_cell.new_zeros(*self.lengths.shape, len(integrands))
        return totals.scatter_add_(1, self.span[..., None].expand_as(by_cell), by_cell)


def cell_edges(beam: Structure, batch: int) -> Tensor:
    """The nodes and the loads' edges in order, ``(batch, cells + 1)``."""
    nodes = beam.positions.expand(batch, -1)
    edges = [edge.expand(batch, -1) for load in beam.loads for edge in load.edges()]
    return torch.cat([nodes, *edges], 1).clamp(nodes[:, :1], nodes[:, -1:]).sort().values


def make_elements(
    beam: Structure, batch: int, points: int, divisions: int, rule: Rule = gauss_rule
) -> Elements:
    nodes = beam.positions.expand(batch, -1).contiguous()
    edges = cell_edges(beam, batch)
    # Cells that are empty in every structure, as at the ends of a full-length load, only cost time.
    used = (edges.diff() > 0).any(0)
    fractions = torch.arange(divisions, dtype=edges.dtype, device=edges.device) / divisions
    starts = (edges[:, :-1, None] + edges.diff()[..., None] * fractions)[:, used].flatten(1)
    edges = torch.cat([starts, edges[:, -1:]], 1)

    lengths = nodes.diff()
    span = (torch.searchsorted(nodes, starts, right=True) - 1).clamp(max=lengths.shape[1] - 1)
    abscissae, weights = (as_tensor(values, nodes.device) for values in rule(points))
    half = edges.diff()[..., None] / 2
    positions = starts[..., None] + half * (1 + abscissae)
    slope = 1 / lengths.gather(1, span)[..., None]
    along = (positions - nodes.gather(1, span)[..., None]) * slope
    return Elements(lengths, edges, span, positions, half * weights, along, slope)
