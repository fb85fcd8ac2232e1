"""Files that an earlier version wrote must stay readable. Add to stored/; never rewrite it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from bridgegp.cli.main import main
from bridgegp.report import numbers
from bridgegp.tables.read import read_table
from bridgegp.tables.write import write_table

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("table", sorted(STORED.glob("*.csv")), ids=lambda path: path.stem)
def test_a_stored_model_predicts_what_it_did_when_it_was_saved(table, tmp_path):
    folder, before = table.with_suffix(""), read_table(table)
    model = folder if folder.is_dir() else table.with_suffix(".safetensors")
    points, out = tmp_path / "points.csv", tmp_path / "out.csv"
    write_table(points, {name: before.numbers(name) for name in "rsk" if name in before})
    assert main(["predict", str(model), str(points), "--out", str(out)]) == 0
    now = read_table(out)
    for name in before.names:
        if before.text(name)[0].isalpha():
            assert now.text(name) == before.text(name)
        else:  # another processor rounds otherwise, and a small deviation is a difference
            np.testing.assert_allclose(now.numbers(name), before.numbers(name), 1e-6, 1e-6)


def test_a_stored_run_gives_its_report_alone_and_in_a_stored_sweep(tmp_path):
    sweep = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    run = shutil.copytree(STORED / "run", sweep / "0", dirs_exist_ok=True)
    pf = numbers.probability(json.loads((run / "result.json").read_text())["pf"])
    for folder in (run, sweep):
        assert main(["report", str(folder)]) == 0
        assert pf in (folder / "report.html").read_text(encoding="utf-8")
