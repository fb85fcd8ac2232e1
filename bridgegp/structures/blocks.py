"""Rigid blocks in a plane that touch along straight joints, and their equilibrium."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

GROUND = -1


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks, each of which rests on the ground directly or through others.

    A joint runs from its first edge to its second. Its normal is that direction turned clockwise,
    and points from the first of its ``sides`` into the second. Its forces act on the second:
    a normal force (compression is positive), a shear along the joint, and a moment about its
    middle, which is positive where the thrust passes nearer to the second edge.
    """

    outlines: tuple[np.ndarray, ...]  # for each block, corners × 2; for drawing only
    centroids: np.ndarray  # blocks × 2
    areas: np.ndarray
    edges: np.ndarray  # joints × 2 edges × 2
    sides: np.ndarray  # joints × 2 blocks, or GROUND

    @cached_property
    def depths(self) -> np.ndarray:
        return np.linalg.norm(self.edges[:, 1] - self.edges[:, 0], axis=1)

    @cached_property
    def equilibrium(self) -> np.ndarray:
        """E, such that E · joint forces + loads = 0, with (x, y, moment) rows for each block."""
        along = (self.edges[:, 1] - self.edges[:, 0]) / self.depths[:, None]
        normal = np.column_stack([along[:, 1], -along[:, 0]])
        matrix = np.zeros((len(self.areas), 3, len(self.edges), 3))
        for sign, side in zip((-1, 1), self.sides.T, strict=True):
            joints = np.flatnonzero(side != GROUND)
            blocks = side[joints]
            arm = self.edges[joints].mean(1) - self.centroids[blocks]
            for column, direction in enumerate((normal[joints], along[joints])):
                moment = arm[:, 0] * direction[:, 1] - arm[:, 1] * direction[:, 0]
                matrix[blocks, :, joints, column] = sign * np.column_stack([direction, moment])
            matrix[blocks, 2, joints, 2] = -sign
        return matrix.reshape(3 * len(self.areas), -1)

    @property
    def self_stresses(self) -> np.ndarray:
        """Columns of joint forces that balance no load: three for each span."""
        return self._factors[0][:, 3 * len(self.areas) :]

    def balance(self, loads: np.ndarray) -> np.ndarray:
        """One set of joint forces, flat, that is in equilibrium with ``loads`` (blocks × 3)."""
        basis, triangle = self._factors
        weights = linalg.solve_triangular(triangle, -loads.ravel(), trans="T", check_finite=False)
        return basis[:, : len(triangle)] @ weights

    def motion(self, openings: np.ndarray) -> np.ndarray:
        """Velocities (blocks × 3) whose relative motion at the joints is ``openings``."""
        basis, triangle = self._factors
        projected = openings @ basis[:, : len(triangle)]
        return linalg.solve_triangular(triangle, projected, check_finite=False).reshape(-1, 3)

    def vertical_loads(self, blocks: np.ndarray, x: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """Blocks × 3 from downward ``forces`` that act on ``blocks`` along the verticals ``x``."""
        loads = np.zeros((len(self.areas), 3))
        np.add.at(loads[:, 1], blocks, -forces)
        np.add.at(loads[:, 2], blocks, -forces * (x - self.centroids[blocks, 0]))
        return loads

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        basis, triangle = linalg.qr(self.equilibrium.T, check_finite=False)
        return basis, triangle[: triangle.shape[1]]


def area_and_centroid(corners: np.ndarray) -> tuple[float, np.ndarray]:
    """Of a polygon whose corners run anticlockwise."""
    following = np.roll(corners, -1, axis=0)
    doubled = corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]
    return float(doubled.sum() / 2), doubled @ (corners + following) / (3 * doubled.sum())
