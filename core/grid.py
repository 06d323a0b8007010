"""The exact conversion between an instance and the solvers' integers."""

from fractions import Fraction

import numpy as np

from furnaceopt.core.problem import Plan, assemble, batches_of, ints
from furnaceopt.core.timing import left_shifted
from furnaceopt.instances.inspection import all_times
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import Number, common_step, simplest
from furnaceopt.instances.schedule import Batch, Schedule


class Grid:
    """An instance's `problem`, and the way back from it.

    Common factors are divided out, so the unit of time makes no difference to a solver.
    `order[j]` is the place in the instance of the problem's job j.
    """

    def __init__(self, instance: Instance) -> None:
        jobs, families, machines = instance.jobs, instance.families, instance.machines
        self.instance = instance
        self.time_step = common_step(all_times(jobs, families, machines) if jobs else ())
        self.weight_step = common_step(job.weight for job in jobs)
        number = {family.name: f for f, family in enumerate(families)}
        steps = self.steps
        rows = ints(
            [
                (number[j.family], steps(j.release), steps(j.due), _in(j.weight, self.weight_step))
                for j in jobs
            ]
        ).reshape(-1, 4)
        self.order = ints(np.lexsort((rows[:, 1], rows[:, 0])))
        self._machine_number = {machine.name: m for m, machine in enumerate(machines)}
        eligible = np.zeros((len(families), len(machines)), dtype=np.bool_)
        for row, family in zip(eligible, families, strict=True):
            named = [self._machine_number[name] for name in family.machines or ()]
            row[named or slice(None)] = True
        self.problem = assemble(
            rows[self.order],
            duration=ints([steps(family.processing_time) for family in families]),
            capacity=ints([instance.capacity_of(family.name) for family in families]),
            eligible=eligible,
            available=ints([steps(machine.available_from) for machine in machines]),
            downtime=[ints([(steps(a), steps(b)) for a, b in m.downtime]) for m in machines],
        )

    def steps(self, time: Number) -> int:
        """A time in whole steps, rounded down."""
        return _in(time, self.time_step)

    def cost(self, steps: int) -> Number:
        """A solver's cost in the instance's units."""
        return simplest(steps * self.time_step * self.weight_step)

    def schedule(self, plan: Plan) -> Schedule:
        """A solver's plan in the instance's names and units."""
        batches = []
        for members in batches_of(plan):
            jobs = [self.instance.jobs[j] for j in sorted(self.order[members].tolist())]
            family = self.instance.family(jobs[0].family)
            machine = self.instance.machines[int(plan.machine[members[0]])]
            start = simplest(int(plan.start[members[0]]) * self.time_step)
            end = start + family.processing_time
            batches.append(Batch(machine.name, family.name, start, end, [job.id for job in jobs]))
        return Schedule(batches)

    def plan(self, schedule: Schedule) -> Plan:
        """A feasible schedule's batches in their order, each started as early as it can be.

        Its own times may lie off the grid, or beyond the limits that the instance keeps to.
        """
        batches = sorted(schedule, key=lambda batch: batch.start)
        rank_of = {name: rank for rank, batch in enumerate(batches) for name in batch.jobs}
        ranks = [rank_of[self.instance.jobs[j].id] for j in self.order.tolist()]
        machine = ints([self._machine_number[batches[rank].machine] for rank in ranks])
        return left_shifted(self.problem, Plan(machine, ints(ranks)), compiled=False)


def _in(value: Number, step: Fraction) -> int:
    return int(value * step.denominator // step.numerator)
