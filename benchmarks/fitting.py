"""Time Kriging's fit: 500 points against peers, a batch against a loop, and a warm start.

Peers run their default search with a Matérn 5/2 kernel and one scale for each input; BoTorch keeps
its default kernel too. libKriging (pylibkriging) and SMT (with --smt) join in if installed.
"""

import argparse
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from gpytorch.mlls import ExactMarginalLogLikelihood
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from benchmarks.prediction import timed, use_threads
from bridgegp.surrogates.kriging import Kriging


def sample(count, inputs, seed):
    x = np.random.default_rng(seed).random((count, inputs))
    waves = np.sin(4 * x) @ (1 / np.arange(1, inputs + 1))
    return x, waves + x[:, 0] * x[:, 1] + np.cos(3 * x[:, 2] * x[:, 3])


def fit_ours(x, y):
    return Kriging().fit(x, y).predict_mean


def fit_scikit_learn(x, y):
    kernel = ConstantKernel() * Matern(np.ones(x.shape[1]), nu=2.5)
    return GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y).predict


def fit_botorch(x, y):
    model = SingleTaskGP(torch.tensor(x), torch.tensor(y)[:, None])
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return lambda new: model.posterior(torch.tensor(new)).mean.detach().numpy()


def fit_libkriging(x, y):
    import pylibkriging

    model = pylibkriging.Kriging(y, np.asfortranarray(x), "matern5_2")
    return lambda new: model.predict(np.asfortranarray(new), False)[0]


def fit_smt(x, y):
    from smt.surrogate_models import KRG

    model = KRG(corr="matern52", print_global=False)
    model.set_training_values(x, y)
    model.train()
    return model.predict_values


def against_peers(with_smt):
    (x, y), (new, truth) = sample(500, 10, 0), sample(2000, 10, 1)
    fits = {"bridgegp": fit_ours, "scikit-learn": fit_scikit_learn, "BoTorch": fit_botorch}
    if find_spec("pylibkriging"):
        fits["libKriging"] = fit_libkriging
    if with_smt and find_spec("smt"):
        fits["SMT"] = fit_smt
    print("\n500 points in 10-D: time, ratio, test error over the response's deviation")
    seconds = {}
    for name, fit in fits.items():
        fit(x[:20], y[:20])
        seconds[name], predict = timed(fit, x, y)
        error = np.sqrt(np.mean((predict(new).ravel() - truth) ** 2)) / truth.std()
        ratio = seconds[name] / seconds["bridgegp"]
        print(f"  {name:14}{seconds[name]:7.2f} s {ratio:6.1f} x {error:9.1e}")


def batch_against_loop():
    sets = [sample(50, 6, seed) for seed in range(32)]
    x, y = np.stack([x for x, _ in sets]), np.stack([y for _, y in sets], axis=1)
    together, in_turn = [], []
    for _ in range(3):
        together.append(timed(Kriging().fit, x, y)[0])
        in_turn.append(sum(timed(Kriging().fit, *data)[0] for data in sets))
    batch, loop = np.median(together), np.median(in_turn)
    print(f"\n32 fits of 50 points in 6-D: batch {batch:.2f} s, loop {loop:.2f} s", end="")
    print(f", {loop / batch:.1f} x")


def warm_starts(count, inputs, steps=20):
    x, y = sample(count + steps // 2, inputs, 0)
    first = count - steps // 2
    model, seconds = Kriging().fit(x[:first], y[:first]), []
    for size in range(first + 1, len(x) + 1):
        spent, model = timed(partial(Kriging().fit, start=model), x[:size], y[:size])
        seconds.append(spent)
    print(f"Warm fit near {count} points in {inputs}-D: {1e3 * np.mean(seconds):.1f} ms")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smt", action="store_true", help="add SMT, which is slow at this size")
    arguments = use_threads(parser)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        against_peers(arguments.smt)
    batch_against_loop()
    warm_starts(50, 6)
    warm_starts(500, 100, steps=6)


if __name__ == "__main__":
    main()
