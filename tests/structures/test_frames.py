"""Elastic frames, tendons as loads, influence lines and the train, against closed forms."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from bridgegp.errors import InputError
from bridgegp.structures.beam import Beam
from bridgegp.structures.frame import Frame
from bridgegp.structures.loads import LineLoad, PointLoad
from bridgegp.structures.materials import Elastic, Steel
from bridgegp.structures.sections import Fibres, Section, joined, trapezoid
from bridgegp.structures.solver import BeamSolver
from bridgegp.structures.tendons import Tendon
from bridgegp.structures.traffic import load_model_71, moment_influence

E, AREA, ARM, L, H = 200e9, 0.01, 0.005, 10.0, 4.0
EI = 2 * E * AREA * ARM**2  # so slender that the members barely stretch
SECTION = Section([Fibres(Elastic(E), [-ARM, ARM], AREA)], 1e9)
STRAND = Steel(E, 1600e6)
TWO_SPANS = [0, L, 2 * L], ["pin", "roller", "roller"]
BENDING = BeamSolver(shear=False)


def portal(loads, height=H, supports=("pin", "free", "free", "pin"), members=None):
    nodes = [(0, 0), (0, height), (L, height), (L, 0)]
    return Frame(nodes, members or [(1, 2), (0, 1), (3, 2)], supports, SECTION, loads)


def test_pinned_portals_of_several_heights_under_a_line_load():
    heights = np.array([2.0, 4.0, 9.0])
    solution = BENDING.solve(portal([LineLoad(1.0, 0, L)], heights))
    corner = L**2 / (4 * (2 * heights / L + 3))
    assert_allclose(solution.end_moments[:, 0, 0, 0], -corner, rtol=1e-4)
    assert_allclose(solution.reactions[:, 0, 0, 0], corner / heights, rtol=1e-4)
    assert_allclose(solution.deflection[0], (5 * L**4 / 384 - corner[0] * L**2 / 8) / EI, rtol=1e-4)


def test_a_force_on_a_corner_sways_the_portal():
    solution = BENDING.solve(portal([PointLoad(L, axial=1.0)]))
    assert_allclose(solution.movements[0, 0, 2, 0], H**2 * (2 * H + L) / (12 * EI), rtol=1e-4)
    assert_allclose(solution.reactions[0, 0, 3, :2], [-0.5, H / L], rtol=1e-4)


def test_a_sloping_cantilever_takes_its_load_in_its_own_axes():
    frame = Frame([(0, 0), (6, 8)], [(0, 1)], ["fixed", "free"], SECTION, [PointLoad(L, 1.0)])
    solution = BENDING.solve(frame)
    tip = L**3 / (3 * EI)
    assert_allclose(solution.movements[0, 0, 1, :2], [0.8 * tip, -0.6 * tip])
    assert_allclose(solution.reactions[0, 0, 0], [-0.8, 0.6, L])


def test_a_draped_tendon_acts_as_its_equivalent_load():
    force, sag = 100.0, 0.002
    tendon = Tendon(STRAND, 1e-4, force, [0, L, 2 * L], [0, 0, 0], [sag, sag])
    solution = BENDING.solve(Beam(*TWO_SPANS, SECTION, [tendon]))
    assert_allclose(solution.end_moments[0, 0, 0, 1], force * sag, rtol=1e-8)
    assert_allclose(solution.movements[0, 0, 2, 0], -force * L / (E * AREA), rtol=1e-8)
    assert_allclose(solution.reactions[0, 0, :, 1], np.array([1, -2, 1]) * force * sag / L)


def test_joined_trapezoids_have_the_exact_area_and_inertia():
    triangle = trapezoid(Elastic(E), widths=(0, [2, 4]), heights=(0, 3), layers=4)
    fibres = joined(triangle, trapezoid(Elastic(E), widths=(1, 1), heights=(-1, 0), layers=2))
    assert_allclose(fibres.areas.sum(-1)[:, 0], [4, 7])
    assert_allclose((fibres.areas * fibres.heights**2).sum(-1)[:, 0], np.array([13.5, 27]) + 1 / 3)


def test_the_influence_line_over_a_pier():
    x = np.linspace(0, L, 11)
    with torch.device("meta"):
        line = moment_influence(Beam(*TWO_SPANS, SECTION, [PointLoad(0)]), x, shear=False)
    assert_allclose(line[:, 0, 1], -x * (L**2 - x**2) / (4 * L**2), atol=1e-9)


def test_the_train_gives_the_known_moment_and_avoids_a_relieving_span():
    x = np.linspace(0, 40, 401)
    line = np.interp(x, [0, 10, 20, 30, 40], [0, 5, 0, -1, 0])
    loads = load_model_71(x, line)
    assert max(float(edge) for load in loads for edge in load.edges()) == pytest.approx(20)
    beam = Beam([0, 10, 20], ["pin", "free", "roller"], SECTION, loads)
    # With an axle at mid-span, the distributed load stops 6 m and 7.6 m from the supports.
    expected = 250e3 * (5 + 2 * 4.2 + 3.4) + 80e3 * (6**2 + 7.6**2) / 4
    assert_allclose(BENDING.solve(beam).end_moments[0, 0, 0, 1], expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: portal([PointLoad(0)], supports=["pin", *["free"] * 3]), "free to move"),
        (lambda: portal([PointLoad(0)], members=[(0, 1), (2, 3)]), "one piece"),
        (lambda: portal([PointLoad(0)], members=[(0, 1), (1, 2), (2, 7)]), "one piece"),
        (lambda: portal([PointLoad(0)], height=0), "length of each member"),
        (lambda: portal([PointLoad(19)]), "loads\\[0\\]"),
        (lambda: Frame([0, 1], [(0, 1)], ["fixed"] * 2, SECTION, []), "list of points"),
        (lambda: Tendon(STRAND, 1e-4, 1e6, [0, L], [0, 0]), "yield force"),
        (lambda: Tendon(STRAND, 1e-4, 1.0, [0, L], [0]), "a height for each"),
        (lambda: trapezoid(STRAND, widths=(1, 1), heights=(0, 1), layers=3), "even"),
        (lambda: load_model_71([0, 1], [0, -1]), "nowhere positive"),
    ],
)
def test_bad_descriptions_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
