"""When a batch can start: the one piece of scheduling logic that all solvers share."""

import numpy as np

from furnaceopt.instances.jit import inline, kernel
from furnaceopt.instances.problem import Ints, Plan, Problem, ints


@inline
def fit(problem: Problem, machine: int, earliest: int, duration: int) -> int:
    """The first start from `earliest` on at which a batch overlaps no downtime."""
    start = earliest
    for window in range(problem.down_first[machine], problem.down_first[machine + 1]):
        if start + duration <= problem.downtime[window, 0]:
            break
        start = max(start, problem.downtime[window, 1])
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


def left_shifted(problem: Problem, plan: Plan) -> Plan:
    """The same batches in the same order, each started as early as it can be."""
    order = ints(np.lexsort((-problem.release, plan.start, plan.machine)))
    return Plan(plan.machine, _shifted_starts(problem, plan, order))


@kernel
def _shifted_starts(problem: Problem, plan: Plan, order: Ints) -> Ints:
    starts = np.empty_like(plan.start)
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
    return starts
