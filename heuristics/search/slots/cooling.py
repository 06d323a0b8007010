"""One run of annealing from hot to cold."""

import math

import numpy as np

from furnaceopt.core.arrays import Ints
from furnaceopt.core.incumbent import Deadline
from furnaceopt.core.plain import Plain
from furnaceopt.core.problem import Plan
from furnaceopt.heuristics.search.slots.anneal import anneal, load
from furnaceopt.heuristics.search.slots.state import State, best_plan


def stake(problem: Plain, cost: int, batches: int) -> float:
    """Roughly what moving one batch changes the cost by, which sets the temperatures.

    That is a batch's weight times its length if all jobs are late, and less if few are.
    """
    if_all_late = float(problem.weight.sum() * problem.duration[problem.family].mean()) / batches
    return math.sqrt(if_all_late * min(if_all_late, 2 * cost / batches))


def cool(
    problem: Plain,
    state: State,
    layout: Ints,
    moves: int,
    temperatures: tuple[float, float],
    deadline: Deadline,
) -> Plan:
    """Anneal from a layout, with the temperature falling from the first to the second."""
    load(problem, state, layout)
    # A move's work grows with the jobs and the capacity, and a call should stay short.
    per_call = int(np.clip(2e6 / (len(problem.family) * problem.capacity.max()), 1, 500))
    calls = max(8, moves // per_call)
    hot, cold = (max(temperature, 1e-9) for temperature in temperatures)
    for call in range(calls):
        if deadline.passed:
            break
        temperature = hot * (cold / hot) ** (call / (calls - 2)) if call < calls - 1 else 0.0
        anneal(problem, state, (moves + call) // calls, temperature)
    return best_plan(state)
