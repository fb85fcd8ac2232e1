"""What the speed benchmarks share: clocks, threads, memory and Markdown tables."""

import ctypes
import threading
import time
import warnings
from contextlib import suppress
from importlib.util import find_spec

import psutil
import torch
from threadpoolctl import threadpool_limits

MODULES = {"libKriging": "pylibkriging", "OpenTURNS": "openturns", "SMT": "smt"}


def use_threads(parser):
    """Parse the command line and apply ``--threads`` to every library."""
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    arguments = parser.parse_args()
    if arguments.threads < 1:
        parser.error(f"--threads must be at least 1, got {arguments.threads}")
    warnings.simplefilter("ignore")  # the peers warn of their bounds and optimisers
    torch.set_num_threads(arguments.threads)
    limit_peers()
    clock = "CPU time" if arguments.threads == 1 else "wall time"
    print(f"Threads: {arguments.threads}. Times are {clock}.", flush=True)
    return arguments


def limit_peers():
    """Hold the libraries loaded so far to torch's thread count."""
    threadpool_limits(torch.get_num_threads())


def installed(peers):
    """Those of ``peers``, a dict by name, that can be imported. The others get a note."""
    missing = [name for name in peers if name in MODULES and not find_spec(MODULES[name])]
    for name in missing:
        print(f"\n{name} is not installed, so it is left out.")
    return {name: peer for name, peer in peers.items() if name not in missing}


def timed(function, *arguments):
    """Seconds and result. One thread is timed by its CPU time, which other jobs disturb less."""
    clock = time.process_time if torch.get_num_threads() == 1 else time.perf_counter
    start = clock()
    result = function(*arguments)
    return clock() - start, result


def median_time(function, *arguments, repeats=3):
    runs = sorted((timed(function, *arguments) for _ in range(repeats)), key=lambda run: run[0])
    return runs[repeats // 2]


def multiply_rate(size=1500):
    """Floating-point operations a second in a large float64 matrix product, at best."""
    matrix = torch.rand(size, size, dtype=torch.float64)
    out = torch.empty_like(matrix)
    seconds = min(timed(lambda: torch.mm(matrix, matrix, out=out))[0] for _ in range(4))
    return 2 * size**3 / seconds


def release_free_memory():
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)


def working_memory(function, *arguments):
    """Peak growth of resident memory during a call, in MB."""
    release_free_memory()  # or memory freed earlier would be reused unseen
    process = psutil.Process()
    readings, call = [process.memory_info().rss], threading.Thread(target=function, args=arguments)
    call.start()
    while call.is_alive():
        readings.append(process.memory_info().rss)
        time.sleep(0.005)
    return (max(readings) - readings[0]) / 2**20


def print_table(title, header, rows, note=""):
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n{title}\n")
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))
    print(f"\n{note}" if note else "", end="\n" if note else "", flush=True)
