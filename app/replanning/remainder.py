"""What is left to decide, as an instance of its own.

A machine is free after the last batch that stands on it. If there is room before a frozen batch,
that batch becomes downtime. With setups it cannot, since it has one: then the room is a machine
of its own, whose only shift ends with the frozen batch, and a stand-in job holds its place.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from furnaceopt.instances.checker import BatchChecker
from furnaceopt.instances.inspection import Sized
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.records import Family, Job, Machine, Setup
from furnaceopt.instances.schedule import Batch, Schedule
from furnaceopt.instances.steps import processing_times
from furnaceopt.replanning.standing import Sorted

# A batch that breaks one of these cannot be mended by starting it at another time.
_MISFITS = {"capacity", "eligibility", "job_eligibility", "max_processing_time", "family"}


class _Rest(Instance, Sized):
    """The capacities stay as they are, whichever jobs are left."""


class _Stretch(NamedTuple):
    """A machine of the remainder, and the frozen batch that ends it, if any."""

    machine: Machine
    last: Batch | None


class Remainder:
    """`instance` has the jobs that are in no standing batch.

    Unless `use_room`, nothing goes before a frozen batch.
    """

    def __init__(
        self, whole: Instance, batches: Sorted, now: Number, use_room: bool = True
    ) -> None:
        self._whole, self._now = whole, now
        self._shortest = min(processing_times(whole), default=0) if use_room else math.inf
        names = [each.name for each in whole.machines] + [each.name for each in whole.families]
        self._taken = {*names, *(job.id for job in whole.jobs)}
        on: dict[tuple[str, bool], list[Batch]] = defaultdict(list)
        for frozen, own in enumerate((batches.started, batches.frozen)):
            for batch in own:
                on[batch.machine, bool(frozen)].append(batch)
        self._stretches = {
            m.name: self._stretches_of(m, on[m.name, False], on[m.name, True])
            for m in whole.machines
        }
        settled = {job for batch in (*batches.started, *batches.frozen) for job in batch.jobs}
        self._jobs = [job for job in whole.jobs if job.id not in settled]
        self._stand_ins = [s for own in self._stretches.values() for s in own if s.last]
        self.instance = self._instance()

    @property
    def has_stand_ins(self) -> bool:
        """If so, a schedule that is not valid may have pushed a frozen batch from its place."""
        return bool(self._stand_ins)

    def schedule(self, found: Schedule) -> list[Batch]:
        """The new batches of a schedule for the remainder, on the real machines."""
        real = {s.machine.name: name for name, own in self._stretches.items() for s in own}
        stand_ins = {stretch.machine.name for stretch in self._stand_ins}
        return [replace(b, machine=real[b.machine]) for b in found if b.family not in stand_ins]

    def start_from(self, earlier: Sequence[Batch]) -> Schedule:
        """The earlier batches that still fit their machines, and each other job alone."""
        checker, batches = BatchChecker(self.instance), []
        for batch in earlier:
            stretches = self._stretches[batch.machine]
            stretch = next(s for s in stretches if not s.last or batch.start < s.last.start)
            batches.append(replace(batch, machine=stretch.machine.name))
        faults = zip(batches, checker.faults(batches), strict=True)
        batches = [batch for batch, kinds in faults if not kinds & _MISFITS]
        placed = {job for batch in batches for job in batch.jobs}
        others = [job for job in self.instance.jobs if job.id not in placed]
        for turn, job in enumerate(others):
            able = [m for m in self.instance.machines if self._fits(job, m.name)]
            start = max(job.release, self._now)
            batches.append(Batch(able[turn % len(able)].name, job.family, start, start, [job.id]))
        return Schedule(batches)

    def _fits(self, job: Job, machine: str) -> bool:
        family = self.instance.family(job.family)
        time = job.processing_time or family.time_on(machine) or 0
        named = all(machine in (each.machines or [machine]) for each in (job, family))
        room = self.instance.capacity_of(job.family, machine)
        return named and job.size <= room and time <= (job.max_processing_time or time)

    def _stretches_of(
        self, machine: Machine, started: list[Batch], frozen: list[Batch]
    ) -> list[_Stretch]:
        machine = replace(machine, available_from=max(machine.available_from, self._now))
        stretches, pauses = [], []
        for batch in started:
            machine = self._after(machine, batch)
        for batch in frozen:
            if batch.start - machine.available_from < self._shortest:
                machine = self._after(machine, batch)
            elif not self._whole.setups:
                pauses.append((batch.start, batch.end))
            else:
                shifts = [(0, batch.end)] if machine.shifts is None else machine.shifts
                shifts = [(a, min(b, batch.end)) for a, b in shifts if a < batch.end]
                name = self._new_name(machine.name)
                stretches.append(_Stretch(replace(machine, name=name, shifts=shifts), batch))
                machine = self._after(machine, batch)
        return [*stretches, _Stretch(replace(machine, downtime=[*machine.downtime, *pauses]), None)]

    def _after(self, machine: Machine, batch: Batch) -> Machine:
        known = any(batch.family in (setup.from_, setup.to) for setup in self._whole.setups)
        free = max(machine.available_from, batch.end)
        return replace(machine, available_from=free, initial_family=batch.family if known else None)

    def _new_name(self, stem: str) -> str:
        while stem in self._taken:
            stem += "'"
        self._taken.add(stem)
        return stem

    def _on(self, names: Sequence[str] | None) -> list[str] | None:
        return [s.machine.name for name in names or () for s in self._stretches[name]] or None

    def _instance(self) -> Instance:
        whole = self._whole
        jobs = [replace(job, machines=self._on(job.machines)) for job in self._jobs]
        families = [
            replace(
                family,
                machines=self._on(family.machines),
                processing_times={
                    stretch.machine.name: time
                    for name, time in (family.processing_times or {}).items()
                    for stretch in self._stretches[name]
                },
            )
            for family in whole.families
        ]
        setups, size = list(whole.setups), min((job.size for job in whole.jobs), default=1)
        for machine, batch in self._stand_ins:
            assert batch
            name = machine.name
            families.append(Family(name, batch.end - batch.start, size, [name]))
            jobs.append(Job(name, name, batch.end, batch.start, 0, size=size))
            setups += [
                Setup(s.from_, name, s.time, s.cost) for s in whole.setups if s.to == batch.family
            ]
        machines = [stretch.machine for own in self._stretches.values() for stretch in own]
        rules: dict[str, Any] = {"objective": whole.objective, "setups": setups}
        return _Rest(jobs, families, whole.capacity, machines, whole.name, whole.clock, **rules)
