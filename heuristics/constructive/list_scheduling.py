"""List scheduling: batches in a given order, each on the machine where it can end first."""

import numpy as np

from furnaceopt.core.arrays import Ints, Records, ints
from furnaceopt.core.batch import BATCH, NONE, can_run, clear, join, new_links
from furnaceopt.core.jit import OnDemand, widened
from furnaceopt.core.problem import NEVER, Plan, Problem
from furnaceopt.core.sequencing import run_next
from furnaceopt.core.timing import left_shifted


def list_scheduled(problem: Problem, listed: Plan) -> Plan:
    """Time the batches of a plan whose starts are only their turns, and whose machines may be NONE.

    A batch that no machine can run goes to the first, where the checker will find fault with it.
    """
    plan = Plan(ints(listed.machine), ints(listed.start))
    if len(problem.machines) > 1 and (plan.machine == NONE).any():
        choose = _CHOOSE.for_work(len(plan.start) * len(problem.machines))
        order = ints(np.argsort(plan.start, kind="stable"))
        choose(
            problem, plan, order, new_links(problem), np.zeros(1, BATCH), problem.machines.copy()
        )
    return left_shifted(problem, Plan(np.maximum(plan.machine, 0), plan.start)).plan


def _choose(
    problem: Problem, plan: Plan, order: Ints, links: Ints, spare: Records, machines: Records
) -> None:
    batch, place, ends = spare[0], 0, links[1]
    ends[:] = 0
    while place < len(order):
        leader, begin = order[place], place
        clear(problem, batch, problem.jobs[leader]["family"], widened(0))
        while place < len(order) and plan.start[order[place]] == plan.start[leader]:
            join(problem, links, batch, order[place])
            if len(problem.chains) and problem.chains[order[place]]["before"] != NONE:
                link = problem.chains[order[place]]
                batch["ready"] = max(batch["ready"], ends[link["before"]] + link["min_wait"])
            place += 1
        given, best = plan.machine[leader], (NEVER, machines[0]["available"], 0)
        for machine, own in enumerate(machines):
            if machine == given or (given == NONE and can_run(problem, links, batch, machine)):
                _, end, _, breach = run_next(
                    problem, links, batch, machine, own["available"], own["state"]
                )
                best = (breach, end, machine) if (breach, end, machine) < best else best
        machines[best[2]]["available"], machines[best[2]]["state"] = best[1], batch["state"]
        for job in order[begin:place]:
            plan.machine[job], ends[job] = best[2], best[1]


_CHOOSE = OnDemand(_choose)
