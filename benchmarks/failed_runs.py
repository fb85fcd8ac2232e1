"""Whether the interval holds the truth when the solver crashes at random, or never converges.

python -m benchmarks.failed_runs [PROBLEM ...]
"""

import sys

import numpy as np

import bridgegp as bg
from bridgegp.cases.reference import PROBLEMS

SEEDS = range(10)


def crashing(problem, seed):
    luck = np.random.default_rng(seed)

    def model(**x):
        if luck.random() < 0.1:
            raise RuntimeError("the node went down")
        return problem.margin(**x)

    return model


def diverging(problem, _seed):
    """No answer in the top 1 % of the first input, which holds safe and failing points."""
    name = problem.inputs.names[0]
    edge = float(problem.inputs.laws[name].quantile(0.99))

    def model(**x):
        if x[name] > edge:
            raise bg.NotConverged("no equilibrium")
        return problem.margin(**x)

    return model


def main():
    for name in sys.argv[1:] or ["rp22"]:
        problem = PROBLEMS[name]
        for spoil in (crashing, diverging):
            results = [bg.assess(spoil(problem, seed), problem.inputs, seed=seed) for seed in SEEDS]
            bounds = np.array([result.pf_interval for result in results]) / problem.pf
            calls, failed, unanswered = np.median(
                [
                    (r.calls, (~r.evaluations.succeeded).sum(), r.unanswered_probability)
                    for r in results
                ],
                axis=0,
            )
            held = ((bounds[:, 0] <= 1) & (bounds[:, 1] >= 1)).sum()
            print(
                f"{name}, {spoil.__name__}: holds {held} "
                f"of {len(results)}, converged {sum(r.converged for r in results)}; medians: "
                f"{calls:g} runs, {failed:g} failed, unanswered {unanswered:.2g}, "
                f"interval {np.median(bounds, axis=0).round(3)} of the truth",
                flush=True,
            )


if __name__ == "__main__":
    main()
