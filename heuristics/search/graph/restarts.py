"""The search for lots with several steps: runs of annealing that share the time between them.

A run lasts for many episodes. It is as long as the problem's size calls for, or else takes all
the time that is left. Early runs start hot, and later ones reheat one of the best plans.
"""

import math
import os
from dataclasses import dataclass

import numpy as np

from furnaceopt.core.arrays import ints
from furnaceopt.core.batch import NONE
from furnaceopt.core.fitting import least_times
from furnaceopt.core.incumbent import Deadline, Incumbent
from furnaceopt.core.problem import NEVER, Plan
from furnaceopt.core.timing import Timed
from furnaceopt.heuristics.constructive.lot_by_lot import lot_by_lot
from furnaceopt.heuristics.search.batches.temperatures import stake_of
from furnaceopt.heuristics.search.episode import Episode
from furnaceopt.heuristics.search.graph import moves
from furnaceopt.heuristics.search.graph.anneal import GraphWalk

P = dict(menu=(3, 3, 0, 4, 3, 1, 2, 0, 0, 0, 3), hot=2.0, cold=0.02, length=300, pull=0.02, first=1)
P |= eval(os.environ.get("P", "{}"))
# How often each kind of move is drawn.
_MENU = ints(np.repeat(np.arange(moves.KINDS), P["menu"]))
# The moves of an episode and between two looks at the clock, and the fewest temperatures of a run.
_MOVES_PER_EPISODE, _MOVES_PER_CALL, _FEWEST_CALLS = 16_000, 1_000, 20
# The temperatures of a full run, as shares of what is at stake for a lot.
_HOT, _COLD = P["hot"], P["cold"]
# A full run has so many moves times the square of the jobs.
_LENGTH = P["length"]
# The price of putting off a job by its own length, as a share of the temperature.
_PULL_OF_WAITING = P["pull"]
_ELITE = 8


@dataclass
class _Run:
    """It cools from `hot`, and is `done` when its moves are used up or else the time is."""

    walk: GraphWalk
    start: Plan | None
    hot: float
    moves: int
    began: float
    done: float = 0.0
    best: Timed | None = None


class Restarts:
    """A `Source`. Each thread that asks while the others are busy gets a run of its own."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, problem = incumbent, incumbent.problem
        jobs, lots = len(problem.jobs), int((problem.chains["before"] == NONE).sum())
        self._homes = Plan(np.full(jobs, NONE), np.zeros(jobs, np.int64))
        self._stake = stake_of(problem) * jobs / lots
        self._pull = _PULL_OF_WAITING / max(
            1.0, (problem.jobs["importance"] * least_times(problem)).mean()
        )
        self._paused: list[_Run] = []
        self._elite: list[Timed] = []

    def draw(self, random: np.random.Generator, progress: float, most_moves: int) -> Episode:
        """See `Source`."""
        run = self._paused.pop(0) if self._paused else self._new_run(random, progress)
        count = min(most_moves, _MOVES_PER_EPISODE, run.moves)
        # The end of the time must find the run cold.
        run.done = max(run.done, (progress - run.began) / max(1e-9, 0.97 - run.began))
        share = count / min(run.moves, max(count, most_moves / max(1e-9, 1 - run.done)))

        def work(deadline: Deadline) -> Plan:
            if run.start is None or self._begin(run, random):
                self._cool(run, count, share, random, deadline)
            else:
                run.done = 1
            return run.walk.present

        return Episode(count, work, lambda _: self._absorb(run))

    def _new_run(self, random: np.random.Generator, progress: float) -> _Run:
        problem, start = self._incumbent.problem, self._incumbent.plan
        hot, count = _HOT * self._stake, _LENGTH * len(problem.jobs) ** 2
        if self._elite and (random.random() < 0.5 or progress > 0.8):
            start = self._elite[int(len(self._elite) * random.random() ** 2)].plan
            hot *= (_COLD / _HOT) ** random.uniform(0.1, 0.6)
            count //= 2
        elif self._elite:
            start = self._timetabled(random)
        return _Run(GraphWalk(problem, self._homes), start, hot, count, min(progress, 0.96))

    def _timetabled(self, random: np.random.Generator) -> Plan:
        problem = self._incumbent.problem
        noise = (
            random.random(len(problem.jobs)) * self._incumbent.plan.start.max() * random.random()
        )
        return lot_by_lot(problem, problem.jobs["release"] + noise)

    def _begin(self, run: _Run, random: np.random.Generator) -> bool:
        """A plan whose sequences have no timing is no place to start from."""
        start, run.start = run.start, None
        assert start is not None
        return run.walk.begin(start, False, []) or run.walk.begin(
            self._timetabled(random), False, []
        )

    def _cool(
        self, run: _Run, count: int, share: float, random: np.random.Generator, deadline: Deadline
    ) -> None:
        calls = max(1, count // _MOVES_PER_CALL, math.ceil(_FEWEST_CALLS * share))
        cold = min(run.hot, _COLD * self._stake)
        for _ in range(calls):
            run.done += share / calls
            temperature = run.hot * (cold / run.hot) ** min(1.0, run.done)
            if not deadline.passed:
                run.walk.stay(temperature, (0.0, self._pull), _MENU, -(-count // calls), random)

    def _absorb(self, run: _Run) -> None:
        for found in run.walk.found():
            if run.best is None or found.cost < run.best.cost:
                run.best = Timed(found.plan, found.cost, 0)
                if found.cost <= self._incumbent.cost:
                    self._incumbent.offer(found.plan, also_if_tied=True)
        if run.best is None:
            self._incumbent.offer(run.walk.present)
        if run.done < 1 - 1e-9:
            self._paused.append(run)
        else:
            best = run.best or Timed(run.walk.present, NEVER, 1)
            others = [each for each in self._elite if each.cost != best.cost]
            self._elite = sorted([*others, best], key=lambda each: each.cost)[:_ELITE]
