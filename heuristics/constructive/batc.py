"""Batched apparent tardiness cost with a look-ahead window: the field's usual baseline."""

import math
from collections.abc import Iterator

import numpy as np

from furnaceopt.core.incumbent import Deadline
from furnaceopt.core.jit import inline, kernel, step
from furnaceopt.core.problem import Floats, Plan, Problem, ints
from furnaceopt.heuristics.constructive.dispatch import (
    Shop,
    consider,
    next_machine,
    open_shop,
    plan_of,
    run_trial,
    trial_batch,
    trial_start,
)

# The index is sensitive to both, so every pair is tried. Both are in mean processing times.
LOOK_AHEADS = (2.0, 1.0, 0.5, 3.0, 5.0)
WINDOWS = (0.25, 0.0, 0.5, 1.0)
_BATCHES_PER_CALL = 200


def batc_plans(problem: Problem, deadline: Deadline) -> Iterator[Plan]:
    """A plan for each look-ahead and window, for as long as the deadline allows."""
    if not len(problem.family):
        return
    mean = float(problem.duration[problem.family].mean())
    queue = ints(np.lexsort((problem.due, problem.release, problem.family)))
    log_weight = np.log(np.maximum(problem.weight, 1e-9))
    for look_ahead in LOOK_AHEADS:
        for window in WINDOWS:
            shop = open_shop(problem, queue)
            while not _dispatch(problem, shop, log_weight, look_ahead * mean, int(window * mean)):
                if deadline.passed:
                    return
            yield plan_of(shop)
            if deadline.passed:
                return


@kernel
def _dispatch(problem: Problem, shop: Shop, log_weight: Floats, scale: float, window: int) -> bool:
    """Schedule some more batches, and say whether the plan is complete."""
    priority = np.empty_like(log_weight)
    for _ in range(_BATCHES_PER_CALL):
        machine = next_machine(shop)
        if machine < 0:
            return True
        now = max(shop.free[machine], _first_arrival(problem, shop, machine))
        best, best_index = -1, -math.inf
        for family, left in enumerate(shop.left):
            shop.size[family] = 0
            if not problem.eligible[family, machine]:
                continue
            for job in shop.queue[problem.first[family] : problem.first[family] + left]:
                if problem.release[job] > now + window:
                    break
                slack = _slack(problem, job, now, max(now, problem.release[job]))
                priority[job] = log_weight[job] - slack / scale
                consider(problem, shop, job, priority)
            if shop.size[family] > 0:
                index = _log_batch_index(problem, shop, family, machine, now, log_weight, scale)
                if best < 0 or index > best_index:
                    best, best_index = family, index
        run_trial(problem, shop, best, machine)
    return False


@inline
def _slack(problem: Problem, job: int, now: int, start: int) -> int:
    """A job's slack, plus the wait for its batch, so that waiting lowers the index."""
    slack: int = problem.due[job] - problem.duration[problem.family[job]] - now
    return max(0, slack) + start - now


@step
def _first_arrival(problem: Problem, shop: Shop, machine: int) -> int:
    arrival = np.iinfo(np.int64).max
    for family, left in enumerate(shop.left):
        if left > 0 and problem.eligible[family, machine]:
            arrival = min(arrival, problem.release[shop.queue[problem.first[family]]])
    return arrival


@step
def _log_batch_index(
    problem: Problem,
    shop: Shop,
    family: int,
    machine: int,
    now: int,
    log_weight: Floats,
    scale: float,
) -> float:
    """The sum of the jobs' ATC indices, times how full the batch is."""
    start, total = trial_start(problem, shop, family, machine), -math.inf
    for job in trial_batch(problem, shop, family):
        total = np.logaddexp(total, log_weight[job] - _slack(problem, job, now, start) / scale)
    return total + math.log(shop.size[family] / problem.capacity[family] / problem.duration[family])
