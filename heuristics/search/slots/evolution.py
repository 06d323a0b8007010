"""The search on a whole problem: a pool of plans, bred by splicing and mended by annealing."""

import math

import numpy as np

from furnaceopt.core.arrays import Ints
from furnaceopt.core.incumbent import Deadline, Incumbent
from furnaceopt.core.plain import machine_classes
from furnaceopt.core.problem import Plan
from furnaceopt.heuristics.search.episode import Episode
from furnaceopt.heuristics.search.population import Member, admit
from furnaceopt.heuristics.search.slots.anneal import anneal, load
from furnaceopt.heuristics.search.slots.cooling import COLD, HOT, WARM, cool, stake
from furnaceopt.heuristics.search.slots.layouts import member_of, splice
from furnaceopt.heuristics.search.slots.state import State, new_state

_MOVES_PER_BATCH = 150
_SPLICES_TRIED = 6
_LARGEST_POOL = 30


class Evolution:
    """Hands out episodes, and keeps the pool that they draw on."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._problem = incumbent, incumbent.plain
        self._classes = machine_classes(self._problem)
        self._pool: list[Member] = []
        self._episodes = 0

    def draw(self, random: np.random.Generator, progress: float, most_moves: int) -> Episode:
        """The next episode, when a share `progress` of the search is over."""
        problem, size = self._problem, self._pool_size(progress)
        self._episodes += 1
        breeds = len(self._pool) >= size and random.random() > 0.05
        if breeds:
            parents = [self._pool[k] for k in random.choice(len(self._pool), 2, replace=False)]
        else:
            parents = [member_of(problem, self._incumbent.plan)]
        batches = len(parents[0].layout)
        # The first episodes are short, for a good plan soon. Late ones are longer, as gains thin.
        length = min(self._episodes / 4, 1 if breeds else 2) * (1 + self._episodes / 500)
        moves = min(most_moves, int(batches * _MOVES_PER_BATCH * length))
        scale = stake(problem, self._incumbent.cost, batches)
        heat = (WARM if breeds else HOT) * 2 ** random.uniform(-1, 1)

        def run(deadline: Deadline) -> Plan:
            state = new_state(problem, random)
            layout = self._breed(state, random, *parents) if breeds else parents[0].layout
            return cool(problem, state, layout, moves, (heat * scale, COLD * scale), deadline)

        def absorb(plan: Plan) -> None:
            self._incumbent.offer(plan)
            admit(self._pool, member_of(problem, plan), size)

        return Episode(moves, run, absorb)

    def _pool_size(self, progress: float) -> int:
        """As large as the episodes to come can use, and shrinking so that it converges in time."""
        expected = self._episodes / max(progress, 0.002)
        size = min(0.7 * math.sqrt(expected), _LARGEST_POOL) * min(1, 0.2 + 1.6 * (1 - progress))
        return max(2, int(size))

    def _breed(self, state: State, random: np.random.Generator, one: Member, other: Member) -> Ints:
        """The cheapest of a few splices that are not just one of the parents again."""
        best, best_cost = one.layout, math.inf
        for _ in range(_SPLICES_TRIED):
            begin, end = np.sort(random.choice(one.layout[:, 2], 2))
            child = splice(self._problem, self._classes, one.layout, other.layout, begin)
            if random.random() < 0.5:
                child = splice(self._problem, self._classes, child, one.layout, end)
            slots = {(family, start) for _, family, start in child.tolist()}
            if min(len(slots - one.slots), len(slots - other.slots)) > 1:
                load(self._problem, state, child)
                anneal(self._problem, state, 100, 0.0)
                if state.tally["best_cost"][0] < best_cost:
                    best, best_cost = child, state.tally["best_cost"][0]
            one, other = other, one
        return best
