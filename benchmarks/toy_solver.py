"""An external solver for the benchmarks: the four-branch system, after a sleep of uneven length.

Usage: python toy_solver.py X1 X2 MEAN_SECONDS LOG. It notes in LOG when it starts and ends.
"""

import os
import random
import sys
import time


def main():
    x1, x2, seconds = map(float, sys.argv[1:4])
    log = os.open(sys.argv[4], os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o644)
    os.write(log, f"start {x1},{x2} {os.getpid()}\n".encode())
    time.sleep(seconds * random.Random(x1).uniform(0.25, 1.75))
    along, across = abs(x1 + x2) / 2**0.5, abs(x1 - x2)
    print(min(3 + 0.1 * across**2 - along, 7 / 2**0.5 - across), flush=True)
    os.write(log, f"end {x1},{x2} {os.getpid()}\n".encode())


if __name__ == "__main__":
    main()
