"""A plan that needs no compiled code, so that a solve stopped at once still has one."""

import numpy as np

from furnaceopt.core.problem import Plan, Problem, downtime_of


def first_come_plan(problem: Problem) -> Plan:
    """Fill batches in order of release, and run each on the machine that is free first."""
    plan = Plan(np.zeros_like(problem.family), np.zeros_like(problem.family))
    batches = []
    for family, capacity in enumerate(problem.capacity.tolist()):
        begin, end = problem.first[family : family + 2].tolist()
        for low in range(begin, end, capacity):
            high = min(low + capacity, end)
            batches.append((int(problem.release[high - 1]), family, low, high))
    free = problem.available.copy()
    machines = [np.flatnonzero(row) for row in problem.eligible]
    # Time only moves forward, so each window is passed once.
    ahead = [downtime_of(problem, machine).tolist()[::-1] for machine in range(len(free))]
    for ready, family, low, high in sorted(batches):
        machine = machines[family][free[machines[family]].argmin()]
        start, duration = max(ready, free[machine]), problem.duration[family]
        while ahead[machine] and start + duration > ahead[machine][-1][0]:
            start = max(start, ahead[machine].pop()[1])
        plan.machine[low:high], plan.start[low:high] = machine, start
        free[machine] = start + duration
    return plan
