"""A floor that follows its plan only roughly, for the second day of rolling.py."""

import random
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import furnaceopt
from furnaceopt import Batch, Instance, Result

# The chance that a run overruns, and by what share at most.
OVERRUNS, LONGEST_OVERRUN = 0.3, 0.25
# The chance that the operators load a later run first.
OTHER_RUN = 0.1
# The chance that a waiting lot is put on hold between two replans, and for how many minutes.
HOLD, HOLD_MINUTES = 0.01, (120, 480)
# Lots that were done so many minutes ago are no longer in the list.
LISTED_FOR = 240


class Ran(NamedTuple):
    """A run with its true times."""

    batch: Batch
    is_aborted: bool


class Floor:
    """Each of the `failures` aborts whatever runs on its furnace, which is then under repair."""

    def __init__(self, day: Instance, failures: dict[str, int], repair: int, seed: int) -> None:
        self._day, self._draw = day, random.Random(seed)
        self._jobs = {job.id: job for job in day.jobs}
        self._failures, self._repair = failures, repair
        self._runs: dict[str, list[Ran]] = {machine.name: [] for machine in day.machines}
        self._held_until: dict[str, int] = {}
        self._events = Counter[str]()

    def __str__(self) -> str:
        return ", ".join(f"{event}: {count}" for event, count in self._events.items())

    def lots_run(self) -> Counter[str]:
        """How often each lot has been loaded into a run that was not aborted."""
        runs = (ran for own in self._runs.values() for ran in own if not ran.is_aborted)
        return Counter(job for ran in runs for job in ran.batch.jobs)

    def is_finished(self, now: int) -> bool:
        """Whether every lot is done."""
        ends = (own[-1].batch.end for own in self._runs.values() if own)
        return len(self.lots_run()) == len(self._jobs) and max(ends) <= now

    def work(self, plan: Result, now: int, until: int) -> None:
        """Carry out a plan for a while."""
        draw, loaded = self._draw, self.lots_run()
        for job in self._day.jobs:
            if job.release <= now and job.id not in loaded and draw.random() < HOLD:
                self._held_until[job.id] = now + draw.randint(*HOLD_MINUTES)
                self._events["holds"] += 1
        for machine, runs in self._runs.items():
            queue = [b for b in plan.schedule if b.machine == machine and b.state is None]
            while queue and (start := self._earliest(queue[0], now, runs)) < until:
                others = [
                    b for b in queue[1:] if all(self._jobs[j].release <= start for j in b.jobs)
                ]
                batch = others[0] if others and draw.random() < OTHER_RUN else queue[0]
                self._events["other runs loaded"] += batch is not queue[0]
                queue.remove(batch)
                self._load(batch, start, runs)

    def _earliest(self, batch: Batch, now: int, runs: list[Ran]) -> int:
        start = int(max(now, batch.start, runs[-1].batch.end if runs else 0))
        failure = self._failures.get(batch.machine, -self._repair)
        return failure + self._repair if failure <= start < failure + self._repair else start

    def _load(self, batch: Batch, start: int, runs: list[Ran]) -> None:
        """Lots that are on hold are left behind."""
        if jobs := [job for job in batch.jobs if self._held_until.get(job, 0) <= start]:
            overruns = self._draw.random() < OVERRUNS
            stretch = 1 + overruns * self._draw.uniform(0, LONGEST_OVERRUN)
            end = start + round((batch.end - batch.start) * stretch)
            is_aborted = start < (failure := self._failures.get(batch.machine, -1)) < end
            ran = Batch(batch.machine, batch.family, start, failure if is_aborted else end, jobs)
            runs.append(Ran(ran, is_aborted))
            self._events.update({"runs": 1, "overruns": overruns, "aborted": is_aborted})

    def report(self, known: Instance, now: int, whole: bool = False) -> Instance:
        """The data as a planner has it. Nobody knows when a run that is under way will end."""
        runs, gone = [], set[str]()
        for batch, is_aborted in (ran for own in self._runs.values() for ran in own):
            is_over = batch.end <= now
            state = "running" if not is_over else "aborted" if is_aborted else "done"
            place, end = (batch.machine, batch.jobs, batch.start), batch.end if is_over else None
            runs.append(furnaceopt.Run(*place, state, end=end, family=batch.family))
            gone |= set(batch.jobs if state == "done" and batch.end < now - LISTED_FOR else ())
        jobs = [
            replace(job, hold=self._held_until.get(job.id, 0) > now)
            for job in known.jobs
            if whole or job.id not in gone
        ]
        return replace(known, jobs=jobs, now=now, runs=runs)
