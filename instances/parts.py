"""Groups of machines that share no family, as separate problems."""

from typing import NamedTuple

import numpy as np

from furnaceopt.instances.problem import Ints, Plan, Problem, ints, restricted


class Part(NamedTuple):
    """A problem of its own, with the numbers that its jobs and machines have in the whole."""

    problem: Problem
    jobs: Ints
    machines: Ints

    def share_of(self, whole: Plan) -> Plan:
        """This part's share of a plan for the whole."""
        machine = np.searchsorted(self.machines, whole.machine[self.jobs])
        return Plan(ints(machine), whole.start[self.jobs])

    def copy_into(self, whole: Plan, plan: Plan) -> None:
        """Write this part's plan into a plan for the whole."""
        whole.machine[self.jobs] = self.machines[plan.machine]
        whole.start[self.jobs] = plan.start


def split(problem: Problem) -> list[Part]:
    """The independent parts, without the machines that no job may use."""
    group = np.arange(len(problem.available))
    for machines in problem.eligible:
        group[np.isin(group, group[machines])] = group[machines].min()
    job_group = group[problem.eligible.argmax(axis=1)][problem.family]
    parts = []
    for label in np.unique(job_group):
        jobs, machines = np.flatnonzero(job_group == label), np.flatnonzero(group == label)
        parts.append(Part(restricted(problem, jobs, machines), jobs, machines))
    return parts
