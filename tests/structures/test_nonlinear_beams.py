"""Cracking, yielding, unloading and collapse against hand calculations."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq

from bridgegp.structures.beam import Beam
from bridgegp.structures.loads import LineLoad, PointLoad
from bridgegp.structures.materials import Concrete, Steel
from bridgegp.structures.sections import Fibres, Section, bars, rectangle
from bridgegp.structures.solver import BeamSolver

ES, FY, FC, L = 200e9, 500e6, 30e6, 10.0
SIMPLE = ["pin", "roller"]
# Two flanges a metre apart: the moment-curvature law is the steel's own.
AREA = 0.01
EI, MY = ES * AREA / 2, FY * AREA


def flanges(hardening):
    return Section([Fibres(Steel(ES, FY, hardening), [-0.5, 0.5], AREA)], 1e9)


def reinforced(area):
    concrete = rectangle(Concrete(FC), width=0.4, depth=0.8, layers=400)
    return Section([concrete, bars(Steel(ES, FY), area=area, height=-0.35)], 1e9)


def pure_bending(section, moment):
    return Beam(
        [0, L], SIMPLE, section, [PointLoad(0, moment=-moment), PointLoad(L, moment=moment)]
    )


def test_concrete_follows_the_parabola_and_carries_no_tension():
    strain = torch.tensor([[1e-3, 0, -1e-3, -2e-3, -3e-3]], dtype=torch.float64)
    stress, tangent = Concrete(FC).respond(strain, None)
    assert_allclose(stress[0], [0, 0, -0.75 * FC, -FC, -FC])
    assert_allclose(tangent[0], [0, 1000 * FC, 500 * FC, 0, 0])


def test_steel_unloads_elastically_and_yields_early_in_reverse():
    # The elastic range stays 2·MY wide, so from 1.2 the reverse yield comes at −0.8.
    path = [0.9, 1.2, 0.0, 1.1, -0.8, -1.0, 0.0, 1.0, 1.3]
    curvature = np.array([0.9, 3.0, 1.8, 2.9, 1.0, -1.0, 0.0, 1.0, 4.0]) * MY / EI
    solution = BeamSolver().solve(pure_bending(flanges(0.1), MY), path)
    assert_allclose(solution.movements[0, :, 1, 2], curvature * L / 2, atol=1e-10)
    assert_allclose(solution.strain_range[0, :, 0, 1], abs(curvature) / 2, atol=1e-10)


def test_a_partly_yielded_span_and_its_permanent_set():
    force, hardening = 1.3 * 4 * MY / L, 0.05
    beam = Beam([0, L], SIMPLE, flanges(hardening), [PointLoad(L / 2, force)])
    solution = BeamSolver(shear=False, divisions=64).solve(beam, [1, 0])
    plastic = (1 / hardening - 1) / EI
    left = quad(lambda x: (force * x / 2 - MY) * plastic * x, 2 * MY / force, L / 2)[0]
    assert_allclose(solution.deflection[0], [left + force * L**3 / (48 * EI), left], rtol=1e-4)


def test_a_cracked_section_matches_the_stress_block():
    area, width, effective, top = 30e-4, 0.4, 0.75, 0.5  # top strain over peak strain
    mean, lever = top - top**2 / 3, (4 - top) / (12 - 4 * top)

    def steel_strain(depth):
        return 0.002 * top * (effective - depth) / depth

    depth = brentq(lambda x: mean * FC * width * x - area * ES * steel_strain(x), 0.01, effective)
    moment = mean * FC * width * depth * (effective - lever * depth)
    solution = BeamSolver().solve(pure_bending(reinforced(area), moment))
    assert steel_strain(depth) < FY / ES
    assert_allclose(solution.deflection, 0.002 * top / depth * L**2 / 8, rtol=1e-4)
    assert_allclose(solution.strain_range[0, 0, 1], steel_strain(depth), rtol=1e-4)


def test_a_reinforced_section_stands_just_below_its_plastic_moment_and_not_above():
    tension = 30e-4 * FY
    capacity = tension * (0.75 - tension / (2 * FC * 0.4))
    beam = pure_bending(reinforced(30e-4), capacity * np.array([0.99, 1.01]))
    assert BeamSolver(points=2).solve(beam).converged[:, 0].tolist() == [True, False]


def test_moments_redistribute_up_to_the_plastic_hinge_load():
    collapse = (6 + 4 * 2**0.5) * MY / L**2  # the first hinge forms at 8·MY/L²
    load = LineLoad(collapse * np.array([0.98, 1.02]), 0, 2 * L)
    beam = Beam([0, L, 2 * L], [*SIMPLE, "roller"], flanges(0.0), [load])
    solution = BeamSolver(divisions=4).solve(beam)
    assert solution.converged[:, 0].tolist() == [True, False]
    over_pier = solution.reactions[0, 0, 0, 1] * L - 0.98 * collapse * L**2 / 2
    assert over_pier == pytest.approx(-MY, rel=0.04)


def test_a_collapse_spoils_neither_its_neighbours_nor_its_own_earlier_steps():
    moments = np.array([0.5, 1.5, 0.9, 1e200]) * MY
    solution = BeamSolver().solve(pure_bending(flanges(0.0), moments), [0.5, 1, 0.1])
    expected = np.outer(moments, [0.5, 1, 0.1]) * L**2 / (8 * EI)
    expected[1, 1:] = expected[3] = np.nan
    assert_allclose(solution.deflection, expected, rtol=1e-8)
    for values in (solution.movements, solution.reactions, solution.strain_range):
        assert torch.equal(values.isnan().all(-1).all(-1), ~solution.converged)


def test_a_singular_section_is_flagged_and_not_raised():
    section = Section([Fibres(Steel(ES, FY), [-0.5, 0.5], [[AREA, AREA], [0, 0]])], 1e9)
    solution = BeamSolver().solve(pure_bending(section, MY / 2))
    assert solution.converged[:, 0].tolist() == [True, False]


def test_running_out_of_iterations_is_not_convergence():
    solution = BeamSolver(max_iterations=2).solve(pure_bending(reinforced(30e-4), 5e5))
    assert not solution.converged.any()
    assert solution.deflection.isnan().all()
