"""When a batch can start and what a job then costs: the logic that all kernels share."""

import numpy as np

from furnaceopt.core.jit import inline, kernel, portable
from furnaceopt.core.problem import Ints, Plan, Problem, ints, job_costs

_FEW_WINDOWS = 8


@inline
def cost_at(problem: Problem, job: int, end: int) -> int:
    """What a job costs if it ends then."""
    return int(problem.weight[job] * max(0, end - problem.due[job]))


@portable
def fit(problem: Problem, machine: int, earliest: int, duration: int) -> int:
    """The first start from `earliest` on at which a batch overlaps no downtime."""
    start, window, last = earliest, problem.down_first[machine], problem.down_first[machine + 1]
    beyond = last
    while beyond - window > _FEW_WINDOWS:
        middle = (window + beyond) // 2
        window, beyond = (
            (middle, beyond) if problem.downtime[middle, 1] <= start else (window, middle)
        )
    while window < last and start + duration > problem.downtime[window, 0]:
        start, window = max(start, problem.downtime[window, 1]), window + 1
    return start


@kernel
def earliest_starts(problem: Problem) -> Ints:
    """When each job could start if it were the only one."""
    starts = np.full(len(problem.family), np.iinfo(np.int64).max)
    for job, family in enumerate(problem.family):
        for machine, opens in enumerate(problem.available):
            if problem.eligible[family, machine]:
                ready = max(opens, problem.release[job])
                start = fit(problem, machine, ready, problem.duration[family])
                starts[job] = min(starts[job], start)
    return starts


def solo_bound(problem: Problem) -> int:
    """The cost if every job had the machines to itself."""
    return int(job_costs(problem, earliest_starts(problem)).sum())


def left_shifted(problem: Problem, plan: Plan, compiled: bool = True) -> Plan:
    """The same batches in the same order, each started as early as it can be.

    Only the order of the plan's starts matters. Unless `compiled`, it waits for no compiler.
    """
    order = ints(np.lexsort((-problem.release, plan.start, plan.machine)))
    starts = np.empty_like(plan.start)
    (_shift_compiled if compiled else _shift)(problem, plan, order, starts)
    return Plan(plan.machine, starts)


def _shift(problem: Problem, plan: Plan, order: Ints, starts: Ints) -> None:
    free = problem.available.copy()
    leader = -1
    for job in order:
        machine = plan.machine[job]
        if leader < 0 or (machine, plan.start[job]) != (plan.machine[leader], plan.start[leader]):
            leader = job  # The order puts the last release of a batch first.
            duration = problem.duration[problem.family[job]]
            starts[job] = fit(problem, machine, max(free[machine], problem.release[job]), duration)
            free[machine] = starts[job] + duration
        starts[job] = starts[leader]


_shift_compiled = kernel(_shift)
