"""The simulated table of isolators, and what the two-layer model makes of it."""

import numpy as np
import pytest
import torch
from gpytorch.kernels import RBFKernel

import bridgegp as bg
from bridgegp.cases.isolator import bearings
from bridgegp.structures.bearing import Bearing

SLENDERNESS = np.array([0.15, 0.25, 0.3, 0.7, 0.75, 0.9])


def test_the_table_covers_the_papers_ranges_with_whole_layers():
    table = bearings()
    layers = 4 * table["shape_factor"] * table["slenderness"]
    assert len(layers) == 8000
    np.testing.assert_allclose(layers, layers.round())
    for name, ends in (("shape_factor", (6, 20)), ("slenderness", (0.25, 0.75))):
        assert (table[name].min(), table[name].max()) == pytest.approx(ends, rel=0.01)
    loaded = table["pressure"] > 7
    assert (table["mode"][loaded & (table["slenderness"] > 0.5)] == "buckling").all()
    assert (table["mode"][table["slenderness"] < 0.3] == "tearing").all()


def extrapolate(**settings):
    table = bearings(250)
    modes, strains = table.pop("mode"), table.pop("shear_strain")
    model = bg.DualLayerGP(**settings).fit(table, modes, strains)
    guess = model.predict({"shape_factor": 12.5, "slenderness": SLENDERNESS, "pressure": 5})
    cells = np.arange(6), [1, 1, 1, 0, 0, 0]
    return guess.medians[cells], guess.dispersions[cells], guess.outside


def test_extrapolation_keeps_the_trend_and_widens():
    median, dispersion, outside = extrapolate()
    assert (np.diff(median) < 0).all()
    np.testing.assert_allclose(median, Bearing(12.5, SLENDERNESS).limit_state(5)[1], rtol=0.1)
    assert dispersion[0] > 2 * dispersion[2] and dispersion[5] > 2 * dispersion[3]
    assert outside[[0, 2, 3, 5]].tolist() == [True, False, False, True]


def test_at_the_papers_length_scales_a_zero_mean_turns_the_wrong_way():
    kernel = RBFKernel(ard_num_dims=3).requires_grad_(False)
    kernel.lengthscale = torch.tensor([0.585, 0.776, 0.923])
    zero, trend = (extrapolate(trend=t, kernel=kernel, logarithmic=False)[0] for t in (None, 1))
    assert zero[0] < zero[1] and trend[0] > trend[1]
