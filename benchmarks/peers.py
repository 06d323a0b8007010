"""The branch and bound against the MIP and CP-SAT, with the same cores, limit and start."""

import argparse
import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from common import note, rows_of, warm_up
from matplotlib.figure import Figure

import furnaceopt

THREADS = 2


class Run(NamedTuple):
    """A time-out counts as its limit."""

    seconds: float
    cost: float
    bound: float


def own_run(path: Path, method: str, arguments: argparse.Namespace) -> Run:
    """One of furnaceopt's provers."""
    result = furnaceopt.solve(furnaceopt.read(path), method, arguments.seconds, threads=THREADS)
    seconds = result.runtime if result.status == "optimal" else arguments.seconds
    return Run(seconds, result.objective, result.lower_bound)


def cpsat_run(path: Path, arguments: argparse.Namespace) -> Run:
    """CP-SAT from the MIP's warm start. Starting its process is not counted."""
    instance = furnaceopt.read(path)
    first = min((furnaceopt.solve(instance, m) for m in ("ghm", "BATC")), key=lambda r: r.objective)
    request = {"instance": json.loads(path.read_text()), "hint": first.to_dict()["batches"]}
    request |= {"model": arguments.model, "seconds": arguments.seconds, "threads": THREADS}
    command = [arguments.python, Path(__file__).with_name("cpsat.py")]
    answer = json.loads(subprocess.check_output(command, input=json.dumps(request), text=True))
    cost = first.objective
    if answer["starts"]:
        batches = defaultdict(list)
        for job in instance.jobs:
            batches[job.family, answer["starts"][job.id]].append(job.id)
        schedule = furnaceopt.Schedule(
            [
                furnaceopt.Batch("M1", family, t, t + instance.family(family).processing_time, jobs)
                for (family, t), jobs in batches.items()
            ]
        )
        verdict = furnaceopt.check(instance, schedule)
        assert verdict.feasible
        cost = min(cost, verdict.objective)
    return Run(
        answer["seconds"] if answer["bound"] >= cost else arguments.seconds, cost, answer["bound"]
    )


def plot(runs: dict[str, dict[str, list[Run]]], limit: float, path: Path) -> None:
    """How many instances each solver has proved after so many seconds."""
    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, (size, solvers) in zip(
        figure.subplots(1, len(runs), sharey=True), runs.items(), strict=True
    ):
        for solver, own in solvers.items():
            times = sorted(run.seconds for run in own if run.bound >= run.cost)
            counts = [0, *range(1, len(times) + 1), len(times)]
            style = "--" if solver == "CP-SAT" else "-"
            axes.step([0.003, *times, limit], counts, style, where="post", label=solver)
        axes.set(xscale="log", xlabel="Seconds", title=f"{size[1:]} jobs", xlim=(0.003, limit))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Instances proved")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(
        path, metadata={"Date": None, "Creator": None} if path.suffix == ".svg" else None
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="instances of the paper's design, and expected.csv"
    )
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--every", type=int, default=10, help="take one instance in so many")
    parser.add_argument("--model", choices=("time", "intervals"), default="time", help="for CP-SAT")
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has OR-Tools")
    parser.add_argument("--plot", type=Path, default=Path("peers.png"))
    arguments = parser.parse_args()
    warm_up()
    furnaceopt.solve(furnaceopt.generate(), "mip")  # This starts the HiGHS process.
    runs: dict[str, dict[str, list[Run]]] = {"n50": defaultdict(list), "n100": defaultdict(list)}
    for row in rows_of(arguments.folder / "expected.csv")[:: arguments.every]:
        path, size = arguments.folder / f"{row['name']}.json", row["name"].split("-")[0]
        for solver in ("exact", "mip", "CP-SAT") if size in runs else ():
            run = (
                cpsat_run(path, arguments)
                if solver == "CP-SAT"
                else own_run(path, solver, arguments)
            )
            assert run.bound <= int(row["optimum"]) <= run.cost, (row["name"], solver)
            note(f"{row['name']} {solver} {run}")
            runs[size][solver].append(run)
    for size, solvers in runs.items():
        for solver, own in solvers.items():
            seconds = sum(run.seconds for run in own)
            gaps = [(run.cost - run.bound) / max(run.cost, 1) for run in own]
            print(
                f"{size} {solver}: {gaps.count(0)} of {len(own)} proved, {seconds:.2f} s in all, "
                f"{seconds / sum(run.seconds for run in solvers['exact']):.0f} times exact, "
                f"mean final gap {sum(gaps) / len(gaps):.1%}"
            )
    plot(runs, arguments.seconds, arguments.plot)


if __name__ == "__main__":
    main()
