"""Other libraries' Gaussian processes, each fitted as it comes.

Where a kernel has to be named it is Matérn 5/2 with a scale for each input. BoTorch keeps its
default. Each function returns two others: the mean, and the mean and deviation.
"""

from functools import cache, partial

import gpytorch
import numpy as np
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from gpytorch.kernels import MaternKernel, ScaleKernel
from gpytorch.mlls import ExactMarginalLogLikelihood
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from benchmarks.timing import limit_peers

# GPyTorch has no fit of its own. This is the loop of its regression tutorial.
ADAM_STEPS, ADAM_RATE = 50, 0.1


class PlainGP(gpytorch.models.ExactGP):
    def __init__(self, x, y, likelihood, mean, kernel):
        super().__init__(x, y, likelihood)
        self.trend, self.kernel = mean, kernel

    def forward(self, x):
        return gpytorch.distributions.MultivariateNormal(self.trend(x), self.kernel(x))

    def moments(self, points):
        # Its fastest exact settings: a cached Cholesky root, and no dense test-by-test block.
        settings = gpytorch.settings
        with torch.no_grad(), settings.fast_pred_var(), settings.max_eager_kernel_size(0):
            law = self(torch.from_numpy(points))
            return law.mean.numpy(), law.stddev.numpy()


def fit_scikit_learn(x, y):
    kernel = ConstantKernel() * Matern(np.ones(x.shape[1]), nu=2.5)
    model = GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y)
    return model.predict, partial(model.predict, return_std=True)


def fit_gpytorch(x, y):
    points, values = torch.tensor(x), torch.tensor((y - y.mean()) / y.std())
    model = PlainGP(
        points,
        values,
        gpytorch.likelihoods.GaussianLikelihood(),
        gpytorch.means.ConstantMean(),
        ScaleKernel(MaternKernel(2.5, ard_num_dims=x.shape[1])),
    ).double()
    objective = ExactMarginalLogLikelihood(model.likelihood, model)
    optimiser = torch.optim.Adam(model.parameters(), ADAM_RATE)
    for _ in range(ADAM_STEPS):
        optimiser.zero_grad()
        (-objective(model(points), values)).backward()
        optimiser.step()

    def moments(new):
        mean, std = model.eval().moments(new)
        return y.mean() + y.std() * mean, y.std() * std

    return lambda new: moments(new)[0], moments


def fit_botorch(x, y):
    model = SingleTaskGP(torch.tensor(x), torch.tensor(y)[:, None])
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))

    def moments(new):
        with torch.no_grad():
            law = model.posterior(torch.from_numpy(new))
            return law.mean.numpy(), law.variance.sqrt().numpy()

    return lambda new: moments(new)[0], moments


def fit_libkriging(x, y):
    import pylibkriging

    model = pylibkriging.Kriging(y, np.asfortranarray(x), "matern5_2")

    def predict(new, with_std):
        return model.predict(np.asfortranarray(new), with_std)[:2]

    return lambda new: predict(new, False)[0], partial(predict, with_std=True)


def fit_openturns(x, y):
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.SetThreadsNumber(torch.get_num_threads())
    inputs = x.shape[1]
    kernel, basis = ot.MaternModel([1.0] * inputs, 2.5), ot.ConstantBasisFactory(inputs).build()
    fitter = ot.GaussianProcessFitter(x, y[:, None], kernel, basis)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    model = regression.getResult().getMetaModel()
    variance = ot.GaussianProcessConditionalCovariance(regression.getResult())

    def mean(new):
        return np.array(model(new))

    return mean, lambda new: (mean(new), np.sqrt(variance.getConditionalMarginalVariance(new)))


def fit_smt(x, y, **options):
    from smt.surrogate_models import KRG

    model = KRG(corr="matern52", print_global=False, **options)
    model.set_training_values(x, y)
    model.train()
    mean = model.predict_values
    return mean, lambda new: (mean(new), np.sqrt(model.predict_variances(new)))


@cache
def warm_up(fit):
    """Load the peer, so that imports are not timed and its own BLAS obeys the thread count."""
    x = np.random.default_rng(0).random((12, 2))
    fit(x, np.sin(4 * x).sum(1))[1](x / 2)
    limit_peers()
