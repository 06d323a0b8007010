"""When a batch can start and what a job then costs: the logic that all kernels share."""

import numpy as np

from furnaceopt.instances.jit import inline, kernel
from furnaceopt.instances.problem import Ints, Plan, Problem, ints, job_costs


@inline
def cost_at(problem: Problem, job: int, end: int) -> int:
    """What a job costs if it ends then."""
    return int(problem.weight[job] * max(0, end - problem.due[job]))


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


def solo_bound(problem: Problem) -> int:
    """The cost if every job had the machines to itself."""
    return int(job_costs(problem, earliest_starts(problem)).sum())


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
