"""The post-tensioned bridge in OpenSeesPy, as a peer for the frame solver.

It shares the bridge's dimensions and the position of the train with bridgegp, and no mechanics.
The deck is a chain of short elements, and the tendon a fibre with an initial strain. A first
analysis, in which that fibre has a constant stress, gives the concrete's strain at grouting.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import openseespy.opensees as ops

from bridgegp.cases import post_tensioned_bridge as case
from bridgegp.structures.loads import LineLoad

CRUSHING = 0.0035
PIER, BAR, STRAND, PIER_CONCRETE, DECK_CONCRETE, DECK_SHEAR, PIER_SHEAR = range(1, 8)
LOCATIONS, WEIGHTS = (0.0, 0.5, 1.0), (1 / 6, 2 / 3, 1 / 6)
SLIDING_MODULUS = 1e3


@dataclass(frozen=True)
class OpenSeesBridge:
    size: float = 1.0
    layers: int = 40
    step: float = 0.0005  # of the mid-span deflection, in metres

    def __call__(self, **values):
        """The highest load factor before the concrete crushes, the moment over the pier under it,
        and the largest compressive strain that the analysis reached.
        """
        bridge = case.Bridge(**values)
        x = self._nodes()
        heights = tendon_heights(x[:-1, None] + np.diff(x)[:, None] * LOCATIONS)
        stress = case.tendon_force(bridge) / (case.TENDON_AREA * bridge.tendon_area)
        self._stress(bridge, x, heights, np.full_like(heights, stress / SLIDING_MODULUS), False)
        axial, curvature = section_strains(len(heights))
        initial = stress / case.STEEL_MODULUS - (axial - heights * curvature)
        self._stress(bridge, x, heights, initial, True)
        hold(2, x, [LineLoad(1e3 * bridge.added_load, 0, case.LENGTH)])
        add_pattern(3, x, case.train())
        return self._push(x)

    def _nodes(self):
        edges = [float(edge) for load in case.train() for edge in load.edges()]
        marks = sorted({round(x, 6) for x in (0, *case.PIERS, case.LENGTH, *edges)})
        parts = [
            np.linspace(a, b, math.ceil((b - a) / self.size - 1e-9), endpoint=False)
            for a, b in pairwise(marks)
        ]
        return np.concatenate([*parts, [case.LENGTH]])

    def _stress(self, bridge, x, heights, initial, bonded):
        """Build the bridge and bring it into equilibrium under prestress and self-weight."""
        ops.wipe()
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        ops.geomTransf("Linear", 1)
        add_materials(bridge, bonded)
        for tag, position in enumerate(x):
            ops.node(tag, position, 0.0)
        ops.fix(0, 0, 1, 0)
        ops.fix(len(x) - 1, 0, 1, 0)
        self._add_piers(x)
        layers = self._deck_layers(bridge)
        for element in range(len(heights)):
            tags = [100 + 3 * element + point for point in range(3)]
            for tag, height, strain in zip(tags, heights[element], initial[element], strict=True):
                add_deck_section(tag, bridge, layers, height, strain)
            ops.beamIntegration("UserDefined", 100 + element, 3, *tags, *LOCATIONS, *WEIGHTS)
            ops.element("forceBeamColumn", element, element, element + 1, 1, 100 + element)
        ops.system("BandGeneral")
        ops.numberer("RCM")
        ops.constraints("Plain")
        ops.test("NormDispIncr", 1e-8, 50)
        ops.algorithm("Newton")
        ops.integrator("LoadControl", 1.0)
        ops.analysis("Static")
        area = sum(size for _, size in layers)
        hold(1, x, [LineLoad(1e3 * bridge.unit_weight * area, 0, case.LENGTH)])

    def _add_piers(self, x):
        ops.section("Fiber", 10, "-noCentroid")
        y, z = case.PIER_DEPTH / 2, case.PIER_WIDTH / 2
        ops.patch("rect", PIER_CONCRETE, self.layers, 1, -y, -z, y, z)
        for side in (-1, 1):
            ops.fiber(side * (y - case.BAR_COVER), 0.0, case.PIER_BARS, BAR)
        ops.section("Aggregator", PIER, PIER_SHEAR, "Vy", "-section", 10)
        ops.beamIntegration("Lobatto", PIER, PIER, 5)
        for tag, position in enumerate(case.PIERS, 900):
            ops.node(tag, position, -case.PIER_HEIGHT)
            ops.fix(tag, 1, 1, 1)
            ops.element("forceBeamColumn", tag, tag, nearest(x, position), 1, PIER)

    def _deck_layers(self, bridge):
        """The height above the axis and the area of each layer of concrete."""
        underside = case.DEPTH - bridge.slab
        knee = underside * case.RIB_HEIGHT / (case.DEPTH - case.Bridge.slab)
        low, high = (bridge.rib_width * width for width in case.RIB_WIDTHS)
        parts = [
            (0, knee, low, high, self.layers),
            (knee, underside, high, case.HAUNCH_WIDTH, 4),
            (underside, case.DEPTH, case.SLAB_WIDTH, case.SLAB_WIDTH, 10),
        ]
        return [
            (bottom + (top - bottom) * t - case.AXIS, (a + (b - a) * t) * (top - bottom) / layers)
            for bottom, top, a, b, layers in parts
            for t in (np.arange(layers) + 0.5) / layers
        ]

    def _push(self, x):
        ops.integrator("DisplacementControl", nearest(x, case.LENGTH / 2), 2, -self.step)
        path = []
        while (not path or path[-1][2] < CRUSHING) and not ops.analyze(1):
            axial, curvature = section_strains(len(x) - 1)
            faces = [height * curvature - axial for height in (-case.AXIS, case.DEPTH - case.AXIS)]
            moment = ops.sectionForce(nearest(x, case.PIERS[0]), 1)[1]
            path.append((ops.getLoadFactor(3), moment, np.max(faces)))
        rows = np.array(path)
        rows[-1] = [np.interp(CRUSHING, rows[-2:, 2], column) for column in rows[-2:].T]
        return (*rows[rows[:, 0].argmax(), :2], rows[-1, 2])


def add_materials(bridge, bonded):
    peak = 0.0023 * (bridge.fc / 43) ** 0.31
    concrete(DECK_CONCRETE, 1e6 * bridge.fc, 1e9 * bridge.ec, 1e6 * bridge.fct, peak)
    pier = case.PIER_STRENGTH, case.PIER_MODULUS, case.PIER_TENSILE_STRENGTH
    concrete(PIER_CONCRETE, *pier, case.PIER_PEAK_STRAIN)
    steel(BAR, 1e6 * bridge.fsy, 1e6 * bridge.fsu, case.BAR_RUPTURE)
    if bonded:
        steel(STRAND, 1e6 * bridge.fpy, 1e6 * bridge.fpu, case.TENDON_RUPTURE)
    else:
        ops.uniaxialMaterial("Elastic", STRAND, SLIDING_MODULUS)
    for tag, stiffness in zip((DECK_SHEAR, PIER_SHEAR), case.SHEAR_STIFFNESS, strict=True):
        ops.uniaxialMaterial("Elastic", tag, stiffness)


def add_deck_section(tag, bridge, layers, tendon_height, tendon_strain):
    ops.uniaxialMaterial("InitStrainMaterial", tag, STRAND, tendon_strain)
    ops.section("Fiber", 10_000 + tag, "-noCentroid")
    for height, area in layers:
        ops.fiber(height, 0.0, area, DECK_CONCRETE)
    for depth, area in (
        (bridge.bottom_bar_depth * (case.DEPTH - case.BAR_COVER), case.BOTTOM_BARS),
        (bridge.top_bar_depth * case.BAR_COVER, case.TOP_BARS),
    ):
        ops.fiber(case.DEPTH - depth - case.AXIS, 0.0, bridge.bar_area * area, BAR)
    ops.fiber(tendon_height, 0.0, case.TENDON_AREA * bridge.tendon_area, tag)
    ops.section("Aggregator", tag, DECK_SHEAR, "Vy", "-section", 10_000 + tag)


def add_pattern(tag, x, loads):
    ops.timeSeries("Linear", tag)
    ops.pattern("Plain", tag, tag)
    for load in loads:
        ends = [nearest(x, float(edge)) for edge in load.edges()]
        if isinstance(load, LineLoad):
            ops.eleLoad("-ele", *range(*ends), "-type", "-beamUniform", -float(load.intensity))
        else:
            ops.load(ends[0], 0.0, -float(load.force), 0.0)


def hold(tag, x, loads):
    add_pattern(tag, x, loads)
    if ops.analyze(1):
        raise RuntimeError("OpenSees did not converge under the permanent loads.")
    ops.loadConst("-time", 0.0)


def nearest(x, position):
    return int(np.abs(x - position).argmin())


def section_strains(elements):
    """The axial strain and the curvature, each ``(elements, 3)``."""
    strains = [[ops.sectionDeformation(e, i)[:2] for i in (1, 2, 3)] for e in range(elements)]
    return np.moveaxis(np.array(strains), -1, 0)


def tendon_heights(x):
    """Heights above the axis, from the level points and inflections of the parabolas."""
    side, pier, middle = (case.TENDON_HEIGHTS[k] - case.AXIS for k in ("side", "pier", "middle"))
    x = np.minimum(x, case.LENGTH - x)
    first, low, reach = case.PIERS[0], case.SIDE_LOW_POINT, case.INFLECTION
    bottom, span = np.where(x < first, side, middle), np.where(x < first, first - low, 26 - first)
    away = np.abs(x - first)
    over_pier = pier - (pier - bottom) * away**2 / (reach * span)
    in_span = bottom + (pier - bottom) * (span - away) ** 2 / ((span - reach) * span)
    end = side * (1 - (1 - x / low) ** 2)
    return np.select([x < low, away < reach], [end, over_pier], in_span)


def concrete(tag, strength, modulus, tensile, peak):
    """Equation 3.14 of Eurocode 2 as a polygon, with linear softening in tension."""
    k = 1.05 * modulus * peak / strength
    eta = np.linspace(min(k, 3), 0, 121)
    stress = -strength * (k * eta - eta**2) / (1 + (k - 2) * eta)
    tensile *= case.LASTING_TENSION
    strains = [*(-eta * peak), tensile / (1.05 * modulus), case.SOFTENING_STRAIN, 1.0]
    ops.uniaxialMaterial(
        "ElasticMultiLinear", tag, "-strain", *strains, "-stress", *stress, tensile, 0.0, 0.0
    )


def steel(tag, stress, strength, rupture):
    slope = max(strength - stress, 0) / (case.STEEL_MODULUS * rupture - stress)
    ops.uniaxialMaterial("Steel01", tag, stress, case.STEEL_MODULUS, slope)
