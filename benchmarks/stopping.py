"""How long the command takes to end: at its time limit, and after Ctrl-C."""

import argparse
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from common import COMMAND, warm_up

METHODS = ("auto", "exact", "mip", "search", "RANDOM")
LIMIT = 5


def run(arguments: list[str | Path], outputs: list[Path], interrupt: bool) -> str:
    """The seconds from the start, or from the signal, until every output is written."""
    options = [f"--time-limit={600 if interrupt else LIMIT}", *(f"-o{path}" for path in outputs)]
    began = time.perf_counter()
    process = subprocess.Popen(
        [*COMMAND, *arguments, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    if interrupt:
        time.sleep(LIMIT)
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
    if process.wait() == 2:
        return "refused"
    seconds = time.perf_counter() - began
    for path in outputs:
        path.unlink()
    return "done before" if interrupt and process.returncode == 0 else f"{seconds:.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", type=Path, nargs="+", help="instances that take long to solve")
    parser.add_argument("--outputs", nargs="*", default=["xlsx", "html"], help="kinds of file")
    arguments = parser.parse_args()
    # In a shell's background job Ctrl-C is ignored, and the commands would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, f"plan.{kind}") for kind in arguments.outputs]
        for path in arguments.paths:
            for method in METHODS:
                command = ["solve", path, "--method", method]
                print(
                    f"{path.name} {method}: limit of {LIMIT} s: {run(command, outputs, False)}; "
                    f"Ctrl-C: {run(command, outputs, True)}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
