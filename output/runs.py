"""A result as a planner sees it: runs per furnace, each with its lots and their tardiness."""

from collections import defaultdict
from typing import NamedTuple

from furnaceopt.instances.quantities import Number
from furnaceopt.instances.records import Job, Machine
from furnaceopt.instances.result import Result
from furnaceopt.instances.schedule import Batch


class Lot(NamedTuple):
    """A job, and how long after its due date it ends."""

    job: Job
    tardiness: Number

    @property
    def cost(self) -> Number:
        """Its weighted tardiness."""
        return self.job.weight * self.tardiness


class Run(NamedTuple):
    """A batch, numbered from 1 on its machine."""

    number: int
    batch: Batch
    capacity: int
    lots: list[Lot]

    @property
    def late(self) -> list[Lot]:
        """The lots that end after their due date."""
        return [lot for lot in self.lots if lot.tardiness]

    @property
    def cost(self) -> Number:
        """Its lots' weighted tardiness."""
        return sum(lot.cost for lot in self.lots)


def runs_by_machine(result: Result) -> list[tuple[Machine, list[Run]]]:
    """Every machine, idle ones too, with its runs in order."""
    instance = result.instance
    jobs = {job.id: job for job in instance.jobs}
    runs: dict[str, list[Run]] = defaultdict(list)
    for batch in sorted(result.schedule, key=lambda batch: batch.start):
        lots = [Lot(jobs[name], max(0, batch.end - jobs[name].due)) for name in batch.jobs]
        own = runs[batch.machine]
        own.append(Run(len(own) + 1, batch, instance.capacity_of(batch.family), lots))
    return [(machine, runs[machine.name]) for machine in instance.machines]


def all_runs(result: Result) -> list[Run]:
    """The runs, by machine and then by start."""
    return [run for _, runs in runs_by_machine(result) for run in runs]


def unit_suffix(result: Result) -> str:
    """What to put after the name of a duration: " (min)", or nothing without dates."""
    return f" ({result.instance.clock.unit})" if result.instance.clock else ""
