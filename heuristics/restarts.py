"""Independent local optima, which is what estimators of the optimum assume that they are given."""

import math

import numpy as np

from furnaceopt.core.grid import Grid
from furnaceopt.core.incumbent import Deadline, Incumbent
from furnaceopt.core.parts import split
from furnaceopt.heuristics.constructive.ghm import greedy_plans
from furnaceopt.heuristics.constructive.indices import random_rule
from furnaceopt.heuristics.search.driver import Search
from furnaceopt.instances.quantities import Number

RESTARTS = 20
_MOVES_PER_JOB = 5


def restart_costs(grid: Grid, seed: int, deadline: Deadline) -> list[Number]:
    """The costs of very short searches, each from a random GHM plan of its own.

    If the deadline passes, only those that had finished, and only those that are valid.
    """
    random, parts = np.random.default_rng((seed, 1)), split(grid.problem)
    costs = []
    for plan in greedy_plans(grid, [random_rule(random)] * RESTARTS, deadline):
        total: float = 0
        for part in parts:
            incumbent = Incumbent(part.problem, part.share_of(plan))
            search = Search(incumbent, int(random.integers(2**63)))
            search.repeatably(_MOVES_PER_JOB * len(part.jobs), deadline, threads=1)
            total += math.inf if incumbent.best.breach else part.whole_cost(incumbent.cost)
        if not deadline.passed and total < math.inf:
            costs.append(grid.cost(int(total)))
    return costs
