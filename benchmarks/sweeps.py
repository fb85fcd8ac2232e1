"""One sweep, serially and under joblib: are the numbers the same, and how long does each take?

Run as ``python -m benchmarks.sweeps [FOLDER]``. Both sweeps stay in FOLDER if it is given.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bridgegp.tables.read import read_table

SWEEP = ("case=rp22,four_branch", "surrogate=kriging,pc_kriging", "seed=0,1", "method.budget=30")
LAUNCHERS = {"serial": (), "joblib": ("hydra/launcher=joblib",)}
COMPARED = ("pf", "pf_interval.low", "pf_interval.high", "calls")


def sweep(out: Path, launcher: tuple[str, ...]) -> tuple[np.ndarray, float]:
    start = time.perf_counter()
    command = [sys.executable, "-m", "bridgegp", "run", "-m", *SWEEP, *launcher, f"out={out}"]
    subprocess.run(command, capture_output=True, check=False)  # 3 where the budget runs out
    return read_table(out / "sweep.csv").matrix(COMPARED), time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        (serial, slow), (parallel, fast) = (sweep(folder / n, w) for n, w in LAUNCHERS.items())
    differences = np.abs(parallel / serial - 1).max(axis=1)
    print(f"{len(serial)} jobs, {np.sum(differences == 0)} identical to the last digit")
    print(f"largest relative difference in {', '.join(COMPARED)}: {differences.max():.1e}")
    print(f"serial {slow:.0f} s, joblib {fast:.0f} s: {slow / fast:.2f} times as fast")


if __name__ == "__main__":
    main()
