"""A continuous reinforced concrete deck in OpenSeesPy. It knows nothing of bridgegp.

Usage: python deck.py FILE, where FILE lists the positions of the piers. Units are N and m.
"""

import math
import sys
from itertools import pairwise
from pathlib import Path

import openseespy.opensees as ops

AXLES, AXLE_LOAD, SELF_WEIGHT = (5.0, 15.0, 27.0, 33.0), 250e3, 25e3
ELEMENT_LENGTH = 0.2
CONCRETE, STEEL, SECTION = 1, 2, 1

piers = [float(word) for word in Path(sys.argv[1]).read_text().split()]
# An axle that stands on a pier bends nothing, and would need an element of no length.
axles = [x for x in AXLES if all(abs(x - pier) > 0.005 for pier in piers)]
stations = [piers[0]]
for start, end in pairwise(sorted(piers + axles)):
    parts = math.ceil((end - start) / ELEMENT_LENGTH)
    stations += [start + (end - start) * part / parts for part in range(1, parts)] + [end]

ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.uniaxialMaterial("Concrete01", CONCRETE, -35e6, -0.002, -35e6, -0.0035)
ops.uniaxialMaterial("Steel01", STEEL, 500e6, 200e9, 0.01)
ops.section("Fiber", SECTION)
ops.patch("rect", CONCRETE, 50, 1, -0.5, -0.5, 0.5, 0.5)
ops.fiber(0.44, 0.0, 80e-4, STEEL)
ops.fiber(-0.44, 0.0, 80e-4, STEEL)
ops.beamIntegration("Legendre", 1, SECTION, 3)
ops.geomTransf("Linear", 1)
ops.timeSeries("Constant", 1)
ops.pattern("Plain", 1, 1)

for node, x in enumerate(stations):
    ops.node(node, x, 0.0)
    if x in piers:
        ops.fix(node, 1, 1, 0)
    if x in axles:
        ops.load(node, 0.0, -AXLE_LOAD, 0.0)
    if node:
        ops.element("forceBeamColumn", node, node - 1, node, 1, 1)
        ops.eleLoad("-ele", node, "-type", "-beamUniform", -SELF_WEIGHT)

ops.constraints("Plain")
ops.numberer("RCM")
ops.system("BandGeneral")
ops.test("NormDispIncr", 1e-8, 50)
ops.algorithm("Newton")
ops.integrator("LoadControl", 1.0)
ops.analysis("Static")
if ops.analyze(1) != 0:
    sys.exit(3)

print("largest deflection =", max(abs(ops.nodeDisp(node, 2)) for node in range(len(stations))))
