import subprocess
import sys
from pathlib import Path

QUICK = "study.yaml method=monte_carlo method.samples=1e5"


def test_jobs_equal_single_runs_under_either_launcher(command):
    ended = command(f"run -m {QUICK} seed=range(2) out=serial")
    assert ended.code == 0
    parallel = f"run -m {QUICK} seed=0,1 out=parallel hydra/launcher=joblib hydra.launcher.n_jobs=2"
    subprocess.run([sys.executable, "-m", "bridgegp", *parallel.split()], check=True, timeout=300)
    command(f"run {QUICK} seed=1 out=single")

    serial = [ended.result(f"serial/{job}")["pf"] for job in range(2)]
    assert serial == [ended.result(f"parallel/{job}")["pf"] for job in range(2)]
    assert serial[0] != serial[1] == ended.result("single")["pf"]


def test_a_sweep_over_a_group_and_a_correlation(command):
    ended = command(
        "run -m study.yaml method=monte_carlo,subset_simulation method.samples=2e4 out=sweep",
        "correlation=[[r,s,0.3]]",
        "title=Pont d'Iéna ${x}",
    )
    results = [ended.result(f"sweep/{job}") for job in range(2)]
    assert [result["method"] for result in results] == ["monte_carlo", "subset_simulation"]
    assert all(abs(result["beta"] - 2 / (1 - 0.6 * 0.48) ** 0.5) < 0.1 for result in results)
    assert results[0]["title"] == "Pont d'Iéna ${x}"


def test_a_failed_job_costs_no_other_and_sets_the_exit_code(command):
    models = "model.py:broken,model.py:absent,model.py:margin"
    ended = command(f"run -m {QUICK} simulator.python={models} out=sweep")
    assert ended.code == 1
    assert [path.parent.name for path in Path("sweep").glob("*/result.json")] == ["2"]
    assert [line.split()[1] for line in ended.out.splitlines()[-3:]] == ["failed", "bad", "done"]
    assert "Traceback" not in ended.err
