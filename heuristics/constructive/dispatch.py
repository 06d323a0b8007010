"""Building a plan one batch at a time: what the GHM and BATC have in common."""

from typing import NamedTuple

import numpy as np

from furnaceopt.core.jit import inline, step, view
from furnaceopt.core.problem import Floats, Ints, Plan, Problem, ints
from furnaceopt.core.timing import fit


class Shop(NamedTuple):
    """A plan in the making.

    Family f's unscheduled jobs are `queue[first[f]:first[f] + left[f]]`. Its trial batch is the
    first `size[f]` entries of the same stretch of `trial`. `work` counts the unscheduled jobs
    that each machine may run.
    """

    queue: Ints
    left: Ints
    trial: Ints
    size: Ints
    free: Ints
    work: Ints
    machine: Ints
    start: Ints


def open_shop(problem: Problem, queue: Ints) -> Shop:
    """An empty plan. `queue` lists the jobs by family, in the order that settles ties."""
    left, blank = np.diff(problem.first), np.full_like(queue, -1)
    work = ints(left @ problem.eligible)
    free = problem.available.copy()
    return Shop(queue.copy(), left, blank, 0 * left, free, work, blank.copy(), blank.copy())


def plan_of(shop: Shop) -> Plan:
    """The finished plan."""
    return Plan(shop.machine, shop.start)


@step
def next_machine(shop: Shop) -> int:
    """The machine that is free first among those with work left, or -1."""
    best = -1
    for machine in range(len(shop.free)):
        if shop.work[machine] > 0 and (best < 0 or shop.free[machine] < shop.free[best]):
            best = machine
    return best


@inline
def consider(problem: Problem, shop: Shop, job: int, priority: Floats) -> None:
    """Put a job in its family's trial batch if it outranks one there. Ties keep the earlier."""
    family = problem.family[job]
    base, place = problem.first[family], shop.size[family]
    if place == problem.capacity[family]:
        place -= 1
        if priority[job] <= priority[shop.trial[base + place]]:
            return
    else:
        shop.size[family] += 1
    while place > 0 and priority[shop.trial[base + place - 1]] < priority[job]:
        shop.trial[base + place] = shop.trial[base + place - 1]
        place -= 1
    shop.trial[base + place] = job


@view
def trial_batch(problem: Problem, shop: Shop, family: int) -> Ints:
    """The jobs of a family's trial batch."""
    return shop.trial[problem.first[family] : problem.first[family] + shop.size[family]]


@inline
def trial_start(problem: Problem, shop: Shop, family: int, machine: int) -> int:
    """When a family's trial batch could start on a machine."""
    ready = shop.free[machine]
    for job in trial_batch(problem, shop, family):
        ready = max(ready, problem.release[job])
    return fit(problem, machine, ready, problem.duration[family])


@step
def run_trial(problem: Problem, shop: Shop, family: int, machine: int) -> None:
    """Schedule a trial batch, on another machine if downtime lets it start sooner there."""
    start = trial_start(problem, shop, family, machine)
    for other in range(len(shop.free)):
        if problem.eligible[family, other]:
            shop.work[other] -= shop.size[family]
            sooner = trial_start(problem, shop, family, other)
            if sooner < start:
                machine, start = other, sooner
    shop.free[machine] = start + problem.duration[family]
    for job in trial_batch(problem, shop, family):
        shop.machine[job], shop.start[job] = machine, start
    base = kept = problem.first[family]
    for place in range(base, base + shop.left[family]):
        if shop.machine[shop.queue[place]] < 0:
            shop.queue[kept] = shop.queue[place]
            kept += 1
    shop.left[family] = kept - base
