"""A pool of good plans, kept cheap and varied."""

from typing import NamedTuple

import numpy as np

from furnaceopt.core.arrays import Ints

# How much a member's rank by likeness to a better one counts, next to its rank by cost.
_VARIETY = 0.7


class Member(NamedTuple):
    """A plan's cost, its layout, and its (family, start) slots whichever machine runs them."""

    cost: int
    layout: Ints
    slots: frozenset[tuple[int, int]]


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
