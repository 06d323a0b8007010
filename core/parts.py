"""Groups of machines that share no family, as separate problems in the smallest numbers."""

from typing import NamedTuple

import numpy as np

from furnaceopt.core.problem import (
    Ints,
    Plan,
    Problem,
    assemble,
    downtime_of,
    ints,
    restricted,
)
from furnaceopt.core.timing import fit


class Part(NamedTuple):
    """A problem of its own, with the numbers that its jobs and machines have in the whole.

    Its time t is the whole's `origin + step * t`, and its cost c the whole's `sunk + unit * c`.
    """

    problem: Problem
    jobs: Ints
    machines: Ints
    origin: int
    step: int
    sunk: int
    unit: int

    def whole_cost(self, cost: int) -> int:
        """A cost or a bound as the whole counts it."""
        return self.sunk + self.unit * cost

    def own_time(self, time: Ints) -> Ints:
        """Starts in the whole's time as the part's. Rounding down keeps a plan feasible."""
        return (time - self.origin) // self.step

    def share_of(self, whole: Plan) -> Plan:
        """This part's share of a plan for the whole."""
        machine = np.searchsorted(self.machines, whole.machine[self.jobs])
        return Plan(ints(machine), self.own_time(whole.start[self.jobs]))

    def copy_into(self, whole: Plan, plan: Plan) -> None:
        """Write this part's plan into a plan for the whole."""
        whole.machine[self.jobs] = self.machines[plan.machine]
        whole.start[self.jobs] = self.origin + self.step * plan.start


def split(problem: Problem) -> list[Part]:
    """The independent parts."""
    group = np.arange(len(problem.available))
    for machines in problem.eligible:
        group[np.isin(group, group[machines])] = group[machines].min()
    job_group = group[problem.eligible.argmax(axis=1)][problem.family]
    return [part_of(problem, np.flatnonzero(job_group == label)) for label in np.unique(job_group)]


def part_of(whole: Problem, jobs: Ints, coarsest: bool = True) -> Part:
    """Some jobs, given in order, on the machines that may run them.

    Time starts when the first of them can, and tardiness that precedes a release is set aside.
    So the numbers depend on neither the origin nor, if `coarsest`, the units of the instance.
    """
    machines = np.flatnonzero(whole.eligible[np.unique(whole.family[jobs])].any(axis=0))
    problem = _tightened(restricted(whole, jobs, machines))
    origin = int(problem.available.min())
    release, available = problem.release - origin, problem.available - origin
    due = np.maximum(problem.due - origin, release)
    sunk = int(problem.weight @ (due + origin - problem.due))
    windows = [downtime_of(problem, machine) - origin for machine in range(len(machines))]
    windows = [np.maximum(own[own[:, 1] > 0], 0) for own in windows]
    step = weight_step = 1
    if coarsest:
        times = np.concatenate([release, due, available, problem.duration, *windows], axis=None)
        step, weight_step = int(np.gcd.reduce(times)), int(np.gcd.reduce(problem.weight)) or 1
    rows = (problem.family, release // step, due // step, problem.weight // weight_step)
    small = assemble(
        np.column_stack(rows),
        problem.duration // step,
        problem.capacity,
        problem.eligible,
        available // step,
        [own // step for own in windows],
    )
    return Part(small, jobs, machines, origin, step, sunk, step * weight_step)


def _tightened(problem: Problem) -> Problem:
    """The same plans, but no machine is free before it has work, nor a job before a machine."""
    first_release, available = problem.release[problem.first[:-1]], problem.available.copy()
    for machine, families in enumerate(problem.eligible.T):
        ready = max(available[machine], first_release[families].min())
        available[machine] = fit(problem, machine, ready, problem.duration[families].min())
    opens = ints([available[machines].min() for machines in problem.eligible])
    release = np.maximum(problem.release, opens[problem.family])
    return problem._replace(release=release, available=available)
