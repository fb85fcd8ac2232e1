"""The rubber bearing against series solutions and closed forms."""

import numpy as np
import pytest
from scipy.linalg import eigvals
from scipy.optimize import brentq

from bridgegp.structures.bearing import BENDING_MODULUS, EDGE_STRAIN, Bearing


def test_the_constants_are_those_of_the_pressure_solution():
    n = np.arange(1, 4001)
    odd = n[::2]
    bending = 288 / np.pi**4 * np.sum((1 - np.tanh(n * np.pi) / (n * np.pi)) / n**4.0)
    half = odd * np.pi / 2
    compression = 1536 / np.pi**4 * np.sum((1 - np.tanh(half) / half) / odd**4.0)
    edge = 96 / np.pi**2 * np.sum(np.tanh(half) * (-1.0) ** (odd // 2) / odd**2.0)
    assert bending == pytest.approx(BENDING_MODULUS, rel=3e-4)
    assert edge / compression == pytest.approx(EDGE_STRAIN, rel=1e-3)


def test_the_critical_load_is_an_eigenvalue_of_the_two_spring_model():
    bearing = Bearing(10.0, 0.5)
    rubber, height, area = 450, 450 + 19 * 3, 900**2
    shear = 0.6 * area / rubber
    rotation = np.pi**2 * 2.228 * 0.6 * 100 * 900**4 / 12 / rubber
    loads = eigvals([[shear, 0], [0, rotation]], [[0, 1], [1, height]]).real
    assert bearing.critical_pressure == pytest.approx(loads.max() / area, rel=1e-9)


def test_a_squat_bearing_tends_to_kellys_formula():
    assert Bearing(200.0, 0.25).critical_pressure == pytest.approx(1.354 * 0.6 * 800, rel=2e-3)


@pytest.mark.parametrize(("slenderness", "pressure"), [(0.25, 1), (0.3, 9), (0.7, 2), (0.6, 7)])
def test_the_limit_state_is_the_first_criterion_that_is_met(slenderness, pressure):
    bearing = Bearing(12.0, slenderness)

    def margins(strain):
        overlap = max(1 - strain * slenderness, 0.2)
        return {
            "buckling": bearing.critical_pressure * overlap - pressure,
            "tearing": 5.5 - strain - 1.201 * pressure / (0.6 * 12) / overlap,
        }

    root = brentq(lambda strain: min(margins(strain).values()), 0, 6)
    mode, strain = bearing.limit_state(pressure)
    assert strain == pytest.approx(root)
    assert margins(root)[str(mode)] == pytest.approx(0, abs=1e-9)
