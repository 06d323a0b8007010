"""Simulated annealing over jobs and batches."""

import math

from furnaceopt.core.arrays import Ints
from furnaceopt.core.jit import inline, kernel
from furnaceopt.core.problem import Problem
from furnaceopt.heuristics.search.batches.evaluation import evaluate
from furnaceopt.heuristics.search.batches.lines import keep, mirror, note_best, save_best
from furnaceopt.heuristics.search.batches.moves import draft_move
from furnaceopt.heuristics.search.batches.ruin_and_recreate import ruin_and_recreate
from furnaceopt.heuristics.search.batches.state import State
from furnaceopt.heuristics.search.chance import below, tolerated_rise

# The rows of `counts`, which has a column for each kind of move.
TRIED, UPHILL, DOWNHILL = range(3)


@kernel
def anneal(problem: Problem, state: State, menu: Ints, moves: int, counts: Ints) -> None:
    """Try small moves of kinds drawn from the menu, at the state's temperature."""
    tally = state.tally[0]
    for _ in range(moves):
        kind = menu[below(state.random, len(menu))]
        counts[TRIED, kind] += 1
        if draft_move(problem, state, kind):
            allowed = tolerated_rise(state.random, tally.temperature)
            rise, may_worsen = evaluate(problem, state, allowed)
            if rise < math.inf:
                count_accepted(counts, kind, rise)
                if tally.unsaved and may_worsen:
                    save_best(state)
                keep(problem, state)
                note_best(state)
    if tally.unsaved:
        save_best(state)


@kernel
def anneal_large(problem: Problem, state: State, backup: State, moves: int, counts: Ints) -> None:
    """Try large moves, which are made in full and then undone if need be."""
    tally = state.tally[0]
    mirror(state, backup, state)
    for _ in range(moves):
        cost, breach, of_maxima = tally.cost, tally.breach, tally.of_maxima
        of_machines = tally.of_machines
        ruin_and_recreate(problem, state)
        rise = tally.cost - cost + tally.penalty * (tally.breach - breach)
        rise += tally.guidance * (tally.of_machines - of_machines)
        counts[TRIED, -1] += 1
        accepted = rise <= tolerated_rise(state.random, tally.temperature)
        if accepted:
            count_accepted(counts, -1, rise)
            note_best(state)
            if tally.unsaved:
                save_best(state)
        else:
            tally.cost, tally.breach = cost, breach
            tally.of_maxima, tally.of_machines = of_maxima, of_machines
        mirror(state if accepted else backup, backup if accepted else state, state)


@inline
def count_accepted(counts: Ints, kind: int, rise: float) -> None:
    """Note whether a move that was made went uphill or downhill."""
    counts[UPHILL, kind] += rise > 0
    counts[DOWNHILL, kind] += rise < 0
