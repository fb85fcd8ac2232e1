"""The post-tensioned bridge against OpenSeesPy and against the figures of Galvão et al."""

import argparse
import time

import numpy as np
import torch
from scipy.stats import norm, qmc

from benchmarks.opensees_frame import OpenSeesBridge
from bridgegp.cases import post_tensioned as case
from bridgegp.cases.post_tensioned_bridge import Bridge, frame
from bridgegp.structures.collapse import collapse
from bridgegp.structures.solver import BeamSolver

VARIANTS = {
    "as calibrated": {},
    "fc 30 MPa": {"fc": 30.0},
    "fc 55 MPa": {"fc": 55.0, "ec": 38.0},
    "prestress -25 %": {"prestress": 0.75},
    "tendon area -30 %": {"tendon_area": 0.7},
    "rib width -30 %": {"rib_width": 0.7},
}
PARTIAL_FACTORS = {"fc": 1.5, "fsy": 1.15, "fpy": 1.15}


def timed(function, **values):
    start = time.process_time()
    return function(**values), time.process_time() - start


def structural_inputs(u):
    columns = zip(case.INPUTS.names, case.INPUTS.from_standard(u).T, strict=True)
    return {name: column for name, column in columns if hasattr(Bridge, name)}


def against_opensees():
    print("Load factor: bridgegp, OpenSees (largest strain reached), difference")
    seconds = []
    for name, change in VARIANTS.items():
        values = case.DETERMINISTIC | change
        ours = float(case.capacity(**values)["load_factor"])
        (theirs, _, strain), spent = timed(OpenSeesBridge(), **values)
        seconds.append(spent)
        print(f"  {name:20} {ours:6.3f} {theirs:6.3f} ({strain:.4f}) {ours / theirs - 1:+7.2%}")
    return np.mean(seconds)


def refinement():
    print("Load factor of the calibrated bridge on finer grids")
    bridge = frame(Bridge(**case.DETERMINISTIC))
    for divisions, steps in [(1, 10), (1, 40), (2, 10), (4, 10)]:
        solver = BeamSolver(points=4, divisions=divisions, tolerance=1e-4)
        factor = collapse(*bridge, steps=steps, solver=solver).load_factor.item()
        print(f"  {divisions} divisions, {steps} steps: {factor:.3f}")


def against_paper(samples, seed):
    low = case.INPUTS.laws
    fractile = {
        n: float(low[n].from_standard(torch.tensor(norm.ppf(0.05)))) for n in PARTIAL_FACTORS
    }
    strengths = {
        name: [getattr(Bridge, name), fractile[name], fractile[name] / factor]
        for name, factor in PARTIAL_FACTORS.items()
    }
    result = case.analyse(**case.DETERMINISTIC, **strengths)
    mean, characteristic, design = result.load_factor.tolist()
    u = norm.ppf(qmc.LatinHypercube(case.INPUTS.dimension, seed=seed).random(samples))
    answer, seconds = timed(case.capacity, **structural_inputs(u))
    factors = answer["load_factor"]
    rows = [
        ("moment over the pier, kNm", -result.end_moments[0, 1, 0].item() / 1e3, 28_528),
        ("load factor", mean, 6.7),
        ("drop at 5 % strengths, %", 100 * (1 - characteristic / mean), 8.96),
        ("drop at design strengths, %", 100 * (1 - design / mean), 24.78),
        ("capacity: mean", factors.mean(), 6.52),
        ("capacity: deviation", factors.std(ddof=1), 0.28),
        ("capacity: 2 % quantile", np.quantile(factors, 0.02), 5.89),
        ("capacity: 98 % quantile", np.quantile(factors, 0.98), 7.02),
    ]
    print("Figure: bridgegp, paper, difference")
    for name, ours, published in rows:
        print(f"  {name:28} {ours:9.2f} {published:9.2f} {ours / published - 1:+7.1%}")
    slopes = np.linalg.lstsq(np.c_[u, np.ones(samples)], factors, rcond=None)[0][:-1]
    shares = sorted(zip(slopes**2 / factors.var(), case.INPUTS.random_names, strict=True))
    print("  shares of the variance:", ", ".join(f"{n} {s:.0%}" for s, n in shares[:-5:-1]))
    return seconds / samples


def robustness(samples, seed):
    """Half of the bridges lie anywhere within four deviations, and half have gross errors."""
    rng = np.random.default_rng(seed)
    u = rng.normal(size=(samples, case.INPUTS.dimension))
    wide = np.arange(samples) < samples // 2
    u[wide] = rng.uniform(-4, 4, u[wide].shape)
    values = structural_inputs(u)
    for name in ("fc", "tendon_area", "bar_area", "rib_width", "effective_depth", "tendon_depth"):
        struck = ~wide & (rng.random(samples) < 0.35)
        values[name] = values[name] * np.where(struck, rng.uniform(-0.2, 1.5, samples).clip(0), 1)
    factors = case.capacity(**values)["load_factor"]
    print(
        f"Of {samples} extreme bridges, {np.isnan(factors).sum()} gave no capacity; "
        f"the rest gave {np.nanmin(factors):.2f} to {np.nanmax(factors):.2f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    theirs = against_opensees()
    refinement()
    ours = against_paper(arguments.samples, arguments.seed)
    robustness(arguments.samples, arguments.seed)
    alone = timed(case.capacity)[1]
    print(
        f"Processor time a bridge: {1e3 * ours:.0f} ms in a batch, {alone:.2f} s alone, "
        f"{theirs:.1f} s in OpenSees (ratios {theirs / ours:.0f} and {theirs / alone:.1f})"
    )


if __name__ == "__main__":
    main()
