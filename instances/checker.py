"""The schedule checker.

It works on the user's own names and exact numbers, never on the solvers' arrays, so an error
in a solver or in the conversion for it cannot hide here too.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from furnaceopt.instances.clock import time_to_text
from furnaceopt.instances.errors import quoted
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import Number, plain
from furnaceopt.instances.schedule import Batch, Schedule


@dataclass(frozen=True)
class Violation:
    """A broken rule: its `kind`, as docs/problem.md lists them, and a sentence on it."""

    kind: str
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Verdict:
    """Every violation in a schedule, and the cost of the jobs that it runs."""

    violations: tuple[Violation, ...]
    objective: int | float

    @property
    def feasible(self) -> bool:
        """Whether no rule is broken."""
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        """The verdict as `check --json` prints it."""
        found = [{"kind": each.kind, "message": each.message} for each in self.violations]
        return {"feasible": self.feasible, "objective": self.objective, "violations": found}


def check(instance: Instance, schedule: Schedule) -> Verdict:
    """List every rule of the instance that a schedule breaks, and compute its cost."""
    checker = _Checker(instance)
    violations = [
        Violation(kind, f"{checker.describe(batch)}: {cause}")
        for batch in schedule
        for test in (checker.family, checker.machine, checker.jobs)
        for kind, cause in test(batch)
    ]
    violations += [*checker.overlaps(schedule), *checker.coverage(schedule)]
    return Verdict(tuple(violations), plain(exact_cost(instance, schedule)))


def exact_cost(instance: Instance, schedule: Schedule) -> Number:
    """The total weighted tardiness, unrounded."""
    end = {name: batch.end for batch in schedule for name in batch.jobs}
    return sum(job.weight * max(0, end[job.id] - job.due) for job in instance.jobs if job.id in end)


class _Checker:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._jobs = {job.id: job for job in instance.jobs}
        self._families = {family.name: family for family in instance.families}
        self._machines = {machine.name: machine for machine in instance.machines}

    def describe(self, batch: Batch) -> str:
        return (
            f"batch of {quoted(batch.family)} on {quoted(batch.machine)} at {self._at(batch.start)}"
        )

    def family(self, batch: Batch) -> Iterator[tuple[str, str]]:
        family = self._families.get(batch.family)
        if family is None:
            yield "unknown_family", "the family is unknown"
            return
        if batch.end - batch.start != family.processing_time:
            lasts, needs = plain(batch.end - batch.start), plain(family.processing_time)
            yield "duration", f"it lasts {lasts}, but the processing time is {needs}"
        capacity = self._instance.capacity_of(family.name)
        if len(batch.jobs) > capacity:
            yield "capacity", f"it holds {len(batch.jobs)} jobs, over the capacity of {capacity}"
        if family.machines is not None and batch.machine not in family.machines:
            yield "eligibility", "the machine is not eligible for the family"

    def machine(self, batch: Batch) -> Iterator[tuple[str, str]]:
        machine = self._machines.get(batch.machine)
        if machine is None:
            yield "unknown_machine", "the machine is unknown"
            return
        if batch.start < machine.available_from:
            opens = self._at(machine.available_from)
            yield "availability", f"the machine is only available from {opens}"
        for start, end in machine.downtime:
            if batch.start < end and start < batch.end:
                window = f"from {self._at(start)} to {self._at(end)}"
                yield "downtime", f"it overlaps the downtime {window}"

    def jobs(self, batch: Batch) -> Iterator[tuple[str, str]]:
        if not batch.jobs:
            yield "empty_batch", "it is empty"
        for name in batch.jobs:
            job = self._jobs.get(name)
            if job is None:
                yield "unknown_job", f"job {quoted(name)} is unknown"
                continue
            if job.family != batch.family:
                yield "family", f"job {quoted(name)} is of family {quoted(job.family)}"
            if batch.start < job.release:
                release = self._at(job.release)
                yield "release", f"it starts before the release of job {quoted(name)} at {release}"

    def overlaps(self, schedule: Schedule) -> Iterator[Violation]:
        running: dict[str, list[Batch]] = defaultdict(list)
        for batch in sorted(schedule, key=lambda batch: batch.start):
            earlier = [other for other in running[batch.machine] if other.end > batch.start]
            for other in earlier:
                cause = f"it overlaps the {self.describe(other)}"
                yield Violation("overlap", f"{self.describe(batch)}: {cause}")
            # Keeping the few that end last still names every batch that overlaps another.
            running[batch.machine] = sorted([*earlier, batch], key=lambda each: each.end)[-10:]

    def coverage(self, schedule: Schedule) -> Iterator[Violation]:
        runs = Counter(name for batch in schedule for name in batch.jobs)
        for name in self._jobs:
            if runs[name] == 0:
                yield Violation("missing_job", f"job {quoted(name)} is missing from the schedule")
            elif runs[name] > 1:
                message = f"job {quoted(name)} is scheduled {runs[name]} times"
                yield Violation("duplicate_job", message)

    def _at(self, time: Number) -> str:
        return time_to_text(time, self._instance.clock)
