"""The published sets: each instance, its best known cost, and our time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from common import rows_of

import furnaceopt

ORLIB_COSTS = {"wt40.txt": "wtopt40.txt", "wt50.txt": "wtopt50.txt", "wt100.txt": "wtbest100b.txt"}


class Case(NamedTuple):
    """`optimal` says that the published cost is proved, and `bound` is a published one."""

    instance: furnaceopt.Instance
    best: float
    seconds: float
    optimal: bool
    bound: float = -math.inf


def _listed(
    folder: Path, table: str, suffix: str
) -> Iterator[tuple[furnaceopt.Instance, dict[str, str]]]:
    for row in rows_of(folder / table):
        if (path := folder / f"{row['name']}{suffix}").exists():
            yield furnaceopt.read(path), row


def oven(data: Path) -> Iterator[Case]:
    """Against the best of four published methods."""
    for instance, row in _listed(data / "oven", "published.csv", ".dzn"):
        yield Case(instance, int(row["best"]), max(0.5, 0.02 * len(instance.jobs)), False)


def sizes(data: Path) -> Iterator[Case]:
    """Against the best run of an iterated local search."""
    for instance, row in _listed(data / "sizes", "published.csv", ".dat"):
        proved = float(row["lower_bound"]) > int(row["best"]) - 1
        yield Case(instance, int(row["best"]), 0.1 * len(instance.jobs), proved)


def lateness(data: Path) -> Iterator[Case]:
    """Against the best published maximum lateness, from a MIP that had an hour."""
    for instance, row in _listed(data / "lateness", "published.csv", ".txt"):
        best, bound = int(row["best"]), int(row["lower_bound"])
        yield Case(instance, best, 30, best == bound, bound)


def setups(data: Path) -> Iterator[Case]:
    """Against the optima."""
    for instance, row in _listed(data / "setups", "published.csv", ".instance"):
        yield Case(instance, int(row["optimum"]), 5, True)


def orlib(folder: Path, name: str) -> list[tuple[furnaceopt.Instance, int]]:
    """The instances of one OR-Library file, each with its published cost."""
    costs = map(int, (folder / ORLIB_COSTS[name]).read_text().split())
    return [(furnaceopt.read(folder / name, instance=k), cost) for k, cost in enumerate(costs, 1)]


def parallel(data: Path) -> Iterator[Case]:
    """OR-Library instances on m identical machines, with each due date divided by m."""
    for row in rows_of(data / "orlib" / "parallel.csv"):
        one = furnaceopt.read(
            data / "orlib" / f"wt{row['jobs']}.txt", instance=int(row["instance"])
        )
        count = int(row["machines"])
        instance = replace(
            one,
            jobs=[replace(job, due=job.due // count) for job in one.jobs],
            machines=[furnaceopt.Machine(f"M{m + 1}") for m in range(count)],
            name=f"{one.name}-m{count}",
        )
        yield Case(instance, int(row["best"]), 0.05 * len(one.jobs), row["proved"] == "1")


def fab_days(data: Path) -> Iterator[Case]:
    """Against a plain annealer's best of several runs."""
    for instance, row in _listed(data / "fab-days", "reference.csv", ".json"):
        yield Case(instance, int(row["cost"]), 30, False)


def steps(data: Path) -> Iterator[Case]:
    """Against the best published cost of the complex job shops."""
    for instance, row in _listed(data / "steps", "published.csv", ".cjs.input"):
        yield Case(instance, int(row["best"]), 60, False)


def chiang(data: Path) -> Iterator[Case]:
    """Against the best run of PILS."""
    for instance, row in _listed(data / "chiang", "published.csv", ".txt"):
        yield Case(instance, float(row["pils_best"]), 0.01 * len(instance.jobs), False)


def paper_design(data: Path) -> Iterator[Case]:
    """Against the optima."""
    for instance, row in _listed(data / "paper-design", "expected.csv", ".json"):
        yield Case(instance, int(row["optimum"]), 1, True)


SETS: dict[str, Callable[[Path], Iterator[Case]]] = {
    each.__name__.replace("_", "-"): each
    for each in (oven, sizes, lateness, setups, parallel, fab_days, steps, chiang, paper_design)
}
