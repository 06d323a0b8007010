"""A pool of plans, bred by splicing and mended by annealing, with nothing to set."""

import math
import os

import numpy as np

from furnaceopt.core.problem import NEVER, Plan, least_times, twins
from furnaceopt.core.timing import left_shifted
from furnaceopt.heuristics.search.batches.anneal import TRIED, UPHILL
from furnaceopt.heuristics.search.batches.moves import KINDS
from furnaceopt.heuristics.search.batches.walk import Schedule, Walk, menu_for
from furnaceopt.heuristics.search.episode import Episode
from furnaceopt.heuristics.search.population import Member, admit

P = dict(A=500, E=0.3, HOT=0.05, WARM=0.012, COLD=0.0005, POOL=0.7, FRESH=2, NEW=0.05) | eval(
    f"dict({os.environ.get('P', '')})"
)
_SLICE = 100_000


class Breeding:
    def __init__(self, incumbent):
        self._incumbent, self._problem = incumbent, incumbent.problem
        self._twins = twins(self._problem)
        self._pool = []
        self._paused = []
        self._counts = np.ones((3, KINDS))
        self._curve = None
        self._spent = self._walks = self._active = 0
        self._penalty = float(1 + incumbent.best.cost / len(self._problem.jobs))

    def draw(self, random, progress, most_moves):
        n = len(self._problem.jobs)
        if self._curve is None:
            return self._pilot(random, most_moves)
        walk, schedule, began = self._paused.pop(0) if self._paused else self._new(random, progress)
        if progress > began:
            walk.done = max(
                walk.done,
                min(
                    schedule.moves - 1,
                    int(schedule.moves * (progress - began) / max(0.98 - began, 1e-9)),
                ),
            )
        moves = min(most_moves, _SLICE, schedule.moves - walk.done)
        menu = menu_for(self._counts)
        self._spent += moves

        def run(deadline):
            walk.follow(schedule, moves, menu, deadline)
            return walk.best

        def absorb(plan):
            timed = self._incumbent.offer(plan)
            self._counts = 0.9 * self._counts + walk.counts
            walk.counts[:] = 0
            if walk.done < schedule.moves:
                self._paused.append((walk, schedule, began))
            else:
                self._active -= 1
                self._penalty = walk.penalty
                admit(self._pool, _member(timed), self._size)

        return Episode(moves, run, absorb)

    def _temperature(self, rate):
        rates, temps = self._curve
        return float(np.exp(np.interp(math.log(rate), rates, temps)))

    def _new(self, random, progress):
        n = len(self._problem.jobs)
        self._walks += 1
        self._active += 1
        total = self._spent / progress if progress > 0 else 4 * self._spent
        base = P["A"] * n
        length = base * max(1, total / base) ** P["E"]
        walks = total / length
        self._size = max(
            2, int(min(P["POOL"] * math.sqrt(walks), 40) * min(1, 0.2 + 1.6 * (1 - progress)))
        )
        breeds = len(self._pool) >= self._size and random.random() > P["NEW"]
        cold = self._temperature(P["COLD"])
        if breeds:
            a, b = (self._pool[k].layout for k in random.choice(len(self._pool), 2, replace=False))
            plan = self._splice(a, b, random)
            hot = self._temperature(P["WARM"]) * 2 ** random.uniform(-1, 1)
        else:
            plan, length = self._incumbent.plan, length * P["FRESH"]
            hot = self._temperature(P["HOT"]) * 2 ** random.uniform(-0.5, 0.5)
        length = min(
            length, max(1000, (total - self._spent) / self._active) if progress else length
        )
        walk = Walk(self._problem, self._twins, plan, self._penalty, random)
        return walk, Schedule(int(length), max(hot, cold), cold), progress

    def _splice(self, a, b, random):
        begin, end = np.sort(random.choice(a[1], 2))
        plan = self._join(Plan(*a), Plan(*b), begin)
        if random.random() < 0.5:
            plan = self._join(plan, Plan(*a), end)
        return plan

    def _join(self, head, tail, time):
        early = head.start < time
        classes = self._twins

        def last(plan):
            free = np.zeros(len(classes), np.int64)
            np.maximum.at(free, plan.machine[plan.start < time], plan.start[plan.start < time])
            return free

        heir = np.empty_like(classes)
        heir[np.lexsort((last(tail), classes))] = np.lexsort((last(head), classes))
        return left_shifted(
            self._problem,
            Plan(
                np.where(early, head.machine, heir[tail.machine]),
                np.where(early, head.start, tail.start + NEVER),
            ),
        ).plan

    def _pilot(self, random, most_moves):
        problem, n = self._problem, len(self._problem.jobs)
        stage = min(1000 + 10 * n, most_moves // 20 + 1)
        found = []
        plan = self._incumbent.plan
        jobs, times, prices = problem.jobs, least_times(problem), problem.prices
        scale = (
            float(
                (
                    (jobs["weight"] + jobs["holding"] + prices.overstay + prices.batch_time)
                    * times.astype(float)
                    + jobs["fine"]
                ).mean()
            )
            + prices.batch
            + problem.setups["cost"].max()
            + prices.short_load * jobs["size"].mean()
            + 1
        )
        self._spent += 15 * stage

        def run(deadline):
            walk, temperature = Walk(problem, self._twins, plan, scale, random), 4 * scale
            while temperature > 0.1 and not deadline.passed:
                walk.counts[:] = 0
                walk.stay(temperature, stage, np.arange(KINDS))
                rate = np.sort(walk.counts[UPHILL] / (walk.counts[TRIED] + 1))[-4:].mean()
                found.append((math.log(rate + 1e-4), math.log(temperature)))
                if len(found) > 1 and max(found[-1][0], found[-2][0]) < math.log(3e-4):
                    break
                temperature /= 2
            found.append((math.log(1e-4), math.log(temperature)))
            self._pen = walk.penalty
            return walk.best

        def absorb(plan):
            self._incumbent.offer(plan)
            rates, temps = np.array(found[::-1]).T
            self._curve = np.sort(rates), temps
            self._penalty = self._pen

        return Episode(15 * stage, run, absorb)


def _member(timed):
    plan = timed.plan
    order = np.lexsort((plan.start, plan.machine))
    return Member(
        (timed.breach, timed.cost),
        np.array(plan),
        frozenset(zip(order[:-1].tolist(), order[1:].tolist())),
    )
