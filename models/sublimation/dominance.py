"""The rules that need to know something of the path so far.

All hold in the optimal schedule with the least sum of completion times, because breaking any
would allow a change that lowers that sum at no cost. docs/exact.md has the arguments.
"""

from furnaceopt.core.jit import inline
from furnaceopt.core.plain import Plain, cost_at
from furnaceopt.core.sequencing import fit


@inline
def batch_size(problem: Plain, family: int, done: int, start: int) -> int:
    """A batch takes every waiting job of its family until it is full."""
    job, size = problem.first[family] + done, 0
    while size < problem.capacity[family] and job + size < problem.first[family + 1]:
        if problem.release[job + size] > start:
            break
        size += 1
    return size


@inline
def wastes_gap(
    problem: Plain, family: int, done: int, machine: int, idle_from: int, start: int
) -> bool:
    """Whether a job of the family could run while the machine waits for `start`.

    Whichever jobs are done, one of the first `done + 1` to be released is not.
    """
    job, duration = problem.first[family] + done, problem.duration[family]
    if idle_from + duration > start or job == problem.first[family + 1]:
        return False
    sooner = fit(problem, machine, max(idle_from, problem.release[job]), duration)
    return bool(problem.eligible[family, machine] and sooner + duration <= start)


@inline
def is_single(problem: Plain, family: int) -> bool:
    """Whether a family has just one job."""
    return bool(problem.first[family + 1] - problem.first[family] == 1)


@inline
def better_swapped(problem: Plain, before: int, after: int, joint: int) -> bool:
    """Whether two single jobs that meet at `joint` on the only machine belong the other way round.

    At equal cost the shorter goes first, and at equal length the one of the earlier family.
    """
    one, other = problem.first[before], problem.first[after]
    begin, end = joint - problem.duration[before], joint + problem.duration[after]
    if problem.release[other] > begin:
        return False
    kept = cost_at(problem, one, joint) + cost_at(problem, other, end)
    swapped = cost_at(problem, other, begin + problem.duration[after]) + cost_at(problem, one, end)
    return bool(
        (swapped, problem.duration[after], after) < (kept, problem.duration[before], before)
    )
