"""Our provers against CP-SAT, with the same cores and limit."""

import argparse
import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import note, warm_up
from matplotlib.figure import Figure
from published import SETS

import furnaceopt
from furnaceopt.core.arrays import ints
from furnaceopt.core.grid import Grid
from furnaceopt.core.plain import plain_of
from furnaceopt.core.problem import NEVER, Plan, Problem, stops_of, times_alone
from furnaceopt.models.horizon import last_ends, latest_starts

THREADS = 2


class Run(NamedTuple):
    """A time-out counts as its limit."""

    seconds: float
    cost: float
    bound: float

    @property
    def proved(self) -> bool:
        """Whether the bound meets the cost."""
        return self.bound >= self.cost


def own_run(instance: furnaceopt.Instance, method: str, seconds: float) -> Run:
    """One of furnaceopt's provers."""
    result = furnaceopt.solve(instance, method, seconds, threads=THREADS)
    taken = result.runtime if result.status == "optimal" else seconds
    return Run(taken, result.objective, result.lower_bound)


def described(problem: Problem, hint: Plan) -> dict[str, object]:
    """A problem and a first plan, for cpsat_models.py."""

    def rows(table: Any) -> list[dict[str, Any]]:
        return [dict(zip(table.dtype.names, row, strict=True)) for row in table.tolist()]

    families, machines = rows(problem.families), rows(problem.machines)
    for family, capacities in zip(families, problem.runs["capacity"].tolist(), strict=True):
        family["capacity"] = capacities
    for number, machine in enumerate(machines):
        machine["stops"] = stops_of(problem, number).tolist()
    times, horizon = times_alone(problem, problem.jobs).tolist(), last_ends(problem).max()
    if plain := plain_of(problem):
        horizon = max(latest_starts(plain).max(), hint.start.max()) + plain.duration.max()
    return {
        "jobs": rows(problem.jobs),
        "chains": rows(problem.chains),
        "families": families,
        "machines": machines,
        "times": [[None if time == NEVER else time for time in own] for own in times],
        "setups": problem.setups.tolist(),
        "prices": {name: int(price) for name, price in problem.prices._asdict().items()},
        "horizon": int(horizon),
        "hint": np.column_stack(hint).tolist(),
    }


def cpsat_run(instance: furnaceopt.Instance, arguments: argparse.Namespace) -> Run:
    """CP-SAT from a quick search's plan. Neither that nor starting its process is counted."""
    grid, first = Grid(instance), furnaceopt.solve(instance, "search", iterations=100_000)
    request = described(grid.problem, grid.plan(first.schedule))
    request |= {"model": arguments.model, "seconds": arguments.seconds, "threads": THREADS}
    command = [arguments.python, Path(__file__).with_name("cpsat.py")]
    answer = json.loads(subprocess.check_output(command, input=json.dumps(request), text=True))
    note(f"CP-SAT starts from a cost of {first.objective}")
    cost, bound = first.objective, float(grid.cost(answer["bound"]))
    if answer["plan"]:
        verdict = furnaceopt.check(
            instance, grid.schedule(Plan(*ints(np.transpose(answer["plan"]))))
        )
        assert verdict.feasible
        cost = min(cost, verdict.objective)
    return Run(min(answer["seconds"], arguments.seconds), cost, bound)


def plot(runs: dict[str, dict[str, list[Run]]], limit: float, path: Path) -> None:
    """How many instances each solver has proved after so many seconds."""
    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, (group, solvers) in zip(
        figure.subplots(1, len(runs), sharey=True, squeeze=False).flat, runs.items(), strict=True
    ):
        for solver, own in solvers.items():
            times = sorted(run.seconds for run in own if run.proved)
            counts = [0, *range(1, len(times) + 1), len(times)]
            style = "--" if solver == "CP-SAT" else "-"
            axes.step([0.003, *times, limit], counts, style, where="post", label=solver)
        axes.set(xscale="log", xlabel="Seconds", title=group, xlim=(0.003, limit))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Instances proved")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(
        path, metadata={"Date": None, "Creator": None} if path.suffix == ".svg" else None
    )


def summary(own: list[Run], pace: list[Run]) -> str:
    """A solver's figures. The median ratio is over the instances that it or the `pace` proves."""
    seconds, paced = (sum(run.seconds for run in runs) for runs in (own, pace))
    gap = np.mean([(run.cost - run.bound) / max(run.cost, 1) for run in own])
    cost = np.mean([max(a.cost, 1) / max(b.cost, 1) for a, b in zip(own, pace, strict=True)])
    ratios = [a.seconds / b.seconds for a, b in zip(own, pace, strict=True) if a.proved or b.proved]
    median = f", {np.median(ratios):.0f} in the median" if ratios else ""
    return (
        f"{sum(run.proved for run in own)} of {len(own)} proved, {seconds:.2f} s in all, "
        f"{seconds / paced:.1f} times{median}, mean final gap {gap:.2%}, mean cost {cost:.3f} times"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that has a folder for each set")
    parser.add_argument("set", choices=SETS)
    parser.add_argument("--jobs", type=int, nargs="+", help="the sizes to run, each apart")
    parser.add_argument("--methods", nargs="*", default=["exact"], help="the first sets the pace")
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--every", type=int, default=1, help="take one instance in so many")
    parser.add_argument("--prefix", default="", help="only the names that start so")
    parser.add_argument("--model", choices=("time", "leaders"), default="time", help="for CP-SAT")
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has OR-Tools")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    warm_up()
    furnaceopt.solve(furnaceopt.generate(), "mip")  # This starts the HiGHS process.
    groups = [f"{jobs} jobs" for jobs in arguments.jobs or ()] or [arguments.set]
    runs: dict[str, dict[str, list[Run]]] = {group: defaultdict(list) for group in groups}
    cases = list(SETS[arguments.set](arguments.data))
    cases = [c for c in cases if c.instance.name.startswith(arguments.prefix)][:: arguments.every]
    for case in cases:
        group = f"{len(case.instance.jobs)} jobs" if arguments.jobs else arguments.set
        if (solvers := runs.get(group)) is not None:
            found = {m: own_run(case.instance, m, arguments.seconds) for m in arguments.methods}
            found["CP-SAT"] = cpsat_run(case.instance, arguments)
            note(f"{case.instance.name} {found}")
            for solver, run in found.items():
                assert run.bound <= min(case.best, *(other.cost for other in found.values()))
                assert run.cost >= case.best or not case.optimal, (case.instance.name, solver)
                solvers[solver].append(run)
    for group, solvers in runs.items():
        for solver, own in solvers.items():
            print(f"{group}, {solver}: {summary(own, next(iter(solvers.values())))}")
    if arguments.plot:
        plot(runs, arguments.seconds, arguments.plot)


if __name__ == "__main__":
    main()
