import numpy as np
import pytest
from scipy.linalg import cho_factor, cho_solve
from sklearn.gaussian_process.kernels import RBF, Matern


def _response(x):
    return np.sin(2 * x[:, 0]) + 0.5 * np.cos(3 * x[:, -1]) * x[:, 0] + 0.2 * x.sum(1)


@pytest.fixture
def sample():
    """Makes points in [-2, 2]^d and a smooth response."""

    def make(count, inputs=2, seed=0):
        x = np.random.default_rng(seed).uniform(-2, 2, (count, inputs))
        return x, _response(x)

    return make


@pytest.fixture
def textbook():
    """Universal Kriging in SciPy on scikit-learn's kernels, with a model's hyperparameters."""

    def predict(model, x, y, new, basis=lambda x: np.ones((len(x), 1))):
        nu = {"matern52": 2.5, "matern32": 1.5}.get(model.settings.kernel)
        kernel = Matern(model.length_scales, nu=nu) if nu else RBF(model.length_scales)
        ridge = model.nugget + (model.noise_std / model.process_std) ** 2
        factor = cho_factor(kernel(x) + ridge * np.eye(len(x)))
        terms, cross = basis(x), kernel(x, new)
        information = terms.T @ cho_solve(factor, terms)
        beta = np.linalg.solve(information, terms.T @ cho_solve(factor, y))
        mean = basis(new) @ beta + cross.T @ cho_solve(factor, y - terms @ beta)
        gap = basis(new).T - terms.T @ cho_solve(factor, cross)
        covariance = kernel(new) - cross.T @ cho_solve(factor, cross)
        covariance += gap.T @ np.linalg.solve(information, gap)
        return mean, model.process_std**2 * covariance

    return predict
