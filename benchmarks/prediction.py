"""Mean and deviation at a million points, against scikit-learn and GPyTorch.

All three hold the same Matérn 5/2 process with a zero mean, so their values must agree, and each
peer runs at its best chunk size. The default model, with a constant trend, is timed as well.
"""

import argparse
import threading
import time
from functools import partial
from pathlib import Path

import gpytorch
import numpy as np
import torch
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern
from threadpoolctl import threadpool_limits

from bridgegp.surrogates.kriging import Kriging

SIZES = [(100, 2), (200, 10)]
TRIAL_POINTS = 8192
# GPyTorch's time and memory grow with the square of the chunk, so large ones are not tried.
CHUNKS = {"scikit-learn": [256, 512, 1024, 2048, 8192], "GPyTorch": [128, 256, 512, 1024]}
ROUNDS = 10


def use_threads(parser):
    """Parse the command line and apply ``--threads`` to every library."""
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    threadpool_limits(arguments.threads)
    print(f"{arguments.threads} threads")
    return arguments


def timed(function, *arguments):
    """Seconds and result. One thread is timed by its CPU time, which other jobs disturb less."""
    clock = time.process_time if torch.get_num_threads() == 1 else time.perf_counter
    start = clock()
    result = function(*arguments)
    return clock() - start, result


def scikit_learn(model, x, y):
    variance = model.process_std**2
    kernel = ConstantKernel(variance) * Matern(model.length_scales, nu=2.5)
    peer = GaussianProcessRegressor(kernel, alpha=model.nugget * variance, optimizer=None)
    return partial(peer.fit(x, y).predict, return_std=True)


class PlainGP(gpytorch.models.ExactGP):
    def __init__(self, model):
        super().__init__(model.train_inputs, model.train_targets, model.likelihood)
        self.kernel = model.covar_module

    def forward(self, x):
        return gpytorch.distributions.MultivariateNormal(x.new_zeros(len(x)), self.kernel(x))


def plain_gpytorch(model):
    peer = PlainGP(model).eval()

    def predict(points):
        # Its fastest exact settings: a cached Cholesky root, and no dense test-by-test block.
        settings = gpytorch.settings
        with torch.no_grad(), settings.fast_pred_var(), settings.max_eager_kernel_size(0):
            law = peer(torch.from_numpy(points))
            return law.mean.numpy(), law.stddev.numpy()

    return predict


def in_chunks(predict, size, points):
    parts = [predict(points[first : first + size]) for first in range(0, len(points), size)]
    return np.concatenate(parts, axis=-1)


def at_best_chunk(predict, sizes, points):
    def cost(size):
        return min(timed(in_chunks, predict, size, points[:TRIAL_POINTS])[0] for _ in range(2))

    size = min(sizes, key=cost)
    return size, partial(in_chunks, predict, size)


def working_memory(function, *arguments):
    """Peak growth of resident memory during a call, in MB (Linux)."""

    def resident():
        lines = Path("/proc/self/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS")) / 1024

    readings, call = [resident()], threading.Thread(target=function, args=arguments)
    call.start()
    while call.is_alive():
        readings.append(resident())
        time.sleep(0.01)
    return max(readings) - readings[0]


def compare(count, inputs, queries):
    generator = np.random.default_rng(0)
    x, points = (generator.uniform(-2, 2, (size, inputs)) for size in (count, queries))
    y = np.sin(3 * x[:, :3]).sum(1) + 0.3 * x[:, 0] * x.sum(1)
    model, default = Kriging(trend=None).fit(x, y), Kriging().fit(x, y)
    print(f"\n{count} training points in {inputs}-D, {queries:,} queries")
    if Path("/proc/self/status").exists():
        print(f"  working memory, results included: {working_memory(model.predict, points):.0f} MB")
    contenders = {"bridgegp": model.predict, "bridgegp, constant trend": default.predict}
    peers = {"scikit-learn": scikit_learn(model, x, y), "GPyTorch": plain_gpytorch(model)}
    for name, predict in peers.items():
        size, chunked = at_best_chunk(predict, CHUNKS[name], points)
        contenders[f"{name}, chunks of {size}"] = chunked
        gap = abs(chunked(points[:TRIAL_POINTS]) - model.predict(points[:TRIAL_POINTS])).max()
        print(f"  largest difference from {name}: {gap / y.std():.0e} of the response's deviation")
    contenders["bridgegp, mean only"] = model.predict_mean
    # Taking turns on parts of the points spreads any change in the machine's speed evenly.
    seconds = dict.fromkeys(contenders, 0.0)
    for part in np.array_split(points, ROUNDS):
        for name, predict in contenders.items():
            seconds[name] += timed(predict, part)[0]
    for name, spent in seconds.items():
        print(f"  {name:32}{spent:7.2f} s {spent / seconds['bridgegp']:6.1f} x")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10**6)
    arguments = use_threads(parser)
    for count, inputs in SIZES:
        compare(count, inputs, arguments.points)


if __name__ == "__main__":
    main()
