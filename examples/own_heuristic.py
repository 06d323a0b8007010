"""Grade a heuristic of your own: any function from an instance to a schedule."""

import furnaceopt


def by_due_date(instance: furnaceopt.Instance) -> furnaceopt.Schedule:
    """On one machine, run the most urgent job next, with all of its family that is waiting."""
    left = sorted(instance.jobs, key=lambda job: job.due)
    batches, free = [], instance.machines[0].available_from
    while left:
        family, start = left[0].family, max(free, left[0].release)
        waiting = [job.id for job in left if job.family == family and job.release <= start]
        jobs = waiting[: instance.capacity_of(family)]
        free = start + instance.family(family).processing_time
        batches.append(furnaceopt.Batch(instance.machines[0].name, family, start, free, jobs))
        left = [job for job in left if job.id not in jobs]
    return furnaceopt.Schedule(batches)


if __name__ == "__main__":
    instances = [furnaceopt.generate(40, seed=seed) for seed in range(3)]
    for grade in furnaceopt.validate(instances, heuristics=[by_due_date]):
        print(f"by_due_date {grade.costs['by_due_date']}, {grade.status} {grade.objective}")
