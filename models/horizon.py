"""How late a batch can start in a schedule that wastes no time."""

import numpy as np

from furnaceopt.core.problem import Ints, Problem, downtime_of, ints


def latest_starts(problem: Problem) -> Ints:
    """For each family, a time by which its batches start in some optimal schedule.

    Once everything is released, only a family's last batch has spare room, and no machine that
    could run a batch is idle before that batch starts, except briefly ahead of a downtime.
    docs/exact.md has the argument.
    """
    settled = int(max(problem.release.max(), problem.available.max()))
    longest = int(problem.duration.max())
    batches = -(-np.diff(problem.first) // problem.capacity)
    work = int(batches @ problem.duration)
    # A batch that started earlier may still be running when the last job arrives.
    overhang = longest if settled > problem.available.min() else 0
    latest = []
    for duration, eligible in zip(problem.duration.tolist(), problem.eligible, strict=True):
        machines = np.flatnonzero(eligible).tolist()
        windows = np.concatenate([downtime_of(problem, machine) for machine in machines])
        blocked = work - duration
        for start, end in sorted(windows[windows[:, 1] > settled].tolist()):
            if start > settled + overhang + blocked // len(machines) + longest:
                break
            blocked += end - max(start, settled) + longest
        latest.append(settled + overhang + blocked // len(machines))
    return ints(latest)
