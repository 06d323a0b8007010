"""A lower bound for very many jobs: the sum of the bounds of blocks of them.

Leaving jobs out never raises the others' least cost, so any partition gives a valid bound. It
ignores the backlog that one block hands to the next, but its small ascents converge quickly.
"""

from collections.abc import Iterator

import numpy as np

from furnaceopt.instances.incumbent import Incumbent
from furnaceopt.instances.parts import Part
from furnaceopt.instances.problem import restricted
from furnaceopt.instances.timing import left_shifted
from furnaceopt.models.relaxation import Relaxation

_BLOCK_SIZES = (250, 1000)


def bound_by_blocks(incumbent: Incumbent) -> Iterator[None]:
    """Raise the incumbent's bound, yielding between short steps."""
    problem = incumbent.problem
    by_release = np.argsort(problem.release, kind="stable")
    machines = np.arange(len(problem.available))
    for size in _BLOCK_SIZES:
        if len(by_release) <= 2 * size:
            return
        total = 0
        for block in np.array_split(by_release, len(by_release) // size):
            jobs = np.sort(block)
            part = Part(restricted(problem, jobs, machines), jobs, machines)
            own = Incumbent(part.problem, left_shifted(part.problem, part.share_of(incumbent.plan)))
            relaxation = Relaxation(own)
            while not own.proved and relaxation.step():
                yield
            total += own.bound
            incumbent.raise_bound(total)
