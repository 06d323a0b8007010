"""Certificates on a set: how much of the solver's claim each backs, its size, and its check."""

import argparse
import gzip
import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

from common import COMMAND, note, peak_megabytes

import furnaceopt


class Outcome(NamedTuple):
    """`share` is the verified bound over the one that `auto` claims."""

    is_claimed: bool
    is_verified: bool
    share: float
    kilobytes: float
    writing: float
    checking: float


def outcome_of(path: Path, folder: Path, arguments: argparse.Namespace) -> Outcome:
    """The check is made as a referee would make it, by the script in a process of its own."""
    instance, proof = furnaceopt.read(path), folder / "proof.json"
    furnaceopt.write(instance, folder / "instance.json")
    began, limits = time.monotonic(), (arguments.seconds, 0, arguments.threads)
    result = furnaceopt.solve(instance, "auto", *limits, certificate=proof)
    written = time.monotonic()
    command = [sys.executable, "-I", "-S", "verify.py", "instance.json", "proof.json"]
    said = subprocess.check_output(command, cwd=folder, text=True).strip()
    checking, claim = time.monotonic() - written, result.lower_bound
    bound = json.loads(proof.read_bytes())["lower_bound"]
    outcome = Outcome(
        is_claimed=result.status in ("optimal", "infeasible"),
        is_verified=bound is None or "optimal" in said,
        share=1 if bound == claim else bound / claim if claim else 0,
        kilobytes=len(gzip.compress(proof.read_bytes())) / 1000,
        writing=written - began - result.runtime,
        checking=checking,
    )
    note(f"{path.name} {result.status} {claim}, {said}, {[round(each, 4) for each in outcome[2:]]}")
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--every", type=int, default=1, help="take one instance in so many")
    parser.add_argument("--first", type=int, default=0, help="the first to take, from 0")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", furnaceopt.InputWarning)
    paths = sorted(path for path in arguments.folder.iterdir() if path.suffix != ".csv")
    # Each round takes the next place, lest it be the same configuration of a design every time.
    every = arguments.every
    paths = [p for k, p in enumerate(paths) if k % every == (k // every + arguments.first) % every]
    with tempfile.TemporaryDirectory() as folder:
        script = subprocess.check_output([*COMMAND, "verify", "--script"])
        Path(folder, "verify.py").write_bytes(script)
        found = [outcome_of(path, Path(folder), arguments) for path in paths]
    claimed, verified, shares, sizes, writing, checking = zip(*found, strict=True)
    print(
        f"{len(found)} instances, {sum(claimed)} settled, {sum(verified)} verified. Of the claimed "
        f"bound {mean(shares):.4f} on average, and {min(shares):.4f} at worst. Compressed, the "
        f"median has {median(sizes):.1f} kB and the largest {max(sizes):.0f}. Writing takes "
        f"{median(writing):.1f} s in the median and {max(writing):.1f} s at most, and checking "
        f"{median(checking):.1f} s and {max(checking):.1f} s. Peak memory {peak_megabytes():.0f} MB"
    )


if __name__ == "__main__":
    main()
