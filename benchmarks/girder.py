"""The girder from 30 runs, against direct runs of its mechanics."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import bridgegp as bg
from benchmarks.chaos import honesty
from bridgegp.cases.girder import INPUTS, LIMIT_STATES, resistances
from bridgegp.inputs.designs import sobol

DIRECT_RUNS = 100_000
# Total indices need runs of their own: this many of the first again, for each input changed.
CHANGED_RUNS = 8192
DESIGN_PROBABILITY = 0.001
CACHE = Path("runs/benchmarks/girder_reference.npz")


def solve(u: np.ndarray) -> np.ndarray:
    return np.array(list(resistances(*INPUTS.from_standard(u).T).values()))


def reference() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, the three outputs there, and total indices by Jansen's estimator."""
    u, other = np.split(ndtri(sobol(DIRECT_RUNS, 2 * INPUTS.dimension, seed=1000)), 2, axis=1)
    if not CACHE.exists():
        start = time.process_time()
        y = solve(u)
        print(f"{DIRECT_RUNS:,} direct runs took {time.process_time() - start:.0f} s of CPU")
        masks = np.eye(INPUTS.dimension, dtype=bool)
        changed = np.array([solve(np.where(mask, other, u)[:CHANGED_RUNS]) for mask in masks])
        totals = np.mean((changed - y[:, :CHANGED_RUNS]) ** 2, axis=2) / (2 * y.var(1))
        CACHE.parent.mkdir(parents=True, exist_ok=True)
        np.savez(CACHE, y=y, totals=totals.T)
    stored = np.load(CACHE)
    return INPUTS.from_standard(u), stored["y"], stored["totals"]


def compare(spreads: list, y: np.ndarray, totals: np.ndarray) -> None:
    design = np.quantile(y, DESIGN_PROBABILITY)
    shares = ", ".join(f"{n} {share:.3f}" for n, share in zip(INPUTS.names, totals, strict=True))
    print(f"  direct: mean {y.mean():.1f}, deviation {y.std():.2f}, 0.1 % quantile {design:.1f}")
    print(f"  direct total indices: {shares}")
    errors, held = [], []
    for spread in spreads:
        found = np.array([spread.mean, spread.std, spread.quantile(DESIGN_PROBABILITY)])
        truth = [y.mean(), y.std(), design]
        indices = np.array(list(spread.sobol_total.values()))
        errors.append([*(100 * np.abs(found / truth - 1)), np.abs(indices - totals).max()])
        intervals = [
            spread.moment_intervals["mean"],
            spread.moment_intervals["std"],
            spread.quantile_interval(DESIGN_PROBABILITY),
            spread.sobol_total_intervals[INPUTS.names[totals.argmax()]],
        ]
        pairs = zip(intervals, [*truth, totals.max()], strict=True)
        held.append([lower <= value <= upper for (lower, upper), value in pairs])
    labels = "mean, %", "deviation, %", "0.1 % quantile, %", "total indices"
    for label, error, count in zip(labels, np.transpose(errors), np.sum(held, 0), strict=True):
        print(
            f"  error of {label:18} median {np.median(error):.4f}, worst {error.max():.4f}; "
            f"interval holds {count} of {len(spreads)}"
        )
    print(f"  least share of loss  {min(spread.sobol_first['loss'] for spread in spreads):.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    warnings.simplefilter("ignore", bg.BridgegpWarning)
    x, outputs, totals = reference()
    results = [bg.propagate(resistances, INPUTS, calls=30, seed=seed) for seed in seeds]
    for name, y, total in zip(LIMIT_STATES, outputs, totals, strict=True):
        print(name)
        compare([result[name] for result in results], y, total)
        honesty("", results, name, x, y)


if __name__ == "__main__":
    main()
