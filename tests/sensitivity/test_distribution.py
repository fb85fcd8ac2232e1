"""The Gram–Charlier series, and the sample that stands in for it."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid, trapezoid

import bridgegp as bg
from bridgegp.sensitivity.gram_charlier import GramCharlier


def test_the_series_has_its_moments_and_its_three_functions_agree():
    series, y = GramCharlier(10.0, 2.0, 0.3, 3.4), np.linspace(-10, 30, 40_001)
    density, z = series.pdf(y), (y - 10) / 2
    moments = [trapezoid(density * z**k, y) for k in range(5)]
    np.testing.assert_allclose(moments, [1, 0, 1, 0.3, 3.4], atol=1e-9)
    np.testing.assert_allclose(series.cdf(y[1:]), cumulative_trapezoid(density, y), atol=1e-7)
    p = np.array([1e-5, 0.001, 0.5, 0.9, 1 - 1e-5])
    np.testing.assert_allclose(series.cdf(series.quantile(p)), p, rtol=1e-10)
    assert series.is_positive
    assert not GramCharlier(0.0, 1.0, 1.0, 3.0).is_positive


@pytest.fixture(scope="module")
def skewed():
    inputs = bg.Inputs({"x": bg.Gamma(shape=3, scale=1), "y": bg.Gamma(shape=2, scale=1)})
    return bg.propagate(lambda x, y: x + y, inputs, calls=10)


def test_a_negative_series_gives_way_to_sampling_with_a_warning(skewed):
    exact, p = stats.gamma(5), [1e-5, 0.001, 0.5, 0.999]
    with pytest.warns(bg.BridgegpWarning, match="goes negative") as caught:
        quantiles, density, below = skewed.quantile(p), skewed.pdf([2, 5, 9]), skewed.cdf(1.0)
    assert caught[0].filename == __file__
    assert skewed.density == "sampling"
    np.testing.assert_allclose(quantiles, exact.ppf(p), rtol=0.01)
    np.testing.assert_allclose(density, exact.pdf([2, 5, 9]), rtol=0.04)
    assert below == pytest.approx(exact.cdf(1.0), rel=0.03)


@pytest.mark.filterwarnings("ignore:The Gram")
def test_probabilities_out_of_range_or_out_of_reach_are_flagged(skewed):
    with pytest.raises(bg.InputError, match="between 0 and 1, got 5"):
        skewed.quantile(5)
    with pytest.warns(bg.BridgegpWarning, match="too thin"):
        skewed.quantile(1e-40)


def test_a_positive_series_with_the_wrong_tail_is_not_used():
    inputs = bg.Inputs({"x": bg.Normal(mean=0, std=1)})
    result = bg.propagate(lambda x: x + 0.05 * x**3, inputs, calls=10)
    assert result["output"].distribution.series.is_positive
    z = stats.norm.ppf(1e-4)
    with pytest.warns(bg.BridgegpWarning, match="misses the tails"):
        assert result.quantile(1e-4) == pytest.approx(z + 0.05 * z**3, rel=0.002)
