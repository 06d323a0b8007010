"""A pool of good plans, and new layouts of slots bred from them."""

from typing import NamedTuple

import numpy as np

from furnaceopt.core.problem import Ints, Plan, Problem, cost_of, ints

# How much a member's rank by likeness to a better one counts, next to its rank by cost.
_VARIETY = 0.7


class Member(NamedTuple):
    """A plan's cost, its layout, and its (family, start) slots whichever machine runs them."""

    cost: int
    layout: Ints
    slots: frozenset[tuple[int, int]]


def member_of(problem: Problem, plan: Plan) -> Member:
    """A plan with its jobs left out: rows of (machine, family, start), in order of start."""
    order = np.lexsort((plan.machine, plan.start))
    rows = np.column_stack((plan.machine, problem.family, plan.start))[order]
    layout = ints(rows[np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)]])
    slots = frozenset((family, start) for _, family, start in layout.tolist())
    return Member(cost_of(problem, plan), layout, slots)


def admit(pool: list[Member], newcomer: Member, size: int) -> None:
    """Add a member, then cut the pool down to `size`, keeping it both cheap and varied."""
    if all(member.slots != newcomer.slots for member in pool):
        pool.insert(0, newcomer)
    pool.sort(key=lambda member: member.cost)
    while len(pool) > size:
        novelty = [
            min(len(member.slots - better.slots) for better in pool[:rank])
            for rank, member in enumerate(pool[1:], 1)
        ]
        likeness_rank = np.argsort(np.argsort(-np.array(novelty), kind="stable"))
        pool.pop(1 + int(np.argmax(np.arange(len(novelty)) + _VARIETY * likeness_rank)))


def splice(problem: Problem, classes: Ints, head: Ints, tail: Ints, time: int) -> Ints:
    """One layout's slots before a time, then another's.

    Within a class of machines, the one that is free first takes over the tail that starts first.
    """
    free, resumes = _free_at(problem, head, time), _free_at(problem, tail, time)
    heir = np.empty_like(classes)
    heir[np.lexsort((resumes, classes))] = np.lexsort((free, classes))
    later = tail[tail[:, 2] >= time]
    later[:, 0] = heir[later[:, 0]]
    return np.concatenate((head[head[:, 2] < time], later))


def _free_at(problem: Problem, layout: Ints, time: int) -> Ints:
    machine, family, start = layout[layout[:, 2] < time].T
    free = problem.available.copy()
    np.maximum.at(free, machine, start + problem.duration[family])
    return free
