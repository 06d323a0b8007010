"""Among plans of equal cost, one in which the jobs wait less."""

import time

import numpy as np

from furnaceopt.core.arrays import Ints
from furnaceopt.core.fitting import least_times
from furnaceopt.core.incumbent import Deadline, Incumbent
from furnaceopt.core.problem import Plan, Problem, twins
from furnaceopt.heuristics.search.batches.walk import Walk, menu_for

# For a first descent, which also measures the speed, and for a full annealing if there is time.
_FIRST_MOVES_PER_JOB, MOVES_PER_JOB = 60, 3000
# Temperatures, as shares of what it adds to the waiting to put one job off by its own length.
_HOT, _COLD = 0.3, 0.004


def indifferent_jobs(problem: Problem, plan: Plan) -> Ints:
    """The jobs that would gain nothing from an earlier start, or nothing from a little."""
    jobs = problem.jobs
    if len(problem.chains):  # The search on the graph shortens their waiting as it goes.
        return np.zeros(0, np.int64)
    is_late = plan.start + least_times(problem) > jobs["due"]
    return np.flatnonzero(
        (jobs["importance"] > 0) & (jobs["holding"] + jobs["weight"] * is_late == 0)
    )


def shorten_waiting(incumbent: Incumbent, seed: int, deadline: Deadline, moves: int | None) -> None:
    """Try so many moves, or else as many as pay and fit before the deadline."""
    problem, jobs = incumbent.problem, len(indifferent_jobs(incumbent.problem, incumbent.plan))
    if incumbent.best.breach or not jobs:
        return
    stake = float((problem.jobs["importance"] * least_times(problem)).mean())
    walk, began = Walk(_with_waiting(problem), twins(problem)), time.monotonic()
    walk.begin(incumbent.plan, 1e18, np.random.default_rng(seed))
    first = _FIRST_MOVES_PER_JOB * jobs if moves is None else moves // 4
    walk.cool(_COLD * stake, _COLD * stake, first, deadline)
    incumbent.offer(walk.best, also_if_tied=True)
    if moves is None:
        affordable = 0.6 * first * deadline.remaining / max(time.monotonic() - began, 1e-6)
        moves = first + int(min(MOVES_PER_JOB * jobs, affordable))
    # Reheating pays only if there are enough moves to cool the plan again.
    hot = _COLD + _HOT * min(1.0, (moves - first) / (MOVES_PER_JOB * jobs))
    walk.menu = menu_for(walk.counts.astype(np.float64))
    walk.cool(hot * stake, _COLD * stake, moves - first, deadline)
    incumbent.offer(walk.best, also_if_tied=True)


def _with_waiting(problem: Problem) -> Problem:
    """The problem with waiting as a cost, and every other cost as much dearer as 64 bits allow."""
    jobs, setups, prices = problem.jobs.copy(), problem.setups.copy(), problem.prices
    slopes = jobs["weight"] + jobs["holding"] + prices.overstay + prices.batch_time
    per_step = slopes.sum(dtype=float) + len(problem.machines) * 2.0 * problem.maxima.price
    once = jobs["fine"].sum(dtype=float) + len(jobs) * float(prices.batch + setups["cost"].max())
    once += len(jobs) * float(prices.short_load) * problem.families["min_load"].max()
    longest = max(jobs["time"].max(), problem.runs["time"].max()) + setups["time"].max()
    opens = (
        jobs["release"],
        problem.machines["available"],
        problem.stops[:, 1],
        problem.gaps[:, 1],
    )
    span = float(max(column.max(initial=0) for column in opens)) + len(jobs) * float(longest)
    factor = int(
        np.clip(2.0**58 / (per_step * span + once + 1), 1, jobs["importance"].sum() * span)
    )
    for column in (jobs["weight"], jobs["fine"], jobs["holding"], setups["cost"]):
        column *= factor
    jobs["holding"] += jobs["importance"]
    priced = ("batch", "batch_time", "overstay", "short_load")
    prices = prices._replace(**{name: getattr(prices, name) * factor for name in priced})
    maxima = problem.maxima.scaled(factor)
    return problem._replace(jobs=jobs, setups=setups, prices=prices, maxima=maxima)
