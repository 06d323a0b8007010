"""Timing and costing the batches of a pool."""

from typing import NamedTuple

import numpy as np

from furnaceopt.core.arrays import Ints, Records
from furnaceopt.core.batch import BATCH, can_run, clear, join, new_links
from furnaceopt.core.jit import kernel, step, widened
from furnaceopt.core.problem import Problem
from furnaceopt.core.timing import run_next
from furnaceopt.models.mip.choice import Offer
from furnaceopt.models.routes.pool import Pool


class Bench(NamedTuple):
    """Room to put one batch together."""

    links: Ints
    spare: Records


def new_bench(problem: Problem) -> Bench:
    """For the batches of a problem."""
    return Bench(new_links(problem), np.zeros(1, BATCH))


@step
def try_batch(
    problem: Problem, pool: Pool, bench: Bench, number: int, place: tuple[int, int, int]
) -> tuple[int, int]:
    """A batch's end and cost on a machine that is free in a state. The cost is -1 if it may not."""
    (machine, free, state), listed, batch = place, pool.batches[number], bench.spare[0]
    clear(problem, batch, listed.family, widened(0))
    for seat in range(listed.first, listed.end):
        join(problem, bench.links, batch, pool.jobs[seat])
    if not can_run(problem, bench.links, batch, machine):
        return 0, -1
    _, end, cost, breach = run_next(problem, bench.links, batch, machine, free, state)
    return end, -1 if breach else cost


def offers_of(problem: Problem, pool: Pool) -> list[Offer]:
    """Each batch on each machine that could run it."""
    ends, costs = _alone(problem, pool, new_bench(problem))
    spans = pool.batches[["first", "end"]].tolist()
    return [
        Offer(pool.jobs[slice(*spans[b])].tolist(), m, int(ends[b, m]), int(costs[b, m]))
        for b, m in np.argwhere(costs >= 0).tolist()
    ]


@kernel
def _alone(problem: Problem, pool: Pool, bench: Bench) -> tuple[Ints, Ints]:
    """No setup leads from state 0."""
    shape = (len(pool.batches), len(problem.machines))
    ends, costs = np.full(shape, -1), np.full(shape, -1)
    for number in range(1, len(pool.batches)):
        for machine, record in enumerate(problem.machines):
            place = (machine, record.available, widened(0))
            ends[number, machine], costs[number, machine] = try_batch(
                problem, pool, bench, number, place
            )
    return ends, costs
