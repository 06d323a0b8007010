"""What the benchmarks share."""

import csv
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import furnaceopt

COMMAND = (sys.executable, "-m", "furnaceopt")


class Usage(NamedTuple):
    """A command's wall time, the peak memory of all its processes together, and its output."""

    seconds: float
    megabytes: float
    output: str


def rows_of(path: Path) -> list[dict[str, str]]:
    """The rows of a table of expected values, by name."""
    with path.open(newline="") as file:
        return sorted(csv.DictReader(file), key=lambda row: row.get("name", ""))


def warm_up() -> None:
    """Compile and load everything, so that no timing includes it."""
    order = furnaceopt.generate(5, capacity=1, max_release=1)
    for instance in (furnaceopt.generate(), furnaceopt.generate(5, machines=2), order):
        furnaceopt.solve(instance, threads=1)


def peak_megabytes() -> float:
    """The most memory that this process has held, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def megabytes_of(pid: int) -> float:
    """The memory that a process and its children hold now."""
    import psutil

    try:
        process = psutil.Process(pid)
        members = [process, *process.children(recursive=True)]
        return float(sum(member.memory_info().rss for member in members)) / 2**20
    except psutil.Error:
        return 0.0


def note(text: str) -> None:
    """Report progress."""
    print(text, file=sys.stderr, flush=True)


def measure(arguments: Sequence[str | Path], environment: dict[str, str] | None = None) -> Usage:
    """Run the command line and watch its memory. It must succeed."""
    with tempfile.TemporaryFile("w+") as output:
        began, peak = time.perf_counter(), 0.0
        command = [*COMMAND, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, env=os.environ | (environment or {}))
        while process.poll() is None:
            peak = max(peak, megabytes_of(process.pid))
            time.sleep(0.01 if time.perf_counter() - began < 3 else 0.2)
        seconds = time.perf_counter() - began
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return Usage(seconds, peak, output.read())
