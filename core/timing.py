"""The one timing and costing of a sequence of batches on a machine."""

from typing import NamedTuple

import numpy as np

from furnaceopt.core.arrays import Ints, Record, Records, ints
from furnaceopt.core.batch import (
    BATCH,
    clear,
    cost_of_jobs,
    cost_of_maxima,
    duration_on,
    excess,
    greatest_importance,
    has_maxima,
    job_cost,
    join,
    new_links,
    overstay_of,
    time_alone,
)
from furnaceopt.core.jit import OnDemand, kernel, portable, widened
from furnaceopt.core.problem import NEVER, Plan, Problem, Stopping

# So few stops are quicker to pass one by one than by bisection.
_FEW_STOPS = 8


class Timed(NamedTuple):
    """A plan, its cost, and by how much it breaks hard rules: 0 if it is valid."""

    plan: Plan
    cost: int
    breach: int


@portable
def fit(problem: Stopping, machine: int, earliest: int, duration: int) -> int:
    """The first time from `earliest` on at which a machine has so long without a stop."""
    first, last = problem.stop_first[machine], problem.stop_first[machine + 1]
    return _clear_of(problem.stops, first, last, earliest, duration)


@portable
def _clear_of(stops: Ints, stop: int, last: int, start: int, duration: int) -> int:
    """The first time from `start` on that has so long without one of the rows `stop:last`."""
    beyond = last
    while beyond - stop > _FEW_STOPS:
        middle = (stop + beyond) // 2
        stop, beyond = (middle, beyond) if stops[middle, 1] <= start else (stop, middle)
    while stop < last and start + duration > stops[stop, 0]:
        start, stop = max(start, stops[stop, 1]), stop + 1
    return start


@portable
def start_after(
    problem: Problem, machine: int, free: int, setup: int, ready: int, duration: int
) -> int:
    """When a batch starts. Its setup may precede its jobs' release, but no stop may part them."""
    begin, record = max(free, ready - setup), problem.machines[machine]
    while True:
        fitted = fit(problem, machine, begin, setup + duration)
        if record["first_gap"] == record["end_gap"]:
            return fitted + setup
        begin = _clear_of(problem.gaps, record["first_gap"], record["end_gap"], fitted, setup)
        if begin == fitted:
            return begin + setup


@portable
def past_closing(problem: Problem, machine: int, start: int, end: int) -> int:
    """By how long a batch is too late for its machine, which then never runs again."""
    record = problem.machines[machine]
    return int(max(0, end - record["closes"], start - record["last_start"]))


@portable
def time_next(
    problem: Problem, batch: Record, machine: int, free: int, state: int
) -> tuple[int, int, int]:
    """The start, end and time warp of a batch on a machine that is free in a state."""
    setup, warp = problem.setups[state, batch["state"]]["time"], 0
    duration = duration_on(problem, batch, machine)
    start = start_after(problem, machine, free, setup, batch["ready"], duration)
    if problem.prices.time_warp:
        earliest = max(free + setup, batch["ready"])
        start, warp = _warped(problem, batch, machine, (earliest, start), setup, duration)
    return start, start + duration, warp


@portable
def run_next(
    problem: Problem, links: Ints, batch: Record, machine: int, free: int, state: int
) -> tuple[int, int, int, int]:
    """The start, end, cost and breach of such a batch. The cost leaves out the maxima."""
    prices, setup = problem.prices, problem.setups[state, batch["state"]]
    start, end, warp = time_next(problem, batch, machine, free, state)
    duration, overstay = end - start, overstay_of(problem, links, batch, start)
    shortfall = excess(problem.families[batch["family"]]["min_load"], batch["load"])
    cost = cost_of_jobs(problem, links, batch, end) + setup["cost"]
    cost += prices.batch + prices.batch_time * duration
    cost += prices.overstay * overstay + prices.short_load * shortfall
    breach = prices.overstay_breach * overstay + prices.short_load_breach * shortfall
    breach += warp + past_closing(problem, machine, start, end)
    if breach and prices.time_warp:
        breach *= greatest_importance(problem, links, batch)
    return start, end, cost, breach


@portable
def _warped(
    problem: Problem,
    batch: Record,
    machine: int,
    starts: tuple[int, int],
    setup: int,
    duration: int,
) -> tuple[int, int]:
    """A batch's start under time warp, and its breach. `starts` ignore and respect the stops.

    A batch that would miss a hard limit travels back to the last start that keeps it, and pays for
    the distance. So a delay breaks one batch and not all that follow. A valid plan never warps.
    """
    (earliest, start), prices, record = starts, problem.prices, problem.machines[machine]
    limit = min(record["closes"] - duration, record["last_start"])
    limit = min(limit, batch["latest"]) if prices.overstay_breach else limit
    if start <= limit:
        return start, 0
    first, last = problem.stop_first[machine], problem.stop_first[machine + 1]
    begin, fitted = limit - setup, NEVER
    while begin < fitted:
        fitted = _back_from(problem.stops, first, last, begin, setup + duration)
        begin = _back_from(problem.gaps, record["first_gap"], record["end_gap"], fitted, setup)
    return begin + setup, prices.warping + prices.time_warp * (earliest - begin - setup)


@portable
def _back_from(stops: Ints, first: int, stop: int, start: int, duration: int) -> int:
    """The last time up to `start` that has so long without one of the rows `first:stop`."""
    while stop > first and start < stops[stop - 1, 1]:
        start, stop = min(start, stops[stop - 1, 0] - duration), stop - 1
    return start


def left_shifted(problem: Problem, plan: Plan) -> Timed:
    """The same batches in the same order, each started as early as it can be.

    Only the order of the plan's starts matters. A small plan never waits for the compiler.
    """
    starts, order = np.empty_like(plan.start), ints(np.lexsort((plan.start, plan.machine)))
    follow = _FOLLOW.for_work(len(order))
    cost, breach = follow(problem, plan, order, new_links(problem), np.zeros(1, BATCH), starts)
    return Timed(Plan(plan.machine, starts), int(cost), int(breach))


def _follow(
    problem: Problem, plan: Plan, order: Ints, links: Ints, spare: Records, starts: Ints
) -> tuple[int, int]:
    batch, machine = spare[0], -1
    cost = breach = place = free = state = last = lateness = 0
    while place < len(order):
        leader, begin = order[place], place
        if plan.machine[leader] != machine:
            machine = plan.machine[leader]
            free, state = problem.machines[machine]["available"], problem.machines[machine]["state"]
        clear(problem, batch, problem.jobs[leader]["family"], widened(0))
        while place < len(order) and _are_together(plan, leader, order[place]):
            join(problem, links, batch, order[place])
            place += 1
        start, free, own_cost, own_breach = run_next(problem, links, batch, machine, free, state)
        cost, breach, state = cost + own_cost, breach + own_breach, batch["state"]
        last, lateness = max(last, free), max(lateness, free - batch["target"])
        for job in order[begin:place]:
            starts[job] = start
    return cost + cost_of_maxima(problem, last, lateness), breach


_FOLLOW = OnDemand(_follow)


@portable
def _are_together(plan: Plan, one: int, other: int) -> bool:
    return bool(plan.start[one] == plan.start[other] and plan.machine[one] == plan.machine[other])


def solo_costs(problem: Problem) -> Ints:
    """The least that each job can cost, with no setup and no other job in its way.

    It is NEVER for a job that even then breaks a hard rule.
    """
    return _run_alone(problem, False)[0]


def earliest_ends(problem: Problem) -> Ints:
    """The same for each job's end."""
    return _run_alone(problem, True)[1]


@kernel
def _run_alone(problem: Problem, needs_ends: bool) -> tuple[Ints, Ints]:
    """Each job's least cost and, if it `needs_ends`, its earliest end."""
    costs, prices = np.full(len(problem.jobs), NEVER), problem.prices
    ends = costs.copy()
    for number, job in enumerate(problem.jobs):
        for machine, record in enumerate(problem.machines):
            time = time_alone(problem, job, machine)
            if time < NEVER:
                start = start_after(problem, machine, record.available, 0, job.release, time)
                overstay = excess(start, job.latest)
                too_late = past_closing(problem, machine, start, start + time)
                if too_late + overstay * prices.overstay_breach == 0:
                    cost = job_cost(job, start + time) + prices.overstay * overstay
                    costs[number] = min(costs[number], cost)
                    ends[number] = min(ends[number], start + time)
                    if cost == 0 and not needs_ends:
                        break
    return costs, ends


def solo_bound(problem: Problem) -> int:
    """The cost if every job had the machines to itself; NEVER if that shows there is no plan."""
    costs, ends = _run_alone(problem, bool(has_maxima(problem)))
    if (costs == NEVER).any():
        return NEVER
    last, lateness = ends.max(initial=0), (ends - problem.jobs["target"]).max(initial=0)
    return int(costs.sum()) + int(cost_of_maxima(problem, int(last), int(lateness)))
