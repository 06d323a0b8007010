"""Which batches of the previous plan stand."""

from dataclasses import replace
from typing import NamedTuple

from furnaceopt.instances.checker import BatchChecker
from furnaceopt.instances.history import as_it_stands, begin_of
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.records import Machine
from furnaceopt.instances.schedule import Batch, Schedule


class Sorted(NamedTuple):
    """The previous batches by their fate, each list in order of start and without lost jobs."""

    started: list[Batch]
    frozen: list[Batch]
    aborted: list[Batch]
    open: list[Batch]


def sort_batches(instance: Instance, previous: Schedule, now: Number, freeze: Number) -> Sorted:
    """Apply the rules of docs/planners.md to each batch."""
    found, known = Sorted([], [], [], []), {job.id for job in instance.jobs}
    machines = {machine.name: machine for machine in instance.machines}
    tester = BatchTester(instance)
    last: dict[str, Batch] = {}
    for old in sorted(previous, key=lambda batch: batch.start):
        batch, machine = as_it_stands(old, known), machines.get(old.machine)
        if machine is None:
            continue
        if begin_of(batch) < now:
            if any(a < batch.end and begin_of(batch) < b for a, b in machine.downtime):
                found.aborted.append(batch)
                continue
            found.started.append(batch)
        elif batch.jobs:
            batch = tester.refitted(batch)
            frozen = begin_of(batch) < now + freeze
            if not (frozen and tester.can_follow(batch, machine, last.get(machine.name), now)):
                found.open.append(batch)
                continue
            found.frozen.append(batch)
        else:
            continue
        last[machine.name] = batch
    return found


class BatchTester:
    """Whether batches that have not started can stay as they are."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._checker = instance, BatchChecker(instance)
        self._jobs = {job.id: job for job in instance.jobs}
        self._setups = {(setup.from_, setup.to): setup.time for setup in instance.setups}

    def refitted(self, batch: Batch) -> Batch:
        """A batch that has not started keeps nothing of the jobs that it lost, nor their time."""
        if not batch.dropped:
            return batch
        times = [
            job.processing_time or self._instance.family(job.family).time_on(batch.machine) or 0
            for job in map(self._jobs.__getitem__, batch.jobs)
        ]
        return replace(batch, end=batch.start + max(times), dropped=())

    def can_follow(self, batch: Batch, machine: Machine, before: Batch | None, now: Number) -> bool:
        """Whether a batch keeps every rule after another, with no setup before `now`."""
        last = before.family if before else machine.initial_family or ""
        begin = batch.start - self._setups.get((last, batch.family), 0)
        if begin < max(now, before.end if before else now):
            return False
        sequence = [*filter(None, [before]), replace(batch, setup_start=None)]
        return not self._checker.faults(sequence)[-1]
