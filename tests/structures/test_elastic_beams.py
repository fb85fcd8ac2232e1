"""The solver against the closed forms of beam theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bridgegp.structures.beam import Beam
from bridgegp.structures.loads import LineLoad, PointLoad
from bridgegp.structures.materials import Elastic
from bridgegp.structures.sections import Fibres, Section, rectangle
from bridgegp.structures.solver import BeamSolver

E, EI, EA, GA = 2e9, 1e9, 4e9, 3e8
SECTION = Section([Fibres(Elastic(E), [-0.5, 0.5], 1.0)], GA)
SIMPLE = ["pin", "roller"]
P, W, L = 1e4, 2e3, 12.0


def solve(nodes, supports, loads, section=SECTION, **settings):
    solution = BeamSolver(**settings).solve(Beam(nodes, supports, section, loads))
    assert solution.converged.all()
    return solution


@pytest.mark.parametrize("shear", [False, True])
@pytest.mark.parametrize(
    ("supports", "bending", "sliding"),
    [(SIMPLE, 5 / 384, 1 / 8), (["fixed"] * 2, 1 / 384, 1 / 8), (["free", "fixed"], 1 / 8, 1 / 2)],
)
def test_uniform_load_from_deep_to_slender_without_locking(supports, bending, sliding, shear):
    spans = np.array([0.5, 5, 50, 5000])
    solution = solve([0, spans], supports, [LineLoad(W, 0, spans)], shear=shear)
    expected = bending * W * spans**4 / EI + shear * sliding * W * spans**2 / GA
    assert_allclose(solution.deflection[:, 0], expected, rtol=1e-10)


def test_the_peak_is_found_between_nodes_and_loads():
    near = np.array([1e-4, 0.3, 2.0, 5.9, 6.0])
    solution = solve([0, L], SIMPLE, [PointLoad(L - near, P)], shear=False)
    expected = P * near * (L**2 - near**2) ** 1.5 / (9 * 3**0.5 * L * EI)
    assert_allclose(solution.deflection[:, 0], expected, rtol=1e-9)
    assert_allclose(solution.deflection_position[:, 0], np.sqrt((L**2 - near**2) / 3), rtol=1e-7)


def test_shear_shifts_the_reaction_of_a_propped_cantilever():
    solution = solve([0, L], ["fixed", "roller"], [LineLoad(W, 0, L)])
    prop = W * (L**4 / (8 * EI) + L**2 / (2 * GA)) / (L**3 / (3 * EI) + L / GA)
    expected = [[0, W * L - prop, W * L**2 / 2 - prop * L], [0, prop, 0]]
    assert_allclose(solution.reactions[0, 0], expected, atol=1e-7)


@pytest.mark.parametrize(("tip", "side"), [(0, -1), (1, 1)])
def test_every_component_of_a_load_on_a_free_end(tip, side):
    supports = ["fixed", "free"][::side]
    axial, moment = 3e4, 5e4
    solution = solve([0, L], supports, [PointLoad(tip * L, P, axial, moment)])
    expected = [
        axial * L / EA,
        -P * L**3 / (3 * EI) - P * L / GA + side * moment * L**2 / (2 * EI),
        -side * P * L**2 / (2 * EI) + moment * L / EI,
    ]
    assert_allclose(solution.movements[0, 0, tip], expected, rtol=1e-10)


def test_many_spans_follow_the_three_moment_equation():
    spans = np.random.default_rng(0).uniform(2, 20, 30)
    nodes = np.r_[0, spans.cumsum()]
    inner = np.diag(spans[1:-1], 1)
    matrix = np.diag(2 * (spans[:-1] + spans[1:])) + inner + inner.T
    moments = np.r_[0, np.linalg.solve(matrix, -W * (spans[:-1] ** 3 + spans[1:] ** 3) / 4), 0]
    shift = np.diff(moments) / spans
    expected = np.r_[W * spans / 2 + shift, 0] + np.r_[0, W * spans / 2 - shift]
    solution = solve(nodes, ["pin"] + ["roller"] * 30, [LineLoad(W, 0, nodes[-1])], shear=False)
    assert_allclose(solution.reactions[0, 0, :, 1], expected, rtol=1e-8)


def test_a_partial_load_on_an_overhang():
    arm = 4.0
    solution = solve([0, L, L + arm], [*SIMPLE, "free"], [LineLoad(W, L, L + arm)], shear=False)
    assert_allclose(solution.deflection, W * arm**3 * (4 * L + 3 * arm) / (24 * EI), rtol=1e-10)


def test_a_guide_is_a_plane_of_symmetry():
    half = solve([0, L / 2], ["roller", "guide"], [PointLoad(L / 2, P / 2)])
    assert_allclose(half.deflection, P * L**3 / (48 * EI) + P * L / (4 * GA), rtol=1e-10)


def test_sections_vary_by_structure_and_by_span():
    depths, moduli, layers = np.array([[1.0, 0.5], [0.7, 0.9]]), np.array([[E, 3 * E]]), 10
    section = Section([rectangle(Elastic(moduli), width=0.4, depth=depths, layers=layers)], GA)
    solution = solve([0, 5, L], ["fixed", "free", "free"], [PointLoad(L, P)], section, shear=False)
    root, tip = (moduli * 0.4 * depths**3 / 12 * (1 - layers**-2)).T
    expected = P / 3 * ((L**3 - 7**3) / root + 7**3 / tip)
    assert_allclose(solution.deflection[:, 0], expected, rtol=1e-10)


def test_an_eccentric_axial_force_bends_the_beam():
    section = Section([Fibres(Elastic(E), [-0.2, 0.8], 1.0)], GA)
    solution = solve([0, L], SIMPLE, [PointLoad(L, axial=-P)], section)
    assert_allclose(solution.deflection, P * 0.3 * L**2 / (8 * EI), rtol=1e-10)
    assert_allclose(solution.movements[0, 0, 0, 2], P * 0.3 * L / (2 * EI), rtol=1e-10)


def test_loads_on_supports_go_straight_into_them():
    nodes = np.array([0.1, 7.3, L])
    solution = solve(nodes, ["pin"] * 3, [PointLoad(nodes, P)])
    assert solution.deflection.max() < 1e-15
    assert_allclose(solution.reactions[:, 0, :, 1], P * np.eye(3), atol=1e-8)


def test_a_very_short_element_costs_no_accuracy():
    solution = solve([0, 5, 5 + 1e-9, L], ["pin", "free", "free", "roller"], [LineLoad(W, 0, L)])
    expected = 5 * W * L**4 / (384 * EI) + W * L**2 / (8 * GA)
    assert_allclose(solution.deflection, expected, rtol=1e-5)
