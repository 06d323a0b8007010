"""A plan that needs no compiled code, so that a solve stopped at once still has one."""

import numpy as np

from furnaceopt.core.arrays import ints
from furnaceopt.core.problem import NEVER, Plan, Problem, job_kinds, times_alone
from furnaceopt.core.timing import start_after


def first_come_plan(problem: Problem) -> Plan:
    """Fill batches with like jobs in order of release. Each runs on the machine first free."""
    examples, kind = job_kinds(problem)
    times, order = times_alone(problem, examples), np.argsort(kind, kind="stable")
    room = np.where(times < NEVER, problem.runs["capacity"][examples["family"]], NEVER).min(axis=1)
    releases, bounds = problem.jobs["release"][order].tolist(), np.r_[0, np.bincount(kind).cumsum()]
    batches = []
    for number, places in enumerate((room // examples["size"]).tolist()):
        begin, end = bounds[number : number + 2].tolist()
        for low in range(begin, end, places):
            high = min(low + places, end)
            batches.append((releases[high - 1], number, low, high))
    plan = Plan(np.zeros(len(order), np.int64), np.zeros(len(order), np.int64))
    free, state = ints(problem.machines["available"]), ints(problem.machines["state"])
    machines = [np.flatnonzero(row < NEVER) for row in times]
    states = problem.families["state"][examples["family"]]
    for ready, number, low, high in sorted(batches):
        machine = machines[number][free[machines[number]].argmin()]
        setup, time = problem.setups[state[machine], states[number]]["time"], times[number, machine]
        start = start_after(problem, machine, free[machine], setup, ready, time)
        plan.machine[order[low:high]], plan.start[order[low:high]] = machine, start
        free[machine], state[machine] = start + time, states[number]
    return plan
