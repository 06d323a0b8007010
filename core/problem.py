"""The integer arrays that solvers work on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]


class Problem(NamedTuple):
    """An instance in whole steps of time and weight.

    Jobs are sorted by family and then by release, so family f owns `first[f]:first[f + 1]`.
    Every family has a job. Machine m's downtime is the rows `down_first[m]:down_first[m + 1]`
    of `downtime`, in order of time.
    """

    family: Ints
    release: Ints
    due: Ints
    weight: Ints
    first: Ints
    duration: Ints
    capacity: Ints
    eligible: Bools
    available: Ints
    down_first: Ints
    downtime: Ints


class Plan(NamedTuple):
    """Each job's machine and start. Jobs that share both form a batch."""

    machine: Ints
    start: Ints


def ints(values: ArrayLike) -> Ints:
    """A fresh array of the one layout that the kernels are compiled for."""
    return np.array(values, dtype=np.int64, order="C")


def assemble(
    jobs: Ints,
    duration: Ints,
    capacity: Ints,
    eligible: Bools,
    available: Ints,
    downtime: Sequence[Ints],
) -> Problem:
    """Build a problem from sorted rows of (family, release, due, weight).

    Families without jobs are left out, and the rest are renumbered.
    """
    used, family, sizes = np.unique(jobs[:, 0], return_inverse=True, return_counts=True)
    return Problem(
        family=ints(family),
        release=ints(jobs[:, 1]),
        due=ints(jobs[:, 2]),
        weight=ints(jobs[:, 3]),
        first=ints([0, *np.cumsum(sizes)]),
        duration=ints(duration[used]),
        capacity=ints(np.minimum(capacity[used], sizes)),
        eligible=np.ascontiguousarray(eligible[used]),
        available=ints(available),
        down_first=ints([0, *np.cumsum([len(windows) for windows in downtime])]),
        downtime=ints(np.concatenate([windows.reshape(-1, 2) for windows in downtime])),
    )


def job_rows(problem: Problem) -> Ints:
    """The jobs as `assemble` takes them."""
    return np.column_stack((problem.family, problem.release, problem.due, problem.weight))


def restricted(problem: Problem, jobs: Ints, machines: Ints) -> Problem:
    """The problem of some jobs, given in order, on some machines."""
    rows = job_rows(problem)[jobs]
    eligible, available = problem.eligible[:, machines], problem.available[machines]
    downtime = [downtime_of(problem, machine) for machine in machines]
    return assemble(rows, problem.duration, problem.capacity, eligible, available, downtime)


def downtime_of(problem: Problem, machine: int) -> Ints:
    """A machine's (start, end) rows."""
    return problem.downtime[problem.down_first[machine] : problem.down_first[machine + 1]]


def job_costs(problem: Problem, start: Ints | int) -> Ints:
    """What each job costs if it starts then."""
    late = start + problem.duration[problem.family] - problem.due
    return problem.weight * np.maximum(late, 0)


def cost_of(problem: Problem, plan: Plan) -> int:
    """The total weighted tardiness."""
    return int(job_costs(problem, plan.start).sum())


def batches_of(plan: Plan) -> list[Ints]:
    """The jobs of each batch, by machine and then by start."""
    order = np.lexsort((plan.start, plan.machine))
    changes = (np.diff(plan.machine[order]) != 0) | (np.diff(plan.start[order]) != 0)
    return np.split(order, np.flatnonzero(changes) + 1) if len(order) else []


def sequence_start(problem: Problem) -> int | None:
    """When work begins, if the problem is only an order of jobs; else None.

    It is one if a single machine without downtime runs them one at a time, all ready together.
    """
    begin = int(max(problem.available[0], problem.release.min()))
    simple = len(problem.available) == 1 and not len(problem.downtime)
    if simple and problem.capacity.max() == 1 and problem.release.max() <= begin:
        return begin
    return None


def machine_classes(problem: Problem) -> Ints:
    """For each machine, the first one with the same families and downtime.

    Machines of one class differ at most in when they are first free.
    """
    first: dict[tuple[bytes, bytes], int] = {}
    traits = (
        (eligible.tobytes(), downtime_of(problem, machine).tobytes())
        for machine, eligible in enumerate(problem.eligible.T)
    )
    return ints([first.setdefault(trait, machine) for machine, trait in enumerate(traits)])
