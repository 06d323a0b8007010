"""Simulated annealing over jobs and batches."""

from furnaceopt.core.arrays import Ints
from furnaceopt.core.jit import kernel
from furnaceopt.core.problem import NEVER, Problem
from furnaceopt.heuristics.search.batches.judge import judge
from furnaceopt.heuristics.search.batches.lines import keep, save_best
from furnaceopt.heuristics.search.batches.moves import draft_move
from furnaceopt.heuristics.search.batches.state import State
from furnaceopt.heuristics.search.chance import below

# The rows of `counts`, which has a column for each kind of move.
TRIED, UPHILL, DOWNHILL = range(3)


@kernel
def anneal(problem: Problem, state: State, menu: Ints, moves: int, counts: Ints) -> None:
    """Try some moves of kinds drawn from the menu, at the state's temperature."""
    tally = state.tally[0]
    for _ in range(moves):
        kind = menu[below(state.random, len(menu))]
        counts[TRIED, kind] += 1
        if draft_move(problem, state, kind):
            cost, breach = judge(problem, state)
            if cost != NEVER:
                rise = cost + tally.penalty * breach
                counts[UPHILL, kind] += rise > 0
                counts[DOWNHILL, kind] += rise < 0
                keep(problem, state, cost, breach)
    if tally.unsaved:
        save_best(state)
