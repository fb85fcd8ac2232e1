"""The four-span deck in OpenSeesPy, without shear deformation, as a peer for the beam solver."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import openseespy.opensees as ops

from bridgegp.cases import rc_deck

# A load within this many metres of a pier goes straight into it, to avoid a near-singular element.
SHORTEST = 1e-3
_T = np.linspace(0, 1, 41)
_HERMITE = np.array(
    [(1 - _T) ** 2 * (1 + 2 * _T), _T * (1 - _T) ** 2, _T**2 * (3 - 2 * _T), _T**2 * (_T - 1)]
)


@dataclass(frozen=True)
class OpenSeesDeck:
    element: str
    size: float
    points: int
    layers: int
    tolerance: float = 1e-6

    def __str__(self):
        return f"{self.element}, {self.size:g} m, {self.points} points, {self.layers} layers"

    def __call__(self, x1, x2):
        return np.array(
            [self._solve(*piers) for piers in zip(x1.tolist(), x2.tolist(), strict=True)]
        )

    def _solve(self, x1, x2):
        piers = [0.0, x1, rc_deck.MIDDLE_PIER, x2, rc_deck.LENGTH]
        loads = [x for x in rc_deck.POINT_POSITIONS if min(abs(x - p) for p in piers) > SHORTEST]
        nodes = []
        for left, right in pairwise(sorted(piers + loads)):
            count = math.ceil((right - left) / self.size)
            nodes += [left + (right - left) * i / count for i in range(count)]
        nodes.append(rc_deck.LENGTH)
        self._build(nodes, piers, loads)
        ops.system("BandSPD")
        ops.numberer("Plain")
        ops.constraints("Plain")
        ops.test("NormDispIncr", self.tolerance, 50)
        ops.algorithm("Newton")
        ops.integrator("LoadControl", 1.0)
        ops.analysis("Static")
        if ops.analyze(1):
            return math.nan
        # Interpolating between the nodes lets OpenSees use a coarser mesh for the same accuracy.
        _, v, rotation = np.array([ops.nodeDisp(tag) for tag in range(len(nodes))]).T
        lengths = np.diff(nodes)
        ends = np.array([v[:-1], rotation[:-1] * lengths, v[1:], rotation[1:] * lengths])
        return np.abs(ends.T @ _HERMITE).max()

    def _build(self, nodes, piers, loads):
        ops.wipe()
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        for tag, x in enumerate(nodes):
            ops.node(tag, x, 0.0)
        for x in piers:
            ops.fix(nodes.index(x), 1, 1, 0)
        self._build_section()
        ops.geomTransf("Linear", 1)
        ops.beamIntegration("Legendre", 1, 1, self.points)
        elements = range(1, len(nodes))
        for tag in elements:
            ops.element(self.element, tag, tag - 1, tag, 1, 1)
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        ops.eleLoad("-ele", *elements, "-type", "-beamUniform", -rc_deck.SELF_WEIGHT)
        for x in loads:
            ops.load(nodes.index(x), 0.0, -rc_deck.POINT_FORCE, 0.0)

    def _build_section(self):
        strength, top, side = -rc_deck.CONCRETE_STRENGTH, rc_deck.DEPTH / 2, rc_deck.WIDTH / 2
        ops.uniaxialMaterial("Concrete01", 1, strength, -rc_deck.PEAK_STRAIN, strength, -0.0035)
        steel = rc_deck.YIELD_STRESS, rc_deck.STEEL_MODULUS, rc_deck.HARDENING
        ops.uniaxialMaterial("Steel01", 2, *steel)
        ops.section("Fiber", 1)
        ops.patch("rect", 1, self.layers, 1, -top, -side, top, side)
        for height in (-rc_deck.BAR_HEIGHT, rc_deck.BAR_HEIGHT):
            ops.fiber(height, 0.0, rc_deck.BAR_AREA, 2)
