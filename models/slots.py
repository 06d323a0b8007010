"""From chosen slots to a plan: the optimal assignment of jobs, and of slots to machines."""

from collections.abc import Callable
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

import numpy as np
import scipy

from furnaceopt.core.arrays import Floats, Ints
from furnaceopt.core.plain import Plain, machine_classes
from furnaceopt.core.problem import Plan


def _assignment_solver() -> Callable[[Floats], tuple[Ints, Ints]]:
    """SciPy's solver, if possible without the rest of `scipy.optimize`, which is slow to import."""
    folder = Path(scipy.__file__).with_name("optimize")
    if (spec := PathFinder.find_spec("_lsap", [str(folder)])) and spec.loader:
        spec.loader.exec_module(module := module_from_spec(spec))
    else:
        module = import_module("scipy.optimize")
    solver: Callable[[Floats], tuple[Ints, Ints]] = module.linear_sum_assignment
    return solver


linear_sum_assignment = _assignment_solver()


def plan_from_slots(problem: Plain, slots: Ints) -> Plan | None:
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


def spread_over_machines(problem: Plain, slots: Ints) -> Ints:
    """In order of start, each slot goes to the machine of its class that is free first."""
    machines = slots[:, 0].copy()
    if len(problem.available) > 1:
        classes, free = machine_classes(problem), problem.available.copy()
        for row, (kind, family, start) in enumerate(slots.tolist()):
            alike = np.flatnonzero(classes == kind)
            machines[row] = alike[free[alike].argmin()]
            free[machines[row]] = start + problem.duration[family]
    return machines
