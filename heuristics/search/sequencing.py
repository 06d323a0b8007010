"""The search where nothing is batched or released late on one machine: iterated dynasearch.

Such a problem is only an order of jobs. Dynasearch (Congram, Potts and van de Velde) finds, by
dynamic programming, the best set of swaps and insertions that do not overlap.
"""

import numpy as np

from furnaceopt.core.arrays import Ints, ints
from furnaceopt.core.incumbent import Deadline, Incumbent
from furnaceopt.core.jit import inline, kernel, step
from furnaceopt.core.plain import Plain, sequence_start
from furnaceopt.core.problem import Plan
from furnaceopt.heuristics.search.episode import Episode

_MOST_JOBS = 500
_KICKS, _SWAPS_PER_KICK, _KICKS_PER_BACKTRACK = 200, 6, 5
_STAY, _SWAP, _PULL_FORWARD, _PUSH_BACK = range(4)
# The rows of an order: one column per place.
_JOB, _LENGTH, _DUE, _WEIGHT = range(4)
# The rows of a descent's table. The first three are running totals before each place.
_TIME, _COST, _LATE_WEIGHT, _BEST, _PUSHED, _MOVE, _FROM = range(7)


def is_sequencing(problem: Plain) -> bool:
    """Whether a problem is of this kind, and small enough for quadratic passes."""
    return len(problem.due) <= _MOST_JOBS and sequence_start(problem) is not None


class Sequencing:
    """Hands out episodes of kicks and descents, from the incumbent or from far away."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent

    def draw(self, random: np.random.Generator, progress: float, most_moves: int) -> Episode:
        """The next episode. A kick and its descent count as a move per job."""
        problem, jobs = self._incumbent.plain, np.argsort(self._incumbent.plan.start)
        if random.random() < 0.5:
            jobs = np.argsort(self._incumbent.plan.start * random.uniform(0.5, 1.5, len(jobs)))
        begin = sequence_start(problem) or 0
        columns = (problem.duration[problem.family], problem.due - begin, problem.weight)
        order = ints([jobs, *(column[jobs] for column in columns)])
        kicks = max(1, min(_KICKS, most_moves // len(jobs)))
        per_call = max(1, 10**6 // len(jobs) ** 2)

        def run(deadline: Deadline) -> Plan:
            for done in range(0, kicks, per_call):
                size = (min(per_call, kicks - done), _SWAPS_PER_KICK, 2)
                _iterate(order, random.integers(len(jobs), size=size))
                if deadline.passed:
                    break
            start = np.empty_like(jobs)
            start[order[_JOB]] = begin + np.cumsum(order[_LENGTH]) - order[_LENGTH]
            return Plan(np.zeros_like(start), start)

        return Episode(kicks * len(jobs), run, self._incumbent.offer)


@kernel
def _iterate(best: Ints, kicks: Ints) -> None:
    """Improve `best` by descents, each after one of the given sets of swaps."""
    table = np.zeros((7, best.shape[1] + 1), np.int64)
    least = _descend(best, table)
    order = best.copy()
    for number, swaps in enumerate(kicks):
        if number % _KICKS_PER_BACKTRACK == 0:
            order = best.copy()
        for one, other in swaps:
            _swap(order, one, other)
        cost = _descend(order, table)
        if cost <= least:
            least = cost
            for row in range(len(order)):
                for place in range(order.shape[1]):
                    best[row, place] = order[row, place]


@step
def _descend(order: Ints, table: Ints) -> int:
    """Apply the best set of moves until there is none, and return the cost."""
    jobs = order.shape[1]
    while True:
        for place in range(jobs):
            end = table[_TIME, place + 1] = table[_TIME, place] + order[_LENGTH, place]
            table[_COST, place + 1] = table[_COST, place] + _cost(order, place, end)
            late = order[_WEIGHT, place] * (end > order[_DUE, place])
            table[_LATE_WEIGHT, place + 1] = table[_LATE_WEIGHT, place] + late
        for last in range(jobs):
            _best_move_to(order, table, last)
        if table[_BEST, jobs] >= table[_COST, jobs]:
            return int(table[_COST, jobs])
        last = jobs - 1
        while last >= 0:
            first, move = table[_FROM, last], table[_MOVE, last]
            if move == _SWAP:
                _swap(order, first, last)
            for shift in range(last - first if move > _SWAP else 0):
                place = first + shift if move == _PUSH_BACK else last - 1 - shift
                _swap(order, place, place + 1)
            last = first - 1


@inline
def _best_move_to(order: Ints, table: Ints, last: int) -> None:
    """The least cost of the jobs up to `last`, given that of every shorter beginning."""
    end, length = table[_TIME, last + 1], order[_LENGTH, last]
    best = (table[_BEST, last] + _cost(order, last, end), _STAY, last)
    table[_PUSHED, last] = pulled = 0
    for first in range(last - 1, -1, -1):
        before = table[_BEST, first]
        ahead, behind = _cost(order, last, table[_TIME, first] + length), _cost(order, first, end)
        pulled += _cost(order, first, table[_TIME, first + 1] + length)
        table[_PUSHED, first] += _cost(order, last, end - order[_LENGTH, first])
        if before + ahead + pulled < best[0]:
            best = (before + ahead + pulled, _PULL_FORWARD, first)
        if before + behind + table[_PUSHED, first] < best[0]:
            best = (before + behind + table[_PUSHED, first], _PUSH_BACK, first)
        # The jobs between are convex in their shift, so the tangent rules out most swaps.
        shift, swapped = length - order[_LENGTH, first], before + ahead + behind
        slope = table[_LATE_WEIGHT, last] - table[_LATE_WEIGHT, first + 1]
        if swapped + max(0, table[_COST, last] - table[_COST, first + 1] + shift * slope) < best[0]:
            for between in range(first + 1, last):
                swapped += _cost(order, between, table[_TIME, between + 1] + shift)
            if swapped < best[0]:
                best = (swapped, _SWAP, first)
    table[_BEST, last + 1], table[_MOVE, last], table[_FROM, last] = best


@inline
def _cost(order: Ints, place: int, end: int) -> int:
    return int(order[_WEIGHT, place] * max(0, end - order[_DUE, place]))


@inline
def _swap(order: Ints, one: int, other: int) -> None:
    for row in range(len(order)):
        order[row, one], order[row, other] = order[row, other], order[row, one]
