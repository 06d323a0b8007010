"""From chosen slots to a plan: the optimal assignment of jobs, and of slots to machines."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from furnaceopt.instances.problem import Ints, Plan, Problem, machine_classes


def plan_from_slots(problem: Problem, slots: Ints) -> Plan | None:
    """The cheapest plan on rows of (machine class, family, start), or None if jobs do not fit."""
    slots = slots[np.argsort(slots[:, 2], kind="stable")]
    plan = Plan(np.empty_like(problem.family), np.empty_like(problem.family))
    slot_of = np.empty_like(problem.family)
    for family, capacity in enumerate(problem.capacity):
        jobs = slice(problem.first[family], problem.first[family + 1])
        places = np.repeat(np.flatnonzero(slots[:, 1] == family), capacity)
        starts, releases = slots[places, 2], problem.release[jobs]
        if len(starts) < len(releases) or (starts[-len(releases) :] < releases).any():
            return None
        late = starts + problem.duration[family] - problem.due[jobs, None]
        costs = problem.weight[jobs, None] * np.maximum(late, 0)
        allowed = starts >= releases[:, None]
        slot_of[jobs] = places[linear_sum_assignment(np.where(allowed, costs, np.inf))[1]]
    plan.machine[:], plan.start[:] = (
        spread_over_machines(problem, slots)[slot_of],
        slots[slot_of, 2],
    )
    return plan


def spread_over_machines(problem: Problem, slots: Ints) -> Ints:
    """In order of start, each slot goes to the machine of its class that is free first."""
    machines = slots[:, 0].copy()
    if len(problem.available) > 1:
        classes, free = machine_classes(problem), problem.available.copy()
        for row, (kind, family, start) in enumerate(slots.tolist()):
            alike = np.flatnonzero(classes == kind)
            machines[row] = alike[free[alike].argmin()]
            free[machines[row]] = start + problem.duration[family]
    return machines
