"""Duals to start from, and an ascent from them."""

import numpy as np

from furnaceopt.core.arrays import Floats
from furnaceopt.core.batch import excess, job_cost
from furnaceopt.core.problem import NEVER, Plan, Problem, batches_of, least_times, times_alone
from furnaceopt.models.routes.dilation import Climb, new_climb
from furnaceopt.models.routes.scope import least_setup_costs


def guessed_duals(problem: Problem, plan: Plan) -> Floats:
    """Each job's cost in a plan, with its share of its batch's price and of the delay it causes."""
    jobs, prices = problem.jobs, problem.prices
    times = times_alone(problem, jobs)[np.arange(len(jobs)), plan.machine]
    entry = least_setup_costs(problem)[problem.families["state"]]
    duals, delayed, (machine, start) = np.zeros(len(jobs)), 0.0, (-1, 0)
    for members in reversed(batches_of(plan)):
        own, leader, duration = jobs[members], members[0], times[members].max()
        end, family = plan.start[leader] + duration, own["family"][0]
        # A delay travels only as far as the next idle time.
        if plan.machine[leader] != machine or end + problem.setups["time"].max() < start:
            delayed = 0.0
        machine, start = plan.machine[leader], plan.start[leader]
        overstay = excess(start, own["latest"])
        shared = prices.batch + entry[family] + (prices.batch_time + 0.7 * delayed) * times[members]
        share = own["size"] / problem.runs["capacity"][family, machine]
        duals[members] = job_cost(own, end) + prices.overstay * overstay + shared * share
        slopes = own["weight"] * (end > own["due"]) + own["holding"]
        delayed += (slopes + prices.overstay * (overstay > 0)).sum()
    return duals


def _dual_scale(problem: Problem) -> Floats:
    """The dual of a job with more at stake has further to go."""
    jobs, prices = problem.jobs, problem.prices
    per_step = jobs["weight"] + jobs["holding"] + prices.overstay * (jobs["latest"] < NEVER)
    stake = (per_step + float(prices.batch_time)) * least_times(problem) + jobs["fine"]
    scale: Floats = np.sqrt(stake / max(1.0, stake.mean()) + 0.2)
    return scale


def climb_from(problem: Problem, duals: Floats, stride: float) -> Climb:
    """A climb whose first step is about so long."""
    return new_climb(duals, np.diag(_dual_scale(problem)), stride)
