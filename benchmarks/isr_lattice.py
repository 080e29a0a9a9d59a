"""Steps per second of the ISR lattice at each vector width, on one thread.

A step inserts one item into one subset, so a complete row of m items has m 2^(m - 1).
Beside it stands the machine's rate of multiply-adds in a matrix product, near its peak.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from measure import machine
from rankmix._core.isr.lanes import WIDEST, lane_log_prob
from threadpoolctl import threadpool_limits


def best_time(function, *arguments):
    times = []
    for _ in range(3):
        start = time.process_time()
        function(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def main():
    rng = np.random.default_rng(0)
    widths = [width for width in (1, 2, 4, 8) if width <= WIDEST]
    print("billions of steps a second")
    print("items" + "".join(f"{width:4} lanes" for width in widths))
    for m in (10, 12, 14, 16):
        n = 2 ** (23 - m)
        rows = rng.random((n, m)).argsort(axis=1).astype(np.int16)
        arguments = rows, rows[:1], np.ones(1)
        times = [best_time(lane_log_prob, *arguments, width) for width in widths]
        print(
            f"{m:5}" + "".join(f"{n * m * 2 ** (m - 1) / t / 1e9:10.2f}" for t in times)
        )
    matrix = rng.random((1500, 1500))
    rate = 1500**3 / best_time(np.matmul, matrix, matrix) / 1e9
    print(f"matrix product: {rate:.1f} billion multiply-adds a second\n{machine()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help="a built checkout to measure too")
    beside = parser.parse_args().beside
    with threadpool_limits(1):
        main()
    if beside:
        # Kernels are private and differ between builds, so each runs its own script.
        print(f"\n{beside}", flush=True)
        script = beside / "benchmarks" / Path(__file__).name
        environment = os.environ | {"PYTHONPATH": str(beside)}
        subprocess.run([sys.executable, script], env=environment, check=True)
