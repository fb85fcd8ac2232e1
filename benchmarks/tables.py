"""Time and memory of the table reader from 1e5 to 1e6 rows, beside ``numpy.loadtxt``.

Run as ``python -m benchmarks.tables``. Each reading has a process of its own, and is timed in
CPU seconds; memory is the growth of that process's peak.
"""

import multiprocessing
import resource
import tempfile
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from bridgegp.tables.read import read_table

NAMES = ("span", "fc", "load", "g")
SIZES = (100_000, 1_000_000)
_SCHEMAS = "http://schemas.openxmlformats.org"
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"


def write_text(path: Path, values: np.ndarray, european: bool) -> None:
    with path.open("w") as file:
        title = "Deck study\n\n" if european else ""
        file.write(title + (";" if european else ",").join(NAMES) + "\n")
        marks = str.maketrans(",.", ";," if european else ",.")
        file.writelines(",".join(map(str, row.tolist())).translate(marks) + "\n" for row in values)


def write_workbook(path: Path, values: np.ndarray) -> None:
    def link(kind: str, target: str) -> str:
        return (
            f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
            f'<Relationship Id="a" Type="{_LINKS}/{kind}" Target="{target}"/></Relationships>'
        )

    header = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in NAMES)
    row = "<row>" + "<c><v>{}</v></c>" * len(NAMES) + "</row>"
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("_rels/.rels", link("officeDocument", "xl/workbook.xml"))
        book.writestr("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/runs.xml"))
        book.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns:r="{_LINKS}"><sheets><sheet name="Runs" sheetId="1" r:id="a"/>'
            "</sheets></workbook>",
        )
        body = "".join(row.format(*numbers.tolist()) for numbers in values)
        book.writestr(
            "xl/worksheets/runs.xml",
            f"<worksheet><sheetData><row>{header}</row>{body}</sheetData></worksheet>",
        )


def prepare(folder: Path, rows: int) -> float:
    values = np.random.default_rng(0).normal(10, 30, (rows, len(NAMES))).round(6)
    write_text(folder / "plain.csv", values, european=False)
    write_text(folder / "european.csv", values, european=True)
    write_workbook(folder / "book.xlsx", values)
    return float(values.sum())


def measure(path: Path, peer: bool) -> tuple[float, float, float]:
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    values = np.loadtxt(path, delimiter=",", skiprows=1) if peer else read_table(path).matrix(NAMES)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak
    return time.process_time() - start, grown / 1024, float(values.sum())


def main() -> None:
    readings = {
        "numpy.loadtxt, plain CSV": ("plain.csv", True),
        "plain CSV": ("plain.csv", False),
        "semicolons, decimal commas": ("european.csv", False),
        "xlsx": ("book.xlsx", False),
    }
    found: dict[str, list[tuple[float, float]]] = {name: [] for name in readings}
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh,
    ):
        for rows in SIZES:
            total = fresh.submit(prepare, Path(scratch), rows).result()
            for name, (file, peer) in readings.items():
                seconds, megabytes, read = fresh.submit(measure, Path(scratch, file), peer).result()
                assert read == total, f"{name} gave other numbers"
                found[name].append((seconds, megabytes))
    peer_seconds = next(iter(found.values()))[1][0]
    print(f"{'':28}{'1e5 rows':>17}{'1e6 rows':>17}{'growth':>17}{'time / peer':>13}")
    for name, (small, large) in found.items():
        sizes = "".join(f"{seconds:7.2f} s {memory:4.0f} MB" for seconds, memory in (small, large))
        growth = f"{large[0] / small[0]:8.1f}x {large[1] / max(small[1], 1):6.1f}x"
        print(f"{name:28}{sizes}{growth}{large[0] / peer_seconds:13.1f}")


if __name__ == "__main__":
    main()
