"""The machines that can take each other's work."""

from collections.abc import Iterable

from furnaceopt.instances.instance import Instance
from furnaceopt.instances.records import Job


def machine_groups(instance: Instance, jobs: Iterable[Job]) -> dict[str, str]:
    """For each machine, a leader of those with which it shares a family of some jobs."""
    names = [machine.name for machine in instance.machines]
    leader = {name: name for name in names}
    for shared in {instance.family(job.family).machines for job in jobs}:
        if len(joined := {leader[name] for name in shared or names}) > 1:
            first = min(joined)
            leader = {name: first if own in joined else own for name, own in leader.items()}
    return leader
