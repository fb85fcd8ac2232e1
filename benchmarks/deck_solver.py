"""Time 10,000 decks against OpenSeesPy at equal accuracy, each solver on one core.

For each accuracy, each solver runs with the fastest of its settings that keeps the worst error on
a set of trial decks within it. Errors are measured against a fine OpenSees model.
"""

import argparse
import resource
import time
from dataclasses import dataclass

import numpy as np
import torch
from scipy.stats import qmc

from benchmarks.opensees_deck import OpenSeesDeck
from bridgegp.cases import rc_deck
from bridgegp.structures.solver import BeamSolver

ACCURACIES = (0.005, 0.001)
TRIAL_DECKS = 128
REFERENCE = OpenSeesDeck("forceBeamColumn", 0.5, 3, 100)


@dataclass(frozen=True)
class BatchedDeck:
    points: int
    layers: int

    def __str__(self):
        return f"{self.points} points, {self.layers} layers"

    def __call__(self, x1, x2):
        solver = BeamSolver(shear=False, points=self.points)
        return solver.solve(rc_deck.deck(x1, x2, layers=self.layers)).deflection[:, 0].numpy()


OURS = [BatchedDeck(*setting) for setting in [(6, 16), (8, 20), (8, 30), (10, 40), (12, 50)]]
THEIRS = [
    *(OpenSeesDeck("dispBeamColumn", size, 2, layers) for size, layers in [(0.75, 12), (0.5, 30)]),
    *(
        OpenSeesDeck("forceBeamColumn", *setting)
        for setting in [(5, 4, 16), (5, 5, 20), (3, 3, 16), (2, 3, 16), (3, 4, 30), (2, 3, 40)]
    ),
]


def timed(model, piers):
    start = time.process_time()
    values = model(*piers.T)
    return values, time.process_time() - start


def worst_error(values, reference):
    return np.abs(values / reference - 1).max()


def try_settings(models, piers, reference):
    """Each model with its worst error, fastest first."""
    runs = sorted(((*timed(model, piers), model) for model in models), key=lambda run: run[1])
    return [(model, worst_error(values, reference)) for values, _, model in runs]


def compare(accuracy, ours, theirs, piers, sample):
    (model, error), (peer, peer_error) = (
        next(trial for trial in trials if trial[1] <= accuracy) for trials in (ours, theirs)
    )
    values, seconds = timed(model, piers)
    peer_values, peer_seconds = timed(peer, piers[:sample])
    peer_seconds *= len(piers) / sample
    scaled = f", scaled from {sample:,} decks" if sample < len(piers) else ""
    print(f"Worst error within {accuracy:.1%}, {len(piers):,} decks")
    print(f"  bridgegp   {seconds:6.1f} s  error {error:.3%}  ({model})")
    print(f"  OpenSeesPy {peer_seconds:6.1f} s  error {peer_error:.3%}  ({peer}{scaled})")
    print(
        f"  {peer_seconds / seconds:.1f} times faster; they differ by at most "
        f"{worst_error(values[:sample], peer_values):.3%}; not converged: "
        f"{np.isnan(values).sum()} and {np.isnan(peer_values).sum()}"
    )


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decks", type=int, default=10_000)
    parser.add_argument("--full", action="store_true", help="OpenSees solves all, not a tenth")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    unit = qmc.LatinHypercube(2, rng=0).random(arguments.decks)
    piers = qmc.scale(unit, [3, 23], [18, 38])
    trial = qmc.scale(qmc.Sobol(2, rng=1).random(TRIAL_DECKS), [3, 23], [18, 38])

    single = np.median([timed(rc_deck.deflection, deck)[1] for deck in trial[:15]])
    print(f"One deck alone, with the case's own settings: {single * 1e3:.0f} ms")
    before = peak_megabytes()
    reference = REFERENCE(*trial.T)
    ours, theirs = (try_settings(models, trial, reference) for models in (OURS, THEIRS))
    sample = len(piers) if arguments.full else max(1, len(piers) // 10)
    for accuracy in ACCURACIES:
        compare(accuracy, ours, theirs, piers, sample)
    print(f"Peak memory grew by {peak_megabytes() - before:.0f} MB")


if __name__ == "__main__":
    main()
