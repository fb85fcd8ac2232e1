"""Studies of an external solver that are killed, lose a worker, or have eight workers.

python -m benchmarks.solvers [kills] [dask] [workers] [opensees]
"""

import json
import random
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import psutil
import torch

import bridgegp as bg
from bridgegp.cases import rc_deck
from bridgegp.cases.reference import PROBLEMS
from bridgegp.cli.main import main as command

PROBLEM = PROBLEMS["four_branch_7"]
KILLS = 20
MEAN_SECONDS = 15


def solver(folder, seconds):
    script = Path(__file__).with_name("toy_solver.py")
    # The solver runs two folders below the ledger, and logs beside it.
    return bg.Command(
        ["{{python}}", "-IS", script, "{{x1}}", "{{x2}}", seconds, "../../log"], directory=folder
    )


def logged(folder, event):
    """The points and process ids of the solvers that have started, or ended."""
    log = folder / "log"
    lines = log.read_text().splitlines() if log.exists() else []
    return [tuple(line.split()[1:]) for line in lines if line.startswith(event)]


def repeats(folder):
    ended = [point for point, _ in logged(folder, "end")]
    return len(ended) - len(set(ended))


def study(folder, seconds, method=None, **execution):
    folder.mkdir(exist_ok=True)
    settings = {"ledger": folder / "ledger.sqlite", "execution": bg.Execution(**execution)}
    return bg.assess(solver(folder, seconds), PROBLEM.inputs, method=method, **settings)


def kills(folder):
    torch.set_num_threads(1)  # a forked child cannot use its parent's threads
    unbroken = study(folder / "unbroken", 0.2)
    luck, broken, during_a_run = random.Random(0), folder / "broken", 0
    for after in sorted(luck.sample(range(unbroken.calls), KILLS)):
        child = get_context("fork").Process(target=study, args=(broken, 0.2))
        child.start()
        while len({point for point, _ in logged(broken, "start")}) < after and child.is_alive():
            time.sleep(0.02)
        time.sleep(luck.uniform(0, 0.6))
        child.kill()
        child.join()
        during_a_run = len(logged(broken, "start")) - len(logged(broken, "end"))
    resumed = study(broken, 0.2)
    same_runs = (resumed.evaluations.inputs == unbroken.evaluations.inputs).all()
    print(f"{KILLS} kills, {during_a_run} of them during a run; {resumed.calls} runs")
    print(f"  finished runs repeated: {repeats(broken)}")
    print(f"  same runs: {same_runs}; same estimates: {resumed.history == unbroken.history}")


def dask(folder):
    def kill_a_worker():
        while len(logged(folder, "start")) < 15:
            time.sleep(0.02)
        time.sleep(0.1)
        # Between this process and its solvers stand the workers of the cluster below.
        ours = psutil.Process().children()
        solvers = [pid for _, pid in logged(folder, "start") if psutil.pid_exists(int(pid))]
        next(up for up in psutil.Process(int(solvers[-1])).parents() if up in ours).kill()
        print("A worker was killed.")

    threading.Thread(target=kill_a_worker, daemon=True).start()
    result = study(folder, 2, workers=2, executor="dask")
    started = logged(folder, "start")
    lost = len({point for point, _ in started}) - int(result.evaluations.succeeded.sum())
    print(f"Dask, two workers, one killed: {result.calls} runs, converged {result.converged}")
    print(f"  solvers started: {len(started)}")
    print(f"  runs lost {lost}, repeated {repeats(folder)}; {_against(result, PROBLEM.pf)}")


def timed(folder, count, method):
    start = time.perf_counter()
    result = study(folder, MEAN_SECONDS, method, workers=count)
    seconds = time.perf_counter() - start
    return seconds, (
        f"  {count} workers: {seconds:.0f} s, of which {result.overhead_seconds:.0f} s learning; "
        f"{result.calls} runs; {_against(result, PROBLEM.pf)}"
    )


def workers(folder):
    torch.set_num_threads(1)
    bg.assess(PROBLEM.margin, PROBLEM.inputs, method=bg.ActiveLearning(budget=10))  # to warm up
    methods = {"64 runs": bg.ActiveLearning(budget=64, stop="budget"), "default stop": None}
    # The four studies mostly sleep, so they go side by side.
    with ProcessPoolExecutor(4, get_context("fork")) as pool:
        futures = {
            name: [pool.submit(timed, folder / f"{name} {n}", n, method) for n in (1, 8)]
            for name, method in methods.items()
        }
    for name, pair in futures.items():
        (one, serial), (eight, parallel) = (future.result() for future in pair)
        print(f"{name}: eight are {one / eight:.1f} times sooner", serial, parallel, sep="\n")


def opensees(folder):
    command(["run", str(Path(__file__).parents[1] / "docs/opensees/study.yaml"), f"out={folder}"])
    theirs = json.loads((folder / "result.json").read_text())
    ours = bg.assess(rc_deck.margin_without_shear, rc_deck.INPUTS)
    print(f"OpenSees in {theirs['calls']} runs; built-in solver: {_against(ours, theirs['pf'])}")


def _against(result, truth):
    lower, upper = result.pf_interval
    holds = "holds" if lower <= truth <= upper else "MISSES"
    return f"Pf {result.pf:.4g} ({lower:.4g} to {upper:.4g}) {holds} {truth:.4g}"


def main():
    parts = {part.__name__: part for part in (kills, dask, workers, opensees)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
