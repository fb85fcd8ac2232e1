"""A square laminated rubber bearing under compression, sheared until it buckles or tears.

Stresses are in MPa, lengths in mm, and a shear strain of 1 is 100 %. The rubber is linear and
incompressible, and the shims are rigid. Arguments may be NumPy arrays.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

# From the pressure solution of a bonded square layer of shape factor S: the bending modulus is
# this many G S², and a mean pressure p shears the middle of an edge by this many p / (G S).
BENDING_MODULUS = 2.228
EDGE_STRAIN = 1.201


@dataclass(frozen=True)
class Bearing:
    """``slenderness`` is the total rubber height over the width."""

    shape_factor: Any
    slenderness: Any
    width: float = 900.0
    shim: float = 3.0
    shear_modulus: float = 0.6
    # The rubber tears when the shear strains from displacement and compression add up to this.
    rupture_strain: float = 5.5
    # A bearing keeps this share of its area, however small the overlap of its two ends.
    least_overlap: float = 0.2

    @property
    def layers(self) -> Any:
        return 4 * self.shape_factor * self.slenderness

    @property
    def critical_pressure(self) -> Any:
        """Haringx's buckling load at no displacement, the root of P² + P Ps = Ps Pe, over area."""
        rubber = self.slenderness * self.width
        height = rubber + (self.layers - 1) * self.shim
        shear = self.shear_modulus * height / rubber
        modulus = BENDING_MODULUS * self.shear_modulus * self.shape_factor**2
        euler = np.pi**2 * modulus * self.width**2 / 12 / (rubber * height)
        return (np.sqrt(shear**2 + 4 * shear * euler) - shear) / 2

    def buckling_strain(self, pressure: Any) -> Any:
        """Where the critical load, which falls with the overlap (Buckle and Liu), meets the load.

        It is infinite for a load that the least overlap carries.
        """
        overlap = pressure / self.critical_pressure
        strain = np.maximum(1 - overlap, 0) / self.slenderness
        return np.where(overlap > self.least_overlap, strain, np.inf)

    def tearing_strain(self, pressure: Any) -> Any:
        """The root γ of γ + γc / overlap = the rupture strain, where the overlap is 1 − γ λ."""
        compression = EDGE_STRAIN * pressure / (self.shear_modulus * self.shape_factor)
        reach = 1 / self.slenderness
        gap = np.sqrt((self.rupture_strain - reach) ** 2 + 4 * compression * reach)
        shrinking = (self.rupture_strain + reach - gap) / 2
        floored = self.rupture_strain - compression / self.least_overlap
        return np.maximum(np.maximum(shrinking, floored), 0)

    def limit_state(self, pressure: Any) -> tuple[np.ndarray, np.ndarray]:
        """Which comes first, "buckling" or "tearing", and at what shear strain."""
        buckling, tearing = self.buckling_strain(pressure), self.tearing_strain(pressure)
        return np.where(buckling < tearing, "buckling", "tearing"), np.minimum(buckling, tearing)
