"""One run of annealing from hot to cold, which can be taken up again where it was left."""

import math
from typing import NamedTuple

import numpy as np

from furnaceopt.core.arrays import Floats, Ints, ints
from furnaceopt.core.incumbent import Deadline
from furnaceopt.core.problem import Plan, Problem
from furnaceopt.heuristics.search.batches.anneal import DOWNHILL, TRIED, anneal
from furnaceopt.heuristics.search.batches.lines import load
from furnaceopt.heuristics.search.batches.moves import KINDS
from furnaceopt.heuristics.search.batches.state import best_plan, new_state

_MOVES_PER_CALL, _FEWEST_CALLS = 10_000, 12
_MENU = (np.arange(256) + 0.5) / 256
_LEAST_SHARE = 0.015
# The penalty for a breach rises while the plan is invalid, and sinks more slowly while it is not.
_RAISE, _LOWER, _HIGHEST_PENALTY = 1.5, 0.9, 1e18


class Schedule(NamedTuple):
    """So many moves, with the temperature falling from one to another."""

    moves: int
    hot: float
    cold: float


class Walk:
    """`counts` has how each kind of move has fared, and so which to try most."""

    def __init__(
        self, problem: Problem, twins: Ints, plan: Plan, penalty: float, random: np.random.Generator
    ) -> None:
        self.problem, self.state = problem, new_state(problem, twins, random)
        self.done, self.counts = 0, np.zeros((3, KINDS), np.int64)
        self.state.tally["penalty"] = penalty
        self.restart(plan)

    def restart(self, plan: Plan) -> None:
        """Go on from another plan."""
        load(self.problem, self.state, plan, ints(np.lexsort((plan.start, plan.machine))))

    @property
    def penalty(self) -> float:
        """The present price of a step of breach."""
        return float(self.state.tally["penalty"][0])

    @property
    def best(self) -> Plan:
        """The best plan on the way."""
        return best_plan(self.state)

    def follow(self, schedule: Schedule, moves: int, menu: Ints, deadline: Deadline) -> None:
        """Do some more of a schedule's moves."""
        per_call = min(_MOVES_PER_CALL, schedule.moves // _FEWEST_CALLS + 1)
        end = self.done + moves
        while self.done < end and not deadline.passed:
            share = min(1.0, self.done / max(1, schedule.moves - per_call))
            temperature = schedule.hot * (schedule.cold / schedule.hot) ** share
            self.stay(temperature, min(per_call, end - self.done), menu)

    def stay(self, temperature: float, moves: int, menu: Ints) -> None:
        """Try moves at one temperature."""
        tally = self.state.tally[0]
        tally["temperature"] = temperature
        anneal(self.problem, self.state, menu, moves, self.counts)
        penalty = tally["penalty"] * (_RAISE if tally["breach"] else _LOWER)
        tally["penalty"] = min(max(penalty, temperature), _HIGHEST_PENALTY)
        self.done += moves


def menu_for(counts: Ints | Floats) -> Ints:
    """Kinds of move, each about as often as it has paid, but none left out."""
    success = np.sqrt((counts[DOWNHILL] + 1e-9) / (counts[TRIED] + 1))
    shares = np.cumsum(success / success.sum() + _LEAST_SHARE)
    return ints(np.searchsorted(shares / shares[-1], _MENU))


def geometric_mean(one: float, other: float) -> float:
    """Midway between two temperatures."""
    return math.sqrt(one * other)
