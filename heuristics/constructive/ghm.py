"""The paper's greedy heuristic method."""

from collections.abc import Iterator

import numpy as np

from furnaceopt.core.grid import Grid
from furnaceopt.core.incumbent import Deadline
from furnaceopt.core.jit import kernel, step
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
from furnaceopt.heuristics.constructive.indices import Rule, jobs_of, random_rule

RANDOM_RUNS = 100
_NEVER = np.iinfo(np.int64).max


def greedy_plans(grid: Grid, rules: list[Rule], deadline: Deadline) -> Iterator[Plan]:
    """The GHM's plan for each rule, for as long as the deadline allows."""
    problem, jobs, time_step = grid.problem, jobs_of(grid), float(grid.time_step)
    queue = ints(np.lexsort((grid.order, problem.due, problem.family)))
    for rule in rules:
        shop = open_shop(problem, queue)
        jobs = jobs._replace(machine=shop.machine)
        now = int(problem.available[shop.work > 0].min()) if len(queue) else -1
        while now >= 0:
            if deadline.passed:
                return
            now = _run_next_batch(problem, shop, rule(jobs, now * time_step))
        yield plan_of(shop)


def random_rules(seed: int) -> list[Rule]:
    """The runs of the paper's random method."""
    return [random_rule(np.random.default_rng(seed))] * RANDOM_RUNS


@kernel
def _run_next_batch(problem: Problem, shop: Shop, priority: Floats) -> int:
    """Schedule one batch, and return the time of the next decision, or -1 after the last."""
    machine = next_machine(shop)
    for family, left in enumerate(shop.left):
        shop.size[family] = 0
        if problem.eligible[family, machine]:
            for place in range(problem.first[family], problem.first[family] + left):
                consider(problem, shop, shop.queue[place], priority)
    run_trial(problem, shop, _chosen_family(problem, shop, machine), machine)
    machine = next_machine(shop)
    return shop.free[machine] if machine >= 0 else -1


@step
def _chosen_family(problem: Problem, shop: Shop, machine: int) -> int:
    """The trial batch that ends before all others start, or else the most tardy one."""
    earliest, first_start, second_start = -1, _NEVER, _NEVER
    most_tardy, highest_cost = -1, -1
    for family, size in enumerate(shop.size):
        if size == 0:
            continue
        start, cost = trial_start(problem, shop, family, machine), 0
        for job in trial_batch(problem, shop, family):
            cost += problem.weight[job] * max(
                0, start + problem.duration[family] - problem.due[job]
            )
        if cost > highest_cost:
            most_tardy, highest_cost = family, cost
        if start < first_start:
            earliest, first_start, second_start = family, start, first_start
        else:
            second_start = min(second_start, start)
    return earliest if first_start + problem.duration[earliest] < second_start else most_tardy
