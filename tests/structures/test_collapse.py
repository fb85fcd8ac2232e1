"""The load factor at failure against plastic-hinge theory and section analysis."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

from bridgegp.errors import InputError
from bridgegp.structures.beam import Beam
from bridgegp.structures.collapse import collapse
from bridgegp.structures.frame import Frame
from bridgegp.structures.loads import LineLoad, PointLoad
from bridgegp.structures.materials import NonlinearConcrete, Steel
from bridgegp.structures.sections import Fibres, Section, trapezoid
from bridgegp.structures.solver import BeamSolver
from bridgegp.structures.tendons import Tendon

ES, FY, L, AREA, ARM = 200e9, 500e6, 10.0, 0.01, 0.01
MP = 2 * FY * AREA * ARM
SIMPLE = [0, L], ["pin", "roller"]


def flanges(rupture=0.1):
    return Section([Fibres(Steel(ES, FY, 0.0, rupture), [-ARM, ARM], AREA)], 1e9)


def eurocode(strain, strength=40e6, modulus=35e9, peak=0.0023):
    k, eta = 1.05 * modulus * peak / strength, np.maximum(-strain, 0) / peak
    return -strength * (k * eta - eta**2) / (1 + (k - 2) * eta)


def test_concrete_follows_eurocode_2_and_cracks():
    concrete = NonlinearConcrete(40e6, 35e9, 3e6, peak_strain=0.0023, softening_strain=0.001)
    strain = torch.tensor([[-3.5e-3, -2.3e-3, -1e-3, 5e-5, 5e-4, 2e-3]], dtype=torch.float64)
    stress, tangent = concrete.respond(strain, None)
    softened = 3e6 * 5e-4 / (1e-3 - 3e6 / 36.75e9)
    assert_allclose(stress[0], [*eurocode(strain[0, :3].numpy()), 36.75e9 * 5e-5, softened, 0])
    ahead, behind = (concrete.respond(strain + step, None)[0] for step in (1e-9, -1e-9))
    assert_allclose(tangent, (ahead - behind) / 2e-9, rtol=1e-6, atol=100)


def test_steel_reaches_its_tensile_strength_at_rupture():
    steel = Steel.from_strengths(ES, 1644e6, 1934e6, 0.02)
    assert_allclose(steel.respond(steel.rupture_strain, None)[0], 1934e6)


def test_two_spans_reach_the_plastic_hinge_load():
    beam = Beam([0, L, 2 * L], ["pin", "roller", "roller"], flanges(), [LineLoad(1, 0, 2 * L)])
    result = collapse(
        beam, solver=BeamSolver(points=5, divisions=6, tolerance=1e-4, max_iterations=200)
    )
    assert_allclose(result.load_factor, (6 + 4 * 2**0.5) * MP / L**2, rtol=1e-3)
    assert_allclose(result.end_moments[0, 0, 1], -MP, rtol=1e-3)


def test_a_portal_forms_the_combined_mechanism():
    nodes, supports = [(0, 0), (0, 5), (L, 5), (L, 0)], ["fixed", "free", "free", "fixed"]
    loads = [PointLoad(L / 2, 1.0), PointLoad(L, axial=1.0)]
    frame = Frame(nodes, [(1, 2), (0, 1), (3, 2)], supports, flanges(), loads)
    # Axial forces take half a per cent off the plastic moments.
    assert_allclose(collapse(frame).load_factor, 6 * MP / (L / 2 + 5), rtol=0.01)


def test_the_factor_passes_through_zero_as_the_permanent_load_becomes_too_much():
    limit, share = 8 * MP / L**2, np.array([0.5, 0.999, 1.001, 2.0])
    loads = [LineLoad(share * limit, 0, L), LineLoad(limit, 0, L), PointLoad(L / 2)]
    with torch.device("meta"):
        result = collapse(Beam(*SIMPLE, flanges(0.01), loads), [[0], [1, 2]])
    assert_allclose(result.load_factor, 1 - share, atol=1e-5)
    assert result.stage.tolist() == [1, 1, 0, 0]


def test_a_bonded_tendon_gives_the_peak_moment_of_section_analysis():
    width, height, area, stress = 0.5, -0.15, 60e-4, 1000e6
    y = (np.arange(4000) + 0.5) / 4000 - 0.5

    def concrete(top, curvature):
        forces = eurocode(top - curvature * (y - 0.5)) * width / len(y)
        return forces.sum(), -forces @ y

    def at_tendon(top, curvature):
        return top - curvature * (height - 0.5)

    def top_under_prestress(curvature):
        return brentq(lambda top: concrete(top, curvature)[0] + area * stress, -8e-4, 1e-3)

    camber = brentq(
        lambda k: concrete(top_under_prestress(k), k)[1] - area * stress * height, -1.2e-3, 0
    )
    at_grouting = at_tendon(top_under_prestress(camber), camber)

    def moment(top):
        def pull(curvature):
            return area * min(stress + ES * (at_tendon(top, curvature) - at_grouting), 1700e6)

        curvature = brentq(lambda k: concrete(top, k)[0] + pull(k), 1e-4, 0.05)
        return concrete(top, curvature)[1] - pull(curvature) * height

    peak = minimize_scalar(lambda e: -moment(e / 1e3), bounds=(-3.5, -2), method="bounded")
    material = NonlinearConcrete(40e6, 35e9, peak_strain=0.0023)
    fibres = trapezoid(material, widths=(width, width), heights=(-0.5, 0.5), layers=200)
    tendon = Tendon(Steel(ES, 1700e6), area, area * stress, [0, L], [height, height])
    beam = Beam(*SIMPLE, Section([fibres], 1e9), [tendon, PointLoad(L / 2, 1.0)])
    result = collapse(beam, [[0], [1]])
    assert peak.x > -3.45  # so the peak comes before the concrete crushes
    assert_allclose(result.load_factor * L / 4, -peak.fun, rtol=2e-4)
    assert result.factors.max() == result.load_factor


def test_a_path_that_is_lost_gives_no_number():
    beam = Beam(*SIMPLE, flanges(), [PointLoad(L / 2, 1.0)])
    result = collapse(beam, solver=BeamSolver(max_iterations=1))
    assert not result.converged.any()
    assert result.load_factor.isnan().all()


@pytest.mark.parametrize(
    ("section", "settings", "message"),
    [
        (flanges(), {"stages": [[0], [0, 1]]}, "each of the loads"),
        (flanges(), {"stages": [0, 1]}, "each of the loads"),
        (flanges(), {}, "tendon is in the last stage"),
        (flanges(), {"stages": [[0], [1]], "watch": 11}, "on the structure"),
        (flanges(), {"stages": [[0], [1]], "reserve": -1}, "zero or more"),
        (flanges(None), {"stages": [[0], [1]]}, "No material"),
    ],
)
def test_bad_requests_are_refused(section, settings, message):
    loads = [Tendon(Steel(ES, FY), 1e-4, 1.0, [0, L], [0, 0]), PointLoad(5, 1.0)]
    with pytest.raises(InputError, match=message):
        collapse(Beam(*SIMPLE, section, loads), **settings)
