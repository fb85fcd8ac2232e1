import csv
from pathlib import Path

import numpy as np
import pytest

from bridgegp.errors import InputError
from bridgegp.tables.read import read_table

PILES = Path(__file__).parents[3] / "shared" / "data" / "pile_groups"
RUNS = [
    ["Deck study"],
    [],
    [None, "r", "g"],
    [None, "MPa", "-"],
    [None, 1.234, "0,5"],
    [None, 2, 7],
]


def test_the_sheet_with_the_table_is_found_and_numbers_may_be_text(workbook):
    path = workbook(About=[["Made by the site office"], ["for the deck"]], Runs=RUNS)
    for table in (read_table(path), read_table(path, ["R", "g"]), read_table(path, sheet="runs")):
        assert table.matrix(["r", "g"]).tolist() == [[1.234, 0.5], [2, 7]]
        assert table.rows.tolist() == [5, 6]
        assert table.text("r") == ["1.234", "2"]


def test_what_is_refused(workbook):
    with pytest.raises(InputError, match="sheets Old, New each hold a table"):
        read_table(workbook(Old=RUNS, New=RUNS), ["r"])
    with pytest.raises(InputError, match=r"no sheet 'Old'\. Choose from New"):
        read_table(workbook(New=RUNS), sheet="Old")
    with pytest.raises(InputError, match="reaches XFD1048576"):
        read_table(workbook("A1:XFD1048576", New=RUNS))


def test_a_letter_that_is_also_a_header_must_be_spelled_out(workbook):
    path = workbook(Runs=[["C", "x"], [1, 2, 3], [4, 5, 6]])
    with pytest.raises(InputError, match='C may mean "column A" or "column C"'):
        read_table(path, {"y": "C"})
    assert read_table(path, {"C": "C", "y": "column C"}).matrix(["C", "y"])[0].tolist() == [1, 3]


@pytest.mark.skipif(not PILES.exists(), reason="the pile-group database is not beside the checkout")
def test_the_published_database_equals_its_clean_conversion():
    with (PILES / "pile_groups.csv").open() as file:
        names, *rows = csv.reader(file)
    headers = ["Case #", "column B", "d", "ρl", "ρs", "S", "fy", "fc", "H", "α", "SD", "Dr", "ERLS"]
    table = read_table(
        PILES / "Database.xlsx", dict(zip(names, [*headers, "column N", "O"], strict=True))
    )
    assert len(table) == 2400
    for name, column in zip(names, zip(*rows, strict=True), strict=True):
        if name == "mode":
            assert table.text(name) == list(column)
        else:  # the sheet holds 0.8999999999999999 where the conversion has 0.9
            np.testing.assert_allclose(table.numbers(name), np.array(column, float), rtol=1e-14)
